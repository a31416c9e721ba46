"""Families of claim amounts, one to a file."""
