"""Counts, strings and waits: with a finite threshold, and under plain first come first served.

An observer is a matrix over the arrival phases: the identity for a random time, and D_k/λ_k for
the arrivals of a kind.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

from flint import arb, ctx
from sympy import Expr

from appl_py.algebra.laws.modes import remembered
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.matrices import (
    Argument,
    Expansion,
    cells,
    eye,
    filled,
    floats,
    inverse,
    kronecker_sum,
    mul,
    solve,
)
from appl_py.arithmetic.numeric.precision import goal, widened, working_precision
from appl_py.markov.arrivals import MarkedArrivals
from appl_py.markov.laws import Levels
from appl_py.markov.phasetype import Phases
from appl_py.markov.stiffness import spare_bits
from appl_py.queues.hybrid.blocks import Blocks
from appl_py.queues.hybrid.strings import Strings

Kinds = Sequence[int] | None
"""The kinds whose arrivals observe, or None for a random time."""

_FLOAT_GOAL = 46
_FEW_STATES = 4_000


class Solver:
    """First come first served. The work present has the density idle·wake·exp(K·x)·H (Sengupta)."""

    def __init__(self, arrivals: MarkedArrivals, services: list[Phases], load: Expr) -> None:
        self.arrivals, self.services, self.load = arrivals, services, load
        serving = (rows for service in services for rows in (service.generator, [service.exits]))
        self.spare = spare_bits([arrivals._quiet, *arrivals._marks, *serving], 1 - load)

    @remembered
    def blocks(self, precision: int) -> Blocks:
        return Blocks(self.arrivals, self.services, self.load)

    def observer(self, kinds: Kinds) -> Any:
        blocks = self.blocks(ctx.prec)
        if kinds is None:
            return eye(len(blocks.quiet))
        return sum(blocks.marks[k] for k in kinds) / ball(
            sum(self.arrivals.rate(k + 1) for k in kinds)
        )

    def idle(self, kinds: Kinds) -> Any:
        return mul(self.blocks(ctx.prec).idle, self.observer(kinds)).sum()

    @remembered
    def tree(self, precision: int) -> tuple[list[Any], list[Any], Any]:
        """The levels up to the last one stored; each kind's R beyond; the map to arrival phases.

        Here a string is what has come during the age of the customer in service.
        """
        blocks = self.blocks(precision)
        busy, free, spent = eye(blocks.size), eye(len(blocks.quiet)), self._spent(precision)
        rates = [mul(np.kron(busy, mark), spent) for mark in blocks.marks]
        first = mul(blocks.arrival_phase.reshape(1, -1), spent)
        return [first], rates, np.kron(mul(blocks.idle, blocks.wake).T, free)

    @remembered
    def _spent(self, precision: int) -> Any:
        blocks = self.blocks(precision)
        return inverse(-(kronecker_sum(self._ageing(blocks).T, blocks.quiet)))

    @staticmethod
    def _ageing(blocks: Blocks) -> Any:
        return blocks.serving + mul(blocks.clearing, blocks.wake)

    def _closing(self, kinds: Kinds) -> Any:
        return mul(self.tree(ctx.prec)[2], self.observer(kinds).sum(axis=1)[:, None])

    def _at_random_time(self, letters: Sequence[int]) -> Any:
        blocks, (_, rates, closing) = self.blocks(ctx.prec), self.tree(ctx.prec)
        # A row for each service phase, which `tree` adds up.
        apart = (np.kron(eye(len(blocks.quiet)), row[:, None]) for row in eye(blocks.edges[-1]))
        first = mul(np.vstack([mask.reshape(1, -1) for mask in apart]), self._spent(ctx.prec))
        return mul(first, *(rates[k] for k in letters), closing).T.reshape(1, -1)

    def string(self, letters: Sequence[int], kinds: Kinds) -> Any:
        """The chance of a string with each busy phase: x(J), or y(J, k) of Eq. 12."""
        seen = np.kron(self.observer(kinds), eye(self.blocks(ctx.prec).edges[-1]))
        return mul(self._at_random_time(letters), seen)

    def wait_behind(self, start: Any, letters: Sequence[int], own: int, s: Argument) -> Any:
        """The transform of the wait behind a string. `own` is 1 if the one who waits is in line."""
        blocks = self.blocks(ctx.prec)
        return blocks.through(start, letters, s, blocks.served(s))

    @remembered
    def count(self, kinds: Kinds, precision: int) -> Levels:
        (levels, rates, _), closing = self.tree(precision), self._closing(kinds)
        *head, last = (level.sum(axis=0)[None] for level in levels)
        return Levels(
            [self.idle(kinds), *(mul(row, closing)[0, 0] for row in head)],
            last,
            sum(rates),
            closing,
        )

    def wait(self, kinds: Kinds, regime: str | None, s: Argument) -> Any:
        """The transform of a wait."""
        blocks = self.blocks(ctx.prec)
        seen = mul(blocks.clearing, self.observer(kinds).sum(axis=1)[:, None])
        column = solve(s.times(eye(blocks.size)) - s.matrix(self._ageing(blocks)), s.column(seen))
        return s.value(mul(s.matrix(mul(blocks.idle, blocks.wake)), column)) + self.idle(kinds)

    def quick_moments(self, kinds: Kinds, regime: str | None, order: int) -> list[arb] | None:
        """The moments in float64, where that is worth it and accurate enough."""
        return None


class Threshold(Solver):
    """Past `threshold` waiting customers the last to come is served first."""

    def __init__(
        self,
        arrivals: MarkedArrivals,
        services: list[Phases],
        load: Expr,
        threshold: int,
        states: int,
    ) -> None:
        super().__init__(arrivals, services, load)
        self.threshold, self.states = threshold, states

    @cached_property
    def _strings(self) -> Strings:
        with working_precision(192 + self.spare):
            return Strings(self.blocks(ctx.prec), self.threshold)

    @remembered
    def tree(self, precision: int) -> tuple[list[Any], list[Any], Any]:
        blocks = self.blocks(precision)
        return self._strings.on_balls(blocks), blocks.rates, blocks.arrival_phase

    def _at_random_time(self, letters: Sequence[int]) -> Any:
        levels, rates, _ = self.tree(ctx.prec)
        stored, index = letters[: self.threshold], 0
        for letter in stored:
            index = index * len(rates) + letter
        beyond = (rates[letter] for letter in letters[self.threshold :])
        return mul(levels[len(stored)][index : index + 1], *beyond)

    def wait_behind(self, start: Any, letters: Sequence[int], own: int, s: Argument) -> Any:
        blocks = self.blocks(ctx.prec)
        if len(letters) + own > self.threshold:
            return blocks.until_clear(start, s)
        *_, column = self._ahead(own, s, blocks.cleared(s), cells, letters)
        return s.value(mul(s.matrix(start), column.T))

    def _beyond(self, top: Any) -> Any:
        """The row of all strings past the threshold, from the row of those at it."""
        rate: Any = sum(self.blocks(ctx.prec).rates)
        return mul(top, rate, inverse(eye(len(rate)) - rate))

    def at_threshold(self) -> Any:
        return self.tree(ctx.prec)[0][-1].sum(axis=0)[None]

    def past_threshold(self) -> Any:
        """The chance that service is last come, first served."""
        return self._beyond(self.at_threshold()).sum()

    def wait(self, kinds: Kinds, regime: str | None, s: Argument) -> Any:
        return self._wait(self.tree(ctx.prec)[0], kinds, regime, s, cells)

    def quick_moments(self, kinds: Kinds, regime: str | None, order: int) -> list[arb] | None:
        if goal() > _FLOAT_GOAL or self.states < _FEW_STATES or self.spare:
            return None
        levels, error = self._strings.in_floats()
        with working_precision(192):
            moments = self._wait(levels, kinds, regime, Expansion(order), floats).moments()
        # Every sum has terms of one sign, so roundings add up no faster than the steps.
        return [widened(m.mid(), m * (4 * error + 1e-15 * self.threshold)) for m in moments]

    def _wait(
        self,
        levels: list[Any],
        kinds: Kinds,
        regime: str | None,
        s: Argument,
        convert: Callable[[Any], Any],
    ) -> Any:
        blocks, actual = self.blocks(ctx.prec), kinds is not None
        seen = np.kron(self.observer(kinds), eye(blocks.size // len(blocks.quiet)))
        top = filled(1, blocks.size) * levels[-1].sum(axis=0)
        late = mul(self._beyond(top) + top * int(actual), seen)
        clearing = blocks.cleared(s)
        last_come = blocks.until_clear(late, s, clearing)
        if regime == "lcfs":
            return last_come / late.sum()
        total, order = filled(1, 1, 0), len(cells(s.column(eye(1))))
        for level, values in zip(levels, self._ahead(int(actual), s, clearing, convert)):
            total = total + mul(mul(level, convert(seen)).reshape(1, -1), values.reshape(-1, order))
        first_come = s.value(total.T) + self.idle(kinds)
        if regime is None:
            return first_come + last_come
        return first_come / (self.idle(kinds) + sum(level.sum() for level in levels))

    def _ahead(
        self,
        own: int,
        s: Argument,
        clearing: Any,
        convert: Callable[[Any], Any],
        only: Sequence[int] | None = None,
    ) -> Any:
        """For each length, the transform of the wait behind each string, by busy phase (Eq. 21).

        The kinds behind a customer do not matter, only their number. `own` counts the customer.
        With `only`, the strings are the ends of that one.
        """
        blocks, finish = self.blocks(ctx.prec), s.matrix(self.blocks(ctx.prec).finish)
        held = s.times(eye(blocks.size)) - s.matrix(blocks.local)
        returns = [
            mul(s.matrix(j), clearing, s.matrix(b)) for j, b in zip(blocks.joins, blocks.begin)
        ]
        spent = [inverse(held), inverse(held - sum(returns[1:], returns[0]))]

        def applied(*factors: Any) -> Any:
            return convert(mul(*factors)).T

        joined = applied(spent[0], s.matrix(sum(blocks.joins)))
        served = [[applied(n, finish, s.matrix(begin)) for begin in blocks.begin] for n in spent]
        reached = [applied(n, finish, s.column(filled(len(blocks.quiet), 1))) for n in spent]
        shorter: dict[int, Any] = {}
        for length in range((self.threshold - own if only is None else len(only)) + 1):
            now: dict[int, Any] = {}
            firsts = [only[-length]] if only else range(len(blocks.begin))
            for behind in range(self.threshold - length, own - 1, -1):
                full = length + behind == self.threshold
                value = (
                    np.vstack([mul(shorter[behind], served[full][k]) for k in firsts])
                    if length
                    else reached[full]
                )
                now[behind] = value if full else value + mul(now[behind + 1], joined)
            shorter = now
            yield now[own]
