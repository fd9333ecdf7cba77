"""Inputs at which one of the routes could go wrong without a sign."""

import numpy as np
import pytest
import sympy
from helpers import agree, same
from scipy import stats
from sympy import Rational, exp

import appl_py as ap
from appl_py import Normal, P, RandomVariable, posterior

x, y = sympy.symbols("x y")
U, V = RandomVariable(ap.Uniform(0, 1)), RandomVariable(ap.Uniform(0, 1))
A, DIE = RandomVariable(Normal(0, 1)), RandomVariable(ap.DiscreteUniform(1, 6))


def bell(z):
    return np.exp(-z * z / 2)


PEAKS = [
    (
        Normal(1, 3),
        lambda t: Normal(t * t, 0.3),
        4,
        lambda t: bell((t - 1) / 3) * bell((t * t - 4) / 0.3),
    ),
    (
        Normal(1, 10),
        lambda t: Normal(t * t, 1),
        100,
        lambda t: bell((t - 1) / 10) * bell(t * t - 100),
    ),
    (
        ap.Uniform(0, 20),
        lambda t: Normal(np.sin(t), 0.01),
        0.5,
        lambda t: (t > 0) * bell((np.sin(t) - 0.5) * 100),
    ),
    (
        ap.Uniform(-20, 20),
        lambda t: ap.Mixture([Normal(t, 0.01), Normal(-t / 2, 0.01)]),
        6,
        lambda t: bell((t - 6) * 100) + bell((t / 2 + 6) * 100),
    ),
    (
        Normal(0, 10),
        lambda t: ap.Poisson(np.exp(t)),
        100,
        lambda t: bell(t / 10) * np.exp(100 * (t - 4) - np.exp(t)),
    ),
]


@pytest.mark.parametrize(("prior", "model", "seen", "weight"), PEAKS)
def test_a_posterior_keeps_all_its_peaks(prior, model, seen, weight):
    grid, law = np.linspace(-20, 20, 400_001), posterior(prior, model, [seen])
    assert agree(law.mean(), np.average(grid, weights=weight(grid)), 9)
    assert agree(law.cdf(19.9), 1, 12)


def test_a_sum_goes_on_past_its_first_peak():
    law = posterior(ap.Geometric(0.1), lambda n: Normal((n - 50) ** 2, 10), [1600])
    counts = np.arange(1, 200)
    weights = 0.9**counts * bell(((counts - 50) ** 2 - 1600) / 10)
    assert agree(law.mean(), np.average(counts, weights=weights), 12)


def test_a_model_in_ordinary_python():
    law = posterior(ap.Bernoulli(0.5), lambda h: Normal(3 if h == 1 else 0, 1), [3])
    assert same(law.mean(), 1 / (1 + exp(Rational(-9, 2))))

    def looked_up(h):
        return ap.Bernoulli({1: 0.5}.get(h, 0.9))

    assert posterior(ap.DiscreteUniform(1, 2), looked_up, [False]).pmf(1) == Rational(5, 6)
    with pytest.raises(ap.ParameterError, match="where"):
        posterior(ap.Poisson(2), looked_up, [1])


def test_functions_in_ordinary_python():
    assert DIE.transform(lambda k: {1: 5, 6: 2}.get(k, 0)).mean() == Rational(7, 6)
    assert DIE.expect(lambda k: len(str(k)) + k) == Rational(9, 2)


def test_events_compare_and_count():
    assert P(U > 0.5, given=(U > 0.5) != (V > 0.2)) == Rational(1, 5)
    assert ((U > V) - (V > U)).variance() == 1


def test_a_density_with_a_symbol_must_not_be_negative():
    rate, square = sympy.Symbol("rate", positive=True), [(0, 1), (0, 1)]
    with pytest.raises(ap.ParameterError, match="negative"):
        ap.from_joint_pdf(rate * exp(-rate * y) * (6 * x - 2), (x, y), [(0, 1), (0, "oo")])
    first, _ = ap.from_joint_pdf(1 + rate * (1 - 2 * x) * (1 - 2 * y), (x, y), square)
    with pytest.raises(ap.ParameterError, match="negative"):
        first.subs({"rate": 9})


def test_copies_share_only_the_variables():
    law = Normal(Normal(A, 1), 1)
    assert law.sum_iid(3).variance() == (law + law + law).variance() == 9 + 3 * 2


def test_values_given_in_two_steps_keep_the_link():
    G = RandomVariable(ap.Gamma("a", "b"))
    assert (G.subs({"a": 2}).subs({"b": 1}) - G.subs({"a": 2, "b": 1})).variance() == 0


def test_two_rates_that_meet_at_one_count():
    rate = RandomVariable(ap.Poisson(2)) + 1
    total = RandomVariable(ap.Exponential(rate)) + ap.Exponential(2)
    given = ((ap.Exponential(k + 1) + ap.Exponential(2)).cdf(1) for k in range(30))
    truth = sum(ap.Poisson(2).pmf(k) * chance for k, chance in enumerate(given))
    assert agree(P(total < 1), truth, 15)


def test_many_trials_and_many_terms():
    law = posterior(ap.Uniform(0, 1), lambda p: ap.Binomial(2000, 0.05 + 0.85 * p), [300])
    assert agree(law.mean(12), (Rational(301, 2002) - Rational(1, 20)) / Rational(17, 20), 12)
    counts = np.arange(700, 1400)
    truth = stats.poisson.pmf(counts, 1000) @ stats.gamma.sf(2100, 2 * counts)
    assert agree(ap.Gamma(2, 1).sum_iid(ap.Poisson(1000)).sf(2100), truth, 10)
