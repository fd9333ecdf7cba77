import pickle

import mpmath
import numpy as np
import pytest
import sympy
from helpers import a, agree, b, same, t, x, z
from scipy import stats
from sympy import Rational, exp, log, oo, pi, sqrt

import appl_py as ap
from appl_py import NoClosedFormError, P, ParameterError

U, N, E = ap.Uniform(0, 1), ap.Normal(0, 1), ap.Exponential(1)


def quad(function, *cuts):
    with mpmath.workdps(30):
        return mpmath.quad(function, cuts)


def test_operands_are_independent_and_distributions_immutable():
    assert ((U + U).variance(), (2 * U).variance(), (U - U).support) == (
        Rational(1, 6),
        Rational(1, 3),
        (-1, 1),
    )
    assert np.float64(2) * U == sympy.S(2) * U == ap.Uniform(0, 2)
    with pytest.raises(AttributeError):
        U.low = 1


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


def test_endless_sums_that_are_geometric_stay_exact():
    half, quarter = ap.Geometric("1/2"), ap.Geometric("1/4")
    assert ap.minimum(half, quarter).variance() == ap.Geometric("5/8").variance()
    assert ap.maximum(half, 3).mean() == Rational(13, 4)
    assert same(ap.Poisson(3).truncate(1).mean(), 3 / (1 - exp(-3)))
    assert same(E.transform(sympy.floor).mean(), 1 / (exp(1) - 1))
    assert same(P(half < E), 1 / (2 * exp(1) - 1))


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


def test_maps_outside_their_domain_are_refused():
    for attempt in (
        lambda: N.transform(log),
        lambda: 1 / ap.Poisson(2),
        lambda: N**0.5,
        lambda: U.truncate(2, 3),
    ):
        with pytest.raises(ParameterError):
            attempt()


def test_own_distributions():
    tent = ap.from_pdf(sympy.Piecewise((x, x < 1), (2 - x, True)), x, support=(0, 2))
    assert tent == U + U
    assert ap.from_sf(exp(-2 * x), x, (0, oo)) == ap.from_hazard(2, x) == ap.Exponential(2)
    assert same(ap.from_cdf(x**a, x, (0, 1)).mean(), a / (a + 1))
    assert ap.from_cdf(sympy.Piecewise((x / 2, x < 1), (1, True)), x, (0, oo)).pmf(1) == Rational(
        1, 2
    )
    assert same(ap.from_pdf(sympy.sin(x) / 2, x, (0, pi)).variance(), pi**2 / 4 - 2)
    assert agree(
        ap.from_hazard(exp(x**3), x).sf(1), mpmath.exp(-quad(lambda v: mpmath.exp(v**3), 0, 1)), 14
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ap.from_pdf(x, x, (0, 1)), "1/2, not 1"),
        (lambda: ap.from_pdf(Rational(5, 2) - 3 * x, x, (0, 1)), "negative"),
        (lambda: ap.from_pdf(exp(-exp(x**2)), x), "not 1"),
        (lambda: ap.from_pdf(1 / x, x, (1, oo)), "not 1"),
        (lambda: ap.from_cdf(2 * x, x, (0, 1)), "from 0 to 1"),
        (lambda: ap.from_cdf(sympy.sin(x), x, (0, 5 * pi / 2)), "negative"),
        (lambda: ap.from_hazard(exp(-x), x), "must diverge"),
    ],
)
def test_a_formula_that_is_no_distribution_is_refused(make, cause):
    with pytest.raises(ParameterError, match=cause):
        make()


def test_arrays_keep_their_shape_and_their_digits_where_formulas_cancel():
    total = U.sum_iid(30) + 0
    points = np.array([[0.5, 11.25], [15.0, 29.5]])
    for kind in ("pdf", "cdf", "sf"):
        exact = [[float(getattr(total, kind)(p)) for p in row] for row in points]
        assert getattr(total, kind)(points) == pytest.approx(np.array(exact), rel=1e-12, abs=0)
    assert np.isnan(E.cdf(np.array([np.nan, 1]))).tolist() == [True, False]
    assert E.cdf(np.array([-np.inf, 0, np.inf])).tolist() == [0, 0, 1]
    assert N.hazard(np.array([50.0]))[0] == pytest.approx(50.01998403, rel=1e-9)


def test_transforms():
    assert same(U.mgf(t), (exp(t) - 1) / t)
    assert (E.mgf(1), ap.LogNormal(0, 1).mgf("1/10"), U.mgf(0)) == (oo, oo, 1)
    assert same(E.truncate(0, 1).mgf(1), 1 / (1 - exp(-1)))


def test_pickles_of_each_tier():
    for law in (
        U + E,
        ap.Erlang(2, a) + U,
        N * U,
        ap.Weibull(2, 1) + ap.LogNormal(0, 1),
        N.transform(lambda v: v**3),
    ):
        assert pickle.loads(pickle.dumps(law)).variance() == law.variance()


def test_a_long_chain_of_sums_stays_flat():
    assert sum([E] * 1500) == ap.Erlang(1500, 1)
    assert repr(sum(ap.Normal(k, 1) for k in range(400))) == "Normal(79800, 20)"
    chain = sum([ap.Exponential(a)] * 90)
    assert pickle.loads(pickle.dumps(chain)).subs({a: 1}) == ap.Erlang(90, 1)


def test_an_event_is_not_a_truth_value():
    with pytest.raises(ParameterError, match="&"):
        P(0 < U < 1)
    die = ap.DiscreteUniform(1, 6)
    assert (P((die >= 2) & (die < 5)), P(die != 2), P(die <= die)) == (
        Rational(1, 2),
        Rational(5, 6),
        Rational(7, 12),
    )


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
