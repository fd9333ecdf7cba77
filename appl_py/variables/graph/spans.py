"""Bounds on the values of a formula, by interval arithmetic. They may be too wide."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import Any

import sympy
from sympy import Expr

from appl_py.arithmetic.exact.special import Root
from appl_py.arithmetic.numeric.balls import as_float

Span = tuple[Any, Any]
"""Two whole numbers or fractions, or infinite floats."""

EVERYTHING: Span = (-math.inf, math.inf)
_SLACK = Fraction(1, 10**12)
_LARGEST = 10**150
_RISING: dict[Any, Callable[[float], float]] = {
    sympy.exp: lambda x: math.exp(min(x, 709)),
    sympy.log: lambda x: math.log(x) if x > 0 else -math.inf,
    sympy.atan: math.atan,
    sympy.tanh: math.tanh,
    sympy.erf: math.erf,
}


def span(expr: Expr) -> Span:
    """A symbol brings its own `span`, or else its sign."""
    if expr.is_Integer:
        return expr.p, expr.p
    if expr.is_Rational:
        return Fraction(expr.p, expr.q), Fraction(expr.p, expr.q)
    if hasattr(expr, "span"):
        return expr.span  # type: ignore[no-any-return]
    if expr.is_infinite and expr.is_extended_real:
        return (float(expr),) * 2
    if (found := _by_parts(expr)) is not None:
        return found
    low, high = EVERYTHING
    return Fraction(0) if expr.is_nonnegative else low, Fraction(0) if expr.is_nonpositive else high


def hull(*spans: Span) -> Span:
    return min(low for low, _ in spans), max(high for _, high in spans)


def _by_parts(expr: Expr) -> Span | None:
    if expr.is_number and not expr.has(Root) and expr.is_real:
        return _outward(*[as_float(expr)] * 2)
    if expr.is_Add:
        lows, highs = zip(*map(span, expr.args))
        return _tamed(sum(lows), sum(highs))
    if expr.is_Mul:
        return reduce(_product, map(span, expr.args))
    if expr.is_Pow and expr.exp.is_Rational:
        return _power(span(expr.base), expr.exp)
    if expr.func in _RISING:
        return _outward(*(_RISING[expr.func](float(end)) for end in span(expr.args[0])))
    if expr.func in (sympy.Max, sympy.Min):
        pick = max if expr.func is sympy.Max else min
        lows, highs = zip(*map(span, expr.args))
        return pick(lows), pick(highs)
    return (Fraction(-1), Fraction(1)) if expr.func in (sympy.sin, sympy.cos) else None


def _tamed(low: Any, high: Any) -> Span:
    """Ends that a float can hold, and that stay short."""
    low, high = low if low > -_LARGEST else -math.inf, high if high < _LARGEST else math.inf
    low, high = min(low, _LARGEST), max(high, -_LARGEST)
    if any(getattr(end, "denominator", 1).bit_length() > 256 for end in (low, high)):
        return _outward(float(low), float(high))
    return low, high


def _outward(low: float, high: float) -> Span:
    ends = []
    for end, side in ((low, -1), (high, 1)):
        vast = abs(end) > _LARGEST
        near = Fraction(math.copysign(_LARGEST, end) if vast else end)
        near += side * abs(near) * _SLACK
        if abs(end) < 1 / _LARGEST:
            near = Fraction(side / _LARGEST) * (side > 0 or end <= 0)
        ends.append(side * math.inf if vast and end * side > 0 else near)
    return ends[0], ends[1]


def _product(first: Span, second: Span) -> Span:
    corners = [0 if 0 in (a, b) else a * b for a in first for b in second]
    return _tamed(min(corners), max(corners))


def _power(base: Span, exponent: Expr) -> Span:
    low, high = base
    if exponent < 0:
        low, high = _power(base, -exponent)
        if low < 0 < high:
            return EVERYTHING
        ends = ((high, -math.inf), (low, math.inf))
        return _tamed(
            *(
                far if end == 0 else Fraction(0) if math.isinf(end) else 1 / Fraction(end)
                for end, far in ends
            )
        )
    if exponent.is_odd and low < 0:
        return -_power((0, -low), exponent)[1], _power((0, max(high, 0)), exponent)[1]
    sizes = max(low, -high, 0), max(-low, high)
    if all(size in (0, 1, math.inf) for size in sizes):
        return sizes
    if exponent.is_Integer and exponent <= 64:
        return _tamed(*(size ** int(exponent) for size in sizes))
    logs = (float(exponent) * math.log(size) if size > 1e-300 else -math.inf for size in sizes)
    low, high = _outward(*(math.exp(min(value, 709)) for value in logs))
    return max(low, 0), min(high, 1) if sizes[1] <= 1 else max(high, sizes[1] * (sizes[1] < 1e-300))
