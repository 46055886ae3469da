"""Ways to estimate the index of one subset, on plain arrays."""
