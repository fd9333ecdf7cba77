"""Markov chains, phase types, arrival processes and quasi-birth–death processes."""

from appl_py.markov.arrivals import MarkedArrivals
from appl_py.markov.chains.chain import ContinuousMarkovChain, DiscreteMarkovChain
from appl_py.markov.phasetype import PhaseType
from appl_py.markov.qbd import QBD

__all__ = ["QBD", "ContinuousMarkovChain", "DiscreteMarkovChain", "MarkedArrivals", "PhaseType"]
