"""`HybridQueue`: the checks on what users ask."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

from flint import ctx
from sympy import Expr, S, oo

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.law import Law
from appl_py.arithmetic.calculus.signs import assuming
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.precision import DEFAULT_DIGITS
from appl_py.markov.arrivals import MarkedArrivals, poisson_arrivals, renewal
from appl_py.markov.laws import MatrixGeometric
from appl_py.output.tables import Table
from appl_py.queues.hybrid import search
from appl_py.queues.hybrid.solvers import Kinds
from appl_py.queues.hybrid.times import Phase, Times
from appl_py.queues.model import Model, require_stable, time_of


def _threshold(value: Any, name: str) -> Any:
    if reading.number(value, name, infinite=True) is oo:
        return oo
    return reading.count(value, name, 1, "threshold", "use sympy.oo for FCFS")


def _arrivals(value: Any) -> MarkedArrivals:
    if isinstance(value, MarkedArrivals):
        return value
    if isinstance(value, list | tuple) or reading.is_array(value):
        return poisson_arrivals(reading.vector(value, "arrival", reading.positive))
    return renewal(time_of(value, "arrival"), [S.One], "arrival")


class HybridQueue(Model):
    """One server that takes the first to come while at most `threshold` wait, and else the last.

    `arrival` is `MarkedArrivals`, a list of Poisson rates, or one rate or phase-type time.
    `service` has a rate or a phase-type time for each kind. Threshold `sympy.oo` is plain FCFS.
    With Poisson arrivals the rates may be symbols, for the times whose transforms are formulas.

    >>> HybridQueue(arrival=1, service=1.5, threshold=2, digits=6).waiting_time().mean()
    1.33333
    """

    arrival: MarkedArrivals
    service: list[Distribution]
    threshold: Any
    digits: int

    def __init__(
        self, arrival: Any, service: Any, threshold: Any, digits: int = DEFAULT_DIGITS
    ) -> None:
        arrival = _arrivals(arrival)
        listed = isinstance(service, list | tuple) or reading.is_array(service)
        times = (
            reading.vector(service, "service", time_of)
            if listed
            else [time_of(service, "service")] * arrival.kinds
        )
        if len(times) != arrival.kinds:
            raise ParameterError(
                f"service must have {arrival.kinds} entries, one for each kind, got {len(times)}"
            )
        self._keep(
            arrival=arrival,
            service=times,
            threshold=_threshold(threshold, "threshold"),
            digits=reading.digit_count(digits),
        )
        if self._symbols and len(arrival._quiet) > 1:
            raise ParameterError(
                "arrival and service must be numbers unless arrivals are Poisson, "
                f"got the symbols {set(self._symbols)}"
            )
        with assuming(self._facts):
            require_stable(self._times.load, "lower the arrival rates or speed up the service")
        self._times.check_size()

    @cached_property
    def _times(self) -> Times:
        return Times(self.arrival, self.service, self.threshold, bool(self._symbols))

    def _steady(self, method: Any, *arguments: Any, build: Callable[[], Law]) -> Distribution:
        rates = [self.arrival.rate(k + 1) for k in range(self.arrival.kinds)]
        return self._distribution(
            method, *arguments, build=build, facts=[*rates, 1 - self._times.load]
        )

    def _kinds(self, kind: Any, name: str) -> tuple[int, ...]:
        kinds = self.arrival._kind(None if isinstance(kind, str) and kind == "any" else kind, name)
        if len(kinds) == 1 and self.arrival.rate(kinds[0] + 1) == 0:
            raise ParameterError(f"{name} = {kind} never arrives")
        return kinds

    def _seen_by(self, kind: Any) -> Kinds:
        return None if kind is None else self._kinds(kind, "seen_by")

    def _require_finite(self, what: str) -> None:
        if self.threshold is oo:
            raise ParameterError(f"{what} needs a finite threshold: service is never LCFS at oo")

    def _letters(self, string: Any) -> list[int]:
        empty = isinstance(string, list | tuple) and not string
        given, name = [] if empty else reading.items(string, "string"), "a kind in string"
        limits.check("customers", "the length of string", len(given))
        return [self.arrival._kind(reading.count(k, name), name)[0] for k in given]

    def _phase(self, phase: Any) -> Phase:
        given = reading.vector(phase, "phase", reading.count)
        if len(given) != 3:
            raise ParameterError(
                "phase must be (arrival phase, kind in service, service phase), each from 1, "
                f"got {short_repr(phase)}"
            )
        (kind,) = self.arrival._kind(given[1], "the kind in phase")
        sizes = {
            "arrival": len(self.arrival._quiet),
            "service": len(self._times.phases[kind].initial),
        }
        for (name, size), number in zip(sizes.items(), given[::2]):
            if number > size:
                raise ParameterError(f"the {name} phase must be at most {size}, got {number}")
        return given[0] - 1, kind, given[2] - 1

    def _given_string(
        self,
        method: Any,
        *arguments: Any,
        string: Any,
        phase: Any,
        build: Callable[[list[int], Phase | None], Law],
    ) -> Distribution:
        if string is None:
            raise ParameterError("phase goes with a string: give string=() for an empty line")
        letters, state = self._letters(string), None if phase is None else self._phase(phase)
        read = [k + 1 for k in letters], state and [k + 1 for k in state]
        return self._steady(method, *arguments, *read, build=lambda: build(letters, state))

    def waiting_time(
        self, kind: int | None = None, string: Any = None, phase: Any = None
    ) -> Distribution:
        """The wait of a customer of one kind, counted from 1, or of any.

        With `string`, it is given that the customer finds the server busy and those kinds in line.
        `phase` may add (arrival phase, kind in service, service phase) just after the arrival.

        >>> q = HybridQueue([1, 2], [6, 4], threshold=3, digits=5)
        >>> q.waiting_time(2).pmf(0), q.waiting_time(2, string=(1, 2)).mean()
        (0.33333, 1.3515)
        """
        kinds, method = self._kinds(kind, "kind"), HybridQueue.waiting_time
        if string is None and phase is None:
            return self._steady(method, kind, build=lambda: self._times.wait(kinds, None))
        return self._given_string(
            method,
            kind,
            string=string,
            phase=phase,
            build=lambda letters, state: self._times.wait_behind(letters, kinds, state),
        )

    def virtual_waiting_time(
        self, regime: str | None = None, string: Any = None, phase: Any = None
    ) -> Distribution:
        """The wait of a probe that comes at a random time and takes no place in line.

        With "fcfs" it is given that at most `threshold` wait, and with "lcfs" that more do.
        `string` and `phase` are as for `waiting_time`.

        >>> HybridQueue(1, 1.5, threshold=1, digits=7).virtual_waiting_time().variance()
        13.51111
        """
        method = HybridQueue.virtual_waiting_time
        if regime is not None:
            regime = reading.choice(regime, "regime", ("fcfs", "lcfs"))
        if regime == "lcfs":
            self._require_finite('regime = "lcfs"')
        if string is None and phase is None:
            return self._steady(method, regime, build=lambda: self._times.wait(None, regime))

        def build(letters: list[int], state: Phase | None) -> Law:
            if regime and (regime == "lcfs") != bool(len(letters) > self.threshold):
                raise ParameterError(
                    f"regime = {regime!r} rules out a string of {len(letters)} at threshold "
                    f"{self.threshold}: leave regime out"
                )
            return self._times.wait_behind(letters, None, state)

        return self._given_string(method, regime, string=string, phase=phase, build=build)

    def number_in_system(self, seen_by: int | str | None = None) -> Distribution:
        """The number waiting or in service: at a random time, or as the arrivals of a kind (or
        "any") find it.

        >>> HybridQueue(1, 2, threshold=3, digits=5).number_in_system().mean()
        1.0000
        """
        kinds, solver = self._seen_by(seen_by), self._times.solver
        law = MatrixGeometric(lambda: solver.count(kinds, ctx.prec), solver.spare)
        return self._steady(HybridQueue.number_in_system, seen_by, build=lambda: law)

    def string_probability(self, string: Any, seen_by: int | str | None = None) -> Expr:
        """The chance that the server is busy and these kinds wait, in order of arrival.

        `seen_by` is as for `number_in_system`, whose mass at 0 is the chance of an idle server.

        >>> HybridQueue([1, 1], [4, 4], threshold=1, digits=5).string_probability((1, 2))
        0.015625
        """
        letters = self._letters(string)
        return self._times.string_probability(letters, self._seen_by(seen_by), self.digits)

    def busy_period(self, string: Any = None, phase: Any = None) -> Distribution:
        """The time from an arrival to an idle server until it is idle again.

        With `string`, it is the time left from a random moment at which the server is busy and
        those kinds wait. `phase` may add (arrival phase, kind in service, service phase).

        >>> q = HybridQueue(1, 3, threshold=2, digits=5)
        >>> q.busy_period().mean(), q.busy_period(string=(1, 1)).mean()
        (0.50000, 1.5000)
        """
        method = HybridQueue.busy_period
        if string is None and phase is None:
            return self._steady(method, build=self._times.busy_period)
        return self._given_string(
            method, string=string, phase=phase, build=self._times.busy_period_from
        )

    def fundamental_period(self) -> Distribution:
        """The time from the arrival that passes the threshold until the line is back at it.

        >>> HybridQueue(1, 3, threshold=2, digits=5).fundamental_period().mean()
        0.50000
        """
        self._require_finite("the fundamental period")
        return self._steady(HybridQueue.fundamental_period, build=self._times.fundamental_period)

    def _at(self, threshold: Any) -> HybridQueue:
        return HybridQueue(self.arrival, self.service, threshold, self.digits)

    def compare_thresholds(self, thresholds: Any) -> Table:
        """For each threshold, the mean and variance of the wait: of any customer, and by kind.

        >>> HybridQueue(1, 1.5, threshold=1, digits=4).compare_thresholds([1, 5, "oo"])
        threshold  mean   variance
        1          1.333  14.22
        5          1.333  9.703
        oo         1.333  3.556
        """
        queues = list(map(self._at, reading.vector(thresholds, "thresholds", _threshold)))
        kinds = [
            None,
            *(
                k
                for k in range(1, self.arrival.kinds + 1)
                if 0 != self.arrival.rate(k) != self.arrival.rate()
            ),
        ]
        digits = None if self._symbols else self.digits
        names = [f"{m} of kind {k}" if k else m for k in kinds for m in ("mean", "variance")]
        rows = [
            [
                q.threshold,
                *(
                    v
                    for w in map(q.waiting_time, kinds)
                    for v in (w.mean(digits), w.variance(digits))
                ),
            ]
            for q in queues
        ]
        return Table(["threshold", *names], rows)

    def best_threshold(
        self,
        measure: Any = "mean",
        thresholds: Any = None,
        kind: int | None = None,
        longer_than: Any = None,
    ) -> search.BestThreshold:
        """The threshold with the least "mean", "variance" or "tail" of the wait of a `kind`.

        The tail is the chance to wait `longer_than` a time. `measure` may also be a function of the
        wait. The result is a table of all that were tried, with `threshold`, `value` and `ties`.
        By default those are oo, 1 to 6, wider steps as far as the line is likely to reach and the
        work allows, and the neighbours of the best.

        >>> q = HybridQueue(1, 1.5, threshold=1, digits=4)
        >>> q.best_threshold("tail", [1, 2, 3, "oo"], longer_than=2)
        threshold  sf(2)   verdict
        1          0.1515  best
        2          0.1520
        3          0.1579
        oo         0.2453
        >>> q.best_threshold("variance", [1, 5, "oo"]).threshold
        oo
        >>> q.best_threshold("mean", [1, 5, "oo"]).ties
        [1, 5, oo]
        """
        heading, value_of = search.read_measure(measure, longer_than, self.digits)
        self._kinds(kind, "kind")
        if self._symbols:
            raise ParameterError("best_threshold needs numbers: give the symbols values with subs")
        if thresholds is None:
            count = self._at(oo).number_in_system("any" if kind is None else kind)
            tried = search.default_thresholds(count, self._times.states)
        else:
            tried = reading.vector(thresholds, "thresholds", _threshold)
            self._at(max(set(tried) - {oo}, default=oo))  # refuse a size before any work
        return search.search(
            lambda n: value_of(self._at(n).waiting_time(kind)),
            tried,
            heading,
            self.digits,
            refine=thresholds is None,
        )
