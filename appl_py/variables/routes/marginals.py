"""The law of a problem's value, from the cells: its atoms, its density, or its masses."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cached_property, cmp_to_key, partial
from itertools import accumulate, combinations, pairwise
from typing import Any, NamedTuple

import sympy
from flint import arb
from sympy import Expr, oo

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.kernel.recognition import measure_of
from appl_py.algebra.laws.counting import Counting
from appl_py.algebra.laws.formula import Formula, Known, integrated
from appl_py.algebra.laws.kernel import Kernel, constant
from appl_py.algebra.laws.lattice import Tabulated
from appl_py.algebra.laws.law import Law, in_pieces
from appl_py.algebra.laws.modes import EXACT, Function, Mode, balls, remembered
from appl_py.algebra.laws.shape import LANDMARK_LEVELS, LEFT_OUT_BITS
from appl_py.algebra.laws.tails import PLAIN, UNKNOWN, Tail, Tails, tails_of_density, trend
from appl_py.algebra.operations import routes
from appl_py.algebra.operations.mixture import Mixed
from appl_py.arithmetic.calculus import patterns
from appl_py.arithmetic.calculus.scales import Y
from appl_py.arithmetic.calculus.signs import assuming, known_sign
from appl_py.arithmetic.calculus.solving import Piece
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import X, element, simplified
from appl_py.arithmetic.exact.special import Numerical, Root
from appl_py.arithmetic.numeric.balls import ball, on_balls
from appl_py.arithmetic.numeric.precision import aiming_at, goal
from appl_py.arithmetic.numeric.quadrature import Quadrature, with_cuts
from appl_py.variables.cells.bounds import slabs, without_equations
from appl_py.variables.cells.elimination import eliminated
from appl_py.variables.cells.hints import hints_for
from appl_py.variables.cells.peaks import may_hide_peaks, peak_finder
from appl_py.variables.cells.regions import Region
from appl_py.variables.cells.terms import Space, Term
from appl_py.variables.graph.formulas import compared
from appl_py.variables.graph.problem import Problem
from appl_py.variables.graph.spans import span
from appl_py.variables.routes.merging import with_fewer_draws
from appl_py.variables.routes.naming import law_of_match
from appl_py.variables.routes.totals import (
    by_regions,
    evidence,
    mean_by_cells,
    neat,
    solved_terms,
    total_of,
)

_MOST_LISTED = 500
_LONGEST_TIDIED = 300
_MOST_CONSTANTS = 8
"""Of the irrational constants in exact masses, each of which is a generator of their field."""


class Case(NamedTuple):
    """The law in a region of the user's symbols, where `facts` are positive."""

    law: Law
    region: Region = Region()
    facts: tuple[Expr, ...] = ()


class _Part(NamedTuple):
    """A weight in X between two ends, of which a count's upper one is left out; or an atom."""

    weight: Expr
    low: Expr
    high: Expr | None
    region: Region
    order: int


def cases_by_cells(problem: Problem, far_tails: Callable[[Expr], Tails]) -> list[Case]:
    """The law, in each region of the user's symbols in which the evidence is possible.

    `far_tails` bounds its mass near ±∞, for a law whose formula does not show that.
    """
    problem, space = with_fewer_draws(problem), Space(set(problem.wholes))
    below = evidence(problem, space)
    orders = {term.order for term in below}
    terms = [t for t in solved_terms(problem, space, max(orders)) if t.order in orders]
    whole = all(space.is_whole(term.value) for term in terms)
    parts, cases = list(_parts(terms, whole, span(problem.value)[0] >= 0, space)), []
    for region, found in by_regions([*below, *parts]):
        if masses := [term for term in found if isinstance(term, Term)]:
            order = min(term.order for term in masses)
            own = [part for part in found if isinstance(part, _Part) and part.order == order]
            cases += _cases(own, total_of(masses, order), region, whole, space)
    for case in cases:
        if isinstance(case.law, Marginal):
            case.law.chance = partial(_chance, problem)
        if isinstance(case.law, _Bounded):
            case.law.far_tails = far_tails
    return cases


