"""A law's functions on NumPy arrays: in float64 where that is accurate, and else on balls.

An entry stands for the number that the same float does as a scalar.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from flint import arb, fmpq
from sympy import Expr, Rational, nan, oo

from appl_py.algebra.evaluation import values
from appl_py.algebra.evaluation.bulk import MANY_POINTS, in_bulk
from appl_py.algebra.evaluation.quantiles import listed_breaks
from appl_py.algebra.laws.lattice import Lattice
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import balls, remembered
from appl_py.arithmetic.errors import NoClosedFormError, PrecisionError
from appl_py.arithmetic.inputs.arrays import offsets
from appl_py.arithmetic.inputs.binary import meant_by_float
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import as_float, ball, height
from appl_py.arithmetic.numeric.floats import EPSILON, Floats
from appl_py.arithmetic.numeric.precision import (
    accuracy,
    aiming_at,
    limited_effort,
    tighten,
    wanting,
    working_precision,
)

ARRAY_BITS = 40
"""Entries are right to about 12 digits; for a costly law, to 12 places."""

_FLOAT64_BITS = 27  # for a law that is known only in float64
_MANY_POINTS = 150
_FEW_POINTS = 16
_LEAST_KEPT = 1e-280  # under this, a float is too near underflow for its logarithm or a ratio
_BLOCK = 2**15  # points that stay in the processor's cache


@remembered
def marks_of(law: Law) -> tuple[list[Expr], Any]:
    """The breaks in rising order, and their nearest floats. A lattice gives only its ends."""
    if isinstance(law, Lattice):
        points = [end for end in (law.low, law.high) if not end.is_infinite]
    else:
        with limited_effort(), aiming_at(ARRAY_BITS):
            points = listed_breaks(law)
    return points, np.array([as_float(point) for point in points])


def _sharp_points(law: Law) -> tuple[list[Expr], Any]:
    """The breaks that need care. Endless atoms alone go on balls anyway, and are not listed."""
    return ([], np.empty(0)) if law.endless and not law.has_density else marks_of(law)


@remembered
def ends_of(law: Law) -> tuple[float, float]:
    """The bounds on its values, as floats."""
    return as_float(law.low), as_float(law.high)


def support_of(law: Law) -> tuple[float, float]:
    """The least and the greatest value as floats; their bounds where they cannot be found."""
    with suppress(NoClosedFormError), limited_effort():
        return as_float(law.true_end(1)), as_float(law.true_end(-1))
    return ends_of(law)


def function_on_array(law: Law, kind: str, x: Any) -> Any:
    """The "pdf", "pmf", "cdf", "sf", "hazard" or "cumulative_hazard" at each entry."""
    if kind == "cumulative_hazard":
        return np.asarray(0.0 - logarithm_of(law, "sf", x))
    if kind != "hazard":
        return values_of(law, kind, x)
    points = np.asarray(x, dtype=float).ravel()
    with np.errstate(all="ignore"):
        mass, left, density = (_estimates(law, name, points) for name in ("pmf", "sf", "pdf"))
        atom = mass.value > mass.error
        top, bottom = density, left
        top[atom], bottom[atom] = mass[atom], (mass + left)[atom]
        result = top.value / bottom.value
        low, high = ends_of(law)
        # A top that is lost in its error matters only where a small bottom magnifies it.
        faint = ~_has_digits(bottom) | (~_has_digits(top) & (bottom.value < 1e-3))
        faint |= (mass.error > 0) & (mass.value + mass.error < 1e-320) & law.has_density
        faint &= (low <= points) & (points <= high) & np.isfinite(points)
        result[faint] = _singly(law, kind, points[faint], lambda value: value)
    return result.reshape(np.shape(x))


def logarithm_of(law: Law, kind: str, x: Any) -> Any:
    """The logarithm of a function, also where that underflows or rounds to one."""
    points = np.asarray(x, dtype=float).ravel()
    with np.errstate(all="ignore"):
        found, (low, high) = _estimates(law, kind, points), ends_of(law)
        result = np.log(found.value)
        if kind in ("cdf", "sf"):
            large = found.value > 0.9
            other = values_of(law, "sf" if kind == "cdf" else "cdf", points[large])
            result[large] = np.log1p(-other)
        faint = ~_has_digits(found) & (found.error > 0) & (low <= points) & (points <= high)
        result[faint] = _singly(
            law, kind, points[faint], lambda value: value.log() if value != 0 else arb.neg_inf()
        )
    return result.reshape(np.shape(x))


def _has_digits(found: Floats) -> Any:
    tight = found.error <= found.value * 2.0 ** (2 - ARRAY_BITS)
    return tight & (found.value > _LEAST_KEPT) & (found.value < np.inf)


def _singly(law: Law, kind: str, x: Any, finish: Callable[[arb], arb]) -> Any:
    """Entries by the route of scalars, each to its own significant digits."""

    def single(point: Expr) -> float:
        found = tighten(lambda: [_scalar(law, kind, point)], 13, height(point) // 3)[0]
        with aiming_at(ARRAY_BITS):
            return float(finish(found if isinstance(found, arb) else ball(found)))

    distinct, places = np.unique(x, return_inverse=True)
    return np.array([single(Rational(meant_by_float(v))) for v in distinct.tolist()])[places]


def _scalar(law: Law, kind: str, point: Expr) -> Any:
    """A ball, or an exact value where that is zero, infinite or undefined."""
    value = values.point_value(law, kind, point, balls())
    plain = isinstance(value, arb) and value.is_finite() and (value > 0 or value.is_zero())
    if not plain or (law.has_density and _is_mark(law, point)):
        with suppress(NoClosedFormError):
            exact = values.exact_value(law, kind, point)
            return exact if exact in (0, oo, nan) else ball(exact)
    return value


def values_of(law: Law, kind: str, x: Any, bits: int = ARRAY_BITS, floor: float = 0.0) -> Any:
    """One kind of function at each entry. Errors under `floor` do not matter."""
    points = np.asarray(x, dtype=float).ravel()
    if found := in_bulk(law, kind, points, bits):
        result, left = found
        if len(left):
            result[left] = _estimates(law, kind, points[left], bits, floor).value
        return (result if kind == "pdf" else result.clip(0, 1, out=result)).reshape(np.shape(x))
    if law.whole and len(points) >= MANY_POINTS and (table := _whole_table(points, kind)):
        return _estimates(law, kind, table[0], bits, floor).value[table[1]].reshape(np.shape(x))
    return _estimates(law, kind, points, bits, floor).value.reshape(np.shape(x))


def _whole_table(x: Any, kind: str) -> tuple[Any, Any] | None:
    """The few whole numbers that stand for many points, and the place of each point's own."""
    whole = np.floor(x)
    low, high = whole.min(), whole.max()
    if not (abs(low) < 2**52 and high - low < len(x)) or (kind == "pmf" and (whole != x).any()):
        return None
    places = (whole - low).astype(np.intp)
    seen = np.bincount(places) > 0
    return np.flatnonzero(seen) + low, (np.cumsum(seen) - 1)[places]


