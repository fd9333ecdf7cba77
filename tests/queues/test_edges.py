"""Parameters at their edges, atoms at zero, and the density of a time at zero."""

import numpy as np
import pytest
import sympy
from sympy import Rational

import appl_py as ap
from appl_py.markov import QBD, PhaseType
from appl_py.queues import (
    HybridQueue,
    InterjectionQueue,
    IsraeliQueue,
    QPolicyQueue,
    TransientQueue,
)
from appl_py.queues.transient.lindley import Lindley

TINY = Rational(1, 10**60)
ERLANG = ap.Erlang(2, 4)
LOOPING = [[-3, 1], [1, -4]]  # its eigenvalues are irrational


def same(found, expected, digits=13):
    return abs(sympy.N(found, 40) / sympy.N(expected, 40) - 1) < 10.0**-digits


def test_the_sensitivity_at_and_near_full_tolerance():
    assert InterjectionQueue(8, 10, 0.3, 1).sensitivity("tolerance") == Rational(12, 475)
    near = InterjectionQueue(8, 10, 0.3, 1 - Rational(1, 10**20))
    assert same(near.sensitivity("tolerance"), Rational(12, 475))
    # Two arrival phases with one rate are still Poisson, but take the numerical route.
    hidden = PhaseType([1, 0], [[-9, 1], [0, -8]])
    assert same(InterjectionQueue(hidden, 10, 0.3, 1).sensitivity("tolerance"), Rational(12, 475))


def test_a_tolerance_near_one_is_not_one():
    gap = Rational(1, 10**20)
    full, near = (
        InterjectionQueue(8, 10, 0.3, level, digits=35).waiting_time("normal").mean()
        for level in (1, 1 - gap)
    )
    assert same((full - near) / gap, Rational(12, 475))


def test_rates_far_apart_keep_the_mean_of_pollaczek_and_khinchine():
    wait = HybridQueue([1, 1], [1 / TINY, 2], threshold=2).waiting_time()
    assert same(wait.mean(), Rational(1, 2))
    service = ap.Mixture([ap.Exponential(TINY), ap.Exponential(2)], [TINY / 4, 1 - TINY / 4])
    wait = InterjectionQueue(1, service, 0.3, 0.5).waiting_time()
    assert same(wait.mean(), service.moment(2) / 2 / (1 - service.mean()))


def test_a_string_of_a_rare_kind():
    chance = HybridQueue([TINY**3, 1], [2, 2], threshold=2).string_probability((1, 1))
    assert same(chance, TINY**6 / 16)


def test_a_qbd_whose_phases_hardly_mix_or_whose_load_is_nearly_one():
    local = [[-4 - TINY, TINY], [2 * TINY, -3 - 2 * TINY]]
    row = QBD([[3, 0], [0, 2]], local, [[1, 0], [0, 1]]).stationary().level(0)
    assert same(row[0], Rational(2, 3) * Rational(2, 3))  # its share of time, and idle in it
    load = 1 - TINY**2
    assert same(QBD([[1]], [[-1 - load]], [[load]]).stationary().levels().mean(), 1 / TINY**2)


def test_exact_input_keeps_a_tiny_atom_and_a_tiny_leak():
    assert PhaseType([1 - TINY], [[-1]]).pmf(0) == TINY
    assert PhaseType([1, 0], [[-1, 1], [1, -1 - TINY]]).mean() == 2 / TINY + 1
    for third in (0.33333333333333, "0.3333333333333333"):
        assert PhaseType([third] * 3, -np.eye(3)).pmf(0) == 0


def test_floats_at_extreme_loads():
    with pytest.raises(ap.TooLargeError):
        TransientQueue(1 - TINY, 1).warm_up()
    # With no arrival for ages, the first customer finds the queue empty, as in the limit.
    assert TransientQueue("1e-400", 1, initial=3).warm_up() == 1
    assert TransientQueue("1e-400", 1).trajectory("mean", 2, float).tolist() == [1, 1]
    with pytest.raises(ap.ParameterError, match="unit of time"):
        TransientQueue("1e400", "3e400").correlation(1, 2, float)


def test_a_qbd_has_the_zeros_of_its_graph():
    blocks = [[3, 0], [0, 3]], [[-4, 0], [2, -6]], [[1, 0], [0, 1]]
    state = QBD(*blocks).stationary()
    for n in (0, 1, 4):
        assert same(state.level(n)[0], Rational(2, 3) / 3**n)
        assert state.level(n)[1] == 0
    quick = QBD(*map(np.array, blocks), digits=8)
    assert quick.first_passage_matrix()[0, 1] == quick.rate_matrix()[0, 1] == 0
    assert quick.stationary().level(1)[0, 1] == 0
    assert QBD(*blocks).stationary([[0]], [[0, 0]], [[3], [3]]).levels().sf(0) == 0
    with pytest.raises(ap.ParameterError, match="never meet"):
        QBD(blocks[0], [[-4, 0], [0, -4]], blocks[2]).stationary().level(0)


