"""A company's surplus over several years."""
