from fractions import Fraction
from itertools import combinations

import numpy as np
import oracles
import pytest
import sympy
from helpers import a, agree, b, lam, mu, same, t
from sympy import Rational, exp

import appl_py as ap
from appl_py import ParameterError, UnstableQueueError, appl
from appl_py.queues import TransientQueue, count_event_orders, event_orders, path_segments
from appl_py.queues.transient.lindley import Lindley


@pytest.mark.parametrize("servers", [1, 2, 3])
@pytest.mark.parametrize("initial", [0, 1, 2, 3, 5])
@pytest.mark.parametrize("rho", [Fraction(2, 5), Fraction(7, 6)])
def test_the_recursion_against_propositions_1_to_4(servers, initial, rho):
    queue, p = (
        TransientQueue(rho * servers, 1, servers, initial),
        oracles.propositions(rho, initial, servers),
    )
    for n in range(1, 7):
        expected = [p(n, i) for i in range(1, n + initial + 1)]
        assert queue.state_probabilities(n) == expected
        assert queue.state_probabilities(n, dtype=float) == pytest.approx(
            np.array(expected, dtype=float)
        )


def test_examples_1_and_2_in_symbols():
    rho = sympy.Symbol("rho", positive=True)
    top = 5 * rho**2 + 4 * rho + 1
    printed = [
        top / (rho + 1) ** 5,
        rho * top / (rho + 1) ** 5,
        rho**2 * (3 * rho + 1) / (rho + 1) ** 4,
        rho**3 / (rho + 1) ** 3,
    ]
    assert appl.MMsQprob(4, 0, 1) == printed
    time = appl.Queue(appl.ExponentialRV(lam), appl.ExponentialRV(mu), 4, 0, 1)
    inner = (
        30 * lam**2
        + 30 * lam**3 * t
        + 24 * lam * mu
        + 24 * lam**2 * mu * t
        + 6 * mu**2
        + 6 * mu**2 * lam * t
        + 9 * t**2 * lam**4
        + 12 * t**2 * lam**3 * mu
        + 3 * t**2 * lam**2 * mu**2
        + t**3 * lam**5
        + 2 * t**3 * lam**4 * mu
        + t**3 * lam**3 * mu**2
    )
    assert same(appl.PDF(time, t), mu**4 * exp(-mu * t) * inner / (6 * (lam + mu) ** 5))

    def form(*coefficients):
        return sum(
            c * lam**i * mu ** (len(coefficients) - 1 - i) for i, c in enumerate(coefficients)
        )

    assert same(appl.Mean(time), form(1, 6, 16, 26, 17, 4) / (mu * (lam + mu) ** 5))
    assert same(
        appl.Variance(time),
        form(1, 12, 68, 244, 574, 868, 816, 484, 181, 40, 4) / (mu**2 * (lam + mu) ** 10),
    )
    table_4 = [
        [1, lam * form(2, 1) / (lam + mu) ** 2, lam**2 * form(5, 4, 1) / (lam + mu) ** 4],
        [form(1, 4, 2) / (lam + mu) ** 2, lam * form(2, 11, 8, 2) / (lam + mu) ** 4],
        [form(1, 8, 30, 54, 45, 18, 3) / (lam + mu) ** 6],
    ]
    matrix = TransientQueue("λ", "μ").covariance_matrix(3)
    for i, row in enumerate(table_4):
        for j, entry in enumerate(row, i):
            assert same(matrix[i, j], entry / mu**2)
            assert matrix[j, i] == appl.Cov(i + 1, j + 1, 3)


def test_kcov_counts_the_initial_customers_first():
    assert appl.kCov(1, 2, 3, 7, 6, 4) == TransientQueue(1, 2, initial=4).covariance(-1, 3)


@pytest.mark.parametrize("servers", [1, 2, 3, 9])
@pytest.mark.parametrize("initial", [0, 1, 3, 5])
def test_covariances_against_the_reward_chain(servers, initial):
    queue, n = TransientQueue(3, 2, servers, initial), 5
    customers = range(1 - initial, n + 1)
    expected = [
        [oracles.reward_covariance(3, 2, i, j, servers, initial) for j in customers]
        for i in customers
    ]
    assert queue.covariance_matrix(n).tolist() == expected
    assert [[queue.covariance(i, j) for j in customers] for i in customers] == expected
    assert [queue.sojourn_time(i).variance() for i in customers] == list(np.diagonal(expected))
    assert queue.covariance_matrix(n, dtype=float) == pytest.approx(np.array(expected, dtype=float))
    assert queue.variance_of_average(n) == sum(map(sum, expected)) / len(customers) ** 2
    symbolic = TransientQueue(lam, mu, servers, initial).covariance(1, 3)
    assert symbolic.subs({lam: 3, mu: 2}) == queue.covariance(1, 3)


