"""The mode: the heaviest atom, or else the highest point of the density. Of several, the least."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import sympy
from flint import arb
from sympy import Expr

from appl_py.algebra.evaluation.array_quantiles import quantiles_of
from appl_py.algebra.evaluation.arrays import values_of
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, Mode, balls, remembered
from appl_py.arithmetic.calculus.signs import UndecidedError, compare, ordered
from appl_py.arithmetic.calculus.solving import zeros
from appl_py.arithmetic.calculus.substitution import substitute
from appl_py.arithmetic.effort import count_work, foreseeing, seeking_formula
from appl_py.arithmetic.errors import NoClosedFormError, PrecisionError
from appl_py.arithmetic.exact.field import X, size_of
from appl_py.arithmetic.exact.special import Power
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import as_float, ball
from appl_py.arithmetic.numeric.precision import accuracy, aiming_at, goal, tiny, wanting, widened
from appl_py.arithmetic.numeric.roots import find_root

MODES: dict[str, Callable[..., Any]] = {}
"""The families register theirs, where a comparison of symbols or a long list would be needed."""

_STENCILS = ((60, (45, -9, 1, 0)), (840, (672, -168, 32, -3)))  # of the orders 6 and 8
_ELEMENTARY = (sympy.exp, sympy.log, sympy.sin, sympy.cos, sympy.cosh, sympy.atan, Power)
_LOST_IN_SLOPES = 12  # bits
_GRID, _MOST_DECADES, _TIE = 400, 280, 1e-11


def mode_of(law: Law, mode: Mode) -> Any:
    name, *parameters = law.family
    if name in MODES and (known := MODES[name](*parameters)) is not None:
        return known if mode.exact else ball(known)
    try:
        if law.has_atoms and (atom := _heaviest(law)) is not None:
            return mode.number(atom)
        if mode.exact:
            return _highest_exactly(law)
        with aiming_at(bits := goal() + _LOST_IN_SLOPES), wanting(bits, bits):
            return _highest(law, balls())
    except UndecidedError as error:
        raise NoClosedFormError("its symbols decide where the mode is") from error


def _best(heights: dict[Expr, Expr]) -> Expr:
    best, *others = ordered(heights)
    for place in others:
        best = place if compare(heights[place], heights[best]) > 0 else best
    return best


@remembered
def _heaviest(law: Law) -> Expr | None:
    """None where an operation has hidden every atom of its operands."""
    if law.measure:
        return _best(dict(law.atoms(EXACT)))
    try:
        with aiming_at(8):
            rough = max((mass for _, mass in law.atoms(balls())), key=arb.mid, default=arb(0))
    except ValueError as error:
        if "symbol" not in str(error):
            raise
        raise NoClosedFormError("its symbols decide where the mode is") from error
    with aiming_at(64 if rough < 2.0**-16 else 8):  # the list must hold every atom that heavy
        places = [a for a, mass in law.atoms(balls()) if not mass < rough * 0.99]
    if not places:
        return None
    with aiming_at(128):
        masses = {place: law.function("pmf", balls())(ball(place)) for place in places}
        top = max(masses.values(), key=arb.mid)
        return ordered(place for place, mass in masses.items() if not mass < top)[0]


def _at_break(law: Law, point: Expr, mode: Mode) -> list[Any]:
    sides = (side for side, end in ((1, law.high), (-1, law.low)) if point != end)
    return [law.density_limit(point, side, mode) for side in sides]


def _is_intricate(formula: Expr) -> bool:
    """Whether its slope's zeros would be sought on wide balls of special functions."""
    return any(f.has(X) and f.func not in _ELEMENTARY for f in formula.atoms(sympy.Function))


def _highest_exactly(law: Law) -> Expr:
    if law.lattice_inside:
        raise NoClosedFormError("the density has endlessly many pieces")
    heights = {}
    for point in law.breaks(EXACT):
        first, *other = _at_break(law, point, EXACT)
        heights[point] = other[0] if other and compare(other[0], first) > 0 else first
        if heights[point] is sympy.oo:
            return point
    with seeking_formula():
        for a, b, formula in law.pieces("pdf"):
            if _is_intricate(formula):
                raise NoClosedFormError("the peak of the density has no closed form")
            count_work(40 * size_of(formula))
            slope = sympy.factor_terms(formula.diff(X))
            heights |= {
                z: substitute(formula, z) for z in (zeros(slope, a, b) if slope != 0 else ())
            }
    if not heights:
        raise NoClosedFormError("the peak of the density has no closed form")
    return _best(heights)


