"""Whether the random parameters of a draw stay within their domains."""

from __future__ import annotations

from collections.abc import Iterable

import sympy
from sympy import Expr, S

from appl_py.algebra.recipes import rebuilt
from appl_py.arithmetic.calculus.signs import assuming, known_sign
from appl_py.arithmetic.effort import limited_effort
from appl_py.arithmetic.errors import ApplError, NoClosedFormError, ParameterError, TooLargeError
from appl_py.variables.densities import check_values
from appl_py.variables.graph.formulas import in_nodes
from appl_py.variables.graph.nodes import Node, closure, facts_of, make, with_values
from appl_py.variables.graph.problem import Problem
from appl_py.variables.graph.spans import span
from appl_py.variables.graph.text import as_text
from appl_py.variables.routes import laws, means


def may_happen(event: Expr) -> bool:
    """Whether an event has a chance, for all values of the user's symbols or for all one knows."""
    try:
        with assuming(facts_of(closure(event))), limited_effort():
            chance = means.mean(laws.reduced(Problem(event))[0])
            return not isinstance(chance, sympy.Piecewise) and known_sign(chance) != 0
    except (NoClosedFormError, TooLargeError):
        return True


def check_parameters(
    node: Node, names: dict[Expr, Expr] | None = None, trusted: Iterable[Expr] = ()
) -> None:
    """Each fact of its law must hold, and at zero only where the family allows that."""
    generic, symbols = node.rule
    for fact in sorted(generic._facts.difference(trusted), key=sympy.default_sort_key):
        if not (own := [s for s in symbols if fact.has(s)]):
            continue
        value = in_nodes(fact, dict(zip(symbols, node.parts)))
        if (low := span(value)[0]) > 0 or value.is_positive:
            continue
        if low < 0 and may_happen(make(">", [-value])):
            flaw = "negative"
        elif not _allows_zero(generic, fact, own[0]) and may_happen(make("==", [value])):
            flaw = "zero"
        else:
            continue
        family, shown = generic._recipe.function.__name__, fact.xreplace(names or {})
        family = "this law" if family.startswith("_") else family
        shown = as_text(value) if shown.has(*symbols) else shown
        raise ParameterError(
            f"a random parameter of {family} can leave its domain, since {shown} "
            f"can be {flaw}: truncate it, or bound it with maximum and minimum"
        )


def _allows_zero(generic: object, fact: Expr, symbol: Expr) -> bool:
    if (slope := fact.diff(symbol)).has(symbol) or slope == 0:
        return False
    try:
        rebuilt(generic, {symbol: -fact.xreplace({symbol: S.Zero}) / slope}, {})
    except ApplError:
        return False
    return True


def with_checked_values(exprs: Iterable[Expr], change: dict[Expr, Expr]) -> list[Expr]:
    """A graph at values of the user's symbols, at which its parameters must still be valid."""
    exprs = list(exprs)
    found, before = with_values(exprs, change), set(closure(*exprs))
    for node in closure(*found):
        if node.role == "draw" and node.parts:
            check_parameters(node)
        elif node.role == "joint" and node not in before:
            check_values(node.rule)
    return found
