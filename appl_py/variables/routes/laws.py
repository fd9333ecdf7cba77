"""The law of a problem's value: by the algebra of distributions as far as draws are not shared."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import permutations

import sympy
from sympy import Expr, S, oo

from appl_py.algebra.laws.kernel import constant
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.tails import UNKNOWN, Tail, Tails
from appl_py.algebra.operations import routes
from appl_py.algebra.operations.rules import by_rule
from appl_py.arithmetic.calculus.scales import Y
from appl_py.arithmetic.calculus.signs import UndecidedError
from appl_py.arithmetic.errors import NoClosedFormError, ParameterError, TooLargeError
from appl_py.arithmetic.exact.field import X
from appl_py.variables.cells.terms import Space
from appl_py.variables.graph.formulas import as_formula, nearest_draws
from appl_py.variables.graph.nodes import Node, closure, nodes_in, parameters_of
from appl_py.variables.graph.problem import Problem, impossible, independent_groups, observed
from appl_py.variables.graph.spans import span
from appl_py.variables.routes.compound import Copies, compound
from appl_py.variables.routes.finite import rows
from appl_py.variables.routes.growth import surely_exists
from appl_py.variables.routes.marginals import Case, cases_by_cells
from appl_py.variables.routes.merging import combined, draw_of_law, merged, with_fewer_draws
from appl_py.variables.routes.normal import rebased
from appl_py.variables.routes.totals import evidence

_MOST_MIXED = 64
_BOUNDING_MOMENTS = (16, 6, 4, 2)


def reduced(problem: Problem) -> tuple[Problem, list[Expr]]:
    """A problem with less evidence, and what that evidence showed to be positive.

    Evidence that bears on the value through one draw gives that draw a new law.
    """
    problem = rebased(observed(problem, densities=True))
    if S.Zero in problem.weights:
        raise impossible()
    sources = {node for node in closure(problem.value) if node.is_source}
    kept, change, facts = list[Expr](), dict[Expr, Expr](), list[Expr]()
    for places in independent_groups(problem.weights):
        weights = [problem.weights[i] for i in places]
        own, met = problem.with_weights(weights), sources.intersection(closure(*weights))
        node = next(iter(met), None)
        if node is None:
            if (
                len(
                    masses := evidence(
                        with_fewer_draws(own.with_value(S.One)), Space(set(problem.wholes))
                    )
                )
                == 1
            ):
                facts += [gap for gap, relation in masses[0].region.claims() if relation != "=="]
        elif len(met) == 1 and node.is_root and not node.finite and (case := _updated(node, own)):
            change[node] = draw_of_law(case.law, parameters_of(own.nodes(), *weights), case.facts)
            facts += case.facts
        else:
            kept += weights
    return problem.with_weights(kept).rewritten(change), facts


def _updated(node: Node, problem: Problem) -> Case | None:
    if (ends := _interval(node, problem.weights)) and not node.rule[0]._symbols:
        try:
            return Case(routes.truncate(node.rule[0]._law, *ends))
        except ParameterError:
            raise impossible() from None
    with suppress(NoClosedFormError):
        if len(cases := _by_cells(problem.with_value(node))) == 1:
            return cases[0]
    return None


def _interval(node: Node, weights: Sequence[Expr]) -> tuple[Expr, Expr] | None:
    """The ends, both included, between which some comparisons with numbers put a draw."""
    law, ends = node.rule[0]._law, {1: -oo, -1: oo}
    for weight in weights:
        if getattr(weight, "role", "") not in (">", ">=") or weight.parts[0].free_symbols != {node}:
            return None
        if not (slope := weight.parts[0].diff(node)).is_number or slope == 0:
            return None
        side, edge = int(sympy.sign(slope)), -weight.parts[0].xreplace({node: S.Zero}) / slope
        if weight.role == ">" and law.has_atom(edge):
            if not law.whole:
                return None
            edge += side
        ends[side] = max(ends[side], edge, key=lambda end: side * end)
    return (ends[1], ends[-1]) if law.has_atoms or ends[1] < ends[-1] else None


def cases_of(problem: Problem) -> list[Case]:
    """The law of a problem that is `reduced`."""
    if not problem.weights:
        with suppress(UndecidedError):
            if law := by_algebra(merged(problem).value):
                return [Case(law)]
    try:
        return _by_cells(problem)
    except NoClosedFormError:
        if len(draws := nearest_draws(problem.value)) != 1 or problem.value in draws:
            raise
    g = as_formula(problem.value, dict.fromkeys(draws, X))
    cases = _by_cells(problem.with_value(*draws))
    return [case._replace(law=routes.transform(case.law, g)) for case in cases]


def _by_cells(problem: Problem) -> list[Case]:
    return cases_by_cells(problem, partial(_far_tails, problem))


def _far_tails(problem: Problem, end: Expr) -> Tails:
    """Bounded weights leave a draw's tail no heavier. Else a finite moment bounds it (Markov)."""
    value = problem.value
    if getattr(value, "is_root", False) and all(span(w)[1] < math.inf for w in problem.weights):
        own = value.rule[0]._law.tails(end, -1 if end is oo else 1)
        return [Tail(tail.heavy, -oo) for tail in own]
    if getattr(value, "role", "") == "coordinate":  # its bounds would come from this very law
        return [UNKNOWN]
    for order in _BOUNDING_MOMENTS:
        if surely_exists(value**order, law_of):
            return [Tail(-order * sympy.log(Y), -oo)]
    return [UNKNOWN]


