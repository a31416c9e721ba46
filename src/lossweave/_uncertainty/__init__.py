"""Parameter uncertainty: other portfolios that could have given the same claims."""
