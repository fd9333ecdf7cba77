"""The steady-state wait of the M/G/1 queue, by the formula of Pollaczek and Khinchine."""

from __future__ import annotations

from math import factorial
from typing import Any

import sympy
from flint import acb
from sympy import Expr, S, oo

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.kernel.terms import formula_of
from appl_py.algebra.laws.inverted import Inverted
from appl_py.algebra.laws.laplace import laplace
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, Mode, balls
from appl_py.algebra.laws.tails import PLAIN, Tail, Tails, exponential_tail, trend, unknown_constant
from appl_py.algebra.laws.transformed import with_transform
from appl_py.arithmetic.calculus.scales import Y
from appl_py.arithmetic.exact.field import X, element, simplified, to_sympy
from appl_py.arithmetic.exact.series import Series
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import spend
from appl_py.markov.busy import service_formula


def tails_of_long_waits(service: Law, waiting: bool = True) -> Tails:
    """A long time is exponentially rare, or has one long service. To be `waiting` favours those."""
    stretched = (tail.at(unknown_constant() * Y) for tail in service.tails(oo, -1))
    met = Tail(*[sympy.log(Y) * int(waiting)] * 2)
    return [exponential_tail(), *(t.times(met) for t in stretched if trend(t.heavy / Y) != -1)]


def arrivals_during(service: Law, rate: Expr, size: int, mode: Mode) -> list[Any]:
    """The chances of 0, 1, ... arrivals during one service."""
    if service.family[0] == "Gamma":  # negative binomial
        shape, odds = (
            mode.number(v) for v in (service.family[1], rate / (rate + service.family[2]))
        )
        values = [(1 - odds) ** shape]
        for j in range(1, size):
            values.append(values[-1] * odds * (shape + j - 1) / j)
        return values
    if service.measure:
        weighed, values = service.measure.tilted(element(-rate)), []
        for j in range(size):
            spend(20 + j)
            values.append(
                mode.number(formula_of(weighed.moment(0))) * mode.number(rate) ** j / factorial(j)
            )
            weighed = weighed.size_biased()
        return values
    return [
        service.expect((rate * X) ** j * sympy.exp(-rate * X), mode) / factorial(j)
        for j in range(size)
    ]


def poisson_wait(rate: Expr, time: Distribution, served: bool = False) -> Law:
    """The wait in a stable queue, or with `served` the sojourn time."""
    service = time._law

    def idle(mode: Mode) -> Any:
        return 1 - mode.number(rate) * service.moment(1, mode)

    def joined(s: Any, own: Any, arrival: Any, free: Any) -> Any:
        return free * s / (s - arrival * (1 - own)) * (own if served else 1)

    def transform(s: acb) -> acb:
        return joined(s, laplace(service, s), ball(rate), idle(balls())) if s != 0 else acb(1)

    def formula() -> Expr:
        return simplified(joined(X, service_formula(time), rate, idle(EXACT)))

    def moments(order: int, mode: Mode) -> list[Any]:
        lift, back = (element, to_sympy) if mode.exact else (lambda value: value,) * 2
        own = Series.from_moments([lift(service.moment(k, mode)) for k in range(order + 2)])
        wait = lift(idle(mode)) / (1 + own.without_root() * lift(mode.number(rate)))
        return [back(value) for value in (wait * own if served else wait).moments()]

    def at_zero(kind: str, mode: Mode) -> Any:
        return service.function(kind, mode)(mode.point(S.Zero))

    def atom(mode: Mode) -> Any:
        return idle(mode) * (at_zero("pmf", mode) if served else 1)

    def density(mode: Mode) -> Any:
        own = service.density_limit(S.Zero, 1, mode) if served and service.low == 0 else 0
        return atom(mode) * mode.number(rate) * at_zero("sf", mode) + idle(mode) * own

    def tails(point: Expr, side: int) -> Tails:
        if point is oo:
            return tails_of_long_waits(service)
        own = service.tails(point, side) if served else []
        return own if served and point == 0 and not has_atom else [Tail(PLAIN.heavy, -oo), *own]

    has_atom = not served or service.has_atom(S.Zero)
    law = Inverted(transform, moments, atom if has_atom else None, at_start=density, tails=tails)
    law.start = service.true_end(1) if served else S.Zero
    symbolic = bool(time._symbols or rate.free_symbols)
    return with_transform(law, formula, symbolic=symbolic, rational=service.measure is not None)
