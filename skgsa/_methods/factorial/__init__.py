"""Exact indices of designed experiments."""
