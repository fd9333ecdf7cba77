"""Bounds on the errors of SciPy's special functions, which its documentation does not give.

Each takes a result and its arguments. They were measured against Arb, and the tests repeat that.
"""

from collections.abc import Callable
from typing import Any

from appl_py.arithmetic.lazy import np, scipy

_ULP = 2.0**-53
_FLUSHED = 1e-303  # results near the end of the normal floats may come back as zero
_LONGEST_SERIES = 1e5  # the shape past which `gammainc` stops its series too early
_BETA_UNDERFLOW = 1e-215


def _depth(result: Any) -> Any:
    """The size of a result's exponent, whose rounding is a relative error of the result."""
    return abs(np.log(abs(result) + _FLUSHED))


def _in_ulps(ulps: Any, result: Any) -> Any:
    return ulps * _ULP * abs(result) + _FLUSHED


def _plain(result: Any, x: Any) -> Any:
    return _in_ulps(16, result)


def _erfc(result: Any, x: Any) -> Any:
    return _in_ulps(16 + 2 * np.clip(x, 0, 30) ** 2, result)


def _incomplete_gamma(result: Any, a: Any, x: Any) -> Any:
    tail = np.minimum(result, 1 - result + _ULP)
    # Away from x = a, the factor xᵃ·exp(-x)/Γ(a) comes from logarithms that cancel.
    logarithms = abs(a * np.log(x + _FLUSHED)) + x + abs(scipy.special.gammaln(a))
    ulps = np.where(abs(x - a) > 0.39 * a, 3 * logarithms, 16 * _depth(tail) + 2 * abs(x - a))
    ulps = ulps + np.where((a < 2) & (x < 2), 1536, 128)
    error = _in_ulps(ulps, tail) + _in_ulps(np.where(a < 2, 64, 8), result)
    if np.any(a > _LONGEST_SERIES):
        cut_short = (a > _LONGEST_SERIES) & (x < a - 4.4 * np.sqrt(a))
        chernoff = np.exp(-((a - x) ** 2) / (2 * a))
        error = error + np.where(cut_short, chernoff, 0.0)
    return error


def _betainc(result: Any, a: Any, b: Any, x: Any) -> Any:
    tail = np.minimum(result, 1 - result + _ULP)
    ulps = 64 + 8 * _depth(tail) + 8 * abs(x * (a + b) - a) + 8 * np.minimum(a + b, 100)
    error = _in_ulps(ulps + 8 * np.sqrt(np.minimum(a, b)), tail) + _in_ulps(32, result)
    # With a small whole parameter it sums powers of 1 - x, which is rounded.
    summed = ((a % 1 == 0) & (a < 41)) | ((b % 1 == 0) & (b < 41))
    error = error + _in_ulps(np.where(summed, 2 * (a + b), 0), result)
    expanded = summed & (np.minimum(a, b) > 1) & (np.maximum(a, b) > 10)  # and cuts a series short
    error = error + _in_ulps(np.where(expanded, 5000, 0), tail)
    if np.any(result < _BETA_UNDERFLOW / _ULP):  # xᵃ may have underflowed on the way
        size = a * np.log(x) + b * np.log1p(-x) - scipy.special.betaln(a, b)
        error = error + np.minimum(np.exp(size + 10), _BETA_UNDERFLOW)
    return error


def _kv(result: Any, order: Any, x: Any) -> Any:
    error = _in_ulps(np.where(x < 3, 4096, 256) + 4 * _depth(result) + 16 * abs(order), result)
    return error + np.where(result == 0, np.exp(order**2 / (2 * x) - x), 0.0)


ERRORS: dict[str, Callable[..., Any]] = {
    "erf": _plain,
    "erfc": _erfc,
    "erfinv": _plain,
    "erfcinv": _plain,
    "gamma": _plain,
    "kv": _kv,
    "gammainc": _incomplete_gamma,
    "gammaincc": _incomplete_gamma,
    "betainc": _betainc,
}
