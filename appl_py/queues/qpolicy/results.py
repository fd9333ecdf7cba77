"""The q-policy's results as a list of equations."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import sympy

from appl_py.arithmetic.exact.field import X
from appl_py.markov.busy import service_formula
from appl_py.queues.equations import (
    applied,
    equation,
    if_found,
    in_general,
    listed,
    of_time,
    variable,
)


def equations(queue: Any) -> list[sympy.Eq]:
    """In the order of the paper."""
    return listed([*_of_busy_period(queue), *_of_waits(queue), *_of_costs(queue)])


def _of_busy_period(queue: Any) -> Iterator[sympy.Eq]:
    """Equations 4 to 17, and 43 to 48."""
    z, busy, rate = variable(queue, "z"), queue.busy_period(), queue.arrival * (1 - queue.q)
    yield from if_found("rho", lambda: queue.arrival * queue.service.mean())
    yield from of_time(queue, "T", busy, transform="G")
    yield from if_found(applied("E", sympy.Symbol("T") ** 2), lambda: busy.moment(2))
    served, service = applied("m", z), service_formula(queue.service)
    yield equation(served, z * service.xreplace({X: rate * (1 - served)}))
    yield from if_found(applied("E", "N"), lambda: queue.served_per_cycle().mean())
    yield from if_found(applied("E", "D"), queue.mean_cycle)
    for state in ("idle", "busy"):
        letter = f"P_{state[0].upper()}"
        yield equation(letter, queue.probability(state))
        if state == "busy" or queue.closedown is not None:
            yield equation(f"{letter}0", queue.probability(state, "closed"))
            yield equation(f"{letter}1", queue.probability(state, "open"))


def _of_waits(queue: Any) -> Iterator[sympy.Eq]:
    """Equations 33 to 41, and 57 to 62."""
    s, rate = variable(queue, "s"), variable(queue, "xi")
    yield from if_found("P_0", lambda: queue.waiting_time().pmf(0))
    names = {"admitted": "W"} | ({"delayed": "W_d"} if queue.q != 1 else {})
    for kind, name in names.items():
        yield from of_time(queue, name, queue.waiting_time(kind))
    for kind, name in names.items():
        left, wait = applied(name.replace("W", "phi"), s), queue.waiting_time(kind)
        for claim in if_found(left, partial(wait.laplace, rate * s)):
            yield equation(left, in_general(claim.rhs))
    for kind, name in (("blocked", "W_0"), ("overall", "W_a")) if queue.q != 0 else ():
        yield from of_time(queue, name, queue.waiting_time(kind))


def _of_costs(queue: Any) -> Iterator[sympy.Eq]:
    """Equations 63 and 64."""
    toll, holding, closing = (variable(queue, letter) for letter in "RhK")
    yield from if_found(applied("E", "C"), lambda: queue.holding_cost(holding))
    served, cost, cycle = (applied("E", name) for name in "NCD")
    yield equation("P", (toll * served - closing - cost) / cycle)
