"""The time from an arrival to an empty system until it is empty again."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache, partial
from math import factorial
from typing import Any

import sympy
from flint import acb, arb, ctx
from sympy import Expr, S, oo

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.formula import Formula, Known, accumulated
from appl_py.algebra.laws.inverted import Inverted, refuse_exact
from appl_py.algebra.laws.laplace import laplace
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Mode, balls, exact_or_number
from appl_py.algebra.laws.tails import PLAIN, Tail, exponential_tail
from appl_py.algebra.laws.transformed import with_transform
from appl_py.arithmetic.calculus.scales import Y
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import ONE, X, to_sympy
from appl_py.arithmetic.exact.series import Series, fixed_point
from appl_py.arithmetic.exact.special import Area
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import aiming_at, goal, spend, tiny, widened
from appl_py.markov import ContinuousMarkovChain
from appl_py.markov.busy import busy_value, markovian_busy, markovian_busy_formula
from appl_py.markov.pollaczek import tails_of_long_waits
from appl_py.markov.renewal import decay_rate
from appl_py.queues.steady.births import BirthDeath
from appl_py.queues.steady.engine import not_covered

_MOST_LISTED = 60
_MOST_EXACT = 200


def of_births(process: BirthDeath, symbolic: bool) -> Law:
    """The passage from 1 to 0, by a continued fraction from the top, or from a far state."""
    top, servers = process.top, process.turn
    if top.is_Integer and top <= _MOST_LISTED:
        rates = [process.arrival, process.service, process.patience]
        rows = {n: {n - 1: process.deaths(n, rates)} for n in range(1, top + 1)}
        for n in range(1, top):
            rows[n][n + 1] = process.births(n, rates)
        return ContinuousMarkovChain({0: {}} | rows).hitting_time(1, 0)._law
    plain = process.is_geometric and top is oo and servers < 2**62

    def passage(s: Any, rates: list[Any], far: int, beyond: Any) -> Any:
        spend(far * (3 if isinstance(s, Series) else 0.4))
        for n in range(far, 0, -1):
            down = process.deaths(n, rates)
            beyond = down / (s + down + (1 - beyond) * process.births(n, rates))
        return beyond

    def value(s: Any, mode: Mode) -> Any:
        rates = process._rates(mode)
        if plain and (not mode.exact or servers <= _MOST_EXACT):
            return passage(s, rates, servers - 1, markovian_busy(s, rates[0], rates[1] * servers))
        refuse_exact(mode)
        far = next(
            n for n, w, r in process.run(0, top, mode) if r < 1 and (w < tiny(ctx.prec) or n == top)
        )
        return passage(s, rates, max(far, 1), s * 0 + 1)

    def moments(order: int, mode: Mode) -> list[Any]:
        if order == 1 and servers < 2**62:
            first = process.births(0, [mode.number(process.arrival)])
            return [mode.one, process.total(1, top, mode) / first]
        if order == 1:
            load = process.arrival / process.service
            return [mode.one, mode.number((sympy.exp(load) - 1) / process.arrival)]
        found = value(Series.variable(order, ONE if mode.exact else arb(1)), mode).moments()
        return [to_sympy(m) if mode.exact else widened(m, m * tiny(2 * goal())) for m in found]

    def formula() -> Expr:
        rates, beyond = [process.arrival, process.service], process.service * servers
        return passage(X, rates, servers - 1, markovian_busy_formula(process.arrival, beyond))

    law = Inverted(
        lambda s: widened(value(s, balls()), tiny(ctx.prec - 8)),
        moments,
        at_start=lambda mode: mode.number(process.service),
        tails=lambda point, side: [exponential_tail() if point is oo else PLAIN],
    )
    return (
        with_transform(law, formula, symbolic=symbolic)
        if plain and servers <= _MOST_LISTED
        else law
    )


def of_renewals(arrival: Law, rate: Expr) -> Law:
    """Of GI/M/1: μ(1 - γ)/(s + μ(1 - γ)), where γ = A(s + μ(1 - γ))."""

    def slopes(order: int) -> list[arb]:
        """The series of A around the rate of decay."""
        decay = exact_or_number(partial(decay_rate, arrival, rate), False)
        terms = ((-X) ** k * sympy.exp(-decay * X) / factorial(k) for k in range(order + 1))
        return [arrival._finite_mean(term, balls()) for term in terms]

    @cache
    def contraction(precision: int) -> arb:
        return -ball(rate) * slopes(1)[1]

    def transform(s: acb) -> acb:
        own, service = partial(laplace, arrival), ball(rate)
        with aiming_at(32):
            bound = contraction(ctx.prec)
        ending = service * (1 - busy_value(s, service, own, bound))
        return ending / (s + ending)

    def moments(order: int, mode: Mode) -> list[Any]:
        if order == 1:
            return [mode.one, 1 / decay_rate(arrival, rate, mode)]
        refuse_exact(mode)
        own, s, service = Series(slopes(order)), Series.variable(order, arb(1)), ball(rate)
        first = own.terms[0]
        root = fixed_point(
            lambda g: own(s + (first - g) * service), s * 0 + first, -service * own.terms[1]
        )
        return ((1 - root) * service / (s + (1 - root) * service)).moments()

    return Inverted(
        transform,
        moments,
        at_start=lambda mode: mode.number(rate) * arrival.function("sf", mode)(mode.point(S.Zero)),
        tails=lambda point, side: [exponential_tail() if point is oo else PLAIN],
    )


def of_endless_servers(rate: Expr, service: Distribution) -> Law:
    """Of M/G/∞. The chance to be empty at t is exp(-λ·∫sf), and falls as the time Z runs out."""
    law, mean = (
        service._law,
        exact_or_number(partial(service._law.moment, 1), bool(service._symbols)),
    )
    busy = 1 - sympy.exp(-rate * mean)

    @cache
    def fall() -> Law:
        pieces = [(S.Zero, law.low, S.One)] * (law.low != 0) + law.pieces("sf")
        try:
            areas = [area for _, _, area in accumulated(pieces)]
        except NoClosedFormError:
            if len(pieces) > 1:
                raise not_covered(
                    "with this service, only the mean of the busy period is covered"
                ) from None
            areas = [Area.of(pieces[0][2], S.Zero, X)]
        parts = [
            (a, b, rate * sf * sympy.exp(-rate * m) / busy) for (a, b, sf), m in zip(pieces, areas)
        ]
        return _Fall(parts, law)

    def joined(s: Any, own: Any, mode: Mode) -> Any:
        own = own * mode.number(busy)
        return 1 - s * own / (1 - own) / mode.number(rate)

    def moments(order: int, mode: Mode) -> list[Any]:
        if order == 1:
            return [mode.one, mode.number(busy / (1 - busy) / rate)]
        law.moment(order, mode)  # it diverges where that does
        own = Series.from_moments([*(fall().moment(k, mode) for k in range(order)), mode.zero])
        return joined(Series.variable(order, mode.one), own, mode).moments()

    def refuse(*_: Any) -> Any:
        raise not_covered("a service with atoms gives the busy period only moments and a transform")

    result = Inverted(
        lambda s: joined(s, laplace(fall(), s), balls()),
        moments,
        refuse if law.has_atoms else None,
        direct=refuse if law.has_atoms else None,
        at_start=lambda mode: law.density_limit(S.Zero, 1, mode) if law.low == 0 else mode.zero,
        tails=lambda point, side: (
            tails_of_long_waits(law, False)
            if point is oo
            else [Tail(PLAIN.heavy, -oo), *law.tails(point, side)]
        ),
    )
    result.start = law.true_end(1)
    return result


class _Fall(Formula):
    """Its density is within a constant of the service's survival function."""

    def __init__(self, density: list[Any], service: Law) -> None:
        super().__init__(density, Known())
        self.service = service

    @property
    def costly(self) -> bool:
        return True

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        longer = Tail(*[sympy.log(Y)] * 2)
        if point is oo:
            return [Tail(t.heavy, -oo).times(longer) for t in self.service.tails(point, side)]
        return [PLAIN]

    def _landmarks(self) -> Iterable[arb]:
        return self.service.landmarks
