"""Each formula of a steady-state time against its numerical route."""

import pickle
import shutil
import subprocess

import pytest
import sympy
from helpers import agree, lam, mu, same
from sympy import Rational, exp

import appl_py as ap
from appl_py.queues import InterjectionQueue, IsraeliQueue, QPolicyQueue

s, x = sympy.symbols("s x", positive=True)
SERVICES = {
    "exponential": ap.Exponential(2),
    "erlang": ap.Erlang(2, 4),
    "gamma": ap.Gamma("1/2", 1),
    "constant": ap.Constant("1/2"),
    "uniform": ap.Uniform(0, 1),
}


def at(formula, **values):
    return formula.subs({v: Rational(values[v.name]) for v in formula.free_symbols})


def test_the_wait_of_m_m_1():
    assert QPolicyQueue(1, 3).waiting_time().pdf(x) == 2 * exp(-2 * x) / 3
    assert same(QPolicyQueue(lam, mu).waiting_time().sf(x), lam / mu * exp((lam - mu) * x))


@pytest.mark.parametrize("service", SERVICES)
@pytest.mark.parametrize(("arrival", "q"), [(1, 0), (1, "1/3"), (2, "1/2"), (3, "3/4"), (1, 1)])
def test_the_transforms_of_the_q_policy(service, arrival, q):
    queue = QPolicyQueue(arrival, SERVICES[service], q, closedown=3)
    kinds = ["admitted", "blocked", "overall", *["delayed"] * (q != 1 or service != "constant")]
    times = [*map(queue.waiting_time, kinds), queue.busy_period(), queue.cycle(), queue.workload()]
    for time in [*times, queue.accumulated_priority(2)]:
        assert agree(at(time.laplace(s), s="7/10"), time.laplace("7/10", digits=12), 11)


@pytest.mark.parametrize("service", [ap.Exponential("mu"), ap.Erlang(2, "2*mu")], ids=repr)
def test_a_transform_in_symbols_holds_where_the_papers_form_is_zero_over_zero(service):
    formula = QPolicyQueue("lambda", service, "q").waiting_time().laplace(s)
    arrival, point = (2, 1) if service.mean() ** 2 == service.variance() else ("8/3", 2)
    values = {"lambda": arrival, "mu": 1, "q": "3/4"}
    wait = QPolicyQueue(arrival, service.subs({"mu": 1}), "3/4").waiting_time()
    for place in (point, "1/5"):
        assert agree(at(formula, s=place, **values), wait.laplace(place, digits=20), 19)


def test_a_service_without_a_transform_is_a_named_function():
    queue = QPolicyQueue("1/2", ap.LogNormal(0, "sigma"))
    formula = queue.waiting_time().laplace(s)
    truth = queue.subs({"sigma": "1/2"}).waiting_time().laplace(1, digits=8)
    assert float(at(formula, s=1, sigma="1/2").evalf(8)) == pytest.approx(float(truth), 1e-7)
    assert r"B\left(s\right) = \int" in ap.to_latex(formula)


def test_a_named_function_solves_its_equation_and_survives_a_pickle():
    busy = QPolicyQueue("lambda", ap.Erlang(2, 4), "1/2").busy_period()
    formula = pickle.loads(pickle.dumps(busy.laplace(s)))
    (definition,) = formula.definitions()
    sides = [at(side, s=3, **{"lambda": 1}).evalf(60) for side in definition.args]
    assert agree(*sides, 58)
    assert same(-formula.diff(s).subs(s, 0), busy.mean())
    function = sympy.lambdify(s, formula.subs(lam, 1))
    assert function(3.0) == pytest.approx(float(sides[0]), 1e-14)
    assert function(1 + 2j) == pytest.approx(16 / (1 + 2j + 4.5 - function(1 + 2j) / 2) ** 2)
    with pytest.raises(ap.ParameterError, match="real part"):
        formula.subs({lam: 1, s: -1}).evalf()


