"""Queues in which some customers cut in (He and Chavoushi)."""
