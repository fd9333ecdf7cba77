"""From the name of a printed quantity and its inputs to a call of the public interface."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy

from appl_py.papers import examples
from appl_py.papers.examples import DIGITS
from appl_py.queues import InterjectionQueue, IsraeliQueue, TransientQueue


@lru_cache(maxsize=8)
def _covariances(n: int, **model: Any) -> sympy.Matrix:
    return TransientQueue(**model).covariance_matrix(n)


def _transient(quantity: str, n: int = 0, row: int = 0, column: int = 0, **model: Any) -> Any:
    queue = TransientQueue(**model)
    name, *inner = re.findall(r"[^(),]+", quantity)
    if name == "covariance":
        return _covariances(n, **model)[row - 1, column - 1]
    if name == "P":
        return queue.state_probabilities(n)[int(inner[1]) - 1]
    if name == "warm_up":
        return queue.warm_up(inner[0], tolerance="1/100")
    if name == "variance_of_average":
        return queue.variance_of_average(n)
    return getattr(queue.sojourn_time(n), name)(*inner)


def _interjections(quantity: str, high_priority_share: Any = None, **model: Any) -> Any:
    *who, measure = quantity.split()
    if high_priority_share is None:
        return getattr(InterjectionQueue(**model, digits=DIGITS).waiting_time(who[0]), measure)()
    queue = InterjectionQueue(**model, interjecting=high_priority_share, tolerance=1)
    kind = {"low": "normal", "high": "interjecting"}.get(who[0], "any")
    return getattr(
        queue.fcfs_waiting_time() if who == ["fcfs"] else queue.priority_waiting_time(kind), measure
    )()


@lru_cache(maxsize=1)
def _hybrid_wait(name: str, example: int, threshold: int) -> Any:
    queue = examples.hybrid(example, threshold)
    if name[0] == "V":
        return queue.virtual_waiting_time({"VL": "lcfs", "VF": "fcfs"}.get(name))
    return queue.waiting_time(int(name[1]) if name[1:] else None)


def _hybrid(quantity: str, example: int, threshold: int) -> Any:
    name, measure = quantity.split()
    return getattr(_hybrid_wait(name, example, threshold), measure)()


def _israeli(quantity: str, **model: Any) -> Any:
    value = IsraeliQueue(**model, digits=DIGITS)
    for method in quantity.split():
        value = getattr(value, method)()
    return value


def _q_policy(
    quantity: str,
    arrival: str,
    service_mean: str,
    service_cv: str,
    closedown_mean: str,
    q: Any = None,
    **prices: str,
) -> Any:
    def queue(share: Any) -> Any:
        return examples.q_policy(service_cv, share, arrival, service_mean, closedown_mean)

    if q is None or q == "interior maximiser":
        q = queue(0).local_optima(**prices)[-1]
    if "maximiser" in quantity:
        return q
    model = queue(q)
    served, wait = model.served_per_cycle().mean(), model.waiting_time().mean()
    return {
        "profit": model.profit(**prices),
        "cycle mean": model.mean_cycle(),
        "served per cycle": served,
        "waiting_time mean": wait,
        "holding cost per cycle": sympy.Rational(prices["holding_cost"])
        * served
        * (model.service.mean() + wait),
    }[quantity]


def calculator(paper: str) -> Callable[..., Any]:
    """The function of a quantity's name and inputs, for one paper."""
    functions: dict[str, Callable[..., Any]] = {
        "transient": _transient,
        "interjections": _interjections,
        "hybrid": _hybrid,
        "israeli": _israeli,
        "q-policy": _q_policy,
    }
    return functions[paper]
