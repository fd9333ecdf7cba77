"""What sums and products of two independent laws share: conditioning on one of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from functools import cache, cached_property, partial
from itertools import pairwise
from typing import Any

import sympy
from flint import arb
from sympy import Expr, S, oo

from appl_py.algebra.laws.expectation import (
    against_density,
    far_atoms,
    rough_points,
    sum_over_atoms,
)
from appl_py.algebra.laws.formula import accumulated
from appl_py.algebra.laws.law import Law, in_pieces
from appl_py.algebra.laws.modes import EXACT, ExactPoint, Function, Mode, balls, remembered
from appl_py.algebra.laws.shape import Atoms
from appl_py.algebra.nested.values import Nested
from appl_py.algebra.operations.joined import Joined
from appl_py.arithmetic.calculus.integrals import integral
from appl_py.arithmetic.calculus.signs import inside, ordered
from appl_py.arithmetic.calculus.solving import Piece
from appl_py.arithmetic.calculus.substitution import limit_at, substitute
from appl_py.arithmetic.effort import count_work, impatiently, searching, seeking_formula
from appl_py.arithmetic.errors import NoClosedFormError, PrecisionError
from appl_py.arithmetic.exact.field import X, tidied, to_sympy
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import ball, on_balls
from appl_py.arithmetic.numeric.precision import aiming_at, goal, spend, tiny, to_fraction
from appl_py.arithmetic.numeric.quadrature import Quadrature, is_inner, with_cuts
from appl_py.arithmetic.numeric.summation import Summand
from appl_py.arithmetic.tables.grades import Grade
from appl_py.arithmetic.tables.table import UntabledError

_Z = sympy.Dummy("z", real=True)
_MOST_CELLS = 400
_CHEAP_QUADRATURE = 150  # bits
_NARROWEST_HUMP = 2**16  # a step in a tail counts for so many times its size in a density
_FEW_INTEGRALS = 24  # they cost about as much as the tables of both operands
_FEW_ATOMS, _MANY_ATOMS = 16, 100  # past these, a table costs less than nested or single integrals


class Binary(Joined):
    """Its functions: in closed form, by sums and integrals over one operand, or from tables."""

    def __init__(self, first: Law, second: Law) -> None:
        super().__init__(first, second)
        self._nested: Nested | None = None
        self._untabled: set[Grade] = set()
        self._integrals = 0

    def _given(self, a: Expr, kind: str, source: Function, mode: Mode) -> Function:
        """The function of the result, given that one operand is a."""
        raise NotImplementedError

    def _integrand(self, kind: str, mode: Mode) -> Any:
        """The function of the densities' part at z, given that the first operand is x."""
        raise NotImplementedError

    def _stretch(self, x: ExactPoint) -> Expr:
        return S.One

    def _trimmed(self, cuts: list[arb], z: arb, kind: str) -> list[arb]:
        """The cuts without those around which the integrand is zero."""
        return cuts

    def _finite_mean(self, g: Expr, mode: Mode) -> arb:
        """Atom by atom, since the whole density has a break and a term for each of them."""
        first, second = self.first, self.second
        if first.has_density or second.has_atoms or second.nesting == math.inf:
            return super()._finite_mean(g, mode)

        function, cuts = on_balls(g), list(map(ball, rough_points(self, g)))

        @cache
        def given(a: Expr) -> arb:
            place = ball(a)
            if not self._usable(a):
                return function(place)
            own = [self._other(cut, place) for cut in cuts]
            return against_density(second, lambda y: function(self._joined(place, y)), own, mode)

        typical = substitute(g, self._joined(X, to_sympy(to_fraction(second.landmarks[-1]))))
        far = (
            [(x, on_balls(typical)(x)) for x in far_atoms(first, typical)] if first.endless else []
        )
        return sum_over_atoms(first, lambda a, mass: mass * given(a), far)

    @cached_property
    def nesting(self) -> float:
        return max(self.first.nesting, self.second.nesting) + self.first.has_density

    @cached_property
    def costly(self) -> bool:
        if self.first.costly or self.second.costly or self.nesting > 2:
            return True
        try:
            with impatiently():
                return self.first.has_density and not self._core_pieces("cdf")
        except NoClosedFormError:
            return True

    @property
    def _nests(self) -> bool:
        """Whether its integrand takes another integral, or an endless sum."""
        return self.nesting > 1 or (self.lattice_inside and not self.long_inside)

    def _is_smooth(self, law: Law) -> bool:
        with aiming_at(8):
            return not any(map(self._usable, law.breaks(balls())))

    def _wants_tables(self, mode: Mode) -> bool:
        if not self.has_density:
            return False
        if mode.tabling:
            return True
        if self.first.has_density:
            return self._nests or (mode.interpolating and self.costly)
        # Beside atoms, only a smooth density gets no breaks.
        many = self.second.lattice_inside or (mode.interpolating and self.nesting > 0)
        return many and not self.long_inside and self._is_smooth(self.second)

    def _function(self, kind: str, mode: Mode) -> Function:
        """From tables where integrals would nest, or once many have been taken."""
        plain = cache(lambda: self._by_conditioning(kind, mode))
        if (grade := mode.grade) is None or kind == "pmf" or self.nesting == math.inf:
            return plain()
        if not (wanted := self._wants_tables(mode)) and not self.first.has_density:
            return plain()

        @cache
        def tabled() -> Function:
            if self._nested is None or not self._nested.grade.covers(grade):
                try:
                    self._nested = Nested(self, self.operation, grade)
                except UntabledError:
                    self._untabled.add(grade)
                    raise
            function = self._nested.function(kind, mode)
            if kind == "pdf" or not self.has_atoms:
                return function
            lumped = self.of_atoms(kind, mode)
            return lambda z: function(z) + lumped(z)

        def value(z: arb) -> arb:
            if not wanted and (mode.interpolating or self._integrals < _FEW_INTEGRALS):
                return plain()(z)
            try:
                if any(map(grade.covers, self._untabled)):
                    raise UntabledError("an operand has no table")
                return tabled()(z)
            except UntabledError:
                if mode.tabling:
                    raise
            return plain()(z)

        return value

    def _by_conditioning(self, kind: str, mode: Mode) -> Function:
        first, second, parts = self.first, self.second, []
        if first.has_atoms:
            parts.append(self._over(first, second, kind, second.function, mode))
        if first.has_density and kind != "pmf":
            if second.has_atoms:
                parts.append(self._over(second, first, kind, first.continuous, mode))
            parts.append(self._core(kind, mode))
        elif first.has_density and second.has_atoms:
            parts.append(self._swallowed(mode))
        return parts[0] if len(parts) == 1 else lambda z: sum(part(z) for part in parts)

    def _swallowed(self, mode: Mode) -> Function:
        """The mass that an atom of the second operand makes of the first one's density."""
        return lambda z: mode.zero

    def _over(self, law: Law, other: Law, kind: str, source: Any, mode: Mode) -> Function:
        """The sum over the atoms of one operand."""

        def given_atom(count: int, kind: str = kind) -> Callable[[Expr], Function]:
            own = balls(True, mode.deeper) if _is_worth_a_table(other, count, mode) else mode
            return lambda a: self._given(a, kind, lambda k: source(k, own), own)

        def terms(atoms: Atoms) -> list[tuple[Any, Function]]:
            count_work(3 * len(atoms))
            function = given_atom(len(atoms))
            return [(mass, function(a)) for a, mass in atoms]

        if not mode.exact and law.is_long and other.has_density and not other.long_inside:
            return self._over_many(law, other, kind, partial(given_atom, _MANY_ATOMS), mode)
        if not (mode.exact and law.endless):
            listed = terms(law.atoms(mode))

            def value(z: Any) -> Any:
                spend(2 * len(listed))
                total = sum((mass * given(z) for mass, given in listed), mode.zero)
                scale = self._height(law, other, z) if kind == "pdf" and law.endless else 1
                return law.with_left_out(total, mode, scale)

            return value

        def exactly(z: ExactPoint) -> Expr:
            if z.value != z.probe and not z.value.is_number:
                raise NoClosedFormError("a sum over endlessly many values has no formula")
            atoms = law.atoms(mode, *self._window(other, kind, z.probe))
            return sympy.Add(*(mass * given(z) for mass, given in terms(atoms)))

        return exactly

    def _over_many(self, law: Law, other: Law, kind: str, given: Any, mode: Mode) -> Function:
        rough = [*map(ball, other.breaks(mode)), *other.landmarks]
        parts = [cache(given(own)) for own in (kind, *["cdf", "sf"] * (kind == "pdf"))]

        def term(z: arb, part: Callable[[Expr], Function], factor: Any, a: Expr) -> arb:
            spend(5)
            return factor * part(a)(z)

        def value(z: arb) -> arb:
            if is_inner():
                raise PrecisionError(
                    "a count with so many values lies too deep in the expression: truncate it"
                )
            scale = self._height(law, other, z) if kind == "pdf" else arb(1)
            sharp = scale.max(1) * _NARROWEST_HUMP
            summand = Summand(
                partial(term, z, parts[0], 1),
                self._cuts(z, rough),
                scale * tiny(goal() + 2),
                kind in ("cdf", "sf"),
                [partial(term, z, part, sharp) for part in parts[1:]],
            )
            return law.with_left_out(law.sparse_sum(summand), mode, scale)

        return value

    def _height(self, law: Law, other: Law, z: arb) -> arb:
        """About the most that the density at z may be, given any of the atoms of `law`."""
        return 1 / other.scale

    @remembered
    def _core_pieces(self, kind: str) -> list[Piece]:
        """The part that comes from both densities, in closed form."""
        with searching(), seeking_formula():
            return self._sought_pieces(kind)

    def _sought_pieces(self, kind: str) -> list[Piece]:
        if kind == "pdf":
            if known := self._known_density():
                return known
            for law in (self.first, self.second):
                law.pieces("pdf")
            cells = len(self.intervals()) * (
                len(self.first.intervals()) + len(self.second.intervals())
            )
            if cells > _MOST_CELLS:
                raise NoClosedFormError("the density has too many pieces for a closed form")
            return [(a, b, self._density(inside(a, b))) for a, b in self.intervals()]
        if kind == "cdf":
            return [(a, b, tidied(f)) for a, b, f in accumulated(self._core_pieces("pdf"))]
        below = self._core_pieces("cdf")
        mixed = self.first.has_atoms or self.second.has_atoms
        total = limit_at(below[-1][2], self.high, "-") if mixed else S.One
        return [(a, b, total - formula) for a, b, formula in below]

    def _known_density(self) -> list[Piece] | None:
        """The pieces, if a transform shows them."""
        return None

    def _cuts(self, z: Any, breaks: Iterable[Any]) -> list[Any]:
        """Where the first operand puts the second at one of these points."""
        return [self._other(z, b) for b in breaks]

    def _density(self, probe: Expr) -> Expr:
        first, second = self.first, self.second
        cuts = [-oo, oo, *first.breaks(EXACT), *self._cuts(_Z, second.breaks(EXACT))]
        by_place = {cut.xreplace({_Z: probe}): cut for cut in cuts}
        total = S.Zero
        for a, b in pairwise(ordered(by_place)):
            x = ExactPoint(X, inside(a, b))
            weight = first.function("pdf", EXACT)(x)
            if weight != 0:
                rest = second.function("pdf", EXACT)(ExactPoint(*map(self._other, (_Z, probe), x)))
                integrand = weight * rest * self._stretch(x)
                total += integral(integrand, by_place[a], by_place[b], {_Z: probe})
        return tidied(total.xreplace({_Z: X}))

    def _core(self, kind: str, mode: Mode) -> Function:
        """The part that comes from both densities."""
        if not (mode.exact or mode.interpolating or goal() > _CHEAP_QUADRATURE):
            return self._by_quadrature(kind, mode)  # sooner done than the search for a formula
        try:
            with nullcontext() if mode.exact else impatiently():
                closed = in_pieces(self._core_pieces(kind), mode)
        except NoClosedFormError:
            if mode.exact:
                raise
            return self.interpolated(self._by_quadrature(kind, mode), kind, mode)
        if mode.exact:
            return lambda z: _with_limits(closed, z, self._core_pieces(kind))
        fallback = self._by_quadrature(kind, mode)
        return lambda z: value if (value := closed(z)).is_finite() else fallback(z)

    def _by_quadrature(self, kind: str, mode: Mode) -> Function:
        first, second = self.first, self.second
        if first.is_blurred or second.is_blurred:
            return lambda z: arb.nan()
        density, given = first.quick("pdf"), self._integrand(kind, mode)
        if first.lattice_inside:  # its many breaks fix most nodes, whatever z is
            density = _with_memory(density)
        own, others = ([ball(b) for b in law.breaks(mode)] for law in (first, second))
        low, high = ball(first.low), ball(first.high)

        def value(z: arb) -> arb:
            def integrand(x: arb) -> arb:
                rest = given(z, x)
                return rest if rest.is_zero() else rest * density(x)

            self._integrals += 1
            hints = first.landmarks, [self._other(z, mark) for mark in second.landmarks]
            cuts = with_cuts(low, high, [*own, *self._cuts(z, others)], *hints)
            return Quadrature(integrand, self._trimmed(cuts, z, kind), first.scale).integrate()

        return value


