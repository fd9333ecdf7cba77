"""The everyday queues against textbook formulas, and against each other's methods."""

import mpmath
import pytest
import sympy
from helpers import agree, lam, mu, same
from sympy import Rational, exp

import appl_py as ap
from appl_py.markov.phasetype import phases_of
from appl_py.queues import SteadyQueue, TransientQueue, fewest_servers
from appl_py.queues.steady.general import PhaseTypes

K, n = sympy.Symbol("K", positive=True), sympy.Symbol("n", integer=True, nonnegative=True)
rho = lam / mu


def erlang_b(load, servers):
    blocked = mpmath.mpf(1)
    for k in range(1, servers + 1):
        blocked = load * blocked / (k + load * blocked)
    return blocked


def test_the_formulas_of_one_server():
    q = SteadyQueue(lam, mu)
    assert same(q.number_in_system().pmf(n), (1 - rho) * rho**n)
    assert same(q.number_waiting().mean(), rho**2 / (1 - rho))
    assert q.sojourn_time() == ap.Exponential(mu - lam)
    assert same(q.busy_period().variance(), (1 + rho) / (mu**2 * (1 - rho) ** 3))


def test_a_symbolic_capacity():
    q = SteadyQueue(lam, 1, capacity=K)
    assert same(q.blocking_probability(), (1 - lam) * lam**K / (1 - lam ** (K + 1)))
    values = {lam: Rational(3, 2), K: 5}
    assert q.waiting_time().variance().subs(values) == q.subs(values).waiting_time().variance()


def test_pollaczek_and_khinchine():
    d = sympy.Symbol("d", positive=True)
    assert same(
        SteadyQueue(lam, ap.Constant(d)).waiting_time().mean(), lam * d**2 / (2 * (1 - lam * d))
    )
    assert same(
        SteadyQueue(1, ap.Constant(0.5)).number_in_system().pmf(1), (exp(Rational(1, 2)) - 1) / 2
    )


def test_ten_thousand_servers():
    with mpmath.workdps(40):
        blocked = erlang_b(9900, 10_000)
        delayed = blocked / (1 - mpmath.mpf("0.99") * (1 - blocked))
    assert agree(SteadyQueue(9900, 1, 10_000, 10_000).blocking_probability(), blocked, 15)
    assert agree(SteadyQueue(9900, 1, 10_000).delay_probability(30), delayed, 30)
    # Where patience equals service, the number present is that of endless servers.
    impatient, present = SteadyQueue(10_050, 1, 10_000, patience=1), ap.Poisson(10_050)
    assert agree(impatient.delay_probability(), present.sf(9999, 20), 15)


@pytest.mark.parametrize(
    ("arrival", "service"),
    [(ap.Exponential(1), ap.Erlang(2, 3)), (ap.Erlang(3, 2), ap.Exponential(1))],
)
def test_the_qbd_agrees_with_the_closed_forms(arrival, service):
    own, other = SteadyQueue(arrival, service), SteadyQueue(arrival, service)
    other.__dict__["_engine"] = PhaseTypes(
        arrival, service, [phases_of(d._law) for d in (arrival, service)]
    )
    for ask in (
        lambda q: q.number_in_system().pmf(2, 15),
        lambda q: q.number_in_system("arrivals").variance(15),
        lambda q: q.waiting_time().sf(1, 15),
        lambda q: q.busy_period().variance(15),
        lambda q: q.busy_period().cdf(1, 15),
    ):
        assert agree(ask(own), ask(other), 14)


def test_takacs_form_where_it_is_zero_over_zero():
    """With these gaps the root is 1/2, so that two servers' rate of decay is one service's."""
    gap = ap.Mixture([ap.Exponential(3), ap.Exponential("1/3")])
    near = SteadyQueue(gap, 1 + Rational(1, 10**12), 2).delay_probability(12)
    assert agree(SteadyQueue(gap, 1, 2).delay_probability(), near, 10)


def test_endless_servers_by_both_routes():
    plain = SteadyQueue(1, 1, "oo").busy_period()
    general = SteadyQueue(1, ap.Weibull(1 + Rational(1, 10**12), 1), "oo").busy_period()
    assert agree(general.variance(10), plain.variance(), 9)
    fixed = SteadyQueue(1, ap.Constant(1), "oo").busy_period()
    assert agree(fixed.variance(), exp(2) - 2 * exp(1) - 1, 15)


def test_staffing():
    assert fewest_servers("100/30", "1/3", "20/60", 0.8) == 14
    assert [fewest_servers(1, 5, share=share) for share in (0.8, 0.81)] == [1, 2]
    servers = fewest_servers(9900, 1)
    delays = [SteadyQueue(9900, 1, s).delay_probability() for s in (servers - 1, servers)]
    assert delays[0] > 0.2 >= delays[1]


def test_the_number_at_a_time_with_more_servers_than_matter():
    law = TransientQueue(2, 1, servers=80, initial=5).number_at(1)
    truth = ap.Binomial(5, exp(-1)) + ap.Poisson(2 * (1 - exp(-1)))
    assert agree(law.pmf(4, 25), truth.pmf(4, 30), 25)
    assert agree(law.variance(), truth.variance(), 15)


def test_a_queue_that_is_not_covered_can_be_simulated():
    q = SteadyQueue(1, ap.Constant(1), servers=2)
    with pytest.raises(ap.ParameterError, match=r"M/G/1.*simulate"):
        q.waiting_time()
    assert ap.simulate(q, 20_000, rng=1)["utilization"].covers(0.5)


def test_a_sweep_over_servers():
    def delay(servers):
        return SteadyQueue(3, 2, servers).delay_probability()

    table = ap.sweep(delay, {"servers": [1, 2]}, progress=False)
    assert len(table.failures) == 1
    assert Rational(9, 14) in table.rows[1]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: SteadyQueue(1, 1, servers=3, capacity=2), "at least servers = 3"),
        (lambda: SteadyQueue(5, 2, servers=2), "load of each server is 5/4"),
        (lambda: SteadyQueue(1, 2).waiting_time("abandoned"), "nobody abandons"),
        (lambda: fewest_servers(1, 2, share=1), "less than 1"),
        (lambda: TransientQueue(1, ap.Constant(1)).number_at(1), "simulate"),
    ],
)
def test_the_error_names_the_cause(call, cause):
    with pytest.raises(ap.ApplError, match=cause):
        call()
