"""Dependent variables: the usual questions, ten against sympy.stats, and a long row of coins."""

from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from operator import and_
from typing import Any

import sympy
from sympy import stats

import appl_py as ap
from appl_py import P, RandomVariable, where
from benchmarks.timing import cold, head, row, seconds

x, y = sympy.symbols("x y")
HALF = sympy.S.Half


def _of(law: Callable[[], Any], question: Callable[..., Any], count: int = 2) -> Callable[[], Any]:
    return lambda: question(*(RandomVariable(law()) for _ in range(count)))


def _uniform() -> Any:
    return ap.Uniform(0, 1)


def _exponential() -> Any:
    return ap.Exponential(1)


def _die() -> Any:
    return ap.DiscreteUniform(1, 6)


def _triangle(u: Any, v: Any) -> Any:
    first, second = ap.order_statistics(u, v)
    return P(ap.maximum(first, second - first, 1 - second) < HALF)


def _wedge() -> Any:
    X, Y = ap.from_joint_pdf(8 * x * y, (x, y), (x > 0) & (x < y) & (y < 1))
    return ap.covariance(X, Y), X.given(Y == "y").mean()


def _random_sum() -> Any:
    total = ap.Exponential(2).sum_iid(ap.Poisson(3))
    return total.mean(), total.variance(), total.pmf(0)


def _network() -> Any:
    rain = RandomVariable(ap.Bernoulli(0.2)) == 1
    sprinkler = RandomVariable(ap.Bernoulli(where(rain, 0.01, 0.4))) == 1
    chance = where(sprinkler, where(rain, 0.99, 0.9), where(rain, 0.8, 0))
    return P(rain, given=RandomVariable(ap.Bernoulli(chance)) == 1)


def coins(n: int) -> Any:
    """The chance of no two heads in a row."""
    tosses = [RandomVariable(ap.Bernoulli(HALF)) for _ in range(n)]
    return P(reduce(and_, (a + b < 2 for a, b in pairwise(tosses))))


QUESTIONS: dict[str, Callable[[], Any]] = {
    "the law of X/(X + Y)": _of(_exponential, lambda X, Y: (X / (X + Y)).pdf("z")),
    "the covariance of a minimum and a maximum": _of(
        _uniform, lambda U, V: ap.covariance(ap.minimum(U, V), ap.maximum(U, V))
    ),
    "P(U + V > W), and P(U > V given U > W)": _of(
        _uniform, lambda U, V, W: (P(U + V > W), P(U > V, U > W)), 3
    ),
    "a broken stick makes a triangle": _of(_uniform, _triangle),
    "a joint density: a covariance and a conditional mean": _wedge,
    "a beta chance after 7 successes in 10": lambda: repr(
        ap.posterior(ap.Beta(2, 5), lambda p: ap.Binomial(10, p), [7])
    ),
    "a Poisson count with a gamma rate": lambda: repr(ap.Poisson(ap.Gamma(3, 2))),
    "a binomial count of a Poisson number": lambda: repr(ap.Binomial(ap.Poisson("m"), "p")),
    "a Poisson number of exponential terms": _random_sum,
    "a normal mean with a Cauchy prior": lambda: ap.posterior(
        ap.Cauchy(0, 1), lambda mean: ap.Normal(mean, 1), [1.2, 0.7, 2.1]
    ).mean(),
    "a Bayesian network": _network,
    "no two heads in a row among 100 coins": lambda: coins(100),
}


def _theirs(family: Any, question: Callable[..., Any], *parameters: Any) -> Callable[[], Any]:
    names = question.__code__.co_varnames[: question.__code__.co_argcount]
    return lambda: question(*(family(name, *parameters) for name in names))


PROBLEMS = {
    "the covariance of X and X + Y": (
        _of(_exponential, lambda X, Y: ap.covariance(X, X + Y)),
        _theirs(stats.Exponential, lambda X, Y: stats.covariance(X, X + Y), 1),
    ),
    "the variance of X·Y + X": (
        _of(_exponential, lambda X, Y: (X * Y + X).variance()),
        _theirs(stats.Exponential, lambda X, Y: stats.variance(X * Y + X), 1),
    ),
    "the mean of X given X > 2": (
        _of(_exponential, lambda X: X.given(X > 2).mean(), 1),
        _theirs(stats.Exponential, lambda X: stats.E(X, X > 2), 1),
    ),
    "the correlation of U and U·V": (
        _of(_uniform, lambda U, V: ap.correlation(U, U * V)),
        _theirs(stats.Uniform, lambda U, V: stats.correlation(U, U * V), 0, 1),
    ),
    "the covariance of min(U, V) and max(U, V)": (
        QUESTIONS["the covariance of a minimum and a maximum"],
        _theirs(
            stats.Uniform, lambda U, V: stats.covariance(sympy.Min(U, V), sympy.Max(U, V)), 0, 1
        ),
    ),
    "the covariance of A + B and A·B + A, for normals": (
        _of(lambda: ap.Normal(1, 2), lambda A, B: ap.covariance(A + B, A * B + A)),
        _theirs(stats.Normal, lambda A, B: stats.covariance(A + B, A * B + A), 1, 2),
    ),
    "the mean of a die, given that three sum past 12": (
        _of(_die, lambda A, B, C: A.given(A + B + C > 12).mean(), 3),
        _theirs(stats.Die, lambda A, B, C: stats.E(A, A + B + C > 12), 6),
    ),
    "P(A > B, given A > C), for dice": (
        _of(_die, lambda A, B, C: P(A > B, A > C), 3),
        _theirs(stats.Die, lambda A, B, C: stats.P(A > B, A > C), 6),
    ),
    "four dice with the lowest dropped": (
        _of(_die, lambda *dice: (sum(dice) - ap.minimum(*dice)).mean(), 4),
        _theirs(stats.Die, lambda A, B, C, D: stats.E(A + B + C + D - sympy.Min(A, B, C, D)), 6),
    ),
    "the mean of a Poisson count with a gamma rate": (
        lambda: ap.Poisson(ap.Gamma(3, 2)).mean(),
        lambda: stats.E(stats.Poisson("N", stats.Gamma("G", 3, HALF))),
    ),
}


def _ask(name: str) -> Any:
    return QUESTIONS[name]()


def run() -> None:
    from benchmarks.peers import against_sympy_stats  # its imports would count in each peak

    head("question", "time", "peak memory", "goal")
    for name in QUESTIONS:
        taken, megabytes = cold(_ask, name)
        missed = " (**missed**)" * (taken > 1 or megabytes > 150)
        row(name, seconds(taken), f"{megabytes:.0f} MB", f"1 s, 150 MB{missed}")
    for n in (200, 500, 1000):
        taken, megabytes = cold(coins, n)
        row(f"the same among {n:,}", seconds(taken), f"{megabytes:.0f} MB", "")
    print()
    head("work", "against", "ours", "theirs", "ratio", "goal")
    against_sympy_stats(PROBLEMS, 50)
