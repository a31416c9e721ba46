"""When claims arrive."""
