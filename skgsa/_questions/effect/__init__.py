"""How the mean of some targets changes with one column."""
