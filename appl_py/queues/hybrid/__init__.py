"""Queues that turn from first-come to last-come order past a threshold (He and Alfa)."""
