"""The rest of APPL's families, counts from a formula, and the mode, cf and pgf."""

import itertools
from collections import Counter

import mpmath
import numpy as np
import pytest
import sympy
from hunt.families import MORE_FAMILIES
from scipy import stats
from sympy import Rational, exp, oo

import appl_py as ap
from appl_py import KolmogorovSmirnov, from_pmf
from appl_py.families import kolmogorov
from appl_py.queues import SteadyQueue


@pytest.mark.parametrize(
    ("name", "options", "draw"), MORE_FAMILIES, ids=lambda v: v if isinstance(v, str) else ""
)
def test_a_family_agrees_with_its_construction(name, options, draw):
    law, plain = (
        getattr(ap, name)(*options[0]),
        [v if name == "from_pmf" else float(v) for v in options[0]],
    )
    plain = options[0] if name == "KolmogorovSmirnov" else plain
    values = draw(np.random.default_rng(0), 40_000, *plain)
    for x in np.quantile(values, [0.1, 0.5, 0.9], method="lower").tolist():
        assert float(law.cdf(x, 8)) == pytest.approx((values <= x).mean(), abs=0.012)
        if law._law.has_density:
            slope = (law.cdf(x + 1e-6, 15) - law.cdf(x - 1e-6, 15)) / 2e-6
            assert float(law.pdf(x, 8)) == pytest.approx(float(slope), rel=1e-5)
    if law.moment(2, 8) is not oo:
        assert float(law.mean(8)) == pytest.approx(values.mean(), abs=0.03 * values.std())
        if law._law.has_density:
            squares = law.expect(lambda v: abs(v) * abs(v + Rational(1, 10**30)), 10)
            assert float(law.moment(2, 10)) == pytest.approx(float(squares), rel=1e-8)


@pytest.mark.parametrize("n", [1, 2, 6, 25, 120])
def test_kolmogorov_smirnov_by_three_routes(n):
    law = KolmogorovSmirnov(n)
    for d in (Rational(2, 3 * n), Rational(round(90 / n**0.5), 101), Rational(3, 5)):
        assert float(law.sf(d)) == pytest.approx(stats.kstwo.sf(float(d), n), rel=1e-9)
        assert abs(law.sf(d, 30) / law.sf(d) - 1) < 1e-29
    if n < 10:
        x = sympy.Symbol("x", real=True)
        assert law.cdf(x).subs(x, Rational(4, 7)) == law.cdf(Rational(4, 7))


def test_kolmogorov_smirnov_in_floats_has_the_digits_that_it_shows(monkeypatch):
    truth = KolmogorovSmirnov(400).sf(0.05, 15)
    monkeypatch.setattr(kolmogorov, "_LARGEST_ON_BALLS", 100)
    assert abs(KolmogorovSmirnov(400).sf(0.05, 10) - truth) < 1e-10


def test_masses_from_a_formula():
    assert from_pmf("k/10", "k", (1, 4)) == ap.Discrete({k: Rational(k, 10) for k in range(1, 5)})
    assert from_pmf("p*(1 - p)**k").mean().subs("p", 1) == (ap.Geometric("p") - 1).mean().subs(
        "p", 1
    )
    slow = from_pmf("4/(k*(k + 1)*(k + 2))", "k", (1, oo))
    assert (slow.mean(), slow.variance(), slow.sf(2)) == (2, oo, Rational(1, 6))
    for formula, support, cause in (
        ("2**(-k)", (0, oo), "total mass"),
        ("1/k", (1, oo), "total mass"),
        ("(k - 2)/2", (1, 4), "negative"),
        ("1", (0.5, 2), "whole"),
    ):
        with pytest.raises(ap.ParameterError, match=cause):
            from_pmf(formula, "k", support)


