"""Nested sums and products, against transforms inverted by mpmath and against closed forms."""

import contextlib
import operator
from functools import reduce
from itertools import permutations

import mpmath
import numpy as np
import pytest
import sympy
from scipy import special, stats
from sympy import Rational

import appl_py as ap
from appl_py import ArcSine, Beta, Cauchy, Gamma, LogNormal, Normal, Pareto, StudentT, Weibull
from appl_py.algebra.nested import leaves
from appl_py.arithmetic.numeric.precision import working_precision
from appl_py.arithmetic.tables import wide
from appl_py.arithmetic.tables.grades import Grade
from appl_py.arithmetic.tables.table import UntabledError

N, U = Normal(0, 1), ap.Uniform(0, 1)


def product(laws):
    return reduce(operator.mul, laws)


def assert_digits(value, truth, digits=15):
    assert abs(sympy.Float(value, 40) / sympy.Float(truth, 40) - 1) < 10.0 ** (1 - digits) / 4


@pytest.mark.parametrize(
    ("call", "printed"),
    [
        (lambda: (N + N * N).cdf(1), 0.781544709989),
        (lambda: StudentT(2).sum_iid(5).cdf(1), 0.606072049491),
        (lambda: ArcSine().sum_iid(5).cdf(2.2), 0.358013803826),
        (lambda: product([N] * 6).pdf(0.1), 0.742725784632),
        (lambda: product([Cauchy(0, 1)] * 10).pdf(2), 0.0203653751633),
        (lambda: (7 / (1 / U).sum_iid(7)).cdf(0.3), 0.563771765853),
        (
            lambda: (
                Weibull(2, 1)
                + LogNormal(0, 0.5)
                + Gamma(0.5, 1)
                + Beta(2, 0.5)
                + Pareto(1, 3)
                + StudentT(3)
                + ap.Gumbel(0, 1)
                + U
            ).cdf(6),
            0.550217768161,
        ),
    ],
)
def test_the_hard_cases(call, printed):
    assert float(call()) == pytest.approx(printed, rel=3e-12)


GAMMAS = [("0.3", 1), ("1.7", 2), ("0.2", 3), ("2.5", 5), ("0.5", 7)]


STEEP = [*GAMMAS[:2], ("0.05", 3), *GAMMAS[3:]]


def gamma_sum(x, power, gammas=GAMMAS):
    def transform(s):
        return mpmath.fprod((1 + s / r) ** -mpmath.mpf(k) for k, r in gammas) / s**power

    with mpmath.workdps(60):
        return mpmath.invertlaplace(transform, mpmath.mpf(x), method="talbot")


@pytest.mark.parametrize("x", ["1e-9", "0.01", "2", "45"])
def test_a_sum_with_poles_keeps_its_digits_in_both_tails(x):
    law = sum(Gamma(k, r) for k, r in GAMMAS)
    assert_digits(law.pdf(x, 15), gamma_sum(x, 0))
    assert_digits(law.cdf(x, 15), gamma_sum(x, 1))
    with mpmath.workdps(60):
        assert_digits(law.sf(x, 15), 1 - gamma_sum(x, 1))


FAINT = pytest.mark.xfail(
    raises=ap.PrecisionError, strict=True, reason="a pole this steep has mass past the floats"
)


@pytest.mark.parametrize("x", ["2", "45", pytest.param("1e-9", marks=FAINT)])
def test_a_steep_pole(x, monkeypatch):
    monkeypatch.setattr(ap.limits, "effort", 250_000)
    law = sum(Gamma(k, r) for k, r in STEEP)
    assert_digits(law.pdf(x, 15), gamma_sum(x, 0, STEEP))
    assert_digits(law.cdf(x, 15), gamma_sum(x, 1, STEEP))


def test_finer_tables_give_more_digits():
    law = sum(Gamma(k, r) for k, r in GAMMAS)
    assert_digits(law.cdf(2, 22), gamma_sum("2", 1), 22)


@pytest.mark.parametrize("x", ["-300", "1e-8", "0.7"])
def test_a_product_of_normals_is_a_meijer_function(x):
    with mpmath.workdps(40):
        truth = (
            mpmath.meijerg([[], []], [[0] * 4, []], mpmath.mpf(x) ** 2 / 16) / (2 * mpmath.pi) ** 2
        )
    assert_digits(product([N] * 4).pdf(x, 15), truth)


def test_laws_in_disguise_add_up_to_their_family():
    def levy(c):
        return ap.from_pdf(f"sqrt({c}/pi)*x**(-3/2)*exp(-{c}/x)", "x", (0, "oo"))

    total = levy(1) + levy(4) + levy(9) + levy(16)
    for x in (3, 100, 10**12):
        assert_digits(total.sf(x, 15), ap.InverseGamma("1/2", 100).sf(x, 30))
    assert_digits(total.quantile(0.3, 15), ap.InverseGamma("1/2", 100).quantile(0.3, 30))