def _chance(problem: Problem, kind: str) -> Expr:
    """The "cdf" or "sf" in X, which takes one integral fewer than that of the density would."""
    point = sympy.Symbol("the point", real=True)
    event = compared(problem.value, "<=" if kind == "cdf" else ">", point)
    return mean_by_cells(problem.with_value(event)).xreplace({point: X})


def _parts(terms: list[Term], whole: bool, upward: bool, space: Space) -> Iterator[_Part]:
    kind = {"integer" if whole else "real": True}
    z = sympy.Dummy("z", **kind, **{"nonnegative": True} if upward else {})
    spread = z if whole or not upward else sympy.Dummy("z", positive=True)
    found: list[Term] = []
    for term in terms:
        if not term.value.has(*term.variables):
            found.append(term)
            continue
        if term.value in space.laws:
            space.laws[X] = space.laws[term.value]
        tied = replace(term, equations=(z - term.value,), value=z)
        for part in without_equations(tied, term.order + 1, space, None if whole else z):
            if whole or part.order > term.order:
                found += replace(part, order=term.order).at(z, spread)
            else:
                gap = next(g for g, relation in part.region.split(z)[0] if relation == "==")
                at_atom = part.at(z, sympy.expand(z - gap / gap.diff(z)))
                found += [t for p in at_atom for t in without_equations(p, p.order, space)]
    plain = [t for term in found for t in without_equations(term, term.order, space)]
    for term in eliminated(plain, space):
        if term.value != spread:
            yield _Part(term.weight, term.value, None, term.region, term.order)
            continue
        if not whole and any(step.has(spread) for step in term.weight.atoms(sympy.floor)):
            raise NoClosedFormError("the density has endlessly many pieces: use sample_jointly")
        for low, high, region in slabs(term.region, spread, space):
            weight = term.weight.xreplace({spread: X})
            yield _Part(weight, low, high + int(whole), region, term.order)


def _cases(
    parts: list[_Part], total: Expr, region: Region, whole: bool, space: Space
) -> list[Case]:
    """The region is cut until the ends of the parts have one order in it."""
    if total.xreplace(points := region.points) == 0:
        return []
    parts = [
        p._replace(
            weight=p.weight.xreplace(points),
            low=p.low.xreplace(points),
            high=p.high if p.high is None else p.high.xreplace(points),
        )
        for p in parts
    ]
    if whole and any(part.high is not None for part in parts):
        parts = [p if p.high is not None else p._replace(high=p.low + 1) for p in parts]
    facts = [gap for gap, relation in region.claims() if relation != "=="]
    ends = list(dict.fromkeys(end for p in parts if p.high is not None for end in (p.low, p.high)))
    signs = {}
    for a, b in combinations(ends, 2):
        with assuming(facts):
            sign = known_sign(a - b)
        sign = (
            sign
            if sign is not None
            else next((s for s in (1, -1) if region.implies((s * (a - b), ">="))), None)
        )
        if sign is None:
            sides = [*region.where([(a - b, ">")]), *region.where([(b - a, ">=")])]
            return [case for side in sides for case in _cases(parts, total, side, whole, space)]
        signs[a, b], signs[b, a] = sign, -sign
    ends.sort(key=cmp_to_key(lambda a, b: signs.get((a, b), 0)))
    facts += [
        b - a
        for a, b in pairwise(ends)
        if signs[a, b] and (b - a).free_symbols and not (b - a).has(oo, -oo)
    ]
    places, total = {end: i for i, end in enumerate(ends)}, total.xreplace(points)
    pieces = [
        (
            a,
            b,
            sympy.Add(
                *(
                    p.weight
                    for p in parts
                    if p.high is not None and places[p.low] <= i < places[p.high]
                )
            ),
        )
        for i, (a, b) in enumerate(pairwise(ends))
        if signs[a, b]
    ]
    atoms = [(part.low, part.weight) for part in parts if part.high is None]
    with assuming(facts):
        law = (
            _of_counts(pieces, total)
            if whole and pieces
            else _of_parts(atoms, pieces, total, space)
        )
    return [Case(law, region, tuple(facts))]


