"""Whether a mean exists is decided from the tails. Right values are by hand or from mpmath."""

import mpmath
import pytest
import sympy
from helpers import agree, quad, same
from sympy import Max, Rational, cosh, exp, log, nan, oo, sqrt

import appl_py as ap
from appl_py import ApplError
from appl_py.queues import HybridQueue, QPolicyQueue

U, N, E = ap.Uniform(0, 1), ap.Normal(0, 1), ap.Exponential(1)
T3 = ap.StudentT(3)


@pytest.mark.parametrize(
    "mean",
    [
        lambda: ap.LogNormal(0, 0.25).expect(lambda x: 2**x),
        lambda: (E * E).mgf(0.001),
        lambda: abs(ap.StudentT(100)).mgf(0.1),
        lambda: (ap.Poisson(1) ** 2).mgf(0.01),
        lambda: ap.Weibull(0.99, 1).mgf("1e-9"),
        lambda: (N * N).mgf(1.01),
        lambda: (N + ap.Logistic(0, 1)).expect(lambda x: exp(abs(x))),
        lambda: (T3 * U).expect(lambda x: abs(x) ** 3),
        lambda: ap.minimum(ap.Pareto(1, 1), ap.Lomax(1, 1)).moment(2),
        lambda: ap.Pareto(1, 1).order_statistic(2, 3).moment(2),
        lambda: T3.range_iid(3).moment(3),
        lambda: (U * U + U * U).moment(-2),
        lambda: ap.Normal(20, 1).moment(-2),
        lambda: ap.Geometric(0.5).expect(lambda k: 2**k if k > 1 else 0),
        lambda: ap.Poisson(1).expect(sympy.factorial),
        lambda: ap.Pareto(1, 1).expect(lambda x: x / log(x + 1)),
        lambda: HybridQueue(1, 2, 2).number_in_system().mgf(0.7),
        lambda: QPolicyQueue(0.1, ap.Pareto(1, 2.5)).waiting_time().moment("3/2"),
    ],
)
def test_an_infinite_mean(mean):
    assert mean() is oo


@pytest.mark.parametrize(
    "mean",
    [
        lambda: ap.Uniform(0, 2).expect(lambda x: 1 / (x - 1)),
        lambda: ap.Normal(20, 1).moment(-1),
        lambda: (1 / ap.Poisson(200)).mean(),
        lambda: ap.Poisson(200).expect(lambda k: 1 / (k - 3)),
        lambda: ap.Normal(20, 1).expect(log),
        lambda: ap.Normal(0, 0.01).expect(sympy.tan),
        lambda: ap.Normal(0, 0.01).expect(lambda x: sympy.tan(x / 100)),
        lambda: (ap.Cauchy(0, 1) * U).expect(lambda x: x + sympy.atan(x)),
        lambda: ap.Discrete({-8: 0.5, 1: 0.5}).expect(lambda x: x ** Rational(1, 3)),
    ],
)
def test_an_undefined_mean(mean):
    with pytest.raises(ApplError, match="undefined"):
        mean()


def larger_poisson_transform():
    with mpmath.workdps(40):
        cdfs = [
            [mpmath.gammainc(k + 1, 0, m, regularized=True) for m in (1, 2)] for k in range(900)
        ]
        above = (a + b - a * b for a, b in cdfs)
        return 1 + sum(p * mpmath.exp(5 * k) for k, p in enumerate(above)) * mpmath.expm1(5)


