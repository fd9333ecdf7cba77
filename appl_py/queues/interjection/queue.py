"""`InterjectionQueue`: the checks on what users ask."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

from sympy import Eq, Expr, S, oo

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.law import Law
from appl_py.arithmetic.calculus.signs import assuming
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.numeric.precision import DEFAULT_DIGITS
from appl_py.markov.arrivals import MarkedArrivals
from appl_py.markov.phasetype import required_phases
from appl_py.queues.interjection.positions import KINDS
from appl_py.queues.interjection.results import results
from appl_py.queues.interjection.sensitivity import MEASURES, sensitivity
from appl_py.queues.interjection.tolerance import read_tolerance
from appl_py.queues.interjection.waits import Waits
from appl_py.queues.model import Model, require_stable, time_of

_MEND = "lower the arrival rate or speed up the service"


def _kind(value: Any, name: str = "kind") -> int:
    """The index in `KINDS` of a kind's name, or of its mark."""
    if isinstance(value, str) and not value.strip().isdigit():
        return KINDS.index(reading.choice(value, name, KINDS))
    if (mark := reading.number(value, name)) not in (1, 2):
        raise ParameterError(
            f"{name} must be one of {', '.join(KINDS)}, or the mark 1 or 2, got {short_repr(value)}"
        )
    return int(mark) - 1


class InterjectionQueue(Model):
    """One server, where an interjecting customer asks each in line, from the front, to be let in.

    `arrival` is a rate or a phase-type time, of which the share `interjecting` cuts in, or
    `MarkedArrivals` whose mark 2 does. `tolerance` is the chance that a customer yields: a number,
    a function of the position from 1, or a list whose last entry repeats. The count and the two
    queues for comparison do without it.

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
        tolerance = read_tolerance(tolerance)
        chances = [interjecting, *(tolerance if isinstance(tolerance, list) else [tolerance])]
        self._keep(
            [fact for p in chances if isinstance(p, Expr) for fact in (p, 1 - p)],
            arrival=arrival,
            service=time_of(service, "service"),
            interjecting=interjecting,
            tolerance=tolerance,
            digits=reading.digit_count(digits),
        )
        if tolerance is not None:
            self._waits.tolerance_at(1)
        with assuming(self._facts):
            required_phases(self.service, "service")
            if self._overloaded:  # only those who cut in can still have a steady state
                cutting = self._waits.cutting * self.service.mean()
                never = self.tolerance == 0 or cutting == 0
                require_stable(
                    self._waits.load if never else cutting,
                    _MEND,
                    "the traffic intensity" + " of the interjecting customers" * (not never),
                )

    @cached_property
    def _waits(self) -> Waits:
        return Waits(self.arrival, self.service, self.interjecting, self.tolerance, self._facts)

    @property
    def _arrivals(self) -> MarkedArrivals:
        return self._waits.arrivals

    @property
    def _overloaded(self) -> bool:
        return self._waits.overloaded

    def _steady(self, method: Any, *arguments: Any, build: Callable[[], Law]) -> Distribution:
        facts = [1 - self._waits.load * share for share in (1, self._waits.share)]
        return self._distribution(method, *arguments, build=build, facts=facts)

    def waiting_time(self, kind: str | int = "any") -> Distribution:
        """The wait of a "normal" (1), an "interjecting" (2) or "any" customer.

        >>> q = InterjectionQueue("lambda", "mu", "eta", tolerance=1)
        >>> q.waiting_time("interjecting").mean()
        lambda/(mu*(-eta*lambda + mu))
        """
        index = _kind(kind)
        return self._steady(
            InterjectionQueue.waiting_time, KINDS[index], build=lambda: self._waits.wait(index)
        )

    def fcfs_waiting_time(self) -> Distribution:
        """For comparison, the wait if nobody cut in.

        >>> InterjectionQueue(8, 10, 0.3).fcfs_waiting_time().variance()
        6/25
        """
        fair = InterjectionQueue(self.arrival, self.service, self.interjecting, S.Zero, self.digits)
        return fair.waiting_time()

    def priority_waiting_time(self, kind: str | int = "any") -> Distribution:
        """For comparison, the wait if interjecting customers had non-preemptive priority.

        >>> InterjectionQueue(8, 10, 0.3).priority_waiting_time("interjecting").mean()
        2/19
        """
        index = _kind(kind)
        return self._steady(
            InterjectionQueue.priority_waiting_time,
            KINDS[index],
            build=lambda: self._waits.priority_wait(index),
        )

    def waiting_time_at(self, position: int) -> Distribution:
        """The wait of a customer who has just taken this place in line, where 1 is served next.

        >>> InterjectionQueue(8, 10, 0.3, tolerance=1).waiting_time_at(3).mean()
        15/38
        """
        place = reading.count(position, "position", 1, "levels")
        return self._steady(
            InterjectionQueue.waiting_time_at, place, build=lambda: self._waits.wait_from(place)
        )

    def passage_time(self, position: Any) -> Distribution:
        """The time until a customer who has just taken this place is one place nearer the server.

        Position `sympy.oo` gives the limit.

        >>> q = InterjectionQueue(8, 10, 0.3, 0.2, digits=6)
        >>> q.passage_time(1).mean(), q.passage_time("oo").mean()
        (0.105272, 5/38)
        """
        if reading.number(position, "position", infinite=True) is oo:
            return self._steady(InterjectionQueue.passage_time, oo, build=self._waits.far_passage)
        place = reading.count(position, "position", 1, "levels")
        return self._steady(
            InterjectionQueue.passage_time, place, build=lambda: self._waits.passage(place)
        )

    def number_in_system(self, seen_by: str | int | None = None) -> Distribution:
        """The number waiting or in service, which cutting in does not change: at a random time,
        or as the arrivals of a kind (or "any") find it.

        >>> InterjectionQueue(8, 10, 0.3).number_in_system().mean()
        4
        """
        index = None if seen_by is None else _kind(seen_by, "seen_by")
        with assuming(self._facts):
            require_stable(self._waits.load, _MEND)
        if index is not None:
            self._waits.require_kind(index, "seen_by")
        return self._steady(
            InterjectionQueue.number_in_system,
            *(() if index is None else (KINDS[index],)),
            build=lambda: self._waits.count(index),
        )

    def sensitivity(
        self, parameter: str, kind: str | int = "normal", measure: str = "mean"
    ) -> Expr:
        """The derivative of a wait's "mean" or "variance" in "interjecting" or in "tolerance".

        For M[2]/M/1 it is exact where nobody interjects, and at tolerance 0 or 1
        (Proposition 2.2). Elsewhere it is a number.

        >>> q = InterjectionQueue(8, 10, "3/10", tolerance=0)
        >>> q.sensitivity("tolerance"), q.sensitivity("tolerance", "interjecting")
        (12/25, -28/25)
        """
        name = reading.choice(parameter, "parameter", ("interjecting", "tolerance"))
        index, measure = _kind(kind), reading.choice(measure, "measure", MEASURES)
        self._waits.tolerance_at.require()
        if not isinstance(here := getattr(self, name), Expr):
            raise ParameterError(f"{name} must have been given as a number, got {short_repr(here)}")
        with assuming(self._facts):
            return sensitivity(self._waits, name, index, measure, self.digits)

    def formulas(self) -> list[Eq]:
        """The model's results as SymPy equations: closed forms, and else recursions and series.

        >>> q = InterjectionQueue("lambda", "mu", "eta_I", "eta_C")
        >>> q.formulas()[0]
        Eq(rho, lambda/mu)
        """
        self._waits.tolerance_at.require()
        with assuming(self._facts):
            return results(self)
