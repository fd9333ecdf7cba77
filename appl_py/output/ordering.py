"""Printers that put the terms of a sum in falling powers of the formula's point."""

from typing import Any

import sympy
from sympy import Expr
from sympy.printing.str import StrPrinter


class InPowersOf:
    """For a SymPy printer, which by itself orders by the alphabet: by λ first, and then by t."""

    point: Expr | None = None

    def _as_ordered_terms(self, expr: Expr, order: Any = None) -> list[Expr]:
        terms = super()._as_ordered_terms(expr, order)  # type: ignore[misc]
        if self.point is None or len(terms) < 3:
            return list(terms)
        return sorted(terms, key=self._power, reverse=True)

    def _power(self, term: Expr) -> Any:
        powers = (factor.as_base_exp() for factor in sympy.Mul.make_args(term))
        return sum(k for base, k in powers if base == self.point and k.is_Rational)


class _TextPrinter(InPowersOf, StrPrinter):
    pass


class FormulaText(str):
    """A formula that is already written out."""


def as_text(expr: Any, point: Expr | None = None) -> FormulaText:
    """A formula as SymPy reads it, with all the digits of its Floats."""
    printer = _TextPrinter({"full_prec": True})
    printer.point = point
    return FormulaText(printer.doprint(expr))
