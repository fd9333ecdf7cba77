"""Sums and products with a count of very many values, against mpmath's series."""

import mpmath
import numpy as np
import pytest
import sympy
from flint import arb
from helpers import agree

import appl_py as ap
from appl_py.arithmetic.effort import ExhaustedError, allowance, count_work, foreseeing
from appl_py.arithmetic.numeric.precision import aiming_at, tiny
from appl_py.arithmetic.numeric.summation import Summand, sparse_sum

ZIPF, N = ap.Zipf(2), ap.Normal(0, 1)


def over_zipf(function):
    """The first terms one by one, and the rest by Euler and Maclaurin."""
    with mpmath.workdps(40):
        head = mpmath.fsum(function(mpmath.mpf(k)) / k**2 for k in range(1, 200))
        rest = mpmath.sumem(lambda k: function(k) / k**2, [200, mpmath.inf])
        return sympy.Float((head + rest) / mpmath.zeta(2), 40)


@pytest.mark.parametrize(
    ("call", "function"),
    [
        (lambda: (ZIPF + N).pdf(3), lambda k: mpmath.npdf(3 - k)),
        (lambda: (ZIPF + ap.Cauchy(0, 1)).sf(2), lambda k: 0.5 + mpmath.atan(k - 2) / mpmath.pi),
        (lambda: (ZIPF * ap.Exponential(1)).cdf(2), lambda k: 1 - mpmath.exp(-2 / k)),
        (lambda: (ap.Exponential(1) / ZIPF).pdf(2, 15), lambda k: k * mpmath.exp(-2 * k)),
        (lambda: (ap.Laplace(0, 1) - ZIPF).pdf(-3), lambda k: mpmath.exp(-abs(k - 3)) / 2),
        (lambda: (N - (N + ZIPF)).pdf(-1), lambda k: mpmath.npdf(k - 1, 0, mpmath.sqrt(2))),
    ],
)
def test_a_power_tail_beside_a_density(call, function):
    assert agree(call(), over_zipf(function), 15)


def test_a_narrow_hump_far_out_is_not_missed():
    law = ZIPF + ap.Normal(0, 0.01)
    assert agree(law.pdf(10**6), ZIPF.pmf(10**6) * 100 * N.pdf(0), 15)
    assert agree(law.sf(10**6 + 0.5), ZIPF.sf(10**6, 20), 15)


def test_quantiles_and_arrays():
    law = ZIPF + ap.Uniform(0, 0.5)
    assert agree(law.quantile(0.9), 6 + (sympy.Rational(9, 10) - ZIPF.cdf(5)) / ZIPF.pmf(6) / 2, 15)
    truth = [float(2 * ZIPF.pmf(3)), 0]
    assert law.pdf(np.array([3.0, 3.7])) == pytest.approx(truth, abs=1e-12)


def test_a_count_with_two_tails():
    law = ap.Cauchy(0, 1) // 1 + ap.Uniform(0, 1)
    assert agree(law.cdf(-7, 15), ap.Cauchy(0, 1).cdf(-7), 15)


@pytest.mark.parametrize("step", [1, 2, 7])
def test_masses_on_every_few_numbers_are_not_taken_for_smooth(step):
    with aiming_at(40):
        found = sparse_sum(
            lambda k: arb(k % step == 0),
            lambda k: arb(-((k - 1) // step)),
            (0, 4_000),
            Summand(arb, [], tiny(40), False),
        )
        assert found.overlaps(arb(sum(range(0, 4_001, step))))
        assert found.rad() < 1e-3


def test_work_that_is_sure_to_run_out_is_given_up_early():
    done = []
    with allowance(1_000), pytest.raises(ExhaustedError):
        for item in foreseeing(range(500)):
            count_work(10)
            done.append(item)
    assert len(done) < 10
    with allowance(1_000):
        for item in foreseeing(range(500)):
            count_work(1 if item else 400)  # the first fills a cache


def test_humps_that_no_landmark_shows():
    law = ap.Geometric(1e-4) + 1000 * ap.Poisson(0.1) + N
    near = [(j, 20_500 - 1000 * j + d) for j in range(21) for d in range(-12, 13)]
    with mpmath.workdps(30):
        p, mean = mpmath.mpf("1e-4"), mpmath.mpf("0.1")
        truth = mpmath.fsum(
            mean**j / mpmath.factorial(j) * (1 - p) ** (k - 1) * mpmath.npdf(20_500 - 1000 * j - k)
            for j, k in near
        )
        assert agree(law.pdf(20_500), sympy.Float(truth * p * mpmath.exp(-mean), 30), 15)


def test_a_density_over_a_count_near_zero():
    z = sympy.Rational(1, 10**9)
    with mpmath.workdps(40):
        truth = mpmath.polylog(2, mpmath.exp(-mpmath.mpf("1e-9"))) / mpmath.zeta(3)
    assert agree((ap.Exponential(1) / ap.Zipf(3)).pdf(z), sympy.Float(truth.real, 40), 15)
    assert (ap.Exponential(1) / ZIPF).pdf(0) is sympy.oo
    assert agree((ap.Exponential(1) * 2 ** -ap.Poisson(2)).pdf(0), sympy.exp(2), 15)


@pytest.mark.parametrize("z", ["1/2", "5/4", "121/4"])
def test_a_density_with_endless_gaps_times_another(z):
    count, z = ap.Poisson(2), sympy.Rational(z)
    law = (count + ap.Uniform(0, 0.5)) * ap.Uniform(0, 1)
    tops = [(k, k + sympy.S.Half) for k in range(80) if k + sympy.S.Half > z]
    truth = sum(2 * count.pmf(k) * sympy.log(top / max(k, z)) for k, top in tops)
    assert agree(law.pdf(z), truth, 15)
    assert ((count + ap.Uniform(0, 0.5)) * ap.Uniform(1, 1.1)).pdf(0.75) == 0


def test_what_cannot_be_summed_is_refused_by_its_cause():
    k = sympy.Symbol("k", integer=True)
    with pytest.raises(ap.ParameterError, match="between values that have mass"):
        ap.from_pmf((1 + (-1) ** k) * 12 / (sympy.pi * k) ** 2, k, (1, "oo"))
    with pytest.raises(ap.PrecisionError, match="too deep"):
        ((ZIPF * ap.Weibull(2, 1) + ap.Logistic(0, 1)) * ap.Gamma(2.5, 1)).cdf(2, 8)


def test_a_count_starts_at_its_first_mass():
    law = ap.from_pmf("k**3*2**(-k)/26", "k", (0, "oo"))
    assert law.support == (1, sympy.oo)
    assert agree((1 / law).mean(15), sympy.Rational(6, 26), 15)


def test_a_quantile_passes_through_a_rising_map():
    assert ap.Geometric(1e-3).transform(sympy.sqrt).median() == sympy.sqrt(693)
    law = ap.Zipf(4).transform(sympy.exp)
    point = law.quantile(0.999)
    assert law.cdf(point / sympy.E, 15) < 0.999 <= law.cdf(point, 15)
    assert ap.Poisson(0.3).transform(lambda v: 5 if v == 0 else v).median() == 5


def test_a_map_that_moves_the_first_atom_of_a_long_count():
    count = ap.Geometric(1e-3).transform(lambda v: sympy.Piecewise((10**5, v <= 1), (v, True)))
    assert agree((count + N).sf(50_000, 15), sympy.Rational(1, 1000), 15)
