"""Problems on which other tools return zero, raise or never finish."""

import pytest
import sympy
from helpers import a, agree, b, same, t, z
from sympy import Rational, binomial, exp, factorial, log, oo, pi, sqrt

from appl_py import (
    ApplError,
    Bernoulli,
    Binomial,
    Cauchy,
    Erlang,
    Exponential,
    Geometric,
    Normal,
    P,
    Pareto,
    Poisson,
    Triangular,
    Uniform,
    maximum,
)

U, N = Uniform(0, 1), Normal(0, 1)


@pytest.mark.parametrize(
    ("function", "pieces"),
    [
        (lambda: (U * U).pdf, {"1/3": -log(z), 2: 0, -1: 0}),
        (lambda: (U * Uniform(1, 2)).pdf, {"1/2": log(2), "3/2": log(2 / z), 3: 0}),
        (lambda: (Uniform(-1, 1) + Uniform(-1, 1)).pdf, {-1: (2 + z) / 4, "1/2": (2 - z) / 4}),
        (lambda: lambda point: P(point > U / U), {"1/2": z / 2, 3: 1 - 1 / (2 * z), -1: 0}),
        (lambda: abs(N).pdf, {1: sqrt(2 / pi) * exp(-(z**2) / 2), -1: 0, 0: sqrt(2 / pi)}),
        (lambda: (Exponential(1) ** 2).pdf, {3: exp(-sqrt(z)) / (2 * sqrt(z))}),
        (
            lambda: ((2 * Bernoulli("1/2") - 1) * Exponential(1)).pdf,
            {-2: exp(z) / 2, 1: exp(-z) / 2},
        ),
        (lambda: (N * N).pdf, {-2: sympy.besselk(0, -z) / pi}),
    ],
)
def test_formula_and_point_values(function, pieces):
    function = function()
    formula = function(z)
    for point, expected in pieces.items():
        value = sympy.S(expected).subs(z, Rational(point))
        assert same(formula.subs(z, Rational(point)), value)
        assert same(function(point), value)


def test_symbolic_point_rates_and_counts():
    assert P(Exponential(3) < t) == 1 - exp(-3 * t)
    assert (Exponential(a) + Exponential(b)).subs({b: a}).pdf(t) == a**2 * t * exp(-a * t)
    n, p = sympy.symbols("n p")
    assert Binomial(n, p).mean() == n * p
    assert same(U.order_statistic(n, n).mean(), n / (n + 1))


def test_comparison_of_symbolic_normals():
    m1, m2, s1, s2 = sympy.symbols("m1 m2 s1 s2")
    expected = (1 + sympy.erf((m1 - m2) / sqrt(2) / sqrt(s1**2 + s2**2))) / 2
    values = {m1: 1, m2: -2, s1: 3, s2: 4}
    assert same(P(Normal(m1, s1) > Normal(m2, s2)).subs(values), expected.subs(values))


def test_discrete_cases():
    assert Geometric("1/5").pmf([0, "3/2"]) == [0, 0]
    assert Poisson(1).quantile(["1/2", "3/5", "9/10"]) == [1, 1, 2]
    assert (Poisson(5.2) + Poisson(5.2)).variance() == Rational(52, 5)
    assert P(Geometric("1/2") + Geometric("1/3") < 5) == Rational(115, 216)
    assert P(Geometric("1/2") == 2) == Rational(1, 4)


def test_quantiles_extremes_and_atoms():
    assert Triangular(0, "1/2", 1).quantile("1/8") == Rational(1, 4)
    assert maximum(U, U, U, U, Uniform(0, 1)).mean() == Rational(5, 6)
    far = Normal(400, 1) + Normal(400, 1)
    assert (far.mean(), far.variance(), far.quantile(0.5)) == (800, 2, 800)
    wait = maximum(Exponential(2) - Exponential(1), 0)
    assert (wait.pmf(0), wait.mean()) == (Rational(2, 3), Rational(1, 6))


def test_moments_that_do_not_exist():
    for heavy in (Cauchy(0, 1), Cauchy(0, 1) + N, 1 / N):
        with pytest.raises(ApplError, match="undefined"):
            heavy.mean()
    assert Pareto(1, "3/2").variance() is oo
    assert (-Pareto(1, "1/2")).mean() is -oo
    assert (U / U).mean() is oo


def theorem_2(m, first, n, second, y):
    s, gap = sympy.Dummy(), second - first
    total = sum(
        (-1) ** (k + r)
        * binomial(n - 1, k)
        * y ** (n - 1 - k)
        * exp(gap * s)
        * factorial(m - 1 + k)
        * s ** (m - 1 + k - r)
        / (factorial(m - 1 + k - r) * gap ** (r + 1))
        for k in range(n)
        for r in range(m + k)
    )
    scale = first**m * second**n * exp(-second * y) / (factorial(m - 1) * factorial(n - 1))
    return scale * (total.subs(s, y) - total.subs(s, 0))


def test_theorem_2_at_symbolic_equal_and_nearly_equal_rates():
    assert same((Erlang(2, a) + Erlang(3, b)).pdf(t), theorem_2(2, a, 3, b, t))
    assert Erlang(2, a) + Erlang(3, a) == Erlang(5, a)
    near = 1 + Rational(1, 10**12)
    assert agree(
        (Erlang(5, 1) + Erlang(6, near)).pdf(9, digits=20), theorem_2(5, 1, 6, near, 9), 20
    )
