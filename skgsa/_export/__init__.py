"""Results out: JSON, CSV and HTML."""
