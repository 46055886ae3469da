"""From files as people have them to inputs and outputs."""
