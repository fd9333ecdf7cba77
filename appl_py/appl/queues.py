"""The procedures of Kaczynski, Leemis and Drew, with their numbering of customers."""

from typing import Any

from sympy import Expr

from appl_py.algebra.distribution import Distribution
from appl_py.arithmetic.errors import ParameterError
from appl_py.arithmetic.inputs import reading
from appl_py.queues.model import time_of
from appl_py.queues.transient.queue import TransientQueue


def _queue(X: Any, Y: Any, k: Any, s: Any) -> TransientQueue:
    return TransientQueue(
        time_of(X, "X"), time_of(Y, "Y"), reading.count(s, "s"), reading.count(k, "k", 0)
    )


def Queue(X: Any, Y: Any, n: int, k: int, s: int) -> Distribution:
    """The sojourn time of the n-th arrival, for gaps X, services Y, k at time 0 and s servers.

    >>> from appl_py.appl import ExponentialRV
    >>> Queue(ExponentialRV(1), ExponentialRV(2), 2, 0, 1).mean()
    2/3
    """
    return _queue(X, Y, k, s).sojourn_time(reading.count(n, "n"))


def MMsQprob(n: int, k: int, s: int) -> list[Expr]:
    """The Kelton–Law probabilities, in the positive symbol rho = λ/(s·μ).

    >>> MMsQprob(2, 0, 1)
    [1/(rho + 1), rho/(rho + 1)]
    """
    return _queue(
        reading.count(s, "s") * reading.positive("rho", "rho"), 1, k, s
    ).state_probabilities(n)


def Cov(a: int, b: int, n: int) -> Expr:
    """The covariance of customers a and b among n in an empty M/M/1 queue, in lambda and mu.

    >>> Cov(1, 2, 2)
    lambda*(lambda + 2*mu)/(mu**2*(lambda + mu)**2)
    """
    return kCov("lambda", "mu", a, b, n, 0)


def kCov(X: Any, Y: Any, a: int, b: int, n: int, k: int) -> Expr:
    """The same with k at time 0, who are customers 1 to k, and n arrivals after them.

    >>> kCov(1, 2, 1, 2, 6, 4)
    1/4
    """
    queue = _queue(X, Y, k, 1)
    last = reading.count(n, "n", 0) + queue.initial
    first, second = reading.count(a, "a"), reading.count(b, "b")
    if max(first, second) > last:
        raise ParameterError(f"a and b must be at most n + k = {last}, got {first} and {second}")
    return queue.covariance(first - queue.initial, second - queue.initial)
