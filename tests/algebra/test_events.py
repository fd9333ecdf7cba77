"""Events joined with &, | and ~, and the operators that make distributions."""

import itertools

import numpy as np
import pytest
import sympy
from sympy import Rational

import appl_py as ap
from appl_py import P

D, E, N = ap.DiscreteUniform(1, 6), ap.Exponential(1), ap.Normal(0, 1)
EVENTS = [
    lambda v, a, b: (v > a) & (v < b),
    lambda v, a, b: (v < a) & (v <= b),
    lambda v, a, b: (v < a) | (v >= b),
    lambda v, a, b: ~((v == a) | (v > b)) & (v != 2),
]


@pytest.mark.parametrize("event", EVENTS)
def test_an_event_on_a_die_with_numbers_and_with_symbols(event):
    formula = P(event(D, *(symbols := sympy.symbols("a b", real=True))))
    for a, b in itertools.product([0, 2, 3, 7], repeat=2):
        truth = Rational(int(event(np.arange(1, 7), a, b).sum()), 6)
        assert P(event(D, a, b)) == formula.subs(dict(zip(symbols, (a, b)))) == truth


def test_an_interval_that_may_be_empty():
    formula = P((E > 1) & (E < "b"))
    assert formula.subs(*formula.free_symbols, Rational(1, 2)) == 0


def test_what_is_no_event_says_what_to_write():
    with pytest.raises(ap.ParameterError, match=r"P\(A\) \* P\(B\)"):
        (D < 2) | (E < 1)
    with pytest.raises(ap.ParameterError, match=r"X - Y == 0"):
        P(D == ap.DiscreteUniform(1, 6))  # noqa: SIM300


def test_remainders_quotients_and_numpy_functions():
    assert ap.Bernoulli("1/2") == D % 2
    assert ap.Empirical([k // 2 for k in range(1, 7)]) == D // 2
    assert np.exp(N) == ap.LogNormal(0, 1)
    assert np.float64(2) * N == ap.Normal(0, 2)
    assert P(np.float64(2) < D) == Rational(2, 3)
    with pytest.raises(ap.ParameterError, match="transform"):
        np.isnan(N)
