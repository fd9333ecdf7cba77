"""The chance that the customer at each position lets an interjector in."""

from __future__ import annotations

from typing import Any

from sympy import Expr

from appl_py.arithmetic.errors import ParameterError
from appl_py.arithmetic.inputs import reading


def read_tolerance(value: Any) -> Any:
    """A number, a list of them, a function of the position, or None."""
    if isinstance(value, list | tuple) or reading.is_array(value):
        return reading.vector(value, "tolerance", reading.probability)
    if value is None or (callable(value) and not isinstance(value, Expr)):
        return value
    return reading.probability(value, "tolerance")


class Tolerance:
    """A tolerance that was read, as a function of the position from 1."""

    def __init__(self, given: Any) -> None:
        self._given, self._asked = given, dict[int, Expr]()

    def require(self) -> None:
        if self._given is None:
            raise ParameterError(
                "this depends on tolerance, which the queue was made without: give one, "
                "such as tolerance=0.2"
            )

    @property
    def levels(self) -> list[Expr] | None:
        """The values up to the one that repeats, or that nobody gets past. None for a function."""
        self.require()
        if not isinstance(self._given, Expr | list):
            return None
        levels = list(self._given) if isinstance(self._given, list) else [self._given]
        if 1 in levels:
            del levels[levels.index(1) + 1 :]
        while len(levels) > 1 and levels[-2] == levels[-1]:
            levels.pop()
        return levels

    def __call__(self, position: int) -> Expr:
        self.require()
        if isinstance(self._given, Expr):
            return self._given
        if isinstance(self._given, list):
            return self._given[min(position, len(self._given)) - 1]
        if position not in self._asked:
            name = f"tolerance({position})"
            level = reading.probability(self._given(position), name)
            self._asked[position] = reading.numeric(level, name)
        return self._asked[position]
