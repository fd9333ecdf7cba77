"""Queues with one time that is not exponential: M/G/1, M/G/∞ and PH/PH/1."""

from __future__ import annotations

from functools import cached_property
from itertools import accumulate
from typing import Any

import sympy
from flint import ctx
from sympy import Expr, S, oo

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.kernel import constant
from appl_py.algebra.laws.lattice import Tabulated, from_factorial_moments
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Mode, exact_or_number, remembered
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import NoClosedFormError, ParameterError
from appl_py.arithmetic.exact.field import element, to_sympy
from appl_py.arithmetic.exact.series import Series
from appl_py.arithmetic.exact.special import TOO_LONG
from appl_py.arithmetic.numeric.matrices import mul, of_exact
from appl_py.arithmetic.numeric.precision import spend
from appl_py.families.discrete import Poisson
from appl_py.markov import QBD
from appl_py.markov.laws import Levels, MatrixGeometric
from appl_py.markov.phasetype import Phases, exponential_rate
from appl_py.markov.pollaczek import arrivals_during, poisson_wait, tails_of_long_waits
from appl_py.markov.rational import is_rational, phase_wait
from appl_py.queues.qpolicy.queue import QPolicyQueue
from appl_py.queues.steady import busy
from appl_py.queues.steady.births import BirthDeath
from appl_py.queues.steady.engine import Engine
from appl_py.queues.transient.queue import TransientQueue

_MOST_EXACT = 24


class EndlessServers(Engine):
    """M/G/∞."""

    def __init__(self, arrival: Distribution, service: Distribution) -> None:
        self.arrival, self.service, self.rate = arrival, service, exponential_rate(arrival)
        self._symbolic = bool(arrival._symbols or service._symbols)

    def present(self, seen_by: str) -> Law:
        mean = exact_or_number(lambda mode: self.service._law.moment(1, mode), self._symbolic)
        return Poisson(self.rate * mean)._law

    def in_line(self) -> Law:
        return constant(S.Zero)

    def wait(self, kind: str) -> Law:
        return constant(S.Zero)

    def busy_period(self) -> Law:
        if (rate := exponential_rate(self.service)) is None:
            return busy.of_endless_servers(self.rate, self.service)
        return busy.of_births(BirthDeath(self.rate, rate, 2**62, oo), self._symbolic)


class _Left(Tabulated):
    """The number that a departure leaves behind: the arrivals during its sojourn."""

    sojourn: Law
    rate: Expr

    def mgf(self, t: Expr, mode: Mode) -> Any:
        if known_sign(t) == -1:
            return self.sojourn.mgf(self.rate * (sympy.exp(t) - 1), mode)
        return super().mgf(t, mode)


class PoissonArrivals(Engine):
    """M/G/1, which is the q-policy that never closes."""

    def __init__(self, arrival: Distribution, service: Distribution) -> None:
        self.arrival, self.service, self.rate = arrival, service, exponential_rate(arrival)

    @cached_property
    def _open(self) -> QPolicyQueue:
        return QPolicyQueue(self.rate, self.service)

    def delay(self, mode: Mode) -> Any:
        return mode.number(self.rate) * self.service._law.moment(1, mode)

    def present(self, seen_by: str) -> Law:
        service, sojourn = self.service._law, poisson_wait(self.rate, self.service, served=True)

        def masses(size: int, mode: Mode) -> list[Any]:
            """(1 - ρ)·A(z)/(1 - Ā(z)), where Ā has the chances of more than so many arrivals."""
            if mode.exact and size > _MOST_EXACT:
                raise NoClosedFormError(TOO_LONG)
            lift, back = (element, to_sympy) if mode.exact else (lambda value: value,) * 2
            spend(size * size / 60)
            own = list(map(lift, arrivals_during(service, self.rate, size, mode)))
            more = Series([1 - below for below in accumulate(own)])
            return list(map(back, (Series(own) * lift(1 - self.delay(mode)) / (1 - more)).terms))

        def moment(order: int, mode: Mode) -> Any:
            def falling(k: int) -> Any:
                return mode.number(self.rate) ** k * sojourn.moment(k, mode)

            return from_factorial_moments(order, falling)

        law = _Left(0, oo, masses, moment, lambda: tails_of_long_waits(service))
        law.sojourn, law.rate = sojourn, self.rate
        return law

    def wait(self, kind: str) -> Law:
        return self._open.waiting_time()._law

    def sojourn(self) -> Law:
        if self.service._law.low == self.service._law.high:
            return super().sojourn()
        return TransientQueue(self.arrival, self.service).steady_state_sojourn()._law

    def busy_period(self) -> Law:
        return self._open.busy_period()._law


