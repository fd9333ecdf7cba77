"""Random variables that depend on each other."""
