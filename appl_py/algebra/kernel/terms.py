"""Piecewise sums of p(x)·exp(c + r·x), the functions of the exact kernel.

The factor exp(c) stays formal, as part of a key, so that polynomials keep rational coefficients.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cmp_to_key
from typing import Any

import sympy
from flint import fmpq_poly
from sympy import Expr

from appl_py.arithmetic.calculus.signs import compare, ordered
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.exact.field import ONE, ZERO, Element, X, canonical, to_sympy
from appl_py.arithmetic.exact.polynomials import Polynomial, coefficients, evaluate
from appl_py.arithmetic.exact.special import Power
from appl_py.arithmetic.limits import limits

Terms = dict[tuple[Element, Element], Polynomial]
"""{(r, c): p} stands for the sum of p(x)·exp(c + r·x)."""

_LONG = 12
UNIT: Terms = {(ZERO, ZERO): ONE}


def collected(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    """The values of equal keys added up, without those that cancel."""
    result: dict[Any, Any] = {}
    for key, value in pairs:
        known = result.get(key)
        result[key] = value if known is None else known + value
    return {key: value for key, value in result.items() if value != 0}


def plus(first: Terms, second: Terms, factor: Element = 1) -> Terms:
    """first + factor·second."""
    return collected([*first.items(), *((key, p * factor) for key, p in second.items())])


def times(first: Terms, second: Terms) -> Terms:
    """The product of two sums."""
    limits.check("terms", "the number of terms", len(first) * len(second), "use fewer operands")
    count_work(2 * len(first) * len(second))
    return collected(
        ((canonical(r + s), canonical(c + d)), p * q)
        for (r, c), p in first.items()
        for (s, d), q in second.items()
    )


def value_at(terms: Terms, x: Element) -> Terms:
    """The constant that the sum takes at a point."""
    return collected(((ZERO, canonical(c + r * x)), evaluate(p, x)) for (r, c), p in terms.items())


def _polynomial(values: list[Element], x: Expr) -> Expr:
    """Rational coefficients as a formula. A long one is put in SymPy's order without its checks."""
    terms = [(to_sympy(a), x**k) for k, a in enumerate(values) if k and a]
    if len(terms) < _LONG:
        return sympy.Add(to_sympy(values[0]), *(a * power for a, power in terms))
    products = (power if a == 1 else sympy.Mul(a, power, evaluate=False) for a, power in terms)
    constant = [to_sympy(values[0])] if values[0] else []
    return sympy.Add(*constant, *sorted(products, key=cmp_to_key(Expr.compare)), evaluate=False)


def _exponential(exponent: Expr) -> Expr:
    """SymPy would multiply out exp(k·log b) for any k."""
    factor = sympy.S.One
    for term in sympy.Add.make_args(exponent):
        k, rest = term.as_coeff_Mul()
        if isinstance(rest, sympy.log) and rest.is_number and abs(k) > _LONG:
            factor, exponent = factor * Power(rest.args[0], k), exponent - term
    return factor * sympy.exp(exponent)


def formula_of(terms: Terms, x: Expr = X) -> Expr:
    """The sum as a formula in a symbol."""
    parts = []
    for (r, c), poly in terms.items():
        if not isinstance(poly, fmpq_poly):
            factor = to_sympy(poly).xreplace({X: x})
        else:
            factor = _polynomial(coefficients(poly) or [ZERO], x)
        if r != 0 or c != 0:
            factor *= _exponential(sympy.expand_mul(to_sympy(c)) + to_sympy(r) * x)
        parts.append(factor)
    return parts[0] if len(parts) == 1 else sympy.Add(*parts)


@dataclass(frozen=True)
class Steps:
    """A function with one sum before the first break, and one from each break on."""

    breaks: list[Element]
    pieces: list[Terms]

    def over(self, breaks: list[Element]) -> list[Terms]:
        """The pieces between finer breaks."""
        result, passed = [self.pieces[0]], 0
        for point in breaks:
            if passed < len(self.breaks) and compare(self.breaks[passed], point) == 0:
                passed += 1
            result.append(self.pieces[passed])
        return result

    def __mul__(self, other: Steps) -> Steps:
        breaks = ordered([*self.breaks, *other.breaks])
        return Steps(breaks, [times(a, b) for a, b in zip(self.over(breaks), other.over(breaks))])

    def plus(self, other: Steps, factor: Element) -> Steps:
        """self + factor·other."""
        breaks = ordered([*self.breaks, *other.breaks])
        pairs = zip(self.over(breaks), other.over(breaks))
        return Steps(breaks, [plus(a, b, factor) for a, b in pairs])

    def complement(self) -> Steps:
        """What a distribution function lacks of its final value."""
        total = {key: p for key, p in self.pieces[-1].items() if key[0] == 0}
        return Steps(self.breaks, [plus(total, piece, -1) for piece in self.pieces])
