"""A law at a point, on an array, at a probability, and as a sample."""
