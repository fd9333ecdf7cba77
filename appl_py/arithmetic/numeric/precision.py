"""The precision loop: raise the working precision until a ball is tight enough.

Every numerical routine returns a ball whose radius covers its own error. Arithmetic runs at three
times the `goal()`, the accuracy that quadrature, inversion and truncation aim for; the rest is
headroom for cancellation.
"""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import sympy
from flint import arb, ctx, fmpq
from mpmath.libmp import dps_to_prec, from_man_exp
from sympy import Expr

from appl_py.arithmetic.effort import (
    USED_UP,
    ExhaustedError,
    allowance,
    count_work,
    effort_left,
    limited_effort,
)
from appl_py.arithmetic.errors import PrecisionError
from appl_py.arithmetic.limits import limits

DEFAULT_DIGITS = 15
LOCK = threading.RLock()
"""FLINT and mpmath keep one precision per process, so numerical work takes turns."""

_HEADROOM = 3
_GUARD_BITS = 8
_MODEST_BITS = 44
_CANCELLED_BITS = 22
_MOST_BITS = 20_000
_wanted: ContextVar[tuple[int, int] | None] = ContextVar("wanted", default=None)


class UnsettledError(PrecisionError):
    """An iteration did not converge, which more precision may mend."""


@contextmanager
def working_precision(bits: int) -> Iterator[None]:
    """Set FLINT's precision for the block, and restore the caller's afterwards."""
    with LOCK:
        saved = ctx.prec
        try:
            ctx.prec = bits
            yield
        finally:
            ctx.prec = saved


def aiming_at(bits: int) -> Any:
    """A block in which `goal()` is this many bits."""
    return working_precision(_HEADROOM * bits)


def goal() -> int:
    """The bits of accuracy that approximations should aim for."""
    return int(ctx.prec) // _HEADROOM


def wanted_bits() -> tuple[int, int]:
    """The relative accuracy that the answer needs, and how far the goal has risen to reach it.

    For a far tail the goal rises and the need does not.
    """
    bits, first = _wanted.get() or (_MOST_BITS, goal())
    return min(bits, goal() - _GUARD_BITS), max(goal() - first, 0)


@contextmanager
def wanting(bits: int, first_goal: int) -> Iterator[None]:
    token = _wanted.set((bits, first_goal))
    try:
        yield
    finally:
        _wanted.reset(token)


def tiny(bits: int) -> arb:
    """2 to the power -bits."""
    return arb((1, -bits))


def widened(value: Any, error: Any) -> Any:
    """A ball with an error added to its radius."""
    spread = arb(0, abs(error).upper())
    return value + (spread if isinstance(value, arb) else type(value)(spread, spread))


def spend(evaluations: float) -> None:
    """Count evaluations at the working precision against `limits.effort`."""
    count_work(evaluations if ctx.prec <= 250 else evaluations * (ctx.prec / 250) ** 1.5)


def refund_effort(steps: int) -> None:
    """Let a loop that has a limit of its own take a few small products at each step."""
    spend(-2 * steps)


def accuracy(ball: Any) -> int:
    """The relative accuracy of a ball in bits; an exact zero has all of them."""
    return int(ball.rel_accuracy_bits()) if ball.is_finite() else -1


def tighten(compute: Callable[[], list[Any]], digits: int, extra_bits: int = 0) -> list[Any]:
    """The balls of `compute`, each good to `digits`. SymPy values among them pass through."""
    needed = math.ceil(digits * math.log2(10)) + 2
    bits, best, stalls = needed + _GUARD_BITS + extra_bits, 0, 0
    most, cause, last = max(_MOST_BITS, 4 * bits), "", []
    wanted, first = needed, bits
    with LOCK, limited_effort() as outermost:
        while bits <= most:
            before = effort_left()
            try:
                with aiming_at(bits), wanting(wanted, first):
                    last = compute()
            except ExhaustedError as error:
                cause = f" ({error})"
                break
            except UnsettledError as error:
                cause, last = f" ({error})", [arb.nan()]
            reached = min((accuracy(v) for v in last if isinstance(v, arb)), default=needed)
            if reached >= needed:
                return last
            stalls = stalls + 1 if 4 < best >= reached - 2 else 0
            best = max(best, reached)
            wanted += _CANCELLED_BITS * stalls
            if stalls == 2:  # it is the method that falls short, and not the arithmetic
                break
            step = max(needed - reached + _GUARD_BITS, bits // 4) if reached > 4 else bits
            step = max(step, bits * stalls)  # a node nearer to a pole takes twice the bits
            if (before - effort_left()) * (1 + step / bits) ** 3 > effort_left():
                cause = f" ({USED_UP})"
                break
            bits += step
        if cause and not last and outermost and needed > _MODEST_BITS:
            best = min(_modest_try(compute), needed - 4)
    raise PrecisionError(_shortfall(digits, best, last) + cause)


def _modest_try(compute: Callable[[], list[Any]]) -> int:
    """The bits that a small extra allowance reaches, so that the error can name them."""
    try:
        with allowance(limits.effort / 4), aiming_at(_MODEST_BITS):
            return min(accuracy(v) for v in compute() if isinstance(v, arb)) - _GUARD_BITS
    except ExhaustedError:
        return 0


def _shortfall(digits: int, bits: int, last: list[Any]) -> str:
    reached = int((bits - 2) * math.log10(2))
    if reached > 0:
        return f"digits={digits} cannot be reached, but {reached} can: ask for digits={reached}"
    vague = [v for v in last if isinstance(v, arb) and 0 in v and v.rad() < 1e-9]
    near = (
        f": the value is zero to within {abs(vague[0]).upper().str(2, radius=False)}"
        if vague
        else ""
    )
    return f"digits={digits} cannot be reached, and no digit can be vouched for{near}"


def to_digits(compute: Callable[[], Any], digits: int, extra_bits: int = 0) -> Expr:
    """The ball of `compute` as a Float that is right to one unit in its last place."""
    return to_float(tighten(lambda: [compute()], digits, extra_bits)[0], digits)


def to_float(ball: Any, digits: int) -> Expr:
    """The midpoint of a ball as a Float. An exact zero stays exact."""
    if not isinstance(ball, arb):
        return ball
    mantissa, exponent = ball.mid().man_exp()
    if not mantissa:
        return sympy.S.Zero
    bits = dps_to_prec(digits)
    return sympy.Float._new(from_man_exp(int(mantissa), int(exponent), bits, "n"), bits)


def to_fraction(ball: arb) -> fmpq:
    """The midpoint of a ball, exactly."""
    mantissa, exponent = ball.mid().man_exp()
    return mantissa * fmpq(2) ** int(exponent)


def at_two_precisions(compute: Callable[[], list[Any]], bits: int | None = None) -> list[Any]:
    """Balls for an algorithm that keeps only midpoints: its change between two precisions."""
    bits, runs = bits or goal() + 16, []
    for extra in (0, 32):
        with working_precision(bits + extra):
            runs.append(compute())
    return [
        widened(fine.mid(), abs(fine.mid() - rough.mid()) + abs(fine.mid()) * tiny(bits + 16))
        for rough, fine in zip(*runs)
    ]
