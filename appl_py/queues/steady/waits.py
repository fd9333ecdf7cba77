"""The waits of a queue with exponential times, from the place in line that an arrival takes.

At place j a customer moves up at the rate sμ + (j - 1)θ, and leaves at the rate θ.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from itertools import accumulate
from math import factorial, prod
from typing import Any

from flint import acb, arb, arb_poly
from sympy import Expr, oo

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.inverted import Inverted
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, Mode, balls, remembered
from appl_py.algebra.laws.tails import PLAIN, exponential_tail
from appl_py.algebra.laws.transformed import with_transform
from appl_py.arithmetic.effort import searching
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import ONE, ZERO, X, element, to_sympy
from appl_py.arithmetic.exact.polynomials import polynomial
from appl_py.arithmetic.exact.series import Series
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import goal, spend, tiny, widened
from appl_py.markov.renewal import exponential_wait
from appl_py.queues.steady.births import BirthDeath
from appl_py.queues.steady.counts import Count, Polynomial

_MOST_EXACT_PLACES = 500
_MOST_RATES = 60


class Waits:
    """`found` is the number that an admitted arrival finds, who may have to wait."""

    def __init__(self, process: BirthDeath, found: Count, symbolic: bool) -> None:
        self.process, self.found, self.symbolic = process, found, symbolic
        self.rate, self.patience = process.turn * process.service, process.patience

    @remembered
    def delay(self, mode: Mode) -> Any:
        return self.found.share(self.process.turn, self.found.last, mode)

    def _at_once(self, mode: Mode) -> Any:
        return self.found.share(0, self.process.turn - 1, mode)

    @remembered
    def _places(self, mode: Mode) -> tuple[list[Any], Any]:
        """The chances of the places from 1, and on balls a bound on those left out."""
        process, last, servers = self.process, self.found.last, self.process.turn
        if mode.exact:
            if not last.is_Integer or last - servers > _MOST_EXACT_PLACES:
                raise NoClosedFormError("this time has no formula with so many places in line")
            first = element(self.found.share(servers, servers, mode))
            ratios = (process.ratio(n, process._rates(mode)) for n in range(servers, last))
            return list(accumulate(ratios, lambda a, b: a * b, initial=first)), ZERO
        whole, total, chances, rest = self.found._whole(mode), arb(0), [], arb(0)
        for _, weight, ratio in process.run(servers, last, mode):
            chances.append(weight / whole)
            total += weight
            if ratio < 1 and (rest := weight * ratio / (1 - ratio)) < total * tiny(goal() + 24):
                break
        return chances, rest / whole

    def _transform(self, kind: str, s: Any, mode: Mode) -> Any:
        """Of the waits that end in one way, before it is divided by their chance."""
        lift = element if mode.exact else ball
        rate, patience, (chances, _) = lift(self.rate), lift(self.patience), self._places(mode)
        own, leaving = s * 0 + int(kind != "abandoned"), patience * int(kind != "served")
        at_once = self._at_once(mode)
        total = own * (element(at_once) if mode.exact else at_once)
        spend(len(chances) * (4 if isinstance(s, Series) else 0.5))
        for j, chance in enumerate(chances):
            own = (own * (rate + j * patience) + leaving) / (s + rate + (j + 1) * patience)
            total = total + own * chance
        return total

    @remembered
    def _sums(self, served: bool, mode: Mode) -> tuple[arb_poly, arb_poly]:
        """The survival function and the density of a wait without leaving, in the time `_clock`."""
        rate, patience, (chances, _) = ball(self.rate), ball(self.patience), self._places(mode)
        if served:  # given that, each stage is as fast as if the customer could leave
            chances = [c * rate / (rate + j * patience) for j, c in enumerate(chances, 1)]
            rate += patience
        steps = ((rate + i * patience) / (i + 1) for i in range(len(chances)))
        ways = list(accumulate(steps, lambda a, b: a * b, initial=arb(1)))
        tails = list(accumulate(chances[::-1]))[::-1]
        ends = (w * c * (rate + i * patience) for i, (w, c) in enumerate(zip(ways, chances)))
        return arb_poly([w * tail for w, tail in zip(ways, tails)]), arb_poly(list(ends))

    def function(self, kind: str, function: str, t: arb) -> arb:
        """The "sf" or the "pdf" of the waits that end in one way, times their chance."""
        if kind == "abandoned":
            return self.function("any", function, t) - self.function("served", function, t)
        rate, patience, mode = ball(self.rate), ball(self.patience), balls()
        clock = t if self.patience == 0 else -(-patience * t).expm1() / patience
        survival, density = self._sums(kind == "served", mode)
        spend(1 + survival.degree() / 50)
        value = survival(clock)
        if function == "pdf":
            value = density(clock) + (value * patience if kind == "any" else 0)
        rest = self._places(mode)[1] * (rate + patience if function == "pdf" else 1)
        return widened(value * (-(rate + patience) * t).exp(), rest * (-patience * t).exp())

    def later_than(self, t: arb) -> arb:
        """The chance to be served after a longer wait."""
        if self.process.is_geometric and self.found.last is oo:
            return self.delay(balls()) * (ball(self.process.arrival - self.rate) * t).exp()
        return self.function("served", "sf", t)

    def _moments(self, kind: str, order: int, mode: Mode) -> list[Any]:
        servers = self.process.turn
        if self.patience == 0:  # Erlang's

            def moment(k: int) -> Any:
                rising = Polynomial(lambda n: prod(n - servers + i for i in range(1, k + 1)), k)
                return (
                    self.found.share(servers, self.found.last, mode, rising)
                    / mode.number(self.rate) ** k
                )

            return [mode.one, *map(moment, range(1, order + 1))]
        found = self._transform(
            kind, Series.variable(order, ONE if mode.exact else arb(1)), mode
        ).moments()
        if mode.exact:
            return list(map(to_sympy, found))
        rest = self._places(mode)[1]
        return [
            widened(m, rest * factorial(k) / ball(self.patience) ** k) for k, m in enumerate(found)
        ]

    def law(
        self, kind: str, share: Callable[[Mode], Any], mean: Callable[[Mode], Any] | None
    ) -> Law:
        """`share` is the chance that a wait ends in this way, and `mean` may be at hand."""
        if self.process.is_geometric and self.found.last is oo:
            decay = self.rate - self.process.arrival
            return exponential_wait(lambda mode: (mode.number(decay), self.delay(mode)))
        if self.patience == 0:
            with suppress(NoClosedFormError), searching():
                chances = [element(self._at_once(EXACT)), *self._places(EXACT)[0]]
                return Kernel(Measure.erlangs(polynomial(chances), element(self.rate)))

        def moments(order: int, mode: Mode) -> list[Any]:
            if order == 1 and mean:
                return [mode.one, mean(mode)]
            return [moment / share(mode) for moment in self._moments(kind, order, mode)]

        def transform(s: acb) -> acb:
            mode = balls()
            return widened(self._transform(kind, s, mode), self._places(mode)[1]) / share(mode)

        def direct(function: str, t: arb) -> arb:
            value = self.function(kind, "pdf" if function == "pdf" else "sf", t) / share(balls())
            return 1 - value if function == "cdf" else value

        law = Inverted(
            transform,
            moments,
            None if kind == "abandoned" else lambda mode: self._at_once(mode) / share(mode),
            direct=direct,
            tails=lambda point, side: [exponential_tail() if point is oo else PLAIN],
        )
        if not self.found.last.is_Integer or self.found.last - self.process.turn > _MOST_RATES:
            return law

        def formula() -> Expr:
            return to_sympy(self._transform(kind, element(X), EXACT) / element(share(EXACT)))

        return with_transform(law, formula, symbolic=self.symbolic, rational=True)
