"""The pieces of work that are timed, each as a function of its size."""

from typing import Any

import numpy as np

import appl_py as ap
from appl_py.markov import QBD
from appl_py.papers import checks, examples
from appl_py.queues import (
    HybridQueue,
    InterjectionQueue,
    IsraeliQueue,
    QPolicyQueue,
    TransientQueue,
)


def example_3(n: int) -> Any:
    return TransientQueue(1, "9/20", servers=2, initial=3).sojourn_time(n).mean()


def probabilities(n: int) -> Any:
    return TransientQueue(1, "10/9").state_probabilities(n)


def mean_sojourn(n: int) -> Any:
    return TransientQueue(1, "10/9").sojourn_time(n).mean()


def matrix(n: int) -> Any:
    return TransientQueue(1, "10/9").covariance_matrix(n)


def float_matrix(n: int) -> Any:
    return TransientQueue(1, "10/9").covariance_matrix(n, dtype=float)


def symbolic_matrix(n: int) -> Any:
    return TransientQueue("lambda", "mu").covariance_matrix(n)


def three_servers(n: int) -> Any:
    return TransientQueue(5, 2, servers=3).covariance_matrix(n)


def erlang_matrix(n: int) -> Any:
    return TransientQueue(ap.Erlang(2, 2), ap.Erlang(2, 3)).covariance_matrix(n)


def uniform_queue(n: int) -> Any:
    return TransientQueue(ap.Uniform(0, 2), ap.Uniform(0, "3/2")).sojourn_time(n).cdf("t")


def joint_density(n: int) -> Any:
    return TransientQueue(1, 2).joint_sojourn(n // 3, n).pdf("s", "t")


def uniforms(n: int) -> Any:
    return ap.Uniform(0, 1).sum_iid(n).cdf("x")


def dice(n: int) -> Any:
    return ap.DiscreteUniform(1, 6).sum_iid(n).pmf(7 * n // 2)


def lazy_cdf(digits: int) -> Any:
    return (ap.Weibull(2, 1) + ap.LogNormal(0, 1)).cdf(2, digits)


def cdf_on_array(points: int) -> Any:
    return TransientQueue(1, "10/9").sojourn_time(100).cdf(np.linspace(0, 60, points))


def table_2_2(digits: int) -> Any:
    queues = [InterjectionQueue(8, 10, 0.3, k / 5, digits) for k in range(6)]
    waits = [q.waiting_time(kind) for q in queues for kind in ("normal", "interjecting", "any")]
    return [(wait.mean(digits), wait.variance(digits)) for wait in waits]


def hybrid(threshold: int, digits: int = 10) -> Any:
    queue = HybridQueue(examples.hybrid(1, 1).arrival, [6, 4], threshold, digits)
    waits = [
        *map(queue.waiting_time, (1, 2, None)),
        *map(queue.virtual_waiting_time, ("lcfs", "fcfs", None)),
    ]
    return [(wait.mean(), wait.variance()) for wait in waits]


def hybrid_one_kind(threshold: int) -> Any:
    return HybridQueue(1, 1.5, threshold).waiting_time().variance()


def _israeli_row(queue: IsraeliQueue) -> Any:
    laws = queue.groups(), queue.position(), queue.leader_sojourn(), queue.sojourn_time()
    means = queue.group_rate(), queue.mean_batch_size(), queue.mean_customers_at_completion()
    return [law.mean() for law in laws], means, queue.correlation()


def israeli_tables(digits: int) -> Any:
    rows = [row["inputs"] for row in checks.rows_of("israeli") if row["quantity"] == "group_rate"]
    return [_israeli_row(IsraeliQueue(**inputs, digits=digits)) for inputs in rows]


def israeli(groups: int) -> Any:
    return _israeli_row(IsraeliQueue(2, 3, 3, 2, 0.01, groups, 30))


def israeli_tail(digits: int) -> Any:
    return IsraeliQueue(2, 3, 3, 2, 0.1, 10, digits).sojourn_time().sf(10)


def q_policy_tail(digits: int) -> Any:
    return QPolicyQueue(0.95, 1, 0.2, digits=digits).waiting_time().sf(1)


def qbd_blocks(order: int, load: float) -> list[Any]:
    """Dense blocks of whole rates, in which every phase has this load."""
    rng = np.random.default_rng(order)
    down, moves = (1000.0 * rng.integers(1, 10, (order, order)) for _ in range(2))
    up = np.round(load * rng.permuted(down, axis=1))
    return [down, moves - np.diag((down + moves + up).sum(axis=1)), up]


def qbd(order: int, digits: int = 50) -> Any:
    return QBD(*qbd_blocks(order, 0.9), digits=digits).rate_matrix()


def float_qbd(order: int) -> Any:
    return qbd(order, 10)


def lognormal_means(n: int) -> Any:
    return TransientQueue("1/2", ap.LogNormal(0, 1)).trajectory("mean", n, dtype=float)


def lognormal_covariances(n: int) -> Any:
    return TransientQueue("1/2", ap.LogNormal(0, 1)).covariance_matrix(n, dtype=float)
