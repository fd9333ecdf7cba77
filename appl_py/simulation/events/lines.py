"""Queues in which each customer is served alone, and nobody is turned away."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from appl_py.arithmetic.lazy import np
from appl_py.simulation.events.streams import Draw


def first_come(
    gap: Draw, service: Draw, servers: int, initial: int, last: int, runs: int
) -> Iterator[tuple[Any, Any]]:
    """Each customer's wait and sojourn from time 0, as arrays over independent runs."""
    free, clock, each = np.zeros((runs, servers)), np.zeros(runs), np.arange(runs)
    for customer in range(1 - initial, last + 1):
        clock = clock + gap(runs) if customer > 0 else clock
        server = free.argmin(axis=1)
        start = np.maximum(free[each, server], clock)
        free[each, server] = done = start + service(runs)
        yield start - clock, done - clock


def one_server(
    times: list[float], services: list[float], place: Callable[[int, int], int], threshold: float
) -> Any:
    """Each arrival's wait.

    `place` gives a customer its index in a line of some length. The server takes the first in
    line, or the last while more than `threshold` wait.
    """
    waits, line, free = np.zeros(len(times)), deque[int](), 0.0
    for customer, now in enumerate([*times, np.inf]):
        while line and free <= now:
            chosen = line.pop() if len(line) > threshold else line.popleft()
            waits[chosen] = free - times[chosen]
            free += services[chosen]
        if customer == len(times):
            break
        if free <= now:
            free = now + services[customer]
        else:
            line.insert(place(customer, len(line)), customer)
    return waits


def cutting_in(
    kinds: list[int], tolerance: Callable[[int], float], chances: Iterator[float]
) -> Callable[[int, int], int]:
    """The `place` of a line in which customers of kind 1 ask each one to be let in."""

    def place(customer: int, length: int) -> int:
        asked = range(length) if kinds[customer] else ()
        return next((i for i in asked if next(chances) < tolerance(i + 1)), length)

    return place
