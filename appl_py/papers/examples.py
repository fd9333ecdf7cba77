"""The queues of the papers' numerical examples."""

from functools import lru_cache
from typing import Any

import sympy

from appl_py.families.discrete import Constant
from appl_py.families.lifetimes import Gamma
from appl_py.markov import MarkedArrivals, PhaseType
from appl_py.queues import HybridQueue, InterjectionQueue, QPolicyQueue

DIGITS = 12


@lru_cache(maxsize=8)
def hybrid(example: int, threshold: Any) -> HybridQueue:
    """He and Alfa's Examples 1 to 4."""
    if example == 4:
        return HybridQueue(1, "3/2", threshold, DIGITS)
    quiet = [[-5, 1], [0, -3]] if example == 3 else [[-4, 0], [0, -3]]
    arrivals = MarkedArrivals(quiet, [[[3, 1], [0, 1]], [[0, 0], [2, 0]]])
    times = [PhaseType([0.7, 0.3], [[-6, 1], [0, -8]]), PhaseType([0.9, 0.1], [[-35, 2], [1, -1]])]
    return HybridQueue(arrivals, {1: [6, 4], 2: times, 3: times[::-1]}[example], threshold, DIGITS)


def bursty_interjections(tolerance: Any, digits: int = DIGITS) -> InterjectionQueue:
    """He and Chavoushi's Example 3.1."""
    arrivals = MarkedArrivals([[-0.8, 0.8], [0, -5]], [[[0, 0], [0.5, 0.4]], [[0, 0], [0.1, 4]]])
    return InterjectionQueue(arrivals, 3.2, tolerance=tolerance, digits=digits)


def variable_interjections(tolerance: Any, digits: int = DIGITS) -> InterjectionQueue:
    """He and Chavoushi's Example 3.2."""
    return InterjectionQueue(
        2, PhaseType([0.9, 0.1], [[-10, 1], [0, -0.6]]), "1/4", tolerance, digits
    )


def q_policy(
    cv: Any, q: Any = 0, arrival: Any = "0.95", mean: Any = 1, closedown: Any = 1
) -> QPolicyQueue:
    """Fajardo and Drekic's examples, in which only two moments of the service time matter."""
    spread, mean = sympy.Rational(cv) ** 2, sympy.Rational(mean)
    service = Gamma(1 / spread, 1 / (spread * mean)) if spread else Constant(mean)
    return QPolicyQueue(arrival, service, q, Constant(closedown), DIGITS)
