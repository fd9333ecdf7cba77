"""The laws of one queue's times: from the matrices, and with a formula where there is one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from flint import arb, ctx
from sympy import Expr, oo

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.inverted import Inverted
from appl_py.algebra.laws.law import Law
from appl_py.arithmetic.errors import ParameterError, PrecisionError
from appl_py.arithmetic.exact.field import simplified
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.matrices import Argument, mul
from appl_py.arithmetic.numeric.precision import to_digits
from appl_py.markov.arrivals import MarkedArrivals
from appl_py.markov.laws import chance, transform_law
from appl_py.markov.phasetype import required_phases
from appl_py.markov.stiffness import settled
from appl_py.queues.classical import Shape
from appl_py.queues.hybrid.markovian import MOST_SYMBOLIC_THRESHOLD, Poisson
from appl_py.queues.hybrid.solvers import Kinds, Solver, Threshold

Phase = tuple[int, int, int]
"""An arrival phase, the kind in service and its phase, each from 0."""


class Times:
    """A queue's arguments, as they were read. `symbolic` says that one holds a symbol."""

    def __init__(
        self, arrivals: MarkedArrivals, services: list[Distribution], threshold: Any, symbolic: bool
    ) -> None:
        self.arrivals, self.threshold, self.symbolic = arrivals, threshold, symbolic
        self.phases = [required_phases(time, "service") for time in services]
        self._rates, self._services = (
            [arrivals.rate(k + 1) for k in range(arrivals.kinds)],
            services,
        )
        self.load = simplified(sum(r * time.mean() for r, time in zip(self._rates, services)))
        self._size = len(arrivals._quiet) * sum(len(p.initial) for p in self.phases)

    def check_size(self) -> None:
        limits.check(
            "phases", "arrival phases times service phases", self._size, "use fewer phases"
        )
        if self.threshold is not oo:
            name = f"the number of states at threshold {self.threshold}"
            mend = "lower the threshold, or use sympy.oo for FCFS"
            limits.check("states", name, self.states(self.threshold), mend)

    def states(self, threshold: int) -> int:
        return self._size * sum(len(self.phases) ** n for n in range(threshold + 1))

    @cached_property
    def solver(self) -> Solver:
        if self.symbolic:
            raise ParameterError(
                "this needs numbers: give the symbols values with subs. "
                "Symbols work for the busy period, for the wait at threshold 1 or oo, and with one "
                f"exponential service for all times up to threshold {MOST_SYMBOLIC_THRESHOLD}"
            )
        if self.threshold is oo:
            return Solver(self.arrivals, self.phases, self.load)
        states = self.states(self.threshold)
        return Threshold(self.arrivals, self.phases, self.load, self.threshold, states)

    @cached_property
    def _poisson(self) -> Poisson:
        return Poisson(self._rates, self._services, self.load, self.threshold)

    def _either(
        self, formula: Callable[[Poisson], Shape | None], solved: Callable[[], Inverted]
    ) -> Law:
        shape = formula(self._poisson) if len(self.arrivals._quiet) == 1 else None
        if shape is None:
            return solved()
        service = self._poisson.service
        return service.law(shape, True) if self.symbolic else service.with_formula(solved(), shape)

    def wait(self, kinds: Kinds, regime: str | None) -> Law:
        def idle() -> Any:
            solver = self.solver
            late = solver.past_threshold() if regime and isinstance(solver, Threshold) else 0
            return solver.idle(kinds) / (1 - late)

        def solved() -> Inverted:
            solver = self.solver
            return transform_law(
                lambda s: solver.wait(kinds, regime, s),
                solver.spare,
                None if regime == "lcfs" else chance(idle, solver.spare),
                lambda order: solver.quick_moments(kinds, regime, order),
            )

        return self._either(lambda poisson: poisson.wait(int(kinds is not None), regime), solved)

    def _spare(self, letters: Sequence[int]) -> int:
        return self.solver.spare * (1 + len(letters) // 2)  # each letter may be a rare kind

    def string_probability(self, letters: Sequence[int], kinds: Kinds, digits: int) -> Expr:
        def total() -> list[arb]:
            return [arb(self.solver.string(letters, kinds).sum())]

        return to_digits(lambda: settled(total, self._spare(letters))[0], digits)

    def _from_phases(
        self,
        start: Callable[[], Any],
        transform: Callable[[Any, Argument], Any],
        spare: int,
        services: int = 1,
    ) -> Inverted:
        """A time from weights on the busy phases, which lasts so many services or more."""

        def phases() -> Any:
            row = start()
            return row / row.sum()

        finishing = chance(lambda: mul(phases(), self.solver.blocks(ctx.prec).finish).sum(), spare)
        return transform_law(
            lambda s: transform(phases(), s),
            spare,
            at_start=finishing if services == 1 else lambda mode: mode.zero,
        )

    def _until_clear(self, start: Callable[[], Any]) -> Inverted:
        solver = self.solver
        return self._from_phases(
            start, lambda row, s: solver.blocks(ctx.prec).until_clear(row, s), solver.spare
        )

    def busy_period(self) -> Law:
        def start() -> Any:
            blocks = self.solver.blocks(ctx.prec)
            return mul(blocks.idle, blocks.wake)

        return self._either(Poisson.busy_period, lambda: self._until_clear(start))

    def fundamental_period(self) -> Law:
        def start() -> Any:
            solver: Any = self.solver
            return mul(solver.at_threshold(), sum(solver.blocks(ctx.prec).joins))

        return self._either(lambda poisson: poisson.clearing(0), lambda: self._until_clear(start))

    def _given(
        self, letters: Sequence[int], kinds: Kinds, phase: Phase | None
    ) -> Callable[[], Any]:
        """The busy phases: the one that is named, or as they are in the long run with a string."""
        solver = self.solver
        if phase is not None:
            return lambda: solver.blocks(ctx.prec).unit_row(*phase)
        try:  # rounding noise in the place of a zero would pass for weights
            occurs = self.string_probability(letters, kinds, 3) != 0
        except PrecisionError:
            occurs = False
        if not occurs:
            raise ParameterError(
                f"string = {tuple(k + 1 for k in letters)} has no chance that can be told from 0, "
                "so the phases that go with it are unknown: name them with phase"
            )
        return lambda: solver.string(letters, kinds)

    def wait_behind(self, letters: Sequence[int], kinds: Kinds, phase: Phase | None) -> Law:
        """Φ*(J, k, ω) of Eq. 26, or for no kinds Φ*(J, ω) of Eq. 20. Past N it is u*."""
        own = int(kinds is not None)
        alone = not letters or len(letters) + own > self.threshold

        def solved() -> Inverted:
            return self._from_phases(
                self._given(letters, kinds, phase),
                lambda row, s: self.solver.wait_behind(row, letters, own, s),
                self._spare(letters),
                1 if alone else 2,
            )

        return self._either(lambda poisson: poisson.wait_behind(len(letters), own), solved)

    def busy_period_from(self, letters: Sequence[int], phase: Phase | None) -> Law:
        """The time whose mean is b(J) of Eq. 18. The order of service does not change it."""

        def transform(row: Any, s: Argument) -> Any:
            blocks = self.solver.blocks(ctx.prec)
            return blocks.through(row, letters, s, blocks.cleared(s))

        def solved() -> Inverted:
            start = self._given(letters, None, phase)
            return self._from_phases(start, transform, self._spare(letters), len(letters) + 1)

        return self._either(lambda poisson: poisson.clearing(len(letters)), solved)
