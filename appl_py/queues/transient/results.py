"""From an engine's values, which are exact, balls or floats, to what users get."""

from __future__ import annotations

from typing import Any

from flint import arb
from mpmath.libmp import prec_to_dps
from sympy import Expr, S, oo

from appl_py.algebra import answers
from appl_py.arithmetic.errors import ApplError, PrecisionError
from appl_py.arithmetic.exact.field import to_sympy
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import as_float, rounded
from appl_py.arithmetic.numeric.floats import Floats
from appl_py.arithmetic.numeric.precision import DEFAULT_DIGITS, working_precision

_FLOAT_ERROR = 1e-8


def to_digits(value: Any, digits: int | None) -> Expr:
    """An exact value or a ball, with the digits asked for, or else with all that it has."""
    if isinstance(value, arb):
        try:
            return answers.vouched(value, digits, DEFAULT_DIGITS)
        except PrecisionError as error:
            raise PrecisionError(
                f"{error}; dtype=float gives all entries to 8 digits of the largest"
            ) from None
    value = value if isinstance(value, Expr) else to_sympy(value)
    return rounded(value, digits) if digits else value


def checked_floats(found: Floats) -> Any:
    """Values for `dtype=float`, unless their errors are too large beside the largest."""
    finite = ~np.isinf(found.value)
    largest, error = (np.max(abs(v[finite]), initial=0) for v in (found.value, found.error))
    if not error <= _FLOAT_ERROR * largest:
        raise PrecisionError(
            f"dtype=float needs 8 digits, and the error may be {error:.1e} in {largest:.1e}: "
            "leave out dtype for the digits that can be had"
        )
    return found.value


def as_floats(values: list[Expr]) -> Any:
    """Exact values and Floats as an array."""
    floats = np.array([float(v) if v.is_Float else as_float(v) for v in values])
    shares = [10.0 ** -prec_to_dps(v._prec) if v.is_Float else 0.0 for v in values]
    return checked_floats(Floats(floats, np.nan_to_num(abs(floats)) * shares))


def why_no_correlation(first: Any, second: Any) -> str | None:
    """Of two sojourn times with these variances."""
    if first == 0 or second == 0:
        return "one of the sojourn times is constant"
    infinite = first is oo or (isinstance(first, float) and first == float("inf"))
    return "the variances are infinite" if infinite else None


def correlation(covariance: Any, first: Any, second: Any) -> Any:
    """From a covariance and the two variances, and of their kind."""
    if cause := why_no_correlation(first, second):
        raise ApplError(f"the correlation is undefined: {cause}")
    if isinstance(first, float):
        return float(covariance / first**0.5 / second**0.5)
    if isinstance(first, arb):
        with working_precision(96):
            return S.Zero if covariance == 0 else covariance / (first * second).sqrt()
    covariance, first, second = (to_digits(v, None) for v in (covariance, first, second))
    return answers.over_root(covariance, first * second)