def phase_matrices(phases: Phases) -> tuple[Any, Any, Any]:
    """Its row of starts, its generator and its column of exits, as SymPy's."""
    grids = [phases.initial], phases.generator, [[rate] for rate in phases.exits]
    start, inner, exits = (
        sympy.Matrix([list(map(to_sympy, row)) for row in grid]) for grid in grids
    )
    return start, inner, exits


class _Levels(MatrixGeometric):
    """Its mean is Little's, which may be exact."""

    mean: Any = None

    def _moment(self, order: int, mode: Mode) -> Any:
        return (
            self.mean(mode)
            if order == 1 and mode.exact and self.mean
            else super()._moment(order, mode)
        )


class PhaseTypes(Engine):
    """PH/PH/1, as a QBD whose phases are those of the gap and of the service."""

    def __init__(self, arrival: Distribution, service: Distribution, phases: list[Phases]) -> None:
        self.arrival, self.service, self.phases = arrival, service, phases

    @cached_property
    def _process(self) -> tuple[QBD, Any, Any, Any]:
        """The QBD, its steady state, the start of a busy period, and the rates of arrival."""
        self._require_numbers(False)
        (first, gap, coming), (start, work, ending) = map(phase_matrices, self.phases)
        kron, ones, others = sympy.kronecker_product, sympy.eye(gap.rows), sympy.eye(work.rows)
        local = kron(gap, others) + kron(ones, work)
        process = QBD(kron(ones, ending * start), local, kron(coming * first, others))
        state = process.stationary(gap, kron(coming * first, start), kron(ones, ending))
        return process, state, kron(first, start), (coming, kron(coming, sympy.ones(work.rows, 1)))

    def _require_numbers(self, rational: bool) -> None:
        if (
            self.arrival._symbols
            or self.service._symbols
            or (rational and not all(map(is_rational, self.phases)))
        ):
            raise ParameterError(
                "PH/PH/1 needs rates that are fractions or decimals: use subs, or round them"
            )

    def present(self, seen_by: str) -> Law:
        _, state, _, columns = self._process
        if seen_by == "time":
            columns = [sympy.ones(*column.shape) for column in columns]
        else:
            columns = [column * self.arrival.mean() for column in columns]

        def levels() -> Levels:
            zero, one, rate = state._rows(ctx.prec)
            empty, busy_ = (of_exact(column.tolist()) for column in columns)
            return Levels([mul(zero, empty)[0, 0]], one, rate, busy_)

        law = _Levels(levels, state._spare)
        if seen_by == "time" and all(map(is_rational, self.phases)):
            law.mean = lambda mode: self.throughput(mode) * self.sojourn().moment(1, mode)
        return law

    @remembered
    def _time(self, served: bool) -> Law:
        self._require_numbers(True)
        return phase_wait(self.phases[0], self.phases[1], served)

    def wait(self, kind: str) -> Law:
        return self._time(False)

    def sojourn(self) -> Law:
        return self._time(True)

    def busy_period(self) -> Law:
        process, _, start, _ = self._process
        return process.first_passage_time(list(start))._law
