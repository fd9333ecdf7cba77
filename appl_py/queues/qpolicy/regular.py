"""Constant service, whose waits have kinks that Laplace inversion cannot follow.

Each term of Equation 34 inverts to a finite sum. The busy period is d times a Borel count, and
1/(s - λ + λ·exp(-sd)) is the transform of Erlang's series for M/D/1. The sums alternate, which
the precision loop makes up for.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

from flint import arb, arb_poly, ctx
from sympy import Expr

from appl_py.arithmetic.numeric.balls import ball, floor, whole_power
from appl_py.arithmetic.numeric.precision import spend


def _whole(x: arb) -> int:
    return int(floor(x).mid().unique_fmpz())


class Regular:
    """Functions of a kind ("pdf", "cdf" or "sf") and a ball. Times are in services."""

    def __init__(self, arrival: Expr, length: Expr, q: Expr) -> None:
        self.load, self.length, self.q = arrival * length, length, q

    def _closings(self, x: arb) -> Iterator[tuple[arb, arb]]:
        """Each length up to x of the closed part of a busy period, with its chance."""
        if self.q == 0:
            yield arb(0), arb(1)
            return
        q, load = ball(self.q), ball(self.load * (1 - self.q))
        spend(count := _whole(x / q))
        for n in range(1, count + 1):
            yield q * n, (-load * n).exp() * (load * n) ** (n - 1) * arb(n + 1).rgamma()

    def _scale(self, x: arb) -> arb:
        """Erlang's series."""
        load, last = ball(self.load), _whole(x)
        spend(last / 2)
        return sum(
            (
                (z := load * (x - k)).exp() * whole_power(-z, k) * arb(k + 1).rgamma()
                for k in range(last + 1)
            ),
            arb(0),
        )

    def _area(self, x: arb) -> arb:
        """The load times the integral of that series."""
        load, total = ball(self.load), arb(0)
        spend((last := _whole(x)) * (1 + last / 60))
        for k in range(last + 1):
            z = load * (x - k)
            total += z.exp() * _exponential_series(k, ctx.prec)(-z) - 1
        return total

    def admitted(self, kind: str, time: arb) -> arb:
        x, idle = time / ball(self.length), ball(1 - self.load * (1 - self.q))
        if kind == "pdf":
            if x < ball(self.q) * (_whole(x) + 1):  # with n served so far, a wait is from q·n to n
                return arb(0)
            total = sum((p * self._scale(x - c) for c, p in self._closings(x)), -self._scale(x - 1))
            return total * idle * ball(self.load / self.length)
        total = sum(
            (p * self._area(x - c) for c, p in self._closings(x)), self._scale(x) - self._area(x)
        )
        return idle * total if kind == "cdf" else 1 - idle * total

    def delayed(self, kind: str, time: arb) -> arb:
        load = ball(self.load * (1 - self.q))
        if kind == "pdf" or kind == "sf":
            return self.admitted(kind, time) / load
        return (self.admitted(kind, time) - 1 + load) / load

    def blocked(self, kind: str, time: arb) -> arb:
        x, mean = time / ball(self.length), ball(self.q / (1 - self.load * (1 - self.q)))
        closings = list(self._closings(x))
        if kind == "pdf":
            return (1 - sum(p for _, p in closings)) / (mean * ball(self.length))
        below = (x - sum(p * (x - c) for c, p in closings)) / mean
        return below if kind == "cdf" else 1 - below


@lru_cache(maxsize=2048)
def _exponential_series(degree: int, precision: int) -> arb_poly:
    return arb_poly([1 / arb.fac_ui(j) for j in range(degree + 1)])
