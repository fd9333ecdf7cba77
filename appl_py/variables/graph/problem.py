"""What is asked of a graph: a value, under weights that say what is known."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Expr, S

from appl_py.algebra.evaluation.values import exact_value
from appl_py.algebra.laws.counting import Counting
from appl_py.algebra.laws.modes import remembered
from appl_py.arithmetic.calculus.signs import UndecidedError, assuming
from appl_py.arithmetic.errors import NoClosedFormError, ParameterError
from appl_py.arithmetic.exact.field import X
from appl_py.variables.graph.formulas import in_nodes
from appl_py.variables.graph.nodes import Node, closure, nodes_in, rewritten

_POINT = sympy.Dummy("point", real=True)
_WHOLE_POINT = sympy.Dummy("point", integer=True)


@dataclass(frozen=True)
class Problem:
    """`weights` are events, and the likelihoods of draws whose values are known."""

    value: Expr
    weights: tuple[Expr, ...] = ()
    wholes: frozenset[Expr] = frozenset()
    """The user's symbols that are known to be whole numbers."""

    def nodes(self) -> list[Node]:
        return closure(self.value, *self.weights)

    def with_weights(self, weights: Sequence[Expr]) -> Problem:
        return Problem(self.value, tuple(w for w in weights if w != 1), self.wholes)

    def with_value(self, value: Expr) -> Problem:
        return Problem(value, self.weights, self.wholes)

    def rewritten(
        self, change: Mapping[Expr, Expr], rewrite: Callable[[Expr], Expr] = lambda expr: expr
    ) -> Problem:
        value, *weights = rewritten([self.value, *self.weights], change, rewrite)
        return self.with_value(value).with_weights(weights)


def impossible() -> ParameterError:
    return ParameterError("the evidence is impossible: it has neither a chance nor a density")


def undefined() -> ParameterError:
    return ParameterError(
        "the variable is undefined with positive probability: it divides by zero, or takes the "
        "root or the logarithm of a negative value. Guard it with where, or with given"
    )


def independent_groups(exprs: Sequence[Expr]) -> list[list[int]]:
    """The places of some formulas, in the smallest groups that share no draw."""
    leaders: dict[object, object] = {}

    def leader(item: object) -> object:
        while (up := leaders.setdefault(item, item)) is not item and up != item:
            leaders[item] = leaders[up]
            item = up
        return item

    links = [(node, node.below) for node in closure(*exprs)]
    for item, below in [*links, *((i, nodes_in(expr)) for i, expr in enumerate(exprs))]:
        for node in below:
            leaders[leader(node)] = leader(item)
    groups: dict[object, list[int]] = {}
    for i in range(len(exprs)):
        groups.setdefault(leader(i), []).append(i)
    return list(groups.values())


def observed(problem: Problem, densities: bool) -> Problem:
    """Each weight that gives a draw's value becomes that value's likelihood, and cuts its links.

    Without `densities` only counts are taken: the chance of a point is not its density.
    """
    while True:
        values, weights = dict[Expr, Expr](), list(problem.weights)
        for i, weight in enumerate(weights):
            if (found := _observation(weight)) and found[0] not in values:
                node, value = found
                if (chance := _likelihood(node, value, densities, problem.wholes)) is not None:
                    values[node], weights[i] = value, chance
        if not values:
            return problem
        problem = problem.with_weights(weights).rewritten(values)


def _observation(weight: Expr) -> tuple[Node, Expr] | None:
    if getattr(weight, "role", "") != "==" or len(weight.below) != 1:
        return None
    (node,), (gap,) = weight.below, weight.parts
    if node.role != "draw" or not (slope := gap.diff(node)).is_number or slope == 0:
        return None
    return node, sympy.expand_mul(-gap.xreplace({node: S.Zero}) / slope)


def _likelihood(node: Node, value: Expr, densities: bool, wholes: frozenset[Expr]) -> Expr | None:
    generic = node.rule[0]
    law = generic._law
    if law.has_density and (law.has_atoms or not densities):
        return None
    if law.whole and not value.is_integer and value not in wholes:
        return S.Zero if value.is_number else None
    if node.finite and not node.parts and value.is_number:
        point = value
    else:
        point = _WHOLE_POINT if law.whole else _POINT
    try:
        with assuming(generic._facts):
            formula = _at(law, point)
    except (NoClosedFormError, UndecidedError):
        return None
    return in_nodes(
        formula, {point: value, **dict(zip(node.rule[1], node.parts))} if point.is_Symbol else {}
    )


@remembered
def _at(law: Any, point: Expr) -> Expr:
    if isinstance(law, Counting) and point.is_Symbol:  # one formula, and not a case for each count
        inside = (law.low <= point) & (point <= law.high)
        return sympy.Piecewise((law.pmf.xreplace({X: point}), inside), (0, True))
    return exact_value(law, "pdf" if law.has_density else "pmf", point)
