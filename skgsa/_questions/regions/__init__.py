"""Under which conditions an event happens."""
