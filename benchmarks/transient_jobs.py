"""Timed work on transient queues with many servers or with any times."""

from typing import Any

import appl_py as ap
from appl_py.queues import TransientQueue


def chance_of_delay(n: int = 500) -> Any:
    return TransientQueue(100, 1, 110).waiting_time(n).sf(0, digits=8)


def lognormal_means(n: int = 300) -> Any:
    return TransientQueue("1/2", ap.LogNormal(0, 1)).trajectory("mean", n, dtype=float)


def lognormal_covariances(n: int = 300) -> Any:
    return TransientQueue("1/2", ap.LogNormal(0, 1)).covariance_matrix(n, dtype=float)


def gamma_quantile(n: int = 50) -> Any:
    queue = TransientQueue(ap.Gamma("1/2", 1), ap.Gamma("1/2", "6/5"))
    return queue.sojourn_time(n).quantile("0.99")
