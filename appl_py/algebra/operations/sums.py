"""The sum of two independent laws."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from math import comb
from typing import Any

import sympy
from flint import acb, arb, arb_poly
from sympy import Expr, S, oo

from appl_py.algebra.kernel.measure import common_step
from appl_py.algebra.laws.dice import Dice, counts_of
from appl_py.algebra.laws.laplace import laplace
from appl_py.algebra.laws.lattice import Lattice
from appl_py.algebra.laws.law import Law, divergences
from appl_py.algebra.laws.modes import EXACT, ExactPoint, Function, Mode, remembered
from appl_py.algebra.laws.shape import Atoms
from appl_py.algebra.laws.tails import Reach, Tail, tails_of_sum
from appl_py.algebra.operations.binary import Binary, afford
from appl_py.algebra.operations.mixture import merged
from appl_py.algebra.operations.rules import recognised
from appl_py.arithmetic.calculus.signs import compare, inside, is_side_within
from appl_py.arithmetic.calculus.solving import Piece
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import X, element, to_sympy
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import spend
from appl_py.arithmetic.numeric.quadrature import DivergentError

_FEW_PAIRS = 400


class Sum(Binary):
    """first + second."""

    operation = "sum"

    def __init__(self, first: Law, second: Law) -> None:
        super().__init__(first, second)
        if first.centre is not None and second.centre is not None:
            self.centre = first.centre + second.centre

    def _ends(self) -> tuple[Expr, Expr]:
        return self.first.low + self.second.low, self.first.high + self.second.high

    def _joined(self, a: Any, b: Any) -> Any:
        return a + b

    def _other(self, z: Any, a: Any) -> Any:
        return z - a

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        if point.is_finite:
            crowding = self.has_density or any(map(_has_crowded_atoms, self.operands))
            return self._tails_within(point, side) if crowding else []

        def reach(law: Law) -> Reach:
            tails = law.tails(point, side)
            return Reach(tails) if tails else Reach([], *[-side * law.true_end(side)] * 2)

        return tails_of_sum(reach(self.first), reach(self.second))

    def _given(self, a: Expr, kind: str, source: Function, mode: Mode) -> Function:
        function, back = source(kind), mode.affine_map(S.One, -a)
        return lambda z: function(back(z))

    def _integrand(self, kind: str, mode: Mode) -> Any:
        function = self.second.quick(kind)
        return lambda z, x: function(z - x)

    def _trimmed(self, cuts: list[arb], z: arb, kind: str) -> list[arb]:
        start, stop = z - ball(self.second.high), z - ball(self.second.low)
        return [
            c for c in cuts if not ((kind != "cdf" and c < start) or (kind != "sf" and c > stop))
        ]

    def _window(self, law: Law, kind: str, z: Expr) -> tuple[Expr, Expr]:
        return -oo if kind == "cdf" else z - law.high, oo if kind == "sf" else z - law.low

    def _function(self, kind: str, mode: Mode) -> Function:
        if mode.exact and self.whole and (counted := self._counted()):
            return counted.function(kind, mode)
        direct = super()._function(kind, mode)
        if not (mode.exact and (self.first.endless or self.second.endless)):
            return direct
        routes: list[Function] = [
            direct,
            partial(self._by_transform, kind),
            partial(self._by_series, kind),
        ]
        if kind in ("cdf", "sf"):
            opposite = super()._function("sf" if kind == "cdf" else "cdf", mode)
            routes.insert(1, lambda z: 1 - opposite(z))

        def value(z: ExactPoint) -> Expr:
            for route in routes[:-1]:
                try:
                    return route(z)
                except NoClosedFormError:
                    continue
            return routes[-1](z)

        return value

    def _known_density(self) -> list[Piece] | None:
        if not (self.made_by and (formula := recognised("density", self))):
            return None
        return [(a, b, formula(inside(a, b))) for a, b in self.intervals()]

    def density_limit(self, x: Expr, side: int, mode: Mode) -> Any:
        if mode.exact and self.made_by and is_side_within(x, side, self.low, self.high):
            if (formula := recognised("density", self)) and not (value := formula(x)).has(X):
                return value
        return super().density_limit(x, side, mode)

    @remembered
    def _counted(self) -> Law | None:
        """Long masses, which were left apart until an exact one is asked for."""
        parts = [law._counted() if isinstance(law, Sum) else law for law in self.operands]
        first, second = (law and counts_of(law) for law in parts)
        if not (first and second):
            return None
        count_work((len(first.values) + len(second.values)) * (first.bits + second.bits) / 4000)
        return Dice(first + second)

    @remembered
    def _twin(self) -> Law | None:
        return recognised("masses", self) if self.whole else None  # type: ignore[no-any-return]

    def _by_transform(self, kind: str, z: ExactPoint) -> Expr:
        if (twin := self._twin()) is None:
            raise NoClosedFormError("a sum over endlessly many values has no closed form")
        if kind != "pmf" or z.value.is_number or z.value.is_integer:
            return twin.function(kind, EXACT)(z)
        whole = sympy.Dummy("k", integer=True)
        mass = twin.function(kind, EXACT)(ExactPoint(whole, z.probe)).xreplace({whole: z.value})
        return sympy.Piecewise((mass, sympy.Eq(z.value, sympy.floor(z.value))), (0, True))

    def _by_series(self, kind: str, z: ExactPoint) -> Expr:
        """A count less an unbounded time or count, as in P(X < Y): a geometric series may do."""
        for count, other in ((self.first, self.second), (self.second, self.first)):
            if isinstance(count, Lattice) and z.value == z.probe:
                return count.against(other, kind, z.value)
        raise NoClosedFormError("a sum over endlessly many values has no closed form")

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        first, second = self.first, self.second
        if not self.has_atoms:
            return []
        left = first.atoms(mode, low - second.high, high - second.low)
        right = second.atoms(mode, low - first.high, high - first.low)
        if not mode.exact and (on_grid := _convolved_on_grid(left, right)):
            return on_grid
        afford(len(left) * len(right), mode)
        pairs = merged((a + b, m * n) for a, m in left for b, n in right)
        return [
            (a, m) for a, m in pairs if not mode.exact or compare(low, a) <= 0 <= compare(high, a)
        ]

    def _moment(self, order: int, mode: Mode) -> Any:
        first, second = self.first, self.second
        if signs := set().union(*divergences((first, second), order, mode)):
            raise DivergentError(signs)
        return sum(
            comb(order, j) * first.moment(j, mode) * second.moment(order - j, mode)
            for j in range(order + 1)
        )

    def mgf(self, t: Expr, mode: Mode) -> Any:
        return self.first.mgf(t, mode) * self.second.mgf(t, mode)

    def own_laplace(self, s: acb) -> acb:
        return laplace(self.first, s) * laplace(self.second, s)


def _has_crowded_atoms(law: Law) -> bool:
    """Whether endlessly many atoms may lie in a bounded stretch."""
    if law.whole or not law.endless:
        return False
    return any(law.tails(b, side) for b in law.breaks(EXACT) for side in (1, -1))


def _convolved_on_grid(left: Atoms, right: Atoms) -> Atoms:
    """Many masses on one grid of rationals, as a product of polynomials; else nothing."""
    if len(left) * len(right) < _FEW_PAIRS or not all(a.is_Rational for a, _ in left + right):
        return []
    starts = [min(element(a) for a, _ in atoms) for atoms in (left, right)]
    gaps = [[element(a) - start for a, _ in atoms] for atoms, start in zip((left, right), starts)]
    step = common_step(gaps[0] + gaps[1])
    if (max(gaps[0]) + max(gaps[1])) / step > 16 * (len(left) + len(right)):
        return []
    total = arb_poly([1])
    for atoms, offsets in zip((left, right), gaps):
        masses = [arb(0)] * (int(max(offsets) / step) + 1)
        for offset, (_, mass) in zip(offsets, atoms):
            masses[int(offset / step)] += mass
        total *= arb_poly(masses)
    spend(4 * len(total))
    places = (to_sympy(starts[0] + starts[1] + k * step) for k in range(len(total)))
    return [(place, mass) for place, mass in zip(places, total.coeffs()) if not mass.is_zero()]
