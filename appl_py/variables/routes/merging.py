"""Draws that a problem cannot tell apart: they become one, or are put in order."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from typing import Any

import sympy
from sympy import Expr, S

from appl_py.algebra.distribution import build_distribution
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT
from appl_py.algebra.operations import routes
from appl_py.algebra.recipes import Recipe
from appl_py.arithmetic.errors import ApplError
from appl_py.families.discrete import DiscreteUniform
from appl_py.variables.graph.nodes import Node, draw, make, nodes_in, parameters_of
from appl_py.variables.graph.problem import Problem

Uses = dict[Any, Expr]
"""The coefficient of a draw in each sum or rank that it is a term of."""

_LAST = sympy.Dummy("last", integer=True)


def draw_of_law(law: Law, symbols: Iterable[Expr], facts: Iterable[Expr] = ()) -> Expr:
    """A draw that stands for others while one question is answered, and so needs no recipe."""
    return draw(build_distribution(Recipe(draw_of_law, (law, *symbols)), lambda: law, facts))


def combined(
    laws: Sequence[Law],
    pair: Callable[[Law, Law], Law],
    copies: Callable[[Law, Expr], Law] | None = None,
) -> Law:
    """Independent laws under an associative operation, with equal ones taken together."""
    alike: dict[Any, list[Law]] = defaultdict(list)
    for law in laws:
        alike[
            law.family
            if law.family[0] and not any(isinstance(p, list) for p in law.family)
            else law
        ].append(law)
    parts = [copies(same[0], S(len(same))) for same in alike.values()] if copies else list(laws)
    while len(parts) > 1:
        parts = [
            pair(*parts[i : i + 2]) if i + 1 < len(parts) else parts[i]
            for i in range(0, len(parts), 2)
        ]
    return parts[0]


def _uses(problem: Problem) -> dict[Node, Uses]:
    """Of each draw from a law of its own that occurs in sums and ranks alone."""
    found: dict[Node, Uses] = defaultdict(dict)
    stack = [problem.value, *problem.weights]
    for node in problem.nodes():
        for part in node.parts:
            if node.role == "rank" and isinstance(part, Node) and node.parts.count(part) == 1:
                found[part][node] = S.One
            else:
                stack.append(part)
    alone, seen = set[Expr](), set[Expr]()
    while stack:
        if (expr := stack.pop()) in seen:
            continue
        seen.add(expr)
        alone.add(expr)
        for arg in expr.args:
            factor, rest = (
                arg.as_independent(*nodes_in(arg), as_Add=False)
                if expr.is_Add and nodes_in(arg)
                else (1, None)
            )
            if isinstance(rest, Node):
                found[rest][expr] = found[rest].get(expr, 0) + factor
            else:
                stack.append(arg)
    return {n: uses for n, uses in found.items() if n.is_root and not n.finite and n not in alone}


def merged(problem: Problem) -> Problem:
    """Draws that occur only in one sum, maximum or minimum of theirs, as a draw of that."""
    groups: dict[Any, list[tuple[Node, Expr]]] = defaultdict(list)
    for node, uses in _uses(problem).items():
        owners = sorted(uses, key=hash)
        kinds = {
            {0: "min", len(o.parts) - 1: "max"}.get(o.rule) if isinstance(o, Node) else "sum"
            for o in owners
        }
        if len(kinds) == 1 and (kind := kinds.pop()):
            lead = uses[owners[0]]
            groups[kind, tuple((o, uses[o] / lead) for o in owners)].append((node, lead))
    change: dict[Expr, Expr] = {}
    for (kind, _), members in groups.items():
        members.sort(key=lambda pair: pair[0].dummy_index)
        if len(members) > 1 and (law := _law_of_group(kind, members)):
            nodes = [node for node, _ in members]
            new = draw_of_law(law, parameters_of(nodes, *(c for _, c in members)))
            change |= {**dict.fromkeys(nodes, S.Zero if kind == "sum" else new), nodes[0]: new}
    return problem.rewritten(change) if change else problem


def _law_of_group(kind: str, members: list[tuple[Node, Expr]]) -> Law | None:
    """Only a law with a plain formula is worth having."""
    laws, first = [node.rule[0]._law for node, _ in members], members[0][1]
    try:
        if kind != "sum":
            law = routes.extreme_of(laws, kind == "max")
        else:
            scaled = [
                routes.scale_and_shift(law, c / first, S.Zero) for law, (_, c) in zip(laws, members)
            ]
            law = combined(scaled, routes.add, routes.sum_of_copies)
        return law if law.family[0] or (law.measure and law.breaks(EXACT)) else None
    except ApplError:
        return None


def with_fewer_draws(problem: Problem) -> Problem:
    """What the cells should see. The mass of the evidence must come from this same problem."""
    return _relabelled(_in_order(merged(problem)))


def _in_order(problem: Problem) -> Problem:
    """Ranks among n exchangeable draws: one of their n! orders stands for all."""
    uses = _uses(problem)
    for node in problem.nodes():
        draws = node.parts
        if (
            node.role == "rank"
            and len(draws) > 2
            and all(uses.get(d) == uses.get(draws[0], {}) for d in draws)
        ):
            first = draws[0].rule[0]
            if not first._law.has_atoms and all(d.rule[0] == first for d in draws):
                ranks = {
                    o: draws[o.rule]
                    for o in uses[draws[0]]
                    if isinstance(o, Node) and set(o.parts) == set(draws)
                }
                steps = [make(">", [b - a]) for a, b in pairwise(draws)]
                plain = problem.rewritten(ranks)
                return _in_order(
                    plain.with_weights([sympy.factorial(len(draws)), *steps, *plain.weights])
                )
    return problem


def _relabelled(problem: Problem) -> Problem:
    """Like dice that are only matched with each other: each new face is the least unused one."""
    nodes, dice = problem.nodes(), defaultdict[Any, list[Node]](list)
    for node in nodes:
        if node.is_root and node.finite and node.rule[0]._recipe.function is DiscreteUniform:
            dice[node.rule[0]._recipe.arguments].append(node)
    change, weights = dict[Expr, Expr](), list(problem.weights)
    for group in (group for group in dice.values() if len(group) > 2):
        own = set(group)
        users = [node for node in nodes if not own.isdisjoint(node.below)]
        if own.isdisjoint(nodes_in(problem.value, *problem.weights)) and all(
            node.role == "==" and _is_difference(node, own) for node in users
        ):
            weights += _in_order_of_use(group, change)
    return problem.with_weights(weights).rewritten(change) if change else problem


def _in_order_of_use(dice: list[Node], change: dict[Expr, Expr]) -> list[Expr]:
    """Each die shows a used face or the next one, which weighs as much as all the unused."""
    low, high = dice[0].rule[0]._recipe.arguments
    rule, weights = (DiscreteUniform(low, _LAST), (_LAST,)), []
    unused = change[dice[0]] = low
    for previous, die in pairwise(dice):
        unused = make("rank", [unused, change[previous] + 1], 1)
        face = change[die] = make("draw", [unused], rule)
        ways = make("where", [make("==", [face - unused]), high - unused + 1, S.One])
        weights.append(ways * (unused - low + 1) / (high - low + 1))
    return weights


def _is_difference(node: Node, among: set[Node]) -> bool:
    if len(node.below) != 2 or not among.issuperset(node.below):
        return False
    first, second = node.below
    return node.parts[0] in (first - second, second - first)
