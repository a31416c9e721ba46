"""Gates on a finished run, and the earlier run that they compare it with."""
