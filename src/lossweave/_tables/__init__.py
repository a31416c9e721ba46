"""Results as the rows of the stored tables."""
