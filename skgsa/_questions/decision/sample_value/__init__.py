"""What a study of a given size is worth to a decision (EVSI)."""
