"""Renewal theory, for independent and for exchangeable waiting times."""
