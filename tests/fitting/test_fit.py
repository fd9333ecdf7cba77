"""Estimates against closed forms, mpmath's roots and SciPy's likelihoods."""

import math
import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy
from hunt.families import FAMILIES, MORE_FAMILIES, OF_FORMULAS
from scipy import optimize, stats
from sympy import Rational, log, sqrt

import appl_py as ap
from appl_py import fit, ks_test

DATA = [1, 2, 6]
TIMES = np.random.default_rng(3).weibull(1.7, 40).round(3) * 4


@pytest.mark.parametrize(
    ("family", "options", "expected"),
    [
        (ap.Exponential, {}, {"rate": Rational(1, 3)}),
        (ap.Exponential, {"censored": [0, 0, 1]}, {"rate": Rational(2, 9)}),
        (ap.Normal, {}, {"mean": 3, "std": sqrt(Rational(14, 3))}),
        (ap.Normal, {"mean": 0}, {"mean": 0, "std": sqrt(Rational(41, 3))}),
        (ap.Uniform, {}, {"low": 1, "high": 6}),
        (ap.Pareto, {}, {"scale": 1, "index": 3 / log(12)}),
        (ap.Laplace, {}, {"location": 2, "scale": Rational(5, 3)}),
        (ap.Poisson, {}, {"mean": 3}),
        (ap.Binomial, {"n": 6}, {"n": 6, "p": Rational(1, 2)}),
        (ap.Weibull, {"shape": 2}, {"shape": 2, "scale": sqrt(Rational(41, 3))}),
        (ap.DiscreteUniform, {}, {"low": 1, "high": 6}),
        (
            lambda shift, rate: shift + ap.Exponential(rate),
            {},
            {"shift": 1, "rate": Rational(1, 2)},
        ),
        (lambda edge: ap.Uniform(-edge, edge), {}, {"edge": 6}),
        (ap.Exponential("2*a"), {}, {"a": Rational(1, 6)}),
        (ap.Gamma, {"method": "moments"}, {"shape": Rational(27, 14), "rate": Rational(9, 14)}),
        (ap.Uniform, {"method": "moments"}, {"low": 3 - sqrt(14), "high": 3 + sqrt(14)}),
    ],
)
def test_a_closed_form_is_exact(family, options, expected):
    assert fit(family, DATA, **options).parameters == expected


def test_all_digits_of_a_censored_weibull_fit():
    censored = TIMES > 5
    found = fit(ap.Weibull, np.minimum(TIMES, 5), censored=censored, digits=30)
    with mpmath.workdps(50):
        x = [mpmath.mpf(repr(float(v))) for v in np.minimum(TIMES, 5)]
        seen = [v for v, flag in zip(x, censored) if not flag]

        def height(k, s):
            logs = mpmath.fsum(mpmath.log(k / s) + (k - 1) * mpmath.log(v / s) for v in seen)
            return logs - mpmath.fsum((v / s) ** k for v in x)

        slopes = [
            lambda k, s, order=order: mpmath.diff(height, (k, s), order)
            for order in ((1, 0), (0, 1))
        ]
        root = tuple(mpmath.findroot(slopes, (1.7, 4)))
        bend = [[mpmath.diff(height, root, (2 - i - j, i + j)) for j in (0, 1)] for i in (0, 1)]
        covariance = -(mpmath.matrix(bend) ** -1)
        pairs = [
            *zip(found.parameters.values(), root),
            *zip(found.standard_errors.values(), (covariance[i, i] ** 0.5 for i in (0, 1))),
            (found.log_likelihood, height(*root)),
            (found.aic, 4 - 2 * height(*root)),
        ]
        assert all(abs(mpmath.mpf(ours) / truth - 1) < 1e-29 for ours, truth in pairs)


WITHOUT_A_MAXIMUM = (
    "ArcSine",
    "Hypergeometric",
    "KolmogorovSmirnov",
    "PhaseType",
    "Hypoexponential",
)
EACH = [
    (name, options[0])
    for name, options, _ in FAMILIES + MORE_FAMILIES
    if name not in (*OF_FORMULAS, *WITHOUT_A_MAXIMUM, "Discrete", "Empirical")
]


@pytest.mark.parametrize(("name", "truth"), EACH)
def test_no_other_parameters_are_more_likely(name, truth):
    family = getattr(ap, name)
    data = family(*truth).sample(50 if name == "Triangular" else 400, 2)

    def height(law):
        return np.log((law.pdf if law._law.has_density else law.pmf)(data)).sum()

    found = fit(family, data)
    assert float(found.log_likelihood) == pytest.approx(height(found.distribution), abs=1e-8)
    assert height(found.distribution) >= height(family(*truth)) - 1e-9
    for key, value in found.parameters.items():
        for factor in (
            (0.999, 1.001) if not isinstance(value, list) and not value.is_Integer else ()
        ):
            with np.errstate(divide="ignore"):
                moved = family(**found.parameters | {key: round(float(value) * factor, 9)})
                assert height(moved) <= height(found.distribution) + 1e-9


