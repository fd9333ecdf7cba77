"""The larger or smaller of two laws, and the order statistics and range of a sample."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from flint import arb
from sympy import Expr, S, oo

from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.lattice import Lattice
from appl_py.algebra.laws.law import Law, OfOneLaw, divergences
from appl_py.algebra.laws.modes import EXACT, Function, Mode
from appl_py.algebra.laws.shape import Atoms
from appl_py.algebra.laws.tails import CERTAIN, PLAIN, Tail, Tails
from appl_py.algebra.operations.mixture import merged
from appl_py.arithmetic.calculus.signs import compare, greatest, least
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.exact.special import BetaBelow, GammaFunction
from appl_py.arithmetic.numeric.balls import ball, clamped
from appl_py.arithmetic.numeric.quadrature import DivergentError, Quadrature, with_cuts


class _Selected(Law):
    """A law that takes one of the values of its parents."""

    parents: tuple[Law, ...]
    follows_ends = True

    def _inherit(self, *parents: Law) -> None:
        self.parents = parents
        self.has_density = any(law.has_density for law in parents)
        self.has_atoms = any(law.has_atoms for law in parents)
        self.endless = any(law.endless for law in parents)
        self.whole = all(law.whole for law in parents)

    @property
    def costly(self) -> bool:
        return any(law.costly for law in self.parents)

    @property
    def operands(self) -> Sequence[Law]:
        return self.parents

    def is_gapless(self) -> bool:
        return all(law.is_gapless() for law in self.parents)

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        return [point for law in self.parents for point in law.breaks(mode)]

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        low, high, pmf = greatest(low, self.low), least(high, self.high), self.function("pmf", mode)
        places = {a: None for law in self.parents for a, _ in law.atoms(mode, low, high)}
        return merged((place, pmf(mode.point(place))) for place in places)


def _chance_to_stay(law: Law, point: Expr, side: int, inwards: int) -> Tails:
    """The chance to lie below (1) or above (-1) a place that tends to a point from one side."""
    order = inwards * compare(point, end := law.true_end(inwards))
    if order or side != inwards:
        return [CERTAIN] * (order > 0)
    return [CERTAIN] if law.has_atom(end) else law.tails(point, side)


def _times(weight: Any, chance: Any) -> Any:
    """Beside a zero SymPy asks whether a factor is finite, and seeks the roots of a polynomial."""
    return weight if weight is S.Zero else weight * chance


class Extreme(_Selected):
    """The larger of two, or the smaller."""

    def __init__(self, first: Law, second: Law, larger: bool) -> None:
        if first.has_density or second.has_density:  # its formulas then need no floor
            first, second = (Kernel(law.measure) if law.measure else law for law in (first, second))
        self._inherit(first, second)
        self.larger, pick = larger, greatest if larger else least
        self.low, self.high = pick(first.low, second.low), pick(first.high, second.high)

    def _function(self, kind: str, mode: Mode) -> Function:
        inner, strictly = ("cdf", "below") if self.larger else ("from", "sf")
        if kind in ("cdf", "sf"):
            inner = "cdf" if self.larger else "sf"
        (f, big_f), (g, _) = (
            (law.function(kind, mode), law.function(inner, mode)) for law in self.parents
        )
        if kind == inner:
            return lambda x: f(x) * g(x)
        if kind in ("cdf", "sf"):
            return lambda x: f(x) + big_f(x) * g(x)
        # A density is its limit from the right; a tie of two atoms counts once.
        right = "cdf" if self.larger else "sf"
        if kind == "pdf":
            big_f = self.parents[0].function(right, mode)
        big_g = self.parents[1].function(right if kind == "pdf" else strictly, mode)
        return lambda x: _times(f(x), big_g(x)) + _times(g(x), big_f(x))

    def _landmarks(self) -> Iterable[arb]:
        return [mark for law in self.parents for mark in law.landmarks]

    @property
    def lattice_inside(self) -> bool:
        return any(law.lattice_inside or isinstance(law, Lattice) for law in self.parents)

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        return [
            tail.times(chance)
            for law, other in (self.parents, self.parents[::-1])
            for tail in law.tails(point, side)
            for chance in _chance_to_stay(other, point, side, 1 if self.larger else -1)
        ]


class OrderStatistic(_Selected):
    """The value of a given rank among n. Both may be symbols."""

    def __init__(self, parent: Law, rank: Expr, n: Expr) -> None:
        self._inherit(parent)
        self.parent, self.low, self.high = parent, parent.low, parent.high
        self.rank, self.above = rank, n - rank + 1
        self.centre = parent.centre if self.rank == self.above else None

    def _function(self, kind: str, mode: Mode) -> Function:
        parent, a, b = self.parent, self.rank, self.above
        if kind == "pdf":
            ways = GammaFunction(a + b) / (GammaFunction(a) * GammaFunction(b))
            factor = mode.number(a * b if 1 in (a, b) else ways)
            parts = [
                (mode.of_value(X**power), parent.function(name, mode))
                for name, power in (("pdf", 1), ("cdf", a - 1), ("sf", b - 1))
                if power != 0
            ]

            def density(x: Any) -> Any:
                value = factor
                for power, function in parts:
                    value = value * power(function(x))
                return value

            return density
        if kind == "sf":
            a, b = b, a
        tail = mode.of_value(X**a if b == 1 else 1 - (1 - X) ** b if a == 1 else BetaBelow(a, b, X))

        def of(name: str) -> Function:
            function = parent.function(name, mode)
            if mode.exact:
                return lambda x: tail(function(x))
            return lambda x: clamped(tail, function(x))

        if kind != "pmf":
            return of(kind)
        upto, below, mass = of("cdf"), of("below"), parent.function("pmf", mode)
        return lambda x: mode.zero if mass(x) == 0 else upto(x) - below(x)

    def has_atom(self, place: Expr) -> bool:
        return self.parent.has_atom(place)

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        parent = self.parent
        at_end = point == parent.true_end(side) and not parent.has_atom(point)
        crowd = (self.rank if side > 0 else self.above) if at_end else S.One
        return [tail.power(crowd) for tail in parent.tails(point, side)]

    def _landmarks(self) -> Iterable[arb]:
        if not self.costly:
            return super()._landmarks()
        return self.parent.landmarks


class Range(OfOneLaw):
    """The largest less the smallest of n.

    P(range ≤ r) = Σ_j C(n, j)·(-1)^(n-1-j)·P(max of j − max of n − j ≤ r) for r ≥ 0, which is the
    binomial expansion of the usual integral, and holds with atoms too. `terms` has j from 1.
    """

    def __init__(self, parent: Law, n: int, terms: list[tuple[int, Law]], mean: Law) -> None:
        self.parent, self.n, self.terms, self._mean = parent, n, terms, mean
        self.low, self.high = S.Zero, parent.high - parent.low
        self.has_density, self.has_atoms = parent.has_density, parent.has_atoms
        self.endless = parent.endless

    @property
    def costly(self) -> bool:
        return any(law.costly for _, law in self.terms)

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        return self.terms[0][1].breaks(mode)

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        if point != 0:
            return self._mean.tails(point, side)
        parent = self.parent
        if parent.has_atoms:  # all but one of the values may lie on an atom
            return self._mean.tails(point, side)
        crowded = [t for b in parent.breaks(EXACT) for s in (1, -1) for t in parent.tails(b, s)]
        return [PLAIN.power(S(self.n - 1)), *(tail.power(S(self.n)) for tail in crowded)]

    def _landmarks(self) -> Iterable[arb]:
        return [self.parent.scale * k for k in (1, 3, 6)]

    def _function(self, kind: str, mode: Mode) -> Function:
        if not (mode.exact or self.has_atoms) and kind != "sf" and self.costly:
            return self.interpolated(self._by_quadrature(kind, mode), kind, mode)
        parts = [(weight, law.function(kind, mode)) for weight, law in self.terms]
        start = (-1) ** (self.n - 1) * mode.one if kind == "cdf" else mode.zero

        def value(r: Any) -> Any:
            if kind == "pmf" and mode.side(r, mode.zero) == 0:
                return self.function("cdf", mode)(r)
            if kind in ("pmf", "pdf") and parts[0][1](r) == 0:  # no two values are this far apart
                return mode.zero
            return sum((weight * function(r) for weight, function in parts), start)

        return value

    def _by_quadrature(self, kind: str, mode: Mode) -> Function:
        parent, n = self.parent, self.n
        pdf, cdf = parent.quick("pdf"), parent.quick("cdf")
        power = mode.of_value(X ** (n - 2))
        breaks = [ball(point) for point in parent.breaks(mode)]

        def value(r: arb) -> arb:
            def integrand(x: arb) -> arb:
                spread = (cdf(x + r) - cdf(x)).nonnegative_part()
                last = (n - 1) * pdf(x + r) if kind == "pdf" else spread
                return n * pdf(x) * last * power(spread)

            cuts = [*breaks, *(point - r for point in breaks)]
            hints = [mark - r / 2 for mark in parent.landmarks]
            ends = with_cuts(ball(parent.low), ball(parent.high), cuts, hints)
            return Quadrature(integrand, ends, parent.scale).integrate()

        return value

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        pmf, differences = self.function("pmf", mode), self.terms[0][1].atoms(mode, low, high)
        return merged((a, pmf(mode.point(a))) for a, _ in differences if compare(a, S.Zero) >= 0)

    def _moment(self, order: int, mode: Mode) -> Any:
        if divergences([self.parent], order, mode)[0]:
            raise DivergentError({1})
        return self._mean.moment(1, mode) if order == 1 else super()._moment(order, mode)
