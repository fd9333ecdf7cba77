"""Phase types, arrival processes and quasi-birth–death processes."""

from appl_py.markov.phasetype import PhaseType

__all__ = ["PhaseType"]
