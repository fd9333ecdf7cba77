"""A graph as text."""

from __future__ import annotations

from typing import Any

import sympy
from sympy import Expr

from appl_py.variables.graph.formulas import above, conjuncts, nearest_draws
from appl_py.variables.graph.nodes import RELATIONS, Node

_MOST_NODES = 60


def as_text(expr: Expr, event: bool = False) -> str:
    """A draw without a name is numbered."""
    draws, choices = sorted(nearest_draws(expr), key=lambda node: node.dummy_index), above(expr)
    if len(draws) + len(choices) > _MOST_NODES:
        return f"<{'an event on' if event else 'a function of'} {len(draws)} draws>"
    names = {
        n: sympy.Symbol(n.name if n.name != n.role else f"X{i}") for i, n in enumerate(draws, 1)
    }

    def text(part: Expr) -> str:
        return str(part.xreplace(names))

    def condition(part: Expr) -> str:
        if part.is_Add:
            return f"~({condition(1 - part)})" if (1 - part).is_Mul else f"~{condition(1 - part)}"
        return " & ".join(condition(c) if c.is_Add else text(c) for c in conjuncts(part)) or "True"

    for node in choices:
        names[node] = sympy.Symbol(_of_choice(node, text, condition))
    return condition(expr) if event else text(expr)


def _of_choice(node: Node, text: Any, condition: Any) -> str:
    parts = node.parts
    if node.role in RELATIONS:
        right, left = sympy.sift(
            sympy.Add.make_args(parts[0]), lambda term: term.could_extract_minus_sign(), binary=True
        )
        return f"({text(sympy.Add(*left))} {node.role} {text(-sympy.Add(*right))})"
    if node.role == "where":
        return f"where({condition(parts[0])}, {text(parts[1])}, {text(parts[2])})"
    listed = ", ".join(map(text, parts))
    if node.role != "rank":
        return f"floor({listed})" if node.role == "floor" else f"{list(node.rule)}[{listed}]"
    name = {0: "minimum", len(parts) - 1: "maximum"}.get(node.rule)
    return f"{name}({listed})" if name else f"order_statistics({listed})[{node.rule}]"
