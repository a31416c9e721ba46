"""Checks of a run by independent methods, and what to tell the user of them."""
