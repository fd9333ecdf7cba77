"""Markov chains on labelled states, in steps and in continuous time."""
