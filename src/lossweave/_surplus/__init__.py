"""A portfolio's surplus process: ruin, and the projection over several years."""