def test_the_checks_for_two_servers_and_for_phases():
    queue = TransientQueue(3, 2, servers=2)
    assert [queue.covariance(*pair) for pair in ((1, 2), (1, 3), (3, 4))] == [
        0,
        Rational(747, 19600),
        Rational(132039, 2401000),
    ]
    assert TransientQueue(1, ap.Erlang(2, 4)).covariance(2, 5) == Rational("0.04842463744")
    assert TransientQueue(ap.Erlang(2, 2), 2).covariance(2, 5) == Rational("0.08575439453125")


@pytest.mark.parametrize("initial", [0, 1, 3])
def test_paths_joint_density_and_fast_covariance_agree_up_to_7_customers(initial):
    n, queue = 7 - initial, TransientQueue(2, 3, initial=initial)
    orders = list(event_orders(n, initial))
    by_paths = oracles.enumerated_covariances(2, 3, orders, initial)
    assert queue.covariance_matrix(n).tolist() == by_paths
    assert sum(map(queue.path_probability, orders)) == 1
    for i, j in combinations(range(7), 2):
        pair = queue.joint_sojourn(i + 1 - initial, j + 1 - initial)
        assert pair.covariance() == by_paths[i][j]
        assert pair.marginal(1) == queue.sojourn_time(i + 1 - initial)
        assert pair.marginal(2) == queue.sojourn_time(j + 1 - initial)


def test_equation_3_and_example_4():
    density = TransientQueue(lam, mu).joint_sojourn(1, 2).pdf(a, b)
    shared = mu * exp(-lam * a - mu * a - mu * b)
    below, above = (piece.expr for piece in density.args)
    assert same(below, mu**2 * (lam * exp(-mu * b) + shared) / (lam + mu))
    assert same(above, mu**2 * (lam * exp(-lam * a - mu * a + lam * b) + shared) / (lam + mu))
    average = TransientQueue(1, 2).joint_sojourn(1, 2).linear_combination("1/2", "1/2")
    assert average.pdf(t) == 4 * exp(-4 * t) + 2 * exp(-2 * t) - 6 * exp(-6 * t)


@pytest.mark.parametrize(("first", "second"), [(2, 4), (4, 2), (-1, 2), (-1, 0)])
def test_the_joint_density_is_the_derivative_of_the_joint_cdf(first, second):
    pair = TransientQueue(1, 2, initial=2).joint_sojourn(first, second)
    cdf, pdf = pair.cdf(a, b), pair.pdf(a, b)
    for point in ({a: 1, b: 2}, {a: 3, b: 1}):
        region = next(piece.expr for piece in cdf.args if piece.cond.subs(point))
        assert sympy.expand((region.diff(a, b) - pdf).subs(point)) == 0
        assert sympy.expand(cdf.subs(point) - pair.cdf(*point.values())) == 0
    assert agree(pair.cdf(1, 60), pair.marginal(1).cdf(1), 20)


def test_the_case_matrices():
    assert ["".join("01"[e > 0] for e in order) for order in event_orders(3)] == [
        "101100",
        "110100",
        "101010",
        "110010",
        "111000",
    ]
    assert [path_segments(order) for order in event_orders(3)] == [
        (1, 0, 1, 2, 2),
        (1, 1, 1, 2, 2),
        (1, 0, 1, 0, 2),
        (1, 1, 1, 0, 2),
        (1, 1, 2, 2, 2),
    ]
    orders = list(event_orders(1, initial=2))
    assert orders == [(-1, 1, -1, -1), (-1, -1, 1, -1), (1, -1, -1, -1)]
    assert list(map(path_segments, orders)) == [(1, 1, 2, 2), (1, 1, 0, 2), (1, 2, 2, 2)]


@pytest.mark.parametrize("n", range(6))
@pytest.mark.parametrize("initial", range(4))
def test_orders_with_initial_customers_are_the_papers_filtered(n, initial):
    whole = [order[initial:] for order in event_orders(n + initial) if -1 not in order[:initial]]
    assert list(event_orders(n, initial)) == whole
    assert len(set(whole)) == count_event_orders(n, initial)


def test_orders_are_lazy():
    assert next(event_orders(1000))[:3] == (1, -1, 1)


