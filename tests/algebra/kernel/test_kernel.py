import pickle

import pytest
import sympy
from helpers import a, b, same, x, z
from sympy import Rational, pi, sqrt

import appl_py as ap
from appl_py import ParameterError

U, N, E = ap.Uniform(0, 1), ap.Normal(0, 1), ap.Exponential(1)


def test_irwin_hall_and_dice():
    expected = sum(
        (-1) ** k * sympy.binomial(20, k) * (7 - k) ** 20 for k in range(8)
    ) / sympy.factorial(20)
    assert U.sum_iid(20).cdf(7) == expected
    piece = U.sum_iid(20).cdf(x).args[7].expr
    assert piece == sympy.Add(*piece.args)
    ways = sum(
        (-1) ** k * sympy.binomial(60, k) * sympy.binomial(199 - 6 * k, 59) for k in range(24)
    )
    assert ap.DiscreteUniform(1, 6).sum_iid(60).pmf(200) == ways / sympy.S(6) ** 60


def test_gaps_and_irrational_ends():
    gapped = ap.Mixture([U, ap.Uniform(2, 3)])
    assert (gapped.quantile("1/2"), gapped.pdf("3/2"), gapped.quantile("3/4")) == (
        1,
        0,
        Rational(5, 2),
    )
    assert same((ap.Uniform(0, sqrt(2)) + ap.Uniform(0, pi)).cdf(2), (2 - sqrt(2) / 2) / pi)


def test_an_open_order_of_breakpoints_names_the_assumption():
    total = ap.Uniform(0, a) + ap.Uniform(0, b)
    assert same(total.variance(), (a**2 + b**2) / 12)
    with pytest.raises(ParameterError, match="assumption"):
        total.pdf(z)
    assert same((ap.Uniform(0, a) + ap.Uniform(0, a + b)).pdf(a + b / 2), 1 / (a + b))


def test_a_long_chain_of_sums_stays_flat():
    assert sum([E] * 1500) == ap.Erlang(1500, 1)
    assert repr(sum(ap.Normal(k, 1) for k in range(400))) == "Normal(79800, 20)"
    chain = sum([ap.Exponential(a)] * 90)
    assert pickle.loads(pickle.dumps(chain)).subs({a: 1}) == ap.Erlang(90, 1)
