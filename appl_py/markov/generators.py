"""Checks on the matrices of Markov chains, which name the row at fault."""

from collections.abc import Iterable, Sequence
from itertools import chain

import sympy
from sympy import Expr

from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.exact.field import ZERO, element, to_sympy
from appl_py.arithmetic.inputs.reading import ROUNDING

Rows = list[list[Expr]]


def check_signs(rows: Rows, name: str, diagonal: bool) -> None:
    """No entry is negative, except on the diagonal of a matrix that has one."""
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            if not (diagonal and i == j) and known_sign(entry) == -1:
                raise ParameterError(
                    f"row {i + 1} of {name} has the negative rate {short_repr(entry)} "
                    f"in column {j + 1}"
                )


def balanced(local: Rows, others: Sequence[Rows], name: str, leaking: bool = False) -> Rows:
    """`local`, whose rows must sum to zero with those of the others, or may fall short of it.

    A sum that floats have left a rounding error away from zero is mended on the diagonal.
    """
    result = [list(row) for row in local]
    for i, row in enumerate(result):
        total = to_sympy(sum(map(element, chain(row, *(matrix[i] for matrix in others))), ZERO))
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
