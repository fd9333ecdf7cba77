"""Seeded everyday queues, against Little's law, a truncated chain and an event simulation."""

import pickle
import random
from functools import cached_property

import numpy as np
import scipy.linalg
import sympy
from hunt.chains import near
from hunt.checks import close, evaluated, require
from sympy import Rational, oo

import appl_py as ap
from appl_py.queues import SteadyQueue, TransientQueue, fewest_servers

LEVELS = 140
PHASED = [
    "Erlang(2, 2)",
    "Erlang(3, 3)",
    "Hyperexponential([0.5, 2], ['1/3', '2/3'])",
    "Hypoexponential([1.5, 3])",
]
OTHERS = ["Constant(1)", "Uniform(0, 2)", "Gamma(1.5, 1.5)", "Discrete({0.5: 0.5, 1.5: 0.5})"]
"""Each time has the mean 1."""


class Case:
    def __init__(self, seed):
        rng = random.Random(f"queue {seed}")
        self.seed, self.kind = (
            seed,
            rng.choice(["M/M"] * 5 + ["M/G/1", "GI/M", "M/G/oo", "M/G/s/s", "PH/PH"]),
        )
        servers = rng.choice([1, 1, 2, 3, 5, 12]) if self.kind in ("M/M", "GI/M", "M/G/s/s") else 1
        self.gap = self.work = "Exponential(1)"
        self.options, load = {"servers": servers}, Rational(rng.choice([2, 5, 7, 8]), 10)
        if self.kind == "M/M":
            for name, values in (
                ("capacity", [servers, servers + 1, servers + 4, 90]),
                ("patience", [Rational(1, 4), 1, Rational(7, 3)]),
                ("population", [1, servers, servers + 2, 25]),
            ):
                self.options |= {name: rng.choice(values)} if rng.random() < 0.45 else {}
            load *= rng.choice([1, 2]) if len(self.options) > 1 else 1
        elif self.kind in ("GI/M", "PH/PH"):
            self.gap = rng.choice(PHASED + OTHERS * (self.kind == "GI/M"))
        if self.kind not in ("M/M", "GI/M"):
            self.work = rng.choice(PHASED + OTHERS * (self.kind != "PH/PH"))
        self.options |= {"M/G/oo": {"servers": oo}, "M/G/s/s": {"capacity": servers}}.get(
            self.kind, {}
        )
        self.service = rng.choice([1, 3, Rational(1, 2)])
        self.arrival = (
            load * servers * self.service * (2 / sympy.S(self.options.get("population", 2)))
        )
        self.time = rng.choice([Rational(1, 10), Rational(7, 9), Rational(13, 6)]) / self.service

    @property
    def text(self):
        times = f"{self.gap}/({self.arrival}), {self.work}/({self.service})"
        return f"SteadyQueue({times}, **{self.options})"

    def times(self, arrival=None):
        gap, work = (eval(text, vars(ap)) for text in (self.gap, self.work))  # noqa: S307
        return gap / (arrival or self.arrival), work / self.service

    @cached_property
    def law(self):
        return SteadyQueue(*self.times(), **self.options)

    @cached_property
    def rates(self):
        """The births and the deaths of a queue with exponential times, up to a far number."""
        get, n = self.options.get, np.arange(LEVELS)
        outside = np.maximum(get("population") - n, 0) if get("population") else np.ones(LEVELS)
        busy = np.minimum(n, get("servers"))
        return float(self.arrival) * outside, busy * float(self.service) + (n - busy) * float(
            get("patience", 0)
        )

    @cached_property
    def generator(self):
        (births, deaths), top = self.rates, self.options.get("capacity", LEVELS - 1)
        matrix = np.diag((births * (np.arange(LEVELS) < top))[:-1], 1) + np.diag(deaths[1:], -1)
        return matrix - np.diag(matrix.sum(axis=1))


def littles_law_holds(case):
    q = case.law
    admitted = q.throughput(10) / (1 - q.abandonment_probability(10))
    for count, time in ((q.number_in_system, q.sojourn_time), (q.number_waiting, q.waiting_time)):
        first, second = count().mean(9), admitted * time().mean(9)
        require(close(first, second), "Little's law", first, second)
    near("the delay", q.delay_probability(9), q.waiting_time().sf(0, 9))
    if q.servers is not oo:
        busy = q.number_in_system().mean(10) - q.number_waiting().mean(10)
        near("utilization", q.utilization(9), busy / q.servers)


