"""Timings for docs/performance.md. `make bench` runs them; `ONLY=peers` picks a part."""