@pytest.mark.parametrize(
    "service",
    [
        ap.Erlang(2, 3),
        ap.Erlang(5, 6),
        ap.Hyperexponential([1, 4], ["1/2", "1/2"]),
        ap.Mixture([ap.Erlang(3, 4), ap.Constant(0)]),
        ap.Constant("2/3"),
    ],
    ids=range(5),
)
def test_the_density_and_the_cdf_of_m_g_1(service):
    queue = QPolicyQueue(1, service)
    times = [queue.waiting_time(), queue.waiting_time("delayed")]
    for time in times + [times[0] + service] * (service.variance() != 0):
        for function in (time.pdf, time.cdf):
            assert agree(at(function(x), x="5/2"), function("5/2", digits=20), 19)


def test_complex_and_repeated_poles_in_symbols():
    wait = QPolicyQueue("lambda", ap.Erlang(3, "mu")).waiting_time()
    numbers = wait.subs({"lambda": 1, "mu": 4})
    values = {"lambda": 1, "mu": 4, "x": 2}
    assert agree(at(wait.sf(x), **values), numbers.sf(2), 14)
    twice = QPolicyQueue(1, ap.Erlang(2, 3)).waiting_time().sum_iid(2)
    assert agree(at(twice.pdf(x), x=1), twice.pdf(1), 14)
    waves = QPolicyQueue("8/5", ap.Erlang(3, 6)).waiting_time()
    assert agree(at(waves.cdf(x), x=1), waves.cdf(1), 14)


def test_the_density_of_a_busy_period_and_the_number_served():
    busy = QPolicyQueue("lambda", "mu", "q").busy_period()
    values = {"lambda": 3, "mu": 2, "q": "1/2"}
    assert agree(at(busy.pdf(x), x=2, **values), busy.subs(values).pdf(2, digits=20), 19)
    for service in (2, ap.Constant("1/2")):
        served = QPolicyQueue(1, service, "1/2").served_per_cycle()
        total = sum(served.pmf(k, digits=20) * exp(-3 * k) for k in range(1, 16))
        assert agree(at(served.laplace(s), s=3), total, 15)


@pytest.mark.parametrize("vips", [0, 2])
@pytest.mark.parametrize(
    ("join", "most"), [("1/10", 1), ("1/10", 4), (0, 3), (1, 3), ("1/2", "oo"), (0, "oo")]
)
def test_the_transforms_of_the_israeli_queue(vips, join, most):
    general = IsraeliQueue("a", 5, 1, 2, "p", most)
    queue = general.subs({"a": vips, "p": join})
    for name in ("leader_sojourn", "sojourn_time"):
        truth = getattr(queue, name)().laplace("2/5", digits=12)
        for source in (queue, general):
            value = at(getattr(source, name)().laplace(s), s="2/5", a=vips, p=join)
            assert float(value) == pytest.approx(float(truth), 1e-11)


def test_equations_3_9_to_3_16():
    queue = IsraeliQueue(lam, mu, 3, "nu", "1/10", 5)
    time, values = queue.clearing_time(2, 3), {"lambda": 2, "mu": 3, "nu": 2}
    assert same(time.mean(), (2 + 3 * mu / queue.service) / (mu - lam))
    assert agree(at(time.laplace(s), s=1, **values), time.subs(values).laplace(1), 14)
    vips = queue.clearing_time(3)
    assert agree(at(vips.pdf(x), x=2, **values), vips.subs(values).pdf(2), 14)
    assert IsraeliQueue(0, 3, 3, 2, 0, 5).clearing_time(0, 2) == ap.Erlang(2, 2)


def test_the_israeli_equations_hold_of_the_numbers():
    queue = IsraeliQueue(2, 3, 3, 2, "1/10", 4, digits=25)
    n, w = sympy.Symbol("n", integer=True), sympy.Symbol("w", positive=True)
    known = {
        "F": queue.generating_function,
        "P": queue.probability,
        "r": lambda i, j: queue.rate_matrix()[i, j],
    }
    values, checked = {}, 0
    for equation in queue.formulas()[:-1]:
        sides = [side.doit().subs({n: 2, w: Rational(1, 3)}) for side in equation.args]
        for name, function in known.items():
            sides = [side.replace(sympy.Function(name), function) for side in sides]
        left, right = sides[0], sides[1].xreplace(values).subs(s, 1)
        if left.is_number and not left.atoms(sympy.Function):
            assert agree(left, right, 20)
            checked += 1
        elif left in values:
            assert agree(values[left], right, 20)
            checked += 1
        values[left] = right
    assert checked == 9


