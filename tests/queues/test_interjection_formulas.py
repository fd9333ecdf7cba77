"""Each formula of the queue with interjections against the sweep over positions."""

import numpy as np
import pytest
import sympy
from helpers import agree, lam, mu
from sympy import Rational, oo
from sympy.core.function import AppliedUndef

from appl_py import Erlang, NoClosedFormError, ParameterError, to_latex
from appl_py.markov import QBD, MarkedArrivals, PhaseType
from appl_py.queues import InterjectionQueue

POINT, THIRD, HALF = Rational(3, 4), Rational(1, 3), Rational(1, 2)
VALUES = {"lambda": 1, "mu": 4, "eta": THIRD, "c": HALF, "s": POINT, "x": POINT}
DISGUISED = PhaseType([1, 0], [[-2, 1], [0, -1]])  # Poisson, for which no formula is known
TIMES = {
    "normal": lambda q: q.waiting_time(1),
    "interjecting": lambda q: q.waiting_time(2),
    "any": lambda q: q.waiting_time(),
    "fcfs": lambda q: q.fcfs_waiting_time(),
    "high": lambda q: q.priority_waiting_time(2),
    "low": lambda q: q.priority_waiting_time(1),
    "at 4": lambda q: q.waiting_time_at(4),
    "passage": lambda q: q.passage_time(1),
    "far": lambda q: q.passage_time(oo),
}
E = sympy.Function("E")


def at(formula):
    return formula.subs({s: VALUES[s.name] for s in formula.free_symbols if s.name in VALUES})


@pytest.mark.parametrize(
    ("share", "tolerance"),
    [
        ("eta", 0),
        ("eta", 1),
        (0, "c"),
        (0, ["1/5", "c"]),
        ("eta", ["c", "1/5", 0]),
        ("eta", ["c", 1]),
    ],
)
def test_m_m_1(share, tolerance):
    symbolic = InterjectionQueue(lam, mu, share, tolerance)
    plain = symbolic.subs(VALUES)
    swept = InterjectionQueue(DISGUISED, 4, plain.interjecting, plain.tolerance)
    for name in [name for name in TIMES if tolerance == 1 or name not in ("fcfs", "high", "low")]:
        formula, number, other = map(TIMES[name], (symbolic, plain, swept))
        assert agree(at(formula.laplace("s")), other.laplace(POINT), 14), name
        assert agree(at(number.laplace("s")), number.laplace(POINT, digits=15), 14), name
        assert agree(at(formula.moment(2)), other.moment(2), 14), name
        assert float(number.pdf(0)) == pytest.approx(float(other.pdf(0)), rel=1e-12), name


@pytest.mark.parametrize(
    ("name", "share"), [("any", "eta"), ("normal", 1), ("at 4", "eta"), ("high", "eta")]
)
def test_densities_and_cdfs(name, share):
    time = TIMES[name](InterjectionQueue(lam, mu, share, 1))
    other = TIMES[name](InterjectionQueue(DISGUISED, 4, VALUES.get(share, share), 1, digits=10))
    for kind in ("pdf", "cdf"):
        symbols = list((formula := getattr(time, kind)("x")).free_symbols)
        value = sympy.lambdify(symbols, formula, "mpmath")(*(float(at(s)) for s in symbols))
        assert agree(value, getattr(other, kind)(POINT), 9)


@pytest.mark.parametrize("name", ["interjecting", "fcfs", "high", "low"])
def test_m_g_1(name):
    other = TIMES[name](InterjectionQueue(DISGUISED, Erlang(2, 4), THIRD, 1))
    for arguments in ((lam, Erlang(2, mu), "eta"), (1, Erlang(2, 4), THIRD)):
        time = TIMES[name](InterjectionQueue(*arguments, 1))
        assert agree(at(time.laplace("s")).evalf(20), other.laplace(POINT), 14)
        assert agree(at(time.variance()), other.variance(), 14)
        assert agree(at(time.pdf(0)), other.pdf(0), 14)
    if name in ("fcfs", "high"):
        assert agree(at(time.cdf("x")).evalf(20), other.cdf(POINT), 14)


def test_what_has_no_formula():
    with pytest.raises(NoClosedFormError):
        InterjectionQueue(1, 4, THIRD, HALF).waiting_time().laplace("s")
    with pytest.raises(ParameterError, match="needs numbers"):
        InterjectionQueue(1, 4, THIRD, "c").waiting_time()


def value_of(formula, known, last=22):
    """A side of an equation in floats, with its series cut off and its names looked up."""
    if isinstance(formula, sympy.Sum | sympy.Product):
        *inner, (k, low, high) = formula.limits
        term = formula.func(formula.function, *inner) if inner else formula.function
        places = range(low, min(high, last) + 1)
        values = [value_of(term.xreplace({k: sympy.S(i)}), known, last) for i in places]
        return sum(values) if formula.func is sympy.Sum else np.prod(values)
    if isinstance(formula, AppliedUndef | sympy.Symbol):
        return known(formula)
    if formula.is_Add or formula.is_Mul or formula.is_Pow:
        parts = [value_of(part, known, last) for part in formula.args]
        return sum(parts) if formula.is_Add else np.prod(parts) if formula.is_Mul else pow(*parts)
    return float(formula)


