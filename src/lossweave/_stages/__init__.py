"""The stages of a run. Each takes what earlier ones found and returns an immutable value."""
