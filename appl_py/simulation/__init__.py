"""Event simulation of the queues, as a check that shares no formula with the solvers."""
