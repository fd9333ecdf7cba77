"""Times given the string in line, against a chain that follows the queue's rules."""

import pickle
from functools import cache
from itertools import product

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg
from helpers import agree
from sympy import Rational, oo

from appl_py import Erlang, ParameterError
from appl_py.markov import MarkedArrivals
from appl_py.queues import HybridQueue

QUIET, MARKS = [[-5, 1], [0, -3]], [[[3, 1], [0, 1]], [[0, 0], [2, 0]]]
ARRIVALS, SERVICES = MarkedArrivals(QUIET, MARKS), [Erlang(2, 80), 30]
STAGES, LONGEST, PROBE = {1: (2, 80), 2: (1, 30)}, 8, 0


def moves(state, threshold):
    """A state is (line, arrival phase, kind in service, its phase). A tagged kind is negative."""
    line, i, kind, j = state
    for to in (1, 2):
        if to != i:
            yield QUIET[i - 1][to - 1], (line, to, kind, j)
        for k in (1, 2) if len(line) < LONGEST else ():
            yield MARKS[k - 1][i - 1][to - 1], ((*line, k), to, kind, j) if kind else ((), to, k, 1)
    stages, rate = STAGES.get(kind, (0, 0))
    if j < stages:
        yield rate, (line, i, kind, j + 1)
    elif kind and not line:
        yield rate, ((), i, 0, 0)
    elif kind:
        place = -1 if len(line) - line.count(PROBE) > threshold else 0
        rest = line[:-1] if place else line[1:]
        yield rate, (rest, i, line[place], 1) if line[place] > 0 else None


def chain(starts, threshold, ends):
    index, entries = {state: n for n, state in enumerate(starts)}, []
    for n, state in enumerate(states := list(starts)):
        for rate, target in moves(state, threshold):
            entries.append((-rate, n, n))
            if rate and not ends(target):
                if target not in index:
                    index[target] = len(states)
                    states.append(target)
                entries.append((rate, n, index[target]))
    rates, *places = zip(*entries)
    return index, scipy.sparse.csc_array((np.array(rates, float), places))


@cache
def stationary(threshold):
    index, rates = chain([((), 1, 0, 0)], threshold, lambda state: False)
    rest = scipy.sparse.linalg.spsolve(rates.T[1:, 1:], -rates[[0], 1:].toarray().ravel())
    return dict(zip(index, np.append(1, rest) / (1 + rest.sum())))


def two_moments(weights, threshold):
    index, rates = chain(list(weights), threshold, lambda state: not (state and state[2]))
    solve = scipy.sparse.linalg.splu(-rates).solve
    start = np.array([weights.get(state, 0) for state in index]) / sum(weights.values())
    first = solve(np.ones(len(index)))
    return pytest.approx([start @ first, 2 * start @ solve(first)], rel=1e-4)


def computed(time):
    return [float(time.moment(k)) for k in (1, 2)]


@pytest.mark.parametrize(("threshold", "string"), [(2, ()), (3, (2, 1)), (1, (1, 2)), (oo, (1, 2))])
def test_against_a_truncated_chain(threshold, string):
    queue = HybridQueue(ARRIVALS, SERVICES, threshold, digits=8)
    threshold = float(threshold)
    found = {s: p for s, p in stationary(threshold).items() if s[0] == string and s[2]}
    assert float(queue.string_probability(string)) == pytest.approx(sum(found.values()), rel=1e-4)
    assert computed(queue.busy_period(string)) == two_moments(found, threshold)
    if len(string) <= threshold:  # the probe then waits its turn
        probed = {((*string, PROBE), *state[1:]): p for state, p in found.items()}
        assert computed(queue.virtual_waiting_time(string=string)) == two_moments(probed, threshold)
    for kind in (1, 2):
        tagged = {}
        for ((_, i, *serving), p), to in product(found.items(), (1, 2)):
            state = (*string, -kind), to, *serving
            tagged[state] = tagged.get(state, 0) + p * MARKS[kind - 1][i - 1][to - 1]
        assert computed(queue.waiting_time(kind, string)) == two_moments(tagged, threshold)


