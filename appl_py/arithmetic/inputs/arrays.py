"""What the floats of an array stand for, by the rule of `binary.py`, without a loop in Python."""

from typing import Any

from appl_py.arithmetic.inputs.binary import (
    DOUBLE_BITS,
    LARGEST_DENOMINATOR,
    PLAIN_DIGITS,
    meant_by_float,
    meant_by_numpy,
)
from appl_py.arithmetic.lazy import np

_EXACT_POWERS = 22  # of ten, in float64
_FEW = 32
_CLOSE = 1e-3


def as_doubles(values: Any) -> Any:
    """An array as the float64 numbers that stand for what its entries do."""
    with np.errstate(all="ignore"):
        result = np.array(values, dtype=float, order="C")
        if values.dtype.kind != "f" or values.dtype.itemsize >= 8:
            return result
        flat, narrow, sizes = result.reshape(-1), np.ravel(values), np.finfo(values.dtype)
        bits = sizes.nmant + 1
        special = (abs(flat) > 2.0**bits) | (abs(flat) < sizes.tiny) | _is_short(flat, bits // 4)
        waiting = np.isfinite(flat) & (flat != 0)
        for digits in range(sizes.precision, sizes.precision + 4):
            at = np.flatnonzero(waiting & ~special)
            scale = _scale(flat[at], digits)
            decimal = np.rint(flat[at] * scale) / scale
            found = decimal.astype(values.dtype) == narrow[at]
            whole = flat[at] == np.rint(flat[at])
            flat[at[found & ~whole]], waiting[at[found | whole]] = decimal[found & ~whole], False
        distinct, places = np.unique(narrow[waiting], return_inverse=True)
        flat[waiting] = np.array([float(meant_by_numpy(v)) for v in distinct])[places]
    return result


def _is_short(x: Any, bits: int) -> Any:
    return np.ldexp(np.frexp(x)[0], bits) % 1 == 0


def _scale(x: Any, digits: int) -> Any:
    """The power of ten that puts so many digits before the point; NaN if no float holds it."""
    power = digits - 1 - np.floor(np.log10(abs(x)))
    table = np.array([float(10**k) for k in range(_EXACT_POWERS + 1)] + [np.nan])
    return table[np.where((power >= 0) & (power <= _EXACT_POWERS), power, -1).astype(int)]


def offsets(x: Any) -> Any:
    """What each finite entry stands for, less the entry."""
    with np.errstate(all="ignore"):
        result = np.sign(x) * _offsets(abs(x)) if len(x) > _FEW else np.full(len(x), np.nan)
    for i in np.flatnonzero(np.isnan(result)):
        meant, (top, bottom) = meant_by_float(float(x[i])), x[i].as_integer_ratio()
        gap = meant.numerator * bottom - top * meant.denominator
        result[i] = gap / (meant.denominator * bottom)
    return result


def _offsets(x: Any) -> Any:
    """The same for entries from zero up, with NaN for those that are too close to call."""
    half = np.spacing(x) / 2
    result, unsure = np.full(len(x), np.nan), np.zeros(len(x), bool)
    for digits in (17, 16, 15):
        scale = _scale(x, digits)
        miss = _to_whole(x, scale)
        gap = abs(miss) / (scale * half)
        result = np.where(gap < 1, miss / scale, result)
        unsure |= np.isnan(gap) | (abs(gap - 1) < 1e-9) | ((gap < 1) & (abs(miss) > 0.5 - 1e-9))
    plain = (gap < 1) & (np.rint(x * scale) % 10 ** (15 - PLAIN_DIGITS) == 0)
    unsure |= _is_short(x, DOUBLE_BITS // 2) | (abs(np.log10(x) - np.rint(np.log10(x))) < 1e-14)
    at = np.flatnonzero(~unsure & ~plain & (result != 0))
    part = x[at] % 1
    first, second = _denominators(part + result[at])
    near, far = (_to_whole(part, q) / q for q in (first, second))
    lead = abs(far - result[at]) - abs(near - result[at])
    best, bottom = np.where(lead >= 0, near, far), np.where(lead >= 0, first, second)
    fits = abs(best) < half[at]
    unsure[at] = (fits & (abs(lead) < 1e-15)) | (abs(abs(best) / half[at] - 1) < _CLOSE)
    result[at] = np.where(fits & (bottom > 1), best, result[at])
    return np.where((x % 1 == 0) & (x <= 2.0**DOUBLE_BITS), 0.0, np.where(unsure, np.nan, result))


def _to_whole(a: Any, b: Any) -> Any:
    """From the exact product a·b to the nearest whole number, by Dekker's splitting."""
    product = a * b
    a1, b1 = (v * (2.0**27 + 1) - (v * (2.0**27 + 1) - v) for v in (a, b))
    a2, b2 = a - a1, b - b1
    miss = (np.rint(product) - product) - (a1 * b1 - product + a1 * b2 + a2 * b1 + a2 * b2)
    return miss - np.rint(miss)


def _denominators(y: Any) -> tuple[Any, Any]:
    """Those of the simple fractions next to y on either side, by Euclid's algorithm."""
    first, second = np.ones(len(y)), np.ones(len(y))
    at, top, bottom, before, last = np.arange(len(y)), np.ones(len(y)), y, 0 * y, np.ones(len(y))
    while len(at):
        times, rest = np.divmod(top, bottom)
        following = before + times * last
        on = following <= LARGEST_DENOMINATOR
        if not on.all():
            a, b = before[~on], last[~on]
            first[at[~on]], second[at[~on]] = b, a + np.floor((LARGEST_DENOMINATOR - a) / b) * b
        at, top, bottom, before, last = at[on], bottom[on], rest[on], last[on], following[on]
    return first, second
