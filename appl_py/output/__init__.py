"""Expressions, matrices and arrays as LaTeX, tables and plots."""
