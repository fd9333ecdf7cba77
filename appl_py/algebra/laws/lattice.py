"""Laws on the whole numbers, which may be endless or have symbolic ends."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import Any

import sympy
from flint import arb, fmpz
from sympy import Expr, S, oo

from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, ExactPoint, Function, Mode, balls, remembered
from appl_py.algebra.laws.shape import LANDMARK_LEVELS, LEFT_OUT_BITS, Atoms, Shape
from appl_py.algebra.laws.tails import UNKNOWN, Tail, Tails
from appl_py.arithmetic.calculus.scales import Y
from appl_py.arithmetic.calculus.signs import greatest, least
from appl_py.arithmetic.calculus.solving import EndlessError, whole_part
from appl_py.arithmetic.calculus.sums import geometric_sum
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import NoClosedFormError, PrecisionError
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import ball, floor, height
from appl_py.arithmetic.numeric.precision import aiming_at, goal, spend, tiny
from appl_py.arithmetic.numeric.summation import Summand, sparse_sum

MOST_EXACT_ATOMS = 5_000
_LONG = 1_000
_FARTHEST = 2**4000


class Lattice(Law):
    """A law on the whole numbers from low to high."""

    has_density, has_atoms, whole = False, True, True

    def _at_whole(self, kind: str, mode: Mode) -> Function:
        """One kind of function, at whole points of the support."""
        raise NotImplementedError

    @cached_property
    def endless(self) -> bool:  # type: ignore[override]
        size = self.high - self.low
        return not (size.is_Integer and size < MOST_EXACT_ATOMS)

    def _function(self, kind: str, mode: Mode) -> Function:
        inner = self._at_whole(kind, mode)
        if not mode.exact:
            values: dict[Any, arb] = {}

            def on_ball(x: arb) -> arb:
                whole = floor(x)
                if not whole.is_exact():
                    return arb.nan()
                if kind == "pmf" and not whole.overlaps(x):
                    return mode.zero
                key = whole.man_exp()
                return values[key] if key in values else values.setdefault(key, inner(whole))

            return on_ball

        def value(x: ExactPoint) -> Expr:
            if x.value.is_number and x.value != x.probe:  # a limit from one side
                return S.Zero if kind == "pmf" else inner(EXACT.point(whole_part(x.probe)))
            whole = whole_part(x.value)
            if kind != "pmf" or whole == x.value:
                return inner(ExactPoint(whole, whole_part(x.probe)))
            if x.value.is_number:
                return inner(ExactPoint(whole, whole)) if mode.side(x, whole) == 0 else S.Zero
            mass = inner(ExactPoint(x.value, whole_part(x.probe)))
            return sympy.Piecewise((mass, sympy.Eq(x.value, whole)), (0, True))

        return value

    @remembered
    def _bulk(self, mode: Mode) -> tuple[Expr, Expr]:
        if not self.endless:
            return self.low, self.high
        cdf, sf = self.function("cdf", mode), self.function("sf", mode)
        small = tiny(goal() + mode.deeper + LEFT_OUT_BITS + 1)
        low = first_where(self, lambda k: cdf(arb(k)).mid() > small)
        return S(low), S(first_where(self, lambda k: sf(arb(k)).mid() < small))

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        if not mode.exact:
            return self._listed(*self._bulk(mode), mode)
        low, high = greatest(self.low, -whole_part(-low)), least(self.high, whole_part(high))
        if not (low.is_Integer and high.is_Integer and high - low < MOST_EXACT_ATOMS):
            raise EndlessError("a sum over this many values has no closed form")
        return self._listed(low, high, mode)

    def _reaches_far(self) -> bool:
        try:
            with aiming_at(32):
                sf, cdf = (self.function(kind, balls()) for kind in ("sf", "cdf"))
                return self.endless and (sf(arb(_LONG)) + cdf(arb(-_LONG))).mid() > tiny(64)
        except ValueError:  # symbols
            return False

    def sparse_sum(self, summand: Summand) -> arb:
        mode = balls()
        (low, high), pmf = map(int, self._bulk(mode)), self.function("pmf", mode)
        cdf, sf, start = (
            self.function("cdf", mode),
            self.function("sf", mode),
            min(max(0, low), high),
        )
        up = summand.composed(sympy.Integer, summand.marks)
        down = up.composed(lambda k: -k, (-mark for mark in up.marks))
        total = sparse_sum(lambda k: pmf(arb(k)), lambda k: sf(arb(k - 1)), (start, high), up)
        return total + sparse_sum(
            lambda k: pmf(arb(-k)), lambda k: cdf(arb(-k)), (1 - start, -low), down
        )

    @remembered
    def _listed(self, low: Expr, high: Expr, mode: Mode) -> Atoms:
        mend = "truncate the distribution"
        limits.check("terms", "the number of values that matter", 4 * int(high - low), mend)
        spend(3 * int(high - low))
        places = list(map(sympy.Integer, range(low, high + 1)))
        if mode.exact:
            return [(k, m) for k, m in zip(places, self._exact_masses(low, high)) if m != 0]
        pmf = self.function("pmf", mode)
        return [(k, pmf(ball(k))) for k in places]

    def _exact_masses(self, low: Expr, high: Expr) -> list[Expr]:
        pmf, masses = self.function("pmf", EXACT), []
        for k in range(high - low + 1):
            masses.append(pmf(EXACT.point(low + k)))
            count_work(10 + height(masses[-1]) / 50)
        return masses

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        return () if mode.exact and self.endless else [k for k, _ in self.atoms(mode)]

    def _landmarks(self) -> Iterable[arb]:
        cdf = self.function("cdf", balls())

        def quantile(level: float) -> arb:
            return arb(first_where(self, lambda k: cdf(arb(k)).mid() >= level))

        return map(quantile, LANDMARK_LEVELS)

    def against(self, other: Law, kind: str, z: Expr) -> Expr:
        """The mean of the other law's function at z - X: term by term, then as a series."""
        function, whole = other.function(kind, EXACT), sympy.Dummy("k", integer=True)
        start = greatest(self.low, *(whole_part(z - b) + 1 for b in other.breaks(EXACT)))
        head = [m * function(EXACT.point(z - k)) for k, m in self.atoms(EXACT, -oo, start - 1)]
        term = function(ExactPoint(z - whole, z - start)) * self._at_whole("pmf", EXACT)(
            ExactPoint(whole, start)
        )
        return sympy.Add(*head) + geometric_sum(term, whole, start, self.high)


