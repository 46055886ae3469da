"""Which inputs matter: how the indices and their decompositions are shown."""
