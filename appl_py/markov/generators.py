"""Checks on the matrices of Markov chains, which name the row at fault."""

import numbers
import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from itertools import chain
from typing import Any

import sympy
from sympy import Expr

from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.exact.field import ZERO, element, to_sympy
from appl_py.arithmetic.inputs.reading import ROUNDING

Rows = list[list[Expr]]
_PRINTED_FLOAT = re.compile(r"\s*[-+]?[0.]*(\d\.?){13,17}([eE][-+]?\d+)?\s*")


def from_floats(value: Any) -> bool:
    """Whether a user's number or matrix holds a float, or the digits of one, and so may be off."""
    if isinstance(value, str | Decimal):
        return bool(_PRINTED_FLOAT.fullmatch(str(value)))
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return any(map(from_floats, value))
    if isinstance(value, Expr):
        return bool(value.has(sympy.Float))
    return not isinstance(value, numbers.Rational)


def check_signs(rows: Rows, name: str, diagonal: bool) -> None:
    """No entry is negative, except on the diagonal of a matrix that has one."""
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            if not (diagonal and i == j) and known_sign(entry) == -1:
                raise ParameterError(
                    f"row {i + 1} of {name} has the negative rate {short_repr(entry)} "
                    f"in column {j + 1}"
                )


def balanced(
    local: Rows, others: Sequence[Rows], name: str, leaking: bool = False, exact: bool = False
) -> Rows:
    """`local`, whose rows must sum to zero with those of the others, or may fall short of it.

    A sum that floats have left a rounding error away from zero is mended on the diagonal. In
    `exact` input a leak stays, however small.
    """
    result = [list(row) for row in local]
    for i, row in enumerate(result):
        total = to_sympy(sum(map(element, chain(row, *(matrix[i] for matrix in others))), ZERO))
        if exact and known_sign(total) == -1:
            continue
        if total.is_Rational and row[i].is_Rational and abs(total) <= ROUNDING * abs(row[i]):
            row[i] -= total
        elif known_sign(total) not in ((0, -1, None) if leaking else (0,)):
            wanted = "at most 0" if leaking else "0"
            raise ParameterError(
                f"row {i + 1} of {name} sums to {short_repr(total)}, and must sum to {wanted}"
            )
    return result


def reaching(rows: Sequence[Sequence[object]], targets: Iterable[int]) -> set[int]:
    """The states from which a path of non-zero entries leads to a target."""
    found = set(targets)
    waiting = list(found)
    while waiting:
        j = waiting.pop()
        new = [i for i, row in enumerate(rows) if i not in found and row[j] != 0]
        found.update(new)
        waiting += new
    return found


def check_leaves(local: Rows, name: str, outcome: str) -> None:
    """Every phase leads to one whose row sums to less than zero."""
    exits = [i for i, row in enumerate(local) if sympy.Add(*row) != 0]
    if stuck := set(range(len(local))) - reaching(local, exits):
        raise ParameterError(
            f"row {min(stuck) + 1} of {name} is a phase that never leads to {outcome}"
        )
