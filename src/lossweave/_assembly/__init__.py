"""From the sections of a model file to the library's objects, and back."""
