"""The bounds of one variable in a region, and the equations that fix a variable."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import sympy
from sympy import Expr, S, oo

from appl_py.arithmetic.calculus.signs import inside
from appl_py.arithmetic.calculus.solving import whole_part
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import simplified
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import as_float
from appl_py.variables.cells.regions import Claim, Interval, Region, plain_truth
from appl_py.variables.cells.solving import solved
from appl_py.variables.cells.terms import Space, Term


class Slab(NamedTuple):
    """A variable runs between two formulas, over a region of the others."""

    low: Expr
    high: Expr
    region: Region


def numeric_ends(region: Region, v: Expr) -> tuple[Expr, Expr]:
    ends = dict(region.intervals).get(v, Interval())
    return S.Zero if ends.low is -oo and v.is_nonnegative else ends.low, ends.high


def _own_sign(v: Expr, value: Expr) -> list[Claim]:
    """What a region leaves out, since the symbol is declared with it."""
    return [(value, ">" if v.is_integer and v.is_positive else ">=")] * bool(v.is_nonnegative)


def slabs(region: Region, v: Expr, space: Space) -> list[Slab]:
    """Disjoint parts that make up the region. For a count both bounds are whole, and belong."""
    claims, rest = region.split(v)
    found = []
    for way in solved(claims, v, numeric_ends(region, v)):
        bounds: dict[int, list[Expr]] = {1: [], -1: []}
        for gap, relation in [*_own_sign(v, v), *(claim for claim in way if claim[0].has(v))]:
            side = int(gap.coeff(v))
            edge = -side * gap.xreplace({v: S.Zero})
            for s in (1, -1) if relation == "==" else (side,):
                bounds[s].append(_whole_bound(edge, s, relation, space) if v.is_integer else edge)
        if not v.is_integer and any(r == "==" and gap.has(v) for gap, r in way):
            continue
        for part in rest.where(claim for claim in way if not claim[0].has(v)):
            sides = [_tightest(bounds[side], side, part) for side in (1, -1)]
            for (low, below), (high, above) in product(*sides):
                finite = not (low.is_infinite or high.is_infinite)
                width = [(high - low, ">=" if v.is_integer else ">")] * finite
                found += [Slab(low, high, cell) for cell in part.where([*below, *above, *width])]
    return found


def _whole_bound(edge: Expr, side: int, relation: str, space: Space) -> Expr:
    if space.is_whole(edge):
        return edge + side * (relation == ">")
    return side * (whole_part(side * edge) + 1 if relation == ">" else -whole_part(-side * edge))


def _tightest(edges: list[Expr], side: int, region: Region) -> list[tuple[Expr, list[Claim]]]:
    """Each bound that may be the tightest, with the claims under which it is."""
    kept = list(dict.fromkeys(edges))
    for edge in list(kept):
        if any(region.implies((side * (other - edge), ">=")) for other in kept if other != edge):
            kept.remove(edge)
    return [
        (
            edge,
            [
                (side * (edge - other), ">" if j < i else ">=")
                for j, other in enumerate(kept)
                if j != i
            ],
        )
        for i, edge in enumerate(kept)
    ] or [(-side * oo, [])]


def has_volume(region: Region, variables: tuple[Expr, ...]) -> bool:
    """Whether no equation in it ties a continuous variable."""
    pinned = (form for form, ends in region.intervals if ends.low == ends.high)
    return not any(not v.is_integer and form.has(v) for form in pinned for v in variables)


def at_shares(shares: Iterator[Expr]) -> Callable[[Expr, Expr], Expr]:
    """A `pick` for `points`, which goes the next of these shares of the way along an interval."""

    def pick(low: Expr, high: Expr) -> Expr:
        share = next(shares)
        step = share / (1 - share)
        if low.is_infinite:
            return step - 1 / step if high.is_infinite else high - 1 / step
        return low + (step if high.is_infinite else share * (high - low))

    return pick


def _whole_point(low: Expr, high: Expr) -> Expr:
    """Formulas are often special at the first counts."""
    if low.is_infinite:
        return S.Zero if high.is_infinite else high
    return low + 2 if high is oo or plain_truth((high - low - 2, ">=")) else low


def points(
    region: Region,
    variables: tuple[Expr, ...],
    space: Space,
    pick: Callable[[Expr, Expr], Expr] = inside,
) -> Iterator[tuple[dict[Expr, Expr], Region]]:
    """A point in each cell of a region, with what it needs of the user's symbols."""
    if not has_volume(region, variables):
        return
    if not variables:
        yield {}, region
        return
    for v in sorted(variables, key=lambda v: bool(v.is_integer)):
        try:
            found = slabs(region, v, space)
        except NoClosedFormError:
            continue
        for low, high, cell in found:
            for point, rest in points(cell, tuple(u for u in variables if u != v), space, pick):
                ends = low.xreplace(point), high.xreplace(point)
                yield {**point, v: (_whole_point if v.is_integer else pick)(*ends)}, rest
        return
    raise NoClosedFormError("a boundary cannot be solved for any of its variables")


