"""Event simulation of the five models, as a check that shares no formula with the solvers."""
