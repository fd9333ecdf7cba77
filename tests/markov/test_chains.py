"""Chains with known answers, chains that are hard in floats, and mistakes."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sympy
from helpers import agree, same
from scipy import sparse
from sympy import Rational, exp

import appl_py as ap
from appl_py.markov import ContinuousMarkovChain, DiscreteMarkovChain

n, t, p, q = sympy.symbols("n t p q", positive=True)
COIN = DiscreteMarkovChain({"": {"": 0.5, "H": 0.5}, "H": {"": 0.5, "HH": 0.5}, "HH": {}})


def ruin(chance, top):
    return DiscreteMarkovChain.explore(
        1, lambda k: {k - 1: 1 - chance, k + 1: chance} if 0 < k < top else {}
    )


def line(ups, downs, dtype=float):
    moves = sparse.diags_array([np.array(downs, float), np.array(ups, float)], offsets=[-1, 1])
    return ContinuousMarkovChain(moves - sparse.diags_array(moves.sum(axis=1)), dtype=dtype)


def test_two_heads_take_a_fibonacci_time():
    time = COIN.hitting_time("", "HH")
    assert (time.mean(), time.variance()) == (6, 22)
    for k in (2, 3, 10, 40):
        assert time.pmf(k) == sympy.fibonacci(k - 1) / 2**k
        assert same(time.pmf(n).subs(n, k), time.pmf(k))
    assert agree(time.pmf(5000, 20), sympy.fibonacci(4999) / 2**5000, 20)


def test_two_states_have_the_textbook_formulas():
    steps, rates = (
        DiscreteMarkovChain([[1 - p, p], [q, 1 - q]]),
        ContinuousMarkovChain([[-p, p], [q, -q]]),
    )
    assert same(steps.transition_matrix(n)[0, 1], p * (1 - (1 - p - q) ** n) / (p + q))
    assert same(rates.state_at(t, 0).mean(), p * (1 - exp(-(p + q) * t)) / (p + q))
    assert steps.stationary() == rates.stationary() == [q / (p + q), p / (p + q)]


def test_the_gamblers_ruin():
    odds = (1 - p) / p
    assert same(ruin(p, 6).hitting_probability(2, 6), (1 - odds**2) / (1 - odds**6))
    fair = ruin(Rational(1, 2), 1000)
    assert fair.hitting_time(300, [0, 1000]).mean() == 300 * 700
    assert fair.hitting_time(300, 1000, given_hit=True).mean() == Rational(1000**2 - 300**2, 3)
    assert fair.visits(300, 300).mean() == 2 * 300 * 700 / sympy.S(1000)
    assert fair.mean_hitting_times(0)[0] is sympy.oo


def test_the_coupon_collector_is_a_sum_of_geometric_times():
    chain = DiscreteMarkovChain(
        {k: {k: Rational(k, 6), min(k + 1, 6): Rational(6 - k, 6) or 1} for k in range(7)}
    )
    total = sum(ap.Geometric(Rational(k, 6)) for k in range(1, 7))
    time = chain.hitting_time(0, 6)
    assert (time.variance(), time.cdf(12)) == (total.variance(), total.cdf(12))


def test_a_formula_over_the_roots_of_a_cubic():
    ring = ContinuousMarkovChain({i: {(i + 1) % 7: 1, (i - 1) % 7: 1} for i in range(7)})
    truth = sum(exp(2 * sympy.cos(2 * sympy.pi * k / 7) - 2) for k in range(7)) / 7
    assert agree(ring.transition_matrix(t)[0, 0].subs(t, 1), truth, 20)


def test_rewards_in_cents_and_of_both_signs():
    chain = DiscreteMarkovChain(
        {"a": {"b": 0.5, "end": 0.5}, "b": {"a": 0.25, "end": 0.75}, "end": {}}
    )
    cents = chain.reward_until("a", "end", {"a": 1999.99, "b": 5.25})
    assert (cents.cdf(3000), cents.quantile(0.9)) == (Rational(7, 8), Rational("4005.23"))
    signs = chain.reward_until("a", "end", {"a": sympy.sqrt(2), "b": -sympy.sqrt(2)})
    assert agree(signs.pmf(0), Rational(3, 7), 15)


def test_a_mask_as_targets_and_any_sparse_format():
    chain = DiscreteMarkovChain(sparse.dok_array(np.array([[1, 0, 0], [0.25, 0, 0.75], [0, 0, 1]])))
    assert chain.hitting_probability(1, np.arange(3) > 1) == Rational(3, 4)


def test_small_chances_keep_their_digits_in_floats():
    births = ContinuousMarkovChain(
        {i: {i + 1: 1} if i < 60 else {} for i in range(61)}, dtype=float
    )
    assert agree(births.state_at(1, 0).pmf(40), exp(-1) / sympy.factorial(40), 10)
    assert agree(births.transition_matrix(1.5)[0, 40], ap.Poisson(1.5).pmf(40), 10)
    rare = Rational(1, 10**11)
    chain = DiscreteMarkovChain({0: {1: 1 - rare, 2: rare}, 1: {2: 1 - rare, 0: rare}, 2: {}})
    for ask in (
        lambda dtype: chain.visits(0, 0, 2, dtype).pmf(2),
        lambda dtype: chain.visits(0, 1, 2, dtype).pmf(0),
        lambda dtype: chain.reward_until(0, 2, {0: 1}, dtype).pmf(2),
        lambda dtype: chain.hitting_time({0: 1 - rare, 2: rare}, 2, dtype).pmf(0),
    ):
        assert agree(ask(float), ask(None), 10)


def test_a_hitting_time_serves_as_a_phase_type():
    time = ContinuousMarkovChain({0: {1: 2}, 1: {2: 2}, 2: {}}).hitting_time(0, 2)
    assert time == ap.Erlang(2, 2)


def test_a_data_frame_brings_its_labels():
    frame = pd.DataFrame([[0.1, 0.9], [0.5, 0.5]], index=["sun", "rain"], columns=["rain", "sun"])
    chain = DiscreteMarkovChain(frame)
    assert dict(zip(chain.states, chain.stationary())) == {
        "sun": Rational(5, 6),
        "rain": Rational(1, 6),
    }


def test_a_time_far_past_the_reach_of_a_plain_float_solver():
    means = line([1] * 300, [2] * 300).mean_hitting_times(300)
    assert agree(means[0], 2**301 - 302, 10)
    with pytest.raises(ap.PrecisionError, match="too large for a float"):
        line([1] * 1100, [2] * 1100).mean_hitting_times(1100)


def test_two_wells_whose_barrier_underflows():
    shares = line([1] * 1200 + [2] * 1201, [2] * 1200 + [1] * 1201).stationary()
    assert np.allclose([shares[0], shares[-1]], [1 / 6, 1 / 3], 1e-10, 0)


def test_a_large_chain_in_which_all_states_are_near():
    rng, size = np.random.default_rng(1), 20_000
    matrix = sum(sparse.eye_array(size).tocsr()[rng.permutation(size)] for _ in range(4)) / 4
    chain = DiscreteMarkovChain(matrix, dtype=float)
    assert np.allclose(chain.stationary(), 1 / size, 1e-10, 0)
    assert np.isclose(1 + (matrix @ chain.mean_hitting_times(0))[0], size, 1e-10)


def test_numbers_agree_with_exact_values():
    exact, floats = (line(range(1, 61), [30] * 60, dtype) for dtype in (None, float))
    pairs = zip(exact.stationary(digits=40), exact.stationary(), floats.stationary())
    assert all(
        agree(number, truth, 40) and agree(rough, truth, 11) for number, truth, rough in pairs
    )


def test_a_stiff_chain_at_a_late_time():
    chain = ContinuousMarkovChain({0: {1: 10**6}, 1: {0: 10**6, 2: 1e-6}, 2: {}})
    for dtype in (None, float):
        assert agree(chain.hitting_time(0, 2, dtype).sf(2 * 10**6, 8), exp(-1), 8)


def test_a_chain_and_its_laws_pickle_with_their_symbols():
    chain = DiscreteMarkovChain({(0, "a"): {(0, "a"): 1 - p, None: p}, None: {}})
    copy, time = pickle.loads(pickle.dumps([chain, chain.hitting_time((0, "a"), [None])]))
    assert copy.states == chain.states
    assert time.subs({"p": 0.25}).mean() == 4


def test_a_plot_keeps_labels_as_text():
    ax = DiscreteMarkovChain({"$x_": {"b": 1}, "b": {"$x_": "1/3", "b": "2/3"}}).plot()
    ax.figure.canvas.draw()
    assert {"$x_", "b", "1/3", "2/3"} <= {text.get_text() for text in ax.texts}


MISTAKES = [
    (lambda: DiscreteMarkovChain([[1, 0], [0.5, 0.4]]), "state 1 .* sums to 0.9"),
    (lambda: DiscreteMarkovChain([[0.333] * 3] * 3), '"1/3"'),
    (lambda: DiscreteMarkovChain(np.full((3, 3), 0.333)), '"1/3"'),
    (lambda: DiscreteMarkovChain([[p, q], [0, 1]]), r"sums to p \+ q"),
    (lambda: DiscreteMarkovChain(sparse.csr_array([[np.nan, 1], [0, 1]])), "undefined"),
    (lambda: ContinuousMarkovChain({"a": {"b": -2}, "b": {}}), "'a' .* negative .*rate -2"),
    (lambda: ContinuousMarkovChain([[0, 1], [1, 0]]), "must sum to 0"),
    (lambda: DiscreteMarkovChain([[0.5, 0.5]]), "square"),
    (lambda: DiscreteMarkovChain({"a": {"b": 1}}), "unknown state 'b'"),
    (lambda: DiscreteMarkovChain({"a": {"a": 0.0}}), "sums to 0"),
    (lambda: DiscreteMarkovChain([[0.9, 0.5], [0.1, 0.5]]), "transpose"),
    (
        lambda: DiscreteMarkovChain(pd.DataFrame(np.eye(2), columns=[1, 2])),
        "no row for the state 2",
    ),
    (lambda: COIN.hitting_time("T", "HH"), "unknown state 'T'"),
    (lambda: ruin(p, 3).stationary(), r"closed classes: \[0\], \[3\]"),
    (lambda: ruin(p, 3).hitting_time(1, 3), "may never be reached"),
    (lambda: ruin(p, 3).visits(1, 0), "infinite"),
    (lambda: ruin(p, 3).subs({"p": 2}), "negative"),
    (lambda: DiscreteMarkovChain.explore(0, lambda k: {k + 1: 1}), "limits.chain_states"),
]


@pytest.mark.parametrize(("call", "cause"), MISTAKES, ids=[cause for _, cause in MISTAKES])
def test_the_error_names_the_cause(call, cause):
    with pytest.raises(ap.ApplError, match=cause):
        call()
