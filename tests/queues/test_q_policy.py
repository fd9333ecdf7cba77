import random

import mpmath
import pytest
import sympy
from helpers import agree, lam, same
from sympy import Rational, exp, oo

import appl_py as ap
from appl_py import PrecisionError, UnstableQueueError
from appl_py.papers import examples
from appl_py.queues import QPolicyQueue


def test_the_stated_tail():
    assert agree(QPolicyQueue("0.95", 1, "0.2").waiting_time().sf(1), "0.667921509942", 12)


def test_equations_37_41_and_43_to_48_in_symbols():
    q, rate, pause = sympy.symbols("q rate pause", positive=True)
    queue = QPolicyQueue(lam, ap.Erlang(2, rate), q, ap.Constant(pause))
    load, square = 2 * lam / rate, 6 / rate**2
    idle = 1 - load * (1 - q)
    mean = lam * (1 - q) * square / (2 * idle) * (1 + q / idle)
    assert same(queue.waiting_time().mean(), mean)
    assert same(queue.waiting_time("delayed").mean(), mean / (1 - idle))
    bottom = (1 + lam * pause) * (1 + load * q) - lam * pause * load
    tops = {
        ("idle",): idle * (1 + lam * pause),
        ("idle", "closed"): idle * lam * pause,
        ("busy",): load,
        ("busy", "closed"): load * q,
        ("open",): 1,
    }
    for states, top in tops.items():
        assert same(queue.probability(*states), top / bottom)


@pytest.mark.parametrize("arrival", ["1/2", 1, "3/2"])
def test_moments_and_transform_against_equation_34(arrival):
    wait = QPolicyQueue(arrival, 1, "1/2", digits=20).waiting_time()
    with mpmath.workdps(150):
        rate = mpmath.mpf(Rational(arrival))

        def printed(s):
            total = 1 + rate / 2 + s / 2
            busy = (total - mpmath.sqrt(total**2 - 2 * rate)) / rate
            return (1 - rate / 2) * (s - rate + rate * busy) / (s - rate + rate / (1 + s))

        near = mpmath.mpf(10) ** -30
        assert agree(wait.moment(3), -mpmath.diff(printed, near, 3, h=near / 100), 20)
        assert agree(wait.laplace("1/2"), printed(0.5 + near), 20)  # at 3/2, its removable pole
        assert agree(
            wait.sf(2),
            mpmath.invertlaplace(lambda s: (1 - printed(s)) / s, 2, method="stehfest", degree=60),
            15,
        )


def test_the_two_ends_are_m_g_1_and_m_g_1_1():
    assert agree(QPolicyQueue(1, 2, 0).waiting_time().sf(3), exp(-3) / 2, 15)
    loss = QPolicyQueue(3, ap.Uniform(0, 1), 1)
    assert (loss.waiting_time().support, loss.blocking_probability()) == ((0, 0), Rational(3, 5))
    assert loss.busy_period() == ap.Uniform(0, 1)
    assert loss.waiting_time("delayed").mean() == Rational(2, 3)  # Equation 42
    with pytest.raises(UnstableQueueError):
        QPolicyQueue(2, 1, "1/2")


def test_constant_service_has_all_its_digits_at_a_kink():
    erlang = (
        sum(exp(z := Rational(19, 20) * (2 - k)) * (-z) ** k / sympy.factorial(k) for k in range(3))
        / 20
    )
    assert agree(QPolicyQueue("0.95", ap.Constant(1), 0).waiting_time().cdf(2), erlang, 15)
    queue = QPolicyQueue("0.95", ap.Constant(2), "0.6")
    for kind in ("admitted", "blocked"):
        wait, cuts = queue.waiting_time(kind), [Rational(2 * k, 5) for k in range(9)]
        area = mpmath.quad(
            lambda v, wait=wait: wait.pdf(v, digits=12), cuts, method="gauss-legendre", maxdegree=2
        )
        assert float(wait.cdf(cuts[-1]) - wait.pmf(0)) == pytest.approx(float(area), rel=1e-9)
        smooth = QPolicyQueue(
            "0.95", ap.Gamma("20000.5", "10000.25"), "0.6", digits=4
        ).waiting_time(kind)
        assert float(wait.cdf(3)) == pytest.approx(float(smooth.cdf(3)), rel=1e-3)


def test_other_kinks_give_right_digits_or_say_how_many():
    wait = QPolicyQueue(1, ap.Uniform(0, 1), 0).waiting_time()
    with pytest.raises(PrecisionError, match=r"ask for digits=\d"):
        wait.cdf(1, digits=30)
    # Up to 1 the cdf solves F'' = F' - F, with F(0) = F'(0) = 1/2.
    angle = sympy.sqrt(3) / 2
    assert agree(
        wait.cdf(1, digits=6),
        exp(Rational(1, 2)) * (sympy.cos(angle) + sympy.sin(angle) / sympy.sqrt(3)) / 2,
        6,
    )


