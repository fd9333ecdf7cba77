"""A problem integrated over its cells, with a result for each region of the user's symbols."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import sympy
from sympy import Expr, S

from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.exact.field import simplified, tidied
from appl_py.arithmetic.exact.special import GammaFunction, Root
from appl_py.variables.cells.bounds import without_equations
from appl_py.variables.cells.elimination import eliminated, require_defined
from appl_py.variables.cells.regions import Region, negated
from appl_py.variables.cells.terms import Space, Term, terms_of_problem
from appl_py.variables.graph.problem import Problem, impossible
from appl_py.variables.routes.finite import rows
from appl_py.variables.routes.merging import with_fewer_draws

_HIGHEST_ORDER = 10**6


def solved_terms(problem: Problem, space: Space, most: int, for_mean: bool = False) -> list[Term]:
    """Its terms up to an order, without equations, and checked to be defined."""
    found = []
    for row in rows(problem):
        for term in terms_of_problem(row, space, for_mean):
            for part in without_equations(term, most, space):
                require_defined(part, space)
                if not (part.weight + part.value).has(S.NaN, S.ComplexInfinity):
                    found.append(replace(part, risks=()))
    return found


def evidence(problem: Problem, space: Space) -> list[Term]:
    """The chance of the weights, or else their density of the least order. It is not zero."""
    if not problem.weights:
        return [Term(S.One, S.One)]
    terms, found = solved_terms(problem.with_value(S.One), space, _HIGHEST_ORDER), []
    for order in sorted({term.order for term in terms}):
        own = eliminated((term for term in terms if term.order == order), space)
        found += (own := [t for t in own if t.weight.has(Root) or known_sign(t.weight) != 0])
        if any(not term.region.intervals for term in own):
            break
    if not found:
        raise impossible()
    return found


def by_regions(
    parts: Sequence[Any], region: Region | None = None
) -> Iterator[tuple[Region, list[Any]]]:
    """Regions of the user's symbols, each with the parts whose own `region` holds all over it."""
    region, kept = region or Region(), []
    for part in parts:
        claims = part.region.claims()
        if claims and not region.where(claims):
            continue
        for claim in (claim for claim in claims if not region.implies(claim)):
            for side in (claim, *negated(claim)):
                for smaller in region.where([side]):
                    yield from by_regions(parts, smaller)
            return
        kept.append(part)
    yield region, kept


def total_of(terms: Sequence[Term], order: int) -> Expr:
    return sympy.Add(*(term.weight for term in terms if term.order == order))


def in_cases(values: Sequence[tuple[Region, Any]]) -> Any:
    """One value, or a Piecewise of those that differ. Where no region holds, any value will do."""
    alike: dict[Any, list[Any]] = {}
    for region, value in values:
        points = region.points
        covering = (
            v
            for _, v in values
            if v != value and points and v.xreplace(points) == value.xreplace(points)
        )
        alike.setdefault(
            next((v for v in covering if v in alike or v.free_symbols), value), []
        ).append(region.condition())
    *cases, (last, _) = [(value, sympy.Or(*conditions)) for value, conditions in alike.items()]
    return sympy.Piecewise(*cases, (last, True)) if cases else last


def mean_by_cells(problem: Problem, unconditional: bool = False) -> Expr:
    """The mean of the value given the weights; or, if `unconditional`, of their product."""
    problem, space = with_fewer_draws(problem), Space(set(problem.wholes))
    below = [Term(S.One, S.One)] if unconditional else evidence(problem, space)
    orders = {term.order for term in below}
    terms = solved_terms(problem, space, max(orders), for_mean=True)
    weighed = (
        replace(t, weight=t.weight * t.value, value=S.Zero) for t in terms if t.order in orders
    )
    values = []
    for region, parts in by_regions([*below, *eliminated(weighed, space)]):
        if masses := [part for part in parts if part.value == 1]:
            order = min(part.order for part in masses)
            top = total_of([part for part in parts if part.value == 0], order)
            if (total := total_of(masses, order)).xreplace(region.points) != 0:
                values.append((region, neat(top / total)))
    return in_cases(values)


def neat(value: Expr) -> Expr:
    """The shorter of a value as it is and in lowest terms."""
    if value.has(Root):
        return value
    value = value.replace(
        GammaFunction, lambda a: sympy.gamma(a) if a.is_Number and a < 20_000 else GammaFunction(a)
    )
    if any(f.free_symbols for f in value.atoms(GammaFunction)) and sympy.count_ops(value) < 60:
        value = min(
            value,
            sympy.gammasimp(
                value.replace(
                    GammaFunction, lambda a: sympy.gamma(a) if a.free_symbols else GammaFunction(a)
                )
            ),
            key=sympy.count_ops,
        )
    value = value.replace(lambda e: e.is_Mul, _with_one_root)
    return tidied(value if not value.free_symbols or value.has(sympy.exp) else simplified(value))


def _with_one_root(product: Expr) -> Expr:
    roots, rest = sympy.sift(
        product.args,
        lambda f: bool(f.is_Pow and abs(f.exp) == S.Half and f.free_symbols),
        binary=True,
    )
    if len(roots) < 2:
        return product
    joined = sympy.Mul(*rest, sympy.sqrt(tidied(sympy.Mul(*(root**2 for root in roots)))))
    return min(product, joined, key=sympy.count_ops)
