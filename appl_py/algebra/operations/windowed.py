"""The image of a law under a map that repeats, or that is known by its values alone."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress

import sympy
from flint import arb
from sympy import Expr, S, oo

from appl_py.algebra.laws.convergence import is_real_number, value_of
from appl_py.algebra.laws.counting import Counting
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Function, Mode, balls, remembered
from appl_py.algebra.laws.shape import COUNTED_SIDES, LEFT_OUT_BITS, Atoms
from appl_py.algebra.laws.tails import UNKNOWN, Tail, trend
from appl_py.algebra.operations.mapped import Image, Mapped, takes_whole_values
from appl_py.algebra.operations.mixture import merged
from appl_py.arithmetic.calculus.growth import approaching, asymptote
from appl_py.arithmetic.calculus.scales import SLACK, UnknownGrowthError, Y, sign_with_slack
from appl_py.arithmetic.calculus.signs import compare, greatest, least, ordered
from appl_py.arithmetic.calculus.solving import image, monotone_pieces
from appl_py.arithmetic.calculus.substitution import substitute
from appl_py.arithmetic.errors import ApplError, NoClosedFormError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.exact.special import Callback, Called, envelope
from appl_py.arithmetic.numeric.balls import ball, on_balls
from appl_py.arithmetic.numeric.precision import aiming_at, goal, tiny, widened, working_precision

_RUN = 128
_LONGEST_PERIOD = 2_000
_ENOUGH_BRANCHES = 8
_MOST_WIDENINGS = 60


class Windowed(Image):
    """g(X) for a map with endlessly many branches: at each precision, those that matter."""

    def __init__(self, parent: Law, g: Expr) -> None:
        self.parent, self.g = parent, g
        with aiming_at(80):
            inner = self._inner(balls())
        self.has_density, self.has_atoms = inner.has_density, inner.has_atoms
        self._has_poles = bool(inner.low.is_infinite or inner.high.is_infinite)
        self.endless, self.whole = inner.has_atoms, takes_whole_values(parent, g)
        if parent.has_density:
            pairs = zip(*self._ranges(), (1, -1))
            self.low, self.high = (self._end(near, far, side) for near, far, side in pairs)
        else:
            self.low, self.high = self._ends_on_atoms()

    def _ends_on_atoms(self) -> list[Expr]:
        """An extreme counts if a longer run keeps it, and it recurs or the map grows away."""
        near, far = ([value_of(self.g, place) for place in run] for run in self._runs())
        bounded, ends = self._is_bounded(), []
        with working_precision(128):
            for pick, side in ((min, 1), (max, -1)):
                inner, outer = (pick(run, key=lambda v: ball(v).mid()) for run in (near, far))
                settled = not bounded or far.count(outer) > 1
                ends.append(self._end(inner, outer, side) if settled else self._wave_end(side))
        return ends

    def _wave_end(self, side: int) -> Expr:
        """A wave on the whole numbers comes as near to its extremes as one likes."""
        waves = [w for w in self.g.atoms(sympy.sin, sympy.cos) if w.args[0].diff(X).is_Rational]
        if not self.parent.whole or len(waves) != 1:
            return -side * oo
        level = sympy.Dummy("level", real=True)
        if (outer := self.g.xreplace({waves[0]: level})).has(X):
            return -side * oo
        pieces = monotone_pieces(outer.xreplace({level: X}), -S.One, S.One)
        return (least if side > 0 else greatest)(*(end for piece in pieces for end in image(piece)))

    def _runs(self) -> tuple[list[Expr], list[Expr]]:
        """Some atoms and then more, reaching past the numbers in the map."""
        parent = self.parent
        with aiming_at(80):
            places = ordered(place for place, _ in parent.atoms(balls()))
        near = places[: len(places) * 3 // 4 + 1][len(places) // 4 * int(parent.low is -oo) :]
        if not isinstance(parent, Counting):
            return near, places
        numbers = [*self.g.atoms(sympy.Integer)]
        numbers += [c for leaf in self.g.atoms(Callback) for c in leaf.call.constants()]
        size = int(max([_RUN, *(4 * abs(c) for c in numbers if abs(c) <= _LONGEST_PERIOD)]))
        run = [parent.low + k for k in range(size)] + [parent.low + 2**j for j in range(13)]
        kept = [k for k in run if parent.has_atom(k) and is_real_number(_tried(self.g, k))]
        return [*near, *kept[: size // 2]], list({*places, *kept})

    def _ranges(self) -> list[tuple[Expr, Expr]]:
        """The image of two windows, of which even the smaller holds many turns of the map."""
        parent = self.parent
        with aiming_at(20):
            (low, high), images = parent.window(), list[tuple[Expr, Expr]]()
        for _ in range(_MOST_WIDENINGS):
            law = Mapped(parent, self.g, (low, high))
            if len(law.branches) + len(law.flats) >= _ENOUGH_BRANCHES or images:
                images.append((law.low, law.high))
            if len(images) == 2:
                return images
            width = (high - low) / 2
            low, high = greatest(parent.low, low - width), least(parent.high, high + width)
        raise NoClosedFormError("the branches of the map cannot be followed")

    def _end(self, near: Expr, far: Expr, side: int) -> Expr:
        """An end that stays as the window grows; else an infinite one, perhaps just a bound."""
        return far if compare(near, far) == 0 and not self._runs_off(side) else -side * oo

    def _runs_off(self, side: int) -> bool:
        """Whether the map tends to -∞ (1) or to +∞ (-1) at an end of the parent."""
        for end, own_side in ((self.parent.low, 1), (self.parent.high, -1)):
            with suppress(UnknownGrowthError):
                if end.is_infinite and not self.g.has(Called):
                    series = asymptote(self.g.xreplace({X: approaching(end, own_side)}))
                    if series.part(1) and sign_with_slack(series.lead[1]) == -side:
                        return True
        return False

    def true_end(self, side: int) -> Expr:
        end = self.low if side > 0 else self.high
        if end.is_infinite and not self._has_poles and self._is_bounded():
            raise NoClosedFormError("the extreme values of the map cannot be found")
        return end

    def _is_bounded(self) -> bool:
        ends = [(e, s) for e, s in ((self.parent.low, 1), (self.parent.high, -1)) if e.is_infinite]
        return all(trend(envelope(self.g).xreplace({X: approaching(*end)})) == 0 for end in ends)

    @property
    def lattice_inside(self) -> bool:
        return True

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        if point.is_infinite and not self._has_poles:
            return [] if self._is_bounded() else [self._tail_by_growth()]
        with aiming_at(80):
            inner = self._inner(balls())
        return inner.tails(point, side) or ([UNKNOWN] if self.has_density else [])

    def _tail_by_growth(self) -> Tail:
        """A bound, where the map grows no faster than a power of a variable on a half-line."""
        with suppress(UnknownGrowthError):
            size = asymptote(envelope(self.g).xreplace({X: Y})).size
            tails = self.parent.tails(oo, -1)
            if self.parent.low.is_finite and len(tails) == 1 and size and not size[0].exponent:
                power = greatest(size[0].powers[0], S.Zero) + SLACK
                return Tail(tails[0].at(Y ** (1 / power)).heavy, -oo)
        return UNKNOWN

    @remembered
    def _window(self, mode: Mode) -> tuple[Expr, Expr]:
        return self.parent.window()

    def _left_out(self, mode: Mode) -> arb:
        """A bound on the mass that the inner law lacks."""
        parent = self.parent
        if not parent.has_density:
            return tiny(goal() + LEFT_OUT_BITS - 4)
        low, high = map(ball, self._window(mode))
        outside = parent.function("below", mode)(low) + parent.function("sf", mode)(high)
        return 8 * abs(outside).upper() + tiny(goal() + LEFT_OUT_BITS)

    @remembered
    def _inner(self, mode: Mode) -> Law:
        if self.parent.has_density:
            return Mapped(self.parent, self.g, self._window(mode))
        return _Listed(merged((value_of(self.g, a), m) for a, m in self.parent.atoms(mode)))

    def _function(self, kind: str, mode: Mode) -> Function:
        if mode.exact:
            raise NoClosedFormError("a map with endlessly many branches has no closed form")
        function, small = self._inner(mode)._function(kind, mode), self._left_out(mode)
        return lambda y: widened(value := function(y), small * (1 + abs(value)))

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        return () if mode.exact else self._inner(mode)._breaks(mode)

    def _landmarks(self) -> Iterable[arb]:
        return [on_balls(self.g)(mark) for mark in self.parent.landmarks]

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        if mode.exact and self.has_atoms:
            raise NoClosedFormError("a map with endlessly many branches has no closed form")
        return self._inner(mode).atoms(mode) if self.has_atoms else []


def _tried(g: Expr, place: Expr) -> Expr:
    """The map at a far atom, where a user's floats may overflow."""
    try:
        return substitute(g, place)
    except ApplError:
        return S.NaN


class _Listed(Law):
    """Atoms whose masses are balls."""

    has_density, has_atoms = False, True

    def __init__(self, atoms: Atoms) -> None:
        self._atoms, places = atoms, [place for place, _ in atoms]
        self.low, self.high = least(*places), greatest(*places)

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        return self._atoms

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        return [place for place, _ in self._atoms]

    def _function(self, kind: str, mode: Mode) -> Function:
        sides = COUNTED_SIDES[kind]
        atoms = [(ball(place), mass) for place, mass in self._atoms]
        return lambda y: sum((m for place, m in atoms if mode.side(y, place) in sides), mode.zero)
