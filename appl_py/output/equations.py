"""The definitions that go with a formula's named functions."""

from collections.abc import Iterable
from typing import Any

import sympy

from appl_py.arithmetic.exact.special import NamedFunction


def definitions_in(formulas: Iterable[Any]) -> list[sympy.Eq]:
    """The defining equations of the named functions in some formulas, and in those equations."""
    waiting, found = list(formulas), dict[sympy.Eq, None]()
    while waiting:
        for node in sorted(waiting.pop(0).atoms(NamedFunction), key=str):
            fresh = [equation for equation in node.definitions() if equation not in found]
            found |= dict.fromkeys(fresh)
            waiting += fresh
    return list(found)


def with_definitions(equations: list[sympy.Eq]) -> list[sympy.Eq]:
    """Some equations, followed by the definitions that they lack."""
    return [*equations, *(e for e in definitions_in(equations) if e not in equations)]


def told_apart(formulas: list[Any]) -> list[Any]:
    """Named functions of different models that share a letter get a number each."""
    letters: dict[str, list[sympy.Eq]] = {}
    for equation in definitions_in(formulas):
        letters.setdefault(equation.lhs.func.__name__, []).append(equation)

    def numbered(node: Any) -> Any:
        if len(rivals := letters[node.func.__name__]) == 1:
            return node
        number = rivals.index(node.definitions()[0]) + 1
        return sympy.Function(f"{node.func.__name__}_{number}")(*node.point)

    return (
        [f.replace(lambda e: isinstance(e, NamedFunction), numbered) for f in formulas]
        if letters
        else formulas
    )
