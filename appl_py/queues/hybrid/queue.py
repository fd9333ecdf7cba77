"""`HybridQueue`: the checks on what users ask."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any

from flint import arb, ctx
from sympy import Expr, S, oo

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.law import Law
from appl_py.arithmetic.errors import ParameterError
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.matrices import mul
from appl_py.arithmetic.numeric.precision import DEFAULT_DIGITS, to_digits
from appl_py.markov.arrivals import MarkedArrivals, poisson_arrivals, renewal
from appl_py.markov.laws import MatrixGeometric, chance, transform_law
from appl_py.markov.phasetype import required_phases
from appl_py.markov.stiffness import settled
from appl_py.output.tables import Table
from appl_py.queues.hybrid.solvers import Kinds, Solver, Threshold
from appl_py.queues.model import Model, require_stable, time_of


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
        if reading.number(threshold, "threshold", infinite=True) is oo:
            threshold = oo
        else:
            threshold = reading.count(
                threshold, "threshold", 1, "threshold", "use sympy.oo for FCFS"
            )
        self._keep(
            arrival=arrival, service=times, threshold=threshold, digits=reading.digit_count(digits)
        )
        if self._symbols:
            raise ParameterError(
                f"arrival and service must be numbers, got the symbols {set(self._symbols)}"
            )
        require_stable(self._solver.load, "lower the arrival rates or speed up the service")

    @cached_property
    def _solver(self) -> Solver:
        phases = [required_phases(time, "service") for time in self.service]
        load = sum(self.arrival.rate(k) * time.mean() for k, time in enumerate(self.service, 1))
        size = len(self.arrival._quiet) * sum(len(p.initial) for p in phases)
        limits.check("phases", "arrival phases times service phases", size, "use fewer phases")
        if self.threshold is oo:
            return Solver(self.arrival, phases, load)
        states = size * sum(len(phases) ** n for n in range(self.threshold + 1))
        mend = "lower the threshold, or use sympy.oo for FCFS"
        limits.check("states", f"the number of states at threshold {self.threshold}", states, mend)
        return Threshold(self.arrival, phases, load, self.threshold, states)

    def _kinds(self, kind: Any, name: str) -> tuple[int, ...]:
        kinds = self.arrival._kind(None if isinstance(kind, str) and kind == "any" else kind, name)
        if len(kinds) == 1 and self.arrival.rate(kinds[0] + 1) == 0:
            raise ParameterError(f"{name} = {kind} never arrives")
        return kinds

    def _seen_by(self, kind: Any) -> Kinds:
        return None if kind is None else self._kinds(kind, "seen_by")

    def _finite(self, what: str) -> Threshold:
        if not isinstance(self._solver, Threshold):
            raise ParameterError(f"{what} needs a finite threshold: service is never LCFS at oo")
        return self._solver

    def _wait(self, kinds: Kinds, regime: str | None) -> Law:
        solver = self._solver

        def idle() -> Any:
            late = solver.past_threshold() if regime and isinstance(solver, Threshold) else 0
            return solver.idle(kinds) / (1 - late)

        return transform_law(
            lambda s: solver.wait(kinds, regime, s),
            solver.spare,
            None if regime == "lcfs" else chance(idle, solver.spare),
            lambda order: solver.quick_moments(kinds, regime, order),
        )

    def waiting_time(self, kind: int | None = None) -> Distribution:
        """The wait of a customer of one kind, counted from 1, or of any.

        >>> HybridQueue([1, 2], [6, 4], threshold=3, digits=5).waiting_time(2).pmf(0)
        0.33333
        """
        kinds = self._kinds(kind, "kind")
        return self._distribution(
            HybridQueue.waiting_time, kind, build=lambda: self._wait(kinds, None)
        )

    def virtual_waiting_time(self, regime: str | None = None) -> Distribution:
        """The wait of a probe that comes at a random time and takes no place in line.

        With "fcfs" it is given that at most `threshold` wait, and with "lcfs" that more do.

        >>> HybridQueue(1, 1.5, threshold=1, digits=7).virtual_waiting_time().variance()
        13.51111
        """
        if (
            regime is not None
            and (regime := reading.choice(regime, "regime", ("fcfs", "lcfs"))) == "lcfs"
        ):
            self._finite('regime = "lcfs"')
        return self._distribution(
            HybridQueue.virtual_waiting_time, regime, build=lambda: self._wait(None, regime)
        )

    def number_in_system(self, seen_by: int | str | None = None) -> Distribution:
        """The number waiting or in service: at a random time, or as the arrivals of a kind (or
        "any") find it.

        >>> HybridQueue(1, 2, threshold=3, digits=5).number_in_system().mean()
        1.0000
        """
        kinds, solver = self._seen_by(seen_by), self._solver
        law = MatrixGeometric(lambda: solver.count(kinds, ctx.prec), solver.spare)
        return self._distribution(HybridQueue.number_in_system, seen_by, build=lambda: law)

    def string_probability(self, string: Any, seen_by: int | str | None = None) -> Expr:
        """The chance that the server is busy and these kinds wait, in order of arrival.

        `seen_by` is as for `number_in_system`, whose mass at 0 is the chance of an idle server.

        >>> HybridQueue([1, 1], [4, 4], threshold=1, digits=5).string_probability((1, 2))
        0.015625
        """
        empty = isinstance(string, list | tuple) and not string
        given = [] if empty else reading.items(string, "string")
        limits.check("customers", "the length of string", len(given))
        letters = [
            self.arrival._kind(reading.count(k, "a kind in string"), "a kind in string")[0]
            for k in given
        ]
        kinds = self._seen_by(seen_by)
        spare = self._solver.spare * (1 + len(letters) // 2)  # each letter may be a rare kind
        return to_digits(
            lambda: settled(lambda: [arb(self._solver.string(letters, kinds))], spare)[0],
            self.digits,
        )

    def _clearing(self, method: Any, start: Any) -> Distribution:
        def phases() -> Any:
            row = start(self._solver.blocks(ctx.prec))
            return row / row.sum()

        solver = self._solver
        law = transform_law(
            lambda s: solver.blocks(ctx.prec).until_clear(phases(), s),
            solver.spare,
            at_start=chance(
                lambda: mul(phases(), solver.blocks(ctx.prec).finish).sum(), solver.spare
            ),
        )
        return self._distribution(method, build=lambda: law)

    def busy_period(self) -> Distribution:
        """The time from an arrival to an idle server until it is idle again.

        >>> HybridQueue(1, 3, threshold=2, digits=5).busy_period().mean()
        0.50000
        """
        return self._clearing(HybridQueue.busy_period, lambda blocks: mul(blocks.idle, blocks.wake))

    def fundamental_period(self) -> Distribution:
        """The time from the arrival that passes the threshold until the line is back at it.

        >>> HybridQueue(1, 3, threshold=2, digits=5).fundamental_period().mean()
        0.50000
        """
        solver = self._finite("the fundamental period")
        return self._clearing(
            HybridQueue.fundamental_period,
            lambda blocks: mul(solver.at_threshold(), sum(blocks.joins)),
        )

    def compare_thresholds(self, thresholds: Any) -> Table:
        """For each threshold, the mean and variance of the wait: of any customer, and by kind.

        >>> HybridQueue(1, 1.5, threshold=1, digits=4).compare_thresholds([1, 5, "oo"])
        threshold  mean   variance
        1          1.333  14.22
        5          1.333  9.703
        oo         1.333  3.556
        """
        queues = [
            HybridQueue(self.arrival, self.service, n, self.digits)
            for n in reading.vector(
                thresholds, "thresholds", partial(reading.number, infinite=True)
            )
        ]
        kinds = [
            None,
            *(
                k
                for k in range(1, self.arrival.kinds + 1)
                if 0 != self.arrival.rate(k) != self.arrival.rate()
            ),
        ]
        names = [f"{m} of kind {k}" if k else m for k in kinds for m in ("mean", "variance")]
        rows = [
            [
                q.threshold,
                *(v for w in map(q.waiting_time, kinds) for v in (w.mean(), w.variance())),
            ]
            for q in queues
        ]
        return Table(["threshold", *names], rows)
