import pytest
from helpers import a, agree, b, same
from scipy import stats
from sympy import Rational, exp

import appl_py as ap

U, N, E = ap.Uniform(0, 1), ap.Normal(0, 1), ap.Exponential(1)


def test_theorems_1_and_3():
    first, second, third, t1 = 5, 2, 1, Rational(1, 2)
    pair = ap.joint_of_sums(ap.Exponential(second), ap.Exponential(first), ap.Exponential(third))
    printed = 10 * (exp(first * t1) - exp(3 * t1)) * exp(-7 * t1 - 2) / (first - second - third)
    assert same(pair.pdf(t1, 2), printed)
    assert same(
        ap.joint_of_sums(0, ap.Exponential(a), ap.Exponential(b)).pdf(1, 3), a * b * exp(-a - 2 * b)
    )
    tied = ap.joint_of_sums(ap.Exponential(a), ap.Exponential(b), E).subs({b: a + 1})
    assert same(tied.pdf(1, 2), a * (a + 1) * exp(-a - 2))


def test_a_pair_without_a_closed_form():
    pair = ap.joint_of_sums(N, N, N)
    normal = stats.multivariate_normal([0, 0], [[2, 1], [1, 2]])
    assert float(pair.pdf(1, -0.5)) == pytest.approx(normal.pdf([1, -0.5]), rel=1e-12)
    assert agree(pair.cdf(0, 0), Rational(1, 3), 15)
