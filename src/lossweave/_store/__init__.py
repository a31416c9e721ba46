"""Stored runs: their tables, manifest and folders."""
