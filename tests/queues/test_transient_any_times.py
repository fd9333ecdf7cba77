"""One server with any times, against routes that share nothing with the panels."""

import math
import pickle
from itertools import product

import mpmath
import numpy as np
import pytest
import sympy
from mpmath.libmp import prec_to_dps
from sympy import Rational, oo

import appl_py as ap
from appl_py import ApplError, ParameterError, PrecisionError, TooLargeError, UnstableQueueError
from appl_py.cli import main
from appl_py.queues import TransientQueue

LOGNORMAL = TransientQueue("1/2", ap.LogNormal(0, 1))
HALVES = ["1/2", "1/2"]


def on_panels(*arguments, **more):
    queue = TransientQueue(*arguments, **more)
    queue.__dict__["_engine"] = queue._general
    return queue


def assert_vouched(found, true, least=8):
    """It has enough digits, and each of them is right."""
    true = sympy.N(true, 30)
    if not found.is_Float:
        assert abs(sympy.N(found, 30) - true) < 1e-20
        return
    digits = prec_to_dps(found._prec)
    last_place = sympy.S(10) ** (sympy.floor(sympy.log(abs(true)) / math.log(10)) + 1 - digits)
    assert digits >= least and abs(sympy.Float(found, 30) - true) <= last_place


def simulated(queue, n, size=100_000):
    rng = np.random.default_rng(5)
    stays = [sum((queue.service.sample(size, rng) for _ in range(queue.initial)), np.zeros(size))]
    for _ in range(n):
        wait = np.maximum(stays[-1] - queue.arrival.sample(size, rng), 0)
        stays.append(wait + queue.service.sample(size, rng))
    return stays


def assert_near_mean(value, draws):
    assert abs(float(value) - draws.mean()) < 4.5 * draws.std() / len(draws) ** 0.5


@pytest.mark.parametrize(
    ("arrival", "service", "initial"),
    [
        (1, ap.Erlang(2, 3), 2),
        (ap.Uniform(0, 2), ap.Uniform("1/3", 1), 0),
        (ap.Constant("2/3"), ap.Exponential(2), 1),
        (1, ap.Constant("2/3"), 0),
        (ap.DiscreteUniform(0, 3) / 10, ap.DiscreteUniform(1, 2) / 10, 3),
        (
            ap.Mixture([ap.Constant(1), ap.Uniform(0, 2)], HALVES),
            ap.Mixture([ap.Constant(1), ap.Uniform(0, 1)], HALVES),
            1,
        ),
    ],
    ids=range(6),
)
def test_panels_against_the_exact_methods(arrival, service, initial):
    exact, numeric = (
        make(arrival, service, initial=initial) for make in (TransientQueue, on_panels)
    )
    for name in ("sojourn_time", "waiting_time"):
        true, found = getattr(exact, name)(4), getattr(numeric, name)(4)
        assert found.support == true.support
        for query in ("mean", "variance"):
            assert_vouched(getattr(found, query)(), getattr(true, query)())
        for kind, x in product(("cdf", "sf", "pdf", "pmf"), (0, "1/5", "3/7", 1)):
            if (value := getattr(true, kind)(x)) != 0:
                assert_vouched(getattr(found, kind)(x), value)
        assert_vouched(found.quantile("0.95"), true.quantile("0.95", digits=25))
    for found, true in zip(numeric.covariance_matrix(3), exact.covariance_matrix(3)):
        assert_vouched(found, true)
    for found, true in zip(numeric.state_probabilities(3), exact.state_probabilities(3)):
        assert_vouched(found, true)


def test_far_values_keep_only_their_right_digits():
    exact, numeric = (make("1/5", ap.Erlang(2, 3)) for make in (TransientQueue, on_panels))
    true, found = exact.sojourn_time(24), numeric.sojourn_time(24)
    for kind, x in [*product(("sf", "pdf"), range(2, 18, 3)), ("cdf", "1e-3"), ("cdf", "1e-6")]:
        assert_vouched(getattr(found, kind)(x), getattr(true, kind)(x, digits=25), 1)
    for order in (4, 8, 12):
        assert_vouched(found.moment(order), true.moment(order), 4)
    for later in (4, 12, 24):
        assert_vouched(numeric.covariance(1, later), exact.covariance(1, later), 2)