def test_a_constant_time_with_a_symbol():
    for times in (lambda d: (1, ap.Constant(d)), lambda d: (ap.Constant(d), 1)):
        general, fixed = TransientQueue(*times("d")), TransientQueue(*times("2/3"))
        for ask in (lambda q: q.sojourn_time(3).mean(), lambda q: q.covariance(2, 3)):
            (d,) = (formula := ask(general)).free_symbols
            assert same(formula.subs(d, Rational(2, 3)), ask(fixed))


@pytest.mark.parametrize("initial", [0, 3])
def test_atoms_at_zero_agree_with_lindleys_recursion(initial):
    arrival = PhaseType(["1/2", "1/4"], [[-1, 1], [0, -2]])
    service = ap.Mixture([0, ERLANG], ["1/3", "2/3"])
    queue = TransientQueue(arrival, service, initial=initial)
    other = Lindley(arrival._law.measure, service._law.measure, initial)
    assert queue.state_probabilities(3) == other.probabilities(3, False)
    for n in range(1 - initial, 4):
        assert queue.sojourn_time(n)._law.measure == other.sojourn(n).measure
        assert queue.waiting_time(n)._law.measure == other.waiting(n).measure
    matrix = queue.covariance_matrix(3)
    rows = other.covariances(range(1 - initial, 4), 3, False)
    assert [list(matrix[i, i:]) for i in range(len(rows))] == rows
    assert np.allclose(queue.covariance_matrix(3, float), np.array(matrix, dtype=float))


def test_atoms_at_zero_with_irrational_rates_agree_with_samples():
    time, rng = PhaseType(["1/2", "1/4"], LOOPING), np.random.default_rng(1)
    stay = 0
    for _ in range(3):
        stay = np.maximum(stay - time.sample(100_000, rng), 0) + time.sample(100_000, rng)
    law = TransientQueue(time, time).sojourn_time(3)
    found = [float(v) for v in (law.mean(), law.pmf(0), law.cdf(0.5, digits=4))]
    assert found == pytest.approx(
        [stay.mean(), (stay == 0).mean(), (stay <= 0.5).mean()], abs=0.007
    )


def at_zero():
    policy, plain = QPolicyQueue(2, 1, 0.6), QPolicyQueue(1, ERLANG)
    instant = QPolicyQueue(1, ap.Mixture([0, ap.Exponential(1)]), 0.5)
    cutting, phased = InterjectionQueue(8, 10, 0.3, 0.5), InterjectionQueue(1, ERLANG, 0.3, 0.5)
    looping = TransientQueue(1, PhaseType([1, 0], [[-3, 3], [1, -4]]))
    zero = [
        policy.waiting_time(),
        policy.waiting_time("delayed"),
        policy.waiting_time("delayed") + ap.Exponential(1),
        plain.busy_period(),
        cutting.waiting_time_at(2),
        InterjectionQueue(8, 10, 0.3, 1).waiting_time_at(2),
        InterjectionQueue(3, ERLANG, 0.3, [0, 0.5]).waiting_time("interjecting"),
        HybridQueue(1, ERLANG, 2).busy_period(),
        looping.sojourn_time(2),
        QBD([[0, 0], [4, 0]], [[-5, 4], [0, -5]], [[1, 0], [0, 1]]).first_passage_time([1, 0]),
    ]
    positive = [
        *(plain.waiting_time(kind) for kind in ("admitted", "delayed")),
        *(queue.waiting_time("blocked") for queue in (policy, instant)),
        policy.busy_period(),
        policy.waiting_time() + ap.Exponential(3),
        *(q.waiting_time(kind) for q in (cutting, phased) for kind in ("normal", "interjecting")),
        cutting.waiting_time_at(1),
        InterjectionQueue(8, 10, 0.3, 1).waiting_time("normal"),
        InterjectionQueue(3, ERLANG, 0.3, 0.5).waiting_time("interjecting"),
        HybridQueue(1, ERLANG, 2).fundamental_period(),
        HybridQueue(1, ERLANG, 2).waiting_time(),
        IsraeliQueue(2, 3, 3, 2, 0.01, 3).sojourn_time(),
        looping.waiting_time(2),
        TransientQueue(1, PhaseType(["1/2", "1/4"], LOOPING)).sojourn_time(2),
    ]
    return [(time, True) for time in zero] + [(time, False) for time in positive]


@pytest.mark.parametrize(("time", "is_zero"), at_zero(), ids=lambda value: "")
def test_the_density_at_zero_is_the_limit_of_the_transform(time, is_zero):
    s = 10**9
    limit = s * (time.laplace(s, digits=20) - time.pmf(0, digits=20))
    assert (time.pdf(0) == 0) == is_zero
    assert float(time.pdf(0)) == pytest.approx(float(limit), abs=1e-6)


def test_the_density_at_zero_is_exact():
    assert QPolicyQueue(1, ERLANG).waiting_time().pdf(0) is sympy.S.Half
