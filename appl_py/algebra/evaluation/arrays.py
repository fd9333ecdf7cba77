"""A law's functions on NumPy arrays: in float64 where that is accurate, and else on balls."""

from __future__ import annotations

from typing import Any

from flint import arb

from appl_py.algebra.evaluation.values import density_at_break
from appl_py.algebra.laws.lattice import Lattice
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import balls
from appl_py.arithmetic.errors import NoClosedFormError, PrecisionError
from appl_py.arithmetic.lazy import elementwise, np
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import as_float, ball
from appl_py.arithmetic.numeric.precision import accuracy, aiming_at, limited_effort

ARRAY_BITS = 40
"""Entries are right to about 12 digits; for a costly law, to 12 places."""

_MANY_POINTS = 150
_GRID = 16_385


def _marks(law: Law) -> dict[float, Any]:
    """The breaks, under the floats that stand for them."""
    with aiming_at(ARRAY_BITS):
        return {as_float(point): point for point in law.breaks(balls())}


def values_of(law: Law, kind: str, x: Any, bits: int = ARRAY_BITS, floor: float = 0.0) -> Any:
    """One kind of function at each entry. Errors under `floor` do not matter."""
    points = np.asarray(x, dtype=float).ravel()
    if (kind == "pdf" and not law.has_density) or (kind == "pmf" and not law.has_atoms):
        return np.where(np.isnan(x), np.nan, 0.0)
    low, high = as_float(law.low), as_float(law.high)
    result = np.where(points < low if low > -np.inf else points == low, kind == "sf", kind == "cdf")
    result = np.where(np.isnan(points), np.nan, result)
    inside = np.flatnonzero((low <= points) & (points <= high) & np.isfinite(points))
    quick = law.floats(kind, points[inside])
    with np.errstate(all="ignore"):
        good = quick.error <= np.maximum(abs(quick.value) * 2.0**-bits, max(floor, 1e-300))
    marks = _marks(law) if not isinstance(law, Lattice) else {}
    good &= np.isfinite(quick.value) & ~np.isin(points[inside], list(marks))
    result[inside] = quick.value
    rest = inside[~good]
    distinct, places = np.unique(points[rest], return_inverse=True)
    if len(rest):
        result[rest] = np.array(_on_balls(law, kind, distinct.tolist(), marks, bits, floor))[places]
    return result.reshape(np.shape(x))


def _on_balls(
    law: Law, kind: str, points: list[float], marks: dict[float, Any], bits: int, floor: float
) -> list[float]:
    found: dict[float, float] = {}
    allowed = arb(max(floor, 2.0**-bits if law.costly or law.endless else 0.0, 1e-320))
    for aim in (bits + 6, 2 * bits + 20, 8 * bits, 64 * bits):
        with aiming_at(aim):
            waiting = [x for x in points if x not in found]
            function = law.function(kind, balls(len(waiting) > _MANY_POINTS or not law.costly))
            for x in waiting:
                with limited_effort():
                    value = function(ball(marks[x]) if x in marks else arb(x))
                    if x in marks and kind == "pdf":
                        value = _at_edge(law, marks[x], value)
                if accuracy(value) >= bits or (value.rad() <= allowed and not value.is_nan()):
                    found[x] = float(value)
        if len(found) == len(points):
            return [found[x] for x in points]
        if law.costly and aim > bits + 6:
            break
    missing = next(x for x in points if x not in found)
    raise PrecisionError(
        f"the {kind} at {missing} cannot be had to {bits * 3 // 10} digits: "
        "ask for single points, with digits="
    )


def _at_edge(law: Law, point: Any, value: arb) -> arb:
    """A density at a break is its limit from inside the support, which may be infinite."""
    try:
        return ball(density_at_break(law, point))
    except NoClosedFormError:
        return value


def quantiles_of(law: Law, p: Any, bits: int = ARRAY_BITS) -> Any:
    """The quantile of each entry, by brackets from a table and a vectorised root finder."""
    levels = np.asarray(p, dtype=float).ravel()
    result = np.where(
        levels == 0, as_float(law.low), np.where(levels == 1, as_float(law.high), np.nan)
    )
    for kind, chosen in (
        ("cdf", (levels > 0) & (levels <= 0.5)),
        ("sf", (levels > 0.5) & (levels < 1)),
    ):
        if chosen.any():
            # -sf rises as the cdf does, and keeps its digits in the upper tail.
            sign, targets = (1, levels[chosen]) if kind == "cdf" else (-1, levels[chosen] - 1)
            result[chosen] = _solved(law, kind, sign, targets, bits)
    return result.reshape(np.shape(p))


def _solved(law: Law, kind: str, sign: int, targets: Any, bits: int) -> Any:
    floor = abs(targets).min() * 2.0**-bits

    def rising(x: Any) -> Any:
        return sign * values_of(law, kind, x, bits, floor)

    grid = _table(law, rising, targets)
    values = np.maximum.accumulate(rising(grid))
    slack = abs(targets) * 2.0**-48 if law.has_atoms else 0
    i = np.searchsorted(values, targets - slack).clip(0, len(grid) - 1)
    result = grid[i]
    if law.has_density:
        before = values[i] - values_of(law, "pmf", grid, bits)[i]
        inner = (before > targets) & (i > 0)
        tolerances = {"xrtol": 2.0 ** -(bits + 10), "xatol": 1e-300, "fatol": floor / 1024}
        found = elementwise.find_root(
            lambda x, target: rising(x) - target,
            (grid[i[inner] - 1], grid[i[inner]]),
            args=(targets[inner],),
            tolerances=tolerances,
        )
        result[inner] = np.where(np.isfinite(found.x), found.x, result[inner])
    return result


def _table(law: Law, rising: Any, targets: Any) -> Any:
    """Points that hold every break, and reach past all the targets."""
    marks = [float(mark) for mark in law.landmarks] or [0.0]
    low, high, step = as_float(law.low), as_float(law.high), float(law.scale)
    ends = [max(low, marks[0] - step), min(high, marks[-1] + step)]
    inner = np.linspace(
        ends[0], ends[1], 3 if law.costly else min(_GRID, 3 + len(targets) // 8)
    ).tolist()
    for i, (edge, target) in enumerate(((low, targets.min()), (high, targets.max()))):
        stride, direction = step, 2 * i - 1
        while ends[i] != edge and direction * (rising(np.array([ends[i]]))[0] - target) <= 0:
            stride *= 2 if stride < 1e3 * step else 1e3
            ends[i] = min(max(ends[i] + direction * stride, low), high)
            inner.append(ends[i])
    if isinstance(law, Lattice):
        limits.check("terms", "the number of values", ends[1] - ends[0], "ask for single quantiles")
        return np.arange(np.floor(ends[0]), np.ceil(ends[1]) + 1)
    return np.unique([*_marks(law), *(inner if law.has_density else ())])
