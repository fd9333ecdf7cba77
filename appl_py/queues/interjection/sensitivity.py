"""The derivative of a wait's mean or variance, in the share of interjectors or in the tolerance."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import sympy
from flint import arb
from sympy import Expr, S

from appl_py.algebra.laws.modes import balls
from appl_py.arithmetic.exact.field import simplified
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import aiming_at, goal, to_digits, widened
from appl_py.queues import classical
from appl_py.queues.interjection import markovian
from appl_py.queues.interjection.positions import ANY, INTERJECTING, NORMAL
from appl_py.queues.interjection.waits import Waits

MEASURES = ("mean", "variance")
_NUDGE = sympy.Dummy("nudge")


def sensitivity(waits: Waits, name: str, kind: int, measure: str, digits: int) -> Expr:
    """Exact where the transform is known to first order in that parameter, else by differences."""
    waits.require_wait(kind)
    if _is_flat(waits, name, kind, measure):
        return S.Zero
    shapes = [_nudged(waits, name, k) for k in (NORMAL, INTERJECTING)]
    if shapes[0] is None or shapes[1] is None:
        waits.require_numbers()
        return to_digits(lambda: _by_differences(waits, name, kind, measure), digits)
    share = waits.share + _NUDGE * int(name == "interjecting") if kind == ANY else S(kind)
    parts = [(1 - share, shapes[0]), (share, shapes[1])]
    moments = [(weight, waits.closed.moments(shape, 2)) for weight, shape in parts if weight != 0]
    first, second = (sum(weight * m[k] for weight, m in moments) for k in (1, 2))
    return simplified(_measured(measure, first, second).diff(_NUDGE).xreplace({_NUDGE: S.Zero}))


def _measured(measure: str, first: Any, second: Any) -> Any:
    return first if measure == "mean" else second - first * first


def _is_flat(waits: Waits, name: str, kind: int, measure: str) -> bool:
    """Whether nobody is overtaken, or it is the mean of all, which no order changes."""
    if name == "interjecting":
        return waits.tolerance_at.levels == [0] or (kind == ANY and measure == "mean")
    if waits.share == 0 and kind != INTERJECTING:
        return True
    everyone = kind == ANY or (waits.share == 1 and kind == INTERJECTING and not waits.overloaded)
    return everyone and measure == "mean"


def _nudged(waits: Waits, name: str, kind: int) -> classical.Shape | None:
    """The transform with the parameter moved by `_NUDGE`, right to first order in that."""
    load, levels, cutting = waits.busy, waits.tolerance_at.levels, waits.cutting
    if name == "interjecting":
        cutting += _NUDGE * waits.arrivals.rate()
        if waits.poisson and levels == [1]:
            return (classical.last_come if kind else classical.first_come)(load, cutting)
    if waits.rate is None or levels is None:
        return None
    if name == "interjecting":
        if waits.symbolic and waits.line and levels[-1] in (0, 1):
            return markovian.Line(cutting, levels).wait(load, kind)
        if waits.share != 0 or len(levels) > 1:
            return None
        slope = markovian.slope_in_share(load, levels[0], kind)
    elif cutting == 0 or levels == [1]:  # two refusals in a row are then of second order
        nudged = [levels[0] + _NUDGE] + [S.One] * (cutting != 0)
        return markovian.Line(cutting, nudged).wait(load, kind)
    elif levels == [0]:
        slope = markovian.slope_in_tolerance(load, waits.share, kind)
    else:
        return None
    base = markovian.Line(S.Zero, levels).wait(load, kind)
    return lambda t: base(t) + t.number(_NUDGE) * slope(t)


def _by_differences(waits: Waits, name: str, kind: int, measure: str) -> arb:
    """At twice the precision. A second step shows their error."""
    here = getattr(waits, name)
    step = S(2) ** -(goal() + 8) * (1 if here < S.Half else -1)
    with aiming_at(2 * goal() + 16):
        laws = [replace(waits, **{name: here + k * step}).wait(kind) for k in range(3)]
        values = [_measured(measure, *(law.moment(k, balls()) for k in (1, 2))) for law in laws]
        near, far = ((values[k] - values[0]) / ball(k * step) for k in (1, 2))
        return widened(near, 2 * (far - near))
