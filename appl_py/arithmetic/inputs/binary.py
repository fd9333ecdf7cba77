"""The number that a binary float stands for: 0.1 is 1/10, 10/9 is 10/9, and 2.0**60 is 2⁶⁰."""

import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any

from mpmath.libmp import from_rational, prec_to_dps, to_rational, to_str

from appl_py.arithmetic.lazy import np

PLAIN_DIGITS = 12
LARGEST_DENOMINATOR = 10**6
DOUBLE_BITS = 53
_DOUBLE_DIGITS = 15


def meant_by_float(value: float) -> Fraction:
    """What a finite Python float stands for."""
    if value.is_integer() and abs(value) <= 2**DOUBLE_BITS:
        return Fraction(int(value))
    shortest = float.__repr__(value)  # NumPy's own text depends on its print options
    return _meant(Fraction(value), DOUBLE_BITS, shortest, lambda guess: float(guess) == value)


def meant_by_numpy(value: Any) -> Fraction:
    """What a finite NumPy float of any width stands for."""
    exact, bits = Fraction(*value.as_integer_ratio()), np.finfo(type(value)).nmant + 1
    if bits >= DOUBLE_BITS:
        return meant_by_mpf(from_rational(exact.numerator, exact.denominator, bits, "n"))
    return _meant(exact, bits, np.format_float_scientific(value), lambda guess: False)


def meant_by_mpf(mpf: tuple[int, int, int, int], bits: int | None = None) -> Fraction:
    """What a finite float of mpmath stands for. It does not record its precision; SymPy's does."""
    exact, precision = Fraction(*map(int, to_rational(mpf))), bits or max(DOUBLE_BITS, mpf[3])

    def rounds_to_it(guess: Fraction) -> bool:
        return bool(from_rational(guess.numerator, guess.denominator, precision, "n") == mpf)

    most = prec_to_dps(precision)
    numerals = [to_str(mpf, digits) for digits in range(most, most + 5)]
    shortest = next((n for n in numerals if rounds_to_it(Fraction(Decimal(n)))), numerals[-1])
    if precision > DOUBLE_BITS and bits is None and shortest != numerals[0]:
        guess = exact.limit_denominator(LARGEST_DENOMINATOR)  # nobody typed all of these digits
        return guess if exact.denominator > 1 and rounds_to_it(guess) else exact
    return _meant(exact, precision, shortest, rounds_to_it)


def _meant(
    exact: Fraction, bits: int, shortest: str, rounds_to_it: Callable[[Fraction], bool]
) -> Fraction:
    """The simplest of the float itself, its shortest decimal, and a fraction that rounds to it."""
    decimal = Fraction(Decimal(shortest))
    digits = shortest.partition("e")[0].replace(".", "").strip("-0")
    if decimal == exact:
        return exact
    mantissa = abs(exact.numerator) // (exact.numerator & -exact.numerator)
    typed = len(digits) <= min(_DOUBLE_DIGITS, int((bits - 1) * math.log10(2)))
    if exact.denominator == 1:
        return decimal if typed and int(digits) < mantissa else exact
    if len(digits) <= PLAIN_DIGITS:
        return decimal if typed or mantissa.bit_length() > bits // 4 else exact
    if mantissa.bit_length() <= bits // 2:
        return exact
    if bits >= DOUBLE_BITS and not _is_near_a_fraction(decimal):
        return decimal
    guess = decimal.limit_denominator(LARGEST_DENOMINATOR)
    return guess if guess.denominator > 1 and rounds_to_it(guess) else decimal


def _is_near_a_fraction(x: Fraction) -> bool:
    """Whether a simple one may round to x. So near, it would be a convergent (Legendre)."""
    top, bottom, before, last = abs(x.numerator), x.denominator, 1, 0
    if top > 100 * bottom:
        return True
    while bottom and last <= LARGEST_DENOMINATOR:
        if bottom * 10**13 < x.denominator * last:  # |x·last - p| = bottom / x.denominator
            return True
        times, rest = divmod(top, bottom)
        top, bottom, before, last = bottom, rest, last, before + times * last
    return last <= LARGEST_DENOMINATOR
