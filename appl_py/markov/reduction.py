"""The matrix equations of a quasi-birth–death process, on any kind of matrix."""

from __future__ import annotations

from typing import Any

from flint import ctx

from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.matrices import (
    Argument,
    Matrix,
    cells,
    eye,
    inverse,
    mul,
    norm,
    resolution,
    same_kind_as,
    shape,
    solve,
    stationary_vector,
)
from appl_py.arithmetic.numeric.precision import UnsettledError


def reduced(down: Matrix, local: Matrix, up: Matrix) -> tuple[Matrix, int]:
    """The least G with down + local·G + up·G² = 0, and the steps taken.

    This is cyclic reduction (Bini and Meini): each step censors every other level.
    """
    first, border, small = down, local, resolution(local)
    for step in range(1, ctx.prec + 100):
        spent = inverse(local)
        lower, higher = mul(spent, down), mul(spent, up)
        back = mul(up, lower)
        border = border - back
        if (norm(lower) * norm(higher)) ** 2 < small:
            return -solve(border, first), step
        local = local - back - mul(down, higher)
        down, up = -mul(down, lower), -mul(up, higher)
    raise UnsettledError("cyclic reduction does not converge: the level never moves in some phases")


def passage_transform(s: Argument, down: Any, local: Any, up: Any, timed: Any = None) -> Matrix:
    """G(s) of three arrays. `timed` has 1 on its diagonal where time counts; by default in all."""
    clock = s.times(eye(len(local)) if timed is None else timed)
    return reduced(s.matrix(down), s.matrix(local) - clock, s.matrix(up))[0]


def drift(down: Matrix, local: Matrix, up: Matrix) -> Any:
    """The rate up less the rate down, as a share of their sum; None if the phases do not mix."""
    try:
        weights = stationary_vector(cells(down + local + up))
    except ZeroDivisionError:
        return None
    rise, fall = (mul(weights, cells(block)).sum() for block in (up, down))
    return (rise - fall) / (rise + fall) if rise + fall > 0 else None


def first_passage(down: Matrix, local: Matrix, up: Matrix) -> tuple[Matrix, int]:
    """G of a generator. A recurrent one has its eigenvalue 1 shifted to 0 (He, Meini and Rhee).

    The steps then do not grow as the load nears one.
    """
    size, trend = shape(local)[0], drift(down, local, up)
    if trend is None or trend > 8 * size * resolution(local):
        return reduced(down, local, up)
    shift = same_kind_as(np.ones((size, size)), local) / size
    matrix, steps = reduced(down - mul(down, shift), local + mul(up, shift), up)
    return matrix + shift, steps


def time_spent(local: Matrix, up: Matrix, passage: Matrix) -> Matrix:
    """The mean time in each phase of a level before it is left downwards. R is up times this."""
    return inverse(-(local + mul(up, passage)))


def first_levels(
    boundary: tuple[Any, Any, Any], down: Any, local: Any, rate: Any
) -> tuple[Any, Any]:
    """The stationary rows of levels 0 and 1, from level 0's arrays: local, up, down into it."""
    own, leave, enter = boundary
    # Level 1 follows from level 0, which leaves a small generator on level 0 alone.
    onward = mul(leave, inverse(-(local + mul(rate, down))))
    above = solve(np.eye(len(rate), dtype=int).astype(rate.dtype) - rate, np.ones_like(rate[:, :1]))
    zero = stationary_vector(own + mul(onward, enter), 1 + mul(onward, above))
    return zero, mul(zero, onward)
