"""Balls and floats, and the numerical methods that carry their own errors."""
