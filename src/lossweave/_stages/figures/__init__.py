"""The stages that add the book up and assess it."""
