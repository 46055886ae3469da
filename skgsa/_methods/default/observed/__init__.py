"""Indices for the law that the rows came from, whatever it is."""