def values_at_floats(law: Law, kind: str, x: Any, bits: int, floor: float) -> Floats:
    """The same with errors, at points that are exactly the floats: for searches."""
    return _estimates(law, kind, x, bits, floor, as_meant=False)


def _estimates(
    law: Law, kind: str, x: Any, bits: int = ARRAY_BITS, floor: float = 0.0, as_meant: bool = True
) -> Floats:
    bits = min(bits, _FLOAT64_BITS) if law.rests_on_floats else bits
    result = Floats(np.where(np.isnan(x), np.nan, 0.0), np.zeros(x.shape))
    if (kind == "pdf" and not law.has_density) or (kind == "pmf" and not law.has_atoms):
        return result
    with np.errstate(all="ignore"):
        low, high = ends_of(law)
        inside = (low <= x) & (x <= high) & np.isfinite(x)
        if kind in ("cdf", "sf"):
            beyond = (x > high) | (x == np.inf) if kind == "cdf" else (x < low) | (x == -np.inf)
            result.value[beyond] = 1.0
        if law.whole and kind == "pmf":
            inside &= x == np.floor(x)
        elif law.whole:
            x = np.floor(x)
        elif kind == "pmf" and not law.endless:
            inside &= np.isin(x, marks_of(law)[1])
        places, rest = np.flatnonzero(inside), [np.empty(0, int)]
        for start in range(0, len(places) if law.has_density else 0, _BLOCK):
            here = places[start : start + _BLOCK]
            result[here], good = _on_floats(law, kind, x[here], bits, floor, as_meant)
            rest.append(here[~good])
        if len(left := np.concatenate(rest) if law.has_density else places):
            distinct, back = np.unique(x[left], return_inverse=True)
            result[left] = _on_balls(law, kind, distinct, bits, floor, as_meant)[back]
        np.clip(result.value, 0, np.inf if kind == "pdf" else 1, out=result.value)
    return result


def _on_floats(
    law: Law, kind: str, x: Any, bits: int, floor: float, as_meant: bool
) -> tuple[Floats, Any]:
    """Values in float64, and which of them will do."""

    least = 2.0**-bits if law.costly and (len(x) > _FEW_POINTS or not as_meant) else 1e-300

    def will_do(part: Floats) -> Any:
        allowed = np.maximum(abs(part.value) * 2.0**-bits, max(floor, least))
        return (part.error <= allowed) & np.isfinite(part.value)

    found, marks = law.floats(kind, x, EPSILON * as_meant), marks_of(law)[1]
    plain = ~np.isin(x, marks)
    steep = np.flatnonzero(~will_do(found) & plain & np.isfinite(found.value))
    if as_meant and len(steep) > _FEW_POINTS:
        # The number meant lies between two floats, and the function is all but straight there.
        step = np.spacing(abs(x[steep]))
        before, at, after = (law.floats(kind, x[steep] + k * step) for k in (-1, 0, 1))
        bend = abs(before.value + after.value - 2 * at.value)
        at.error += (bend + before.error + after.error) / 4
        at.error[np.isin(x[steep] - step, marks) | np.isin(x[steep] + step, marks)] = np.inf
        good = will_do(at)
        share = offsets(x[steep[good]]) / step[good]
        at.value[good] += share * (after.value - before.value)[good] / 2
        found[steep] = at
    return found, will_do(found) & plain


