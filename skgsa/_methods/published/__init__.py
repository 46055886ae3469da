"""The estimators of Barr and Rabitz that work from one data set."""
