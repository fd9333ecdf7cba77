"""Each identity comes out right, and about as short as a textbook has it."""

import re

import pytest
import sympy
from algebra.identities import IDENTITIES, VALUES

import appl_py as ap

SYMBOLS = {name: sympy.Symbol(name, positive=True) for name in VALUES}
SYMBOLS |= {name: sympy.Symbol(name, real=True) for name in "xy"}
SYMBOLS["k"] = sympy.Symbol("k", integer=True)
NAMES = {**vars(sympy), **{name: getattr(ap, name) for name in ap.__all__}, **SYMBOLS}
NAMES |= {"N": ap.Normal(0, 1), "U": ap.Uniform(0, 1), "E": ap.Exponential(1)}


def at_values(formula):
    return formula.xreplace({s: sympy.Rational(VALUES[s.name]) for s in formula.free_symbols})


def piece(formula):
    """The case that holds at the values."""
    while formula.has(sympy.Piecewise):
        formula = formula.replace(
            sympy.Piecewise,
            lambda *cases: next(value for value, holds in cases if at_values(holds)),
        )
    return formula


def flaws(call, textbook):
    found = piece(eval(call, dict(NAMES)))  # noqa: S307
    expected = sympy.sympify(textbook, SYMBOLS)
    assert abs(sympy.N(at_values(found) / at_values(expected), 30) - 1) < 1e-25, found
    size = sympy.count_ops(found) / max(sympy.count_ops(expected), 2)
    turned = re.search(r"\(-\w+ - \w+\)(\*|/|$)|/\(-\w+ - |\([pq] - 1\)", str(found))
    return [f"{size:.1f} times as long: {found}"] * (size > 1.5) + [f"signs: {found}"] * bool(
        turned
        and turned[0] not in textbook
        and not re.search(r"\*\*" + re.escape(turned[0]), str(found))
    )


@pytest.mark.parametrize(("call", "textbook"), IDENTITIES, ids=[call for call, _ in IDENTITIES])
def test_a_formula_is_right_and_short(call, textbook):
    assert flaws(call, textbook) == []


def test_a_formula_has_its_limit_where_it_would_be_nan():
    x, half = SYMBOLS["x"], sympy.S.Half
    assert (ap.Cauchy(0, 1) * ap.Cauchy(0, 1)).pdf(x).subs(x, 1) == 1 / sympy.pi**2
    assert (1 / ap.Cauchy(0, 2)).pdf(x).subs(x, 0) == 2 / sympy.pi
    difference = (ap.Gamma(SYMBOLS["a"], 1) - ap.Gamma(SYMBOLS["a"], 1)).pdf(x).subs(x, 0)
    assert [difference.subs(SYMBOLS["a"], a) for a in (2, half)] == [half / 2, sympy.oo]


def test_masses_at_a_name_are_one_short_formula():
    formula = (ap.Geometric("1/2") + ap.Geometric("1/3")).pmf("k")
    assert sympy.count_ops(piece(formula)) <= 10
