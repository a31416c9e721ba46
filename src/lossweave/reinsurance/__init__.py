"""Treaties, and what they recover."""
