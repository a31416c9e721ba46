"""Families of claim counts, one to a file."""
