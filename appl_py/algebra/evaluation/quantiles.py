"""Quantiles: the least x at which the distribution function reaches p."""

from __future__ import annotations

from bisect import bisect_left

import sympy
from flint import arb
from sympy import Expr, S

from appl_py.algebra.laws.convergence import value_of
from appl_py.algebra.laws.lattice import Lattice, first_where
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, balls
from appl_py.algebra.laws.shape import Shape
from appl_py.arithmetic.calculus.signs import compare
from appl_py.arithmetic.errors import NoClosedFormError, PrecisionError, TooLargeError, short_repr
from appl_py.arithmetic.exact.special import in_sympy_functions
from appl_py.arithmetic.numeric.balls import ball, height
from appl_py.arithmetic.numeric.precision import aiming_at, goal, limited_effort, tiny
from appl_py.arithmetic.numeric.roots import find_root

_GLANCE_BITS = 16  # most comparisons are not close


def _versus(law: Shape, p: Expr, kind: str, x: Expr) -> int:
    """The sign of a function less p. Values that agree to 18 digits beyond p's own are equal."""
    if not law.has_atoms and x == law.centre:
        return compare(S.Half, p)
    level, sign = p, 1
    if compare(p, S.Half) > 0:
        kind, level, sign = "sf" if kind == "cdf" else "from", 1 - p, -1
    for bits in (_GLANCE_BITS, goal(), 4 * goal(), 16 * goal()):
        with aiming_at(bits):
            gap = law.function(kind, balls())(ball(x)) - ball(level)
        if gap > 0 or gap < 0:
            return sign if gap > 0 else -sign
        if gap.rad() < tiny(goal() - 6) and bits >= goal():
            return 0
    raise PrecisionError(f"the cdf at {short_repr(x)} cannot be told from p = {short_repr(p)}")


def listed_breaks(law: Shape) -> list[Expr]:
    """The breaks. Without them, the root of a continuous cdf is still found or refused."""
    try:
        return law.breaks(balls())
    except TooLargeError:
        if law.has_atoms:
            raise
        return law.breaks(EXACT)


def bracket(law: Shape, p: Expr, symbolic: bool) -> tuple[Expr, Expr]:
    """The smooth interval that holds the quantile; for an atom or a break, that point twice."""
    if p in (0, 1):
        end = law.true_end(-1 if p == 1 else 1)
        return end, end
    if law.endless and not (law.has_density or symbolic) and (found := law.as_rising_image()):
        point = value_of(found[1], bracket(found[0], p, symbolic)[0])  # no atom is listed
        return point, point

    def versus(kind: str, x: Expr) -> int:
        if symbolic:
            return compare(law.function(kind, EXACT)(EXACT.point(x)), p)
        return _versus(law, p, kind, x)

    with limited_effort(), aiming_at(66 + height(p)):
        if isinstance(law, Lattice) or (law.whole and law.endless and not symbolic):
            point = S(first_where(law, lambda k: versus("cdf", S(k)) >= 0))
            return point, point
        marks = law.breaks(EXACT) if symbolic else listed_breaks(law)
        i = bisect_left(marks, 0, key=lambda x: versus("cdf", x))
        if i < len(marks) and (not law.has_density or versus("below", marks[i]) <= 0):
            return marks[i], marks[i]
        return marks[i - 1] if i else law.low, marks[i] if i < len(marks) else law.high


def exact_quantile(law: Law, p: Expr, low: Expr, high: Expr) -> Expr:
    """The quantile in its bracket, in closed form."""
    if low == high:
        return low
    if p == S.Half and law.centre is not None:
        return law.centre
    return in_sympy_functions(law.inverse(p, low, high))


def quantile_ball(law: Law, p: Expr, low: Expr, high: Expr) -> arb:
    """The quantile in its bracket, from the tail that is nearer."""
    if low == high or (p == S.Half and law.centre is not None):
        return ball(exact_quantile(law, p, low, high))
    upper = compare(p, S.Half) > 0
    kind, level = ("sf", 1 - p) if upper else ("cdf", p)

    def root(start: arb | None) -> arb:
        function, target = law.function(kind, balls()), ball(level)
        return find_root(
            lambda x: function(x) - target, ball(low), ball(high), not upper, None, start
        )

    start = None
    law.prepare_curve()
    if law.costly or law.lattice_inside:  # the long search is cheaper at a few bits
        with aiming_at(min(goal(), 14 + int(-float(ball(level).log()) * 1.5))):
            marks = law.landmarks
            start = root(marks[len(marks) // 2] if marks else None).mid()
    return root(start)


def quantile_formula(law: Law, p: Expr) -> Expr:
    """The quantile at a symbolic p, piece by piece."""
    if law.endless:
        raise NoClosedFormError("the quantiles of endlessly many values have no formula")
    cdf, below, cases = law.function("cdf", EXACT), law.function("below", EXACT), []
    for low, high in [*law.intervals(), (law.high, law.high)]:
        start, stop = cdf(EXACT.point(low)), below(EXACT.point(high))
        if start != below(EXACT.point(low)):
            cases.append((low, p <= start))
        if low != high and sympy.expand(stop - start) != 0:
            cases.append((in_sympy_functions(law.inverse(p, low, high)), p <= stop))
    return sympy.Piecewise(*cases[:-1], (cases[-1][0], True))
