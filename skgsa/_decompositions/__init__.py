"""Arithmetic on a set function, whichever way its indices are estimated."""
