"""Values at atoms, breaks and ends, and calls that were once refused or did not end."""

import mpmath
import numpy as np
import pytest
import sympy
from helpers import agree, quad, same
from scipy import stats
from sympy import Rational, exp, oo, pi, sqrt

import appl_py as ap
from appl_py.queues import QPolicyQueue

U, N, E, D = ap.Uniform(0, 1), ap.Normal(0, 1), ap.Exponential(1), ap.DiscreteUniform(1, 6)


def folded_density():
    return quad(lambda v: 2 * mpmath.npdf(v) / (2 * mpmath.cosh(v / 2)) ** 2, -40, -8, 0, 8, 40)


@pytest.mark.parametrize(
    ("law", "point", "truth"),
    [
        (lambda: ap.Poisson(1) + U, 1, lambda: exp(-1)),
        (lambda: ap.Poisson(1) - U, 1, lambda: exp(-1) / 2),
        (lambda: ap.Gamma(0.5, 1) + ap.Gamma(0.5, 2), 0, lambda: sqrt(2)),
        (lambda: abs(N + ap.Logistic(0, 1)), 0, folded_density),
        (lambda: ap.maximum(ap.Rayleigh(1), D), 3, lambda: 3 * exp(Rational(-9, 2)) / 2),
        (lambda: ap.maximum(E, ap.Geometric(0.5)), 2, lambda: 3 * exp(-2) / 4),
    ],
)
def test_a_density_at_a_break_is_its_limit_from_the_right(law, point, truth):
    assert agree(law().pdf(point), truth(), 15)
    assert agree(law().pdf(point, 20), truth(), 20)
    assert law().pdf(np.array([float(point)]))[0] == pytest.approx(float(truth()), rel=1e-11)


def test_a_pole_of_a_lazy_density_is_infinite():
    assert (ap.Gamma(0.2, 1) + ap.Weibull(0.3, 1)).pdf(0) is oo


def test_atoms_are_in_formulas_and_hazards():
    formula = ap.Mixture([0, ap.Poisson(2)]).pmf("k")
    assert same(formula.subs(*formula.free_symbols, 0), (1 + exp(-2)) / 2)
    assert ap.maximum(ap.Beta(2, 2), ap.Geometric(0.5)).hazard(2) == Rational(1, 2)


@pytest.mark.parametrize(
    ("law", "ends"),
    [
        (lambda: ap.Normal(0, 0.1).transform(sympy.sin), (-1, 1)),
        (lambda: (2 * ap.Poisson(1)).truncate(1), (2, oo)),
        (lambda: (2 * ap.Poisson(500)).truncate(1, 7), (2, 6)),
        (lambda: (ap.Poisson(1) - 0.5) ** 2, (Rational(1, 4), oo)),
        (lambda: 1 / (ap.Poisson(1) - 0.5), (-2, 2)),
        (lambda: ap.Uniform(-1, 2).transform(sympy.acot), (-pi / 2, pi / 2)),
        (lambda: ap.Mixture([ap.Beta(2, 2), ap.Beta(2, 2) + 3]).truncate(2), (3, 4)),
    ],
)
def test_the_support_is_tight(law, ends):
    assert law().support == ends == (law().quantile(0), law().quantile(1))
    floats = [float(end) for end in ends]
    assert law().quantile(np.array([0.0, 1.0])).tolist() == [*law().to_scipy().support()] == floats


def test_symbolic_powers_and_bounds():
    k = sympy.Symbol("k", positive=True)
    assert (ap.Weibull(k, 1), ap.Beta(1 / k, 1)) == (E ** "1/k", U ** "k")
    mean = E.truncate("t").mean()
    assert [mean.subs(*mean.free_symbols, t) for t in (-3, 2)] == [1, 3]
    assert (0**E).mean() == 0


def test_a_wait_or_a_count_of_a_queue_can_be_truncated():
    assert QPolicyQueue(2, 1, 0.6).waiting_time().truncate(0).mean() == 16
    served = QPolicyQueue(0.95, ap.Constant(1), 0.2).served_per_cycle()
    assert agree(served.truncate(2).mean(), "6.94865104765", 12)
    assert agree(QPolicyQueue(1, 3).waiting_time().truncate(1).mean(8), Rational(3, 2), 8)


def test_large_parameters():
    assert (ap.Poisson(500) - ap.Poisson(500)).quantile(0.9) == int(
        stats.skellam(500, 500).ppf(0.9)
    )
    assert agree(N.hazard(10**7, digits=15), "10000000.0000001", 15)
    assert ap.Hypergeometric(20000, 10, 15000).mean() == Rational(15, 2)
    assert float(ap.Poisson(4000.5).cdf(4000)) == pytest.approx(stats.poisson(4000.5).cdf(4000))
    assert (ap.Binomial(4000, 0.3) + ap.Binomial(4000, 0.4)).mean() == 2800
    entropy = ap.Binomial(2000, 0.3).entropy(digits=10)
    assert float(entropy) == pytest.approx(stats.binom(2000, 0.3).entropy(), rel=1e-9)
    moment = quad(lambda v: v**40 * mpmath.exp(-v - mpmath.exp(-v)), -6, 0, 20, 40, 80, 300)
    assert agree(ap.Gumbel(0, 1).moment(40, digits=10), moment, 10)
    assert agree(ap.Uniform(-1, 2).expect(sympy.acot), quad(lambda v: mpmath.acot(v) / 3, 1, 2), 20)


def test_exact_work_counts_against_the_effort(monkeypatch):
    monkeypatch.setattr(ap.limits, "effort", 300)
    with pytest.raises(ap.PrecisionError, match=r"limits\.effort"):
        (ap.Normal("m", 1) ** 2).expect(lambda v: exp(-v) * (v + 1) ** 9)


def test_a_gamma_tail_far_out():
    with mpmath.workdps(40):
        truth = mpmath.gammainc(2.5, 10**6, regularized=True)
    assert agree(ap.Gamma(2.5, 1).sf(10**6, 30), truth, 30)


def test_a_formula_for_the_cdf_holds_where_its_logarithm_is_singular():
    x, law = sympy.Symbol("x", real=True), ap.LogNormal(1, 0.25)
    for each in (law, law.transform(lambda v: v / (1 + v * v))):
        assert (each.cdf(x).subs(x, 0), each.sf(x).subs(x, 0)) == (0, 1)