def _is_worth_a_table(law: Law, count: int, mode: Mode) -> bool:
    """Whether so many values of a law are better had from one table than from an integral each."""
    if not mode.grade or mode.tabling or count <= _FEW_ATOMS or law.nesting == math.inf:
        return False
    return law.nesting > 1 or (law.nesting == 1 and (count >= _MANY_ATOMS or law.lattice_inside))


def _with_memory(function: Function) -> Function:
    values: dict[Any, arb] = {}

    def value(x: arb) -> arb:
        key = x.mid().man_exp()
        return values[key] if key in values else values.setdefault(key, function(x))

    return value


def _with_limits(function: Function, z: ExactPoint, pieces: list[Piece]) -> Expr:
    """A piecewise formula at a point, by its limit where it cannot be put in."""
    value = function(z)
    if not value.has(S.NaN, S.ComplexInfinity, oo, -oo):
        return value
    formula = pieces[EXACT.place(z, [piece[0] for piece in pieces[1:]])[0]][2]
    return limit_at(formula, z.value, "-" if z.value == pieces[-1][1] else "+")


def afford(pairs: int, mode: Mode) -> None:
    """Refuse to pair up too many atoms."""
    if mode.exact and pairs > limits.terms // 50:
        raise NoClosedFormError("a sum over this many values has no closed form")
    limits.check("terms", "the number of pairs of values", pairs, "truncate the operands")
    spend(pairs)
