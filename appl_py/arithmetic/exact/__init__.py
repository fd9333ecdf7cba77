"""Exact arithmetic: the field, its polynomials, series and matrices, and inert functions."""
