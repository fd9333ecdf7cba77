"""The M/G/1 busy period, by Takács' equation G(s) = B(s + λ - λ·G(s))."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from flint import acb, arb, ctx

from appl_py.arithmetic.exact.series import Series, fixed_point
from appl_py.arithmetic.numeric.precision import spend, tiny, widened


def busy_series(s: Series, arrival: Any, service: Series) -> Series:
    """G as a series, from that of the service time."""
    slope = -arrival * service.terms[1] if len(service.terms) > 1 else 0
    return fixed_point(lambda g: service(s + arrival * (1 - g)), s * 0 + 1, slope)


def markovian_busy(s: Any, arrival: Any, service: Any) -> Any:
    """G for exponential service, at a series or at a complex ball."""
    if isinstance(s, Series):
        plain = Series.variable(len(s.terms) - 1, service / service)
        return busy_series(s, arrival, service / (service + plain))
    total, cross = s + arrival + service, 2 * (arrival * service).sqrt()
    return 2 * service / (total + (total - cross).sqrt() * (total + cross).sqrt())


def busy_value(s: acb, arrival: arb, service: Callable[[acb], acb], load: arb) -> acb:
    """G at a complex ball, by secant steps. The map contracts the unit disc by the load."""
    z, previous = acb(0), None
    for _ in range(ctx.prec + 100):
        spend(4)
        gap = service(s + arrival * (1 - z)) - z
        if not abs(gap.mid()) > 4 * abs(gap - gap.mid()).upper() + abs(z) * tiny(ctx.prec - 6):
            break
        guess = z + gap
        if previous is not None:
            secant = z - gap.mid() * (z - previous[0]) / (gap.mid() - previous[1])
            guess = secant if abs(secant) < 1 else guess
        previous, z = (z, gap.mid()), guess.mid()
    else:
        gap = service(s + arrival * (1 - z)) - z
    return widened(z, abs(gap) / (1 - load))
