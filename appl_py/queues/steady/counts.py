"""The laws of the numbers in a queue."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import pairwise
from math import comb
from typing import Any, NamedTuple

import sympy
from sympy import Expr, S, oo

from appl_py.algebra.answers import reduced
from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.kernel import Kernel, constant
from appl_py.algebra.laws.lattice import Lattice
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, Function, Mode, remembered
from appl_py.algebra.laws.tails import Tail, Tails
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.effort import searching
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import element

_MOST_LISTED = 200
_FEW_PIECES = 12


class Polynomial(NamedTuple):
    """A function of a count, which is not negative, with its degree."""

    at: Callable[[Any], Any] = lambda n: 1
    degree: int = 0

    def differences(self, start: Any) -> list[Any]:
        """The coefficients of C(j, 0), C(j, 1), ... in its value at start + j."""
        values, found = [self.at(start + j) for j in range(self.degree + 1)], []
        while values:
            found.append(values[0])
            values = [b - a for a, b in pairwise(values)]
        return found

    def geometric_sum(self, start: Any, ratio: Any) -> Any:
        """Of its values from a start, each times one more power of a ratio."""
        terms = enumerate(self.differences(start))
        return sum(d * ratio**k / (1 - ratio) ** (k + 1) for k, d in terms)


PLAIN_SUM = Polynomial()


class Weights:
    """Weights on 0, ..., `top`, in proportion to the chances. Their formula changes at `turn`."""

    top: Expr
    turn: int

    @property
    def first_upper(self) -> int:
        """The least count for which the upper formula holds."""
        return self.turn

    def weight(self, n: Any, upper: bool, mode: Mode) -> Any:
        """At a whole number, or in the exact mode at a symbol, by the formula of one side."""
        raise NotImplementedError

    def total(self, first: Any, last: Any, mode: Mode, f: Polynomial = PLAIN_SUM) -> Any:
        """The sum of f times the weights, with both ends."""
        raise NotImplementedError

    def tilted_total(self, first: Any, last: Any, t: Expr, mode: Mode) -> Any:
        """The same for exp(t·n)."""
        raise NoClosedFormError("it has no closed form")

    def tails(self) -> Tails:
        raise NotImplementedError


class Count(Lattice):
    """What lies above `shift` of a number with these weights, given that it is at most `last`."""

    low, knows_moments = S.Zero, True

    def __init__(self, weights: Weights, last: Expr, shift: int = 0) -> None:
        self.weights, self.last, self.shift, self.high = weights, last, shift, last - shift

    @remembered
    def _whole(self, mode: Mode) -> Any:
        return self.weights.total(0, self.last, mode)

    def share(self, first: Any, last: Any, mode: Mode, f: Polynomial = PLAIN_SUM) -> Any:
        return self.weights.total(first, last, mode, f) / self._whole(mode)

    def has_atom(self, place: Expr) -> bool:
        inside = -1 not in (known_sign(place), known_sign(self.high - place))
        return bool(place.is_finite and place.is_integer is not False and inside)

    def true_end(self, side: int) -> Expr:
        return self.low if side > 0 else self.high

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        return self.weights.tails() if point is oo else []

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        if not (mode.exact and self.endless):
            return super()._breaks(mode)
        turn = max(self.weights.first_upper - self.shift, int(self.shift > 0))
        return map(S, range(turn + 1) if turn <= _FEW_PIECES else [turn])

    def _at_whole(self, kind: str, mode: Mode) -> Function:
        def value(x: Any) -> Any:
            n, near = x if mode.exact else [S(int(x.unique_fmpz()))] * 2
            n, near = n + self.shift, near + self.shift
            upper = known_sign(near - self.weights.first_upper) != -1
            if near.is_Integer and (
                near == self.shift > 0 or (not upper and self.weights.first_upper <= _FEW_PIECES)
            ):
                n = near  # each of the first counts is a piece of its own
            if kind == "pmf" and not n == self.shift > 0:
                found = self.weights.weight(n, upper, mode) / self._whole(mode)
            elif not n.is_Integer:
                if not upper:
                    raise NoClosedFormError("below the servers its sums have no formula")
                found = self.share(n + 1, self.last, mode)
                found = found if kind == "sf" else 1 - found
            else:
                found = (
                    self.share(n + 1, self.last, mode) if kind == "sf" else self.share(0, n, mode)
                )
            return reduced(found) if mode.exact else found

        return value

    def _moment(self, order: int, mode: Mode) -> Any:
        return self.share(
            self.shift, self.last, mode, Polynomial(lambda n: (n - self.shift) ** order, order)
        )

    def mgf(self, t: Expr, mode: Mode) -> Any:
        try:
            tilted = self.weights.tilted_total(self.shift, self.last, t, mode) / self._whole(mode)
        except NoClosedFormError:
            return super().mgf(t, mode)
        return self.share(0, self.shift - 1, mode) + tilted * mode.number(
            sympy.exp(-t * self.shift)
        )


def count_of(weights: Weights, last: Expr, shift: int = 0) -> Law:
    """In the kernel, if it has few values."""
    if known_sign(last - shift) in (0, -1):
        return constant(S.Zero)
    law = Count(weights, last, shift)
    if last.is_Integer and last <= _MOST_LISTED:
        with suppress(NoClosedFormError), searching():
            return Kernel(Measure.discrete((element(k), element(m)) for k, m in law.atoms(EXACT)))
    return law


class InLine(Lattice):
    """The number who wait for one server, from the number in the system."""

    low, high, knows_moments = S.Zero, oo, True

    def __init__(self, present: Law) -> None:
        self.present = present

    @property
    def operands(self) -> Sequence[Law]:
        return [self.present]

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        return self.present.tails(point, side)

    def _at_whole(self, kind: str, mode: Mode) -> Function:
        def value(x: Any) -> Any:
            own = "cdf" if kind == "pmf" and mode.side(x, mode.zero) == 0 else kind
            return self.present.function(own, mode)(mode.affine_map(S.One, S.One)(x))

        return value

    def _moment(self, order: int, mode: Mode) -> Any:
        terms = (
            comb(order, k) * (-1) ** (order - k) * self.present.moment(k, mode)
            for k in range(order + 1)
        )
        return sum(terms) - (-1) ** order * self.present.function("pmf", mode)(mode.point(S.Zero))
