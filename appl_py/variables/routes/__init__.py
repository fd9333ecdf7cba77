"""The ways from a graph to a mean, a law or a sample, and the choice among them."""