def without_equations(
    term: Term, most: int, space: Space, spared: Expr | None = None
) -> list[Term]:
    """The term with each equation solved, as long as its order stays within `most`.

    Equations that tie only the user's symbols join the region. So do those of counts that have no
    whole solution, unless they name the `spared` symbol: those counts are listed instead.
    """
    stack, done = [term], []
    while stack:
        term = stack.pop()
        if not term.equations:
            done.append(term)
            continue
        gap, rest = term.equations[0], replace(term, equations=term.equations[1:])
        if not (variables := [v for v in term.variables if gap.has(v)]):
            stack += [replace(rest, region=r) for r in rest.region.where([(gap, "==")])]
        elif continuous := [v for v in variables if not v.is_integer]:
            stack += _on_density(rest, gap, continuous, most)
        else:
            stack += _on_counts(term, variables, space, spared)
    return done


def _on_density(term: Term, gap: Expr, variables: list[Expr], most: int) -> list[Term]:
    """The density of the gap as it is written: each root, over the slope there."""
    if term.order >= most and any(gap.diff(v).is_number for v in variables):
        return []
    failure = None
    for v in sorted(variables, key=lambda v: (gap.diff(v).has(v), not gap.diff(v).is_number)):
        try:
            ways = solved([(gap, "==")], v, numeric_ends(term.region, v))
        except NoClosedFormError as error:
            failure = error
            continue
        found = []
        for way in ways:
            roots = [claim for claim in way if claim[1] == "==" and claim[0].has(v)][:1]
            parts = term.where([claim for claim in way if claim not in roots])
            if not roots:
                found += parts
            elif term.order < most:
                root = simplified(-roots[0][0].xreplace({v: S.Zero}) / roots[0][0].coeff(v))
                try:
                    slope = simplified(gap.diff(v).xreplace({v: root}))
                except ZeroDivisionError:
                    raise NoClosedFormError("a root of an equation lies on its pole") from None
                found += [
                    replace(final, weight=final.weight / (side * slope), order=term.order + 1)
                    for part in parts
                    for moved in part.at(v, root)
                    for side in (1, -1)
                    for final in moved.where([*_own_sign(v, root), (side * slope, ">")])
                ]
        return found
    raise failure  # type: ignore[misc]


def _on_counts(term: Term, variables: list[Expr], space: Space, spared: Expr | None) -> list[Term]:
    gap, rest = term.equations[0], replace(term, equations=term.equations[1:])
    for v in variables:
        if (slope := gap.diff(v)).is_number and slope != 0:
            if space.is_whole(root := sympy.expand(v - gap / slope)):
                return [t for part in rest.at(v, root) for t in part.where(_own_sign(v, root))]
    for v in variables:
        low, high = numeric_ends(term.region, v)
        if not (low.is_infinite or high.is_infinite):
            return listed(term, v, low, high)
    if spared is not None and gap.has(spared):
        raise NoClosedFormError(
            "this variable has endlessly many values that are not whole numbers: ask for its "
            "moments, for P(X <= x), or for sample_jointly"
        )
    with suppress(NoClosedFormError):
        if len(gap.free_symbols) == 1:
            ways = solved([(gap, "==")], v := variables[0], numeric_ends(term.region, v))
            roots = (
                -g.xreplace({v: S.Zero}) / g.coeff(v)
                for way in ways
                for g, r in way
                if r == "==" and g.has(v)
            )
            return [
                t for root in set(roots) if root.is_Integer for t in listed(term, v, root, root)
            ]
    return [replace(rest, region=region) for region in rest.region.where([(gap, "==")])]


def listed(term: Term, v: Expr, low: Expr, high: Expr) -> list[Term]:
    """The term at each whole value of a variable."""
    first, last = (round(end if end.is_Rational else as_float(end)) for end in (low, high))
    limits.check("terms", "the number of values to sum", 100 * (last - first), "use sample_jointly")
    values = map(S, range(first, last + 1))  # its region drops those past an end
    return [t for k in values for part in term.at(v, k) for t in part.where(_own_sign(v, k))]
