"""Random inputs, one at a time."""

from bisect import bisect
from collections.abc import Callable, Iterator
from typing import Any

from appl_py.arithmetic.lazy import np

Draw = Callable[[int], Any]
"""Gives an array of so many independent values."""

_BLOCK = 16_384


def stream(draw: Draw) -> Iterator[float]:
    while True:
        yield from draw(_BLOCK).tolist()


def marked_arrivals(matrices: list[Any], count: int, rng: Any) -> tuple[list[float], list[int]]:
    """The times and kinds, from 0, of the arrivals of the chain with the matrices D0, D1, ..."""
    size, rates = len(matrices[0]), (-matrices[0].diagonal()).tolist()
    moves = np.hstack(matrices).clip(0).cumsum(axis=1)
    choices = (moves / moves[:, -1:]).tolist()
    waits, picks = stream(rng.standard_exponential), stream(rng.random)
    times, kinds, clock, phase = [], list[int](), 0.0, 0
    while len(kinds) < count:
        clock += next(waits) / rates[phase]
        mark, phase = divmod(bisect(choices[phase], next(picks)), size)
        if mark:
            times.append(clock)
            kinds.append(mark - 1)
    return times, kinds