def _tidy(formula: Expr) -> Expr:
    short = not formula.has(Root) and sympy.count_ops(formula) < _LONGEST_TIDIED
    return neat(formula) if short else formula


def _joined(pieces: list[Piece], whole: bool = False) -> list[Piece]:
    """Without empty ends, and with neighbours as one where one formula serves both."""
    kept: list[Piece] = []
    for a, b, formula in pieces:
        formula = _tidy(formula) if formula.is_Add else formula
        if kept:
            start, _, before = kept[-1]
            single = whole and start + 1 == a and not formula.has(Root)
            gap = before - formula
            gap = gap.xreplace({X: start}) if single else gap
            if gap == 0 or (sympy.count_ops(gap) < _LONGEST_TIDIED and simplified(gap) == 0):
                a = kept.pop()[0]
        if kept or formula != 0:
            kept.append((a, b, formula))
    return kept[:-1] if kept and kept[-1][2] == 0 else kept


def _of_atoms(atoms: list[tuple[Expr, Expr]]) -> Law:
    constants = (mass.atoms(sympy.Function, sympy.Pow) for _, mass in atoms if mass.is_number)
    if any(mass.has(Root) for _, mass in atoms) or len(set().union(*constants)) > _MOST_CONSTANTS:
        return Mixed([(mass, constant(place)) for place, mass in atoms])
    return Kernel(Measure.discrete((element(place), element(_tidy(mass))) for place, mass in atoms))


def _of_parts(
    atoms: list[tuple[Expr, Expr]], pieces: list[Piece], total: Expr, space: Space
) -> Law:
    lumps = sympy.Add(*(mass for _, mass in atoms))
    if not (pieces := _joined(pieces)):
        return _of_atoms([(place, mass / total) for place, mass in atoms])
    low, high, first = pieces[0]
    law = law_of_match(patterns.of_density(first, X, low, high)) if len(pieces) == 1 else None
    if law is None:
        density = [(a, b, _tidy(f / (total - lumps))) for a, b, f in pieces]
        plain = not any(part.has(Root) for piece in density for part in piece)
        measure = (
            measure_of(density)
            if plain and sum(sympy.count_ops(f) for _, _, f in density) < 10 * _LONGEST_TIDIED
            else None
        )
        law = Kernel(measure) if measure else Marginal(density, hints_for(first, X, space))
    shares = [(_tidy(mass / total), constant(place)) for place, mass in atoms]
    parts = [*shares, (_tidy(1 - lumps / total), law)]
    return Mixed(parts) if atoms and (lumps / total).has(Root) else routes.mixture(parts)


def _of_counts(pieces: list[Piece], total: Expr) -> Law:
    pieces = _joined(pieces, whole=True)
    low, high, last = pieces[0][0], pieces[-1][1] - 1, pieces[-1][2]
    if low.is_infinite:
        raise NoClosedFormError("a count without a least value has no law here: use sample_jointly")
    plain = len(pieces) == 1 and not last.has(Root, sympy.Piecewise, sympy.floor)
    match = patterns.of_masses(last, X, low, high) if plain and low != high else None
    if match and match.shift == low and (law := law_of_match(match)):
        return law
    if (high - low).is_Integer and high - low < _MOST_LISTED:
        places = ((a + j, f) for a, b, f in pieces for j in range(b - a))
        return _of_atoms([(k, f.xreplace({X: k}) / total) for k, f in places])
    with suppress(NoClosedFormError):
        if plain and not total.has(Root):
            return Counting(low, high, _tidy(last / total), patterns.ratio(last, X), Known())
    if any(end.free_symbols for piece in pieces for end in piece[:2]):
        raise NoClosedFormError("the masses have no single formula: give the symbols values")

    def masses(size: int, mode: Mode) -> list[Any]:
        count_work(size * 5)
        # A tail is 1 less their sum, and must be seen to fall under the goal.
        with nullcontext() if mode.exact else aiming_at(goal() + mode.deeper + 2 * LEFT_OUT_BITS):
            own = mode if mode.exact else balls()
            function = in_pieces([(a, b, f / total) for a, b, f in pieces], own)
            return [function(own.point(low + j)) for j in range(size)]

    unknown = last.has(Root, sympy.Piecewise, sympy.floor)
    return _Masses(
        int(low),
        high,
        masses,
        tail=lambda: [UNKNOWN] if unknown else tails_of_density(last, oo, -1),
    )


