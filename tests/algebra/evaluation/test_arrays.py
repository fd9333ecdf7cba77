"""Arrays against scalars, which are exact or come from balls."""

import warnings

import numpy as np
import pytest
import sympy
from scipy import special

import appl_py as ap

U, N, E = ap.Uniform(0, 1), ap.Normal(0, 1), ap.Exponential(1)
ROOT = sympy.sqrt(2)
SOFT = ap.LogNormal(0, 1000).transform(lambda x: sympy.log(1 + x))


def close(expected):
    return pytest.approx(np.array(expected, dtype=float), rel=1e-11, abs=0)


def test_a_large_shape_keeps_its_digits():
    assert ap.Gamma(10**8, 1).cdf(np.array([99950000.0])) == close([2.85464213995863e-7])


POINTS = {
    "far from zero": (lambda: ap.Normal(10**9, 1), [1e9 + 0.1, 1e9 - 1 / 3]),
    "narrow": (lambda: ap.Uniform(10**6, "1000000.001"), [1000000.0001, 1000000.000999]),
    "near an end": (lambda: ap.Beta(2, 0.5), [0.9999999999, 1e-200]),
    "underflow on the way": (lambda: ap.Beta(563.4327, 17.909), [0.2671866511]),
    "whole parameters": (lambda: ap.Beta(23, 29203977), [8.187e-7]),
    "a huge factor": (lambda: ap.InverseGaussian(1, 350), [1.0, 1.5]),
    "scaled count": (lambda: 0.7 * ap.Poisson(3), [2.1, 0.7 * 3, 0.7, 70.0]),
    "irrational atom": (lambda: ap.Discrete({ROOT: 0.5, 2: 0.5}), [2**0.5, 1.414213562373095]),
    "close atoms": (lambda: ap.Discrete({1: 0.25, "1+1e-60": 0.25, 2: 0.5}), [1.0]),
    "mixed": (lambda: ap.Mixture([0.1, E, ap.Poisson(2)]), [0.1, 0.0, 1.0, 1.5]),
    "two counts": (lambda: ap.Poisson(2) + ap.Geometric(0.5), [1.0, 2.5, 120.0]),
    "lost beside one": (lambda: SOFT, [1e-50, 1e-200]),
    "long shifted count": (lambda: ap.Geometric(1e-20) + 1, [1e19]),
    "light tail": (lambda: N, [-40.0, 0.0, 37.0, 1e4]),
}


@pytest.mark.parametrize("name", POINTS)
def test_a_float_in_an_array_means_what_it_does_alone(name):
    build, points = POINTS[name]
    law = build()
    for kind in ("pdf", "pmf", "cdf", "sf", "cumulative_hazard"):
        function = getattr(law, kind)
        expected = []
        for x in points:
            try:
                expected.append(float(function(x, digits=15 if name != "close atoms" else 80)))
            except ap.PrecisionError:  # a zero
                expected.append(float(function(x)))
        assert function(np.array(points)) == close(expected), kind


@pytest.mark.parametrize("law", [ap.Normal(10**7, 1), ap.Uniform(10**7 - 3, 10**7 + 3)])
def test_many_steep_points_are_read_as_few_are(law):
    points = 10**7 + np.random.default_rng(0).uniform(-3, 3, 100)
    assert law.cdf(points) == close([law.cdf(x, digits=15) for x in points])


def test_narrow_floats_meet_atoms():
    law = ap.Discrete({0.1: 0.25, 0.7: 0.75})
    for width in (np.float16, np.float32):
        assert law.pmf(np.array([0.1, 0.7], dtype=width)).tolist() == [0.25, 0.75]


def test_the_hazard_at_an_atom_is_a_conditional_probability():
    law = ap.maximum(ap.Beta(2, 2), ap.Geometric(0.5))
    assert law.hazard(np.array([2.0, 2.5, 30.0])) == close([0.5, 0, 0.5])
    assert ap.Mixture([1, E]).hazard(np.array([1.0, 2.0])) == close([1 / (1 + np.exp(-1)), 1])
    assert ap.Geometric(0.5).hazard(np.array([0.0, 1.0, 5000.0])) == close([0, 0.5, 0.5])
    assert N.hazard(np.array([1e4, -40.0])) == close([10000.0001, 0])
    assert np.isnan(U.hazard(np.array([1.0, 2.0]))).all()


LEVELS = {
    "tie": (lambda: ap.Bernoulli(0.0001), [0.9999, 0.99990000001]),
    "die": (lambda: ap.DiscreteUniform(1, 6), [1 / 6, 1 / 3, 0.5, 5 / 6, 0.5000000000000001]),
    "shifted count": (lambda: ap.Poisson(100) + 1, [1e-20, 0.3, 0.9999999999]),
    "scaled count": (lambda: -0.7 * ap.Poisson(3), [1e-40, 0.5, 0.99]),
    "geometric ties": (lambda: ap.Geometric(0.1), [0.1, 0.19, 0.271, 1 - 2**-53]),
    "long count": (lambda: ap.Geometric(1e-9), [1e-9, 0.3]),
    "gap": (lambda: ap.Mixture([U, U + 2], [0.3, 0.7]), [0.3, 0.30000000000000004, 0.2]),
    "atom in a density": (lambda: ap.Mixture([0.1, U]), [0.05, 0.3, 0.55, 0.56]),
    "tails": (lambda: N, [1e-300, 0.5, 0.5000000001, 0.9999999999]),
    "pole": (lambda: ap.Gamma(0.01, 1), [1e-5, 0.01, 0.5]),
    "heavy": (lambda: ap.Pareto(1, 0.01), [1e-9, 0.99, 0.9999999]),
    "far under the floats": (lambda: SOFT, [0.1, 0.47]),
    "nearly flat": (lambda: ap.Mixture([N, N + 20], [0.3, 0.7]), [0.3]),
}


@pytest.mark.parametrize("name", LEVELS)
def test_quantiles_of_arrays_are_those_of_scalars(name):
    build, levels = LEVELS[name]
    law = build()
    assert law.quantile(np.array(levels)) == close([law.quantile(p, digits=15) for p in levels])


def test_a_quantile_of_zero_needs_no_known_symmetry():
    assert ap.F(3, 3).transform(sympy.log).quantile(np.array([0.5])) == 0


def test_the_quantiles_of_the_table():
    assert ap.Bernoulli(0.0001).quantile(np.array([0.9999])) == 0
    assert (ap.Poisson(100) + 1).quantile(np.array([1e-20])) == 24


def test_settings_for_floating_point_errors_change_nothing():
    points, levels = np.array([-1e200, 0, 1e-320, 1, 800, np.inf]), np.array([0, 1e-300, 0.3, 1])
    for law in (N, E, ap.Gamma(0.5, 1), ap.Poisson(2) + 1, ap.Beta(0.5, 3).transform(sympy.log)):

        def results(law=law):
            functions = law.pdf, law.cdf, law.sf, law.cumulative_hazard
            return [*(f(points) for f in functions), law.quantile(levels), law.sample(9, 1)]

        with np.errstate(all="raise"), special.errstate(all="raise"), warnings.catch_warnings():
            warnings.simplefilter("error")
            strict = results()
        np.testing.assert_equal(strict, results())
