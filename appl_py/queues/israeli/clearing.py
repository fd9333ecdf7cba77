"""The time to serve some VIPs and then some groups, with all the VIPs who come meanwhile."""

from __future__ import annotations

from functools import partial
from operator import mul
from typing import Any

from sympy import Expr, S

from appl_py.algebra.laws.inverted import Inverted
from appl_py.algebra.laws.kernel import constant
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Mode
from appl_py.algebra.laws.transformed import with_transform
from appl_py.algebra.operations.routes import repeated
from appl_py.arithmetic.exact.field import ONE, X, element, to_sympy
from appl_py.arithmetic.exact.series import Series
from appl_py.arithmetic.numeric.balls import ball
from appl_py.markov.busy import markovian_busy, markovian_busy_density, markovian_busy_formula
from appl_py.queues.israeli.groups import group_service


def clearing_law(
    vip_arrival: Expr, vip_service: Expr, service: Expr, vips: int, groups: int
) -> Law:
    """Equation 3.15."""
    if not vips + groups:
        return constant(S.Zero)
    rates = vip_arrival, vip_service, service

    def product(s: Any, busy: Any, arrival: Any, rate: Any) -> Any:
        factors = (busy, vips), (group_service(s, busy, arrival, rate), groups)
        first, *rest = (repeated(mul, value, count) for value, count in factors if count)
        return first * rest[0] if rest else first

    def transform(s: Any, lift: Any = ball) -> Any:
        arrival, own, rate = map(lift, rates)
        return product(s, markovian_busy(s, arrival, own), arrival, rate)

    def moments(order: int, mode: Mode) -> list[Any]:
        series = transform(Series.variable(order, ONE), element)
        return [mode.number(to_sympy(moment)) for moment in series.moments()]

    start = S.Zero if vips + groups > 1 else vip_service if vips else service
    density = partial(markovian_busy_density, vip_arrival, vip_service, vips + groups)
    return with_transform(
        Inverted(transform, moments, at_start=lambda mode: mode.number(start)),
        lambda: product(X, markovian_busy_formula(vip_arrival, vip_service), vip_arrival, service),
        symbolic=any(rate.free_symbols for rate in rates),
        rational=vip_arrival == 0,
        functions={"pdf": density} if not groups or service == vip_service else {},
    )
