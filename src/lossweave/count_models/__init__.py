"""Joint laws of the lines' claim counts that are not copulas."""