MODELS = [
    QPolicyQueue("lambda", "mu", "q", closedown="theta"),
    QPolicyQueue("lambda", ap.Erlang(2, "s"), "q"),
    QPolicyQueue("1/2", ap.Weibull("3/2", 1), "1/4"),
    QPolicyQueue(1, ap.Erlang(3, 4)),
    QPolicyQueue(1, ap.Constant("d"), 1),
    IsraeliQueue("lambda_1", "mu_1", "lambda_2", "mu_2", "p", 3),
    IsraeliQueue(2, 3, 3, 2, "1/10", "oo"),
    InterjectionQueue("lambda", "mu", "p", 1),
]


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_lists_of_formulas_and_the_laws_without_one_compile(tmp_path):
    laws = [
        MODELS[1].waiting_time(),
        MODELS[3].waiting_time(),
        ap.Weibull(2, 1) + ap.LogNormal(0, 1),
    ]
    blocks = [ap.to_latex(value) for value in (*(model.formulas() for model in MODELS), *laws)]
    body = "\n".join(rf"\[{block}\]" for block in blocks)
    source = (
        r"\documentclass{article}\usepackage{amsmath}\begin{document}" + body + r"\end{document}"
    )
    (tmp_path / "all.tex").write_text(source)
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "all.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0


def test_a_list_of_formulas_is_aligned_and_keeps_its_letters_apart():
    equations = MODELS[1].formulas()
    assert all(isinstance(equation, sympy.Eq) for equation in equations)
    source = ap.to_latex(equations)
    assert source.startswith(r"\begin{aligned}") and source.count("&=") == len(equations)
    assert not any(
        equation.lhs.has(s) for equation in equations if equation.lhs.func.__name__ == "W"
    )


def test_a_law_without_a_formula_typesets_what_is_known():
    source = ap.to_latex(QPolicyQueue(1, ap.Erlang(2, 4), "1/2").waiting_time())
    assert r"P(X = 0) = \frac{3}{4}" in source and r"G\left(s\right) = " in source
    assert "E[X] = " in ap.to_latex(ap.Weibull(2, "c") + ap.LogNormal(0, 1))


@pytest.mark.parametrize(
    ("time", "values"),
    [
        (lambda: InterjectionQueue(5, 10, "e", 1).waiting_time("normal"), {"e": 0}),
        (lambda: IsraeliQueue("a", 3, 3, 2, "1/3", 3).sojourn_time(), {"a": 0}),
        (lambda: QPolicyQueue("a", ap.Constant("d"), "q").busy_period(), {"a": 1, "d": 2, "q": 1}),
        (lambda: QPolicyQueue(1, ap.Erlang(2, 4), "q").waiting_time("delayed"), {"q": 1}),
    ],
    ids=range(4),
)
def test_a_transform_holds_at_the_edges_of_its_parameters(time, values):
    assert agree(at(time().laplace(s), s=1, **values), time().subs(values).laplace(1), 14)


def test_formulas_take_floats_and_go_through_lambdify_and_keep_two_queues_apart():
    wait = QPolicyQueue(lam, ap.Erlang(3, 4)).waiting_time()
    truth = float(wait.subs({lam: 0.5}).cdf(2))
    assert float(wait.cdf(x).subs({lam: 0.5, x: 2})) == pytest.approx(truth, 1e-13)
    assert sympy.lambdify(x, wait.cdf(x).subs(lam, 0.5))(2.0) == pytest.approx(truth, 1e-12)
    first, second = (QPolicyQueue(k, ap.Erlang(2, 9)).busy_period().laplace(s) for k in (1, 2))
    assert all(f"G_{{{k}}}" in ap.to_latex(first * second) for k in (1, 2))
