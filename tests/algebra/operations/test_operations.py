import mpmath
import numpy as np
import pytest
import sympy
from helpers import agree, quad, same, x
from scipy import stats
from sympy import Rational, exp, log, pi, sqrt

import appl_py as ap
from appl_py import NoClosedFormError, ParameterError

U, N, E = ap.Uniform(0, 1), ap.Normal(0, 1), ap.Exponential(1)


def test_a_lazy_sum_has_exact_moments_and_right_digits():
    total = ap.Weibull(2, 1) + ap.LogNormal(0, 1)
    truth = quad(lambda v: 2 * v * mpmath.exp(-v * v) * mpmath.ncdf(mpmath.log(2 - v)), 0, 1, 2)
    assert agree(total.cdf(2), truth, 15)
    assert same(total.mean(), sqrt(pi) / 2 + exp(sympy.S.Half))
    assert not total.is_exact
    with pytest.raises(NoClosedFormError):
        total.cdf(x)


@pytest.mark.parametrize(
    ("law", "point", "truth"),
    [
        (lambda: U**U, "1/2", lambda: quad(lambda u: mpmath.mpf(2) ** (-1 / u), 0, 1)),
        (lambda: N / ap.Uniform(1, 2), 1, lambda: quad(mpmath.ncdf, 1, 2)),
        (
            lambda: ap.StudentT(3) + ap.StudentT(3),
            1,
            lambda: (
                0.5
                + quad(
                    lambda v: 12 * mpmath.sqrt(3) * (v * v + 60) / (mpmath.pi * (v * v + 12) ** 3),
                    0,
                    1,
                )
            ),
        ),
        (lambda: ap.Cauchy(0, 1) * ap.Cauchy(0, 1), 1, lambda: Rational(3, 4)),
        (
            lambda: ap.Pareto(1, 2) + ap.Pareto(1, 2),
            3,
            lambda: quad(lambda v: 2 / v**3 * (1 - (3 - v) ** -2), 1, 2),
        ),
        (lambda: 2**U, "3/2", lambda: log(Rational(3, 2), 2)),
        (lambda: ap.Poisson(2) + U, "5/2", lambda: 4 * exp(-2)),
        (lambda: ap.Uniform(0, 4 * pi).transform(sympy.cos), "1/2", lambda: Rational(2, 3)),
        (lambda: E.transform(sympy.frac), "1/2", lambda: (1 - exp(-sympy.S.Half)) / (1 - exp(-1))),
        (lambda: E.transform(sympy.ceiling), 2, lambda: 1 - exp(-2)),
        (lambda: ap.Poisson(2).transform(lambda k: k % 2), 0, lambda: (1 + exp(-4)) / 2),
        (lambda: U.transform(lambda v: v + exp(v)), 2, lambda: 2 - sympy.LambertW(exp(2))),
        (lambda: N.truncate(9), 10, lambda: 1 - sympy.erfc(10 / sqrt(2)) / sympy.erfc(9 / sqrt(2))),
        (lambda: N.range_iid(2), 1, lambda: sympy.erf(sympy.S.Half)),
        (
            lambda: N.range_iid(4),
            2,
            lambda: quad(
                lambda v: 4 * mpmath.npdf(v) * (mpmath.ncdf(v + 2) - mpmath.ncdf(v)) ** 3,
                -12,
                -1,
                12,
            ),
        ),
        (lambda: N.order_statistic(2, 3), 0, lambda: sympy.S.Half),
        (
            lambda: ap.Normal(1000, "1/1000") + ap.Laplace(0, 1),
            999,
            lambda: exp(Rational(1, 2 * 10**6) - 1) / 2,
        ),
    ],
)
def test_a_cdf_by_another_route(law, point, truth):
    assert agree(law().cdf(point, digits=12), truth(), 12)


def test_a_periodic_map_of_an_unbounded_variable():
    k = np.arange(-3, 4) * 2 * np.pi
    above = (stats.norm.cdf(5 * np.pi / 6 + k) - stats.norm.cdf(np.pi / 6 + k)).sum()
    assert float(N.transform(sympy.sin).sf(0.5)) == pytest.approx(above, rel=1e-12)


def test_skellam_and_ranges_of_dice():
    assert float((ap.Poisson(2) - ap.Poisson(3)).pmf(-1)) == pytest.approx(
        stats.skellam(2, 3).pmf(-1)
    )
    ranges = np.ptp(np.indices((6, 6, 6)).reshape(3, -1), axis=0)
    assert ap.DiscreteUniform(1, 6).range_iid(3).pmf(range(6)) == [
        Rational(n, 216) for n in np.bincount(ranges)
    ]


def test_maps_outside_their_domain_are_refused():
    for attempt in (
        lambda: N.transform(log),
        lambda: 1 / ap.Poisson(2),
        lambda: N**0.5,
        lambda: U.truncate(2, 3),
    ):
        with pytest.raises(ParameterError):
            attempt()
