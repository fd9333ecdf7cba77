"""What all of the library shares: errors, limits, progress, pickles and lazy imports."""
