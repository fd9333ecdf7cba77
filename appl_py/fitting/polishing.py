"""The last digits of an estimate: Newton's steps on balls, or on floats for large data."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from flint import arb, arb_mat

from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.precision import UnsettledError, goal, tiny, widened
from appl_py.fitting.climbing import derivatives, stencil

Vector = list[arb]
_MOST_STEPS = 60
_SIXTH_ORDER = (45 / 60, -9 / 60, 1 / 60)
_FLOAT_STEP = 2.0**-8


class NoRootError(UnsettledError):
    """Newton's steps do not shrink."""


def _moved(point: Vector, steps: Any) -> Vector:
    return [value + step for value, step in zip(point, steps)]


def differences(function: Callable[[Vector], Vector], point: Vector, steps: Vector) -> arb_mat:
    """The Jacobian, with a column for each variable."""
    columns = []
    for i, step in enumerate(steps):
        ahead, behind = (
            function(_moved(point, (s * step * (j == i) for j in range(len(point)))))
            for s in (1, -1)
        )
        columns.append([(a - b) / (2 * step) for a, b in zip(ahead, behind)])
    return arb_mat(columns).transpose()


def hessian(function: Callable[[Vector], arb], point: Vector, steps: Vector) -> arb_mat:
    size = len(point)
    places = (
        _moved(point, (s * k for s, k in zip(steps, row))) for row in stencil(size).T.tolist()
    )
    found = derivatives(np.array(list(map(function, places)), object), size)[1]
    return arb_mat(
        [[found[i, j] / (steps[i] * steps[j]) for j in range(size)] for i in range(size)]
    )


def small_steps(units: Any) -> Vector:
    """Their squares, which are the error of a difference, lie under the goal."""
    return [(arb(unit) * tiny(goal() // 2 + 6)).mid() for unit in units]


def root_on_balls(
    residual: Callable[[Vector], Vector],
    slope: Callable[[Vector], arb_mat],
    start: Vector,
    units: Any,
) -> Vector:
    """The slope is renewed only when the steps shrink slowly. The last step is the error."""
    point, inverse, last = [value.mid() for value in start], None, arb.pos_inf()
    for _ in range(_MOST_STEPS):
        try:
            inverse = slope(point).mid().inv() if inverse is None else inverse
        except ZeroDivisionError:
            break
        steps = (inverse * arb_mat([[value] for value in residual(point)])).entries()
        size = max((abs(step.mid()) / unit for step, unit in zip(steps, units)), key=arb.mid)
        if not size < 1 or not all(step.is_finite() for step in steps):
            break
        point = [(value - step).mid() for value, step in zip(point, steps)]
        if size < tiny(goal()) or all(abs(step.mid()) <= step.rad() for step in steps):
            return [
                widened(v, 2 * abs(s) + u * tiny(goal() + 4))
                for v, s, u in zip(point, steps, units)
            ]
        if size > last / 2 and size < 1e-3:
            break
        inverse, last = (
            None if size > last * tiny(goal() // 4) and size > tiny(goal() // 2) else inverse,
            size,
        )
    raise NoRootError("the search does not settle")


def peak_on_floats(height: Callable[[Any], Any], start: Any, units: Any) -> tuple[Vector, Any]:
    """The peak with its error, and the Hessian there.

    The error is the change between two widths of the differences.
    """
    size, point = len(start), np.array(start, float)
    widths = 2.0 ** np.rint(np.log2(units * _FLOAT_STEP))
    offsets = np.hstack([k * np.diag(widths) for k in (1, 2, 3, -1, -2, -3)])

    def step(share: float) -> Any:
        values = height(point[:, None] + offsets * share).reshape(2, 3, size)
        return inverse @ (np.array(_SIXTH_ORDER) @ (values[0] - values[1]) / (widths * share))

    for _ in range(8):
        bend = derivatives(height(point[:, None] + stencil(size) * widths[:, None] / 8), size)[1]
        bend /= np.outer(widths, widths) / 64
        if (
            not np.isfinite(bend).all()
            or np.linalg.eigvalsh(bend * np.outer(units, units))[-1] >= 0
        ):
            break
        inverse = np.linalg.inv(bend)
        point = point - (moved := step(1))
        if not abs(moved / units).max() > 1e-6:
            errors = 4 * abs(step(0.75)) + 1e-4 * abs(moved) + 1e-13 * units + 4e-16 * abs(point)
            if np.isfinite(errors).all():
                return [arb(value, error) for value, error in zip(point, errors)], bend
    raise NoRootError("the search does not settle")
