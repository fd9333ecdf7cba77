"""Numbers in and out: exact fields, balls, the precision loop and numerical analysis."""
