"""Against icepool on dice, scipy.stats on arrays, and FLINT on a product."""

from fractions import Fraction
from functools import partial
from math import prod
from typing import Any

import icepool
import numpy as np
from flint import fmpq, fmpq_poly
from scipy import stats

import appl_py as ap
from benchmarks.peers import race
from benchmarks.timing import head, row, timed

POINTS = 100_000
FAMILIES = {
    "Normal": ((1, 2), stats.norm(1, 2)),
    "Exponential": ((2,), stats.expon(scale=0.5)),
    "Uniform": ((1, 3), stats.uniform(1, 2)),
    "Gamma": ((2.5, 2), stats.gamma(2.5, scale=0.5)),
    "Erlang": ((5, 2), stats.gamma(5, scale=0.5)),
    "Beta": ((2.5, 3.5), stats.beta(2.5, 3.5)),
    "LogNormal": ((0, 0.5), stats.lognorm(0.5)),
    "Weibull": ((1.5, 2), stats.weibull_min(1.5, scale=2)),
    "StudentT": ((5,), stats.t(5)),
    "Cauchy": ((0, 1), stats.cauchy()),
    "Logistic": ((0, 1), stats.logistic()),
    "Gumbel": ((0, 1), stats.gumbel_r()),
    "Laplace": ((0, 1), stats.laplace()),
    "Pareto": ((1, 3), stats.pareto(3)),
    "F": ((5, 7), stats.f(5, 7)),
    "Poisson": ((30,), stats.poisson(30)),
    "Binomial": ((100, 0.3), stats.binom(100, 0.3)),
    "Geometric": ((0.2,), stats.geom(0.2)),
}


def _dice() -> None:
    def die(sides: int) -> ap.Distribution:
        return ap.DiscreteUniform(1, sides)

    def plain(sides: int) -> Any:
        return icepool.Die(range(1, sides + 1))  # `icepool.d` would keep its results

    problems = {
        "product of two d200": (lambda: die(200) * die(200), lambda: plain(200) * plain(200)),
        "product of three d40": (
            lambda: die(40) * die(40) * die(40),
            lambda: plain(40) * plain(40) * plain(40),
        ),
        "larger of a d1000 and a d800": (
            lambda: ap.maximum(die(1000), die(800)),
            lambda: icepool.highest(plain(1000), plain(800)),
        ),
        "largest of 50 d1000": (
            lambda: die(1000).order_statistic(50, 50),
            lambda: plain(1000).highest(50),
        ),
        "median of 21 d100": (
            lambda: die(100).order_statistic(11, 21),
            lambda: plain(100).middle(21),
        ),
    }
    for name, (ours, theirs) in problems.items():
        race(
            f"mean of the {name}",
            "icepool",
            2,
            lambda make=ours: make().mean(),
            [lambda make=theirs: make().mean()],
            lambda a, b: Fraction(a.p, a.q) == b,
        )


def _ratio(name: str, kind: str, points: Any) -> float:
    parameters, frozen = FAMILIES[name]
    own = "pmf" if kind == "pdf" and hasattr(frozen, "pmf") else kind
    ours, found = timed(partial(getattr(getattr(ap, name)(*parameters), own), points), 0.3)
    theirs, expected = timed(partial(getattr(frozen, own.replace("quantile", "ppf")), points), 0.3)
    if not np.allclose(found, expected, rtol=1e-9, atol=1e-12):
        raise SystemExit(f"{name}.{own}: the two sides disagree")
    return theirs / ours


def _arrays() -> None:
    levels, ratios = np.random.default_rng(0).random(POINTS), []
    head(f"{POINTS:,} points, against scipy.stats (goal 0.8×)", "pdf or pmf", "cdf", "quantile")
    for name, (_, frozen) in FAMILIES.items():
        points = frozen.ppf(levels)
        ratios.append(
            [
                _ratio(name, "pdf", points),
                _ratio(name, "cdf", points),
                _ratio(name, "quantile", levels),
            ]
        )
        row(name, *(f"{r:.2f}×" + " (**missed**)" * (r < 0.8) for r in ratios[-1]))
    row("geometric mean", *(f"{prod(column) ** (1 / len(column)):.2f}×" for column in zip(*ratios)))


def _binomials(n: int = 4000) -> None:
    def bare() -> Any:
        first, second = (fmpq_poly([1 - p, p]) ** n for p in (fmpq(3, 10), fmpq(2, 5)))
        return (first * second)[7 * n // 10]

    race(
        f"an exact mass of Binomial({n}, 0.3) + Binomial({n}, 0.4)",
        "the bare FLINT product",
        0.3,
        lambda: (ap.Binomial(n, 0.3) + ap.Binomial(n, 0.4)).pmf(7 * n // 10),
        [bare],
        lambda a, b: a.is_Rational and fmpq(a.p, a.q) == b,
    )


def run() -> None:
    head("work", "against", "ours", "theirs", "ratio", "goal")
    _dice()
    _binomials(1000)
    _binomials()
    print()
    _arrays()
