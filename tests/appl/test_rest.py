"""APPL's parameters against the densities of its book, its lists, and its procedures on data."""

import pytest
import sympy
from sympy import Rational, atan, exp, gamma, log, pi

from appl_py import ParameterError, appl, correlation

x = Rational(7, 5)


@pytest.mark.parametrize(
    ("variable", "density"),
    [
        (appl.ArcTanRV(2, 3), 2 / ((atan(6) + pi / 2) * (1 + 4 * (x - 3) ** 2))),
        (appl.ErrorRV(2, 3, 1), exp(-((2 * (x - 1)) ** 3)) / gamma(Rational(4, 3))),
        (appl.ExponentialPowerRV(2, "1/2"), exp(1 - exp(2 * x**0.5) + 2 * x**0.5) / x**0.5),
        (appl.ExtremeValueRV(5, 2), 2 * exp(2 * x - exp(2 * x) / 5) / 5),
        (appl.GeneralizedParetoRV(1, 2, 3), (1 + 3 / (x + 2)) * (1 + x / 2) ** -3 * exp(-x)),
        (appl.GompertzRV(2, 3), 2 * 3**x * exp(-2 * (3**x - 1) / log(3))),
        (appl.HyperbolicSecantRV(), 1 / sympy.cosh(pi * x)),
        (
            appl.IDBRV(1, 2, 3),
            ((1 + 3 * x) * 2 * x + 1) * (1 + 3 * x) ** Rational(-4, 3) * exp(-(x**2)),
        ),
        (appl.InverseGaussianRV(2, 3), (pi * x**3) ** -0.5 * exp(-((x - 3) ** 2) / (9 * x))),
        (appl.InvertedGammaRV(2, 3), x**-3 * exp(-1 / (3 * x)) / 9),
        (appl.LaPlaceRV(2, 3), exp((x - 3) / 2) / 4),
        (appl.LogGammaRV(2, 3), exp(3 * x - exp(x) / 2) / 16),
        (appl.LogisticRV(2, 3), 18 * exp(2 * x) / (1 + 9 * exp(2 * x)) ** 2),
        (appl.LogLogisticRV(2, 3), 6 * (2 * x) ** 2 / (1 + (2 * x) ** 3) ** 2),
        (appl.LomaxRV(2, 3), 6 / (1 + 3 * x) ** 3),
        (appl.MakehamRV(1, 2, 3), (1 + 2 * 3**x) * exp(-x - 2 * (3**x - 1) / log(3))),
        (appl.MuthRV("1/2"), (exp(x / 2) - 0.5) * exp(-2 * exp(x / 2) + x / 2 + 2)),
        (appl.RayleighRV(2), 8 * x * exp(-4 * x**2)),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_the_order_of_parameters(variable, density):
    assert float(appl.PDF(variable, x)) == pytest.approx(float(density), rel=1e-12)


@pytest.mark.parametrize(
    ("form", "pieces", "ends"),
    [
        ("PDF", ["x", lambda v: 2 - v], [0, 1, 2]),
        ("CDF", ["x**2/2", "1 - (2 - x)**2/2"], [0, 1, 2]),
        ("SF", ["1 - x**2/2", "(2 - x)**2/2"], [0, 1, 2]),
        ("HF", ["2*x/(2 - x**2)", "2/(2 - x)"], [0, 1, 2]),
        ("CHF", ["-log(1 - x**2/2)", "-log((2 - x)**2/2)"], [0, 1, 2]),
        ("IDF", ["sqrt(2*x)", "2 - sqrt(2 - 2*x)"], [0, 0.5, 1]),
    ],
)
def test_each_form_of_a_triangle(form, pieces, ends):
    variable = appl.RV([pieces, ends, ["Continuous", form]])
    assert [float(variable.cdf(v)) for v in (0.5, 1.5)] == pytest.approx([1 / 8, 7 / 8])


@pytest.mark.parametrize(
    ("form", "values"),
    [
        ("PDF", [0.25, 0.25, 0.5]),
        ("CDF", [0.25, 0.5, 1]),
        ("SF", [1, 0.75, 0.5]),
        ("SF", [0.75, 0.5, 0]),
        ("HF", [0.25, "1/3", 1]),
        ("CHF", [0, "log(4/3)", "log(2)"]),
    ],
)
def test_each_form_of_three_values(form, values):
    assert appl.RV([values, [1, 2, 5], ["Discrete", form]]).mean() == Rational(13, 4)


def test_a_list_that_is_no_distribution():
    assert appl.VerifyPDF([["2*x"], [0, 1], ["Continuous", "PDF"]])
    assert not appl.VerifyPDF([["2*x - 1"], [0, 2], ["Continuous", "PDF"]])
    for form, piece, cause in (("CDF", "x/2", "jump"), ("IDF", "1 - x", "rise")):
        with pytest.raises(ParameterError, match=cause):
            appl.RV([[piece], [0, 1], ["Continuous", form]])


def test_the_procedures():
    die, rate = appl.UniformDiscreteRV(1, 6), sympy.Symbol("rate", positive=True)
    assert appl.OrderStat(die, 2, 1, "wo").mean() == Rational(7, 3)
    assert appl.RangeStat(die, 6, "wo").mean() == 5
    assert appl.Minimum(*(appl.ExponentialRV(k) for k in (1, 2, 3))).mean() == Rational(1, 6)
    assert appl.MLE(appl.ExponentialRV(rate), [1, 2, 6], [rate], [1, 1, 0]) == [Rational(2, 9)]
    following = appl.PosteriorPredictive(appl.ExponentialRV(rate), appl.GammaRV(1, 2), [1, 3], rate)
    assert following.sf(5) == Rational(1, 16)
    assert correlation(*appl.BivariateNormalRV(0, 1, 2, 3, 0.25)) == Rational(1, 4)


@pytest.mark.parametrize(
    ("lists", "mean"),
    [
        ([[0, "3/8", 1], [1, 2, 3], ["Discrete", "HF"]], "21/8"),
        ([[lambda x: 0 if x == 1 else 0.5], [1, 2, 3], ["Discrete", "PDF"]], "5/2"),
        ([["x/3"], [range(1, 4, 2)], ["Discrete", "CDF"]], "7/3"),
        ([["1 - 1/2**x"], [2, "oo"], ["Discrete", "CDF"]], "5/2"),
    ],
)
def test_a_discrete_list_keeps_its_places(lists, mean):
    assert str(appl.RV(lists).mean()) == mean


@pytest.mark.parametrize(
    ("lists", "cause"),
    [
        ([[lambda x: 1 if x == 2 else 0.5], [1, "oo"], ["Discrete", "HF"]], "may branch"),
        ([["x", "x - 1/100"], [0, 0.5, 1], ["Continuous", "IDF"]], "falls"),
        ([["-log(1 - p)"], [0, 1], ["Continuous", "IDF"]], "formula in x"),
    ],
)
def test_a_list_that_would_be_misread_is_refused(lists, cause):
    with pytest.raises(ParameterError, match=cause):
        appl.RV(lists)