class Floored(Lattice):
    """The floor of another law."""

    def __init__(self, parent: Law) -> None:
        self.parent, self.low = parent, whole_part(parent.low)
        top = parent.high
        self.high = whole_part(top) if parent.has_atoms else -whole_part(-top) - 1

    @property
    def operands(self) -> Sequence[Law]:
        return [self.parent]

    @cached_property
    def is_long(self) -> bool:
        return not (self.parent.costly or self.parent.has_atoms) and self._reaches_far()

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        if not (mode.exact and self.endless):
            return super()._breaks(mode)
        # A formula holds only as far as the parent's does, at both ends of a cell.
        return [whole_part(b) + k for b in self.parent.breaks(mode) for k in (-1, 0, 1)]

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        tails = self.parent.tails(point, side) if point.is_infinite else []
        return [tail.at(Y - 1, Y + 1) for tail in tails]

    def _at_whole(self, kind: str, mode: Mode) -> Function:
        step = mode.affine_map(S.One, S.One)
        tail = self.parent.function("below" if kind == "cdf" else "from", mode)
        return (lambda k: tail(k) - tail(step(k))) if kind == "pmf" else lambda k: tail(step(k))


class Tabulated(Lattice):
    """A count from low on, whose masses can be listed in either mode."""

    knows_moments = True

    def __init__(
        self,
        low: int,
        high: Any,
        masses: Callable[[int, Mode], list[Any]],
        moment: Callable[[int, Mode], Any] | None = None,
        tail: Callable[[], Tails] = lambda: [UNKNOWN],
    ) -> None:
        self._known_moment, self._known_tail = moment, tail
        self.low, self.high, self._masses = S(low), S(high), masses

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        return self._known_tail() if point is oo else []

    @remembered
    def _table(self, size: int, mode: Mode) -> list[Any]:
        return self._masses(size, mode)

    def _at_whole(self, kind: str, mode: Mode) -> Function:
        def value(x: Any) -> Any:
            if mode.exact and not x.value.is_Integer:
                raise NoClosedFormError("the masses are known one by one")
            i = int(x.value if mode.exact else x.unique_fmpz()) - int(self.low)
            size = int(self.high - self.low) + 1 if self.high is not oo else 1 << i.bit_length()
            masses = self._table(i + 1 if mode.exact and self.high is oo else size, mode)
            if kind == "sf" and self.high is not oo:
                return sum(masses[i + 1 :], mode.zero)
            total = sum(masses[i if kind == "pmf" else 0 : i + 1], mode.zero)
            return 1 - total if kind == "sf" else total

        return value

    def _moment(self, order: int, mode: Mode) -> Any:
        return (self._known_moment or super()._moment)(order, mode)


def first_where(law: Shape, holds: Callable[[int], bool]) -> int:
    """The least whole number at which a condition holds, which holds at all later ones too."""
    start = int(least(greatest(S.Zero, law.low), law.high))
    direction, step = -1 if holds(start) else 1, 1
    while holds(start + direction * step) == (direction < 0) and start - step >= law.low - (
        _FARTHEST if direction > 0 else 0
    ):
        if (step := step * 2) > _FARTHEST:
            raise PrecisionError("the tail of the distribution is too long to search")
    low, high = sorted((start, start + direction * step))
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def from_factorial_moments(order: int, factorial_moment: Callable[[int], Any]) -> Any:
    """A raw moment from the means of X(X - 1)...(X - j + 1)."""
    count_work(20 * order)
    return sum(int(fmpz.stirling_s2(order, j)) * factorial_moment(j) for j in range(1, order + 1))
