"""Counts at arrivals, passages, priority and sensitivities, each by a second route."""

import pickle
from itertools import product

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
from helpers import agree, lam, mu, same
from sympy import Rational, oo

from appl_py import Erlang, ParameterError, UnstableQueueError, simulate
from appl_py.markov import MarkedArrivals
from appl_py.queues import HybridQueue, InterjectionQueue

QUIET, MARKS = np.array([[-5, 1], [0, -3]]), np.array([[[3, 1], [0, 1]], [[0, 0], [2, 0]]])
ARRIVALS, RATE, SIZE = MarkedArrivals(QUIET, list(MARKS)), 8, 45
KINDS = ("normal", "interjecting", "any")
UP, DOWN, EYE = np.eye(SIZE, k=1), np.eye(SIZE, k=-1), np.eye(SIZE)


def stationary(rates):
    rates = scipy.sparse.csc_array(
        rates - scipy.sparse.diags(np.ravel(rates.sum(axis=1)), dtype=float)
    )
    rest = scipy.sparse.linalg.spsolve(rates.T[1:, 1:], -rates[[0], 1:].toarray().ravel())
    return np.append(1, rest) / (1 + rest.sum())


def levels():
    rates = np.kron(EYE, QUIET) + np.kron(UP, sum(MARKS)) + RATE * np.kron(DOWN, np.eye(2))
    return stationary(scipy.sparse.csc_array(rates)).reshape(SIZE, 2)


@pytest.mark.parametrize(("seen_by", "marks"), [(1, [0]), ("interjecting", [1]), ("any", [0, 1])])
def test_the_count_that_arrivals_find(seen_by, marks):
    found = levels() @ MARKS[marks].sum(axis=(0, 2))
    count = pickle.loads(pickle.dumps(InterjectionQueue(ARRIVALS, RATE).number_in_system(seen_by)))
    assert count.pmf(np.arange(5)) == pytest.approx(found[:5] / found.sum(), rel=1e-9)
    phased = InterjectionQueue(ARRIVALS, Erlang(2, 9)).number_in_system(seen_by)
    other = HybridQueue(ARRIVALS, Erlang(2, 9), 2).number_in_system(
        {"interjecting": 2}.get(seen_by, seen_by)
    )
    assert agree(phased.variance(), other.variance(), 14)


@pytest.mark.parametrize(("position", "start"), [(1, 1), (3, 3), (oo, 25)])
@pytest.mark.parametrize("tolerance", [0.7, [0.2, 0.5, 0]])
def test_passages_against_a_truncated_chain(position, start, tolerance):
    each = np.array([*np.atleast_1d(tolerance), *[np.ravel(tolerance)[-1]] * 99])
    ahead = np.diag(1 - np.cumprod(1 - each)[start - 1 :][:SIZE])
    rates = np.kron(EYE, QUIET + sum(MARKS)) + np.kron(ahead @ (UP - EYE), MARKS[1])
    spent = np.linalg.inv(-rates - RATE * np.kron(DOWN - EYE, np.eye(2)))
    phases = levels()[start] @ sum(MARKS)
    moments = [k * phases @ np.linalg.matrix_power(spent, k).sum(axis=1)[:2] for k in (1, 2)]
    time = InterjectionQueue(ARRIVALS, RATE, tolerance=tolerance).passage_time(position)
    time = pickle.loads(pickle.dumps(time))
    assert [float(time.moment(k)) for k in (1, 2)] == pytest.approx(
        moments / phases.sum(), rel=1e-6
    )
    assert agree(time.pdf(0), RATE, 14)


def test_passages_add_up_to_the_wait():
    queue = InterjectionQueue(12, 10, 0.3, 0.2)
    passages, wait = [queue.passage_time(n) for n in (1, 2, 3)], queue.waiting_time_at(3)
    assert agree(sum(time.variance() for time in passages), wait.variance(), 14)
    assert agree(queue.passage_time(200).moment(2), queue.passage_time(oo).moment(2), 14)