@pytest.mark.parametrize(("gap", "work", "n"), [(1, "1/2", 12), ("5/2", "7/2", 60)])
def test_gamma_times_by_spitzers_identity(gap, work, n):
    """E W = Σ E(services - gaps)⁺/k, and a gamma over a sum of two is a beta."""
    found = TransientQueue(ap.Gamma(gap, 1), ap.Gamma(work, 1)).waiting_time(n).mean()
    with mpmath.workdps(30):
        a, b = (mpmath.mpf(Rational(str(shape))) for shape in (gap, work))

        def below_half(p, q):
            return mpmath.betainc(p, q, 0, 0.5, regularized=True)

        terms = (
            b * below_half(k * a, k * b + 1) - a * below_half(k * a + 1, k * b) for k in range(1, n)
        )
        assert_vouched(found, sympy.Float(sum(terms), 30))


@pytest.mark.parametrize(
    "service",
    [ap.LogNormal(0, 1), ap.Pareto(1, "5/2"), ap.Pareto(1, "21/10"), ap.Beta(2, "3/2")],
    ids=str,
)
def test_the_second_customer_by_the_service_transform(service):
    """With gaps of rate 1, E[(S - A)⁺ | S] = S - 1 + exp(-S)."""
    queue, first, second = TransientQueue(1, service), service.mean(), service.moment(2)
    idle, tilted = service.laplace(1, 25), service.expect(lambda x: x * sympy.exp(-x), 25)
    wait = queue.waiting_time(2)
    assert_vouched(wait.pmf(0), idle)
    assert_vouched(wait.mean(), first - 1 + idle)
    assert_vouched(wait.moment(2), second - 2 * first + 2 - 2 * idle)
    assert_vouched(queue.covariance(1, 2), second - first**2 + tilted - first * idle)


@pytest.mark.parametrize(
    ("arrival", "service", "initial"),
    [
        (ap.Weibull(2, 1), ap.LogNormal(-1, "1/2"), 3),
        (ap.Pareto(1, "1/2"), ap.Constant(2), 0),
        (ap.Geometric("1/3"), ap.Poisson(2), 1),
        (ap.Constant(sympy.sqrt(2)), ap.Mixture([ap.Constant(1), ap.Weibull(2, 1)], HALVES), 0),
    ],
    ids=range(4),
)
def test_against_a_simulation(arrival, service, initial):
    queue = TransientQueue(arrival, service, initial=initial)
    stays, time = simulated(queue, 5, 40_000), queue.sojourn_time(5)
    assert_near_mean(time.mean(), stays[5])
    assert_near_mean(time.cdf("2.2"), stays[5] <= 2.2)
    assert_near_mean(time.cdf("2.2"), time.sample(20_000, 1) <= 2.2)
    centred = [stays[n] - stays[n].mean() for n in (3, 5)]
    assert_near_mean(queue.covariance(3, 5), centred[0] * centred[1])


def test_a_numerical_time_is_a_whole_distribution():
    wait, time = LOGNORMAL.waiting_time(5), LOGNORMAL.sojourn_time(5)
    assert (time.support, time.pdf(0), wait.pmf(1), time.mgf(1)) == ((0, oo), 0, 0, oo)
    assert pickle.loads(pickle.dumps(time)).mean() == time.mean()
    levels = np.array([0.01, 0.5, 0.999])
    assert time.cdf(time.quantile(levels)) == pytest.approx(levels, abs=1e-10)
    assert wait.pdf(np.zeros(1))[0] == pytest.approx(float(wait.pmf(0)) / 2, rel=1e-10)
    assert time.hazard(np.ones(1))[0] == pytest.approx(float(time.pdf(1) / time.sf(1)), rel=1e-9)
    both = wait.laplace(1) * LOGNORMAL.service.laplace(1)
    assert float(time.laplace(1)) == pytest.approx(float(both), rel=1e-9)
    assert float((2 * time + 1).cdf(3)) == pytest.approx(float(time.cdf(1)), rel=1e-9)
    assert wait.plot().get_ylabel() == "pdf, and mass of atoms"


def test_digits_past_those_vouched_for_are_refused_with_the_number():
    for ask in (LOGNORMAL.sojourn_time(5).mean, lambda d: LOGNORMAL.covariance(2, 5, digits=d)):
        with pytest.raises(PrecisionError, match=r"ask for digits=1\d") as refusal:
            ask(20)
        most = int(str(refusal.value).split("=")[2][:2])
        assert ask(most) == ask(None)


