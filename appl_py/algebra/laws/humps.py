"""Where the mass of g·f lies, which may be far from the mass of f."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise

import sympy
from flint import arb
from sympy import Expr, S, oo

from appl_py.algebra.laws.modes import Function
from appl_py.algebra.laws.shape import Shape
from appl_py.arithmetic.calculus.scales import SLACK, Y
from appl_py.arithmetic.calculus.solving import zeros
from appl_py.arithmetic.calculus.substitution import is_proper
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.numeric.balls import ball, on_balls
from appl_py.arithmetic.numeric.precision import goal, spend

Profile = Callable[[arb], arb]
"""The logarithm of the size of an integrand."""

_OUTWARDS = [0.7 * k for k in range(8)] + [5 * 1.3**k for k in range(1, 30)]
_NARROW, _FAR, _HOPELESS = -10, 6, 1e9
_MOST_HUMPS = 6


def humps_of_density(law: Shape, function: Function, cuts: Sequence[arb]) -> list[arb]:
    """Points around each peak of g·f that quadrature between these cuts could overlook."""
    density = law.quick("pdf")
    found = [
        _humps(lambda x: abs(function(x) * density(x)).log(), low, high, law.scale)
        for low, high in pairwise(cuts)
    ]
    humps = sorted((hump for part in found for hump in part), key=lambda hump: -hump[0])
    high = [points for top, points in humps if points and top > humps[0][0] - goal() - 10]
    return [x for points in high[:_MOST_HUMPS] for x in points]


def humps_in_tails(law: Shape, g: Expr) -> list[arb]:
    """The same beyond the landmarks, from the formulas of the tails."""
    function, marks, found = on_balls(g), law.landmarks or [arb(0)], []
    for end, side, start in ((-oo, 1, marks[0].min(-2)), (oo, -1, marks[-1].max(2))):
        for tail in law.tails(end, side):
            bound = tail.heavy.xreplace({SLACK: S.Zero}).xreplace({Y: -side * X})
            if bound.free_symbols == {X} and is_proper(bound):

                def profile(x: arb, mass: Profile = on_balls(bound)) -> arb:  # noqa: B008
                    return abs(function(x) / x).log() + mass(
                        x
                    )  # a tail is a mass per unit of log x

                low, high = (start, ball(end))[::-side]
                found += [x for _, points in _humps(profile, low, high, law.scale) for x in points]
    return found


def spikes(g: Expr, low: Expr, high: Expr) -> list[Expr]:
    """The turning points of the polynomials inside g, where it may have a narrow peak."""
    inners = {node.args[0] for node in g.atoms(sympy.Function, sympy.Pow) if node.has(X)}
    points = []
    for inner in inners:
        if isinstance(inner, Expr) and inner.has(X) and inner.is_polynomial(X):
            with suppress(NoClosedFormError):
                points += zeros(inner.diff(X) if inner.diff(X).has(X) else inner, low, high)
    return points


def _humps(profile: Profile, low: arb, high: arb, scale: arb) -> list[tuple[float, list[arb]]]:
    """The greatest height seen, and that of each narrow or far peak with points around it."""
    if low.is_finite() and high.is_finite():
        grid = [u for u in _OUTWARDS[::2] if u < goal()]
        grid = [-u for u in grid[:0:-1]] + grid
    else:
        grid = [-2.1, -1.4, -0.7, *_OUTWARDS]

    def place(u: float) -> tuple[arb, arb]:
        """x, and dx/du."""
        grown = arb(u).exp()
        if low.is_finite() and high.is_finite():
            gap = (high - low) / (1 + grown)
            return (high - gap if u > 0 else low + gap * grown).mid(), gap * grown / (1 + grown)
        return (
            low + scale * grown if low.is_finite() else high - scale * grown
        ).mid(), scale * grown

    def height(u: float) -> float:
        spend(2)
        x, slope = place(u)
        value = profile(x) + slope.log()
        return float(value.mid()) if value.is_finite() else -math.inf

    heights: list[float] = []
    for u in grid:
        heights.append(height(u))
        if u > 0 and -math.inf < heights[-1] < max(heights) - _HOPELESS:
            break
    found: list[tuple[float, list[arb]]] = [(max(heights), [])]
    for i in range(1, len(heights) - 1):
        before, here, after = heights[i - 1 : i + 2]
        if -math.inf < before < here >= after:
            if before + after - 2 * here < _NARROW or abs(grid[i]) > _FAR:
                u, width, top = _climbed(height, grid[i], grid[i + 1] - grid[i - 1])
                found.append((top, [place(u + k * width)[0] for k in (-8, 0, 8)]))
    return found


def _climbed(height: Callable[[float], float], u: float, step: float) -> tuple[float, float, float]:
    """The place, the rough width and the height of the peak near u."""
    top = height(u)
    for _ in range(50):
        step /= 2
        sides = [(height(u + k * step), u + k * step) for k in (-1, 1)]
        flat = min(sides)[0] > top - 2
        top, u = max((top, u), *sides)
        if flat:
            break
    return u, step, top
