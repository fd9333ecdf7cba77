"""Where an integrand has its mass, so that quadrature does not miss it."""

from __future__ import annotations

import math
from collections.abc import Callable

import sympy
from flint import arb
from sympy import Expr, S

from appl_py.arithmetic.exact.field import simplified
from appl_py.arithmetic.exact.special import Root
from appl_py.arithmetic.numeric.balls import on_several_balls
from appl_py.arithmetic.numeric.precision import aiming_at
from appl_py.variables.cells.patterns import is_long_product
from appl_py.variables.cells.terms import Space

_MOST_PEAKS = 6
_GOLDEN = (3 - math.sqrt(5)) / 2


def hints_for(inner: Expr, v: Expr, space: Space) -> list[list[Expr]]:
    """Where a variable has its own mass, and where a factor has a peak or a step."""
    found = []
    if v in space.laws:
        found.append([sympy.Rational(f"{float(mark):.12g}") for mark in space.laws[v].landmarks])
    exponent = sympy.Add(*(f.args[0] for f in sympy.Mul.make_args(inner) if f.func is sympy.exp))
    bells = [exponent, *(-(f.args[0] ** 2) for f in inner.atoms(sympy.erf, sympy.erfc))]
    peaks = [(bell, S.One) for bell in bells]
    peaks += [
        (-p.base, None) for p in inner.atoms(sympy.Pow) if p.exp.is_negative and p.base.is_Add
    ]
    bound = set().union(*(f.variables for f in inner.atoms(sympy.Lambda)))
    marks = []
    for formula, height in peaks:
        if formula.has(v) and not formula.has(*bound, Root) and formula.is_polynomial(v):
            if (bend := formula.diff(v, 2)) != 0 and not bend.has(v):
                centre = simplified(-formula.diff(v).xreplace({v: S.Zero}) / bend)
                width = 2 * sympy.sqrt(abs((height or formula.xreplace({v: centre})) / bend))
                marks.append([centre - width, centre, centre + width])
    marks.sort(key=lambda group: sympy.default_sort_key(group[1]))
    if is_long_product(inner, v) and inner.free_symbols == {v} and not inner.has(Root):
        found.append(_peak(inner, v, [mark for group in (*found, *marks) for mark in group]))
    return [group for group in (*found, *marks[:: len(marks) // _MOST_PEAKS + 1]) if group]


def _peak(likelihood: Expr, v: Expr, marks: list[Expr]) -> list[Expr]:
    """Many observations put a narrow peak where no single factor has one."""
    function = on_several_balls(likelihood)

    def height(x: float) -> float:
        value = abs(function({v: arb(x)})).log()
        return float(value) if value.is_finite() else -math.inf

    known = [float(mark) for mark in marks] or [0.0]
    steps = [sign * 4.0**k for k in range(-12, 13) for sign in (1, -1)]
    grid = sorted({*known, *steps, *(known[len(known) // 2] + step for step in steps)})
    with aiming_at(32):
        heights = list(map(height, grid))
        best = max(range(1, len(grid) - 1), key=heights.__getitem__)
        top = _summit(height, *grid[best - 1 : best + 2])
        level, ends = height(top) - 2, []
        for neighbour in (grid[best - 1], grid[best + 1]):
            widths = ((neighbour - top) / 2**k for k in range(48))
            ends.append(top + 2 * next((w for w in widths if height(top + w) > level), 0))
    return [sympy.Rational(x) for x in (ends[0], top, ends[1])]


def _summit(height: Callable[[float], float], low: float, top: float, high: float) -> float:
    """By golden sections, until the heights around it are nearly level."""
    heights = {x: height(x) for x in (low, top, high)}
    for _ in range(70):
        if heights[top] - min(heights[low], heights[high]) < 0.1:
            break
        x = top + _GOLDEN * max(low - top, high - top, key=abs)
        heights[x] = height(x)
        top, outer = (x, top) if heights[x] > heights[top] else (top, x)
        low, high = (outer, high) if outer < top else (low, outer)
    return top