@pytest.mark.parametrize(
    "service", [ap.Constant(1), ap.Exponential(1), ap.Uniform(0, 2), ap.Rayleigh("0.8")]
)
def test_the_number_served_has_the_mean_of_its_masses(service):
    served = QPolicyQueue("0.2", service, "0.5").served_per_cycle()
    masses = [served.pmf(n, digits=12) for n in range(1, 31)]
    assert agree(sum(n * n * mass for n, mass in enumerate(masses, 1)), served.moment(2), 8)
    assert agree(served.pmf(3), masses[2], 12)


def test_constant_service_has_a_borel_busy_period():
    assert same(
        QPolicyQueue(1, ap.Constant(2), "3/4").busy_period().pmf(6),
        Rational(3, 8) * exp(-Rational(3, 2)),
    )


def test_a_service_time_without_a_closed_transform():
    lazy = QPolicyQueue("0.5", ap.LogNormal(0, "1/2"), 0, digits=5).waiting_time()
    transform = mpmath.quad(lambda v: mpmath.npdf(v) * mpmath.exp(-mpmath.exp(v / 2)), [-9, 0, 9])
    assert agree(lazy.laplace(1), (1 - mpmath.exp(0.125) / 2) / (0.5 + transform / 2), 5)
    # Below 1/20 hardly any service has ended, so the cdf grows as exp(λx).
    assert agree(lazy.cdf("1/20"), lazy.pmf(0) * exp(Rational(1, 40)), 5)


def test_a_sojourn_is_the_wait_plus_the_service():
    total = QPolicyQueue(1, 2, 0).waiting_time() + ap.Exponential(2)
    assert (total.variance(), total.pmf(0)) == (1, 0)
    assert agree(total.sf(3), exp(-3), 15)


def test_heavy_service():
    queue = QPolicyQueue("0.2", ap.Pareto(1, "3/2"), "0.3", digits=6)
    assert queue.waiting_time().mean() is oo
    assert queue.busy_period().mean() == 3 / (1 - Rational(42, 100))
    assert (queue.profit(5, 1), queue.optimal_q(5, 1)) == (-oo, 1)
    assert QPolicyQueue("0.2", ap.Pareto(1, "5/2"), "0.3").waiting_time().variance() is oo


def test_the_overall_wait_is_equation_61():
    queue, odds = QPolicyQueue(1, 2, "1/2"), Rational(1, 4)
    busy = queue.busy_period()
    blocked = busy.moment(2) / (4 * busy.mean())
    assert queue.waiting_time("blocked").mean() == blocked
    assert queue.waiting_time("overall").mean() == (
        queue.waiting_time().mean() + odds * blocked
    ) / (1 + odds)


def test_the_optimum_jumps():
    before, after = (examples.q_policy(cv).optimal_q(50, 1, 5) for cv in ("0.6014357", "0.6014358"))
    assert before == 0
    assert agree(after, Rational(1, 19), 5)


def test_the_optimum_of_an_overloaded_queue_beats_a_grid():
    best = QPolicyQueue(2, 1, 1).optimal_q(20, 1, 3)
    profits = [QPolicyQueue(2, 1, Rational(k, 100)).profit(20, 1, 3) for k in range(51, 101)]
    assert 0 <= QPolicyQueue(2, 1, best).profit(20, 1, 3) - max(profits) < 0.01


def test_the_workload_and_the_cycle_by_a_simulation_of_the_timer():
    """Definition 2.1: the timer and the work fall together, and jump by (1 - q)·S and by S."""
    rng, q, areas, cycles, held = random.Random(3), 0.4, 0.0, [], 0.0
    for _ in range(60_000):
        work = length = rng.gammavariate(2, 0.5)
        timer, held = (1 - q) * work, held + work
        while (gap := rng.expovariate(1.2)) < timer:
            areas += gap * (work - gap / 2)
            service = rng.gammavariate(2, 0.5)
            work, timer, length = (
                work - gap + service,
                timer - gap + (1 - q) * service,
                length + service,
            )
            held += work
        areas += work * work / 2
        cycles.append(length + 0.5 + rng.expovariate(1.2))
    queue = QPolicyQueue(1.2, ap.Erlang(2, 2), q, ap.Constant(0.5))
    assert areas / sum(cycles) == pytest.approx(float(queue.workload().mean()), 0.05)
    assert held / len(cycles) == pytest.approx(float(queue.holding_cost()), 0.06)
    short = sum(cycle <= 2 for cycle in cycles) / len(cycles)
    assert short == pytest.approx(float(queue.cycle().cdf(2)), abs=0.008)
    assert queue.workload().pmf(0) == queue.probability("idle")
    assert queue.cycle().mean() == queue.mean_cycle()


def test_a_cost_carries_the_condition_for_a_finite_variance():
    queue = QPolicyQueue("1/4", ap.Pareto(1, "a"), "1/2")
    (index,) = queue.service._symbols
    for value in (Rational(3, 2), 3):
        assert queue.holding_cost().subs(index, value) == queue.subs({"a": value}).holding_cost()
        assert queue.profit(5, 1).subs(index, value) == queue.subs({"a": value}).profit(5, 1)
