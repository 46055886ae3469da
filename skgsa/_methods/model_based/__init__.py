"""Indices from a model or a formula that can be called."""
