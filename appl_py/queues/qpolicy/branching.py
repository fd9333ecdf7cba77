"""Exact samples of the waits, for service times whose kinks make the cdf slow to invert.

-B[s, v]/E S is the transform of A + q·T(Y), where A and Y are the two parts of a size-biased
service that is cut at random, and T(Y) is the busy period that work Y starts. So Equation 34 is a
geometric sum of such terms, and Equation 59 one of terms without their A.
"""

from __future__ import annotations

from typing import Any

from sympy import Expr

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT
from appl_py.algebra.operations.samples import sample_of
from appl_py.arithmetic.exact.field import element
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import as_float

_SERVICES_AT_ONCE = 2_000_000
_MOST_PER_SAMPLE = 3_000


def sample(name: str, service: Law, rate: Expr, q: Expr, size: int, rng: Any) -> Any:
    """Of the "admitted", "delayed" or "blocked" wait, or of the "busy" period; None if too slow."""
    if not (measure := service.measure):
        return None
    mean = service.moment(1, EXACT)
    idle, arrivals = as_float(1 - rate * mean), as_float(rate)
    services = (1 + arrivals * as_float(service.moment(2, EXACT) / mean)) / idle**2
    if services > _MOST_PER_SAMPLE:
        return None
    biased = Kernel(Measure.mixture([(1 / element(mean), measure.size_biased())]))

    def busy(work: Any) -> Any:
        total, alive = work.copy(), np.arange(len(work))
        while (counts := rng.poisson(arrivals * work)).any():
            alive, counts = alive[counts > 0], counts[counts > 0]
            work = _sums(sample_of(service, int(counts.sum()), rng), counts)
            total[alive] += work
        return total

    def part(count: int) -> Any:
        if name == "busy":
            return busy(sample_of(service, count, rng))
        terms = rng.geometric(idle, count) - int(name == "admitted")
        whole = sample_of(biased, int(terms.sum()), rng)
        before = whole * rng.random(len(whole))
        closed = as_float(q) * busy(_sums(whole - before, terms)) if q != 0 else 0.0
        return closed + _sums(before, terms) * int(name != "blocked")

    step = int(_SERVICES_AT_ONCE / services)
    return np.concatenate([part(min(step, size - done)) for done in range(0, size, step)])


def _sums(values: Any, counts: Any) -> Any:
    """The sums of runs of these lengths."""
    return np.bincount(np.repeat(np.arange(len(counts)), counts), values, len(counts))
