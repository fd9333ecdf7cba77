"""The image of a law under a map, by its monotone branches."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial
from math import comb
from typing import Any

import sympy
from flint import acb, arb
from sympy import Expr, S, oo

from appl_py.algebra.laws.convergence import refuse_interval, value_of
from appl_py.algebra.laws.laplace import laplace
from appl_py.algebra.laws.law import Law, divergences
from appl_py.algebra.laws.modes import Function, Mode, remembered
from appl_py.algebra.laws.shape import COUNTED_SIDES, Atoms, Shape
from appl_py.algebra.laws.tails import UNKNOWN, Tail, Tails
from appl_py.algebra.operations.mixture import merged
from appl_py.arithmetic.calculus.growth import approaching, asymptote
from appl_py.arithmetic.calculus.scales import LOGS, SLACK, UNIT, UnknownGrowthError, Y
from appl_py.arithmetic.calculus.signs import (
    compare,
    greatest,
    inside,
    is_side_within,
    known_sign,
    least,
    refined,
    witness,
)
from appl_py.arithmetic.calculus.solving import image, inverse, monotone_pieces, whole_part
from appl_py.arithmetic.calculus.substitution import is_proper, substitute
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.exact.special import Root
from appl_py.arithmetic.numeric.balls import ball, on_balls
from appl_py.arithmetic.numeric.precision import spend
from appl_py.arithmetic.numeric.quadrature import DivergentError
from appl_py.arithmetic.numeric.summation import Summand

_MOST_IMAGES = 2**13


@dataclass(frozen=True)
class _Branch:
    """A map that runs from `start` to `stop` on the open interval (low, high)."""

    low: Expr
    high: Expr
    formula: Expr
    start: Expr
    stop: Expr
    direction: int

    @cached_property
    def inverse(self) -> Expr:
        return inverse((self.low, self.high, self.formula), X)

    @cached_property
    def stretch(self) -> Expr:
        """|dx/dy| as a formula in y."""
        if self.inverse.has(Root):
            return self.direction / substitute(self.formula.diff(X), self.inverse)
        return self.direction * self.inverse.diff(X)


def _plain_number(value: Expr) -> Expr:
    """A whole number in disguise as itself."""
    if value.is_number and not value.is_Rational and compare(whole_part(value), value) == 0:
        return whole_part(value)
    return value


def takes_whole_values(parent: Law, g: Expr) -> bool:
    return bool(parent.whole and substitute(g, sympy.Dummy("k", integer=True)).is_integer)


def branches_of(law: Law, g: Expr, low: Expr, high: Expr) -> tuple[list[_Branch], list[Expr]]:
    """The branches on which a law has mass, and the points that end any branch."""
    pieces, branches = monotone_pieces(g, low, high), []
    for a, b, formula in pieces:
        if not law.has_mass_between(a, b):
            continue
        probe = substitute(formula, inside(a, b))
        probe = probe.xreplace(witness(probe.free_symbols))
        if not is_proper(probe) or known_sign(probe) is None:
            raise refuse_interval(g, a, b)
        start, stop = map(refined, image((a, b, formula)))
        branches.append(_Branch(a, b, formula, start, stop, compare(stop, start)))
    return branches, [end for end in (low, *(piece[1] for piece in pieces)) if not end.is_infinite]


def maps_of_operands(g: Expr, operation: str) -> tuple[Expr, Expr] | None:
    """A line acts on each term of a sum, and a whole power on each factor of a product."""
    if operation == "sum":
        return (g, g.diff(X) * X) if g.is_polynomial(X) and not g.diff(X).has(X) else None
    factor, power = g.as_coeff_exponent(X)
    return (g, X**power) if power.is_Integer and not factor.has(X) else None


class Image(Law):
    """What holds of g(X) whatever the shape of g."""

    parent: Law
    g: Expr

    @property
    def operands(self) -> Sequence[Law]:
        return [self.parent]

    def expect(self, g: Expr, mode: Mode) -> Any:
        return self.parent.expect(substitute(g, self.g), mode)


class Mapped(Image):
    """g(X) for a map with finitely many branches, or for its part in a window."""

    def __init__(self, parent: Law, g: Expr, window: tuple[Expr, Expr] | None = None) -> None:
        self.parent, self.g = parent, g
        branches, ends = branches_of(parent, g, *(window or (parent.low, parent.high)))
        self.branches = [branch for branch in branches if branch.direction]
        self.flats = [branch for branch in branches if not branch.direction]
        self.corners = [(end, value_of(g, end)) for end in ends if parent.has_atom(end)]
        values = [value for _, value in self.corners]
        values += [end for branch in branches for end in (branch.start, branch.stop)]
        self.low, self.high = least(*values), greatest(*values)
        self.has_density = parent.has_density and bool(self.branches)
        self.has_atoms = parent.has_atoms or bool(self.flats)
        self.endless = parent.endless and bool(self.branches)
        one_piece = [(b.low, b.high) for b in branches] == [(parent.low, parent.high)]
        self.follows_ends = parent.is_gapless() or (one_piece and not parent.has_atoms)
        self.whole = takes_whole_values(parent, g)
        if parent.centre is not None:
            twice = sympy.expand(
                substitute(g, parent.centre + X) + substitute(g, parent.centre - X)
            )
            self.centre = twice / 2 if not twice.has(X) else None

    def is_gapless(self) -> bool:
        return self.parent.is_gapless() and len(self.branches) == 1 and not self.flats

    def has_atom(self, place: Expr) -> bool:
        lumps = [*(flat.start for flat in self.flats), *(value for _, value in self.corners)]
        if any(compare(place, lump) == 0 for lump in lumps):
            return True
        return self.parent.has_atoms and any(
            compare(branch.start, place) * compare(place, branch.stop) > 0
            and self.parent.has_atom(_plain_number(substitute(branch.inverse, place)))
            for branch in self.branches
        )

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        for branch in self.branches:
            bottom, top = (branch.start, branch.stop)[:: branch.direction]
            if is_side_within(point, side, bottom, top):
                ends = {branch.start: branch.low, branch.stop: branch.high}
                x = next((end for y, end in ends.items() if compare(y, point) == 0), None)
                yield from self._tails_through(branch, point, side, x)

    def _tails_through(self, branch: _Branch, point: Expr, side: int, end: Expr | None) -> Tails:
        """The parent's tails where the branch reaches a point: at one of its ends, or inside."""
        x = _plain_number(substitute(branch.inverse, point)) if end is None else end
        own_side = side * branch.direction
        if not (tails := self.parent.tails(x, own_side)):
            return []
        try:
            reached = substitute(branch.formula, approaching(x, own_side))
            scale, c = asymptote(
                -side * reached if point.is_infinite else side / (reached - point)
            ).lead
            if scale == UNIT.times(LOGS[0], power := scale.powers[0]):
                plain = (Y / c) ** (1 / power)
                if branch.inverse.has(Root) or x.is_finite:
                    return [t.at((1 - SLACK) * plain, (1 + SLACK) * plain) for t in tails]
            if branch.inverse.has(Root):
                return [UNKNOWN]
        except UnknownGrowthError:
            return [UNKNOWN]
        back = branch.inverse.xreplace({X: approaching(point, side)})
        return [t.at(-own_side * back if x.is_infinite else own_side / (back - x)) for t in tails]

    @property
    def costly(self) -> bool:
        return self.parent.costly

    def _lumps(self, mode: Mode) -> Atoms:
        """The atoms that come from the corners and from the flat parts."""
        pmf = self.parent.function("pmf", mode)
        flats = [(b.start, self.parent.mass_between(b.low, b.high, mode)) for b in self.flats]
        return flats + [(value, pmf(mode.point(end))) for end, value in self.corners]

    def _function(self, kind: str, mode: Mode) -> Function:
        shares = [self._share(branch, kind, mode) for branch in self.branches]
        sides = COUNTED_SIDES[kind]
        lumps = [(mode.number(place), mass) for place, mass in self._lumps(mode)] if sides else []

        def value(y: Any) -> Any:
            if len(shares) > 1:
                spend(len(shares) / 2)
            total = sum((mass for place, mass in lumps if mode.side(y, place) in sides), mode.zero)
            return sum((share(y) for share in shares), total)

        return value

    def _share(self, branch: _Branch, kind: str, mode: Mode) -> Function:
        """What one branch adds to a function."""
        ends = (branch.start, branch.stop)[:: branch.direction]
        bottom, top = (mode.number(end) for end in ends)
        back = mode.move(branch.inverse)
        if kind in ("pdf", "pmf"):
            function = self.parent.function(kind, mode)
            stretch = mode.formula(branch.stretch if kind == "pdf" else S.One)
            return lambda y: (
                function(back(y)) * stretch(y)
                if mode.side(y, bottom) > 0 > mode.side(y, top)
                else mode.zero
            )
        whole = self.parent.mass_between(branch.low, branch.high, mode)
        # The event runs from the branch's low end, or else up to its high end.
        if (kind == "cdf") == (branch.direction > 0):
            function = self.parent.function("cdf" if kind == "cdf" else "below", mode)
            before = self.parent.function("cdf", mode)(mode.point(branch.low))
        else:
            function = self.parent.function("from" if kind == "cdf" else "sf", mode)
            before = self.parent.function("from", mode)(mode.point(branch.high))
        under, over = (mode.zero, whole) if kind == "cdf" else (whole, mode.zero)

        def value(y: Any) -> Any:
            if mode.side(y, bottom) <= 0:
                return under
            return over if mode.side(y, top) >= 0 else function(back(y)) - before

        return value

    def _images(self, points: Iterable[tuple[Expr, Any]]) -> Atoms:
        count_work(12 * len(points := list(points)))
        return [
            (substitute(branch.formula, place), extra)
            for place, extra in points
            for branch in self.branches
            if compare(branch.low, place) < 0 < compare(branch.high, place)
        ]

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        inner = self._images((place, None) for place in self.parent.breaks(mode))
        ends = [end for b in self.branches + self.flats for end in (b.start, b.stop)]
        return [*ends, *(value for _, value in self.corners), *(value for value, _ in inner)]

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        found = []
        for branch in self.branches if self.parent.has_atoms else ():
            ends = [branch.low, branch.high][:: branch.direction]
            bottom, top = (branch.start, branch.stop)[:: branch.direction]
            for i, edge in enumerate((low, high) if mode.exact else ()):
                if compare(bottom, edge) < 0 < compare(top, edge):
                    ends[i] = substitute(branch.inverse, edge)
            if mode.exact and (compare(high, bottom) <= 0 or compare(low, top) >= 0):
                continue
            found += [
                (substitute(branch.formula, place), mass)
                for place, mass in self.parent.atoms(mode, *ends[:: branch.direction])
                if compare(branch.low, place) < 0 < compare(branch.high, place)
            ]
        return merged([*self._lumps(mode), *found])

    @cached_property
    def _is_one_piece(self) -> bool:
        """Whether one monotone branch holds all the parent's mass, that on its ends too."""
        if [(b.low, b.high) for b in self.branches] != [(self.parent.low, self.parent.high)]:
            return False
        (branch,) = self.branches
        ends = {branch.low: branch.start, branch.high: branch.stop}
        return all(ends.get(end) == value for end, value in self.corners)

    def as_rising_image(self) -> tuple[Shape, Expr] | None:
        rises = self._is_one_piece and self.branches[0].direction > 0
        return (self.parent, self.g) if rises else None

    @cached_property
    def is_long(self) -> bool:
        return self._is_one_piece and self.g.free_symbols == {X} and self.parent.is_long

    def sparse_sum(self, summand: Summand) -> arb:
        (branch,) = self.branches
        bottom, top = map(ball, (branch.start, branch.stop)[:: branch.direction])
        marks = (mark for mark in summand.marks if not (mark < bottom or mark > top))
        own = summand.composed(self._image, map(on_balls(branch.inverse), marks))
        crosses = compare(branch.start, S.Zero) * compare(branch.stop, S.Zero) < 0
        return self.parent.sparse_sum(own._replace(is_monotone=own.is_monotone and not crosses))

    @cached_property
    def _image(self) -> Callable[[Expr], Expr]:
        return lru_cache(_MOST_IMAGES)(partial(value_of, self.g))

    def _landmarks(self) -> Iterable[arb]:
        return [on_balls(self.g)(mark) for mark in self.parent.landmarks]

    @cached_property
    def _slope_and_offset(self) -> tuple[Expr, Expr] | None:
        slope = self.g.diff(X)
        linear = self.g.is_polynomial(X) and not slope.has(X)
        return (slope, substitute(self.g, S.Zero)) if linear else None

    @remembered
    def parts_of(self, operation: str) -> Sequence[Shape]:
        parts = self.parent.parts_of(operation)
        if not parts or not (maps := maps_of_operands(self.g, operation)):
            return ()
        image = cache(lambda part, g: part if g == X else Mapped(part, g))
        return list(map(image, parts, maps))

    def _moment(self, order: int, mode: Mode) -> Any:
        if self._slope_and_offset:
            if signs := divergences([self.parent], order, mode)[0]:
                raise DivergentError({s * self.branches[0].direction ** order for s in signs})
            slope, offset = map(mode.number, self._slope_and_offset)
            return sum(
                comb(order, j) * self.parent.moment(j, mode) * slope**j * offset ** (order - j)
                for j in range(order + 1)
            )
        return polynomial_mean(self.parent, self.g**order, mode)

    def mgf(self, t: Expr, mode: Mode) -> Any:
        if not self._slope_and_offset:
            return super().mgf(t, mode)
        slope, offset = self._slope_and_offset
        return self.parent.mgf(slope * t, mode) * mode.number(sympy.exp(offset * t))

    def own_laplace(self, s: acb) -> acb | None:
        if (
            not self._slope_and_offset
            or self.branches[0].direction < 0
            or known_sign(self.parent.low) == -1
        ):
            return None
        slope, offset = map(ball, self._slope_and_offset)
        return laplace(self.parent, slope * s) * (-offset * s).exp()


_HIGHEST_DEGREE = 400


def polynomial_mean(law: Law, g: Expr, mode: Mode) -> Any:
    """E g(X): from the moments where g is a polynomial or an exponential."""
    if g.func is sympy.exp and g.args[0].is_polynomial(X) and not g.args[0].diff(X).has(X):
        factor = mode.number(substitute(g, S.Zero))
        return factor * law.mgf(g.args[0].diff(X), mode)
    if not g.is_polynomial(X) or not g.has(X) or sympy.degree(g, X) > _HIGHEST_DEGREE:
        return law.expect(g, mode) if g.has(X) else mode.number(g)
    terms = sympy.Poly(g, X).terms()
    (degree,), lead = terms[0]
    if signs := divergences([law], degree, mode)[0]:
        raise DivergentError({sign * compare(lead, S.Zero) for sign in signs})
    return sum(mode.number(factor) * law.moment(power, mode) for (power,), factor in terms)
