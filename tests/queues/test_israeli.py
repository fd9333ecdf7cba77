import mpmath
import numpy as np
import pytest
import sympy
from helpers import agree, same
from scipy import linalg

import appl_py as ap
from appl_py import TooLargeError, UnstableQueueError
from appl_py.queues import IsraeliQueue

PRINTED_R = """
.2137 .1306 .0833 .0557 .0391 .0287 .0219 .0172 .0137 .0112 .0136
.2268 .1334 .0825 .0541 .0374 .0272 .0206 .0160 .0128 .0152
.2401 .1357 .0815 .0523 .0357 .0257 .0193 .0149 .0173
.2537 .1376 .0802 .0504 .0339 .0242 .0181 .0201
.2674 .1391 .0786 .0484 .0322 .0228 .0242
.2814 .1402 .0768 .0464 .0305 .0302
.2954 .1407 .0748 .0443 .0399
.3094 .1409 .0726 .0570
.3235 .1406 .0918
.3376 .1753
.6667"""


def by_generating_functions(rates, join, most):
    """P(0, n) and F_n by section 2: each small root of α_n is a root of its numerator."""
    l1, m1, l2, m2 = map(mpmath.mpf, rates)
    births = [l2 * (1 - mpmath.mpf(join)) ** n for n in range(most)] + [0]

    def numerator(n, w, free):
        change = (free[n + 1] if n < most else 0) - (free[n] if n else 0)
        own = m2 * change * w - m1 * free[n] * (1 - w)
        return own + (births[n - 1] * w * pgf(n - 1, w, free) if n else 0)

    def pgf(n, w, free):
        return numerator(n, w, free) / ((l1 * w - m1) * (1 - w) + births[n] * w)

    roots = [
        (l1 + b + m1 - mpmath.sqrt((l1 + b + m1) ** 2 - 4 * l1 * m1)) / (2 * l1)
        for b in births[:-1]
    ]
    units = mpmath.eye(most + 1).tolist()
    system = [[numerator(n, w, unit) for unit in units] for n, w in enumerate(roots)] + [
        [1] * (most + 1)
    ]
    free = mpmath.lu_solve(system, [0] * most + [1 - l1 / m1])
    return free, lambda n, w: pgf(n, mpmath.mpf(w), free)