def test_factors_of_both_signs_and_with_breaks():
    factors = [ap.Uniform(-1, 2), ap.Uniform(1, 3), ap.Uniform(-3, 1)]
    law, y = product(factors), sympy.Symbol("y", real=True)
    for x in (-7, Rational(1, 3), 5):
        for function in (law.pdf, law.cdf):
            assert_digits(function(x, 15), function(y).subs(y, x).evalf(30))


def test_a_mix_has_the_moments_of_its_parts():
    law = (N + U) * (Gamma(2.5, 1) + Weibull(2, 1)) + ap.maximum(N, 0) * Beta(2, 3)
    cut = law.expect(lambda v: sympy.Max(v, 1), 12) + law.expect(lambda v: sympy.Min(v, 1), 12)
    assert_digits(cut - 1, law.mean().evalf(20), 11)
    points = np.linspace(-9, 9, 400)
    assert law.cdf(points)[::133] == pytest.approx(
        [float(law.cdf(x, 13)) for x in points[::133]], abs=1e-12
    )


def test_the_order_of_the_operands_does_not_matter(monkeypatch):
    monkeypatch.setattr(ap.limits, "effort", 150_000)
    makers = [lambda: N * N, lambda: StudentT(2), lambda: Gamma(0.5, 1)]
    values = [sum(make() for make in order).cdf(1, 15) for order in permutations(makers)]
    assert max(values) - min(values) < 3e-16


def test_a_hump_that_no_landmark_shows_fails_the_check_of_the_mass():
    law = ap.Mixture([N, Normal(3.3, 1e-7)], [0.999, 0.001])._law
    law.__dict__["landmarks"] = N._law.landmarks
    with pytest.raises(UntabledError, match="whole mass"):
        leaves.table_of_values(law, Grade(62, 86))


@pytest.mark.parametrize(("full", "bits"), [(False, wide.WIDE_BITS - 1), (True, 96)])
def test_wide_functions_keep_their_bits(full, bits):
    x = wide.Wide(np.random.default_rng(0).uniform(-30, 30, 500)) * (1 / 3)
    with working_precision(200):
        rises = wide.exp(x, full)
        for point, rise, back in zip(x.balls(), rises.balls(), wide.log(rises, full).balls()):
            assert abs(rise / point.exp() - 1) < 2.0**-bits
            assert abs(back - rise.log()) < 2.0**-bits


def test_a_faint_hump_of_a_formula_is_kept():
    x, faint = sympy.Symbol("x", real=True), Rational(1, 10**22)
    own = ap.from_pdf((1 - faint) * N.pdf(x) + faint * Normal(100, 1).pdf(x), x)
    rest = ap.Logistic(0, 1) + Gamma(0.5, 1)
    assert_digits((own + rest).pdf(100, 15), faint * (N + rest).pdf(0, 15))


def test_a_heavy_tail_past_the_floats_is_right_or_refused(monkeypatch):
    monkeypatch.setattr(ap.limits, "effort", 200_000)
    with contextlib.suppress(ap.PrecisionError):
        assert_digits((Pareto(1, 0.1) + Pareto(1, 0.2) + ap.Lomax(1, 0.3)).sf(10**300, 15), 1e-30)


def test_the_density_of_a_product_at_zero():
    assert (N * N * N).pdf(0) == sympy.oo
    first, second = Gamma(2.5, 1), Weibull(3, 1)
    truth = Normal(1, 1).pdf(0) * first.moment(-1) * second.moment(-1)
    assert_digits((Normal(1, 1) * first * second).pdf(0, 15), truth.evalf(20))


def test_three_problems_on_which_the_benchmark_and_its_peer_differ():
    def mellin(s):
        gammas = mpmath.gamma(1 + s / 2) * mpmath.rf(2.5, s)
        return gammas * mpmath.beta(2 + s, 0.5) / mpmath.beta(2, 0.5) * 3 / (3 - s)

    def transform(s):  # of the cdf of seven times 1/U - 1
        return (mpmath.expint(2, s) * mpmath.exp(s)) ** 7 / s

    with mpmath.workdps(18):
        cuts = mpmath.linspace(0, 40, 21)
        density = (
            mpmath.quad(lambda t: (mellin(1j * t) / 2 ** mpmath.mpc(1, t)).real, cuts) / mpmath.pi
        )
        harmonic = 1 - mpmath.invertlaplace(transform, mpmath.mpf(49) / 3, method="dehoog")
    waves = 2 * np.pi * (k := np.arange(1, 200_001)) / 5
    series = 0.44 - np.sum(special.j0(waves / 2) ** 5 * np.sin(0.3 * waves) / (np.pi * k))
    product = ap.Weibull(2, 1) * ap.Gamma(2.5, 1) * ap.Beta(2, 0.5) * ap.Pareto(1, 3)
    found = [
        product.pdf(2, 15),
        (7 / (1 / ap.Uniform(0, 1)).sum_iid(7)).cdf(0.3, 15),
        ap.Beta(0.5, 0.5).sum_iid(5).cdf(2.2, 15),
    ]
    assert list(map(float, found)) == pytest.approx(
        [float(density), float(harmonic), series], rel=1e-14, abs=0
    )