def test_priority_against_a_truncated_chain():
    kron, front = scipy.sparse.kron, np.diag(EYE[0])
    parts = [(EYE, EYE, QUIET), (UP, EYE, MARKS[1]), (EYE, UP, MARKS[0])]
    parts += [(DOWN, EYE, RATE * np.eye(2)), (front, DOWN, RATE * np.eye(2))]
    busy = sum(kron(kron(high, low), phases) for high, low, phases in parts)
    first = scipy.sparse.eye(2, 2 * SIZE**2)
    wake = scipy.sparse.csr_array(sum(MARKS)) @ first
    state = stationary(scipy.sparse.bmat([[QUIET, wake], [RATE * first.T, busy]]))
    found = state[2:].reshape(SIZE, SIZE, 2).sum(axis=1) @ MARKS[1].sum(axis=1)
    found, stages = found / float(ARRIVALS.rate(2)), np.arange(1, SIZE + 1)
    queue = InterjectionQueue(ARRIVALS, RATE)
    wait = queue.priority_waiting_time(2)
    assert float(wait.moment(2)) == pytest.approx(
        found @ (stages * (stages + 1)) / RATE**2, rel=1e-8
    )
    assert float(wait.pdf(0)) == pytest.approx(found[0] * RATE, rel=1e-8)
    assert agree(queue.priority_waiting_time().mean(), queue.fcfs_waiting_time().mean(), 14)


@pytest.mark.parametrize("arrival", [3, 5])
def test_priority_follows_cobham(arrival):
    service, own = Erlang(3, 12), Rational(arrival, 16)
    queue = InterjectionQueue(arrival, service, "1/4")
    rest = min(Rational(arrival, 4), 1) * service.moment(2) / service.mean() / 2
    assert agree(queue.priority_waiting_time("interjecting").mean(), rest / (1 - own), 14)


@pytest.mark.parametrize(
    ("name", "share", "level"),
    [
        ("interjecting", 0, Rational(1, 2)),
        ("interjecting", Rational(1, 3), 1),
        ("tolerance", Rational(1, 3), 0),
        ("tolerance", Rational(1, 3), 1),
        ("tolerance", 0, Rational(1, 2)),
    ],
)
def test_exact_sensitivities_against_differences(name, share, level):
    given = {"interjecting": share, "tolerance": level}
    step = Rational(1, 10**12) * (-1 if given[name] == 1 else 1)
    here, near = (
        InterjectionQueue(1, 2, **given | {name: given[name] + h}, digits=24) for h in (0, step)
    )
    for kind, measure in product(KINDS, ("mean", "variance")):
        exact = here.sensitivity(name, kind, measure)
        low, high = (getattr(q.waiting_time(kind), measure)(24) for q in (here, near))
        assert exact.is_Rational
        assert float(exact) == pytest.approx(float((high - low) / step), abs=1e-9)


@pytest.mark.parametrize(("arrival", "share"), [(ARRIVALS, None), (9, 0.3)])
def test_a_numerical_sensitivity(arrival, share):
    low, here, high = (InterjectionQueue(arrival, RATE, share, t) for t in (0.49999, 0.5, 0.50001))
    slope = (high.waiting_time(2).variance() - low.waiting_time(2).variance()) / 2e-5
    assert agree(here.sensitivity("tolerance", 2, "variance"), slope, 8)


def test_a_sensitivity_in_symbols():
    queue = InterjectionQueue(lam, mu, "eta", 0)
    (share,) = queue._symbols - {lam, mu}
    normal, cutting = (queue.sensitivity("tolerance", kind) for kind in (1, 2))
    assert same((1 - share) * normal + share * cutting, 0)


def test_what_needs_a_tolerance_says_so():
    queue = pickle.loads(pickle.dumps(InterjectionQueue(8, 10, 0.3)))
    assert (
        queue.priority_waiting_time().mean() == queue.fcfs_waiting_time().mean() == Rational(2, 5)
    )
    for attempt in (
        queue.waiting_time,
        queue.formulas,
        lambda: queue.waiting_time_at(1),
        lambda: queue.passage_time(1),
        lambda: queue.sensitivity("interjecting"),
        lambda: InterjectionQueue(ARRIVALS, RATE).waiting_time_at(2),
        lambda: InterjectionQueue(ARRIVALS, RATE).passage_time(2),
        lambda: simulate(queue),
        lambda: InterjectionQueue(8, 10, 0.3, lambda n: 0.5).passage_time(oo),
    ):
        with pytest.raises(ParameterError, match="tolerance"):
            attempt()


def test_refusals():
    one_kind = MarkedArrivals(QUIET, [sum(MARKS), 0 * QUIET])
    with pytest.raises(ParameterError, match="never arrives"):
        InterjectionQueue(one_kind, RATE).number_in_system(2)
    with pytest.raises(ParameterError, match="seen_by"):
        InterjectionQueue(8, 10, 0.3).number_in_system(3)
    overloaded = InterjectionQueue(12, 10, 0.3, 0.5)
    for attempt in (
        lambda: overloaded.number_in_system(2),
        lambda: overloaded.priority_waiting_time("normal"),
        lambda: overloaded.sensitivity("tolerance"),
    ):
        with pytest.raises(UnstableQueueError):
            attempt()
