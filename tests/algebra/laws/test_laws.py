import sympy
from helpers import same, t
from sympy import Rational, exp, oo

import appl_py as ap
from appl_py import P

U, N, E = ap.Uniform(0, 1), ap.Normal(0, 1), ap.Exponential(1)


def test_endless_sums_that_are_geometric_stay_exact():
    half, quarter = ap.Geometric("1/2"), ap.Geometric("1/4")
    assert ap.minimum(half, quarter).variance() == ap.Geometric("5/8").variance()
    assert ap.maximum(half, 3).mean() == Rational(13, 4)
    assert same(ap.Poisson(3).truncate(1).mean(), 3 / (1 - exp(-3)))
    assert same(E.transform(sympy.floor).mean(), 1 / (exp(1) - 1))
    assert same(P(half < E), 1 / (2 * exp(1) - 1))


def test_transforms():
    assert same(U.mgf(t), (exp(t) - 1) / t)
    assert (E.mgf(1), ap.LogNormal(0, 1).mgf("1/10"), U.mgf(0)) == (oo, oo, 1)
    assert same(E.truncate(0, 1).mgf(1), 1 / (1 - exp(-1)))
