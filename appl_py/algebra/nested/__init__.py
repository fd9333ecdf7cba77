"""Nested sums and products, from tables of their operands."""
