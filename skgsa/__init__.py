"""Kernel global sensitivity analysis from one data set."""

__version__ = "0.1.0"
