"""The fewest servers that meet a service level."""

from __future__ import annotations

import math
from bisect import bisect_left
from functools import cache, partial
from typing import Any

from appl_py.algebra.laws.modes import balls, exact_or_number
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.effort import limited_effort
from appl_py.arithmetic.errors import ParameterError, UnstableQueueError, short_repr
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.numeric.balls import as_float, ball
from appl_py.arithmetic.numeric.precision import aiming_at
from appl_py.queues.steady.queue import SteadyQueue


def fewest_servers(
    arrival: Any, service: Any, within: Any = 0, share: Any = "0.8", patience: Any = None
) -> int:
    """The fewest servers with which this share of all arrivals starts service within this time.

    >>> fewest_servers(arrival="100/30", service="1/3", within="20/60", share=0.8)
    14
    """
    time = reading.numeric(reading.non_negative(within, "within"), "within")
    level = reading.numeric(reading.probability(share, "share"), "share")
    if level == 1:
        raise ParameterError(
            f"share must be less than 1, since some always wait: got {short_repr(share)}"
        )
    given = SteadyQueue(arrival, service, "oo", patience=patience)
    if given._symbols:
        raise ParameterError("arrival, service and patience must be numbers here: substitute some")

    @cache
    def suffices(servers: int) -> bool:
        try:
            engine = SteadyQueue(
                given.arrival, given.service, servers, patience=given.patience
            )._engine
        except UnstableQueueError:
            return False
        reached = partial(engine.served_within, time)
        with limited_effort():
            with aiming_at(32):
                gap = reached(balls()) - ball(level)
            if gap > 0 or gap < 0:
                return bool(gap > 0)
            return known_sign(exact_or_number(reached, False) - level) != -1

    # Fewer servers cannot do that share of the work, and a few square roots more always do.
    load = as_float(given.service.mean() / given.arrival.mean())
    low = max(math.floor(load * (1 if given.patience is None else float(level))), 1)
    high, step = max(low, math.ceil(load)), max(1, math.isqrt(int(load)))
    if load < 1 and suffices(1):
        return 1
    while not suffices(high):
        low, high, step = high + 1, high + step, 2 * step
    return low + bisect_left(range(low, high), True, key=suffices)
