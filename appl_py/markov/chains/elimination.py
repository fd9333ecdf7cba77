"""States taken out one at a time, without a subtraction (Grassmann, Taksar and Heyman).

The state with the fewest pairs of neighbours goes first, which keeps the rest sparse (Markowitz).
"""

from __future__ import annotations

import heapq
from collections.abc import Iterable
from typing import Any, NamedTuple

from flint import arb, ctx, fmpq, fmpq_mat

from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.exact.field import ZERO
from appl_py.arithmetic.numeric.precision import tiny
from appl_py.markov.chains.moves import Array, Moves, objects

_MOST_RATIONAL_PAIRS = 4
"""Past this FLINT's dense solver is quicker."""


class _Step(NamedTuple):
    state: int
    total: Any
    onward: dict[int, Any]
    """The chance of each next state."""
    inward: dict[int, Any]


def _slack(moves: Moves) -> arb | None:
    """For positive balls, a ball around 1 that holds the error of every factor (O'Cinneide).

    Their own radii would double with each state, so the elimination keeps only midpoints.
    """
    if moves.in_floats or not len(moves.weights) or type(moves.weights[0]) is not arb:
        return None
    values = [value for value in (*moves.weights, *moves.exits) if not value == 0]  # noqa: SIM201
    if not all(isinstance(value, arb) and value > 0 for value in values):
        return None
    bits = min(ctx.prec, *(value.rel_accuracy_bits() for value in values))
    return arb(1, tiny(bits) * 16 * moves.size**2)


class Elimination:
    """The solutions of (totals - weights)·x = b. With `only`, it just takes out those states."""

    def __init__(self, moves: Moves, only: Iterable[int] | None = None) -> None:
        self.rows, self.exits, self.steps = moves.rows(), moves.exits.tolist(), list[_Step]()
        self.columns: list[set[int]] = [set() for _ in self.rows]
        for i, j in zip(moves.sources.tolist(), moves.targets.tolist()):
            self.columns[j].add(i)
        self.slack = _slack(moves)
        self.stays = None if only is None or moves.stays is None else moves.stays.tolist()
        waiting = set(range(moves.size) if only is None else only)
        heap = sorted((self._pairs(k), k) for k in waiting)
        most = _MOST_RATIONAL_PAIRS if only is None and moves.is_rational else moves.size**2
        while heap and heap[0][0] <= most:
            pairs, k = heapq.heappop(heap)
            if k in waiting and pairs == self._pairs(k):
                waiting.remove(k)
                self.steps.append(step := self._take_out(k))
                for j in waiting.intersection([*step.onward, *step.inward]):
                    heapq.heappush(heap, (self._pairs(j), j))
        self.core = sorted(waiting)

    def _pairs(self, k: int) -> int:
        return len(self.rows[k]) * len(self.columns[k])

    def _take_out(self, k: int) -> _Step:
        total = sum(self.rows[k].values(), self.exits[k])
        length = total.height_bits() / 1000 if type(total) is fmpq else 0
        count_work((1 + self._pairs(k) / 12) * (1 + length) ** 1.5)
        onward, ending = {j: w / total for j, w in self.rows[k].items()}, self.exits[k] / total
        inward = {i: self.rows[i].pop(k) for i in self.columns[k]}
        if self.slack is not None:
            onward, ending = {j: chance.mid() for j, chance in onward.items()}, arb(ending).mid()
        for j in onward:
            self.columns[j].remove(k)
        for i, weight in inward.items():
            row = self.rows[i]
            self.exits[i] += weight * ending
            for j, chance in onward.items():
                if j in row:
                    row[j] += weight * chance
                elif j != i:
                    row[j] = weight * chance
                    self.columns[j].add(i)
                elif self.stays:
                    self.stays[i] += weight * chance
        if self.slack is not None:
            return _Step(
                k,
                total * self.slack,
                {j: p * self.slack for j, p in onward.items()},
                {i: w * self.slack for i, w in inward.items()},
            )
        return _Step(k, total, onward, inward)

    def pushed(self, row: Array) -> list[Any]:
        """A row, with what lies on each state that is taken out moved on to the rest."""
        values = row.tolist()
        for k, _, onward, _ in self.steps:
            for j, chance in onward.items():
                values[j] += values[k] * chance
        return values  # type: ignore[no-any-return]

    def solve(self, given: Array, left: bool = False) -> Array:
        """The column x, or if `left` the row."""
        values = self.pushed(given) if left else given.tolist()
        for k, total, _, inward in self.steps if not left else ():
            values[k] /= total
            for i, weight in inward.items():
                values[i] += weight * values[k]
        self._solve_core(values, left)
        for k, total, onward, inward in reversed(self.steps):
            known = (inward if left else onward).items()
            value = sum((weight * values[j] for j, weight in known), values[k])
            values[k] = value / total if left else value
            count_work(0.2 + (value.height_bits() / 3000) ** 1.5 if type(value) is fmpq else 0.2)
        return objects(values)

    def _solve_core(self, values: list[Any], left: bool) -> None:
        if not (size := len(self.core)):
            return
        weights = [w for k in self.core for w in self.rows[k].values()]
        bits = sum(weight.height_bits() for weight in weights) / len(weights)
        count_work(size**3 / 12_000 * max(1, bits / 10))
        matrix, places = fmpq_mat(size, size), {k: i for i, k in enumerate(self.core)}
        for k, i in places.items():
            matrix[i, i] = sum(self.rows[k].values(), self.exits[k])
            for j, weight in self.rows[k].items():
                matrix[i, places[j]] = -weight
        matrix, given = matrix.transpose() if left else matrix, [values[k] for k in self.core]
        if all(type(value) is fmpq for value in given):
            found = matrix.solve(fmpq_mat(size, 1, given)).entries()
        else:
            count_work(size**3 / 30)
            rows = matrix.inv().tolist()
            found = [sum((value * a for a, value in zip(row, given)), ZERO) for row in rows]
        for k, value in zip(self.core, found):
            values[k] = value
