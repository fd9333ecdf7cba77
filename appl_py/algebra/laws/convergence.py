"""Whether E g(X) exists: the growth of g is set against the tails of X, at each end and pole."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import sympy
from sympy import Expr, S, log, oo

from appl_py.algebra.laws.modes import EXACT, remembered
from appl_py.algebra.laws.shape import Shape
from appl_py.algebra.laws.tails import trend
from appl_py.arithmetic.calculus.growth import approaching, asymptote, log_of, log_slope
from appl_py.arithmetic.calculus.scales import SLACK, UNIT, UnknownGrowthError, Y, sign_with_slack
from appl_py.arithmetic.calculus.signs import compare, greatest, inside, least, ordered, witness
from appl_py.arithmetic.calculus.solving import Piece, risky_parts, smooth_pieces, whole_part
from appl_py.arithmetic.calculus.substitution import is_proper, substitute
from appl_py.arithmetic.errors import NoClosedFormError, ParameterError, TooLargeError, short_repr
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.exact.special import Called, envelope
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import aiming_at, working_precision

_NEAR_ZERO = S(8)
_MOST_WIDENINGS = 60


@dataclass
class Verdict:
    """What the symbols must satisfy, the directions of divergence, and a point that is open."""

    conditions: list[Any] = field(default_factory=list)
    signs: set[int] = field(default_factory=set)
    doubt: Expr | None = None
    possible_signs: set[int | None] = field(default_factory=set)
    """The directions in which it diverges where a condition fails."""


def as_text(g: Expr) -> str:
    g = g.xreplace({node: sympy.Function("f")(node.args[-1]) for node in g.atoms(Called)})
    taken = {symbol.name for symbol in g.free_symbols - {X}}
    return short_repr(g.xreplace({X: sympy.Symbol("x" if "x" not in taken else "X")}))


def is_real_number(value: Expr) -> bool:
    """Whether a value is finite and real, as far as its symbols let one tell."""
    if value.is_Rational:
        return True
    if not is_proper(value) or value.is_infinite:
        return False
    if value.free_symbols:
        return value.is_extended_real is not False
    with working_precision(256):
        try:
            return ball(value).is_finite() or value.is_extended_real is True
        except ParameterError:
            return False


def value_of(g: Expr, place: Expr) -> Expr:
    """A map at an atom, where it has to be a real number."""
    if not is_real_number(value := substitute(g, place)):
        raise ParameterError(
            f"the function {as_text(g)} is undefined: it is not a real number at "
            f"{short_repr(place)}, which has positive probability; truncate the distribution first"
        )
    return value


def refuse_interval(g: Expr, low: Expr, high: Expr) -> ParameterError:
    return ParameterError(
        f"the function {as_text(g)} is undefined: it is not a real number between "
        f"{short_repr(low)} and {short_repr(high)}, where there is mass; truncate it first"
    )


@remembered
def singular_points(law: Shape, g: Expr) -> list[Expr]:
    """Where g may be infinite or turn complex, within the whole support."""
    points: list[Expr] = []
    for part in risky_parts(g):
        try:
            pieces = smooth_pieces(part, law.low, law.high)
        except (NoClosedFormError, TooLargeError):
            pieces = _pieces_in_windows(law, part)
        points += [end for piece in pieces for end in piece[:2]]
    return ordered(points)


def _pieces_in_windows(law: Shape, part: Expr) -> list[Piece]:
    """Of a part that repeats: around the mass, and around zero."""
    if law.low.free_symbols or law.high.free_symbols:
        raise NoClosedFormError("the singular points of the function cannot be listed")
    with aiming_at(64):
        windows = [law.window(), (-_NEAR_ZERO, _NEAR_ZERO)]
    pieces: list[Piece] = []
    for i, (low, high) in enumerate(windows):
        try:
            pieces += _first_pieces(law, part, low, high, _MOST_WIDENINGS * (not i))
        except (NoClosedFormError, TooLargeError):
            if law.has_density:  # atoms are checked one by one as well
                raise
    return pieces


def _first_pieces(law: Shape, part: Expr, low: Expr, high: Expr, widenings: int) -> list[Piece]:
    """In a window that grows until it holds a few, since a slow part repeats far from the mass."""
    for _ in range(widenings + 1):
        low, high = greatest(law.low, low), least(law.high, high)
        pieces = smooth_pieces(part, low, high) if compare(low, high) < 0 else []
        if len(pieces) > 3:
            break
        low, high = 2 * low - high, 2 * high - low
    return pieces


def require_defined(law: Shape, g: Expr) -> None:
    """Refuse a function that is not a real number on a set of positive probability."""
    if not (points := singular_points(law, g)):
        return
    for point in points:
        neighbours = [whole_part(point) + k for k in (-1, 0, 1)] if law.whole else [point]
        for place in neighbours if point.is_finite and law.has_atoms else ():
            if not _is_real_at(g, place) and law.has_atom(place):
                value_of(g, place)
    for low, high in pairwise(points) if not law.whole else ():
        if not _is_real_at(g, inside(low, high)) and law.has_mass_between(low, high):
            if law.has_density:
                raise refuse_interval(g, low, high)
            with suppress(NoClosedFormError):
                for place, _ in law.atoms(EXACT, low, high):
                    value_of(g, place)


def _is_real_at(g: Expr, place: Expr) -> bool:
    try:
        value = substitute(g, place)
        return is_real_number(value.xreplace(witness(value.free_symbols)))
    except NoClosedFormError:  # too long to write out
        return True


@remembered
def decide(law: Shape, g: Expr) -> Verdict:
    """Compare g with the tails wherever it may be unbounded."""
    require_defined(law, g)
    verdict = Verdict()
    ends = [end for end in (law.low, law.high) if end.is_infinite]
    for point in dict.fromkeys([*ends, *singular_points(law, g)]):
        if point.is_finite and not g.has(sympy.Piecewise) and _is_real_at(g, point):
            if not g.free_symbols - {X}:
                continue
        for side in (1, -1):
            if point == (law.high if side > 0 else law.low):
                continue
            if point.is_infinite or law.has_density or law.endless:
                _compare(law, g, point, side, verdict)
    return verdict


def _compare(law: Shape, g: Expr, point: Expr, side: int, verdict: Verdict) -> None:
    near = (envelope(g) if point.is_infinite else g).xreplace({X: approaching(point, side)})
    try:
        series = asymptote(near)
        growth = log_of(series.size[0]) if series.size else S.Zero
        if trend(growth) in (0, -1):
            return
        # E g is the integral of g' against the tail. Per unit of log log log Y, that must fall.
        weight = growth + log_slope(growth) + log(log(Y)) + log(log(log(Y)))
    except UnknownGrowthError:
        parts = [Verdict() for _ in g.args] if g.is_Add else []
        for term, part in zip(g.args, parts):
            _compare(law, term, point, side, part)
        if parts and not any(part.signs or part.doubt is not None for part in parts):
            verdict.conditions += [c for part in parts for c in part.conditions]
        elif law.tails(point, side):
            verdict.doubt = point
        return
    for tail in law.tails(point, side):
        if (holds := _falls(weight + tail.heavy, growth)) is S.true:
            continue
        needed = (
            _falls(weight + tail.light, growth) if series.terms and tail.light is not -oo else None
        )
        sign = sign_with_slack(series.lead[1]) if series.terms else None
        if needed is S.false and sign:
            verdict.signs.add(sign)
        elif holds not in (None, S.false) and _is_in_users_symbols(holds):
            verdict.conditions.append(holds)
            verdict.possible_signs.add(sign)
        else:
            verdict.doubt = point


def _is_in_users_symbols(condition: Any) -> bool:
    return not any(s.is_Dummy and s.name in ("unknown", "bounded") for s in condition.free_symbols)


def _falls(expr: Expr, growth: Expr) -> Any:
    """Whether a formula in Y tends to -∞: true, false, a condition on its symbols, or None."""
    try:
        series = asymptote(expr, to_a_constant=True)
        if not series.size or series.size[0].versus(UNIT) <= 0:
            return S.false
        scale, c = series.lead
        if (sign := sign_with_slack(c)) is not None:
            return S(sign < 0)
        rest = expr - c * scale.formula()
        closed = not c.has(SLACK) and (asymptote(growth).lead == (scale, c) or trend(rest) == -1)
    except UnknownGrowthError:
        return None
    c = c.xreplace({SLACK: S.Zero})
    return c <= 0 if closed else c < 0
