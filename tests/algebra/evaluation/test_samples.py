"""Samples against probabilities that are worked out by hand, or by SciPy."""

import numpy as np
import pytest
from scipy import stats
from sympy import Max, Piecewise, Rational, floor, log

import appl_py as ap

U, N, E = ap.Uniform(0, 1), ap.Normal(0, 1), ap.Exponential(1)
SEVENS = 0.7 * ap.Poisson(3)


def has_share(event, chance):
    return abs(event.mean() - chance) < 4 * (chance * (1 - chance) / len(event)) ** 0.5


def follows(sample, cdf):
    return np.isfinite(sample).all() and stats.kstest(sample, cdf).pvalue > 1e-3


def test_an_atom_is_its_nearest_float():
    assert set(SEVENS.sample(4000, 1)) <= {7 * k / 10 for k in range(30)}
    total = SEVENS + 0.1 * ap.Geometric(0.5)
    assert set(total.sample(4000, 1)) <= {k / 10 for k in range(300)}
    raised = ap.Weibull(2, 1).transform(lambda x: Max(x, 0.7)) * 3
    assert has_share(raised.sample(4000, 1) == 2.1, 1 - np.exp(-0.49))
    assert has_share((SEVENS - 2.1).sample(4000, 1) == 0, stats.poisson(3).pmf(3))


def test_an_atom_at_a_threshold_falls_on_the_right_side():
    count = stats.poisson(3)
    assert has_share(SEVENS.truncate(2.1).sample(4000, 1) == 2.1, count.pmf(3) / count.sf(2))
    assert has_share(SEVENS.transform(lambda x: floor(x / 2.1)).sample(4000, 1) < 1, count.cdf(2))
    step = SEVENS.transform(lambda x: Piecewise((x, x >= Rational(21, 10)), (0, True)))
    assert has_share(step.sample(4000, 1) == 0, count.cdf(2))
    larger = ap.maximum(SEVENS, 2.1 * ap.Geometric(0.5))
    assert has_share(larger.sample(4000, 1) == 2.1, count.cdf(3) / 2)
    assert has_share(SEVENS.order_statistic(2, 2).sample(4000, 1) <= 2.1, count.cdf(3) ** 2)
    assert set(SEVENS.range_iid(2).sample(500, 1)) <= {7 * k / 10 for k in range(30)}


def test_a_map_may_magnify_what_a_float_has_lost():
    logarithm = ap.Gamma(0.001, 1).transform(log).sample(1000, 1)
    assert follows(logarithm, stats.loggamma(0.001).cdf)
    gap = ap.Beta(1, 0.01).transform(lambda x: -log(1 - x)).sample(400, 1)
    assert follows(gap, stats.expon(scale=100).cdf)
    assert follows(ap.Pareto(1, 0.001).transform(log).sample(400, 1), stats.expon(0, 1000).cdf)
    assert follows((ap.Gumbel(10**20, 1) - 10**20).sample(200, 1), stats.gumbel_r.cdf)
    assert has_share(ap.Beta(0.01, 0.01).transform(lambda x: floor(2 * x)).sample(400, 1) == 1, 0.5)


def test_a_step_sees_an_offset_that_a_float_has_lost():
    assert (1 - ap.Gamma(0.01, 1)).transform(floor).sample(200, 1).max() == 0


def test_rare_refinements_leave_no_bias_in_single_draws():
    law, rng = ap.Gamma(0.001, 1).transform(log), np.random.default_rng(2)
    assert follows([law.sample(rng=rng) for _ in range(300)], stats.loggamma(0.001).cdf)


@pytest.mark.parametrize(
    ("law", "cdf"),
    [
        (ap.Poisson(1e19), stats.norm(1e19, 1e19**0.5).cdf),
        (ap.Poisson(1e16), stats.norm(1e16, 1e8).cdf),
        (ap.Geometric(1e-20), stats.expon(0, 1e20).cdf),
        (ap.NegativeBinomial(3, 1e-30), stats.gamma(3, 0, 1e30).cdf),
        (ap.Binomial(10**20, 0.5), stats.norm(5e19, 5e9).cdf),
        (ap.DiscreteUniform(0, 10**30), stats.uniform(0, 1e30).cdf),
        (ap.Gamma(1e18, 1), stats.norm(1e18, 1e9).cdf),
        (ap.InverseGaussian(1e20, 1), stats.levy.cdf),
        (ap.InverseGaussian(2, 3), stats.invgauss(2 / 3, 0, 3).cdf),
    ],
    ids=lambda value: str(value)[:16] if isinstance(value, ap.Distribution) else "",
)
def test_parameters_past_numpys_limits(law, cdf):
    assert follows(law.sample(20_000, 1), cdf)


def test_small_counts_of_huge_populations():
    drawn = ap.Hypergeometric(10**10, 2 * 10**9, 10).sample(4000, 1)
    assert has_share(drawn <= 2, stats.binom(10, 0.2).cdf(2))
    assert has_share(ap.Binomial(10**20, 1e-20).sample(4000, 1) == 0, np.exp(-1))
    assert has_share(
        (ap.DiscreteUniform(10**20, 10**20 + 9999) - 10**20).sample(200, 1) < 3000, 0.3
    )


def test_a_value_past_the_largest_float_is_refused():
    with pytest.raises(ap.PrecisionError, match="too large for a float"):
        ap.LogNormal(0, 1000).sample(100, 1)
