"""One of each kind of thing that a user can pickle, and the answers that identify it.

As a script, it prints the answers of each pickle in a folder. Add things freely. A change to
`answers` would outdate the releases that are recorded.
"""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
import sympy

import appl_py as ap
from appl_py import markov, queues

VALUES = {"a": 2, "b": 3, "mu": 5}


def distributions():
    U, N, E, x = ap.Uniform(0, 1), ap.Normal(1, 2), ap.Exponential(2), sympy.Symbol("x")
    W, rate = ap.Weibull(2, 1), sympy.Dummy("a", positive=True)
    return {
        "family": ap.Gamma("5/2", 3),
        "family-of-counts": ap.NegativeBinomial(3, 0.4),
        "family-of-lists": ap.Hyperexponential([1, 2], [0.25, 0.75]),
        "family-symbolic": ap.Erlang(2, "a"),
        "discrete": ap.Discrete({0: 0.25, "1/2": 0.75}),
        "empirical": ap.Empirical([1, 2, 2, 7]),
        "sum-exact": U + E,
        "sum-irrational": ap.Uniform(0, "sqrt(2)") + ap.Exponential("pi"),
        "sum-symbolic": ap.Exponential("a") + ap.Exponential("b"),
        "sum-lazy": W + ap.LogNormal(0, 1),
        "sum-of-copies": W.sum_iid(2),
        "difference": 3 - W,
        "product": N * U,
        "ratio": W / ap.Uniform(1, 2),
        "power": ap.Beta(2, 3) ** 3,
        "map-negative": -ap.Poisson(2),
        "map-absolute": abs(N),
        "map": N.transform(lambda v: v**3),
        "map-nested": abs(-W + 1).transform(sympy.sqrt),
        "map-symbolic": ap.Exponential("a").transform(lambda v: v**2 + sympy.Symbol("b")),
        "map-with-a-dummy": ap.Exponential(rate).transform(lambda v: v**2 * rate),
        "mixture": ap.Mixture([0, W, -ap.Poisson(1)], [0.2, 0.3, 0.5]),
        "truncation": N.truncate(0, 3),
        "truncation-exact": E.truncate(1),
        "maximum": ap.maximum(W, U, 0.5),
        "minimum": ap.minimum(W, W),
        "order-statistic": W.order_statistic(2, 3),
        "range": ap.Exponential("a").range_iid(3),
        "from-pdf": ap.from_pdf(sympy.sin(x) / 2, x, (0, sympy.pi)),
        "from-pdf-symbolic": ap.from_pdf("a*x**(a - 1)", "x", (0, 1)),
        "from-pdf-pieces": ap.from_pdf(sympy.Piecewise((x, x < 1), (2 - x, True)), x, (0, 2)),
        "from-pdf-flat": ap.from_pdf("1/2", "x", (0, 2)),
        "from-cdf": ap.from_cdf("1 - exp(-x)/2", "x", (0, "oo")),
        "from-sf": ap.from_sf("1/x**3", "x", (1, "oo")),
        "from-hazard": ap.from_hazard("2*x"),
        "phase-type": ap.PhaseType([0.9, 0.1], [[-10, 1], [0, -0.6]]),
        "phase-type-cyclic": ap.PhaseType([0.5, 0.25], [[-3, 1], [1, -2]]),
    }


