import pickle

import numpy as np
import pytest
import sympy
from helpers import a
from sympy import Rational

import appl_py as ap
from appl_py import P, ParameterError

U, N, E = ap.Uniform(0, 1), ap.Normal(0, 1), ap.Exponential(1)


def test_operands_are_independent_and_distributions_immutable():
    assert ((U + U).variance(), (2 * U).variance(), (U - U).support) == (
        Rational(1, 6),
        Rational(1, 3),
        (-1, 1),
    )
    assert np.float64(2) * U == sympy.S(2) * U == ap.Uniform(0, 2)
    with pytest.raises(AttributeError):
        U.low = 1


def test_pickles_of_each_tier():
    for law in (
        U + E,
        ap.Erlang(2, a) + U,
        N * U,
        ap.Weibull(2, 1) + ap.LogNormal(0, 1),
        N.transform(lambda v: v**3),
    ):
        assert pickle.loads(pickle.dumps(law)).variance() == law.variance()


def test_an_event_is_not_a_truth_value():
    with pytest.raises(ParameterError, match="&"):
        P(0 < U < 1)
    die = ap.DiscreteUniform(1, 6)
    assert (P((die >= 2) & (die < 5)), P(die != 2), P(die <= die)) == (
        Rational(1, 2),
        Rational(5, 6),
        Rational(7, 12),
    )