def test_exact_results_take_digits_too():
    queue = TransientQueue(1, 2)
    assert str(queue.covariance(1, 2, digits=20)) == "0.13888888888888888889"
    assert str(queue.trajectory("mean", 2, digits=3)) == "[0.500, 0.667]"
    with pytest.raises(ParameterError, match="not both"):
        queue.covariance_matrix(2, float, 5)


def test_infinite_moments():
    queue = TransientQueue(1, ap.Pareto(1, "3/2"))
    assert queue.waiting_time(3).variance() is queue.covariance(1, 3) is oo
    assert queue.trajectory("std", 2, float).tolist() == [math.inf] * 2
    assert TransientQueue("1/4", ap.Pareto(1, "3/2")).steady_state_sojourn().mean() is oo
    assert TransientQueue(ap.Constant(4), ap.Pareto(1, 3)).steady_state_sojourn().moment(2) is oo
    with pytest.raises(ApplError, match="variances are infinite"):
        queue.correlation(1, 2)
    with pytest.raises(ApplError, match="mean service time is infinite"):
        TransientQueue(1, ap.Pareto(1, 1)).covariance(1, 2)


def test_what_the_supports_settle_is_exact():
    calm = TransientQueue(ap.Pareto(1, 2), ap.Beta("3/2", 2))
    assert (calm.waiting_time(9).mean(), calm.steady_state_sojourn().mean()) == (0, Rational(3, 7))
    fixed = TransientQueue(ap.Weibull(2, 1), ap.Constant(1), initial=2)
    assert (fixed.sojourn_time(0).variance(), fixed.covariance(-1, 2)) == (0, 0)


def test_floats_go_past_the_limits_of_the_exact_methods():
    queue = TransientQueue(2, ap.Uniform(0, "1/2"))
    assert queue.trajectory("mean", 400, float)[-1] == pytest.approx(5 / 12, rel=1e-10)


def test_refusals():
    with pytest.raises(UnstableQueueError, match="traffic intensity"):
        TransientQueue(1, ap.Pareto(1, "a")).steady_state_sojourn()
    with pytest.raises(ParameterError, match="give m a value"):
        TransientQueue(1, ap.LogNormal("m", 1)).sojourn_time(3)
    with pytest.raises(TooLargeError, match="mesh_customers"):
        LOGNORMAL.sojourn_time(10**6)
    for service in (ap.LogNormal(0, 1), ap.Pareto(1, 1), ap.Erlang(2, 2)):
        with pytest.raises(UnstableQueueError, match="traffic intensity"):
            TransientQueue(1, service).warm_up()


@pytest.mark.parametrize("show", ["sojourn", "probabilities", "covariance", "correlation"])
def test_the_command_line(show, capsys):
    true = {
        "sojourn": LOGNORMAL.sojourn_time(3).mean,
        "probabilities": lambda: LOGNORMAL.state_probabilities(3)[0],
        "covariance": lambda: LOGNORMAL.covariance(2, 3),
        "correlation": lambda: LOGNORMAL.correlation(2, 3),
    }[show]()
    line = f"transient --arrival 1/2 --service LogNormal(0,1) --customers 3 --show {show}"
    with pytest.raises(SystemExit) as end:
        main(line.split())
    assert end.value.code == 0 and str(true) in capsys.readouterr().out


def test_the_steady_state_of_m_e2_1_is_exact():
    time, s = TransientQueue(1, ap.Erlang(2, 4)).steady_state_sojourn(), sympy.Symbol("s")
    service = 16 / (4 + s) ** 2
    transform = s / 2 / (s - 1 + service) * service
    assert time.is_exact and sympy.simplify(time.laplace(3) - transform.subs(s, 3)) == 0
    assert (
        sympy.N(time.expect(lambda x: sympy.exp(-3 * x)) - transform.subs(s, 3), 20, chop=True) == 0
    )
    general = TransientQueue("lambda", ap.Erlang(2, "mu")).steady_state_sojourn().variance()
    assert (
        general.subs({v: 4 if v.name == "mu" else 1 for v in general.free_symbols})
        == time.variance()
    )


