"""The image of a law under a map that repeats, or that is known by its values alone."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress

from flint import arb
from sympy import Expr, S, oo

from appl_py.algebra.laws.convergence import value_of
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Function, Mode, balls, remembered
from appl_py.algebra.laws.shape import COUNTED_SIDES, LEFT_OUT_BITS, Atoms
from appl_py.algebra.laws.tails import UNKNOWN, Tail, trend
from appl_py.algebra.operations.mapped import Image, Mapped, takes_whole_values
from appl_py.algebra.operations.mixture import merged
from appl_py.arithmetic.calculus.growth import approaching, asymptote
from appl_py.arithmetic.calculus.scales import SLACK, UnknownGrowthError, Y, sign_with_slack
from appl_py.arithmetic.calculus.signs import compare, greatest, least, ordered
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.exact.special import Called, envelope
from appl_py.arithmetic.numeric.balls import ball, on_balls
from appl_py.arithmetic.numeric.precision import aiming_at, goal, tiny, widened

_RUN = 256
_ENOUGH_BRANCHES = 8
_MOST_WIDENINGS = 60


class Windowed(Image):
    """g(X) for a map with endlessly many branches: at each precision, those that matter."""

    def __init__(self, parent: Law, g: Expr) -> None:
        self.parent, self.g = parent, g
        with aiming_at(80):
            inner = self._inner(balls())
        self.has_density, self.has_atoms = inner.has_density, inner.has_atoms
        self.endless, self.whole = inner.has_atoms, takes_whole_values(parent, g)
        near, far = self._ranges()
        self.low, self.high = (self._end(a, b, side) for a, b, side in zip(near, far, (1, -1)))

    def _ranges(self) -> list[tuple[Expr, Expr]]:
        """The image of two windows, of which even the smaller holds many turns of the map."""
        parent = self.parent
        if not parent.has_density:
            with aiming_at(80):
                places = ordered(place for place, _ in parent.atoms(balls()))
            runs = [places[len(places) // 4 : len(places) * 3 // 4 + 1], places]
            if parent.whole:
                start = greatest(parent.low, least(-S(_RUN // 2), parent.high - _RUN))
                runs = [
                    [*run, *(k for j in range(size) if parent.has_atom(k := start + j))]
                    for run, size in zip(runs, (_RUN // 2, _RUN))
                ]
            values = [ordered(value_of(self.g, place) for place in run) for run in runs]
            return [(found[0], found[-1]) for found in values]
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
            raise NoClosedFormError("the map is bounded, but its extreme values cannot be found")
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

    @property
    def _has_poles(self) -> bool:
        with aiming_at(80):
            inner = self._inner(balls())
        return bool(inner.low.is_infinite or inner.high.is_infinite)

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