def a_truncated_chain_agrees(case):
    if case.kind != "M/M":
        return
    q, (births, deaths), servers = case.law, case.rates, case.options["servers"]
    shares = np.linalg.solve(
        np.vstack([case.generator.T[:-1], np.ones(LEVELS)]), np.eye(LEVELS)[-1]
    )
    found, admitted = shares * births, shares * np.append(case.generator.diagonal(1), 0)
    for who, weights in ((None, shares), ("arrivals", found), ("admitted", admitted)):
        law, chances = q.number_in_system(who), weights / weights.sum()
        near(f"pmf for {who}", law.pmf([0, 1, servers + 1], 9), chances[[0, 1, servers + 1]])
        near(f"second moment for {who}", law.moment(2, 9), chances @ np.arange(LEVELS) ** 2)
    near("blocking", q.blocking_probability(9), 1 - admitted.sum() / found.sum())
    # The chain of one customer's place in line, which then is served or has left.
    places, leaving = admitted[servers:] / admitted.sum(), float(case.options.get("patience", 0))
    line = np.diag(deaths[servers + 1 :], -1) - np.diag(deaths[servers:] + leaving)
    later = places @ scipy.linalg.expm(line * float(case.time))
    served = np.linalg.solve(-line, np.eye(len(line))[0] * deaths[servers])
    near("sf of the wait", q.waiting_time().sf(case.time, 9), later.sum())
    near("pdf of the wait", q.waiting_time().pdf(case.time, 9), -(later @ line).sum())
    if (lost := places @ (1 - served)) > 1e-6:
        near("abandonment", q.abandonment_probability(9), lost)
        near("served", q.waiting_time("served").sf(case.time, 9), later @ served / (1 - lost))
        near("abandoned", q.waiting_time("abandoned").sf(case.time, 9), later @ (1 - served) / lost)
        spent = places @ np.linalg.inv(-line)
        near("mean of the served", q.waiting_time("served").mean(9), spent @ served / (1 - lost))
    if shares[0] > 1e-4:
        inner = case.generator[1:, 1:]
        near(
            "busy sf",
            q.busy_period().sf(case.time, 9),
            scipy.linalg.expm(inner * float(case.time))[0].sum(),
        )
        near(
            "busy moment",
            q.busy_period().moment(2, 9),
            2 * np.linalg.inv(inner @ inner)[0].sum(),
            1e-6,
        )


def the_clock_agrees(case):
    if case.kind == "M/M" and len(case.options) == 1:
        law = TransientQueue(*case.times(), case.options["servers"], case.seed % 7).number_at(
            case.time
        )
        chances = scipy.linalg.expm(case.generator * float(case.time))[case.seed % 7]
        near(
            "number_at",
            [law.mean(9), law.sf(2, 9)],
            [chances @ np.arange(LEVELS), chances[3:].sum()],
        )
    elif case.kind == "PH/PH" and case.law.utilization() <= 0.2:
        late = TransientQueue(*case.times(), initial=2).number_at(150 / case.service)
        near("the limit of number_at", late.pmf(1, 9), case.law.number_in_system().pmf(1, 9))


def a_simulation_agrees(case):
    """An interval of twice its width at 99.9% leaves no room for chance."""
    for row in ap.simulate(case.law, 25_000, rng=case.seed, confidence=0.999).rows:
        if (
            row.computed is not None
            and row.verdict != "too short"
            and "variance" not in row.measure
        ):
            slack = row.high - row.low + 0.002 + 0.01 * abs(row.estimate)
            require(abs(row.computed - row.estimate) <= slack, row)


def masses_have_the_moments(case):
    if case.law.utilization() <= 0.5 and "Uniform" not in case.work:
        for law in (
            case.law.number_in_system(),
            case.law.number_in_system("arrivals"),
            case.law.number_waiting(),
        ):
            first, second = (
                law.expect(lambda n: abs(n - 0.5) ** 2, 8),
                law.moment(2, 9) - law.mean(9) + 0.25,
            )
            require(close(first, second), "the second moment", first, second)


def times_have_their_moments(case):
    if case.kind in ("M/M", "PH/PH") or case.gap in PHASED:
        law = (case.law.sojourn_time, case.law.waiting_time)[case.seed % 2]()
        first, second = law.expect(lambda t: sympy.exp(-t) + t, 7), law.laplace(1, 9) + law.mean(9)
        require(close(first, second, 3e-6), "transform and mean", first, second)


def symbols_give_the_numbers(case):
    if case.kind in ("M/M", "M/G/1", "M/G/oo") and case.options.get(
        "capacity", 0
    ) < 20 > case.options.get("population", 0):
        rate = sympy.Symbol("rate", positive=True)
        general = SteadyQueue(*case.times(rate), **case.options)
        for ask in (
            lambda q: q.delay_probability(),
            lambda q: q.number_in_system().variance(),
            lambda q: q.waiting_time().mean(),
            lambda q: q.busy_period().mean(),
        ):
            value, truth = evaluated(ask(general).subs(rate, case.arrival)), ask(case.law)
            require(close(value, truth), "a formula", value, truth)


def the_fewest_servers_are_enough(case):
    if case.kind in ("M/M", "GI/M") and case.options.keys() <= {"servers", "patience"}:
        patience, share = case.options.get("patience"), Rational(6 + case.seed % 4, 10)

        def level(servers):
            try:
                q = SteadyQueue(*case.times(), servers, patience=patience)
            except (ap.UnstableQueueError, ap.ParameterError):
                return 0
            return (1 - q.abandonment_probability(20)) * q.waiting_time("served").cdf(case.time, 20)

        servers = fewest_servers(*case.times(), case.time, share, patience)
        require(level(servers - 1) < share <= level(servers), "fewest_servers", servers)


def a_pickle_is_the_same(case):
    law = case.law.number_in_system("admitted")
    require(close(pickle.loads(pickle.dumps(law)).pmf(1, 8), law.pmf(1, 8)), "the pickle")


CHECKS = [
    littles_law_holds,
    a_truncated_chain_agrees,
    the_clock_agrees,
    a_simulation_agrees,
    masses_have_the_moments,
    times_have_their_moments,
    symbols_give_the_numbers,
    the_fewest_servers_are_enough,
    a_pickle_is_the_same,
]
