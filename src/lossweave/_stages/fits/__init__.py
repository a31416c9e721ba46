"""The stage that fits each line."""
