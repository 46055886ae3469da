"""The value of information: what learning some inputs is worth to a choice."""