@pytest.mark.parametrize(
    "factor", [ap.Gumbel(0, 1), ap.Logistic(1, 2), ap.Makeham(0.1, 2, 0.5), ap.ExtremeValue(2, 3)]
)
def test_a_factor_whose_far_tail_has_no_ball(factor, monkeypatch):
    monkeypatch.setattr(ap.limits, "effort", 300_000)
    first, second = LogNormal(0, 0.6), LogNormal(1, 0.8)
    assert_digits((first * factor * second).cdf(2, 15), (factor * LogNormal(1, 1)).cdf(2, 20))


def test_operands_that_have_an_atom_and_a_density(monkeypatch):
    monkeypatch.setattr(ap.limits, "effort", 300_000)
    time = ap.PhaseType([0.5, 0.25], [[-3, 1], [1, -2]])
    law = time + Gamma(0.3, 1) + ap.from_cdf("1 - exp(-x)/2", "x", (0, "oo")) + Gamma(1.7, 2) + time

    def transform(s):
        phases = mpmath.lu_solve([[s + 3, -1], [-1, s + 2]], [2, 1])
        own = (0.25 + phases[0] / 2 + phases[1] / 4) ** 2 * (1 + 1 / (1 + s)) / 2
        return own * (1 + s) ** -mpmath.mpf("0.3") * (1 + s / 2) ** -mpmath.mpf("1.7")

    with mpmath.workdps(40):
        assert_digits(law.pdf(2, 15), mpmath.invertlaplace(transform, 2))
        assert_digits(law.sf(9, 15), mpmath.invertlaplace(lambda s: (1 - transform(s)) / s, 9))


@pytest.mark.parametrize("shift", [N, Gamma(2.5, 1)])
def test_a_count_inside_a_product_of_sums(shift):
    count, first, second = ap.Binomial(3, 0.4) - 1, LogNormal(0, 0.6), LogNormal(0, 0.8)
    law = first * (count + shift) * second + ap.Logistic(0, 1)
    parts = [
        count.pmf(k) * ((k + shift) * LogNormal(0, 1) + ap.Logistic(0, 1)).cdf(1, 15)
        for k in range(-1, 3)
    ]
    assert_digits(law.cdf(1, 15), sum(parts), 14)


def test_atoms_of_both_signs_and_at_zero_in_a_product():
    factor = ap.Mixture([ap.Discrete({-2: 0.5, 0: 0.25, 3: 0.25}), Gamma(2.5, 1)], [0.5, 0.5])
    inner = ap.maximum(ap.Logistic(0, 1), -1)
    law, plain = (
        LogNormal(0, 0.6) * inner * ap.minimum(factor, 4) * LogNormal(0, 0.8),
        LogNormal(0, 1),
    )
    assert_digits(law.pmf(0, 15), 0.125)
    assert law.pmf(1, 15) == 0
    for x in (-1, 0.5):
        assert_digits(law.cdf(x, 15), ((inner * ap.minimum(factor, 4)) * plain).cdf(x, 15), 14)
    values = law.sample(200_000, 1)
    assert float(law.sf(0, 15)) == pytest.approx((values > 0).mean(), abs=0.005)


def test_counts_as_factors_and_a_difference_of_sums(monkeypatch):
    monkeypatch.setattr(ap.limits, "effort", 400_000)
    law = ap.Poisson(3) * LogNormal(0, 1) * ap.Geometric(0.5) * ap.Poisson(8)
    i, j, k = np.ogrid[1:40, 1:60, 1:60]
    masses = stats.poisson.pmf(i, 3) * 0.5**j * stats.poisson.pmf(k, 8)
    truth = (masses * special.ndtr(np.log(i * j * k / 20))).sum()
    assert float(law.sf(20, 15)) == pytest.approx(truth, rel=1e-13)
    left, right = (ap.Poisson(2) + Weibull(2, 1) + LogNormal(0, 1) for _ in range(2))
    assert_digits((left - right).cdf(0, 15), 0.5)


def test_the_mode_of_a_long_sum():
    law = sum(Gamma(k, r) for k, r in GAMMAS)
    peak = law.mode()
    with mpmath.workdps(30):
        assert abs(gamma_sum(str(peak), -1)) < 1e-14


def test_a_factor_with_one_atom_of_a_sign():
    factor, first = ap.Discrete({-1: 0.25, 0: 0.25, 2.1: 0.5}), Weibull(2, 1)
    law = (factor * first + ap.Logistic(0, 1)) * LogNormal(0, 1)
    parts = [
        factor.pmf(a) * ((a * first + ap.Logistic(0, 1)) * LogNormal(0, 1)).cdf(1, 15)
        for a in (-1, 0, 2.1)
    ]
    assert_digits(law.cdf(1, 15), sum(parts), 14)
