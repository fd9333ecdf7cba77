"""The product of two independent laws."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import sympy
from flint import arb
from sympy import Expr, S, oo

from appl_py.algebra.laws.convergence import decide
from appl_py.algebra.laws.formula import Textbook
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law, divergences
from appl_py.algebra.laws.modes import EXACT, ExactPoint, Function, Mode, gathering_conditions
from appl_py.algebra.laws.shape import COUNTED_SIDES, Atoms
from appl_py.algebra.laws.tails import Reach, Tail, tails_of_product, unknown_constant
from appl_py.algebra.operations.binary import Binary, afford
from appl_py.algebra.operations.mixture import merged
from appl_py.arithmetic.calculus.signs import UndecidedError, compare, greatest, known_sign, least
from appl_py.arithmetic.calculus.substitution import is_proper, substitute
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.numeric.quadrature import DivergentError

_MIRROR = {"cdf": "from", "sf": "below"}


class Product(Binary):
    """first · second."""

    operation = "product"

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
        first, second = self.operands
        if second.has_density and second.breaks(mode) == [S.Zero]:
            return [S.Zero]
        # Scalings of one law, none of them near zero, are smooth wherever that is.
        plain = not (first.has_density or self.has_atoms) and (first.whole or not first.endless)
        return [S.Zero] * (not plain) + list(super()._breaks(mode))

    def _usable(self, x: Expr) -> bool:
        return bool(x != 0)

    def _window(self, law: Law, kind: str, z: Expr) -> tuple[Expr, Expr]:
        ends = law.low, law.high
        if kind != "pdf" or not all(e.is_number for e in (z, *ends)) or z == 0:
            return -oo, oo
        if compare(law.low, S.Zero) * compare(law.high, S.Zero) <= 0:
            return -oo, oo
        return least(*(z / end for end in ends)), greatest(*(z / end for end in ends))

    def _height(self, law: Law, other: Law, z: arb) -> arb:
        """Given a, the density is f(y)/|a| = f(y)·|y/z|, where a may come near zero."""
        if law.whole:
            return 1 / other.scale
        size = max(map(abs, other.landmarks), key=arb.mid, default=arb(0))
        return (1 + size / other.scale) / abs(z).mid()

    def _turned(self, side: int, partner: Expr) -> int:
        return side * compare(partner, S.Zero)

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        if point.is_finite and point != 0:
            return self._tails_within(point, side) if self.has_density else []
        found, wanted = [], side if point == 0 else -side
        for sign in (1, -1):
            first, second = (
                _reach(law, s, point == 0) for law, s in zip(self.operands, (sign, sign * wanted))
            )
            found += tails_of_product(first, second) if first and second else []
        return found

    def density_limit(self, x: Expr, side: int, mode: Mode) -> Any:
        """At zero, each factor's density there times the mean of the other's reciprocal."""
        crowded = self.first.endless and not (self.first.whole or self.first.has_density)
        if x != 0 or mode.exact or not (crowded or (self.made_by and self.nesting > 1)):
            return super().density_limit(x, side, mode)
        total, open_ = mode.zero, False
        for one, other in (self.operands, self.operands[::-1]):
            for sign in (1, -1):
                if one.has_density and one.tails(x, sign) and _reach(other, sign * side, False):
                    height = one.density_limit(x, sign, mode)
                    if height > 0 and (
                        not height.is_finite() or _is_dense_at_zero(other, sign * side, mode)
                    ):
                        return arb.pos_inf()
                    if not height.is_zero():
                        size = sign * side * X
                        total += height * _mean_of_reciprocal(other, size, mode)
                    open_ |= not height > 0
        return super().density_limit(x, side, mode) if open_ and total.is_zero() else total

    def has_atom(self, place: Expr) -> bool:
        return any(map(_holds_zero, self.operands)) if place == 0 else super().has_atom(place)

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

    def _function(self, kind: str, mode: Mode) -> Function:
        if kind != "pmf" or mode.exact or not _has_no_atom_but_zero(self):
            return super()._function(kind, mode)
        p, q = (law.function(kind, mode)(mode.zero) for law in self.operands)
        return lambda z: p + q - p * q if mode.side(z, mode.zero) == 0 else mode.zero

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
        if _has_no_atom_but_zero(self):
            return [zero]
        left, right = self.first.atoms(mode), self.second.atoms(mode)
        afford(len(left) * len(right), mode)
        pairs = [(a * b, m * n) for a, m in left for b, n in right if a != 0 and b != 0]
        return merged(
            [*pairs, *([zero] if any(map(_holds_zero, (self.first, self.second))) else [])]
        )

    def mgf(self, t: Expr, mode: Mode) -> Any:
        """Where it is finite, one factor's transform at t times the other is the shorter way."""
        verdict = decide(self, sympy.exp(t * X))
        if not (verdict.signs or verdict.conditions or verdict.doubt is not None):
            for one, other in (self.operands, self.operands[::-1]):
                if (formula := _transform_formula(one)) is not None:
                    return other.expect(substitute(formula, t * X), mode)
        return super().mgf(t, mode)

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


def _mean_of_reciprocal(law: Law, size: Expr, mode: Mode) -> Any:
    try:
        return law.expect(sympy.Piecewise((1 / size, size > 0), (0, True)), mode)
    except DivergentError:
        return arb.pos_inf()


def _is_dense_at_zero(law: Law, side: int, mode: Mode) -> bool:
    return bool(
        law.has_density and law.tails(S.Zero, side) and law.density_limit(S.Zero, side, mode) > 0
    )


def _has_no_atom_but_zero(law: Law) -> bool:
    if isinstance(law, Product):
        return any(map(_has_no_atom_but_zero, law.operands))
    return not law.has_atoms


def _holds_zero(law: Law) -> bool:
    try:
        return law.has_atom(S.Zero)
    except UndecidedError:
        return law.has_atoms


def _reach(law: Law, sign: int, reciprocal: bool) -> Reach | None:
    """The top of |X|, or of 1/|X|, where X has this sign; None if it never has."""
    near, far = (sign * law.true_end(sign * s) for s in (1, -1))
    if compare(far, S.Zero) <= 0:
        return None
    if tails := law.tails(S.Zero, sign) if reciprocal else law.tails(sign * oo, -sign):
        return Reach(tails)
    top = far if not reciprocal else 1 / near if known_sign(near) == 1 else unknown_constant()
    return Reach([], top, top)


def _transform_formula(law: Law) -> Expr | None:
    """A family's generating function in X, if it has one that is regular at zero."""
    point = sympy.Dummy("t", real=True)
    if not (isinstance(law, Kernel) or (isinstance(law, Textbook) and law.known.mgf)):
        return None
    with gathering_conditions():  # they hold wherever the product's transform is finite
        formula = law.mgf(point, EXACT).xreplace({point: X})
    return formula if is_proper(substitute(formula, S.Zero)) else None
