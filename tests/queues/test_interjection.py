import pickle

import pytest
import sympy
from helpers import agree, lam, mu, same
from sympy import Rational

import appl_py as ap
from appl_py import UnstableQueueError
from appl_py.papers import examples
from appl_py.queues import HybridQueue, InterjectionQueue


def test_the_stated_values():
    wait = examples.bursty_interjections("1/2").waiting_time("normal")
    for value, expected in (
        (wait.mean(), "19.9416128346"),
        (wait.variance(), "733.257268826"),
        (wait.sf(5), "0.625760713933"),
    ):
        assert agree(value, expected, 12)
    mean = InterjectionQueue(8, 10, 0.3, 0.2, digits=50).waiting_time("normal").mean()
    assert agree(mean, "0.46515532359237996591444807477914803374198342542931", 50)


@pytest.mark.parametrize("make", [examples.bursty_interjections, examples.variable_interjections])
def test_littles_law_and_that_cutting_in_leaves_the_mean_of_all(make):
    queue, fcfs = make("0.3", 20), make(0, 20)
    assert agree(queue.waiting_time().mean(), fcfs.waiting_time().mean(), 19)
    flow = queue._arrivals.rate() * (queue.waiting_time().mean() + queue.service.mean())
    assert agree(queue.number_in_system().mean(), flow, 19)
    other = HybridQueue(queue._arrivals, queue.service, sympy.oo, digits=20)
    assert agree(fcfs.waiting_time("normal").variance(), other.waiting_time(1).variance(), 19)


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("kind", ["normal", "interjecting", "any"])
def test_exact_edges_against_the_sweep(level, kind):
    exact = InterjectionQueue(lam, mu, "eta", level).waiting_time(kind)
    swept = InterjectionQueue(8, 10, 0.3, lambda position: level).waiting_time(kind)
    values = {"lambda": 8, "mu": 10, "eta": "3/10"}
    assert exact.moment(3).free_symbols >= {lam, mu}
    assert agree(swept.moment(3), exact.subs(values).moment(3), 15)
    assert agree(swept.sf(1), exact.subs(values).sf(1, digits=20), 15)


def test_the_wait_from_a_position():
    queue = InterjectionQueue(8, 10, 0.3, 0.2)
    load = Rational(4, 5)
    means = [queue.waiting_time_at(n).mean(8) for n in range(1, 100)]
    assert agree(
        sum((1 - load) * load**n * mean for n, mean in enumerate(means, 1)),
        queue.waiting_time("normal").mean(),
        7,
    )
    assert InterjectionQueue(8, 10, 0.3, 0).waiting_time_at(3) == ap.Erlang(3, 10)


def test_only_those_who_cut_in_have_a_wait_when_overloaded():
    queue = InterjectionQueue(12, 10, 0.3, 0.5)
    by_position = sum(queue.waiting_time_at(n).mean(10) / 2**n for n in range(1, 45))
    assert agree(queue.waiting_time("interjecting").mean(), by_position, 9)
    assert InterjectionQueue(12, 10, 0.3, 1).waiting_time("interjecting").mean() == Rational(5, 32)
    for attempt in (
        queue.waiting_time,
        lambda: queue.waiting_time("normal"),
        queue.number_in_system,
        lambda: InterjectionQueue(12, 10, 0.9, 0.5),
    ):
        with pytest.raises(UnstableQueueError):
            attempt()


def test_tolerance_by_position():
    listed, called = (
        InterjectionQueue(8, 10, 0.3, given).waiting_time("normal")
        for given in ([0, 0.5, 0.1], lambda n: [0, 0, 0.5, 0.1][min(n, 3)])
    )
    assert agree(pickle.loads(pickle.dumps(listed)).variance(), called.variance(), 15)
    assert agree(
        InterjectionQueue(8, 10, 0.3, lambda n: Rational(1, n + 1)).waiting_time().mean(),
        Rational(2, 5),
        15,
    )


def test_proposition_2_2():
    load, share, level = Rational(4, 5), Rational(3, 10), Rational(1, 5)
    tiny = Rational(1, 10**20)
    for name, queue, near in (
        (
            "interjecting",
            InterjectionQueue(8, 10, 0, level),
            InterjectionQueue(8, 10, tiny, level, 10),
        ),
        (
            "tolerance",
            InterjectionQueue(8, 10, share, 0),
            InterjectionQueue(8, 10, share, tiny, 10),
        ),
    ):
        assert agree(near.sensitivity(name), queue.sensitivity(name), 10)
    assert agree(
        InterjectionQueue(8, 10, share, 1, 10).sensitivity("tolerance"),
        load**2 * share / (10 * (1 - load * share)),
        10,
    )
    series = sum(
        0.8 ** (n + k)
        * k
        * sum(sympy.prod(1 - 0.8 ** (m + j) for j in range(k)) for m in range(1, n + 1))
        for n in range(1, 70)
        for k in range(1, 70)
    )
    assert float(
        InterjectionQueue(8, 10, 1, level, 8).sensitivity("interjecting")
    ) == pytest.approx(0.02 * series, rel=1e-4)
    assert same(
        InterjectionQueue(lam, mu, share, 0).sensitivity("tolerance"),
        share * lam**2 / (mu * (mu - lam) ** 2),
    )


@pytest.mark.parametrize(("arrival", "tolerance"), [("9.99", "0.2"), (8, "0.001"), ("1e-8", "0.5")])
def test_15_50_and_100_digits_agree(arrival, tolerance):
    rough, fine, finest = (
        InterjectionQueue(arrival, 10, 0.3, tolerance, d).waiting_time("normal").variance()
        for d in (15, 50, 100)
    )
    assert agree(rough, finest, 15)
    assert agree(fine, finest, 50)
