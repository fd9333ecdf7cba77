"""Integration over a graph: split into cells, then one variable at a time."""
