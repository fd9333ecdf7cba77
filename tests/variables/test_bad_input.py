"""Mistakes with variables get an error that names the cause."""

import operator
import pickle
import subprocess
import sys
from functools import reduce
from itertools import pairwise

import pytest
import sympy

import appl_py as ap
from appl_py import P, RandomVariable

x, y = sympy.symbols("x y")
X, Y = RandomVariable(ap.Exponential(1)), RandomVariable(ap.Exponential(1))
SQUARE = [(0, 1), (0, 1)]


def a_long_chain():
    draws = [RandomVariable(ap.LogNormal(0, 1)) for _ in range(8)]
    return P(reduce(operator.and_, (a + b > 2 for a, b in pairwise(draws))))


MISTAKES = [
    (lambda: X.given(X < 0), "impossible"),
    (lambda: P(X > 1, X + Y == -1), "impossible"),
    (lambda: ap.posterior(ap.Beta(1, 1), ap.Bernoulli, [2]), "impossible"),
    (lambda: ap.from_joint_pdf(6 * x - 2, (x, y), SQUARE), "negative"),
    (lambda: ap.from_joint_pdf(x * y, (x, y), SQUARE), "sums to 1/4.*normalize"),
    (lambda: ap.from_joint_pdf(1, (x, y), x > y, normalize=True), "infinite"),
    (lambda: ap.from_joint_pmf({(0, 1): 0.5}), "sum to 1"),
    (lambda: ap.MultivariateNormal([0, 0], [[1, 2], [2, 1]]), "semi-definite"),
    (lambda: ap.Poisson(ap.Normal(5, 1)), "leave its domain"),
    (lambda: ap.Bernoulli(X), "leave its domain"),
    (lambda: RandomVariable(ap.Bernoulli(ap.Uniform(0, "b"))).subs({"b": 2}).mean(), "domain"),
    (lambda: ap.Binomial(X, 0.5), "whole number"),
    (lambda: ap.Exponential(1).sum_iid(ap.Uniform(0, 3)), "whole number"),
    (lambda: 1 if X > 0 else 0, "where"),
    (lambda: X > 0 and Y > 0, "&"),
    (lambda: (X - Y).transform(sympy.log).mean(), "undefined"),
    (a_long_chain, "nested.*sample_jointly"),
]


@pytest.mark.parametrize(("call", "cause"), MISTAKES, ids=[cause for _, cause in MISTAKES])
def test_the_error_names_the_cause(call, cause):
    with pytest.raises(ap.ApplError, match=cause):
        call()


def test_pickled_variables_keep_their_link_in_another_process():
    count = RandomVariable(ap.Poisson(X))
    program = (
        "import pickle, sys, appl_py as ap; x, n, event, law = pickle.load(sys.stdin.buffer); "
        "print(ap.covariance(x, n), x.given(event), law)"
    )
    stored = pickle.dumps([X, count, count == 2, X.given(X + Y == 2)])
    printed = subprocess.check_output([sys.executable, "-c", program], input=stored)
    assert printed.decode().strip() == "1 Gamma(3, 2) Uniform(0, 2)"
