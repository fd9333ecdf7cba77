"""The peaks of a likelihood, which may be many and narrow, by bounds on whole intervals."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import sympy
from flint import arb
from sympy import Expr, S

from appl_py.arithmetic.calculus.patterns import in_plain_functions, is_long_product
from appl_py.arithmetic.errors import PrecisionError
from appl_py.arithmetic.exact.special import Root, in_sympy_functions
from appl_py.arithmetic.numeric.balls import on_several_balls
from appl_py.arithmetic.numeric.precision import goal, spend

Point = dict[Expr, arb]
_FARTHEST = 64
"""Infinite ends are searched up to 2 to this power."""
_MOST_INTERVALS = 20_000
_LEVEL = 2.0
"""An interval hides nothing if its bound is within this of the logarithm at its middle."""
_SHARP_POWER = 12
_MOST_TERMS = 12


class _Top(NamedTuple):
    low: arb
    high: arb
    height: float


def exponents(formula: Expr, v: Expr) -> list[Expr] | None:
    """The whole exponent of each term that it multiplies out to; None if there are many."""
    if formula.func is sympy.exp:
        return [formula.args[0]]
    if not any(part.has(v) for part in formula.atoms(sympy.exp)) or formula.is_Function:
        return [S.Zero]
    if formula.is_Pow and not (formula.exp.is_Integer and 0 < formula.exp <= _MOST_TERMS):
        return None
    found = [] if formula.is_Add else [S.Zero]
    for part in [formula.base] * formula.exp if formula.is_Pow else formula.args:
        if (own := exponents(part, v)) is None:
            return None
        terms = found + own if formula.is_Add else [a + b for a in found for b in own]
        if len(found := list(dict.fromkeys(terms))) > _MOST_TERMS:
            return None
    return found


def may_hide_peaks(formula: Expr, v: Expr) -> bool:
    """Whether it is more than mild factors and a few bells, whose peaks are plain."""
    powers = (power for power in formula.atoms(sympy.Pow) if power.base.has(v))
    if any(p.exp.has(v) or (p.exp.is_number and abs(p.exp) > _SHARP_POWER) for p in powers):
        return True
    if is_long_product(formula, v) or (found := exponents(formula, v)) is None:
        return True
    return not all(e.is_polynomial(v) and sympy.degree(e, v) <= 2 for e in found)


def peak_finder(formula: Expr, v: Expr) -> Callable[[Point, arb, arb], list[list[arb]]]:
    """A function of the other symbols' values and of two ends. It gives marks around each peak."""
    moving = (f for f in sympy.Mul.make_args(formula) if f.has(v) and not f.has(Root))
    factors = [_centred(factor, v) for factor in moving]
    function, slope = on_several_balls(sympy.Mul(*factors)), _log_slope(factors, v)
    work = 3 + sympy.count_ops(sympy.Mul(*factors)) / 10

    def find(point: Point, low: arb, high: arb) -> list[list[arb]]:
        def at(function: Callable[[Point], arb]) -> Callable[[arb], arb]:
            return lambda x: function({**point, v: x})

        tops = _tops(at(function), at(slope), _first_cuts(low, high), work)
        return [[2 * a - b, (a + b) / 2, 2 * b - a] for a, b, _ in _highest(tops)]

    return find


@lru_cache(maxsize=1024)
def _centred(factor: Expr, v: Expr) -> Expr:
    """A quadratic as a square plus a constant, which a wide ball passes with little loss."""
    if not (factor.is_Pow and factor.base.is_Add and factor.base.free_symbols == {v}):
        return factor
    poly = factor.base.as_poly(v)
    if poly is None or poly.degree() != 2:
        return factor
    a, b, c = poly.all_coeffs()
    return (a * (v + b / (2 * a)) ** 2 + c - b * b / (4 * a)) ** factor.exp


def _log_slope(factors: list[Expr], v: Expr) -> Callable[[Point], arb]:
    terms = []
    for factor in sympy.Mul.make_args(in_sympy_functions(in_plain_functions(sympy.Mul(*factors)))):
        base, power = factor.as_base_exp()
        if base.func is sympy.gamma and not power.has(v):
            terms.append(power * sympy.polygamma(0, base.args[0]) * base.args[0].diff(v))
        elif factor.has(v):
            terms.append(power * base.diff(v) / base if base.has(v) else S.Zero)
            terms.append(power.diff(v) * sympy.log(base) if power.has(v) else S.Zero)
    total = sympy.Add(*terms)
    if total.has(sympy.Derivative, sympy.Subs, sympy.Piecewise, sympy.I):
        return lambda point: arb.nan()
    return on_several_balls(total)


def _first_cuts(low: arb, high: arb) -> list[arb]:
    if low.is_finite() and high.is_finite():
        return [low.mid(), high.mid()]
    origin = next((end for end in (low, high) if end.is_finite()), arb(0)).mid()
    steps = [arb(2) ** k for k in range(0, _FARTHEST + 1, 8)]
    cuts = [*(origin - step for step in steps[::-1]), origin, *(origin + step for step in steps)]
    return [cut.mid() for cut in cuts if low < cut < high or cut == origin]


def _logarithm(value: arb) -> float:
    if not value.is_finite():
        return math.inf
    return float(abs(value).upper().log()) if not value.is_zero() else -math.inf


def _tops(
    function: Callable[[arb], arb], slope: Callable[[arb], arb], cuts: list[arb], work: float
) -> list[_Top]:
    """The intervals that matter and may hold a turn, each so short that it is nearly level."""
    waiting, tops, best = deque(pairwise(cuts)), list[_Top](), -math.inf
    faint = 60 + goal() * math.log(2)
    for _ in range(_MOST_INTERVALS):
        if not waiting:
            return [
                top for top in tops if top.height + _logarithm(top.high - top.low) > best - faint
            ]
        spend(work)
        a, b = waiting.popleft()
        middle, whole = _middle(a, b), a.union(b)
        if (rise := slope(whole)) > 0 or rise < 0:
            continue
        height, size = _logarithm(function(middle)), _logarithm(b - a)
        climb = float(abs(rise).upper() * (b - a)) if rise.is_finite() else math.inf
        bound = min(_logarithm(function(whole)), height + climb if height > -math.inf else math.inf)
        # Beside a pole or an end no bound is to be had, and quadrature looks there by itself.
        short = b - a < abs(middle) * 2.0 ** (-3 if bound == math.inf else -44)
        if math.isfinite(height) and (bound < height + _LEVEL or short):
            tops.append(_Top(a, b, height))
            best = max(best, height + size)
        elif bound + size > best - faint and not short and b - a > 2.0**-_FARTHEST:
            waiting += [(a, middle), (middle, b)]
    raise PrecisionError("the peaks of the likelihood cannot be told apart: use sample_jointly")


def _middle(a: arb, b: arb) -> arb:
    """By its exponent, where an interval spans many."""
    small, large = sorted((abs(a), abs(b)))
    if a * b < 0 or large < 16 * small:
        return ((a + b) / 2).mid()
    return ((a + b).sgn() * (large * small).sqrt() if small > 0 else (a + b) / 16).mid()


def _highest(tops: list[_Top]) -> list[_Top]:
    """Those that no neighbour beats."""
    before = {top.high.man_exp(): top.height for top in tops}
    after = {top.low.man_exp(): top.height for top in tops}
    return [
        top
        for top in tops
        if before.get(top.low.man_exp(), -math.inf)
        < top.height
        >= after.get(top.high.man_exp(), -math.inf)
    ]
