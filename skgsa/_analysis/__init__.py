"""One object that answers every question about one set function."""
