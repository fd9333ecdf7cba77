"""The sum of two independent laws."""

from __future__ import annotations

from math import comb
from typing import Any

from flint import acb, arb
from sympy import Expr, S, oo

from appl_py.algebra.laws.laplace import laplace
from appl_py.algebra.laws.lattice import Lattice
from appl_py.algebra.laws.law import Atoms, Law, divergences
from appl_py.algebra.laws.modes import ExactPoint, Function, Mode
from appl_py.algebra.operations.binary import Binary, afford
from appl_py.algebra.operations.mixture import merged
from appl_py.arithmetic.calculus.signs import compare
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.quadrature import DivergentError


class Sum(Binary):
    """first + second."""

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
        direct = super()._function(kind, mode)
        if not (mode.exact and (self.first.endless or self.second.endless)):
            return direct
        routes = [direct, lambda z: self._by_series(kind, z)]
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