@pytest.mark.parametrize(
    ("arrival", "share", "tolerance"),
    [(1, THIRD, HALF), (1, THIRD, [0, THIRD, HALF]), (5, Rational(1, 20), Rational(9, 10))],
)
def test_every_equation_of_section_2_holds(arrival, share, tolerance):
    queue = InterjectionQueue(arrival, 4, share, tolerance, digits=8)
    names = {"W_N": "normal", "W_I": "interjecting", "W_A": "any"}
    names |= {"W_C": "fcfs", "W_H": "high", "W_L": "low"}
    levels, found = np.array([*np.ravel(tolerance), *[HALF] * 50], float), {}

    def time(name):
        if name.is_Symbol:
            return TIMES[names[name.name]](queue)
        return (queue.passage_time if name.name == "T" else queue.waiting_time_at)(*name.args)

    def look_up(side):
        name, first = side.name, side.args[0] if side.args else None
        if name in ("E", "Var"):
            base, order = first.as_base_exp()
            return time(base).moment(order) if name == "E" else time(base).variance()
        if name in ("g", "w"):
            return time(sympy.Function("T" if name == "g" else "W")(first)).laplace(POINT)
        if name in ("D_I", "D_C"):
            given = (first, tolerance) if name == "D_I" else (share, first)
            moved = InterjectionQueue(DISGUISED, 4, *given, digits=8)
            return moved.sensitivity("interjecting" if name == "D_I" else "tolerance")
        if name[-3:] in names:
            law = time(sympy.Symbol(name[-3:]))
            return (law.pdf if name.startswith("f_") else law.laplace)(POINT, digits=8)
        return {
            "rho": lambda: arrival / 4,
            "p": lambda: queue.number_in_system().pmf(first),
            "t": lambda: levels[first - 1],
            "c": lambda: 1 - np.prod(1 - levels[:first]),
        }[name]()

    def known(side):
        return found[side] if side in found else found.setdefault(side, float(look_up(side)))

    equations = queue.formulas()
    assert len(equations) > 15
    for equation in equations:
        whole = dict.fromkeys((s for s in equation.lhs.free_symbols if s.is_integer), 2)
        left, right = (value_of(at(side.subs(whole)), known, 14) for side in equation.args)
        assert left == pytest.approx(right, rel=1e-5), equation.lhs


def test_the_matrix_equations_give_the_wait():
    arrivals = MarkedArrivals([[-5, 1], [0, -3]], [[[3, 1], [0, 1]], [[0, 0], [2, 0]]])
    queue = InterjectionQueue(arrivals, Erlang(2, 40), tolerance=HALF)
    sides, known = {}, {}
    for equation in queue.formulas():
        sides.setdefault(str(equation.lhs), at(equation.rhs))

    def value(side, n=1):
        if isinstance(side, sympy.MatrixSymbol):
            return known[side.name] if side.name in known else value(sides[side.name], n)
        if isinstance(side, sympy.Identity | sympy.OneMatrix | sympy.ImmutableMatrix):
            return np.array(side.as_explicit(), float)
        if not side.atoms(sympy.MatrixSymbol, sympy.Identity):
            return float(side.subs(dict.fromkeys(side.free_symbols, n)))
        parts = [value(part, n) for part in side.args]
        if isinstance(side, sympy.MatPow):
            return np.linalg.matrix_power(parts[0], int(parts[1]))
        if isinstance(side, sympy.Trace | sympy.KroneckerProduct):
            return np.trace(*parts) if len(parts) == 1 else np.kron(*parts)
        product = parts[0]
        for part in parts[1:]:
            product = np.dot(product, part) if not side.is_Add else product + part
        return product

    state = QBD(*(value(sides[f"A_{k}"]) for k in (2, 1, 0)), digits=10)
    known["R"] = state.rate_matrix()
    assert value(sides["R"]) == pytest.approx(known["R"])
    known["pi_0"] = np.ones((1, 2))
    for _ in range(60):
        known["pi_1"] = value(sides["pi_1"])
        known["pi_0"] = value(sides["pi_0"])
    scale = float(queue.number_in_system().pmf(0)) / known["pi_0"].sum()
    known |= {name: scale * known[name] for name in ("pi_0", "pi_1")}
    assert value(sides["E(W_A)"]) == pytest.approx(float(queue.waiting_time().mean()))
    assert value(sides["p_I(n)"], 2) == pytest.approx(float(queue.number_in_system(2).pmf(2)))
    passages = {41: np.eye(4)}
    for n in range(40, 0, -1):
        known["G_next"] = passages[n + 1]
        passages[n] = value(sides["G_n"], n)
    for kind, letter in enumerate("NI", 1):
        total, known["w_n"] = value(sides[f"p_{letter}(0)"]), value(sides["w_0"])
        for n in range(1, 15):
            known |= {"G_n": passages[n], "w_prev": known["w_n"]}
            known["w_n"] = value(sides["w_n"])
            total += value(sides[f"v_{letter}(n, s)"], n)
        assert total == pytest.approx(float(queue.waiting_time(kind).laplace(POINT)))


def test_formulas_are_in_the_users_symbols():
    equations = InterjectionQueue("a", "n", "k", "s").formulas()
    assert all(isinstance(equation, sympy.Eq) for equation in equations)
    assert (
        str(next(e.rhs for e in equations if e.lhs == E(sympy.Symbol("W_A")))) == "-a/(n*(a - n))"
    )
    assert "aligned" in to_latex(equations)
