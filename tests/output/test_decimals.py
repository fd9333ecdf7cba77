"""What is printed with decimals is read back, and held against the law's own values."""

import csv
import io
import json
import re
from itertools import pairwise

import pytest
import sympy
from readback import agrees, latex_value, text_value
from sympy import Rational

import appl_py as ap
from appl_py import to_latex
from appl_py.cli import times, transient
from appl_py.markov import PhaseType
from appl_py.output.tables import FORMATS, Table
from appl_py.queues import TransientQueue

LEVELS = ["1/1000", "1/100", "1/7", "1/2", "6/7", "99/100", "999/1000"]
x, y = sympy.symbols("x y")


def points(law):
    """Quantiles, and points between them and off the atoms."""
    ends = [Rational(str(q)) for q in law.quantile(LEVELS, digits=12)]
    between = [(a * 10 + b * 7) / 17 for a, b in pairwise(ends)]
    return [p for p in {*ends, *between} if law.pdf(p, digits=5) != 0 and law.pmf(p) == 0]


def densities(queue, n, digits):
    """For each format, the printed density and its reader."""
    report = transient.report(queue, n, digits=digits)
    text, data, table, latex = map(report.printed, FORMATS)
    row = next(line for line in text.splitlines() if line.startswith("pdf"))
    texts = {row[3:].strip(), json.loads(data)["pdf"], dict(csv.reader(io.StringIO(table)))["pdf"]}
    return [*((t, text_value) for t in texts), (latex, latex_value)]


QUEUES = [
    (1, "10/9", 1, 0, 30),
    (1, "9/20", 2, 3, 30),
    (1, "10/9", 1, 0, 150),
    (3, "1/3", 5, 40, 60),
    ("10**9/7", "10**9/3", 3, 4, 12),
    ("1/(7*10**9)", "1/(3*10**9)", 2, 4, 12),
    (1, "Erlang(3, 10/3)", 1, 2, 12),
    (1, PhaseType(["1/3", "2/3"], [["-7/3", 1], [0, "-12/5"]]), 1, 0, 8),
    ("Uniform(0, 7/3)", "Uniform(1/3, 1)", 1, 2, 4),
    (1, "Uniform(0, 4/3)", 1, 0, 6),
    ("9/7", "Constant(2/3)", 1, 0, 12),
    ("Constant(2/3)", "9/7", 1, 0, 12),
    (1, "sqrt(2)", 2, 0, 5),
]


@pytest.mark.parametrize(("case", "digits"), list(zip(QUEUES, [6, 6, 4, 3, 20, 1] * 3)), ids=str)
def test_the_commands_density_reads_back_in_each_format(case, digits):
    queue = TransientQueue(*(times.read(time, "time") for time in case[:2]), *case[2:4])
    law = queue.sojourn_time(case[4])
    exact = {p: law.pdf(p, digits=digits + 8) for p in points(law)}
    for printed, read in densities(queue, case[4], digits):
        assert not re.search(r"(?<![\d.])0\.0*(?!\d)", printed)
        assert [p for p in exact if not agrees(read(printed, t=p), exact[p], digits)] == []


@pytest.mark.parametrize(
    ("queue", "t", "value"),
    [
        (TransientQueue(1, "10/9"), 10, 0.0284180),
        (TransientQueue(1, "9/20", 2, 3), Rational(1, 2), 0.0432949),
    ],
)
def test_sympy_reads_the_text_too(queue, t, value):
    printed = json.loads(transient.report(queue, 30, digits=6).printed("json"))["pdf"]
    assert sympy.S(printed).subs("t", t) == pytest.approx(value, rel=2e-6)


@pytest.mark.parametrize("service", ["mu", "10/9"])
def test_formulas_in_symbols_read_back_at_any_values(service):
    queue = TransientQueue("lambda", service, servers=2, initial=3)
    mean = json.loads(transient.report(queue, 4, digits=4).printed("json"))["mean"]
    for lam, mu in ((Rational(1, 1000), Rational(7, 3)), (Rational(900), Rational(1, 11))):
        law = queue.subs({"lambda": lam, "mu": mu}).sojourn_time(4)
        assert agrees(text_value(mean, lam=lam, mu=mu), law.mean(digits=12), 4)
        for printed, read in densities(queue, 4, 4):
            for p in points(law)[::3]:
                assert agrees(read(printed, t=p, lam=lam, mu=mu), law.pdf(p, digits=12), 4)