def _on_balls(law: Law, kind: str, x: Any, bits: int, floor: float, as_meant: bool) -> Floats:
    """As for scalars, a very small or large point gets the bits that it takes to add 1 to it."""
    result = Floats(np.empty(len(x)), np.empty(len(x)))
    extras = abs(np.frexp(x)[1]) // 64 * (0 if law.costly else 32)
    for extra in np.unique(extras).tolist():
        points = _exact_points(law, x[extras == extra], as_meant)
        result[extras == extra] = values_at(law, kind, points, bits, floor, as_meant, extra)
    return result


def _exact_points(law: Law, x: Any, as_meant: bool) -> list[Any]:
    """Points as FLINT's numbers, or as SymPy's where they may be breaks."""
    near = np.isin(x, _sharp_points(law)[1])
    points: list[Any] = list(map(arb, x.tolist()))
    if as_meant and len(x) > _MANY_POINTS and not law.endless:  # quicker, and right to 30 digits
        with working_precision(128):
            points = [(point + gap).mid() for point, gap in zip(points, offsets(x).tolist())]
    elif as_meant:
        points = [fmpq(*meant_by_float(point).as_integer_ratio()) for point in x.tolist()]
    for i in np.flatnonzero(near):
        points[i] = Rational(meant_by_float(float(x[i])) if as_meant else float(x[i]))
    return points


def _is_mark(law: Law, point: Any) -> bool:
    return isinstance(point, Expr) and point in _mark_set(law)


@remembered
def _mark_set(law: Law) -> frozenset[Expr]:
    return frozenset(marks_of(law)[0])


def values_at(
    law: Law,
    kind: str,
    points: Sequence[Any],
    bits: int,
    floor: float,
    tails: bool = False,
    extra: int = 0,
) -> Floats:
    """A function at exact points, on balls. With `tails`, a few small values get their digits."""
    result = Floats([math.nan] * len(points), [math.inf] * len(points))
    summed = law.costly or ((law.endless or law.long_inside) and not isinstance(law, Lattice))
    least = max(floor, 1e-320)
    allowed = max(least, 2.0**-bits if summed or law.endless else 0.0)
    waiting, extra = list(range(len(points))), extra + _bits_to_part(law, points)
    for aim in (bits + 6, 2 * bits + 20, 8 * bits, 64 * bits)[: 2 if law.costly else 4]:
        lacking = [i for i in waiting if not result.error[i] <= allowed]
        if summed and not (tails and len(waiting) <= _FEW_POINTS and aim <= 8 * bits):
            waiting = lacking
        elif law.costly:  # a second round takes long, so nine digits will do
            rough = [i for i in waiting if not result.error[i] <= result.value[i] * 1e-9]
            waiting = sorted({*lacking, *rough})
        if not waiting:
            break
        with aiming_at(aim + extra), wanting(bits, bits + 6 + extra):
            many = len(waiting) > _MANY_POINTS or not law.costly
            function = law.function(kind, balls(many and not law.long_inside))
            try:
                waiting = [
                    i
                    for i in waiting
                    if not _noted(result, i, _value_at(law, kind, function, points[i]), bits, least)
                ]
            except PrecisionError:
                if lacking:
                    raise
                break
    for i in waiting:
        if not result.error[i] <= allowed:
            raise PrecisionError(
                f"the {kind} at {float(points[i])} cannot be had to {bits * 3 // 10} digits: "
                "ask for single points, with digits="
            )
    return Floats(np.array(result.value), np.array(result.error))


def _bits_to_part(law: Law, points: Sequence[Any]) -> int:
    """More bits, where a point shares its float with a break of many digits."""
    exact, floats = _sharp_points(law)
    near = np.isin(floats, [as_float(point) for point in points if isinstance(point, Expr)])
    longest = max((height(exact[i]) for i in np.flatnonzero(near)), default=0)
    return longest // 64 * 32


def _value_at(law: Law, kind: str, function: Callable[[arb], arb], point: Any) -> arb:
    with limited_effort():
        if kind == "pdf" and _is_mark(law, point):
            return values.density_ball(law, point)
        return function(ball(point) if isinstance(point, Expr) else arb(point))


def _noted(result: Floats, i: int, value: arb, bits: int, least: float) -> bool:
    """Put a ball in the array, and say whether it is tight enough."""
    if value.is_nan():
        return False
    middle, radius = float(value), float(value.rad())
    result.value[i] = middle if radius < abs(middle) or math.isinf(middle) else 0.0
    result.error[i] = 0.0 if value.is_zero() else radius + EPSILON * abs(middle) + 5e-324
    return accuracy(value) >= bits or radius <= least
