"""Known shapes of systematics, one in each file."""
