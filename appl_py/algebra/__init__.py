"""The public front of the algebra: `Distribution`, its queries, its events and its displays."""
