"""A parameter is never mixed up with the point."""

import json
import warnings

import pytest
import sympy

import appl_py as ap
from appl_py import appl
from appl_py.cli import main
from appl_py.queues import InterjectionQueue, QPolicyQueue, TransientQueue


def names(formula):
    return {symbol.name for symbol in formula.free_symbols}


@pytest.mark.parametrize("name", ["PDF", "CDF", "SF", "CHF", "IDF"])
def test_appls_default_point_gives_way(name):
    function = getattr(appl, name)
    assert names(function(ap.Exponential("a"))) == {"a", "x"}
    assert function(ap.Exponential("x")) == function(ap.Exponential("x"), "t")
    assert names(function(ap.Exponential("x*t"))) == {"x", "t", "z"}


def test_a_letter_that_is_passed_is_the_users():
    assert appl.CDF(ap.Normal("x", 1), "x") == sympy.S.Half
    assert names(appl.MGF(ap.Exponential("t"))) == {"t", "x"}
    assert ap.Exponential("x").latex("x").startswith("f(x)")


def test_latex_chooses_a_free_letter():
    assert ap.to_latex(ap.Exponential("x")).startswith("f(t)")


def test_text_and_joint_densities_choose_free_letters():
    law = ap.Exponential("x*t*z*u*v*w*x0") + 1
    assert "pdf(x_1)" in repr(law)
    joint = ap.joint_of_sums(0, ap.Exponential("t1"), ap.Exponential("x_2"))
    assert joint.latex().startswith("f(z_{1}, z_{2})")


@pytest.mark.parametrize(
    "make",
    [
        lambda: TransientQueue("2*t", 3),
        lambda: TransientQueue(1, ap.Erlang(2, "2 + cos(x)")),
        lambda: QPolicyQueue("1/(1 + time)", 2),
        lambda: InterjectionQueue("t", 2, 0.5, 1),
    ],
)
def test_a_rate_in_time_gets_a_warning(make):
    with pytest.warns(UserWarning, match="taken as a constant") as caught:
        make()
    assert caught[0].filename == __file__


def test_other_rates_get_none():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        TransientQueue("theta", "2 + sin(1)")


def test_the_command_warns_and_takes_another_letter(capsys):
    line = "transient --arrival 1+sin(t) --service 2 --customers 2 --format json"
    with pytest.raises(SystemExit) as end:
        main(line.split())
    out, error = capsys.readouterr()
    assert (end.value.code, error.count("\n"), error[:16]) == (0, 1, "warning: arrival")
    data = json.loads(out)
    value = sympy.S(data["pdf"]).subs({"t": 0, data["variable"]: 3})
    assert value == TransientQueue(1, 2).sojourn_time(2).pdf(3)
