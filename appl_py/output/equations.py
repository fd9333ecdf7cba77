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
