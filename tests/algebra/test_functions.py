"""Users' functions: ordinary Python on counts, and functions that call the library."""

import math
from fractions import Fraction

import mpmath
import pytest
import sympy
from helpers import agree, same
from sympy import Rational, exp

import appl_py as ap

U, D = ap.Uniform(0, 1), ap.DiscreteUniform(1, 6)
TABLE = {1: 5, 4: -2, 200: 1}
PLAIN_PYTHON = [
    lambda k: int(k == 3),
    lambda k: k in (5, 6),
    lambda k: k % 2 == 0,
    lambda k: k % 3,
    lambda k: 1 if k else 7,
    lambda k: k if k > 3 else 0,
    lambda k: max(k, 3) - min(k, 2),
    lambda k: TABLE.get(k, 0),
    lambda k: k / 2 == 1.5,
    lambda k: len(str(k)),
    lambda k: sum(range(k)),
    lambda k: math.gcd(k, 6),
    lambda k: sympy.gcd(k, 6),
    sympy.isprime,
]


def test_a_function_may_call_the_library():
    assert U.expect(lambda p: ap.Binomial(10, p).pmf(7)) == Rational(1, 11)
    assert D.expect(lambda a: D.expect(lambda b: a * b)) == Rational(49, 4)
    assert U.expect(lambda a: U.expect(lambda b: a * b)) == Rational(1, 4)
    assert ap.Gamma(2, 1).expect(lambda m: ap.Poisson(m).pmf(3)) == Rational(1, 8)


@pytest.mark.parametrize("function", PLAIN_PYTHON)
def test_ordinary_python_on_a_die(function):
    values = [int(function(k)) for k in range(1, 7)]
    assert D.expect(function) == Rational(sum(values), 6)
    assert D.transform(function) == ap.Empirical(values)


@pytest.mark.parametrize("function", PLAIN_PYTHON)
@pytest.mark.parametrize("mean", [2, 200])
def test_ordinary_python_on_an_endless_count(function, mean):
    with mpmath.workdps(30):
        masses = [mpmath.exp(-mean) * mean**k / mpmath.factorial(k) for k in range(500)]
        truth = sum(int(function(k)) * mass for k, mass in enumerate(masses))
        value = int(function(mean))
        chance = sum(mass for k, mass in enumerate(masses) if function(k) == value)
    assert agree(ap.Poisson(mean).expect(function), truth, 15)
    assert agree(ap.Poisson(mean).transform(function).pmf(value, 12), chance, 12)


def test_a_few_exceptions_stay_exact_with_symbols_too():
    assert ap.Poisson(2).expect(lambda k: 1 if k == 0 else 0) == exp(-2)
    m = sympy.Symbol("m", positive=True)
    assert same(ap.Poisson(m).expect(lambda k: 1 if k == 0 else 0), exp(-m))
    assert ap.maximum(ap.Normal(0, 1), 0).expect(lambda w: w == 0) == Rational(1, 2)


def test_decimal_atoms_equal_what_users_type():
    law = ap.Discrete({0.1: 0.25, "1/3": 0.75})
    for function in (lambda v: v == 0.1, lambda v: {0.1: 1}.get(v, 0), lambda v: 3 * v == 0.3):
        assert law.expect(function) == Rational(1, 4)
    assert law.expect(lambda v: v == Fraction(1, 3)) == Rational(3, 4)


def test_rounded_floats_give_a_number_with_fewer_digits():
    value = D.expect(math.exp)
    assert isinstance(value, sympy.Float)
    assert agree(value, D.expect(exp), 13)
    with pytest.raises(ap.PrecisionError, match="rounded floats"):
        D.expect(math.exp, digits=30)


@pytest.mark.parametrize(
    "function", [lambda x: 1 if x > 1 else 0, lambda x: sympy.floor(x) == 3, math.exp, int]
)
def test_a_density_needs_a_formula(function):
    for call in (ap.Exponential(1).expect, ap.Exponential(1).transform):
        with pytest.raises(ap.ParameterError, match=r"sympy\.Piecewise"):
            call(function)


def test_a_function_that_fails_names_the_value():
    with pytest.raises(ap.ParameterError, match=r"at 2.*KeyError"):
        D.expect(lambda k: TABLE[k])


@pytest.mark.parametrize(
    ("shift", "function"),
    [
        (lambda k: k + 1, int),
        (lambda k: k + 1, sympy.isprime),
        (lambda k: 50 * k, lambda k: k % 100 == 0),
        (lambda k: 1000 * k, lambda k: k // 1000 == 4),
        (lambda k: k + 10**7, lambda k: k == 10**7 + 1),
        (lambda k: k / 2, lambda k: math.gcd(int(k), 6)),
        (lambda k: k**2, lambda k: k % 5 == 1),
    ],
)
def test_ordinary_python_on_a_mapped_count(shift, function):
    terms = (int(function(shift(k))) * Rational(2**k, math.factorial(k)) for k in range(60))
    assert agree(shift(ap.Poisson(2)).expect(function), sum(terms) * exp(-2), 15)


def test_an_exception_far_into_a_long_tail_is_seen():
    truth = Rational(99, 100) ** 249 - Rational(99, 100) ** 259
    assert agree(ap.Geometric(0.01).expect(lambda k: k // 10 == 25), truth, 15)
    rare = sum(Rational(100**k, math.factorial(k)) for k in range(300, 310)) * exp(-100)
    assert agree(ap.Poisson(100).expect(lambda k: k // 10 == 30), rare, 15)


def test_calls_inside_a_function_know_the_range_of_its_argument():
    assert U.expect(lambda a: U.expect(lambda b: abs(a - b))) == Rational(1, 3)
    with pytest.raises(ap.ParameterError, match="undefined"):
        ap.Uniform(0, 2).expect(lambda p: ap.Bernoulli(p).mean())


def test_the_ends_of_an_image_of_a_count():
    assert ap.Poisson(3).transform(sympy.sin).support == (-1, 1)
    assert (ap.Poisson(3) % 1000).support == (0, 999)
    assert ap.Poisson(3).transform(lambda k: int(k) // 1000).support == (0, sympy.oo)