def law_of(expr: Expr) -> Law:
    """The law of a formula, which must be the same for all values of the user's symbols."""
    if len(cases := cases_of(Problem(expr))) > 1:
        raise UndecidedError(f"the law depends on whether {cases[0].region.condition()}")
    return cases[0].law


def by_algebra(expr: Expr) -> Law | None:
    """The law, if its outermost operation is on independent parts, or on one alone."""
    if not nodes_in(expr):
        return constant(expr)
    if isinstance(expr, Node) and expr.role == "draw":
        return _of_draw(expr)
    if len(draws := nearest_draws(expr)) == 1 and (node := draws.pop()) != expr and not node.finite:
        with suppress(NoClosedFormError, TooLargeError):
            return routes.transform(law_of(node), as_formula(expr, {node: X}))
    if isinstance(expr, Node):
        return _of_rank(expr) if expr.role == "rank" else _of_floor(expr)
    moving, fixed = sympy.sift(expr.args, lambda arg: bool(nodes_in(arg)), binary=True)
    if len(moving) == 1:
        return routes.transform(law_of(moving[0]), expr.xreplace({moving[0]: X}))
    if len(groups := independent_groups(moving)) == 1 or not (
        expr.is_Add or expr.is_Mul or expr.is_Pow
    ):
        product = sympy.factor_terms(expr) if expr.is_Add and len(moving) < _MOST_MIXED else expr
        apart = (
            product.is_Mul and len(independent_groups([f for f in product.args if nodes_in(f)])) > 1
        )
        return by_algebra(product) if apart and product != expr else None
    parts = [
        expr.func(*(moving[i] for i in group)) if not expr.is_Pow else moving[group[0]]
        for group in groups
    ]
    if expr.is_Pow:
        return routes.power(*map(law_of, parts))
    if expr.is_Add:
        total = combined(list(map(law_of, parts)), routes.add, routes.sum_of_copies)
        return routes.scale_and_shift(total, S.One, sympy.Add(*fixed))
    return routes.scale_and_shift(_of_product(parts), sympy.Mul(*fixed), S.Zero)


def _of_product(factors: list[Expr]) -> Law:
    below, above = sympy.sift(factors, lambda f: f.is_Pow and f.exp == -1, binary=True)
    laws = list(map(law_of, above))
    while ruled := next(
        (
            (a, b, law)
            for a, b in permutations(range(len(laws)), 2)
            if len(laws) < 30 and (law := by_rule("product", laws[a], laws[b]))
        ),
        None,
    ):
        laws = [law for i, law in enumerate(laws) if i not in ruled[:2]] + [ruled[2]]
    total = combined(laws or [constant(S.One)], routes.multiply)
    for factor in below:
        total = routes.divide(total, law_of(factor.base))
    return total


def _of_floor(node: Node) -> Law | None:
    return routes.transform(law_of(node.parts[0]), sympy.floor(X)) if node.role == "floor" else None


def _of_rank(node: Node) -> Law | None:
    parts, larger = node.parts, node.rule > 0
    if len(parts) == 2 and larger and parts[0] == -parts[1]:
        return routes.transform(law_of(parts[0]), abs(X))
    if len(independent_groups(parts)) < len(parts):
        return None
    if all(getattr(part, "is_root", False) and part.rule[0] == parts[0].rule[0] for part in parts):
        return routes.order_statistic(parts[0].rule[0]._law, S(node.rule + 1), S(len(parts)))
    return (
        routes.extreme_of(list(map(law_of, parts)), larger)
        if node.rule in (0, len(parts) - 1)
        else None
    )


def _of_draw(node: Node) -> Law | None:
    generic, symbols = node.rule
    if not node.parts:
        return generic._law  # type: ignore[no-any-return]
    if isinstance(law := generic._law, Copies) and generic._recipe.arguments[0]._symbols.isdisjoint(
        symbols
    ):
        symbolic = bool(parameters_of(closure(node)))
        return compound(law.term, law_of(node.with_parts(law.count)), symbolic)
    if not node.finite and all(under.finite for under in node.below):
        if len(found := rows(Problem(node))) <= _MOST_MIXED:
            return routes.mixture([(sympy.Mul(*row.weights), law_of(row.value)) for row in found])
    return None
