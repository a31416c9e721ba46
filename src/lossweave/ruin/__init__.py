"""The chance of ever being ruined."""
