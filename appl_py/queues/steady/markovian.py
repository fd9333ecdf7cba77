"""M/M/s with a capacity, patience and a population; and any service where nobody waits."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any

from sympy import Expr, S, oo

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.kernel import constant
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Mode, exact_or_number, remembered
from appl_py.algebra.operations import routes
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.numeric.balls import ball
from appl_py.markov.phasetype import exponential_rate
from appl_py.queues.steady import busy
from appl_py.queues.steady.births import BirthDeath
from appl_py.queues.steady.counts import Count, Polynomial, count_of
from appl_py.queues.steady.engine import Engine, not_covered
from appl_py.queues.steady.waits import Waits


class Markovian(Engine):
    """Where nobody waits, the counts depend on the mean of the service alone."""

    def __init__(
        self, process: BirthDeath, service: Distribution, capacity: Expr, symbolic: bool
    ) -> None:
        self.process, self.service, self.capacity, self.symbolic = (
            process,
            service,
            capacity,
            symbolic,
        )
        self._found = found = process.as_arrivals_find_it()
        self._blocks = capacity is not oo and found.top == capacity
        self._last_admitted = found.top - int(self._blocks)
        self._count = Count(process, process.top)
        self.loses_patience = process.patience != 0
        self._nobody_waits = known_sign(process.top - process.turn) == 0

    def present(self, seen_by: str) -> Law:
        process = self.process if seen_by == "time" else self._found
        return count_of(process, self._last_admitted if seen_by == "admitted" else process.top)

    def in_line(self) -> Law:
        return count_of(self.process, self.process.top, self.process.turn)

    def blocking(self, mode: Mode) -> Any:
        if not self._blocks:
            return mode.zero
        return Count(self._found, self.capacity).share(self.capacity, self.capacity, mode)

    @remembered
    def throughput(self, mode: Mode) -> Any:
        process, servers = self.process, self.process.turn
        if process.is_geometric and process.top is oo:
            return mode.number(process.arrival)
        busy_servers = self._count.share(0, servers - 1, mode, Polynomial(lambda n: n, 1))
        busy_servers += servers * self._count.share(servers, process.top, mode)
        return busy_servers * mode.number(process.service)

    @remembered
    def _mean_wait(self, mode: Mode) -> Any:
        """Little's law."""
        process = self.process
        waiting = self._count.share(
            process.turn, process.top, mode, Polynomial(lambda n: n - process.turn, 1)
        )
        if process.population is oo and not self._blocks:
            return waiting / mode.number(process.arrival)
        return waiting / (self.throughput(mode) + waiting * mode.number(process.patience))

    def abandonment(self, mode: Mode) -> Any:
        patience = self.process.patience
        return mode.zero if patience == 0 else self._mean_wait(mode) * mode.number(patience)

    @cached_property
    def _waits(self) -> Waits:
        return Waits(self._found, Count(self._found, self._last_admitted), self.symbolic)

    def delay(self, mode: Mode) -> Any:
        return mode.zero if self._nobody_waits else self._waits.delay(mode)

    def _share(self, kind: str, mode: Mode) -> Any:
        if kind == "any":
            return mode.one
        if kind == "abandoned":
            return self.abandonment(mode)
        return 1 - self.abandonment(mode)

    @remembered
    def wait(self, kind: str) -> Law:
        if self._nobody_waits:
            return constant(S.Zero)
        kind = kind if self.process.patience != 0 else "any"
        mean = self._mean_wait if kind == "any" else None
        return self._waits.law(kind, partial(self._share, kind), mean)

    def served_within(self, time: Expr, mode: Mode) -> Any:
        """On balls, without building a law."""
        if mode.exact or self._nobody_waits:
            return super().served_within(time, mode)
        return 1 - self.abandonment(mode) - self._waits.later_than(ball(time))

    def sojourn(self) -> Law:
        served = routes.add(self.wait("served"), self.service._law)
        if self.process.patience == 0:
            return served
        shares = (
            exact_or_number(partial(self._share, k), self.symbolic) for k in ("served", "abandoned")
        )
        return routes.mixture(list(zip(shares, (served, self.wait("abandoned")))))

    def busy_period(self) -> Law:
        if self.process.top == 1:
            return self.service._law
        if exponential_rate(self.service) is None:
            raise not_covered(
                "with several servers and no line, the busy period needs exponential service"
            )
        return busy.of_births(self.process, self.symbolic)
