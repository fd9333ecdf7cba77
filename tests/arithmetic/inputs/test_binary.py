"""Floats of every library and width, alone and in arrays."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from sympy import Rational

from appl_py import Constant, ParameterError
from appl_py.arithmetic.inputs.arrays import as_doubles, offsets


def read(value):
    return Constant(value).mean()


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (mpmath.mpf(2**60), 2**60),
        (2.0**60, 2**60),
        (-(2.0**-60), -Rational(1, 2**60)),
        (float(2**53 + 2), 2**53 + 2),
        (1e23, 10**23),
        (1.2345678901234e20, 12345678901234 * 10**7),
        (5e-324, Rational(5, 10**324)),
        (sympy.Float(2**70), 2**70),
        (sympy.Float("0.1", 3), Rational(1, 10)),
        (sympy.Float("0.12345678901234567891"), Rational("0.12345678901234567891")),
        (np.float32(2**30), 2**30),
        (np.float32(2**-20), Rational(1, 2**20)),
        (np.float32(1e10), 10**10),
        (np.float16(0.1), Rational(1, 10)),
        (np.longdouble(0.1), Rational(1, 10)),
        (np.longdouble("0.1"), Rational(1, 10)),
        (np.longdouble(1) / 3, Rational(1, 3)),
        (np.uint64(2**64 - 1), 2**64 - 1),
        (mpmath.pi, sympy.pi),
        (mpmath.e, sympy.E),
        (mpmath.degree, sympy.pi / 180),
        (mpmath.fraction(1, 3), Rational(1, 3)),
        (mpmath.eps, Rational(1, 2**52)),
    ],
    ids=str,
)
def test_a_float_or_a_constant_is_itself(given, meant):
    assert read(given) == meant


def test_mpmath_at_a_high_precision():
    with mpmath.workdps(60):
        values = [mpmath.mpf(3**80), 1 + mpmath.mpf(2) ** -100, mpmath.mpf(1) / 7]
        values += [mpmath.mpf("0.1"), mpmath.mpf(0.1)]
    expected = [3**80, 1 + Rational(1, 2**100), Rational(1, 7), Rational(1, 10), Rational(1, 10)]
    assert list(map(read, values)) == expected
    with pytest.raises(ParameterError, match="no exact form"):
        read(mpmath.khinchin)


def test_print_options_change_nothing():
    with np.printoptions(legacy="1.13", precision=2):
        assert read(np.float64(0.1234567890123456)) == Rational("0.1234567890123456")
        assert read(np.float32(0.12345678)) == Rational("0.12345678")


def test_arrays_are_read_as_their_entries_are():
    rng = np.random.default_rng(0)
    parts = [10 ** rng.uniform(-8, 17, 2000), -rng.uniform(0, 1e5, 300).round(3)]
    x = np.concatenate([*parts, rng.integers(1, 10**7, 500) / rng.integers(1, 10**6, 500)])
    expected = [float(Fraction(read(v)) - Fraction(v)) for v in x.tolist()]
    assert (abs(offsets(x) - expected) <= 1e-9 * np.spacing(abs(x))).all()
    for narrow in (x[::4].astype(np.float32), np.arange(0, 31744, 64, "u2").view(np.float16)):
        assert as_doubles(narrow).tolist() == [float(read(v)) for v in narrow]
