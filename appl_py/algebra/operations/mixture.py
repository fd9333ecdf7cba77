"""Laws that choose: a mixture chooses a component, and a truncation a part of the line."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from flint import acb, arb
from sympy import Expr, S, oo

from appl_py.algebra.laws.inverted import Inverted
from appl_py.algebra.laws.laplace import laplace
from appl_py.algebra.laws.lattice import MOST_EXACT_ATOMS
from appl_py.algebra.laws.law import Law, OfOneLaw, divergences
from appl_py.algebra.laws.modes import Function, Mode, balls, remembered
from appl_py.algebra.laws.shape import Atoms
from appl_py.algebra.laws.tails import Tail
from appl_py.arithmetic.calculus.signs import compare, greatest, is_side_within, least
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import aiming_at, tighten
from appl_py.arithmetic.numeric.quadrature import DivergentError

_LEAST_BY_DIFFERENCE = 1e-6


class Mixed(Law):
    """Components with their weights."""

    follows_ends = True

    def __init__(self, parts: list[tuple[Expr, Law]]) -> None:
        self.parts, self.laws = parts, [law for _, law in parts]
        self.low = least(*(law.low for law in self.laws))
        self.high = greatest(*(law.high for law in self.laws))
        self.has_density = any(law.has_density for law in self.laws)
        self.has_atoms = any(law.has_atoms for law in self.laws)
        self.endless = any(law.endless for law in self.laws)
        self.whole = all(law.whole for law in self.laws)
        centres = {law.centre for law in self.laws}
        self.centre = centres.pop() if len(centres) == 1 else None

    @property
    def costly(self) -> bool:
        return any(law.costly for law in self.laws)

    @property
    def operands(self) -> Sequence[Law]:
        return self.laws

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        return [tail for law in self.laws for tail in law.tails(point, side)]

    def has_atom(self, place: Expr) -> bool:
        return any(law.has_atom(place) for law in self.laws)

    def density_limit(self, x: Expr, side: int, mode: Mode) -> Any:
        return self._weighed(
            lambda law: law.density_limit(x, side, mode) if law.has_density else mode.zero, mode
        )

    def _weighed(self, value: Callable[[Law], Any], mode: Mode) -> Any:
        return sum((mode.number(weight) * value(law) for weight, law in self.parts), mode.zero)

    def _function(self, kind: str, mode: Mode) -> Function:
        parts = [(mode.number(weight), law.function(kind, mode)) for weight, law in self.parts]
        return lambda x: sum((weight * function(x) for weight, function in parts), mode.zero)

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        return [point for law in self.laws for point in law.breaks(mode)]

    def _landmarks(self) -> Iterable[arb]:
        return [mark for law in self.laws for mark in law.landmarks]

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        return merged(
            (place, mode.number(weight) * mass)
            for weight, law in self.parts
            for place, mass in law.atoms(mode, low, high)
        )

    def _moment(self, order: int, mode: Mode) -> Any:
        if signs := set().union(*divergences(self.laws, order, mode)):
            raise DivergentError(signs)
        return self._weighed(lambda law: law.moment(order, mode), mode)

    def expect(self, g: Expr, mode: Mode) -> Any:
        values, signs = {}, set[int]()
        for law in self.laws:
            try:
                values[law] = law.expect(g, mode)
            except DivergentError as error:
                signs |= error.signs
        if signs:
            raise DivergentError(signs)
        return self._weighed(values.__getitem__, mode)

    def mgf(self, t: Expr, mode: Mode) -> Any:
        return self._weighed(lambda law: law.mgf(t, mode), mode)

    def own_laplace(self, s: acb) -> acb:
        return self._weighed(lambda law: laplace(law, s), balls())


def merged(atoms: Iterable[tuple[Expr, Any]]) -> Atoms:
    """Atoms with the masses at each position added up."""
    totals: dict[Expr, Any] = {}
    for place, mass in atoms:
        totals[place] = totals[place] + mass if place in totals else mass
    return [(place, mass) for place, mass in totals.items() if not mass == 0]  # noqa: SIM201


class Truncated(OfOneLaw):
    """Another law, given that it lies in [low, high]."""

    def __init__(self, parent: Law, low: Expr, high: Expr) -> None:
        self.parent, self.low, self.high = parent, low, high
        self.has_density, self.has_atoms = parent.has_density, parent.has_atoms
        self.endless, self.whole = parent.endless, parent.whole
        if self.whole and (high - low).is_Integer and high - low < MOST_EXACT_ATOMS:
            self.endless = False
        if parent.centre is not None and low + high == 2 * parent.centre:
            self.centre = parent.centre

    @property
    def costly(self) -> bool:
        return self.parent.costly

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        return self.parent.tails(point, side)

    def has_atom(self, place: Expr) -> bool:
        return compare(self.low, place) <= 0 <= compare(self.high, place) and self.parent.has_atom(
            place
        )

    def density_limit(self, x: Expr, side: int, mode: Mode) -> Any:
        if not is_side_within(x, side, self.low, self.high):
            return mode.zero
        value = self.parent.density_limit(x, side, mode)
        return value if value is oo else value / self.mass(mode)

    def _moment(self, order: int, mode: Mode) -> Any:
        """A long tail is best had from the parent's moment, less the part that is cut off."""
        parent = self.parent
        if isinstance(parent, Inverted) and not mode.exact:
            start, stop = (
                parent.moment(order, mode) if end is oo else parent.moment_up_to(order, ball(end))
                for end in (self.low, self.high)
            )
            if start is not None and stop is not None:
                return (stop - start) / self.mass(mode)
        by_parent = parent.knows_moments and self.high is oo and parent.low.is_finite
        if not by_parent or (not mode.exact and self.mass(mode) < _LEAST_BY_DIFFERENCE):
            return super()._moment(order, mode)
        head = Truncated(parent, parent.low, self.low - int(parent.whole))
        kept = parent.function("pmf", mode)(mode.point(self.low)) * int(not parent.whole)
        cut = head.expect(X**order, mode) * head.mass(mode) - kept * mode.number(self.low**order)
        return (parent.moment(order, mode) - cut) / self.mass(mode)

    def _between(self, low: Any, high: Any, mode: Mode, open_low: bool = False) -> Any:
        """The parent's mass between two points, from the tail in which less cancels."""
        parent = self.parent
        if self._in_upper_tail():
            start = parent.function("sf" if open_low else "from", mode)(low)
            return start - parent.function("sf", mode)(high)
        start = parent.function("cdf" if open_low else "below", mode)(low)
        return parent.function("cdf", mode)(high) - start

    @remembered
    def _in_upper_tail(self) -> bool:
        try:
            with aiming_at(24):
                return bool(self.parent.function("cdf", balls())(ball(self.low)) > 0.5)
        except ValueError:  # symbols
            return False

    @remembered
    def mass(self, mode: Mode) -> Any:
        """The probability of the condition."""
        return self._between(mode.point(self.low), mode.point(self.high), mode)

    def _function(self, kind: str, mode: Mode) -> Function:
        mass, low, high = self.mass(mode), mode.point(self.low), mode.point(self.high)
        if kind == "cdf":
            return lambda x: self._between(low, x, mode) / mass
        if kind == "sf":
            return lambda x: self._between(x, high, mode, open_low=True) / mass
        function = self.parent.function(kind, mode)
        return lambda x: function(x) / mass

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        inner = [place for place, _ in self.atoms(mode)] if not mode.exact else []
        if not self.has_density and not self.endless:
            return [place for place, _ in self.atoms(mode)]
        return [*self.parent.breaks(mode), *inner]

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        low, high, mass = greatest(low, self.low), least(high, self.high), self.mass(mode)
        if self.parent.endless and not (self.endless or mode.exact):
            pmf = self.parent.function("pmf", mode)
            atoms = [(k, pmf(ball(k))) for k in map(S, range(self.low, self.high + 1))]
        elif mode.exact or not self.endless:
            atoms = self.parent.atoms(mode, low, high)
        else:  # what the parent leaves out must be small beside the condition
            share = tighten(lambda: [self.mass(balls())], 1)[0]
            atoms = self.parent.atoms(
                balls(deeper=mode.deeper + 2 - int(float(share.log()) * 1.45))
            )
        return [(a, m / mass) for a, m in atoms if compare(low, a) <= 0 <= compare(high, a)]
