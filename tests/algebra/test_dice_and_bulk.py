"""Dice in whole numbers against enumeration, and many points against few."""

import pickle
from collections import Counter
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hunt.families import FAMILIES, OF_FORMULAS
from sympy import Rational

import appl_py as ap

FIRST = [Fraction(k, 2) for k in range(-7, 23)] + [Fraction(3)] * 4
SECOND = [Fraction(k * k, 3) for k in range(-2, 9)]


def assert_same(law, outcomes):
    counts = Counter(outcomes)
    below = 0
    for value in sorted(counts):
        below += counts[value]
        assert law.pmf(value) == Rational(counts[value], counts.total())
        assert (
            law.cdf(value)
            == 1 - law.sf(value + Fraction(1, 1000))
            == Rational(below, counts.total())
        )
        assert float(law.cdf(value, 12)) == pytest.approx(below / counts.total())
    assert law.moment(2) == Rational(sum(v * v * n for v, n in counts.items())) / counts.total()
    assert law.support == (min(counts), max(counts))
    assert pickle.loads(pickle.dumps(law)) == law


@pytest.mark.parametrize(
    ("ours", "plain"),
    [
        (lambda a, b: a + b, None),
        (lambda a, b: a - 1000 * b, None),
        (lambda a, b: a * b, None),
        (lambda a, b: Fraction(1, 7) - a * Fraction(2, 3) + 0 * b, None),
        (ap.maximum, max),
        (ap.minimum, min),
    ],
)
def test_an_operation_on_dice_is_its_enumeration(ours, plain):
    law = ours(ap.Empirical(FIRST), ap.Empirical(SECOND))
    assert_same(law, ((plain or ours)(a, b) for a, b in product(FIRST, SECOND)))


@pytest.mark.parametrize("rank", [1, 2, 3])
def test_order_statistics_of_dice(rank):
    law = ap.Empirical(FIRST).order_statistic(rank, 3)
    assert_same(law, (sorted(three)[rank - 1] for three in product(FIRST, repeat=3)))


def test_a_product_of_large_dice():
    law = ap.DiscreteUniform(-20, 60) * ap.DiscreteUniform(1, 70)
    assert_same(law, (a * b for a in range(-20, 61) for b in range(1, 71)))


def test_two_long_binomials_add_exactly():
    first, second = ap.Binomial(4000, 0.3), ap.Binomial(4000, 0.4)
    assert (first + second).pmf(3) == sum(first.pmf(k) * second.pmf(3 - k) for k in range(4))
    assert (first + second).pmf(2800).is_Rational


@pytest.mark.parametrize(
    ("name", "parameters"),
    [(name, options[-1]) for name, options, _ in FAMILIES if name not in OF_FORMULAS],
)
def test_many_points_agree_with_few(name, parameters):
    law, rng = getattr(ap, name)(*parameters), np.random.default_rng(1)
    edges = [0.5, 1e-9, 1e-200, 0.9999999999, 0, 1, 0.5000001, np.nan]
    levels = np.append(edges, rng.random(9_000))
    some = np.r_[: len(edges), np.argsort(levels)[[3, 9, 40, 4490, 4510, -9, -4]], 100:120]
    points = law.quantile(levels)
    assert points[some] == pytest.approx(law.quantile(levels[some]), rel=2e-11, abs=0, nan_ok=True)
    points = np.nan_to_num(points, nan=0.0, posinf=1e3, neginf=-1e3)
    for function in (law.pdf, law.pmf, law.cdf, law.sf):
        assert function(points)[some] == pytest.approx(
            function(points[some]), rel=2e-12, abs=1e-300
        )


@pytest.mark.parametrize("p", ["1/2", "1/5", "1e-12", "0.999"])
def test_many_geometric_quantiles_at_ties(p):
    law = ap.Geometric(p)
    edges = [0.5, 0.75, 0.36, 0.488, 0.999999, 1e-12, 1e-200, 0.7500000000000001, 1 - 2.0**-53]
    found = law.quantile(np.append(edges, np.random.default_rng(2).random(5_000)))
    assert found[: len(edges)].tolist() == [int(law.quantile(level)) for level in edges]
