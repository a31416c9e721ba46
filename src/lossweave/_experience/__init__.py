"""What the claims of past years show: histories, their periods, and how the lines moved together."""
