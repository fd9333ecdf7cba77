"""Polynomials in X over the exact field: FLINT's own, or `Symbolic` ones with symbols."""

from collections.abc import Sequence
from typing import Any

from flint import fmpq_poly

from appl_py.arithmetic.exact.field import ZERO, Element, Symbolic

Polynomial = Any  # fmpq_poly | Element
VARIABLE = fmpq_poly([0, 1])


def polynomial(values: Sequence[Element]) -> Polynomial:
    """The polynomial with these coefficients, lowest first."""
    if any(isinstance(value, Symbolic) for value in values):
        return _horner(values, VARIABLE)
    return fmpq_poly(list(values))


def coefficients(poly: Polynomial) -> list[Element]:
    """The coefficients, lowest first, without trailing zeros."""
    if isinstance(poly, Symbolic):
        return poly.coefficients()
    return list(fmpq_poly(poly).coeffs())


def evaluate(poly: Polynomial, point: Polynomial) -> Polynomial:
    """The value at an element, or the composition with another polynomial."""
    if isinstance(poly, Symbolic) or isinstance(point, Symbolic):
        return _horner(coefficients(poly), point)
    return fmpq_poly(poly)(point)


def shifted(poly: Polynomial, offset: Element, slope: Element = 1) -> Polynomial:
    """p(offset + slope·X)."""
    return poly if offset == 0 and slope == 1 else evaluate(poly, VARIABLE * slope + offset)


def derivative(poly: Polynomial) -> Polynomial:
    """The derivative in X."""
    if isinstance(poly, Symbolic):
        return polynomial([k * c for k, c in enumerate(coefficients(poly))][1:])
    return poly.derivative() if isinstance(poly, fmpq_poly) else ZERO


def _horner(values: Sequence[Element], point: Polynomial) -> Polynomial:
    total = ZERO
    for value in reversed(values):
        total = total * point + value
    return total