def test_modes():
    a = sympy.Symbol("a", positive=True)
    assert [ap.Gamma(a, 2).mode().subs(a, v) for v in (Rational(1, 2), 3)] == [0, 1]
    assert ap.LogNormal(0, a).mode() == exp(-(a**2))
    assert (ap.Exponential(1) + ap.Exponential(2)).mode() == sympy.log(2)
    assert [law.mode() for law in (ap.Uniform(1, 2), ap.Beta(2, 0.5), ap.Poisson(3))] == [1, 1, 2]
    for law in (
        ap.Binomial(9, 0.3),
        ap.NegativeBinomial(3, 0.4),
        ap.Poisson(2) + ap.Geometric(0.3),
    ):
        assert law.mode() == max(range(30), key=law.pmf)
    with mpmath.workdps(30):
        peak = mpmath.findroot(
            lambda x: x * mpmath.npdf(x) + 4 * (x - 4) * mpmath.npdf(x, 4, 0.5), 4
        )
    assert abs(ap.Mixture([ap.Normal(0, 1), ap.Normal(4, 0.5)]).mode() - peak) < 1e-14


@pytest.mark.parametrize(
    "law",
    [
        ap.Pareto(1, 1.5),
        ap.LogNormal(0, 1),
        ap.Weibull(0.5, 1),
        ap.Gamma(2.5, 1),
        ap.ArcTangent(1, 1),
    ],
    ids=repr,
)
def test_a_characteristic_function_against_mpmath(law):
    x = sympy.Symbol("x", positive=True)
    density, low = sympy.lambdify(x, law.pdf(x), "mpmath"), float(law.support[0])

    def waves(v):
        return density(v) * mpmath.expj(-2 * v)

    truth = mpmath.quad(waves, [low, low + 1, low + 4]) + mpmath.quadosc(
        waves, [low + 4, mpmath.inf], omega=2
    )
    assert complex(law.cf(-2, 12)) == pytest.approx(complex(truth), rel=1e-7)


def test_generating_functions():
    t, z = sympy.Symbol("t", real=True), sympy.Symbol("z", real=True)
    assert (2 * ap.Cauchy(0, 1) + ap.Normal(0, 1)).cf(t) == exp(-2 * abs(t)) * exp(-(t**2) / 2)
    assert ap.Uniform(0, 1).cf(t).subs(t, 0) == 1
    formula = ap.Geometric("1/2").pgf(z)
    assert [formula.subs(z, v) for v in (-1, -3)] == [ap.Geometric("1/2").pgf(-1), sympy.nan]
    assert ap.Geometric("1/2").pgf(-1) == Rational(-1, 3)
    assert (ap.Poisson(2).pgf(0), ap.Exponential(1).pgf(exp(-1))) == (exp(-2), Rational(1, 2))


@pytest.mark.parametrize("masses", [["1/4"] * 4, ["1/10", "2/10", "3/10", "4/10"]])
def test_draws_without_replacement_against_enumeration(masses):
    chances = dict(zip([1, 2, 4, 7], map(Rational, masses)))
    middles, ranges = Counter(), Counter()
    for draws in itertools.permutations(chances, 3):
        chance, left = 1, 1
        for value in draws:
            chance, left = chance * chances[value] / left, left - chances[value]
        middles[sorted(draws)[1]] += chance
        ranges[max(draws) - min(draws)] += chance
    assert ap.Discrete(chances).order_statistic(2, 3, replace=False) == ap.Discrete(middles)
    assert ap.Discrete(chances).range_iid(3, replace=False) == ap.Discrete(ranges)


def test_a_mode_beside_an_end():
    found = ap.Mixture([ap.LogNormal(0, 4.5), ap.LogNormal(0, 1)]).mode()
    assert float(found) == pytest.approx(np.exp(-20.25), rel=1e-13)


def test_the_cf_of_a_wait_is_that_of_its_samples():
    wait = SteadyQueue(0.5, ap.Constant(1)).sojourn_time()
    assert complex(wait.cf(1)) == pytest.approx(
        np.exp(1j * wait.sample(20_000, 1)).mean(), abs=0.02
    )