def _towards_breaks(law: Law, x: Any, y: Any, breaks: Any) -> tuple[Any, Any]:
    """More points beside each break at which the density, still rising, has a lower limit."""
    with aiming_at(32):
        exact = law.breaks(balls())
    for point, place in zip(exact, breaks):
        for side in (1, -1):
            for _ in range(_MOST_DECADES // 4):
                near = np.flatnonzero(side * (x - place) > 0)[::side][:2]
                if len(near) < 2 or y[near[0]] < max(y[near[1]], y.max() * 1e-3):
                    break
                with aiming_at(32):
                    if not law.density_limit(point, side, balls()) < y[near[0]] * (1 - 1e-7):
                        break
                more = place + (x[near[0]] - place) * 10.0 ** -np.arange(1, 5)
                if (more == place).any():
                    raise PrecisionError(f"the mode lies too near {point} to be found")
                order = np.argsort(x := np.append(x, more))
                x, y = x[order], np.append(y, values_of(law, "pdf", more))[order]
            else:
                raise PrecisionError(f"the mode lies too near {point} to be found")
    return x, y


@remembered
def _humps(law: Law) -> tuple[list[tuple[float, float]], float]:
    """Brackets of the high points of a grid, parted at the breaks; and its greatest height."""
    with aiming_at(32):
        breaks = np.array([as_float(point) for point in law.breaks(balls())])
    levels = np.concatenate([[1e-6, 1e-4, 1 - 1e-4, 1 - 1e-6], np.linspace(0.002, 0.998, _GRID)])
    marks = list(map(float, law.landmarks))
    x = np.unique(np.concatenate([quantiles_of(law, levels, 24), marks]))
    x = x[~np.isin(x, breaks)]
    room = abs(x[:, None] - breaks).min(1, initial=np.ptp(x[len(x) // 4 : -len(x) // 4]))
    x = x[np.append(True, np.diff(x) > 1e-7 * room[1:])]
    x, y = _towards_breaks(law, x, values_of(law, "pdf", x), breaks)
    level = (y[1:-1] > y[:-2] * (1 + _TIE)) & (y[1:-1] >= y[2:] * (1 - _TIE))
    found = []
    for i in (np.flatnonzero(level & (y[1:-1] > y.max() / 2)) + 1).tolist():
        stop = i + int(np.append(abs(y[i:] - y[i]) > 2 * _TIE * y[i], True).argmax())
        if stop < len(y) and y[stop] > y[i]:  # a shelf
            continue
        a, b = x[i - 1], x[min(stop, len(x) - 1)]
        ends = [a, *breaks[(a < breaks) & (breaks < b)].tolist(), b]
        found += [(float(a), float(b)) for a, b in pairwise(ends)]
    return found, float(y.max())


def _room(width: arb, marks: list[arb], x: arb) -> arb:
    return min([width, *(abs(x - mark) for mark in marks)], key=arb.mid)


def _slope(density: Callable[[arb], arb], room: Callable[[arb], arb], x: arb) -> arb:
    step = (room(x) * tiny(goal() // 7 + 2)).mid()
    rises = [density(x + k * step) - density(x - k * step) for k in range(1, 5)]
    rough, fine = (
        sum(w * r for w, r in zip(weights, rises)) / (d * step) for d, weights in _STENCILS
    )
    return widened(fine, abs(fine.mid() - rough.mid()) * tiny(goal() // 7))  # type: ignore[no-any-return]


def _highest(law: Law, mode: Mode) -> Any:
    density, breaks = law.function("pdf", mode), law.breaks(mode)
    marks = list(map(ball, breaks))
    found = [(ball(b), height) for b in foreseeing(breaks) for height in _at_break(law, b, mode)]
    if poles := [place for place, height in found if height > 0 and not height.is_finite()]:
        return poles[0]
    brackets, seen = _humps(law)
    for a, b in brackets:
        low, high = arb(a), arb(b)
        if law.centre is not None and low < ball(law.centre) < high:
            place = ball(law.centre)
        else:
            width = (32 * (high - low)).min(law.scale)
            slope = partial(
                _slope,
                density,
                partial(_room, width, marks),
            )
            inset = (high - low) * tiny(12)
            if not (slope((low + inset).mid()) > 0 > slope((high - inset).mid())):
                continue
            place = find_root(slope, low, high, False)
        found.append((place, density(place.mid())))
    if not found:
        return arb.nan()
    top = max((height for _, height in found), key=arb.mid)
    if top < seen * (1 - 1e-7):  # a peak was lost
        return arb.nan()
    tied = [pair for pair in found if not widened(pair[1], top * tiny(goal() - 12)) < top]
    if len(tied) > 1 and any(accuracy(height) < goal() // 2 for _, height in tied):
        return arb.nan()  # a vague height shows no tie
    return min((place for place, _ in tied), key=arb.mid)
