"""Questions with known answers, one for each kind."""

import math
import operator
from functools import reduce
from itertools import combinations, pairwise, product

import mpmath
import numpy as np
import pytest
import sympy
from helpers import agree, quad, same
from sympy import Rational, exp, log, pi, sqrt

import appl_py as ap
from appl_py import P, RandomVariable, covariance, maximum, minimum, where
from appl_py.queues import TransientQueue

x, y = sympy.symbols("x y")


def many(law, n):
    return [RandomVariable(law) for _ in range(n)]


U, V, W = many(ap.Uniform(0, 1), 3)
X, Y, Z = many(ap.Exponential(1), 3)
A, B = many(ap.Normal(0, 1), 2)
FIRST, SECOND = ap.order_statistics(U, V)

VALUES = {
    "minimum and maximum": (lambda: covariance(FIRST, SECOND), "1/36"),
    "a sum beats a third": (lambda: P(U + V > W), "5/6"),
    "given": (lambda: P(U > V, U > W), "2/3"),
    "triangle": (lambda: P(maximum(FIRST, SECOND - FIRST, 1 - SECOND) < 0.5), "1/4"),
    "disc": (lambda: P(U**2 + V**2 < 1), pi / 4),
    "discriminant": (lambda: P(V**2 > 4 * U * W), Rational(5, 36) + log(2) / 6),
    "meeting": (lambda: P(abs(U - V) < 0.25), "7/16"),
    "given a minimum": (lambda: X.given(minimum(X, Y) == 2).mean(), "5/2"),
    "given two sums": (lambda: X.given((X + Y == 2) & (Y + Z == 3)).mean(), 1 - 2 / (exp(2) - 1)),
    "deductible and cap": (lambda: minimum(maximum(X - 1, 0), 2).mean(), exp(-1) - exp(-3)),
    "whole and fractional parts": (lambda: covariance(X // 1, X % 1), 0),
    "the square of a sign": (lambda: ((2 * U - 1) // 1 * (V < U)).moment(2), "1/8"),
    "larger normal": (lambda: maximum(A, B).mean(), 1 / sqrt(pi)),
    "fresh draw": (lambda: covariance(X, X + ap.Normal(0, 1)), 1),
    "events as counts": (lambda: sum(u > V for u in (U, W)).variance(), "2/3"),
    "total variance": (lambda: RandomVariable(ap.Poisson(X)).variance(), 2),
}


@pytest.mark.parametrize("name", VALUES)
def test_an_exact_value(name):
    ask, truth = VALUES[name]
    assert same(ask(), truth)


NAMES = [
    (lambda: (X / (X + Y)).distribution, "Uniform(0, 1)"),
    (lambda: X.given(X + Y == "s"), "Uniform(0, s)"),
    (lambda: ((X + Y) / (X + Y + Z)).distribution, "Beta(2, 1)"),
    (lambda: A.given(A + B == 2), "Normal(1, sqrt(2)/2)"),
    (lambda: (A * A + B * B).distribution, "Exponential(1/2)"),
    (lambda: ap.posterior(ap.Beta(2, 5), lambda p: ap.Binomial(10, p), [7]), "Beta(9, 8)"),
    (lambda: ap.posterior(ap.Gamma("a", "b"), ap.Exponential, [1, 2]), "Gamma(a + 2, b + 3)"),
    (lambda: ap.posterior(ap.Pareto(1, 2), lambda top: ap.Uniform(0, top), [3]), "Pareto(3, 3)"),
    (lambda: ap.Poisson(ap.Gamma(3, 2)), "NegativeBinomial(3, 2/3) - 3"),
    (lambda: ap.Binomial(ap.Poisson("m"), "p"), "Poisson(m*p)"),
    (lambda: ap.Exponential(2).sum_iid(ap.Geometric("1/4")), "Exponential(1/2)"),
]


@pytest.mark.parametrize(("ask", "name"), NAMES, ids=[name for _, name in NAMES])
def test_a_named_family_says_so(ask, name):
    assert repr(ask()) == name


def test_a_joint_density():
    first, second = ap.from_joint_pdf(8 * x * y, (x, y), (x > 0) & (x < y) & (y < 1))
    assert covariance(first, second) == Rational(4, 225)
    assert str(first.given(second == "y").mean()) == "2*y/3"
    a, b = ap.sample_jointly([first, second], 20_000, 1)
    assert (a < b).all()
    assert abs(np.cov(a, b)[0, 1] - 4 / 225) < 0.002


def test_a_table_result_must_hold_across_its_cell():
    """The table's exponential integrals are complex on one side of 1."""
    total = X * Y + X + Y**2
    for point in (Rational(1, 2), 2):
        with mpmath.workdps(30):
            c = mpmath.mpf(float(point))
            top = mpmath.sqrt(c)
        truth = quad(lambda v, c=c: mpmath.exp(-v) * -mpmath.expm1((v * v - c) / (v + 1)), 0, top)
        assert agree(total.cdf(point), truth, 15)


@pytest.mark.parametrize("size", [3, 200])
def test_a_normal_mean_with_a_cauchy_prior(size):
    data = [Rational(k % 7, 3) for k in range(size)]
    centre = mpmath.mpf(float(3 * sum(data)))

    def weight(m, k):
        return m**k * mpmath.exp(-size * (m - centre / 3 / size) ** 2 / 2) / (1 + m * m)

    top, total = (quad(lambda m, k=k: weight(m, k), -20, 0, 1, 2, 20) for k in (1, 0))
    law = ap.posterior(ap.Cauchy(0, 1), lambda mean: ap.Normal(mean, 1), data)
    assert agree(law.mean(20), sympy.Float(top, 30) / sympy.Float(total, 30), 20)


def test_a_narrow_posterior_far_from_its_prior():
    data = [300 + Rational(k, 7) for k in range(-8, 9)]
    law = ap.posterior(ap.Uniform(-400, 1000), lambda centre: ap.Cauchy(centre, 1), data)
    assert agree(law.mean(10), 300, 10)


def test_a_hidden_chain_against_the_forward_recursion():
    hidden, seen = [RandomVariable(ap.Bernoulli("1/2"))], [k % 3 % 2 for k in range(30)]
    for _ in seen[1:]:
        hidden.append(RandomVariable(ap.Bernoulli(where(hidden[-1] == 1, 0.9, 0.2))))
    shown = [RandomVariable(ap.Bernoulli(where(h == 1, 0.7, 0.1))) for h in hidden]
    moves, belief = sympy.Matrix([[8, 2], [1, 9]]), None
    for value in seen:
        belief = belief * moves if belief else sympy.Matrix([[1, 1]])
        belief *= sympy.diag(1, 7) if value else sympy.diag(9, 3)
    evidence = reduce(operator.and_, map(operator.eq, shown, seen))
    assert P(hidden[-1] == 1, evidence) == belief[1] / sum(belief)


def test_no_two_heads_in_a_row():
    tosses = many(ap.Bernoulli("1/2"), 100)
    chance = P(reduce(operator.and_, (a + b < 2 for a, b in pairwise(tosses))))
    assert chance == sympy.fibonacci(102) / 2**100


def test_birthdays():
    days = many(ap.DiscreteUniform(1, 365), 23)
    match = reduce(operator.or_, (a == b for a, b in combinations(days, 2)))
    assert P(match) == 1 - Rational(math.perm(365, 23), 365**23)


def test_dice_against_enumeration():
    dice, rolls = many(ap.DiscreteUniform(1, 4), 5), list(product(range(1, 5), repeat=5))
    kept, pairs = sum(ap.order_statistics(*dice)[2:]), sum(a == b for a, b in combinations(dice, 2))
    for k in range(13):
        assert kept.pmf(k) * len(rolls) == sum(sum(sorted(r)[2:]) == k for r in rolls)
        count = sum(sum(a == b for a, b in combinations(r, 2)) == k for r in rolls)
        assert pairs.pmf(k) * len(rolls) == count


def test_an_orthant_with_a_symbol():
    rho = sympy.Symbol("rho", real=True)
    first, second = ap.MultivariateNormal([0, 0], [[1, rho], [rho, 1]])
    chance = P((first > 0) & (second > 0))
    for value in (Rational(-1, 2), Rational(1, 3)):
        assert agree(chance.subs(rho, value), Rational(1, 4) + sympy.asin(value) / 2 / pi, 20)


def test_a_random_sum():
    total = ap.Exponential(2).sum_iid(ap.Poisson(3))
    assert (total.mean(), total.variance(), total.pmf(0)) == (*[Rational(3, 2)] * 2, exp(-3))
    series = sum(ap.Poisson(3).pmf(n) * ap.Erlang(n, 2).sf(2) for n in range(1, 40))
    assert agree(total.sf(2), series, 15)


def test_lindleys_recursion_gives_the_transient_queues_covariance():
    sojourns = [RandomVariable(ap.Exponential(2))]
    for _ in range(2):
        sojourns.append(maximum(sojourns[-1] - ap.Exponential(1), 0) + ap.Exponential(2))
    assert ap.covariance_matrix(sojourns) == TransientQueue(1, 2).covariance_matrix(3)


def test_multinomial_and_dirichlet():
    shares = ap.Dirichlet([1, 2, 3])
    counts = ap.Multinomial(4, shares)
    assert covariance(*shares[:2]) == Rational(-2, 36 * 7)
    assert shares[0].given((counts[0] == 3) & (counts[1] == 1)).mean() == Rational(4, 10)


def test_a_mean_that_does_not_exist():
    assert (X / Y + X).mean() is sympy.oo
    with pytest.raises(ap.ApplError, match="undefined"):
        (A / B).mean()
