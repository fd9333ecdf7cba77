"""Truncated power series over exact elements or balls. They turn transforms into moments."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import factorial
from typing import Any


class Series:
    """c0 + c1·s + ... up to a fixed order."""

    __slots__ = ("terms",)

    def __init__(self, terms: Sequence[Any]) -> None:
        self.terms = list(terms)

    @staticmethod
    def variable(order: int, one: Any) -> Series:
        """s itself, with coefficients of the type of `one`."""
        return Series([one * int(k == 1) for k in range(order + 1)])

    @staticmethod
    def from_moments(moments: Sequence[Any]) -> Series:
        """The Laplace transform that has these raw moments, from order 0."""
        return Series([m * (-1) ** k / factorial(k) for k, m in enumerate(moments)])

    def moments(self) -> list[Any]:
        """The raw moments of a Laplace transform, from order 0."""
        return [c * ((-1) ** k * factorial(k)) for k, c in enumerate(self.terms)]

    def __add__(self, other: Any) -> Series:
        if isinstance(other, Series):
            return Series([a + b for a, b in zip(self.terms, other.terms)])
        return Series([self.terms[0] + other, *self.terms[1:]])

    def __mul__(self, other: Any) -> Series:
        if not isinstance(other, Series):
            return Series([c * other for c in self.terms])
        a, b = self.terms, other.terms
        orders = range(min(len(a), len(b)))
        return Series([sum(a[j] * b[k - j] for j in range(k + 1)) for k in orders])

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Series:
        return self * -1

    def __sub__(self, other: Any) -> Series:
        return self + -other

    def __rsub__(self, other: Any) -> Series:
        return -self + other

    def __truediv__(self, other: Any) -> Series:
        if not isinstance(other, Series):
            return Series([c / other for c in self.terms])
        b, result = other.terms, list[Any]()
        for k, c in enumerate(self.terms[: len(b)]):
            result.append((c - sum(result[j] * b[k - j] for j in range(k))) / b[0])
        return Series(result)

    def __rtruediv__(self, other: Any) -> Series:
        return (self * 0 + other) / self

    def without_root(self) -> Series:
        """The series divided by s. Its constant term is zero, and one order is lost."""
        return Series(self.terms[1:])

    def __call__(self, inner: Series) -> Series:
        """The composition with a series that vanishes at zero."""
        total = inner * 0
        for c in reversed(self.terms):
            total = total * inner + c
        return total


def fixed_point(step: Callable[[Series], Series], start: Series, slope: Any) -> Series:
    """The z with z = step(z) and the constant term of `start`, where step has this slope."""
    z = start
    for k in range(1, len(z.terms)):
        known = Series(z.terms[: k + 1])
        terms = list(z.terms)
        terms[k] += (step(known).terms[k] - terms[k]) / (1 - slope)
        z = Series(terms)
    return z
