"""One server with any times of the exact kernel, by Lindley's recursion on measures."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from sympy import Expr

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.kernel.terms import Terms, formula_of, plus, times
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.arithmetic.exact.field import ONE, ZERO
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import as_float
from appl_py.arithmetic.numeric.precision import LOCK
from appl_py.arithmetic.progress import track
from appl_py.queues.transient.engine import SingleServer

_MEND = "use dtype=float, or phase-type times"


def _value(terms: Terms, floats: bool) -> Expr | float:
    return as_float(formula_of(terms)) if floats else formula_of(terms)


class Lindley(SingleServer):
    """W' = max(W + S - A, 0) is linear in the measure of W, so it carries weighted ones too."""

    def __init__(self, arrival: Measure, service: Measure, initial: int) -> None:
        self.back, self.service, self.initial = arrival.affine(-ONE), service, initial
        self._waits = [Measure.discrete([(ZERO, ONE)])]

    def _next_wait(self, sojourn: Measure) -> Measure:
        wait = (sojourn * self.back).from_zero()
        size = len(wait.atoms) + len(wait.jumps)
        limits.check("lindley_terms", "the number of terms in a wait", size, _MEND)
        return wait

    def _wait(self, n: int) -> Measure:
        place = n + self.initial
        limits.check("lindley_customers", "the number of customers", place, _MEND)
        with LOCK:
            for i in track(range(len(self._waits), place), "customers", place - len(self._waits)):
                ahead = self._waits[-1] * self.service
                self._waits.append(ahead if i < self.initial else self._next_wait(ahead))
        return self._waits[place - 1]

    def _sojourn(self, n: int) -> Measure:
        return self._wait(n) * self.service

    def waiting(self, n: int) -> Law:
        return Kernel(self._wait(n))

    def sojourn(self, n: int) -> Law:
        return Kernel(self._sojourn(n))

    def sojourns(self, last: int) -> Iterator[Law]:
        self._wait(last)
        return super().sojourns(last)

    def probabilities(self, n: int, floats: bool) -> Any:
        """More than j are there if customer n - j still is. Who leaves at that instant is gone."""
        self._wait(n)
        tails, gap = [self._waits[0].moment(0)], self._waits[0]
        for j in range(1, n + self.initial):
            gap = gap * self.back if j <= n else gap
            tails.append((self._sojourn(n - j) * gap).within(ZERO, None, closed=False).moment(0))
        return [_value(plus(a, b, -1), floats) for a, b in zip(tails, [*tails[1:], {}])]

    def service_variance(self, floats: bool) -> Any:
        mean = self.service.moment(1)
        return _value(plus(self.service.moment(2), times(mean, mean), -1), floats)

    def later_covariances(self, rows: range, last: int, floats: bool) -> list[Any]:
        self._wait(last)
        means = {n: self._sojourn(n).moment(1) for n in range(rows[0], last + 1)}
        result = []
        for a in track(rows, "covariances", len(rows)):
            weighted, row = self._sojourn(a).size_biased(), []
            for b in range(a, last + 1):
                weighted = self._next_wait(weighted) * self.service if b > a else weighted
                row.append(_value(plus(weighted.moment(1), times(means[a], means[b]), -1), floats))
            result.append(row)
        return result
