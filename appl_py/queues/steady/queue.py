"""`SteadyQueue`: the checks on what users ask, and the choice of a method."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr, S, oo

from appl_py.algebra import answers
from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Mode, exact_or_number
from appl_py.arithmetic.calculus.signs import assuming, known_sign
from appl_py.arithmetic.effort import limited_effort
from appl_py.arithmetic.errors import ApplError, ParameterError
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.precision import DEFAULT_DIGITS
from appl_py.markov.phasetype import exponential_rate, phases_of
from appl_py.queues.model import Model, require_stable, time_of
from appl_py.queues.steady.births import BirthDeath
from appl_py.queues.steady.engine import Engine, not_covered
from appl_py.queues.steady.general import EndlessServers, PhaseTypes, PoissonArrivals
from appl_py.queues.steady.markovian import Markovian
from appl_py.queues.steady.renewal import RenewalArrivals

_WAITS = ("any", "served", "abandoned")
_OBSERVERS = {
    "arrivals": "arrivals",
    "arrival": "arrivals",
    "any": "arrivals",
    "admitted": "admitted",
}
_COVERED = (
    "this queue is not covered. Those that are: M/M/s with any of a capacity, patience and a "
    "population; M/G/1, GI/M/s, M/G/∞, M/G/s/s and PH/PH/1"
)


def _size(value: Any, name: str, symbolic: bool = False) -> Expr:
    number = oo if value is None else reading.number(value, name, infinite=True, positive=True)
    if number is oo or (symbolic and number.free_symbols):
        return number
    return S(reading.count(value, name, 1, "queue_size"))


def _finite_mean(time: Distribution, name: str) -> tuple[Expr, list[Expr]]:
    """The mean, and what the symbols need for it to be finite."""
    if (mean := time.mean()) is oo:
        raise ParameterError(f"{name} must have a finite mean: truncate it")
    if not isinstance(mean, sympy.Piecewise):
        return mean, []
    return mean.args[0].expr, [c.gts - c.lts for c in sympy.And.make_args(mean.args[0].cond)]


class SteadyQueue(Model):
    """A first-come, first-served queue in steady state. A bare number for a time is a rate.

    `capacity` counts those in service. Those in line leave when their `patience` runs out. With a
    `population`, `arrival` is the rate of each member outside.

    >>> q = SteadyQueue(arrival=3, service=2, servers=2)
    >>> q.delay_probability(), q.waiting_time().sf(1)
    (9/14, 9*exp(-1)/14)
    """

    arrival: Distribution
    service: Distribution
    servers: Expr
    capacity: Expr
    patience: Distribution | None
    population: Expr
    digits: int

    def __init__(
        self,
        arrival: Any,
        service: Any,
        servers: Any = 1,
        capacity: Any = "oo",
        patience: Any = None,
        population: Any = "oo",
        digits: int = DEFAULT_DIGITS,
    ) -> None:
        gap, work = time_of(arrival, "arrival"), time_of(service, "service")
        count, room = _size(servers, "servers"), _size(capacity, "capacity", symbolic=True)
        if room is not oo and known_sign(room - count) == -1:
            raise ParameterError(
                f"capacity counts those in service, so it must be at least servers = {count}, "
                f"got {room}"
            )
        patient = patience is None or (
            not isinstance(patience, Distribution)
            and reading.non_negative(patience, "patience") == 0
        )
        members = _size(population, "population")
        (between, first), (length, second) = (
            _finite_mean(gap, "arrival"),
            _finite_mean(work, "service"),
        )
        facts = [*first, *second, *[room - count] * bool(room.free_symbols)]
        unbounded = patient and room is members is oo and count is not oo
        load = length / (between * count)
        self._keep(
            [*facts, *[1 - load] * (unbounded and not load.has(sympy.Float))],
            arrival=gap,
            service=work,
            servers=count,
            capacity=room,
            patience=None if patient else time_of(patience, "patience"),
            population=members,
            digits=reading.digit_count(digits),
        )
        if unbounded:
            with assuming([*facts, *gap._facts, *work._facts]):
                require_stable(
                    load, "add servers, or give a capacity or patience", "the load of each server"
                )

    @cached_property
    def _engine(self) -> Engine:
        with assuming(self._facts):
            if (engine := self._with_poisson_arrivals() or self._with_one_line()) is None:
                raise not_covered(_COVERED)
        return engine

    def _with_poisson_arrivals(self) -> Engine | None:
        arrival, service = exponential_rate(self.arrival), exponential_rate(self.service)
        if arrival is None:
            return None
        if self.servers is self.capacity is self.population is oo:
            return EndlessServers(self.arrival, self.service)
        leaving, symbolic = (
            S.Zero if self.patience is None else exponential_rate(self.patience),
            bool(self._symbols),
        )
        if self.capacity.free_symbols:
            if self.population is not oo or self.patience is not None:
                raise ParameterError("with patience or a population, capacity must be a number")
            top, servers = self.capacity, self.servers
        else:
            servers = min(self.servers, top := min(self.capacity, self.population))
        if top == servers:
            leaving = S.Zero
            service = service or exact_or_number(
                lambda m: 1 / self.service._law.moment(1, m), symbolic
            )
        if service is None or leaving is None:
            return None
        process = BirthDeath(arrival, service, int(servers), top, leaving, self.population)
        return Markovian(process, self.service, self.capacity, symbolic)

    def _with_one_line(self) -> Engine | None:
        """A line that has no limit, and that nobody leaves."""
        if (
            self.patience is not None
            or not self.capacity is self.population is oo
            or self.servers is oo
        ):
            return None
        if self.servers == 1 and exponential_rate(self.arrival) is not None:
            return PoissonArrivals(self.arrival, self.service)
        if exponential_rate(self.service) is not None:
            limits.check("servers", "servers", int(self.servers), "use exponential arrivals")
            return RenewalArrivals(self.arrival, self.service, int(self.servers))
        times = [time._law for time in (self.arrival, self.service)]
        phases = [own for law in times if not law.has_atoms and (own := phases_of(law))]
        return (
            PhaseTypes(self.arrival, self.service, phases)
            if self.servers == 1 and len(phases) == 2
            else None
        )

    def _law(self, method: Any, *arguments: Any, build: Callable[[Engine], Law]) -> Distribution:
        with limited_effort():
            return self._distribution(method, *arguments, build=lambda: build(self._engine))

    def _value(self, compute: Callable[[Mode], Any], digits: Any) -> Expr:
        def tidy(mode: Mode) -> Any:
            return answers.reduced(S(compute(mode))) if mode.exact else compute(mode)

        with assuming(self._facts):
            return answers.answer(
                tidy, reading.optional_digits(digits), self.digits, bool(self._symbols)
            )

    def number_in_system(self, seen_by: Any = None) -> Distribution:
        """The number present: at a random time, or as "arrivals" or the "admitted" find it.

        >>> SteadyQueue("lambda", "mu").number_in_system().mean()
        lambda/(-lambda + mu)
        """
        word = "arrivals" if type(seen_by) is int and seen_by == 1 else seen_by
        who = None if word is None else _OBSERVERS[reading.choice(word, "seen_by", _OBSERVERS)]
        return self._law(
            SteadyQueue.number_in_system, who, build=lambda e: e.present(who or "time")
        )

    def number_waiting(self) -> Distribution:
        """The number in line at a random time.

        >>> SteadyQueue(1, 2).number_waiting().mean()
        1/2
        """
        return self._law(SteadyQueue.number_waiting, build=lambda engine: engine.in_line())

    def waiting_time(self, kind: str = "any") -> Distribution:
        """The time in line of "any" admitted customer, of the "served" or of the "abandoned".

        >>> SteadyQueue(1, 1, capacity=2, patience=1).waiting_time("served").mean()
        1/6
        """
        kind = reading.choice("any" if kind is None else kind, "kind", _WAITS)
        if kind == "abandoned" and not self._engine.loses_patience:
            raise ApplError("nobody abandons this queue: give it patience, and room to wait")
        return self._law(SteadyQueue.waiting_time, kind, build=lambda engine: engine.wait(kind))

    def sojourn_time(self) -> Distribution:
        """The time in the system of an admitted customer, whether it ends in service or in leaving.

        >>> SteadyQueue(1, 3).sojourn_time().pdf("t")
        Piecewise((0, t < 0), (2*exp(-2*t), True))
        """
        return self._law(SteadyQueue.sojourn_time, build=lambda engine: engine.sojourn())

    def busy_period(self) -> Distribution:
        """The time from an arrival to an empty system until it is empty again.

        >>> SteadyQueue(1, 2).busy_period().variance()
        3
        """
        one = self.servers == 1 and self.patience is None and self.capacity is self.population is oo
        if one and isinstance(self._engine, Markovian):  # the q-policy has its density
            return self._law(
                SteadyQueue.busy_period,
                build=lambda _: PoissonArrivals(self.arrival, self.service).busy_period(),
            )
        return self._law(SteadyQueue.busy_period, build=lambda engine: engine.busy_period())

    def delay_probability(self, digits: int | None = None) -> Expr:
        """The share of the admitted who find every server busy: Erlang C, for M/M/s.

        >>> SteadyQueue(9_900, 1, servers=10_000).delay_probability(digits=6)
        0.222777
        """
        return self._value(self._engine.delay, digits)

    def blocking_probability(self, digits: int | None = None) -> Expr:
        """The share of arrivals who find the system full: Erlang B, if `capacity` is `servers`.

        >>> SteadyQueue("a", 1, servers=2, capacity=2).blocking_probability()
        a**2/(a**2 + 2*a + 2)
        """
        return self._value(self._engine.blocking, digits)

    def abandonment_probability(self, digits: int | None = None) -> Expr:
        """The share of the admitted who leave the line unserved: Erlang A, for M/M/s with patience.

        >>> SteadyQueue(1, 1, patience=1).abandonment_probability()
        exp(-1)
        """
        return self._value(self._engine.abandonment, digits)

    def throughput(self, digits: int | None = None) -> Expr:
        """The rate at which services end.

        >>> SteadyQueue(1, 1, capacity=2).throughput()
        2/3
        """
        return self._value(self._engine.throughput, digits)

    def utilization(self, digits: int | None = None) -> Expr:
        """The share of time that a server is busy.

        >>> SteadyQueue(3, 2, servers=2).utilization()
        3/4
        """
        engine, work = self._engine, self.service._law
        return self._value(
            lambda m: engine.throughput(m) * work.moment(1, m) * m.number(1 / self.servers), digits
        )