def test_table_3_standard_deviation_and_the_warm_up_of_several_servers():
    assert [TransientQueue(1, 2, initial=k).warm_up("std") for k in (0, 4, 8)] == [23, 25, 42]
    queue = TransientQueue(2, 1, servers=3, initial=7)
    for measure in ("mean", "skewness"):
        limit = float(getattr(queue.steady_state_sojourn(), measure)())
        far = abs(queue.trajectory(measure, 400, dtype=float) / limit - 1) > 0.01
        assert queue.warm_up(measure) == np.flatnonzero(far)[-1] + 2
        assert queue.trajectory(measure, 9, dtype=float) == pytest.approx(
            [float(v) for v in queue.trajectory(measure, 9)]
        )


def test_the_limit_also_where_its_two_rates_meet():
    assert TransientQueue(1, 2).steady_state_sojourn() == ap.Exponential(1)
    queue = TransientQueue(1, 1, servers=2)
    assert agree(queue.sojourn_time(300).cdf(2), queue.steady_state_sojourn().cdf(2), 10)
    with pytest.raises(UnstableQueueError):
        TransientQueue(2, 1, servers=2).steady_state_sojourn()


@pytest.mark.parametrize("initial", [0, 2])
@pytest.mark.parametrize(
    ("arrival", "service"),
    [
        (ap.Erlang(2, 2), ap.Hypoexponential([3, 5, 5])),
        (ap.Hyperexponential([1, 4], [0.5, 0.5]), ap.PhaseType([1, 0], [[-3, 1], [2, -4]])),
        (ap.Exponential(1), ap.Exponential(2)),
    ],
)
def test_lindley_on_measures_agrees_with_the_phase_chain(arrival, service, initial):
    queue, lindley = (TransientQueue(arrival, service, initial=initial) for _ in range(2))
    lindley.__dict__["_engine"] = Lindley(arrival._law.measure, service._law.measure, initial)
    assert queue.covariance_matrix(4) == lindley.covariance_matrix(4)
    assert queue.state_probabilities(4) == lindley.state_probabilities(4)
    for n in range(1 - initial, 5):
        assert queue.waiting_time(n) == lindley.waiting_time(n)
        assert queue.covariance(1 - initial, n) == lindley.covariance(n, 1 - initial)


def test_phases_with_irrational_rates():
    service = ap.PhaseType([1, 0], [[-3, 1], [2, -4.5]])
    queue = TransientQueue(1, service)
    assert agree(queue.sojourn_time(1).cdf(1), service.cdf(1, digits=30), 15)
    assert queue.sojourn_time(4).variance() == queue.covariance(4, 4)
    assert agree(queue.waiting_time(2).sf(1), ap.P(service - ap.Exponential(1) > 1, digits=20), 15)


def test_lindley_by_hand():
    gap, work = ap.Uniform(0, 2), ap.Triangular(0, 1, 2)
    wait = ap.maximum(ap.maximum(work - gap, 0) + work - gap, 0)
    assert TransientQueue(gap, work).waiting_time(3) == wait
    clockwork = TransientQueue(ap.Constant(1), ap.Constant(1), initial=2)
    assert (clockwork.waiting_time(5).support, clockwork.state_probabilities(2)) == (
        (1, 1),
        [0, 1, 0, 0],
    )


@pytest.mark.parametrize(
    "queue",
    [
        TransientQueue(1, "10/9"),
        TransientQueue(1000, 1, initial=20),
        TransientQueue("1e-9", 1),
        TransientQueue(5, 2, servers=3, initial=4),
        TransientQueue(ap.Erlang(2, 3), ap.Hypoexponential([2, "2.000001"])),
    ],
)
def test_floats_are_within_1e_10_of_the_largest_entry(queue):
    exact = np.array(queue.covariance_matrix(25), dtype=float)
    long = queue.covariance_matrix(120, dtype=float)[: len(exact), : len(exact)]
    assert abs(long - exact).max() <= 1e-10 * exact.max()


def test_floats_far_into_an_overloaded_queue():
    queue = TransientQueue(3, 1)
    assert queue.covariance_matrix(700, dtype=float)[649, 699] == pytest.approx(
        float(queue.covariance(650, 700)), rel=1e-12
    )


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: TransientQueue(1, ap.Erlang(2, 4), servers=2).sojourn_time(3),
        lambda: TransientQueue(1, ap.Weibull(2, 1), servers=2).steady_state_sojourn(),
        lambda: TransientQueue(1, 2, servers=2).joint_sojourn(1, 2),
        lambda: TransientQueue(1, ap.Uniform(0, 1), servers=2).warm_up(),
    ],
)
def test_what_is_not_covered_is_refused(attempt):
    with pytest.raises(ParameterError, match="simulate"):
        attempt()
