"""The product of two independent laws."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from sympy import Expr, S, oo

from appl_py.algebra.laws.law import COUNTED_SIDES, Atoms, Law, divergences
from appl_py.algebra.laws.modes import EXACT, ExactPoint, Function, Mode
from appl_py.algebra.operations.binary import Binary, afford
from appl_py.algebra.operations.mixture import merged
from appl_py.arithmetic.calculus.signs import compare, greatest, known_sign, least
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.numeric.quadrature import DivergentError

_MIRROR = {"cdf": "from", "sf": "below"}


class Product(Binary):
    """first · second."""

    def __init__(self, first: Law, second: Law) -> None:
        super().__init__(first, second)
        if 0 in (first.centre, second.centre):
            self.centre = S.Zero
        self.has_atoms |= any(map(_holds_zero, (first, second)))

    def _ends(self) -> tuple[Expr, Expr]:
        first, second = ((law.low, law.high) for law in (self.first, self.second))
        corners = [self._joined(a, b) for a in first for b in second]
        return least(*corners), greatest(*corners)

    def _joined(self, a: Any, b: Any) -> Any:
        if not isinstance(a, Expr):
            return a * b
        if a.is_infinite or b.is_infinite:
            sign = compare(a, S.Zero) * compare(b, S.Zero)
            return sign * oo if sign else S.Zero
        return a * b

    def _other(self, z: Any, a: Any) -> Any:
        return z / a

    def _stretch(self, x: ExactPoint) -> Expr:
        return compare(x.probe, S.Zero) / X

    def _cuts(self, z: Any, breaks: Iterable[Any]) -> list[Any]:
        return [0 * z, *(z / b for b in breaks if b != 0)]

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        return [S.Zero, *super()._breaks(mode)]

    def _given(self, a: Expr, kind: str, source: Function, mode: Mode) -> Function:
        sign = compare(a, S.Zero)
        if sign == 0:
            sides = COUNTED_SIDES[kind]
            total = source("cdf")(mode.point(oo)) if sides else mode.zero
            return lambda z: total if mode.side(z, mode.zero) in sides else mode.zero
        function, back = (
            source(kind if sign > 0 else _MIRROR.get(kind, kind)),
            mode.affine_map(1 / a, S.Zero),
        )
        factor = mode.number(sign / a if kind == "pdf" else S.One)
        return lambda z: factor * function(back(z))

    def _swallowed(self, mode: Mode) -> Function:
        mass = self.second.function("pmf", mode)(mode.point(S.Zero))
        mass *= self.first.continuous("cdf", mode)(mode.point(oo))
        return lambda z: mass if mode.side(z, mode.zero) == 0 else mode.zero

    def _integrand(self, kind: str, mode: Mode) -> Any:
        same = self.second.quick(kind)
        if kind == "pdf":
            return lambda z, x: same(z / x) / abs(x)
        opposite = self.second.quick("sf" if kind == "cdf" else "cdf")
        return lambda z, x: (same if x > 0 else opposite)(z / x)

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        if not self.has_atoms:
            return []
        zero = (S.Zero, self.function("pmf", mode)(mode.point(S.Zero)))
        if not (self.first.has_atoms and self.second.has_atoms):
            return [zero]
        left, right = self.first.atoms(mode), self.second.atoms(mode)
        afford(len(left) * len(right), mode)
        pairs = [(a * b, m * n) for a, m in left for b, n in right if a != 0 and b != 0]
        return merged(
            [*pairs, *([zero] if any(map(_holds_zero, (self.first, self.second))) else [])]
        )

    def _moment(self, order: int, mode: Mode) -> Any:
        laws = self.first, self.second
        signs = {
            sign * other
            for found, law in zip(divergences(laws, order, mode), laws[::-1])
            for sign in found
            for other in {compare(end, S.Zero) ** order for end in (law.low, law.high)} - {0}
        }
        if signs:
            raise DivergentError(signs)
        return self.first.moment(order, mode) * self.second.moment(order, mode)


def _holds_zero(law: Law) -> bool:
    try:
        return known_sign(law.function("pmf", EXACT)(EXACT.point(S.Zero))) != 0
    except NoClosedFormError:
        return True