@pytest.mark.parametrize(("join", "most"), [("0.1", 5), ("0.01", 15), ("0.6", 1)])
def test_against_the_generating_function_method(join, most):
    queue = IsraeliQueue(2, 3, 3, 2, join, most, digits=30)
    with mpmath.workdps(120):
        free, pgf = by_generating_functions((2, 3, 3, 2), join, most)
        for n in (0, most // 2, most):
            assert agree(queue.probability(0, n), free[n], 30)
            assert agree(queue.generating_function(n, "0.7"), pgf(n, "0.7"), 30)
        assert agree(queue.probability(3, 1), mpmath.taylor(lambda w: pgf(1, w), 0, 3)[3], 30)


def as_printed(rate):
    """R with the paper's last column, where groups still form in the last state.

    That column cannot be right: the VIPs alone move the level, so each row sums to their load.
    """
    assert rate.sum(axis=1) == pytest.approx(2 / 3)
    last, result = len(rate) - 1, rate.copy()
    for i in reversed(range(last)):
        top = (
            5 * 0.9 ** (last - 1) * rate[i, -2]
            + 3 * rate[i, i + 1 : last] @ result[i + 1 : last, last]
        )
        result[i, last] = top / (5 + 5 * 0.9**last - 3 * (rate[i, i] + rate[last, last]))
    return result


def test_the_printed_rate_matrices_and_boundary_vectors():
    five, ten = (IsraeliQueue(2, 3, 5, 2, 0.1, most) for most in (5, 10))
    small, large = (np.array(q.rate_matrix(), dtype=float) for q in (five, ten))
    for i, line in enumerate(PRINTED_R.split("\n")[1:]):
        assert as_printed(large)[i] == pytest.approx(
            [0] * i + [float(v) for v in line.split()], abs=1e-4
        )
    assert small[:5, :5] == pytest.approx(large[:5, :5])
    assert as_printed(small)[:, 5] == pytest.approx(
        [0.0378, 0.0487, 0.0669, 0.1005, 0.1704, 0.6667], abs=1e-4
    )
    *first, last = (int(five.probability(0, n) * 10**5) for n in range(6))
    assert first == [113, 359, 1100, 3137, 8294]  # the paper cuts these, and the last fills up 1/3
    assert (last, 33333 - sum(first)) == (20328, 20330)
    printed = [282, 896, 2743, 7822, 20676, 50676, 115328, 244097, 481318, 885722, 1523773]
    assert [float(ten.probability(0, n)) * 1e7 for n in range(11)] == pytest.approx(printed, abs=1)


def test_the_value_that_the_paper_loses_to_cancellation():
    assert agree(
        IsraeliQueue(2, 3, 3, 2, 0.01, 15, digits=34).groups().mean(),
        "14.52697360810374433460880641250293",
        34,
    )


@pytest.mark.parametrize("join", [0, "1/3", 1])
@pytest.mark.parametrize("most", [1, 4])
def test_flow_laws_and_radicals(join, most):
    queue, exact = (IsraeliQueue(2, 3, 3, 2, join, most, digits) for digits in (25, None))
    assert agree(queue.leader_sojourn().mean() * queue.group_rate(), queue.groups().mean(), 24)
    assert agree(queue.mean_batch_size() * queue.group_rate(), 3, 24)
    assert agree(queue.sojourn_time().mean(), 2 + 3 * queue.position().mean() / 2, 24)  # Eq. 3.26
    for measure in (
        lambda q: q.groups().variance(),
        lambda q: q.sojourn_time().mean(),
        IsraeliQueue.correlation,
    ):
        assert not measure(exact).has(sympy.Float)
        assert agree(measure(queue), measure(exact), 25)


def test_equation_5_3_in_symbols():
    l1, m1, l2, m2 = symbols = sympy.symbols("l1 m1 l2 m2", positive=True)
    w = (l1 + l2 + m1 - sympy.sqrt((l1 + l2 + m1) ** 2 - 4 * l1 * m1)) / (2 * l1)
    printed = (1 - l1 / m1) * m2 * w / (m1 * (1 - w) + m2 * w)
    ours = IsraeliQueue(l1, m1, l2, m2, join=0, max_groups=1, digits=None).probability(0, 0)
    for values in ((2, 3, 5, 2), (1, 7, 2, 4)):
        assert agree(ours.subs(zip(symbols, values)), printed.subs(zip(symbols, values)), 40)


def test_a_tail_against_the_chain_of_one_customer():
    queue, size = IsraeliQueue(1, 4, 2, 3, "1/2", 2, digits=10), 30
    moves, start = np.zeros((size, 3, size, 3)), np.zeros((size, 3))
    for m in range(size):
        masses = [float(queue.probability(m, n)) for n in range(3)]
        start[m, 1:] = masses[0] + sum(masses[1:]) / 2, sum(masses[1:]) / 2
        for place in (1, 2):
            moves[m, place, min(m + 1, size - 1), place] += 1
            moves[(m, place, m - 1, place) if m else (m, place, m, place - 1)] += 4 if m else 3
    generator = moves.reshape(3 * size, -1) - np.diag(moves.sum(axis=(2, 3)).ravel())
    left = (start.ravel() @ linalg.expm(2 * generator)).reshape(size, 3)[:, 1:].sum()
    assert float(queue.sojourn_time().sf(2)) == pytest.approx(left, rel=1e-9)


def test_without_vips_the_groups_are_a_birth_and_death_chain():
    masses = IsraeliQueue(0, 1, 4, 2, "1/2", 2, digits=None).groups().pmf([0, 1, 2])
    assert masses == [sympy.Rational(k, 5) for k in (1, 2, 2)]


def test_refusals():
    with pytest.raises(UnstableQueueError):
        IsraeliQueue(3, 3, 1, 1, 0.5, 2)
    with pytest.raises(TooLargeError, match="ask for digits"):
        IsraeliQueue(2, 3, 1, 1, 0.5, 9, digits=None)


@pytest.mark.parametrize(("arrival", "join", "most"), [(3, "1/5", 70), ("1/3", 0, 240), (3, 1, 3)])
def test_no_limit_on_the_groups_is_a_limit_that_is_never_reached(arrival, join, most):
    endless, finite = (IsraeliQueue(2, 3, arrival, 2, join, n, 20) for n in ("oo", most))
    for ask in (
        lambda q: q.groups().moment(6),
        lambda q: q.groups().pmf(1 if join == 1 else 25),
        lambda q: q.position().variance() + 1,
        lambda q: q.probability(3, 1),
        lambda q: q.generating_function(1, "1/2"),
        lambda q: q.correlation(),
        lambda q: q.mean_batch_size(1 if join == 1 else 4),
        lambda q: q.mean_customers_at_completion(),
        lambda q: q.leader_sojourn().variance(),
        lambda q: q.sojourn_time().laplace(1),
    ):
        assert agree(ask(endless), ask(finite), 12)


def test_strangers_without_a_limit_are_the_preemptive_priority_queue():
    a, b, c, d = sympy.symbols("a b c d", positive=True)
    residual, high, total = a / b**2 + c / d**2, a / b, a / b + c / d
    mean = (1 / d + residual / (1 - total)) / (1 - high)
    assert same(IsraeliQueue(a, b, c, d, 0, "oo").sojourn_time().mean(), mean)
    with pytest.raises(ap.UnstableQueueError, match="total load"):
        IsraeliQueue(2, 3, 1, 2, 0, "oo")
    with pytest.raises(ap.ApplError, match="finite max_groups"):
        IsraeliQueue(2, 3, 1, 2, 0.5, "oo").rate_matrix()
    with pytest.raises(ap.NoClosedFormError, match="ask for digits"):
        IsraeliQueue(2, 3, 1, 2, 0.5, "oo", digits=None)