@pytest.mark.parametrize(
    "make",
    [
        lambda: ap.Exponential("1/3000000"),
        lambda: ap.Uniform(0, "1/3").sum_iid(12),
        lambda: ap.Exponential(1) + ap.Exponential("1 + 1/3000000"),
        lambda: ap.Normal("30001/3", "1/7"),
        lambda: ap.Mixture([ap.Exponential("1/900"), ap.Normal("3001/3", "1/7")], [0.3, 0.7]),
        lambda: ap.Mixture([0, ap.Erlang(9, "1/3") + ap.Exponential("2/7")]),
        lambda: ap.Gamma("7/3", "1/700"),
        lambda: ap.Pareto("1/3", "1/7"),
        lambda: ap.Cauchy("1000/3", "1/7"),
        lambda: TransientQueue(1, "1/3", 4, 9).waiting_time(20),
    ],
)
def test_a_laws_latex_reads_back(make):
    printed = to_latex(law := make(), decimals=3)
    assert re.search(r"\d\.\d", printed)
    for p in points(law):
        assert agrees(latex_value(printed, x=p), law.pdf(p, digits=12), 3)


@pytest.mark.parametrize("law", [ap.Poisson("1000/3"), ap.Geometric("1/3000")], ids=str)
def test_masses_read_back(law):
    printed = law.latex(decimals=3)
    for k in law.quantile(LEVELS):
        assert agrees(latex_value(printed, x=k), law.pmf(k, digits=12), 3)


@pytest.mark.parametrize("kind", ["pdf", "cdf", "sf", "hazard"])
@pytest.mark.parametrize(
    "law",
    [TransientQueue(1, "9/20", 2, 9).sojourn_time(9), ap.Uniform(0, "1/3").sum_iid(5)],
    ids=type,
)
def test_a_bare_formula_reads_back_also_from_a_table(law, kind):
    function = getattr(law, kind)
    printed = to_latex(formula := function("x"), decimals=4)
    assert f"${printed}$" in Table(["f"], [[formula]]).latex(decimals=4)
    for p in points(law):
        assert agrees(latex_value(printed, x=p), function(p, digits=12), 4)


def test_a_long_plateau_is_followed_to_its_end():
    law = ap.Erlang(150, "10/9")
    printed, far = to_latex(law.sf("x"), decimals=3), points(law)
    assert all(agrees(latex_value(printed, x=p), law.sf(p, digits=12), 3) for p in far)


def test_a_joint_density_reads_back():
    joint = TransientQueue("1/7", "10/9", initial=2).joint_sojourn(2, 5)
    printed = joint.latex(decimals=3)
    for a in joint.marginal(1).quantile(LEVELS[::3], 3):
        for b in joint.marginal(2).quantile(LEVELS[::3], 5):
            t1, t2 = Rational(a), Rational(b)
            assert agrees(latex_value(printed, t1=t1, t2=t2), joint.pdf(t1, t2, digits=12), 3)


def test_numbers_keep_their_places_and_coefficients_their_digits():
    assert to_latex([Rational(1, 3000), 100 * x / 3 + y / 3000], decimals=2) == (
        r"\left[0.00,\ 33.33 x + 0.00033 y\right]"
    )
    assert ap.Bernoulli("1/3000").latex(decimals=2).count("0.00033") == 1


def test_breaks_and_atoms_are_never_moved():
    printed = ap.Mixture(["1/3", ap.Uniform("1/2", "2/3")]).latex(decimals=2)
    assert printed == r"P(X = \frac{1}{3}) = 0.50, \qquad f(x) = 3, \quad 0.50 \leq x < \frac{2}{3}"


@pytest.mark.parametrize("digits", [None, 6])
@pytest.mark.parametrize("rates", [(1, "10/9"), ("lambda", "mu")])
def test_powers_come_in_order(rates, digits):
    for printed, _ in densities(TransientQueue(*rates, initial=2), 13, digits):
        powers = [int(k) for k in re.findall(r"\bt(?:\*\*|\^\{)(\d+)", printed)]
        assert powers == sorted(powers, reverse=True)
        assert set(powers) == set(range(2, 15))


def test_a_negative_formula_in_csv_stays_a_formula():
    assert Table(["f"], [[-x], ["-x"]]).csv().splitlines()[1:] == ["(-x)", "'-x"]
