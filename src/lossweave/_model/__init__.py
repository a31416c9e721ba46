"""The model file: its schema, and how it is loaded."""