@pytest.mark.parametrize(
    ("mean", "truth"),
    [
        (lambda: ap.maximum(ap.Poisson(1), ap.Poisson(2)).mgf(5), larger_poisson_transform),
        (lambda: ap.Normal(0, 10).expect(lambda x: cosh(4 * x)), lambda: exp(800)),
        (lambda: ap.LogNormal(0, 10).expect(lambda x: sqrt(x**10 + 1)), lambda: exp(1250)),
        (lambda: (N * N).mgf(0.5), lambda: 2 / sqrt(3)),
        (lambda: ap.Poisson(2).expect(lambda k: Max(3 - k, 0)), lambda: 9 * exp(-2)),
        (lambda: ap.Beta(2, 0.1).transform(exp).mean(), lambda: mpmath.hyp1f1(2, "2.1", 1)),
        (lambda: ap.Mixture([U, U + 2]).expect(lambda x: (x - 1.5) ** -2), lambda: Rational(4, 3)),
        (
            lambda: (ap.Poisson(1) + U).moment("-1/2", 15),
            lambda: mpmath.nsum(
                lambda k: (
                    2 * (mpmath.sqrt(k + 1) - mpmath.sqrt(k)) / mpmath.factorial(k) / mpmath.e
                ),
                [0, mpmath.inf],
            ),
        ),
        (
            lambda: ap.Logistic(0, 1).expect(lambda x: exp(-(10**8) * (x - 3) ** 2)),
            lambda: quad(
                lambda v: mpmath.exp(-(10**8) * v**2) / (2 * mpmath.cosh((v + 3) / 2)) ** 2,
                -0.01,
                0,
                0.01,
            ),
        ),
        (
            lambda: ap.Poisson(1).expect(
                lambda k: sympy.Piecewise(
                    (sympy.factorial(90), sympy.Eq(k, 90)), (sympy.tanh(k + 40), True)
                )
            ),
            lambda: 1 + exp(-1),
        ),
    ],
)
def test_a_finite_mean_wherever_its_mass_lies(mean, truth):
    with mpmath.workdps(30):
        assert agree(mean(), truth(), 15)


def test_a_far_kink_does_not_hide_a_heavy_tail():
    law = ap.LogLogistic(2, 1) * ap.ChiSquare(1)
    assert agree(law.expect(lambda x: sympy.Min(x, 10**40), 6), sympy.pi / 2, 6)


def test_what_cannot_be_decided_is_refused():
    with pytest.raises(ap.PrecisionError, match="cannot decide"):
        ap.Cauchy(0, 1).expect(lambda x: x * sympy.sin(x))


@pytest.mark.parametrize(
    ("formula", "holds", "value", "fails"),
    [
        (lambda: ap.Gamma("a", 1).moment(-1), 3, Rational(1, 2), "1/2"),
        (lambda: ap.Exponential("a").transform(exp).variance(), 3, Rational(3, 4), "3/2"),
        (lambda: ap.Beta("a", 2).moment(-2), 3, 6, 2),
        (lambda: U.moment("a"), "-1/2", 2, -2),
        (lambda: ap.Geometric("a").expect(lambda k: 2**k), "3/4", 3, "1/4"),
        (lambda: ap.Erlang(2, 3).mgf("a"), 2, 9, 4),
        (lambda: ap.Logistic(0, 1).mgf("a"), "1/2", sympy.pi / 2, "-3/2"),
        (lambda: ap.PhaseType([1, 0], [[-3, 1], [1, -2]]).mgf("a"), 1, 3, 2),
    ],
)
def test_a_formula_carries_its_condition(formula, holds, value, fails):
    result = formula()
    (a,) = result.free_symbols
    assert same(result.subs(a, Rational(holds)), value)
    assert result.subs(a, Rational(fails)) in (nan, oo)


def test_a_bare_symbol_is_positive_only_where_the_density_needs_it():
    x, m = sympy.symbols("x m")
    assert same(ap.from_pdf(exp(-abs(x - m)) / 2, x).cdf(0).subs(m, -1), 1 - exp(-1) / 2)
    normal = ap.from_pdf(exp(-(x**2) / (2 * m**2)) / sqrt(2 * sympy.pi * m**2), x)
    assert same(normal.expect(abs).subs(m, -1), sqrt(2 / sympy.pi))
    assert ap.from_pdf(m * exp(-m * x), x, (0, oo)).mean() == 1 / m