@pytest.mark.parametrize(
    ("arrival", "service"),
    [
        (ap.Erlang(2, 2), ap.Exponential(2)),
        (ap.Erlang(2, 2), ap.Erlang(3, 6)),
        (1, ap.PhaseType(["1/2", "1/4"], [[-3, 3], [1, -4]])),
        (ap.Hyperexponential(weights=HALVES, rates=[1, 3]), ap.Erlang(2, 8)),
        (ap.Weibull(2, 1), ap.Exponential(3)),
        (1, ap.Gamma("3/2", 4)),
        (1, ap.Constant("1/3")),
        (ap.Uniform(0, 2), ap.Uniform(0, 1)),
    ],
    ids=range(8),
)
def test_the_steady_state_is_where_late_customers_go(arrival, service):
    limit = TransientQueue(arrival, service).steady_state_sojourn()
    late = on_panels(arrival, service).sojourn_time(256)
    for query, *point in (("mean",), ("variance",), ("cdf", "0.7"), ("pdf", "0.7")):
        found, true = (float(getattr(time, query)(*point)) for time in (limit, late))
        assert found == pytest.approx(true, rel=1e-9)


def test_a_heavy_tailed_steady_state_by_its_one_root():
    """With Erlang(2, 1) gaps, the wait's transform is c·s·(s - r)/((1 - s)² - B(s))."""
    found = TransientQueue(ap.Erlang(2, 1), ap.Pareto(1, "5/2")).steady_state_sojourn().mean()
    with mpmath.workdps(30):
        root = mpmath.findroot(lambda s: (1 - s) ** 2 - 2.5 * mpmath.expint(3.5, s), 1.3)
        mean, square = mpmath.mpf(5) / 3, 5
        true = mean + 1 / root + (square / 2 - 1) / (2 - mean)
    assert_vouched(found, sympy.Float(true, 30))


def test_a_steady_state_with_much_mass_far_out():
    """Under the shortest service, the M/G/1 wait has the cdf (1 - ρ)·exp(λx)."""
    time = TransientQueue("1/20", ap.Pareto(1, "11/10")).steady_state_sojourn()
    with mpmath.workdps(30):
        a = mpmath.mpf(11) / 10
        true = (
            9 * mpmath.quad(lambda s: a * s ** (-a - 1) * mpmath.exp((1.5 - s) / 20), [1, 1.5]) / 20
        )
    assert_vouched(time.cdf("3/2"), sympy.Float(true, 30))
    assert_vouched(time.sf("3/2"), 1 - sympy.Float(true, 30))


@pytest.mark.parametrize(("measure", "initial"), [("mean", 0), ("variance", 6), ("kurtosis", 3)])
def test_the_warm_up_is_where_the_exact_trajectory_last_strays(measure, initial):
    queue = TransientQueue(1, ap.Erlang(2, 6), initial=initial)
    limit = float(getattr(queue.steady_state_sojourn(), measure)())
    strays = abs(queue.trajectory(measure, 30, float) / limit - 1) > 0.01
    assert queue.warm_up(measure) == np.flatnonzero(strays)[-1] + 2 < 25


def test_the_warm_up_of_constant_times():
    assert TransientQueue(ap.Constant(2), ap.Constant(1), initial=5).warm_up() == 4
    balanced = TransientQueue(ap.Constant(1), ap.Constant(1), initial=3)
    assert (balanced.steady_state_sojourn().mean(), balanced.warm_up()) == (3, 1)


@pytest.mark.parametrize(("arrival", "servers", "n"), [(55, 60, 150), ("1e-200", 1, 12)])
@pytest.mark.parametrize("name", ["waiting_time", "sojourn_time"])
def test_numbers_without_the_long_fractions(arrival, servers, n, name):
    time = getattr(TransientQueue(arrival, 1, servers, initial=20), name)(n)
    asked = [("mean",), ("kurtosis",), *product(("sf", "cdf", "pdf"), (0, "1e-9", 1, 3, 40))]
    found = [getattr(time, query)(*point, digits=20) for query, *point in asked]
    assert "measure" not in vars(time._law)
    plain = ap.algebra.laws.kernel.Kernel(time._law.measure)
    true = ap.algebra.distribution.build_distribution(time._recipe, lambda: plain)
    for value, (query, *point) in zip(found, asked):
        assert_vouched(value, getattr(true, query)(*point, digits=30), 20)
    assert time.mean() == true.mean()


def test_a_few_digits_for_very_many_customers():
    queue = TransientQueue(490, 1, 500)
    time, waiting = queue.sojourn_time(3000), queue.state_probabilities(3000, float)[500:].sum()
    assert float(queue.waiting_time(3000).sf(0, digits=8)) == pytest.approx(waiting, rel=2e-8)
    assert_near_mean(time.sf(5, digits=6), time.sample(100_000, 1) > 5)
