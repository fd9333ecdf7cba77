"""The limit of a density from one side of a point."""

from typing import Any

import sympy
from sympy import Expr, S, oo

from appl_py.algebra.laws.modes import EXACT, ExactPoint, Mode, remembered
from appl_py.algebra.laws.shape import Shape
from appl_py.algebra.laws.tails import trend
from appl_py.arithmetic.calculus.scales import Y
from appl_py.arithmetic.calculus.signs import compare
from appl_py.arithmetic.calculus.substitution import is_proper, limit_at, substitute
from appl_py.arithmetic.errors import NoClosedFormError, TooLargeError
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import goal, tiny, widened

_BESIDE = sympy.Rational(1, 2**400)


def one_sided_density(law: Shape, x: Expr, side: int, mode: Mode) -> Any:
    """From the formula on that side; else the tails show 0 or ∞; else from points nearby."""
    if not mode.exact:
        # The tails of a long sum take long, and show nothing but zeros and poles.
        if (
            law.nesting > 1
            and _has_no_pole(law)
            and (value := _from_nearby(law, x, side, mode)) > 0
        ):
            return value
        known = _by_tails(law, x, side)
        return _from_nearby(law, x, side, mode) if known is None else ball(known)
    try:
        return _by_formula(law, x, side)
    except NoClosedFormError:
        if (known := _by_tails(law, x, side)) is None:
            raise
        return known


def _from_nearby(law: Shape, x: Expr, side: int, mode: Mode) -> Any:
    density, near = law.function("pdf", mode), law.scale * tiny(goal())
    near = near if x == 0 else near.min(abs(ball(x)) * tiny(goal()))
    far, close = (density(ball(x) + side * near * tiny(k * goal() // 2)) for k in (0, 1))
    return widened(close, far - close)


@remembered
def _has_no_pole(law: Shape) -> bool:
    """Whether it is plain that the density is bounded. One such term bounds that of a sum."""
    if parts := law.parts_of("sum"):
        bounded = (_has_no_pole(part) for part in parts if part.has_density)
        return all(bounded) or any(not p.has_atoms and _has_no_pole(p) for p in parts)
    if law.nesting or law.lattice_inside:
        return False
    tails = (tail for b in law.breaks(EXACT) for side in (1, -1) for tail in law.tails(b, side))
    return all(trend(tail.heavy + sympy.log(Y)) in (-1, 0) for tail in tails)


def _by_formula(law: Shape, x: Expr, side: int) -> Expr:
    if law.lattice_inside and x.is_number:
        beside = x + side * _BESIDE * (abs(x) if x != 0 else 1)
        value = law.function("pdf", EXACT)(ExactPoint(x, beside))
        if not is_proper(value):
            raise NoClosedFormError("the limit of the density has no closed form")
        return value
    pieces = law.pieces("pdf")
    i, hit = EXACT.place(EXACT.point(x), [piece[0] for piece in pieces])
    i -= 1 + (hit and side < 0)
    if i < 0 or compare(law.high, x) < int(side > 0):
        return S.Zero
    if not is_proper(substitute(pieces[i][2], x)):  # SymPy's limit may not end
        if (known := _by_tails(law, x, side)) is not None:
            return known
    return limit_at(pieces[i][2], x, "+" if side > 0 else "-")


def _by_tails(law: Shape, x: Expr, side: int) -> Expr | None:
    try:
        tails, width = law.tails(x, side), -sympy.log(Y)
    except TooLargeError:  # too many atoms would have to be listed
        return None
    if all(trend(tail.heavy - width) == -1 for tail in tails):
        return S.Zero
    crowded = any(tail.light is not -oo and trend(tail.light - width) == 1 for tail in tails)
    return oo if crowded and not law.endless else None
