"""Ratios against other ways to the same answer. Both sides run here, and must agree first."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from math import prod
from operator import eq
from typing import Any

import numpy as np
import oracles
import sympy
from scipy import stats

from appl_py.arithmetic.exact.field import element
from appl_py.markov import QBD
from appl_py.queues import TransientQueue, event_orders
from benchmarks import baselines, jobs
from benchmarks.algebra_problems import PROBLEMS
from benchmarks.timing import head, row, seconds, timed

Work = Callable[[], Any]


def race(
    name: str, against: str, goal: float | None, ours: Work, others: list[Work], agree: Any = eq
) -> float:
    """Print and return how many times faster we are than the fastest of the others."""
    (our_time, ours_found), results = timed(ours), [timed(other) for other in others]
    if not all(agree(ours_found, found) for _, found in results):
        raise SystemExit(f"{name}: the two sides disagree")
    their_time = min(taken for taken, _ in results)
    ratio = their_time / our_time
    wanted = "" if goal is None else f"{goal:.3g}×" + " (**missed**)" * (ratio < goal)
    row(
        name,
        against,
        seconds(our_time),
        seconds(their_time),
        f"{ratio:,.0f}×" if ratio > 20 else f"{ratio:.2f}×",
        wanted,
    )
    return ratio


def within(tolerance: float) -> Callable[[Any, Any], bool]:
    return lambda ours, theirs: bool(abs(ours - theirs).max() <= tolerance)


def _transient() -> None:
    race(
        "Kelton–Law vector, n = 400",
        "the recursion in `Fraction`",
        40,
        lambda: jobs.probabilities(400),
        [lambda: oracles.kelton_law(1, Fraction(10, 9), 400)],
    )

    def by_rewards() -> Any:
        return [
            oracles.reward_covariance(1, Fraction(10, 9), a, b)
            for a in range(1, 31)
            for b in range(a, 31)
        ]

    def upper(matrix: Any) -> list[Any]:
        return [entry for i, line in enumerate(matrix.tolist()) for entry in line[i:]]

    race(
        "exact 30 × 30 matrix",
        "the reward chain in `Fraction`",
        100,
        lambda: jobs.matrix(30),
        [by_rewards],
        lambda m, found: upper(m) == found,
    )
    race(
        "exact 10 × 10 matrix",
        "path enumeration in `Fraction`",
        100,
        lambda: jobs.matrix(10),
        [lambda: oracles.enumerated_covariances(1, Fraction(10, 9), list(event_orders(10)))],
        lambda m, found: m.tolist() == found,
    )
    race(
        "exact 200 × 200 matrix",
        "the bare FLINT product and reductions",
        0.5,
        lambda: jobs.matrix(200),
        [baselines.bare_covariances(200)],
        lambda m, found: list(map(element, upper(m))) == [e for line in found for e in line],
    )
    points, weights = (
        np.linspace(0, 60, 100_000),
        TransientQueue(1, "10/9").state_probabilities(100, float),
    )

    def by_scipy() -> Any:
        return sum(w * stats.gamma.cdf(points, i, scale=0.9) for i, w in enumerate(weights, 1))

    race(
        "cdf of customer 100 at 100,000 points",
        "a weighted sum of `scipy.stats.gamma.cdf`",
        3,
        lambda: jobs.cdf_on_array(100_000),
        [by_scipy],
        within(1e-12),
    )


def against_sympy_stats(problems: dict[str, Any], goal: int) -> None:
    """The goal is for the geometric mean."""

    def same(ours: Any, theirs: Any) -> bool:
        return bool(sympy.simplify(ours - theirs) == 0)

    ratios = [
        race(name, "sympy.stats", 1, ours, [theirs], same)
        for name, (ours, theirs) in problems.items()
    ]
    mean = prod(ratios) ** (1 / len(ratios))
    row(
        "geometric mean of those ten",
        "sympy.stats",
        "",
        "",
        f"{mean:,.0f}×",
        f"{goal}×" + " (**missed**)" * (mean < goal),
    )


def _qbd(order: int, load: float) -> None:
    from line_solver.lib.thirdparty.smc import qbd_cr
    from most_queue.theory.matrix.qbd import logarithmic_reduction_g

    down, local, up = jobs.qbd_blocks(order, load)

    def by_most_queue() -> Any:
        return up @ np.linalg.inv(-(local + up @ logarithmic_reduction_g(up, local, down)))

    others = [lambda: qbd_cr(down, local, up)["R"], by_most_queue]
    race(
        f"QBD of order {order}, ρ = {load}, 10 digits",
        "the faster of line-solver and most-queue",
        1,
        lambda: QBD(down, local, up, digits=10).rate_matrix(),
        others,
        within(1e-10),
    )


def _precise_qbd(order: int, goal: float) -> None:
    blocks = jobs.qbd_blocks(order, 0.9)

    def same(ours: Any, theirs: Any) -> bool:
        return all(abs(a - sympy.Float(b, 60)) < 1e-49 * a for a, b in zip(ours, theirs))

    race(
        f"QBD of order {order}, 50 digits",
        "the same algorithm on `mpmath.matrix`",
        goal,
        lambda: jobs.qbd(order),
        [lambda: baselines.mpmath_rate_matrix(*blocks)],
        same,
    )


def _imports() -> None:
    """Both with their bytecode cached, as after an install."""
    with tempfile.TemporaryDirectory() as folder:
        env = {**os.environ, "PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}
        ours, theirs = (
            partial(subprocess.check_call, [sys.executable, "-c", f"import {module}"], env=env)
            for module in ("appl_py", "sympy")
        )
        ours()
        race("`import appl_py`", "`import sympy`", 1 / 1.3, ours, [theirs])


def run() -> None:
    head("work", "against", "ours", "theirs", "ratio", "goal")
    _transient()
    against_sympy_stats(PROBLEMS, 100)
    _precise_qbd(16, 15)
    _precise_qbd(64, 40)
    for order in (64, 256):
        for load in (0.9, 0.999):
            _qbd(order, load)
    _imports()
