"""`InterjectionQueue`: the checks on what users ask, and the choice of a method."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from flint import arb
from sympy import Expr, S

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import balls
from appl_py.algebra.operations import routes
from appl_py.arithmetic.calculus.signs import assuming, known_sign
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.exact.field import simplified
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import DEFAULT_DIGITS, aiming_at, goal, to_digits, widened
from appl_py.families.discrete import Geometric
from appl_py.families.exact import Erlang
from appl_py.markov.arrivals import MarkedArrivals, renewal
from appl_py.markov.laws import MatrixGeometric, chance, transform_law
from appl_py.markov.phasetype import required_phases
from appl_py.queues.interjection import markovian
from appl_py.queues.interjection.positions import Positions, Tolerance
from appl_py.queues.model import Model, exponential_rate, require_stable, time_of

_KINDS = ("normal", "interjecting", "any")
_MEND = "lower the arrival rate or speed up the service"


class InterjectionQueue(Model):
    """One server, where an interjecting customer asks each in line, from the front, to be let in.

    `arrival` is a rate or a phase-type time, of which the share `interjecting` cuts in, or
    `MarkedArrivals` whose mark 2 does. `tolerance` is the chance that a customer yields: a number,
    a function of the position from 1, or a list whose last entry repeats.

    >>> q = InterjectionQueue(arrival=8, service=10, interjecting="3/10", tolerance="1/5", digits=6)
    >>> q.waiting_time("normal").mean()
    0.465155
    """

    arrival: Distribution | MarkedArrivals
    service: Distribution
    interjecting: Expr | None
    tolerance: Any
    digits: int

    def __init__(
        self,
        arrival: Any,
        service: Any,
        interjecting: Any = None,
        tolerance: Any = None,
        digits: int = DEFAULT_DIGITS,
    ) -> None:
        if isinstance(arrival, MarkedArrivals):
            if arrival.kinds != 2 or interjecting is not None:
                raise ParameterError(
                    "arrival must have two marks, and mark 2 takes the place of interjecting"
                )
        else:
            arrival, interjecting = (
                time_of(arrival, "arrival"),
                reading.probability(interjecting, "interjecting"),
            )
        if isinstance(tolerance, list | tuple) or reading.is_array(tolerance):
            tolerance = reading.vector(tolerance, "tolerance", _level)
        elif isinstance(tolerance, Expr) or not callable(tolerance):
            tolerance = _level(tolerance, "tolerance")
        self._keep(
            [] if interjecting is None else [interjecting, 1 - interjecting],
            arrival=arrival,
            service=time_of(service, "service"),
            interjecting=interjecting,
            tolerance=tolerance,
            digits=reading.digit_count(digits),
        )
        self._tolerance[0](1)
        with assuming(self._facts):
            required_phases(self.service, "service")
            if self._overloaded:  # only those who cut in can still have a steady state
                cutting = self._arrivals.rate(2) * self.service.mean()
                never = self.tolerance == 0 or cutting == 0
                require_stable(
                    self._load if never else cutting,
                    _MEND,
                    "the traffic intensity" + " of the interjecting customers" * (not never),
                )

    @cached_property
    def _arrivals(self) -> MarkedArrivals:
        if isinstance(self.arrival, MarkedArrivals):
            return self.arrival
        share = self.interjecting or S.Zero
        return renewal(self.arrival, [1 - share, share], "arrival")

    @cached_property
    def _load(self) -> Expr:
        return simplified(self._arrivals.rate() * self.service.mean())

    @cached_property
    def _overloaded(self) -> bool:
        with assuming(self._facts):
            return known_sign(1 - self._load) in (0, -1)

    @cached_property
    def _rate(self) -> Expr | None:
        """The service rate of an M[2]/M/1 queue, and None for any other."""
        return exponential_rate(self.service) if len(self._arrivals._quiet) == 1 else None

    @cached_property
    def _tolerance(self) -> Tolerance:
        given = self.tolerance
        if isinstance(given, Expr | list):
            levels = given if isinstance(given, list) else [given]
            return (lambda n: levels[min(n, len(levels)) - 1]), len(levels)
        read: dict[int, Expr] = {}
        return (
            lambda n: (
                read[n] if n in read else read.setdefault(n, _level(given(n), f"tolerance({n})"))
            )
        ), None

    @cached_property
    def _positions(self) -> Positions:
        if self._symbols:
            raise ParameterError(
                "symbols work for M[2]/M/1 at tolerance 0 or 1 alone: give them values with subs"
            )
        blind = self.interjecting is not None or len(self._arrivals._quiet) == 1
        phases = required_phases(self.service, "service")
        return Positions(
            self._arrivals, phases, self._tolerance, self._overloaded, blind, self._load
        )

    def _with(self, **changes: Any) -> InterjectionQueue:
        return InterjectionQueue(**(dict(zip(self._names, self._recipe.arguments)) | changes))

    def _wait(self, kind: int) -> Law:
        load, rate, cutting = self._load, self._rate, self._arrivals.rate(2)
        if self._overloaded and not kind:
            require_stable(load, 'only waiting_time("interjecting") is finite')
        if rate is not None and (self.tolerance == 0 or (cutting == 0 and not kind)):
            return markovian.delayed_by(load, rate * (1 - load))
        if rate is not None and self.tolerance == 1:
            shape = markovian.first_in_line if kind else markovian.last_in_line
            return markovian.by_busy_periods(
                cutting, rate, S.One if self._overloaded else load, shape
            )
        positions = self._positions
        if not positions.blind and self._arrivals.rate(kind + 1) == 0:
            raise ParameterError(f"kind {_KINDS[kind]!r} never arrives, so it has no wait")
        if (
            self._overloaded
            and isinstance(self.tolerance, list)
            and self.tolerance[-1] == 0
            and 1 not in self.tolerance
        ):
            require_stable(load, "some interjecting customers never get in")
        atom = (
            chance(lambda: positions.no_wait(kind), positions.spare)
            if not self._overloaded
            else None
        )
        if len(self._arrivals._quiet) == 1 and atom:
            atom = lambda mode: mode.number(1 - load)  # noqa: E731
        density = self._density_at_zero(kind)
        return transform_law(
            lambda s: positions.transform(kind, s), positions.spare, atom, at_start=density
        )

    def _density_at_zero(self, kind: int) -> Any:
        """A short wait is that of the first in line, for a service that is about to end."""
        if self._rate is None:
            return chance(lambda: self._positions.density_at_zero(kind), self._positions.spare)
        load = S.One if self._overloaded else self._load
        first = load * (1 - load) + kind * load**2 * self._tolerance[0](1)
        return lambda mode: mode.number(first * self._rate)

    def _mixed(self, kind: str, wait: Any) -> Law:
        if kind != "any":
            return wait(_KINDS.index(kind))
        shares = [simplified(self._arrivals.rate(k) / self._arrivals.rate()) for k in (1, 2)]
        if self._overloaded:
            require_stable(self._load, 'only waiting_time("interjecting") is finite')
        return routes.mixture([(share, wait(k)) for k, share in enumerate(shares) if share != 0])

    def _steady(self, method: Any, *arguments: Any, build: Any) -> Distribution:
        facts = [1 - self._load * share for share in (1, self.interjecting or 0)]
        return self._distribution(method, *arguments, build=build, facts=facts)

    def waiting_time(self, kind: str = "any") -> Distribution:
        """The wait of a "normal", an "interjecting" or "any" customer.

        >>> q = InterjectionQueue("lambda", "mu", "eta", tolerance=1)
        >>> q.waiting_time("interjecting").mean()
        -lambda/(mu*(eta*lambda - mu))
        """
        kind = reading.choice(kind, "kind", _KINDS)
        return self._steady(
            InterjectionQueue.waiting_time, kind, build=lambda: self._mixed(kind, self._wait)
        )

    def fcfs_waiting_time(self) -> Distribution:
        """For comparison, the wait if nobody cut in.

        >>> InterjectionQueue(8, 10, 0.3, 0.2).fcfs_waiting_time().variance()
        6/25
        """
        return self._with(tolerance=0).waiting_time()

    def priority_waiting_time(self, kind: str = "any") -> Distribution:
        """For comparison, the M[2]/M/1 wait if interjecting customers had non-preemptive priority.

        >>> InterjectionQueue(8, 10, 0.3, 0.2).priority_waiting_time("interjecting").mean()
        2/19
        """
        kind, rate = reading.choice(kind, "kind", _KINDS), self._markovian("the priority queue")
        low, load = self._with(tolerance=1), S.One if self._overloaded else self._load

        def wait(high: int) -> Law:
            return (
                markovian.delayed_by(load, rate - self._arrivals.rate(2)) if high else low._wait(0)
            )

        return self._steady(
            InterjectionQueue.priority_waiting_time, kind, build=lambda: self._mixed(kind, wait)
        )

    def _markovian(self, what: str) -> Expr:
        if self._rate is None:
            raise ParameterError(f"{what} needs Poisson arrivals and exponential service")
        return self._rate

    def waiting_time_at(self, position: int) -> Distribution:
        """The wait of a customer who has just taken this place in line, where 1 is served next.

        >>> InterjectionQueue(8, 10, 0.3, tolerance=1).waiting_time_at(3).mean()
        15/38
        """
        place, rate = reading.count(position, "position", 1, "levels"), self._rate

        def build() -> Law:
            cutting = self._arrivals.rate(2)
            if rate is not None and (self.tolerance == 0 or cutting == 0):
                return Erlang(place, rate)._law
            if rate is not None and self.tolerance == 1:
                return markovian.by_busy_periods(cutting, rate, S.One, markovian.behind(place))
            positions = self._positions
            density = rate if place == 1 else S.Zero
            return transform_law(
                lambda s: positions.transform_at(place, s),
                positions.spare,
                at_start=None if density is None else lambda mode: mode.number(density),
            )

        return self._steady(InterjectionQueue.waiting_time_at, place, build=build)

    def number_in_system(self) -> Distribution:
        """The number waiting or in service at a random time, which cutting in does not change.

        >>> InterjectionQueue(8, 10, 0.3, 0.2).number_in_system().mean()
        4
        """
        with assuming(self._facts):
            require_stable(self._load, _MEND)

        def build() -> Law:
            if self._rate is None:
                return MatrixGeometric(self._positions.count, self._positions.spare)
            return routes.scale_and_shift(Geometric(1 - self._load)._law, S.One, -S.One)

        return self._steady(InterjectionQueue.number_in_system, build=build)

    def sensitivity(self, parameter: str) -> Expr:
        """The derivative of the normal customers' mean wait in "interjecting" or in "tolerance".

        For M[2]/M/1 it is exact where that parameter is 0 (Proposition 2.2) and in the tolerance
        at 1 (Equation 2.12). Elsewhere it is a number.

        >>> InterjectionQueue(8, 10, "3/10", tolerance=0).sensitivity("tolerance")
        12/25
        """
        name = reading.choice(parameter, "parameter", ("interjecting", "tolerance"))
        if not isinstance(here := getattr(self, name), Expr):
            raise ParameterError(f"{name} must have been given as a number, got {short_repr(here)}")
        with assuming(self._facts):
            require_stable(load := self._load, _MEND)
        share, level = self._arrivals.rate(2) / self._arrivals.rate(), self.tolerance
        if (level if name == "interjecting" else share) == 0:
            return S.Zero
        if self._rate is not None and isinstance(level, Expr):
            edges = {
                ("interjecting", 0): level / ((1 - load) * (1 - load * (1 - level))),
                ("tolerance", 0): share / (1 - load) ** 2,
                ("tolerance", 1): share / (1 - share * load),
            }
            if (name, here) in edges:
                return simplified(edges[name, here] * load**2 / self._rate)
        return to_digits(lambda: self._slope(name, reading.numeric(here, name)), self.digits)

    def _slope(self, name: str, here: Expr) -> arb:
        """By differences at twice the precision. A second step shows their error."""
        step = S(2) ** -(goal() + 8) * (1 if here < S.Half else -1)
        with aiming_at(2 * goal() + 16):
            means = [
                self._with(**{name: here + k * step})._wait(0).moment(1, balls()) for k in range(3)
            ]
            near, far = ((means[k] - means[0]) / ball(k * step) for k in (1, 2))
            return widened(near, 2 * (far - near))


def _level(value: Any, name: str) -> Expr:
    return reading.numeric(reading.probability(value, name), name)
