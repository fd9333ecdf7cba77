"""A law of many rational atoms, on whole numbers until its measure is needed."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from functools import cached_property
from typing import Any

from flint import arb, fmpq, fmpz, fmpz_poly
from sympy import Expr, oo

from appl_py.algebra.kernel.counts import Counts
from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Function, Mode, remembered
from appl_py.algebra.laws.shape import Atoms
from appl_py.arithmetic.exact.field import element, to_sympy

_MOST_FACES = 10**6
_MOST_BITS = 2 * 10**8


class Dice(Kernel):
    """A member of the kernel that answers from its counts."""

    has_density, has_atoms, _sampler, _rational = False, True, None, True

    def __init__(self, counts: Counts) -> None:
        self.counts = counts
        self.low, self.high = (self._value(counts.values[end]) for end in (0, -1))
        self.whole = counts.unit == 1 or not any(v % counts.unit for v in counts.values)

    def _value(self, value: int) -> Expr:
        return to_sympy(fmpq(value, self.counts.unit))

    @cached_property
    def measure(self) -> Measure:
        return self.counts.measure()

    @cached_property
    def centre(self) -> Expr | None:  # type: ignore[override]
        values, weights = self.counts.values, self.counts.weights
        even = len({a + b for a, b in zip(values, reversed(values))}) == 1
        return (self.low + self.high) / 2 if even and weights == weights[::-1] else None

    @cached_property
    def _points(self) -> list[Expr]:
        return list(map(self._value, self.counts.values))

    def breaks(self, mode: Mode) -> list[Expr]:
        return self._points

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        return [(a, self._share(w, mode)) for a, w in zip(self._points, self.counts.weights)]

    def _share(self, weight: Any, mode: Mode) -> Any:
        total = self.counts.total
        return to_sympy(fmpq(weight, total)) if mode.exact else arb(weight) / total

    @remembered
    def moment(self, order: int, mode: Mode) -> Any:
        return mode.number(to_sympy(self.counts.moment(order)))

    def _function(self, kind: str, mode: Mode) -> Function:
        counts = self.counts

        def value(x: Any) -> Any:
            if mode.exact and not x.probe.is_Rational:
                reached, hit = mode.place(x, self._points)
                before = reached - hit
            else:  # a ball that holds a value counts as that value
                place = element(x.probe) * counts.unit if mode.exact else x * counts.unit
                low, high = (place, place) if mode.exact else (place.lower(), place.upper())
                before, reached = bisect_left(counts.values, low), bisect_right(counts.values, high)
            upto = counts.running[reached]
            if kind == "pmf":
                return self._share(counts.weights[reached - 1] if before < reached else 0, mode)
            return self._share(upto if kind == "cdf" else counts.total - upto, mode)

        return value


@remembered
def counts_of(law: Law) -> Counts | None:
    """If it has finitely many rational values and masses, and they are not too long."""
    if isinstance(law, Dice):
        return law.counts
    if law.has_density:
        return None
    name, *parameters = law.family
    if name == "DiscreteUniform" and all(end.is_Integer for end in parameters):
        low, high = map(int, parameters)
        return (
            Counts(list(range(low, high + 1)), [1] * (high - low + 1))
            if high - low < _MOST_FACES
            else None
        )
    if (
        name == "Binomial"
        and all(value.is_Rational for value in parameters)
        and 0 < parameters[1] < 1
    ):
        n, p = int(parameters[0]), parameters[1]
        if n * n * p.q.bit_length() > _MOST_BITS:
            return None
        return Counts(list(range(n + 1)), (fmpz_poly([fmpz(p.q - p.p), fmpz(p.p)]) ** n).coeffs())
    return Counts.of_measure(law.measure) if law.measure else None