def test_a_whole_parameter_is_the_best_of_all():
    data = ap.Binomial(12, 0.6).sample(80, 4)
    heights = {
        n: stats.binom.logpmf(data, n, data.mean() / n).sum() for n in range(int(data.max()), 60)
    }
    assert fit(ap.Binomial, data).parameters["n"] == max(heights, key=heights.get)
    marked = fit(ap.Hypergeometric, [3, 4, 5, 4], population=50, draws=10).parameters["marked"]
    assert marked == max(
        range(5, 44), key=lambda m: stats.hypergeom.logpmf([3, 4, 5, 4], 50, m, 10).sum()
    )


def test_an_optimum_on_a_bound():
    assert fit(ap.Poisson, [0, 0]).parameters == {"mean": 0}
    assert fit(ap.Bernoulli, [True, True]).parameters == {"p": 1}
    assert fit(ap.Uniform, DATA).standard_errors == {"low": sympy.nan, "high": sympy.nan}
    assert fit(ap.Cauchy, [-3, -1, 0, 1, 3]).parameters["location"] == 0
    assert fit(ap.Uniform, [1, 2, 6, 7], censored=[0, 0, 0, 1]).parameters["high"] == pytest.approx(
        9
    )


def test_a_function_without_formulas():
    data = [0, 0, 0, 0, 1, 2, 3, 4, 2]
    found = fit(lambda p, m: ap.Mixture([0, ap.Poisson(m)], [p, 1 - p]), data).parameters
    mean = optimize.brentq(lambda m: m / -math.expm1(-m) - 12 / 5, 1, 3, xtol=1e-15)
    assert float(found["m"]) == pytest.approx(mean, rel=1e-13)
    rounded = fit(lambda r: ap.Exponential(math.exp(r)), DATA).parameters["r"]
    assert abs(rounded + log(3)) < 10.0 ** (2 - mpmath.libmp.prec_to_dps(rounded._prec))


def test_the_moments_are_matched():
    law = fit(ap.Weibull, TIMES, "moments").distribution
    assert [float(law.moment(k, 15)) for k in (1, 2)] == pytest.approx(
        [TIMES.mean(), (TIMES**2).mean()], rel=1e-13
    )
    assert fit(ap.StudentT, [-3, 0, 3], "moments").parameters == {"df": Rational(12, 5)}
    error = fit(ap.Poisson, DATA, "moments").standard_errors["mean"]
    assert float(error) == pytest.approx(np.std(DATA) / 3**0.5)


@pytest.mark.parametrize(
    ("family", "data", "options", "cause"),
    [
        (ap.Normal, [1, 1], {}, "no maximum.*without bound"),
        (ap.ArcSine, DATA, {}, "no maximum.*without bound"),
        (ap.StudentT, [-0.5, 0.1, 0.4], {}, "no maximum.*df grows"),
        (ap.Lomax, [1, 2, 3], {}, "no maximum"),
        (ap.Binomial, [0, 0, 1, 9], {}, "no maximum"),
        (ap.Exponential, DATA, {"censored": [1, 1, 1]}, "no maximum.*rate falls"),
        (lambda a, b: ap.Exponential(a * b), DATA, {}, "cannot tell"),
        (ap.Cauchy, DATA, {"method": "moments"}, "no moment"),
        (ap.Lomax, [1, 2, 3], {"method": "moments"}, "no values"),
        (ap.Gamma, [], {}, "data must not be empty"),
        (ap.Gamma, np.array([]), {}, "data must not be empty"),
        (ap.Gamma, [1, None], {}, "entry 2 of data.*missing"),
        (ap.Gamma, pd.Series([1, 2, np.nan]), {}, "entry 3 of data.*missing"),
        (ap.Gamma, pd.Series([1, None], dtype="Int64"), {}, "entry 2 of data.*missing"),
        (ap.Gamma, [1, "two"], {}, "entry 2 of data.*number"),
        (ap.Gamma, [1, 2, -3], {}, "entry 3 of data.*outside"),
        (ap.LogNormal, [1, 0], {}, "entry 2 of data.*outside"),
        (ap.Poisson, [1, 2.5], {}, "entry 2 of data.*whole"),
        (ap.Binomial, [1, 7], {"n": 5}, "entry 2 of data.*outside"),
        (ap.Gamma, DATA, {"censored": [0, 1]}, "3 flags"),
        (ap.Gamma, DATA, {"shap": 2}, "did you mean 'shape'"),
        (ap.Gamma, DATA, {"shape": -2}, "shape must be positive"),
    ],
)
def test_the_error_names_the_cause(family, data, options, cause):
    with pytest.raises(ap.ApplError, match=cause):
        fit(family, data, **options)


@pytest.mark.parametrize(
    ("family", "peer"),
    [(ap.Gamma, stats.gamma), (ap.Weibull, stats.weibull_min), (ap.LogNormal, stats.lognorm)],
)
def test_large_data_have_the_digits_that_are_shown(family, peer):
    data = family(1.5, 2).sample(2_500, 1)
    rough, fine = fit(family, pd.Series(data)), fit(family, data, digits=15)
    for name, value in rough.parameters.items():
        digits = mpmath.libmp.prec_to_dps(value._prec)
        assert digits >= 8
        assert abs(value - fine.parameters[name]) < 10.0 ** (1 - digits) * abs(value)
    assert float(rough.log_likelihood) > peer.logpdf(data, *peer.fit(data, floc=0)).sum() - 1e-6


