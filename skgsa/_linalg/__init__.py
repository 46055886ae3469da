"""Low-rank algebra on plain arrays."""
