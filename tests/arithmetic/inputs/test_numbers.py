import random
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from helpers import lam, mu
from sympy import Rational

from appl_py import ApplError, Constant, Exponential, Normal, ParameterError, TooLargeError
from appl_py.queues import TransientQueue


def read(value):
    return Constant(value).mean()


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (0.45, "9/20"),
        (10 / 9, "10/9"),
        (1e-3, "1/1000"),
        (1 / 3, "1/3"),
        (-2.5, "-5/2"),
        (0.1 + 0.2, "30000000000000004/100000000000000000"),
        (1e22, 10**22),
        (Fraction(2, 7), "2/7"),
        (Decimal("0.125"), "1/8"),
        (np.int64(7), 7),
        (np.float32(0.1), "1/10"),
        (np.float64(10 / 9), "10/9"),
        (mpmath.mpf("0.45"), "9/20"),
        (sympy.Float(0.45), "9/20"),
        ("10/9", "10/9"),
        (" 1e-3 ", "1/1000"),
        ("−2", -2),
        ("2^-1", "1/2"),
        ("10²", 100),
        ("½", "1/2"),
        ("-2**2", -4),
        ("(1 + 2) * 3", 9),
        (".5", "1/2"),
    ],
)
def test_a_number_means_what_its_writer_meant(given, meant):
    assert read(given) == Rational(meant)


def test_names_are_positive_symbols_unless_they_may_be_negative():
    assert Exponential("λ").mean() == Exponential("lambda").mean() == 1 / lam
    assert Exponential("2*mu").mean() == 1 / (2 * mu)
    assert Normal("m", 1).mean().is_positive is None


def test_a_symbol_without_assumptions_comes_back_as_itself():
    own = sympy.Symbol("mu")
    time = TransientQueue(1, own).sojourn_time(2)
    assert time.std().free_symbols == time.cdf(1).free_symbols == {own}
    assert Exponential(own).std() == 1 / own


@pytest.mark.parametrize(
    "text",
    [
        "",
        "1,5",
        "1/0",
        "2 mu",
        "1 +",
        "(1",
        "nan",
        "sqrt(-1)",
        "__import__('os')",
        "x.y",
        "1½",
        "oo - oo",
        "open(1)",
        "0**-1",
        "log(0)",
    ],
)
def test_bad_text_names_the_argument(text):
    with pytest.raises(ParameterError, match="rate"):
        Exponential(text)


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9",
        "1e999999",
        "(" * 500 + "1" + ")" * 500,
        "1+" * 9000 + "1",
        "(a+b+c)**9999",
        "-" * 900 + "1",
        "exp(exp(exp(99)))",
    ],
)
def test_huge_text_is_refused(text):
    with pytest.raises(TooLargeError, match="limits"):
        Exponential(text)


def test_fuzzed_text_gives_a_real_value_or_an_error():
    rng, read_count = random.Random(1), 0
    tokens = [
        *"0123456789+-*/^().e,λ_ ²½",
        "**",
        "mu",
        "oo",
        "pi",
        "sqrt(",
        "exp(",
        "log(",
        "sin(",
        "abs(",
        "99",
    ]
    for _ in range(4000):
        text = "".join(rng.choices(tokens, k=rng.randint(1, 9)))
        try:
            value = read(text)
        except ApplError:
            continue
        read_count += 1
        assert not value.has(sympy.nan, sympy.zoo, sympy.I, sympy.Float, sympy.oo), text
    assert read_count > 200


def test_integers_past_pythons_limit_on_digits_print():
    value = TransientQueue(1, "1000003/999999").sojourn_time(500).variance()
    assert len(str(value)) > 20_000
