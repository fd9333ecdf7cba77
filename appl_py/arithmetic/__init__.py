"""What all of the library shares: errors, limits, progress and lazy imports."""
