"""Markovian arrival processes with marked arrivals."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import sympy
from sympy import Expr

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.modes import remembered
from appl_py.algebra.recipes import Rebuildable, Recipe
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.exact.field import ONE, ZERO, Element, element, to_sympy
from appl_py.arithmetic.exact.grids import Grid, inverted, times
from appl_py.arithmetic.inputs import reading
from appl_py.markov.generators import Rows, balanced, check_leaves, check_signs, reaching
from appl_py.markov.phasetype import Phases, PhaseType, dot, required_phases


def _summed(matrices: list[Rows]) -> Grid:
    return [[element(sympy.Add(*cell)) for cell in zip(*rows)] for rows in zip(*matrices)]


class MarkedArrivals(Rebuildable):
    """A Markov chain on phases. D0 holds its moves without an arrival, and marks[k - 1] those
    that bring a customer of kind k.

    >>> arrivals = MarkedArrivals([[-4, 0], [0, -3]], [[[3, 1], [0, 1]], [[0, 0], [2, 0]]])
    >>> arrivals.rate(), arrivals.rate(kind=2)
    (11/3, 2/3)
    """

    _quiet: Rows
    _marks: list[Rows]

    def __init__(self, D0: Any, marks: Any) -> None:
        quiet = reading.matrix(D0, "D0")
        size = (len(quiet), len(quiet))
        given = [
            reading.matrix(m, f"D{k}", size) for k, m in enumerate(reading.items(marks, "marks"), 1)
        ]
        for k, rows in enumerate([quiet, *given]):
            check_signs(rows, f"D{k}", diagonal=k == 0)
        quiet = balanced(quiet, given, " + ".join(f"D{k}" for k in range(len(given) + 1)))
        check_leaves(quiet, "D0", "an arrival")
        self._keep(quiet, given)

    def _keep(self, quiet: Rows, marks: list[Rows]) -> MarkedArrivals:
        whole = _summed([quiet, *marks])
        if not any(len(reaching(whole, [i])) == len(whole) for i in range(len(whole))):
            raise ParameterError("the phases of D0 and marks fall into classes that never meet")
        self._remember(Recipe(MarkedArrivals, (quiet, marks)), _quiet=quiet, _marks=marks)
        return self

    @property
    def kinds(self) -> int:
        """The number of kinds of customer.

        >>> MarkedArrivals(-3, [1, 2]).kinds
        2
        """
        return len(self._marks)

    @cached_property
    def _stationary(self) -> list[Element]:
        whole = _summed([self._quiet, *self._marks])
        return inverted([[*row[:-1], ONE] for row in whole])[-1]

    def _kind(self, kind: Any, name: str = "kind") -> tuple[int, ...]:
        """The indices of one kind, or of all."""
        if kind is None:
            return tuple(range(self.kinds))
        if (number := reading.count(kind, name)) > self.kinds:
            raise ParameterError(f"{name} must be at most {self.kinds}, got {short_repr(kind)}")
        return (number - 1,)

    @remembered
    def _flow(self, kinds: tuple[int, ...]) -> list[Element]:
        return times(self._stationary, _summed([self._marks[k] for k in kinds]))

    def stationary(self) -> list[Expr]:
        """The long-run share of time in each phase.

        >>> MarkedArrivals([[-2, 1], [2, -2]], [[[1, 0], [0, 0]]]).stationary()
        [2/3, 1/3]
        """
        return [to_sympy(value) for value in self._stationary]

    def rate(self, kind: int | None = None) -> Expr:
        """The long-run rate of one kind, counted from 1, or of all.

        >>> MarkedArrivals(-3, [1, 2]).rate(2)
        2
        """
        return to_sympy(sum(self._flow(self._kind(kind)), ZERO))

    @cached_property
    def _gap(self) -> Phases:
        flow = self._flow(self._kind(None))
        return Phases([value / sum(flow, ZERO) for value in flow], _summed([self._quiet]))

    def interarrival_time(self) -> Distribution:
        """The time between two arrivals, in the long run.

        >>> MarkedArrivals(-3, [1, 2]).interarrival_time().mean()
        1/3
        """
        return PhaseType([to_sympy(value) for value in self._gap.initial], self._quiet)

    def correlation(self, lag: int = 1) -> Expr:
        """The correlation of two interarrival times that are `lag` apart.

        >>> MarkedArrivals([[-1, 0], [0, -9]], [[[0.9, 0.1], [0.9, 8.1]]]).correlation()
        64/285
        """
        gap, marks = self._gap, _summed(self._marks)
        row = times(gap.initial, gap.times_spent)
        for _ in range(reading.count(lag, "lag", 1, "customers")):
            row = times(times(row, gap.times_spent), marks)
        square = gap.moment(1) ** 2
        return to_sympy((dot(row, gap.residual_moments(1)[1]) - square) / (gap.moment(2) - square))

    def __repr__(self) -> str:
        return f"MarkedArrivals({self._quiet}, {self._marks})"


def renewal(time: Distribution, shares: list[Expr], name: str) -> MarkedArrivals:
    """Independent phase-type gaps, whose arrivals are of each kind with its share."""
    phases = required_phases(time, name)
    restart = [[to_sympy(leave * start) for start in phases.initial] for leave in phases.exits]
    quiet = [[to_sympy(entry) for entry in row] for row in phases.generator]
    marks = [[[e * share for e in row] for row in restart] for share in shares]
    if any(known_sign(start) == -1 for start in phases.initial):
        return MarkedArrivals(quiet, marks)  # which names the negative rate
    return object.__new__(MarkedArrivals)._keep(quiet, marks)


def poisson_arrivals(rates: list[Expr]) -> MarkedArrivals:
    """Independent Poisson streams, from rates that are already checked."""
    return object.__new__(MarkedArrivals)._keep([[-sum(rates)]], [[[rate]] for rate in rates])
