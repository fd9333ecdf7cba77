"""Densities as tables of polynomials, and their convolution on arrays."""
