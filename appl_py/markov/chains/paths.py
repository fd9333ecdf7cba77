"""Random paths of a chain."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Iterator
from functools import cache
from itertools import accumulate
from typing import Any

from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.precision import aiming_at
from appl_py.markov.chains.moves import Array, Moves, as_balls

_BLOCK = 1024


def as_floats(values: Array) -> Array:
    with aiming_at(64):
        return values if values.dtype != object else as_balls(values).astype(float)


def _stays(moves: Moves, leaving: Array, rng: Any) -> Array:
    """How long it remains in states that have these totals."""
    waits = rng.standard_exponential(len(leaving))
    with np.errstate(divide="ignore"):
        if not moves.in_steps:
            return waits / leaving
        return 1 + np.floor(waits / abs(np.log1p(-np.minimum(leaving, 1))))


def totals(moves: Moves, start: Array, rewards: Array, size: int, rng: Any) -> Array:
    """The rewards that many paths gather until they leave."""
    own, each = moves.closed().mapped(as_floats), as_floats(rewards)
    # One rising array serves all states: the moves of state i end between i and i + 1.
    sums = np.append(0, np.cumsum(own.weights / own.totals[own.sources]))
    ends = own.sources + sums[1:] - sums[own.first_moves[own.sources]]
    states = np.searchsorted(np.cumsum(as_floats(start)), rng.random(size), side="right")
    found, alive, drawn = np.zeros(size), np.arange(size), 0
    while len(alive := alive[states[alive] < moves.size]):
        limits.check(
            "samples", "the number of moves", drawn := drawn + len(alive) + 200, "draw fewer"
        )
        here = states[alive]
        found[alive] += each[here] * _stays(own, own.totals[here], rng)
        chosen = np.searchsorted(ends, here + rng.random(len(alive)))
        states[alive] = own.targets[
            chosen.clip(own.first_moves[here], own.first_moves[here + 1] - 1)
        ]
    return found


def visited(moves: Moves, start: Array, rng: Any) -> Iterator[tuple[int, float]]:
    """Each state on one path, with how long it remains there."""
    own = moves.mapped(as_floats)

    @cache
    def choices(state: int) -> tuple[list[int], list[float]]:
        part = slice(*own.first_moves[state : state + 2])
        return own.targets[part].tolist(), list(accumulate(own.weights[part] / own.totals[state]))[
            :-1
        ]

    chances = as_floats(start)
    state = int(rng.choice(own.size, p=chances / chances.sum()))
    while True:
        states = []
        for pick in rng.random(_BLOCK).tolist():
            states.append(state)
            targets, ends = choices(state)
            state = targets[bisect(ends, pick)] if targets else state
        yield from zip(states, _stays(own, own.totals[states], rng).tolist())
