"""Each formula of the hybrid queue against the matrices, which give the numbers."""

import pytest
import sympy
from helpers import agree, lam, mu, same
from sympy import Rational, oo

from appl_py import Erlang, NoClosedFormError, ParameterError, UnstableQueueError
from appl_py.markov import MarkedArrivals, PhaseType
from appl_py.queues import HybridQueue

VALUES, POINT = {"lambda": 1, "mu": 2}, Rational(3, 4)
TIMES = {
    "wait": lambda q: q.waiting_time(),
    "virtual": lambda q: q.virtual_waiting_time(),
    "first come": lambda q: q.virtual_waiting_time("fcfs"),
    "behind one": lambda q: q.waiting_time(string=[1]),
    "probe behind two": lambda q: q.virtual_waiting_time(string=[1, 1]),
    "busy": lambda q: q.busy_period(),
    "busy from two": lambda q: q.busy_period([1, 1]),
}


def at(formula, **values):
    values = VALUES | {"s": POINT, "x": POINT} | values
    return formula.subs({s: values[s.name] for s in formula.free_symbols})


def disguised(*rates):
    """Poisson streams with two phases, for which the queue knows no formula."""
    total = sum(rates)
    return MarkedArrivals([[-total - 1, 1], [1, -total - 1]], [sympy.eye(2) * r for r in rates])


@pytest.mark.parametrize("threshold", [1, 4, oo])
@pytest.mark.parametrize("name", TIMES)
def test_m_m_1(name, threshold):
    queues = HybridQueue(lam, mu, threshold), HybridQueue(1, 2, threshold)
    symbolic, plain, solved = map(TIMES[name], (*queues, HybridQueue(disguised(1), 2, threshold)))
    for time in (symbolic, plain):
        assert agree(at(time.laplace("s")), solved.laplace(POINT), 14)
    assert agree(at(symbolic.moment(3)), solved.moment(3), 14)


@pytest.mark.parametrize(("name", "threshold"), [("wait", 1), ("wait", oo), ("busy from two", 2)])
def test_densities_and_cdfs(name, threshold):
    solved = TIMES[name](HybridQueue(disguised(1), 2, threshold, digits=10))
    time = TIMES[name](HybridQueue(lam, mu, threshold))
    for kind in ("pdf", "cdf"):
        symbols = list((formula := getattr(time, kind)("x")).free_symbols)
        value = sympy.lambdify(symbols, formula, "mpmath")(*(float(at(s)) for s in symbols))
        assert agree(value, getattr(solved, kind)(POINT), 9)


@pytest.mark.parametrize(("name", "threshold"), [("wait", 1), ("virtual", oo), ("busy", 2)])
def test_m_g_1(name, threshold):
    solved = TIMES[name](HybridQueue(disguised(1, 2), [Erlang(2, 8), 5], threshold))
    for rates in ([lam, 2], [1, 2]):
        time = TIMES[name](HybridQueue(rates, [Erlang(2, 8), 5], threshold))
        assert agree(at(time.laplace("s")).evalf(20), solved.laplace(POINT), 14)
        assert agree(at(time.variance()), solved.variance(), 14)
    if threshold is oo:
        assert agree(at(time.pdf("x")).evalf(20), solved.pdf(POINT), 14)


def test_a_mix_with_irrational_rates():
    services = [PhaseType([1, 0], [[-9, 1], [1, -4]]), 8]
    time = HybridQueue([1, 1], services, oo).waiting_time()
    assert agree(at(time.cdf("x")).evalf(20), time.cdf(POINT), 14)
    time = HybridQueue([1, 1], services, 1).waiting_time()
    assert agree(at(time.laplace("s")).evalf(20), time.laplace(POINT), 14)


def test_table_6_in_symbols():
    virtual, actual = HybridQueue(lam, mu, 2).virtual_waiting_time(), HybridQueue(lam, mu, 3)
    assert same(virtual.variance(), actual.waiting_time().variance())
    assert same(virtual.mean(), lam / (mu * (mu - lam)))


def test_refusals():
    with pytest.raises(ParameterError, match="needs numbers"):
        HybridQueue([lam, 1], [mu, 5], 2).waiting_time()
    with pytest.raises(ParameterError, match="Poisson"):
        HybridQueue(disguised(1), mu, 2)
    with pytest.raises(UnstableQueueError):
        HybridQueue(2 * mu, mu, 2)
    with pytest.raises(NoClosedFormError):
        HybridQueue(1, 2, 3).waiting_time().pdf("x")
