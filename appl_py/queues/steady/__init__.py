"""The everyday queues in steady state."""
