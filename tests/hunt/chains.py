"""Seeded chains, against dense linear algebra on their matrices and against simulated paths."""

import pickle
import random
from fractions import Fraction
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy.linalg
import sympy
from hunt.checks import close, evaluated, require

import appl_py as ap
from appl_py.markov import ContinuousMarkovChain, DiscreteMarkovChain

PATHS = 4_000


def near(what, value, truth, relative=1e-7):
    value, truth = np.array(value, float), np.array(truth, float)
    require(np.allclose(value, truth, relative, 1e-10), what, value, truth)


class Case:
    """`rates` is the generator, or in steps the matrix less the identity. State 0 is the start."""

    def __init__(self, seed):
        rng = random.Random(f"chain {seed}")
        self.seed, self.in_steps = seed, rng.random() < 0.55
        self.size = size = rng.choice([2, 3, 3, 4, 4, 5, 6, 8, 12, 50, 70])
        shape, self.rows = rng.choice(["any", "any", "ring", "onward", "line"]), {}
        for i in range(size):
            options = {"onward": range(i, size), "line": range(max(i - 1, 0), min(i + 2, size))}
            pool = options.get(shape, range(size))
            ends = {rng.choice(pool) for _ in range(rng.choice([1, 2, 3, 4]))}
            ends |= {(i + 1) % size} if shape == "ring" else set()
            ends |= {min(i + 1, size - 1)} if shape == "line" else set()
            weights = {j: Fraction(rng.choice([1, 1, 2, 3, 5]), rng.choice([1, 2])) for j in ends}
            if self.in_steps:
                weights = {j: w / sum(weights.values()) for j, w in weights.items()}
            absorbs = i > 0 and rng.random() < 0.5 / size
            self.rows[i] = (
                {j: w for j, w in weights.items() if self.in_steps or j != i} if not absorbs else {}
            )
        self.targets = rng.sample(range(1, size), rng.choice([1, 1, max(size // 3, 1)]))
        choices = rng.choice(
            [[0, 1], [0, 1, 2, 3], [0.5, 1.5], [-1, 0, 2], [0, -2], [0, 0.25, 19.5]]
        )
        self.rewards = [rng.choice(choices) for _ in range(size)]
        self.time = rng.choice([1, 2, 5, 17, 200] if self.in_steps else [0.1, 0.75, 3, 40])
        self.dtype = rng.choice([None, None, float])
        self.rates = np.zeros((size, size))
        for i, row in self.rows.items():
            for j, weight in row.items():
                self.rates[i, j] += weight
                self.rates[i, i] -= weight

    @property
    def text(self):
        kind = "in steps" if self.in_steps else "in time"
        return f"{self.size} states {kind}, targets {self.targets}, dtype {self.dtype}"

    def build(self, rows):
        return (DiscreteMarkovChain if self.in_steps else ContinuousMarkovChain)(
            rows, dtype=self.dtype
        )

    @cached_property
    def law(self):
        return self.build(self.rows)

    def moved(self, rates, time):
        if self.in_steps:
            return np.linalg.matrix_power(rates + np.eye(len(rates)), time)
        return scipy.linalg.expm(rates * time)

    @staticmethod
    def reach(rates):
        paths = (rates != 0) + np.eye(len(rates))
        for _ in range(7):
            paths = np.sign(paths @ paths)
        return paths > 0

    @cached_property
    def stopped(self):
        """The rates when the targets absorb, and the states from which they can be reached."""
        rates = self.rates.copy()
        rates[self.targets] = 0
        alive = self.reach(rates)[:, self.targets].any(axis=1)
        alive[self.targets] = False
        return rates, alive

    @cached_property
    def chances(self):
        (rates, alive), found = self.stopped, np.zeros(self.size)
        found[self.targets] = 1
        found[alive] = np.linalg.solve(
            -rates[alive][:, alive], rates[alive][:, self.targets].sum(1)
        )
        return found

    @cached_property
    def times_spent(self):
        """In each state before a target, from the start; None if that is past what floats hold."""
        (rates, alive), found = self.stopped, np.zeros(self.size)
        if not alive[0] or np.linalg.cond(inner := -rates[alive][:, alive]) > 1e6:
            return None
        found[alive] = np.linalg.inv(inner)[0]
        return found

    @property
    def is_sure(self):
        rates, alive = self.stopped
        ends = ~alive
        ends[self.targets] = False
        return not self.reach(rates)[0, ends].any()


def the_matrix_is_a_power(case):
    truth = case.moved(case.rates, case.time)
    law = case.law.state_at(case.time, 0)
    near("state_at", law.mean(8), truth[0] @ np.arange(case.size))
    near("its cdf", law.cdf(case.size // 2, 8), truth[0, : case.size // 2 + 1].sum())
    if case.size <= 12:
        matrix = case.law.transition_matrix(case.time)
        near("transition_matrix", matrix if case.dtype else matrix.evalf(30).tolist(), truth)


def the_formula_holds_at_each_time(case):
    if case.size <= 5 and not case.dtype:
        n, times = sympy.Symbol("n", nonnegative=True), [0, 1, 2, 6]
        row = case.law.transition_matrix(n)[0, :]
        for time in times:
            values = [entry.subs(n, time).n(20, chop=True) for entry in row]
            near(f"the formula at {time}", values, case.moved(case.rates, time)[0])


def the_classes_and_the_stationary_law(case):
    reach = case.reach(case.rates)
    groups = {tuple(np.flatnonzero(row)) for row in reach & reach.T}
    closed = [group for group in groups if reach[group[0]].sum() == len(group)]
    found = case.law.classes()
    require(sorted(map(tuple, found)) == sorted(groups), "classes", found)
    require(sorted(tuple(g) for g in found if g.closed) == sorted(closed), "closed", found)
    for group in found if case.in_steps and case.size <= 12 else ():
        steps = (case.moved(case.rates, 1) > 1e-14).astype(float)  # 1 less a row's sum is rounded
        returns = [n for n in range(1, 60) if np.linalg.matrix_power(steps, n)[group[0], group[0]]]
        require(
            group.period == (np.gcd.reduce(returns) if returns else None), "period", group.period
        )
    try:
        shares = np.array(case.law.stationary(), float)
    except ap.ApplError as error:
        require(len(closed) > 1 and "closed classes" in str(error), "stationary", error)
    else:
        require(len(closed) == 1, "a stationary law of several closed classes")
        flows = shares * -case.rates.diagonal()
        near("the flows", shares @ case.rates + flows, flows)
        near("the total", shares.sum(), 1)


def the_passage_solves_its_equations(case):
    if case.times_spent is None:
        return
    near("hitting_probability", case.law.hitting_probability(0, case.targets), case.chances[0])
    mean = case.law.mean_hitting_times(case.targets)[0]
    near("mean_hitting_times", mean, case.times_spent.sum() if case.is_sure else np.inf)
    time = case.law.hitting_time(0, case.targets, given_hit=True)
    near("the mean", time.mean(8), case.times_spent @ case.chances / case.chances[0])
    reached = case.moved(case.stopped[0], case.time)[0, case.targets].sum() / case.chances[0]
    near("the cdf", time.cdf(case.time, 8), reached)
    near("the sf", time.sf(case.time, 8), 1 - reached, 1e-6)


def the_law_has_its_moments(case):
    if case.times_spent is not None and case.times_spent.sum() < 50 and not case.dtype:
        time = case.law.hitting_time(0, case.targets, given_hit=True)
        first, second = (
            time.expect(lambda t: abs(t - 0.5) ** 2, 8),
            time.variance() + (time.mean() - 0.5) ** 2,
        )
        require(close(first, second), "the second moment", first, second)
        first, second = time.expect(lambda t: sympy.exp(-t), 8), evaluated(time.laplace(1))
        require(close(first, second), "the transform", first, second)
        require(close(pickle.loads(pickle.dumps(time)).mean(), time.mean()), "the pickle")


def rewards_and_visits_match_paths(case):
    if (
        case.times_spent is None
        or not case.is_sure
        or case.times_spent @ -case.rates.diagonal() > 100
    ):
        return
    rng, rates = np.random.default_rng(case.seed), case.stopped[0]
    speeds = np.ones(case.size) if case.in_steps else np.maximum(-rates.diagonal(), 1e-9)
    steps = np.cumsum(rates / speeds[:, None] + np.eye(case.size), axis=1)
    states, rewards, visits = np.zeros(PATHS, int), np.zeros(PATHS), np.zeros(PATHS)
    watched = case.seed % case.size
    while (alive := ~np.isin(states, case.targets)).any():
        stays = 1 if case.in_steps else rng.exponential(size=PATHS) / speeds[states]
        rewards += alive * np.array(case.rewards)[states] * stays
        visits += alive * (states == watched)
        states = (steps[states] < rng.random((PATHS, 1))).sum(axis=1)
    reward = case.law.reward_until(0, case.targets, case.rewards)
    near("the mean reward", reward.mean(), case.times_spent @ case.rewards)
    for law, values in ((reward, rewards), (case.law.visits(0, watched, case.targets), visits)):
        point, squares = np.median(values) + 1 / 64, (values - values.mean()) ** 2
        share, variance = (values < point).mean(), law.variance()
        slack = 6 * squares.std() / PATHS**0.5 + 30 * (1 + squares.max()) / PATHS
        require(abs(variance - squares.mean()) < slack, "variance", variance, squares.mean())
        require(
            abs((law.sample(PATHS, rng) < point).mean() - share) < 0.065, "sample", point, share
        )
        if case.in_steps or min(case.rewards) * max(case.rewards) >= 0 or law is not reward:
            require(abs(law.cdf(point, 4) - share) < 0.045, "cdf", point, law.cdf(point, 4), share)


def a_path_follows_the_moves(case):
    path = case.law.sample_path(0, 200 if case.in_steps else 50, case.seed)
    states = path if case.in_steps else [state for _, state in path]
    for a, b in pairwise(states):
        require(b in (case.rows[a] or {a}), "sample_path goes from", a, "to", b)


def symbols_give_the_numbers(case):
    if case.size <= 8 and not case.dtype and case.times_spent is not None and case.rows[0]:
        first, *others = case.rows[0]
        p, weight = sympy.Symbol("p", positive=True), case.rows[0][first]
        row = case.rows[0] | {first: p}
        if case.in_steps and others:
            row |= {j: case.rows[0][j] * (1 - p) / (1 - weight) for j in others}
        chain = case.build(case.rows | {0: row if others or not case.in_steps else case.rows[0]})
        formula = chain.hitting_time(0, case.targets, given_hit=True).variance()
        truth = case.law.hitting_time(0, case.targets, given_hit=True).variance()
        require(formula.subs(p, weight) == truth, "the variance", formula, truth)


CHECKS = [
    the_classes_and_the_stationary_law,
    the_matrix_is_a_power,
    the_formula_holds_at_each_time,
    the_passage_solves_its_equations,
    the_law_has_its_moments,
    rewards_and_visits_match_paths,
    a_path_follows_the_moves,
    symbols_give_the_numbers,
]
