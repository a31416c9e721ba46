"""Ruin, and the projection of the surplus."""
