from itertools import product

import pytest
import sympy
from helpers import agree
from sympy import Rational, oo

from appl_py import TooLargeError, UnstableQueueError
from appl_py.markov import MarkedArrivals
from appl_py.papers import examples
from appl_py.queues import HybridQueue

ARRIVALS = examples.hybrid(1, 1).arrival


@pytest.mark.parametrize("threshold", [1, 2, 5, oo])
def test_conservation_laws(threshold):
    queue = HybridQueue(ARRIVALS, [6, 4], threshold, digits=30)
    count, waits = queue.number_in_system(), [queue.waiting_time(k).mean() for k in (1, 2)]
    assert agree(count.pmf(0), Rational(1, 3), 30)
    assert agree(waits[0] / 2 + waits[1] / 6, Rational(1, 4), 29)
    assert agree(count.mean(), 3 * waits[0] + 2 * waits[1] / 3 + Rational(2, 3), 29)
    assert agree(count.cdf(3) + count.sf(3), 1, 30)


def test_large_thresholds_near_fcfs_and_floats_agree_with_balls():
    fcfs = [HybridQueue(ARRIVALS, [6, 4], oo).waiting_time(k).mean() for k in (1, 2)]
    assert agree(fcfs[0], "0.3874258", 7)
    assert agree(fcfs[1], "0.3377227", 7)
    queue = HybridQueue(ARRIVALS, [6, 4], 10, digits=10)
    assert agree(queue.waiting_time(1).variance(), queue.waiting_time(1).variance(digits=20), 10)
    gaps = [
        abs(HybridQueue(ARRIVALS, [6, 4], n, 10).waiting_time(2).mean() - fcfs[1])
        for n in (2, 8, 12)
    ]
    assert gaps[0] > gaps[1] > gaps[2]
    assert gaps[2] < 3e-4


@pytest.mark.parametrize("threshold", [2, oo])
@pytest.mark.parametrize("seen_by", [None, 2, "any"])
def test_strings_of_one_length_add_up_to_the_count(threshold, seen_by):
    queue = HybridQueue(ARRIVALS, examples.hybrid(2, 1).service, threshold)
    for length in (0, 1, 3):
        total = sum(queue.string_probability(s, seen_by) for s in product((1, 2), repeat=length))
        assert agree(total, queue.number_in_system(seen_by).pmf(length + 1), 14)


def test_three_poisson_kinds_follow_pollaczek_and_khinchine():
    queue = HybridQueue([1, 2, 0.5], [9, 7, 2], threshold=3)
    load, work = (
        Rational(1, 9) + Rational(2, 7) + Rational(1, 4),
        Rational(1, 81) + Rational(2, 49) + Rational(1, 8),
    )
    assert agree(queue.waiting_time(3).mean(), work / (1 - load), 15)
    assert agree(queue.busy_period().mean(), load / Rational(7, 2) / (1 - load), 15)


def test_tails_against_closed_forms():
    assert agree(
        HybridQueue(1, 1.5, oo).waiting_time().sf(3),
        Rational(2, 3) * sympy.exp(-Rational(3, 2)),
        15,
    )
    queue = HybridQueue(1, 1.5, threshold=1, digits=10)  # last come, first served
    assert agree(queue.waiting_time().sf(3), 2 * queue.busy_period().sf(3, digits=14) / 3, 10)
    assert agree(queue.waiting_time().cdf(queue.waiting_time().quantile(0.9)), Rational(9, 10), 9)


def test_the_virtual_wait_is_the_mix_of_its_regimes():
    queue = HybridQueue(ARRIVALS, [6, 4], 2)
    late = queue.number_in_system().sf(3)
    first, last = (queue.virtual_waiting_time(regime) for regime in ("fcfs", "lcfs"))
    assert agree(
        (1 - late) * first.moment(3) + late * last.moment(3),
        queue.virtual_waiting_time().moment(3),
        14,
    )
    assert agree((1 - late) * first.pmf(0), Rational(1, 3), 14)


@pytest.mark.parametrize("service", [["3.003003", 1000], ["1e9", 1]])
def test_15_50_and_100_digits_agree(service):
    arrivals = MarkedArrivals([[-4, 0], [0, -3]], [[[3, 1], [0, 1]], [[0, 0], [2, 0]]])
    rough, fine, finest = (
        HybridQueue(arrivals, service, 3, d).waiting_time(2).variance() for d in (15, 50, 100)
    )
    assert agree(rough, finest, 15)
    assert agree(fine, finest, 50)


def test_refusals():
    with pytest.raises(UnstableQueueError):
        HybridQueue(ARRIVALS, [3, 4], 2)
    with pytest.raises(TooLargeError, match="threshold"):
        HybridQueue(ARRIVALS, [6, 4], 40)
