"""The one place where data come in: checked, encoded and put in a fixed order."""
