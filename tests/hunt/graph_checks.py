"""The answers about one program against NumPy's, and against the laws of total probability."""

import math
import pickle
from functools import cached_property

import numpy as np
import sympy
from hunt import graphs
from hunt.checks import close, evaluated, require, short
from sympy import Rational

import appl_py as ap

SIZE = 200_000
DIGITS = 8


class Case:
    """t, s, a and b are the oracle's arrays. Those of a finite program list every outcome."""

    def __init__(self, program, seed):
        self.program, self.seed = program, seed
        if program.finite:
            *arrays, self.weights = graphs.enumerated(program)
        else:
            arrays = program.run(graphs.simulation(np.random.default_rng(seed), SIZE))
            self.weights = np.ones(SIZE) / SIZE
        self.t, self.s, self.a, self.b = arrays

    @cached_property
    def law(self):
        return self.program.run(graphs.library())

    def point(self, values, level=0.5):
        """A point in the bulk that is no atom."""
        middle = np.quantile(values, level, method="inverted_cdf", weights=self.weights)
        return short(middle, 2) + Rational(1, 317)

    def is_common(self, event):
        return self.weights[event].sum() > 0.02

    def expect(self, what, value, values, given=...):
        """The library's value is the mean of the oracle's values."""
        values, weights = values[given] * 1.0, self.weights[given]
        mean = np.average(values, weights=weights)
        slack = 1e-7 * abs(mean) + 1e-12
        if not self.program.finite:  # the second term allows for what is too rare to be seen
            slack += 6 * values.std() / math.sqrt(len(values))
            slack += 20 * (1 + abs(values - mean).max()) / len(values)
        require(value.is_finite and abs(float(value) - mean) <= slack, what, value, mean)


def chances_match_the_oracle(case):
    _, _, A, B = case.law
    case.expect("P(A)", ap.P(A, DIGITS), case.a)
    if case.is_common(case.b):
        case.expect("P(A, B)", ap.P(A, B, DIGITS), case.a, case.b)


def moments_match_the_oracle(case):
    T, S, _, _ = case.law
    t, s = (v - np.average(v, weights=case.weights) for v in (case.t, case.s))
    case.expect("mean", T.mean(DIGITS), case.t)
    case.expect("variance", S.variance(DIGITS), s * s)
    case.expect("covariance", ap.covariance(T, S, DIGITS), t * s)


def the_law_agrees_with_the_events(case):
    T, x = case.law[0], case.point(case.t, (0.2, 0.5, 0.8)[case.seed % 3])
    case.expect(f"P(T <= {x})", chance := ap.P(x >= T, DIGITS), case.t <= float(x))
    require(close(value := T.cdf(x, DIGITS), chance), "cdf", x, value, chance)
    case.expect("pmf(1)", T.pmf(1, DIGITS), abs(case.t - 1) < 1e-13)


def the_law_has_the_mean(case):
    S = case.law[1]
    first, second = (S.distribution + 0).mean(DIGITS), S.mean(DIGITS)
    require(close(first, second), "mean", first, second)


def a_conditional_law_matches_the_oracle(case):
    if case.is_common(case.b):
        law, x = case.law[1].given(case.law[3]), case.point(case.s)
        case.expect(f"S.given(B).cdf({x})", law.cdf(x, DIGITS), case.s <= float(x), case.b)
        case.expect("S.given(B).mean()", law.mean(DIGITS), case.s, case.b)


def total_probability(case):
    if case.is_common(case.b) and case.is_common(~case.b):
        _, _, A, B = case.law
        total = sum(ap.P(A, side, DIGITS) * ap.P(side, DIGITS) for side in (B, ~B))
        require(close(total, chance := ap.P(A, DIGITS)), "total probability", total, chance)


def total_variance(case):
    if case.is_common(case.a) and case.is_common(~case.a):
        _, S, A, _ = case.law
        mean, total = S.mean(10), 0
        for side in (A, ~A):
            law = S.given(side)
            total += ap.P(side, 10) * (law.variance(10) + (law.mean(10) - mean) ** 2)
        variance = S.variance(10)
        require(close(total, variance, absolute=1e-9), "total variance", total, variance)


def an_equation_gives_the_limit(case):
    """At an atom it is a plain event. Elsewhere it is the limit of a thin slice."""
    _, S, A, _ = case.law
    if case.is_common(atom := abs(case.s - 1) < 1e-13):
        case.expect("P(A, S == 1)", ap.P(A, S == 1, DIGITS), case.a, atom)
    x, step = case.point(case.s), Rational(1, 10**7)
    if (near := case.s[abs(case.s - float(x)) < 0.003]).size > 50 and len(set(near)) == len(near):
        thin = ap.P(A, (x - step < S) & (x + step > S), DIGITS)
        value = ap.P(A, S == x, DIGITS)  # noqa: SIM300
        require(close(value, thin, 1e-5, 1e-6), f"P(A, S == {x})", value, thin)


def the_density_is_the_slope(case):
    T, x, step = case.law[0], case.point(case.t), Rational(1, 10**7)
    near = ap.P((x - step < T) & (x + step > T), DIGITS)
    atom = T.pmf(x, DIGITS)
    slope = 0 if close(atom, near) else (near - atom) / (2 * step)
    require(close(value := T.pdf(x, DIGITS), slope, 1e-5, 1e-100), "pdf", x, value, slope)


def a_formula_holds_at_its_values(case):
    if not any("a)" in line for line in case.program.lines):
        return
    symbolic = case.program.run(graphs.library(), "a")
    questions = {
        "P(A)": lambda T, S, A, B: ap.P(A),
        "mean": lambda T, S, A, B: T.mean(),
        "cdf": lambda T, S, A, B: S.cdf("4/5"),
    }
    for name, ask in questions.items():
        try:
            formula = ask(*symbolic)
        except ap.NoClosedFormError:
            continue
        for a in (Rational(2, 7), Rational(1), Rational(17, 7)):
            truth = ask(*case.program.run(graphs.library(), a))
            value = evaluated(formula.subs(dict.fromkeys(formula.free_symbols, a)))
            if value not in (sympy.nan, sympy.zoo) or a != 1:
                require(close(value, truth, absolute=1e-100), name, "at a =", a, value, truth)


def samples_match_the_oracle(case):
    T, S, A, _ = case.law
    t, s, a = ap.sample_jointly([T, S, A], 4_000, case.seed)
    x, y = float(case.point(case.t)), float(case.point(case.s))
    for own, other in [
        ((t < x) & (s < y), (case.t < x) & (case.s < y)),
        (a * (t < x), case.a * (case.t < x)),
    ]:
        share = np.average(other, weights=case.weights)
        require(abs(own.mean() - share) < 0.047, "sample_jointly", own.mean(), share)


def a_pickle_keeps_the_link(case):
    T, S, A, _ = pickle.loads(pickle.dumps(case.law))
    require((T - case.law[0]).variance() == 0, "the pickle is another variable")
    case.expect("the pickle's mean", (A * S).mean(DIGITS), case.a * case.s)


CHECKS = [
    samples_match_the_oracle,
    chances_match_the_oracle,
    moments_match_the_oracle,
    the_law_agrees_with_the_events,
    the_law_has_the_mean,
    a_conditional_law_matches_the_oracle,
    total_probability,
    total_variance,
    an_equation_gives_the_limit,
    the_density_is_the_slope,
    a_formula_holds_at_its_values,
    a_pickle_keeps_the_link,
]