class _Bounded(Law):
    """A law whose graph bounds its tails, where its formula does not."""

    far_tails: Callable[[Expr], Tails] | None = None

    def _or_bounded(self, tails: Iterable[Tail], point: Expr) -> Tails:
        own = list(tails)
        vague = any(t.light is -oo and trend(t.heavy + 3 * sympy.log(Y)) != -1 for t in own)
        if vague and point.is_infinite and self.far_tails:
            return own if UNKNOWN in (bounds := self.far_tails(point)) else bounds
        return own


class _Masses(_Bounded, Tabulated):
    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        return self._or_bounded(super()._tails(point, side), point)


class Marginal(_Bounded, Formula):
    """A density that may hold numerical integrals. `hints` say where its mass may lie."""

    chance: Callable[[str], Expr] | None = None

    def __init__(self, density: list[Piece], hints: list[list[Expr]]) -> None:
        super().__init__(density, Known())
        self._hints = hints
        self._nested = any(n.has(X) for _, _, f in density for n in f.atoms(Numerical))

    @cached_property
    def _peaks(self) -> list[Expr]:
        return []

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        if not self._nested:
            return self._or_bounded(super()._tails(point, side), point)
        within = point.is_finite and point not in self.breaks(EXACT) and self.is_gapless()
        return self._or_bounded([Tail(PLAIN.heavy, -oo) if within else UNKNOWN], point)

    def _function(self, kind: str, mode: Mode) -> Function:
        if mode.exact or not self._nested:
            return super()._function(kind, mode)
        if kind == "pdf":
            return self.interpolated(super()._function(kind, mode), kind, mode)
        with suppress(NoClosedFormError):
            return self.interpolated(on_balls(self._chance(kind)), kind, mode)
        return self.interpolated(integrated(self, self.quick("pdf"), kind, mode), kind, mode)

    @remembered
    def _chance(self, kind: str) -> Expr:
        if self.chance is None:
            raise NoClosedFormError("it is only a part of a law")
        return self.chance(kind)

    def _landmarks(self) -> Iterable[arb]:
        peaks = [
            group
            for a, b, density in self._given["pdf"]
            if may_hide_peaks(density, X)
            for group in peak_finder(density, X)({}, ball(a), ball(b))
        ]
        hints = [*peaks, *(list(map(ball, group)) for group in self._hints)]
        cuts = with_cuts(
            ball(self.low), ball(self.high), list(map(ball, self.breaks(EXACT))), *hints
        )
        nodes = Quadrature(in_pieces(self._given["pdf"], balls()), cuts, arb(1)).masses()
        nodes = sorted(((x.mid(), m.mid()) for x, m in nodes if m.is_finite()), key=lambda n: n[0])
        reached = list(accumulate(mass for _, mass in nodes))
        levels = (*LANDMARK_LEVELS, 0.25, 0.75) if len(hints) > 1 else LANDMARK_LEVELS
        marks = [
            next((x for (x, _), r in zip(nodes, reached) if r > p * reached[-1]), arb.nan())
            for p in levels
        ]
        inside = (x for group in peaks for x in group if cuts[0] < x < cuts[-1])
        return [*marks, *(inside if len(peaks) > 1 else ())]
