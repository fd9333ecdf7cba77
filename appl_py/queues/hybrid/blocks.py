"""The small matrices of the MMAP[K]/PH[K]/1 queue, which no threshold changes.

A busy phase is an arrival phase, and within it a kind and its service phase. Every block is in
that order, also the one that leaves the empty state.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from flint import arb
from sympy import Expr

from appl_py.algebra.laws.modes import remembered
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.matrices import (
    Argument,
    Expansion,
    Matrix,
    cells,
    eye,
    filled,
    inverse,
    kronecker_sum,
    mul,
    of_exact,
    solve,
    stationary_vector,
)
from appl_py.markov import reduction
from appl_py.markov.arrivals import MarkedArrivals
from appl_py.markov.phasetype import Phases


class Blocks:
    """At one precision, as arrays of balls."""

    def __init__(self, arrivals: MarkedArrivals, services: list[Phases], load: Expr) -> None:
        self.quiet, *self.marks = map(of_exact, (arrivals._quiet, *arrivals._marks))
        edges = np.cumsum([0, *(len(service.initial) for service in services)])
        moves, starts = filled(edges[-1], edges[-1], 0), filled(len(services), edges[-1], 0)
        for k, (service, a, b) in enumerate(zip(services, edges, edges[1:])):
            moves[a:b, a:b], starts[k, a:b] = (
                of_exact(service.generator),
                of_exact([service.initial]),
            )
        outer, inner = eye(len(self.quiet)), eye(len(moves))
        self.serving = np.kron(outer, moves)
        self.local = kronecker_sum(self.quiet, moves)
        self.finish = np.kron(outer, of_exact([[e] for service in services for e in service.exits]))
        self.begin = [np.kron(outer, start[None]) for start in starts]
        self.joins = [np.kron(mark, inner) for mark in self.marks]
        self.wake = sum(mul(mark, begin) for mark, begin in zip(self.marks, self.begin))
        self.arrival_phase = np.kron(outer, filled(len(moves), 1))
        self.size, self.edges = len(self.local), edges

        self.clearing = cells(self.cleared(Argument(arb(0))))
        self.idle = stationary_vector(self.quiet + mul(self.wake, self.clearing)) * ball(1 - load)
        returning = sum(
            mul(join, self.clearing, begin) for join, begin in zip(self.joins, self.begin)
        )
        self.at_threshold = inverse(-(self.local + returning))
        self.rates = [mul(join, self.at_threshold) for join in self.joins]

    def cleared(self, s: Argument) -> Matrix:
        """H(s). Every wait asks for the same series, which is kept."""
        return self._series(s.order) if isinstance(s, Expansion) else self._solved(s)

    @remembered
    def _series(self, order: int) -> Matrix:
        return self._solved(Expansion(order))

    def _solved(self, s: Argument) -> Matrix:
        """From a busy phase to the arrival phase in which this and all later services end.

        The order of service does not matter to it, so it solves the Riccati equation
        serving·H + H·(D0 - s) + H·wake·H + finish = 0, which is a block of the G of a small QBD.
        """
        busy, free = self.size, len(self.quiet)
        speed = max(-entry.mid() for entry in self.local.diagonal())
        down, local, up, mask = (filled(busy + free, busy + free, 0) for _ in range(4))
        mask[busy:, busy:] = eye(free)
        down += mask * speed
        local -= eye(busy + free) * speed
        local[:busy, busy:] = self.finish
        local[busy:, busy:] += self.quiet
        up[:busy, :busy], up[busy:, :busy] = self.serving + eye(busy) * speed, self.wake
        passage = reduction.passage_transform(s, down, local, up, mask)
        whole = eye(busy + free)
        return mul(s.matrix(whole[:busy]), passage, s.matrix(whole[:, busy:]))

    def until_clear(self, start: Any, s: Argument, clearing: Matrix | None = None) -> Any:
        """The transform of the time to clear, from a row of weights on the busy phases."""
        clearing = self.cleared(s) if clearing is None else clearing
        return s.total(start, clearing, phases=len(self.quiet))

    def through(self, start: Any, letters: Sequence[int], s: Argument, each: Matrix) -> Any:
        """The transform of the service in progress and those of a string, where `each` leads from
        a busy phase to an arrival phase: H(s) counts later arrivals too, `served` does not.
        """
        steps = [mul(s.matrix(begin), each) for begin in self.begin]
        return s.total(start, each, *(steps[k] for k in letters), phases=len(self.quiet))

    def served(self, s: Argument) -> Matrix:
        """The transform of what is left of one service."""
        return solve(s.times(eye(self.size)) - s.matrix(self.serving), s.matrix(self.finish))

    def unit_row(self, arrival_phase: int, kind: int, service_phase: int) -> Any:
        """All weight on one busy phase."""
        row = filled(1, self.size, 0)
        row[0, arrival_phase * self.edges[-1] + self.edges[kind] + service_phase] = arb(1)
        return row
