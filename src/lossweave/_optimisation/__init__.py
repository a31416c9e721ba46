"""Programmes of reinsurance, compared on the same gross years."""