def test_a_named_phase():
    queue = HybridQueue(ARRIVALS, SERVICES, 2, digits=8)
    busy, wait = queue.busy_period([2], (2, 1, 2)), queue.waiting_time(1, [2], (2, 1, 2))
    assert computed(pickle.loads(pickle.dumps(busy))) == two_moments({((2,), 2, 1, 2): 1}, 2)
    assert computed(pickle.loads(pickle.dumps(wait))) == two_moments({((2, -1), 2, 1, 2): 1}, 2)
    assert wait.pdf(0) == 0
    assert agree(queue.waiting_time(1, [2, 1], (2, 1, 2)).pdf(0), 80, 8)


def test_the_strings_add_up_to_the_wait():
    queue = HybridQueue(ARRIVALS, [8, 6], 2, digits=20)
    strings = [s for n in range(3) for s in product((1, 2), repeat=n)]
    parts = (
        queue.string_probability(s) * queue.virtual_waiting_time("fcfs", s).moment(3)
        for s in strings
    )
    whole = queue.virtual_waiting_time("fcfs").moment(3) * queue.number_in_system().cdf(3)
    assert agree(sum(parts), whole, 18)


def test_refusals():
    queue = HybridQueue(ARRIVALS, SERVICES, 2)
    alternating = MarkedArrivals([[-1, 0], [0, -2]], [[[0, 1], [0, 0]], [[0, 0], [2, 0]]])
    for attempt, cause in (
        (lambda: queue.busy_period((3,)), "kind in string"),
        (lambda: queue.busy_period(phase=(1, 1, 1)), "goes with a string"),
        (lambda: queue.waiting_time(1, (), (1, 2, 2)), "service phase"),
        (lambda: queue.virtual_waiting_time("lcfs", (1,)), "regime"),
        (lambda: HybridQueue(alternating, [4, 5], oo).busy_period((1, 1)), "no chance"),
        (lambda: HybridQueue(alternating, [4, 5], oo).waiting_time(2, (2,)), "no chance"),
        (lambda: queue.best_threshold("tail"), "longer_than"),
        (lambda: queue.best_threshold("mean", longer_than=1), "longer_than"),
        (lambda: queue.best_threshold(lambda wait: wait, [1]), "measure"),
        (lambda: HybridQueue("a", "b", 1).best_threshold(), "numbers"),
    ):
        with pytest.raises(ParameterError, match=cause):
            attempt()


def test_the_best_threshold_is_the_least_of_the_comparison():
    queue, tried = HybridQueue(ARRIVALS, [6, 4], 1, digits=6), [1, 3, oo]
    table = queue.compare_thresholds(tried)
    for column, (kind, measure) in enumerate(product((None, 1, 2), ("mean", "variance")), 1):
        best, row = (
            queue.best_threshold(measure, tried, kind),
            min(table.rows, key=lambda r: r[column]),
        )
        assert (best.threshold, best.value, best.ties) == (row[0], row[column], [row[0]])


def test_ties_and_the_range_are_told():
    queue = HybridQueue(1, 3, 1, digits=6)
    best = pickle.loads(pickle.dumps(queue.best_threshold("mean")))
    assert best.ties == [row[0] for row in best.rows] == [1, 2, 3, 4, 5, 6, 9, oo]
    assert agree(best.value, Rational(1, 6), 6)
    edge = queue.best_threshold(lambda wait: float(wait.moment(3)), [2, 1])
    assert edge.rows[-1][::2] == [2, "best, but 3 not tried"]


def test_the_default_search_finds_a_tail_optimum_between_its_steps():
    queue = HybridQueue(1, 2, 1, digits=4)
    best = queue.best_threshold("tail", longer_than=5)
    near = [best.threshold + step for step in (-1, 0, 1)]
    tails = [HybridQueue(1, 2, n, digits=6).waiting_time().sf(5) for n in near]
    assert 6 < best.threshold < oo
    assert tails[0] > tails[1] < tails[2]
    assert set(near) <= {row[0] for row in best.rows}