def models():
    arrivals = markov.MarkedArrivals([[-4, 0], [0, -3]], [[[3, 1], [0, 1]], [[0, 0], [2, 0]]])
    process = markov.QBD([[3]], [[-4]], [[1]], 12)
    transient = queues.TransientQueue(1, 2, initial=1)
    cutting = queues.InterjectionQueue(4, 10, 0.3, [0.5, 0.75], 12)
    hybrid = queues.HybridQueue(arrivals, [12, ap.Erlang(2, 20)], 2, 12)
    israeli = queues.IsraeliQueue(2, 3, 3, 2, 0.1, 3, 12)
    policy = queues.QPolicyQueue(0.9, ap.Erlang(2, 2), 0.2, 1, 12)
    pair = ap.joint_of_sums(ap.Exponential(1), ap.Exponential("a"), ap.Uniform(0, 1))
    return {
        "joint": pair,
        "joint-marginal": pair.marginal(2),
        "arrivals": arrivals,
        "arrivals-gap": arrivals.interarrival_time(),
        "qbd": process,
        "qbd-of-arrays": markov.QBD(*(np.array([[rate]]) for rate in (3.0, -4.0, 1.0)), 8),
        "qbd-passage": process.first_passage_time([1]),
        "qbd-stationary": process.stationary(),
        "qbd-levels": process.stationary().levels(),
        "transient": transient,
        "transient-symbolic": queues.TransientQueue("a", "mu", servers=2),
        "transient-uniform": queues.TransientQueue(ap.Uniform(0, 2), ap.Uniform(0, 1)),
        "transient-sojourn": transient.sojourn_time(3),
        "transient-wait": transient.waiting_time(3),
        "transient-limit": transient.steady_state_sojourn(),
        "transient-joint": transient.joint_sojourn(1, 2),
        "interjection": cutting,
        "interjection-wait": cutting.waiting_time("normal"),
        "interjection-wait-at": cutting.waiting_time_at(2),
        "interjection-fcfs": cutting.fcfs_waiting_time(),
        "interjection-priority": cutting.priority_waiting_time(),
        "interjection-count": cutting.number_in_system(),
        "hybrid": hybrid,
        "hybrid-wait": hybrid.waiting_time(1),
        "hybrid-virtual": hybrid.virtual_waiting_time("lcfs"),
        "hybrid-count": hybrid.number_in_system("any"),
        "hybrid-busy": hybrid.busy_period(),
        "hybrid-fundamental": hybrid.fundamental_period(),
        "israeli": israeli,
        "israeli-exact": queues.IsraeliQueue(1, 2, 1, 1, 0, 1, None),
        "israeli-sojourn": israeli.sojourn_time(),
        "israeli-leader": israeli.leader_sojourn(),
        "israeli-groups": israeli.groups(),
        "israeli-position": israeli.position(),
        "israeli-vips": israeli.vips(),
        "q-policy": policy,
        "q-policy-wait": policy.waiting_time(),
        "q-policy-priority": policy.accumulated_priority(2),
        "q-policy-busy": policy.busy_period(),
        "q-policy-served": policy.served_per_cycle(),
    }


def results():
    N = ap.Normal(0, 1)
    try:
        (ap.Uniform(0, "a") + ap.Uniform(0, "b")).pdf(1)
    except ap.ParameterError as error:
        undecided = error
    return {
        "event": (N > -1) & (N <= 2),
        "event-of-two": abs(N) < ap.Exponential(1),
        "table": ap.Table(["n", "mean"], [[1, sympy.Rational(1, 2)]]),
        "sweep": ap.sweep(lambda a: 1 / sympy.S(a), {"a": [1, 2]}),
        "simulation": ap.simulate(queues.TransientQueue(1, 2), 2, 200, rng=1),
        "error": undecided,
    }


def things():
    return distributions() | models() | results()


QUESTIONS = {
    "Distribution": lambda X: [X.mean(), X.variance(), X.cdf("0.7", 10), *X.support],
    "JointDistribution": lambda J: [J.covariance(), J.cdf(1, 2, 10)],
    "MarkedArrivals": lambda a: [a.rate(1), a.correlation()],
    "QBD": lambda q: [q.rate_matrix()[0, 0], q.digits],
    "Stationary": lambda s: [s.level(2)[0, 0]],
    "TransientQueue": lambda q: [q.covariance(1, 3), q.servers, q.initial],
    "InterjectionQueue": lambda q: [q.waiting_time().variance(), q.digits],
    "HybridQueue": lambda q: [q.waiting_time(2).variance(), q.digits],
    "IsraeliQueue": lambda q: [q.correlation(), q.mean_batch_size()],
    "QPolicyQueue": lambda q: [q.waiting_time().variance(), q.mean_cycle(), q.digits],
    "Event": lambda event: [ap.P(event, 10)],
}


def answers(thing):
    """The kind of a thing, and then floats or text."""
    kind = type(thing).__name__
    if isinstance(thing, ap.Table):
        return [kind, thing.csv()]
    if isinstance(thing, Exception):
        return [kind, str(thing)]
    values = QUESTIONS[kind](thing.subs(VALUES) if hasattr(thing, "subs") else thing)
    return [kind, *(float(v) if sympy.S(v).is_finite else str(v) for v in values)]


if __name__ == "__main__":
    files = sorted(Path(sys.argv[1]).glob("*.pickle"))
    print(json.dumps({file.stem: answers(pickle.loads(file.read_bytes())) for file in files}))
