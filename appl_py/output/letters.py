"""The letter of a formula's point, which must not be that of a parameter."""

from collections.abc import Iterable
from itertools import chain, count
from typing import Any

from sympy import Expr

from appl_py.arithmetic.inputs.parser import spelled

_SPARE = "xtzuvw"


class DefaultLetter(str):
    """A letter that the user did not ask for, and that gives way to a parameter."""


def free_letter(wanted: str, symbols: Iterable[Expr], endings: Iterable[str] = ("",)) -> str:
    """The wanted letter, or else another that with each ending names none of the symbols."""
    # t1 and t_1 look the same in LaTeX.
    taken = {spelled(symbol.name).replace("_", "") for symbol in symbols}
    letters = chain([wanted], _SPARE, (f"{wanted}_{i}" for i in count()))
    return next(
        str(letter)
        for letter in letters
        if taken.isdisjoint((letter + ending).replace("_", "") for ending in endings)
    )


def chosen(point: Any, symbols: Iterable[Expr]) -> Any:
    """A point as the user gave it, or a free letter in the place of a default."""
    return free_letter(point, symbols) if isinstance(point, DefaultLetter) else point
