"""Where a distribution has its mass: its functions, breaks, atoms and tails."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache, cached_property
from itertools import accumulate, islice, pairwise
from typing import Any

import sympy
from flint import arb
from sympy import Expr, oo

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.modes import EXACT, ExactPoint, Function, Mode, balls, remembered
from appl_py.algebra.laws.tails import UNKNOWN, Tail, Tails, pruned
from appl_py.arithmetic.calculus.signs import (
    compare,
    greatest,
    inside,
    is_side_within,
    known_sign,
    least,
    ordered,
)
from appl_py.arithmetic.calculus.solving import Piece, inverse, whole_part
from appl_py.arithmetic.errors import NoClosedFormError, PrecisionError, TooLargeError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.interpolation import Interpolant
from appl_py.arithmetic.numeric.precision import (
    UnsettledError,
    aiming_at,
    goal,
    tiny,
    widened,
    working_precision,
)
from appl_py.arithmetic.numeric.quadrature import (
    Quadrature,
    with_cuts,
)
from appl_py.arithmetic.numeric.roots import find_root
from appl_py.arithmetic.numeric.summation import Summand

Atoms = list[tuple[Expr, Any]]
"""Exact positions, each with its mass in some mode."""

LEFT_OUT_BITS = 12
"""On balls, an endless list of atoms leaves out a mass this many bits under the goal."""

LANDMARK_LEVELS = (0.02, 0.5, 0.98)
COUNTED_SIDES = {"pdf": (), "pmf": (0,), "cdf": (0, 1), "sf": (-1,)}
"""On which side of an atom a point must lie, for a function to count its mass."""

_MOST_OFFSET_BITS = 4_000
_CLOSED = {"below": "cdf", "from": "sf"}


class Shape:
    """A distribution within [low, high]. A kind of function is "pdf", "pmf", "cdf" or "sf"."""

    low: Expr
    high: Expr
    has_density = True
    has_atoms = False
    endless = False
    """Whether the atoms are too many to list in full."""
    whole = False
    """Whether it is known to take whole values alone."""
    follows_ends = False
    """Whether low and high are its true ends whenever its operands' are."""
    centre: Expr | None = None
    """A point of symmetry, which gives exact zeros where balls cannot."""

    made_by = ""
    """It is "sum" or "product" if its density is that of its two operands' densities alone."""

    @property
    def measure(self) -> Measure | None:
        """The same distribution in the exact kernel, if it lies there."""
        return None

    @property
    def costly(self) -> bool:
        """Whether each value takes an integral or an inversion."""
        return False

    @cached_property
    def nesting(self) -> float:
        """How many integrals lie inside each other, unless they have closed forms.

        It is ∞ where a part is too costly for a table.
        """
        if not self.operands:
            return math.inf if self.costly else 0
        return max(law.nesting for law in self.operands)

    def _function(self, kind: str, mode: Mode) -> Function:
        """One kind of function, for points of the support."""
        raise NotImplementedError

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        """Where the functions may not be smooth."""
        return ()

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        """The atoms in no set order: at least those in a window, or on balls all that matter."""
        return []

    @remembered
    def function(self, kind: str, mode: Mode) -> Function:
        """One kind of function on the whole line. "below" is P(X < x), and "from" is P(X ≥ x)."""
        if kind in _CLOSED:
            plain = self.function(_CLOSED[kind], mode)
            mass, sign = self.function("pmf", mode), -1 if kind == "below" else 1
            return (lambda x: plain(x) + sign * mass(x)) if self.has_atoms else plain
        if (kind == "pdf" and not self.has_density) or (kind == "pmf" and not self.has_atoms):
            return lambda x: mode.zero
        before, after = (mode.one if kind == k else mode.zero for k in ("sf", "cdf"))
        low, high = mode.number(self.low), mode.number(self.high)
        cumulative = kind in ("cdf", "sf")
        first = 1 if self.low is -oo or (cumulative and not self.has_atoms) else 0
        last = 0 if self.high is oo or cumulative else 1

        inner = cache(lambda: self._function(kind, mode))  # it waits for a point that needs it

        def value(x: Any) -> Any:
            if not mode.exact and x.is_nan():
                return x
            if mode.side(x, low) < first:
                return before
            return after if mode.side(x, high) >= last else inner()(x)

        return value

    @remembered
    def breaks(self, mode: Mode) -> list[Expr]:
        """The finite ends, and all that lies between and is not smooth, in rising order."""
        inner = list(self._breaks(mode))
        if self.low.func is sympy.Min or self.high.func is sympy.Max:
            ordered(inner)  # names the two values whose order is open
        points = ordered([self.low, *inner, self.high])
        ends = [EXACT.place(EXACT.point(end), points)[0] for end in (self.low, self.high)]
        return [point for point in points[ends[0] - 1 : ends[1]] if not point.is_infinite]

    def is_break(self, x: Expr, mode: Mode) -> bool:
        """Whether a point is among the breaks, or may be where they are too many to list."""
        try:
            return EXACT.place(EXACT.point(x), self.breaks(mode))[1]
        except TooLargeError:
            return True

    def intervals(self, mode: Mode = EXACT) -> list[tuple[Expr, Expr]]:
        """The open intervals between the breaks."""
        ends = [-oo] * (self.low is -oo) + self.breaks(mode) + [oo] * (self.high is oo)
        return list(pairwise(ends))

    @remembered
    def pieces(self, kind: str) -> list[Piece]:
        """A formula in X for each interval."""
        function = self.function(kind, EXACT)
        return [(a, b, function(ExactPoint(X, inside(a, b)))) for a, b in self.intervals()]

    def inverse(self, p: Expr, low: Expr, high: Expr) -> Expr:
        """Where the distribution function meets p, in an interval on which it is smooth."""
        formula = self.function("cdf", EXACT)(ExactPoint(X, inside(low, high)))
        return inverse((low, high, formula), p)

    @remembered
    def continuous(self, kind: str, mode: Mode) -> Function:
        """A function of the density alone, without what the atoms add."""
        kind = _CLOSED.get(kind, kind)
        whole = self.function(kind, mode)
        if kind == "pdf" or not self.has_atoms:
            return whole
        lumped = self.of_atoms(kind, mode)
        return lambda x: whole(x) - lumped(x)

    def of_atoms(self, kind: str, mode: Mode) -> Function:
        """What the atoms add to the "cdf" or the "sf"."""
        atoms = [(mode.number(place), mass) for place, mass in self.atoms(mode)]
        if mode.exact:
            return lambda x: sympy.Add(
                *(m for a, m in atoms if (mode.side(x, a) >= 0) == (kind == "cdf"))
            )
        atoms.sort(key=lambda atom: atom[0].mid())
        places, way = [place for place, _ in atoms], 1 if kind == "cdf" else -1
        totals = list(accumulate((mass for _, mass in atoms[::way]), initial=mode.zero))[::way]

        def value(x: arb) -> arb:
            reached = bisect_left(places, True, key=lambda place: x < place)
            return self.with_left_out(totals[reached], mode)

        return value

    @cached_property
    def is_long(self) -> bool:
        """Whether it is a count, or made of one, with so many values that `sparse_sum` pays."""
        return False

    def sparse_sum(self, summand: Summand) -> arb:
        """Σ mass·function over the atoms of a long law; see `numeric/summation.py`."""
        raise NotImplementedError

    def with_left_out(self, value: Any, mode: Mode, scale: Any = 1) -> Any:
        """A sum over the atoms, widened by those that the list leaves out."""
        if self.endless and not mode.exact:
            return widened(value, scale * tiny(goal() + mode.deeper + LEFT_OUT_BITS - 4))
        return value

    def prepare_curve(self) -> None:
        """Get ready for many values at the present goal."""
        for law in self.operands:
            law.prepare_curve()

    def quick(self, kind: str) -> Function:
        """`continuous` on balls, for an integrand."""
        return self.continuous(kind, balls(interpolating=True))

    def interpolated(self, direct: Function, kind: str, mode: Mode) -> Function:
        """A costly function that is smooth between the breaks, interpolated if the mode asks."""
        if not mode.interpolating:
            return direct
        marks, first = [ball(b) for b in self.breaks(mode)], int(self.low is not -oo)
        parts = [
            Interpolant(direct, (ball(a), ball(b)), self.landmarks, self.scale, kind == "pdf")
            for a, b in self.intervals(mode)
        ]

        def value(x: arb) -> arb:
            reached, hit = mode.place(x, marks)
            outside = hit or not 0 <= reached - first < len(parts) or not x.is_finite()
            return direct(x) if outside else parts[reached - first](x)

        return value

    @cached_property
    def landmarks(self) -> list[arb]:
        """A few rough points, in rising order, that show quadrature where the mass lies."""
        bits = 24 + max((law.offset_bits for law in self.operands), default=0)
        while True:
            with aiming_at(bits):
                marks = sorted((m.mid() for m in self._landmarks() if m.is_finite()), key=arb.mid)
                told_apart = len(marks) < 2 or marks[-1] - marks[0] > abs(marks[0]) * tiny(bits)
            if told_apart or not self.has_density or self.operands or bits > _MOST_OFFSET_BITS:
                return marks
            bits *= 2

    @cached_property
    def offset_bits(self) -> int:
        """The bits that it takes to see its width beside its distance from zero, if many."""
        marks = self.landmarks if self.has_density else []
        with working_precision(64):
            spread = marks[-1] - marks[0] if marks else arb(0)
            own = int(float((1 + abs(marks[0]) / spread).log()) * 1.45) if spread > 0 else 0
        return max([own * (own > 16), *(law.offset_bits for law in self.operands)])

    @property
    def is_blurred(self) -> bool:
        """Whether quadrature at the present goal could miss its mass."""
        return self.offset_bits > max(goal() - 8, 0)

    def _landmarks(self) -> Iterable[arb]:
        return [self.rough_quantile(arb(level)) for level in LANDMARK_LEVELS]

    def rough_quantile(self, level: arb, upper: bool = False) -> arb:
        """A point with about this mass below it, or above it."""
        function = self.function("sf" if upper else "cdf", balls())
        low, high = ball(self.low), ball(self.high)
        return find_root(
            lambda x: function(x) - level,
            low,
            high,
            not upper,
            goal() + 16 if self.has_density else 40,
        ).mid()

    @property
    def scale(self) -> arb:
        marks = self.landmarks
        spread = (marks[-1] - marks[0]) / 4 if marks else arb(0)
        return spread.mid() if spread > 0 else arb(1)

    def quadrature(self, mode: Mode, cuts: Iterable[arb] = ()) -> Quadrature:
        """Integrals against the density."""
        marks = [*map(ball, self.breaks(mode)), *cuts]
        ends = with_cuts(ball(self.low), ball(self.high), marks, self.landmarks)
        # What a list of atoms leaves out widens the density everywhere, also where g is large.
        deeper = goal() if self.lattice_inside else 0
        if self.is_blurred:
            raise UnsettledError("the distribution is too narrow for its place")
        density = self.continuous("pdf", balls(True, deeper))
        return Quadrature(density, ends, self.scale, sharp=not self.operands and not self.costly)

    @remembered
    def plain_quadrature(self, mode: Mode) -> Quadrature:
        return self.quadrature(mode)

    def window(self) -> tuple[Expr, Expr]:
        """Finite ends, outside which lies a mass that the goal can ignore."""
        if not self.has_density:
            places = [place for place, _ in self.atoms(balls())]
            return tuple(
                pick(*places) + sign if end.is_infinite else end
                for end, pick, sign in ((self.low, least, -1), (self.high, greatest, 1))
            )
        ends = [self.low, self.high]
        for i in (0, 1):
            if ends[i].is_infinite:
                level = tiny(goal() + LEFT_OUT_BITS)
                with aiming_at(goal() + 2 * LEFT_OUT_BITS):  # the tail may be known only so far
                    edge = self.rough_quantile(level, upper=bool(i))
                if not math.isfinite(end := float(edge + self.scale * (i - 0.5))):
                    raise PrecisionError("the tail is too long to be listed: truncate it")
                ends[i] = sympy.Rational(f"{end:.12g}")
        return ends[0], ends[1]

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        """`tails`, for a side of a point that lies within the ends."""
        return [UNKNOWN] if self.has_density or point.is_infinite else []

    @remembered
    def tails(self, point: Expr, side: int) -> Tails:
        """The mass just above (1) or just below (-1) a point, which may be infinite."""
        if not is_side_within(point, side, self.low, self.high):
            return []
        return pruned(self._tails(point, side))

    def has_atom(self, place: Expr) -> bool:
        """Whether a point has mass, or may have it too far out to be seen."""
        if not self.has_atoms or place.is_infinite or (self.whole and place.is_integer is False):
            return False
        try:
            return known_sign(self.function("pmf", EXACT)(EXACT.point(place))) != 0
        except NoClosedFormError:
            if place.free_symbols or self.low.free_symbols or self.high.free_symbols:
                return True
        with aiming_at(64):
            mass = self.function("pmf", balls())(ball(place))
            if mass.is_zero() or not mass.mid().is_zero():
                return not mass.is_zero()
            places = [ball(a) for a, _ in self.atoms(balls())]
            return not min(places) < ball(place) < max(places)

    def is_gapless(self) -> bool:
        """Whether it is plain that every stretch between the ends has mass."""
        return False

    def mass_between(self, low: Expr, high: Expr, mode: Mode) -> Any:
        """The mass of an open interval."""
        if high == self.high and not self.has_atoms:
            return self.function("sf", mode)(mode.point(low))
        below, cdf = self.function("below", mode), self.function("cdf", mode)
        return below(mode.point(high)) - cdf(mode.point(low))

    def has_mass_between(self, low: Expr, high: Expr) -> bool:
        """Whether an open interval within the ends has mass, or may have."""
        if self.is_gapless() or (self.has_density and (low, high) == (self.low, self.high)):
            return True
        if self.whole and known_sign(high - whole_part(low) - 1) in (-1, 0) and low.is_finite:
            return False
        try:
            if not self.has_atoms and not self.measure:
                cuts = [b for b in self.breaks(EXACT) if compare(low, b) < 0 < compare(high, b)]
                cells = pairwise([low, *cuts, high])
                return self.lattice_inside or any(self.tails(inside(*c), 1) for c in cells)
            return known_sign(self.mass_between(low, high, EXACT)) != 0
        except NoClosedFormError:
            return True

    @remembered
    def true_end(self, side: int) -> Expr:
        """The least value for side 1, and the greatest for -1, where low and high only bound."""
        end = self.low if side > 0 else self.high
        if self.is_gapless() or end.free_symbols or self._has_its_operands_ends():
            return end
        if self._reaches(end, side):
            return end
        found = [b for b in self.breaks(EXACT)[::side] if self._reaches(b, side)][:1]
        if self.endless or self.lattice_inside:
            found += self._outermost_of_many(end, side)
        return (least if side > 0 else greatest)(*found) if found else end

    def _has_its_operands_ends(self) -> bool:
        tight = (
            (law.true_end(1), law.true_end(-1)) == (law.low, law.high) for law in self.operands
        )
        return self.follows_ends and all(tight)

    def _reaches(self, point: Expr, side: int) -> bool:
        return self.has_atom(point) or bool(self.tails(point, side))

    def _outermost_of_many(self, end: Expr, side: int) -> list[Expr]:
        """The first of endlessly many breaks: from an exact list near the end, or of the likely."""
        with suppress(NoClosedFormError):
            for k in range(12 if end.is_finite and not self.has_density else 0):
                reach = end + side * 2**k
                listed = self.atoms(EXACT, *(end, reach)[::side])
                if near := [a for a, _ in listed if compare(reach, a) != -side]:
                    return near
        with aiming_at(256):
            return list(
                islice((b for b in self.breaks(balls())[::side] if self._reaches(b, side)), 1)
            )

    @property
    def lattice_inside(self) -> bool:
        """Whether it is built on endlessly many atoms, so that the exact breaks are not all."""
        return self.endless or any(part.lattice_inside for part in self.operands)

    @property
    def long_inside(self) -> bool:
        return self.is_long or any(part.long_inside for part in self.operands)

    @property
    def operands(self) -> Sequence[Shape]:
        """The laws that it is made of."""
        return ()

    def parts_of(self, operation: str) -> Sequence[Shape]:
        """Laws whose "sum" or "product" it is, if it is one and has a density."""
        return ()

    def as_rising_image(self) -> tuple[Shape, Expr] | None:
        """A law and a formula in X, if this is its image under that strictly rising map."""
        return None