def test_a_fit_pickles_and_plots():
    found = fit(lambda k, s: ap.Weibull(k, s), TIMES, censored=TIMES > 7)
    copy = pickle.loads(pickle.dumps(found))
    assert (copy.parameters, copy.aic, copy.distribution) == (
        found.parameters,
        found.aic,
        found.distribution,
    )
    assert all(copy.plot(kind).lines for kind in ("pp", "pdf", "cdf"))
    across, up = fit(ap.Uniform, [0, 1, 4]).plot("qq").lines[1].get_data()
    assert (list(up), across) == ([0, 1, 4], pytest.approx([4 / 6, 2, 20 / 6]))


@pytest.mark.parametrize("size", [1, 2, 7, 40, 130])
def test_ks_agrees_with_scipy(size):
    data = np.random.default_rng(size).normal(0.2, 1, size)
    ours, theirs = ks_test(ap.Normal(0, 1), data), stats.kstest(data, "norm", method="exact")
    assert list(map(float, ours)) == pytest.approx(theirs[:2], rel=1e-10)


def test_ks_in_a_far_tail_and_on_atoms():
    assert ks_test(ap.Uniform(0, 100), list(range(1, 11))).p_value == 2 * Rational(1, 10) ** 10
    with pytest.raises(ap.ParameterError, match="atoms"):
        ks_test(ap.Poisson(1), DATA)


@pytest.mark.parametrize(
    ("family", "expected"),
    [
        (lambda mean: ap.Exponential(1 / mean), {"mean": 3}),
        (lambda m, v: ap.Normal(m, sqrt(v)), {"m": 3, "v": Rational(14, 3)}),
        (lambda p: ap.Geometric(p) - 1, {"p": Rational(1, 4)}),
        (lambda a, w: ap.Uniform(a, a + w), {"a": 1, "w": 5}),
        (lambda t: ap.Uniform(0, 1 / t), {"t": Rational(1, 6)}),
        (lambda t: ap.Uniform(0, t**2), {"t": sqrt(6)}),
        (lambda t: t * ap.Beta(2, 1), {"t": 6}),
        (ap.from_pdf("t/x**(t + 1)", "x", (1, "oo")), {"t": 3 / log(12)}),
    ],
)
def test_other_parameters_give_the_same_law(family, expected):
    assert fit(family, DATA).parameters == expected


def test_a_scale_stays_positive():
    found = fit(lambda a, w: a + w * ap.Beta(2, 2), TIMES).parameters
    *_, location, scale = stats.beta.fit(TIMES, fa=2, fb=2, loc=-1, scale=12)
    assert [float(v) for v in found.values()] == pytest.approx([location, scale], abs=1e-3)


def test_data_of_a_small_spread():
    data = [499, 500, 501, 502, "498.5", "500.4"]
    with mpmath.workdps(40):
        x = [mpmath.mpf(v) for v in data]
        gap = mpmath.log(sum(x) / 6) - sum(map(mpmath.log, x)) / 6
        shape = mpmath.findroot(lambda k: mpmath.log(k) - mpmath.digamma(k) - gap, 1 / (2 * gap))
    assert float(fit(ap.Gamma, data).parameters["shape"]) == pytest.approx(float(shape), rel=1e-14)
    peer = stats.weibull_min.fit(np.array(data, float), floc=0)[0]
    assert float(fit(ap.Weibull, data).parameters["shape"]) == pytest.approx(peer, rel=1e-5)


def test_the_highest_of_several_peaks():
    data, grid = [-7.61, 48.84, -11.85, 11.01, 4.45, -120.66, 85.01], np.arange(-130, 90, 0.001)
    best = grid[stats.cauchy.logpdf(np.c_[data], grid).sum(0).argmax()]
    found = fit(ap.Cauchy, data, scale=1).parameters["location"]
    assert float(found) == pytest.approx(best, abs=1e-3)


@pytest.mark.parametrize("seed", [1, 4])
def test_a_cusp_holds_the_location_only_under_a_shape_of_one(seed):
    data = ap.Laplace(0, 1).sample(100, seed)
    found = fit(ap.GeneralizedNormal, data)
    assert found.parameters["location"].is_Rational == (found.parameters["shape"] < 1)
    assert found.log_likelihood >= stats.gennorm.logpdf(data, *stats.gennorm.fit(data)).sum()


def test_data_that_floats_blur():
    data = [10**18 + 1, 10**18 - 1, 10**18]
    assert ks_test(ap.Normal(10**18, 1), data) == ks_test(ap.Normal(0, 1), [1, -1, 0])
    with pytest.raises(ap.ParameterError, match="subtract a constant"):
        fit(ap.Normal, data)
    with pytest.raises(ap.ParameterError, match=r"entry 1 .* is a time"):
        fit(ap.Exponential, pd.Series(pd.to_timedelta([1, 2], unit="s")))
