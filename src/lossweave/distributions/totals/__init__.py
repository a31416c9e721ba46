"""Families that only an annual total can have, because they can be negative."""
