"""Random expressions across the tiers, each built twice: as a distribution, and on samples."""

import operator
import random

import numpy as np
import pytest
import sympy
from sympy import oo

import appl_py as ap

SIZE = 40_000
LEAVES = [
    (ap.Uniform(-1, 2), lambda rng: rng.uniform(-1, 2, SIZE)),
    (ap.Exponential(2), lambda rng: rng.exponential(0.5, SIZE)),
    (ap.Triangular(1, 2, 4), lambda rng: rng.triangular(1, 2, 4, SIZE)),
    (ap.Normal(1, 2), lambda rng: rng.normal(1, 2, SIZE)),
    (ap.Weibull(2, 1), lambda rng: rng.weibull(2, SIZE)),
    (ap.Beta(2, 3), lambda rng: rng.beta(2, 3, SIZE)),
    (ap.Poisson(2), lambda rng: rng.poisson(2, SIZE)),
    (ap.Geometric("2/3"), lambda rng: rng.geometric(2 / 3, SIZE)),
    (ap.Discrete({-1: 0.25, 0: 0.25, 2: 0.5}), lambda rng: rng.choice([-1, 0, 2, 2], SIZE)),
]
UNARY = [
    (abs, abs),
    (lambda d: 1 - 2 * d, lambda v: 1 - 2 * v),
    (lambda d: d**2, lambda v: v**2),
    (lambda d: ap.maximum(d, "1/2"), lambda v: np.maximum(v, 0.5)),
    (lambda d: d.transform(sympy.atan), np.arctan),
]
BINARY = [
    (operator.add, operator.add),
    (operator.sub, operator.sub),
    (operator.mul, operator.mul),
    (ap.maximum, np.maximum),
    (ap.minimum, np.minimum),
    (lambda d, e: ap.Mixture([d, e]), lambda v, w: np.where(np.arange(SIZE) % 2, v, w)),
]


def expression(choose, rng, depth):
    if depth == 0:
        law, draw = choose.choice(LEAVES)
        return law, draw(rng).astype(float)
    law, values = expression(choose, rng, depth - 1)
    if choose.random() < 0.45:
        ours, theirs = choose.choice(UNARY)
        return ours(law), theirs(values)
    (other, more), (ours, theirs) = expression(choose, rng, 0), choose.choice(BINARY)
    return ours(law, other), rng.permutation(theirs(values, more))


@pytest.mark.parametrize("seed", range(40))
def test_a_random_expression(seed):
    law, values = expression(random.Random(seed), np.random.default_rng(seed), 2 + seed % 2)
    low, high = (float(end) for end in law.support)
    assert low - 1e-9 <= values.min() <= values.max() <= high + 1e-9
    assert (law.cdf(-oo), law.cdf(oo)) == (0, 1)

    for point in np.quantile(values, [0.15, 0.8]).round(2) + 0.003:
        below, above = (float(function(point, digits=6)) for function in (law.cdf, law.sf))
        assert below + above == pytest.approx(1, abs=2e-6)
        assert below == pytest.approx((values <= point).mean(), abs=0.012)

    mean, square, variance = (float(v) for v in (law.mean(6), law.moment(2, 6), law.variance(6)))
    assert variance + mean**2 == pytest.approx(square, rel=1e-4)
    assert mean == pytest.approx(values.mean(), abs=5 * values.std() / SIZE**0.5 + 1e-5)

    median = law.quantile("0.47", digits=6)
    nudge = 1e-4 * (abs(float(median)) + 1e-3)
    assert law.cdf(float(median) - nudge, digits=6) <= 0.470001
    assert law.cdf(float(median) + nudge, digits=6) >= 0.469999
    assert (law.sample(4000, rng=seed) <= float(median) + nudge).mean() > 0.43
