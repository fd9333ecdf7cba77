"""What variables and events have in common: a formula in the graph's nodes."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Self

import sympy
from sympy import Expr

from appl_py.algebra.linking import Linking
from appl_py.arithmetic.pickles import pickled_call
from appl_py.variables.graph.formulas import any_of
from appl_py.variables.graph.nodes import closure

_JOINS: dict[str, Any] = {"+": sympy.Add, "&": sympy.Mul, "|": lambda *events: any_of(events)}


class Operand(Linking):
    """A long sum or a long join is put together once, and not again at each step."""

    _join: str
    _terms: tuple[Expr, ...]

    @classmethod
    def _of(cls, expr: Expr) -> Self:
        return cls._joined("+", (expr,))

    @classmethod
    def _joined(cls, join: str, terms: tuple[Expr, ...]) -> Self:
        result = object.__new__(cls)
        result.__dict__.update(_join=join, _terms=terms)
        return result

    def _terms_for(self, join: str) -> tuple[Expr, ...]:
        return self._terms if join == self._join else (self._expr,)

    @cached_property
    def _expr(self) -> Expr:
        return self._terms[0] if len(self._terms) == 1 else _JOINS[self._join](*self._terms)

    def _pickled(self, builder: Any) -> tuple[Any, ...]:
        """The nodes come first, so that a long chain of them is not pickled by recursion."""
        return pickled_call(builder, closure(self._expr), self._expr)
