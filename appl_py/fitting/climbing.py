"""Newton's method on differences, in floats. The function takes many points at once.

SciPy's optimisers stop where progress does. This tells a peak from a slope that never ends, and
takes -∞ for a wall.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import Any, NamedTuple

from appl_py.arithmetic.lazy import np

Height = Callable[[Any], Any]
"""From columns of coordinates to the mean logarithm of the likelihood."""

_MOST_STEPS, _MOST_WALLS, _MOST_TURNS, _FARTHEST = 90, 6, 3, 4.0
_SHARE = 1e-3  # of a unit, for a difference
_LENGTHS = (1.0, 2.0, 0.5, 0.2, 0.05, 0.01, 1e-3, 1e-4)


class Summit(NamedTuple):
    """Where a climb ended. `units` are the distances over which the height falls by about 1/2."""

    place: Any
    height: float
    units: Any
    ending: str
    """It is "peak"; "ridge" for a level one; "pole" if it still rises fast; or else "slope"."""
    drift: Any


@cache
def stencil(size: int) -> Any:
    eye = np.eye(size)
    pairs = [eye[i] + eye[j] for i, j in combinations(range(size), 2)]
    steps = np.array([*eye, *pairs]).reshape(-1, size).T
    return np.hstack([np.zeros((size, 1)), steps, -steps])


def derivatives(values: Any, size: int) -> tuple[Any, Any]:
    """The gradient and the Hessian from values on the stencil, in units of its step."""
    half = (len(values) - 1) // 2
    ahead, behind = values[1 : half + 1], values[half + 1 :]
    bends = (ahead - values[0]) + (behind - values[0])
    hessian = np.diag(bends[:size])
    for (i, j), bend in zip(combinations(range(size), 2), bends[size:]):
        hessian[i, j] = hessian[j, i] = (bend - bends[i] - bends[j]) / 2
    return (ahead - behind)[:size] / 2, hessian


def _falls(height: Height, place: Any, top: float, axis: Any, sharp: float) -> bool:
    """Whether the bend holds far past the stencil, where rounding cannot fake it."""
    beside = height(place[:, None] + np.outer(axis, (0.2, -0.2)))
    return not (beside > top - 2e-4 * sharp).any()


def climb(height: Height, start: Any, units: Any, limits: Any, is_dear: bool) -> Summit:
    """`limits` bound the units. A dear function is asked for one step at a time."""
    first = last = _ascend(height, start, units, limits, is_dear)
    size, place, frame = len(start), first.place, np.diag(first.units)
    # Along a narrow crest the bend is lost in rounding, unless an axis lies that way.
    for _ in range(_MOST_TURNS if size > 1 and (first.units < limits / 30).any() else 0):
        values = height(place[:, None] + frame @ stencil(size) * 0.03)
        if last.ending in ("peak", "pole") or not np.isfinite(values).all():
            break
        frame = frame @ np.linalg.eigh(derivatives(values, size)[1])[1]
        frame /= (lengths := abs(frame / limits[:, None]).max(0))

        def turned(steps: Any, place: Any = place, frame: Any = frame) -> Any:
            return height(place[:, None] + frame @ steps)

        last = _ascend(turned, np.zeros(size), lengths, np.ones(size), is_dear)
        place, frame = place + frame @ last.place, frame * last.units
        if last.ending == "peak":
            return last._replace(
                place=place, units=1 / np.linalg.norm(np.linalg.inv(frame), axis=0)
            )
    return first


def _ascend(height: Height, start: Any, units: Any, limits: Any, is_dear: bool) -> Summit:
    place, units, size = start.copy(), units.copy(), len(start)
    heights, places, ending, walls = [-np.inf], [start], "slope", 0
    for _ in range(_MOST_STEPS):
        values = height(place[:, None] + stencil(size) * (units * _SHARE)[:, None])
        if not np.isfinite(values).all():
            if not np.isfinite(values[0]) or (walls := walls + 1) > _MOST_WALLS:
                break
            units /= 30
            continue
        heights.append(values[0])
        places.append(place)
        slope, bend = derivatives(values, size)
        slope, bend = slope / _SHARE, -bend / _SHARE**2
        sharp, axes = np.linalg.eigh(bend)
        noise = 4e-16 * (1 + abs(values[0])) / _SHARE**2 * (1e3 if is_dear else 8)
        step = axes @ (axes.T @ slope / np.maximum(abs(sharp), noise))
        better = np.minimum(units / np.sqrt(abs(np.diag(bend)).clip(1e-4)), limits)
        fitting = (better < 3 * units).all() and (better > units / 3).all()
        if fitting and abs(step).max() < 2e-5 and sharp[0] > 30 * noise:
            if not _falls(height, place, values[0], axes[:, 0] * units, sharp[0]):
                break
            return Summit(
                place + step * units, values[0] + slope @ step / 2, better, "peak", 0 * place
            )
        move = step * units
        move *= min(1, _FARTHEST / max(abs(move / limits).max(), 1e-300))
        lengths, found = np.array(_LENGTHS), np.full(len(_LENGTHS), -np.inf)
        for some in np.split(np.arange(len(lengths)), len(lengths) if is_dear else 1):
            found[some] = height(place[:, None] + move[:, None] * lengths[some])
            if found.max() > values[0]:
                break
        if found.max() > values[0]:
            place = place + move * lengths[found.argmax()]
        elif fitting:
            if sharp[0] > 30 * noise and abs(step).max() < 1e-2:
                if _falls(height, place, values[0], axes[:, 0] * units, sharp[0]):
                    ending = "peak"
            level = abs(place - start).max() < 8 * limits.max() and abs(sharp[0]) < 30 * noise
            ending = "ridge" if level and abs(slope).max() < 1e-7 else ending
            break
        units = better
    if len(heights) > 6 and heights[-1] - heights[-4] > 1e-3 and ending == "slope":
        ending = "pole"
    drift = (places[-1] - places[len(places) // 2]) / limits
    if abs(drift).max() < 1 < abs((place - start) / limits).max() or not drift.any():
        drift = (place - start) / limits
    return Summit(place, float(heights[-1]), units, ending, drift)
