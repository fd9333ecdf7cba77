"""How the sojourn time nears its limit, in float64: the search, and the M/M/s queue's steps."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import product
from math import comb, factorial, log
from typing import Any

from appl_py.arithmetic.exact.field import to_sympy
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import as_float
from appl_py.arithmetic.progress import track
from appl_py.queues.transient.chain import FloatChain
from appl_py.queues.transient.markovian import Markovian

MEASURES = ("mean", "variance", "std", "skewness", "kurtosis")
POWERS = {"mean": 1, "variance": 2, "std": 1, "skewness": 0, "kurtosis": 0}
ORDERS = {"mean": 1, "variance": 2, "std": 2, "skewness": 3, "kurtosis": 4}
_NEGLIGIBLE = 1e-30
_MEND = "lower the load, or widen the tolerance"


def _moments_about(state: Any, servers: int, centre: float) -> list[float]:
    """E (T - centre)ᵏ up to k = 4, in departures, from the cumulants given the count."""
    waits = np.maximum(np.arange(len(state)) - servers, 0)
    shift, k2, k3, k4 = (factorial(j - 1) * (waits + float(servers) ** j) for j in range(1, 5))
    shift = shift - centre
    central = [1, 0, k2, k3, k4 + 3 * k2**2]
    powers = [state / state.sum()]
    for _ in range(4):
        powers.append(powers[-1] * shift)
    return [
        float(sum(comb(k, j) * np.sum(central[j] * powers[k - j]) for j in range(k + 1) if j != 1))
        for k in range(5)
    ]


def measure_of(name: str, moments: Any) -> float:
    """A measure from the moments about any point; for the mean, about zero."""
    if name == "mean":
        return float(moments[1])
    variance, top = (
        sum(comb(k, j) * moments[j] * (-moments[1]) ** (k - j) for j in range(k + 1))
        for k in (2, ORDERS[name])
    )
    if not variance > 0:
        return 0.0 if POWERS[name] else float("nan")
    return float(
        {"variance": variance, "std": variance**0.5}.get(name, top / variance ** (ORDERS[name] / 2))
    )


def _of_state(name: str, state: Any, servers: int) -> float:
    mean = float(state @ np.maximum(np.arange(len(state)), servers) / state.sum())
    return mean if name == "mean" else measure_of(name, _moments_about(state, servers, mean))


def trajectory(queue: Markovian, name: str, last: int) -> Any:
    """A measure of customers 1 to `last`."""
    states = queue.chain(last, floats=True).states(queue.initial, last)
    values = np.array([_of_state(name, state, queue.servers) for state in states][1:])
    return values / as_float(to_sympy(queue.servers * queue.service)) ** POWERS[name]


def _limit(load: float, servers: int) -> Any:
    """The stationary count just after an arrival."""
    size = servers + 2 + int(log(_NEGLIGIBLE) / log(load / servers))
    logs = np.cumsum(np.log(load / np.minimum(np.arange(1, size), servers)))
    weights = np.exp(np.append(0.0, logs) - max(logs.max(), 0))
    return np.append(0.0, weights / weights.sum())


def _marched(chain: FloatChain, state: Any, size: int) -> Iterator[Any]:
    while True:
        yield (state := chain.forward(state)[:size])


def first_settled(
    name: str, steps: Iterable[tuple[float, Callable[[], Any]]], target: float, margin: float
) -> int:
    """The first customer from whom a measure stays within a margin of its limit.

    An empty start rises to the limit, and the limit with `initial` more falls to it. Every later
    customer lies between the two, so once they are close enough the search may stop. A step holds
    a customer's measure, and a call for the raw moments of those two.
    """
    first = 1
    for n, (value, bounds) in enumerate(steps, 1):
        if not abs(value - target) <= margin:
            first = n + 1
        elif n % 8 == 0:
            corners = product(*zip(*(moments[: ORDERS[name] + 1] for moments in bounds())))
            if all(abs(measure_of(name, corner) - target) <= margin for corner in corners):
                break
        limits.check("warm_up_customers", "the number of customers to follow", n, _MEND)
    return first


def warm_up(queue: Markovian, name: str, tolerance: float) -> int:
    """`first_settled` for the M/M/s queue, with a relative tolerance."""
    s, k, load = queue.servers, queue.initial, as_float(to_sympy(queue.ratio))
    spare = max(as_float(to_sympy(1 - queue.ratio / s)), 1e-100)  # 1 - load/s would round to 0
    relaxation = ((1 + (load / s) ** 0.5) / spare) ** 2 + k / spare
    limits.check(
        "warm_up_customers", "the number of customers to follow", int(2 * relaxation), _MEND
    )
    limit = _limit(max(load, 1e-300), s)
    size = len(limit) + k
    chain, target = FloatChain(queue.ratio, s, size), _of_state(name, limit, s)

    def moments(bounds: list[Any]) -> list[Any]:
        return [_moments_about(bound, s, 0.0) for bound in bounds]

    starts = (chain.unit(k), chain.unit(0), np.append(np.zeros(k), limit))
    runs = zip(*(_marched(chain, start, size) for start in starts))
    steps = (
        (_of_state(name, state, s), partial(moments, bounds))
        for state, *bounds in track(runs, "customers", int(8 * relaxation))
    )
    return first_settled(name, steps, target, (tolerance + 1e-13) * abs(target))
