"""Indices for a law that the user declares."""
