"""A variable as a formula in the nodes of a graph, whose leaves are independent draws."""
