"""How two inputs act together."""
