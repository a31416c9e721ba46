"""Amounts that are independent only given a level which they share."""
