"""A folder for each way to estimate an index, on arrays without names."""
