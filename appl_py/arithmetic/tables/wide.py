"""Arrays of numbers that are each the sum of two floats (Dekker, 1971).

Sums and products keep about 100 bits, and `exp` and `log` keep `WIDE_BITS`. NumPy's `longdouble`
would not do: on Windows and on Apple's processors it is float64.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from typing import Any

from flint import arb

from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.precision import working_precision

WIDE_BITS = 68
_SPLITTER = 2.0**27 + 1
_STEP_BITS = 14  # exp looks up 2^(k/2¹⁴)


def _halves(x: Any) -> tuple[Any, Any]:
    """Two floats of 26 bits, whose products are exact."""
    high = _SPLITTER * x
    high -= high - x
    return high, x - high


def _renormalised(large: Any, small: Any) -> Wide:
    total = large + small
    return Wide(total, small - (total - large))


class Wide:
    """`high` is the nearest float, and `low` is the rest."""

    __slots__ = ("high", "low")
    __array_ufunc__ = None  # an array on the left leaves the operation to this class

    def __init__(self, high: Any, low: Any = None) -> None:
        self.high, self.low = high, np.zeros(np.shape(high)) if low is None else low

    @staticmethod
    def of(balls: Iterable[arb], *shape: int) -> Wide:
        """The midpoints of some finite balls."""
        pairs = [(high := float(ball), float(ball - high)) for ball in balls]
        high, low = np.array(pairs).reshape(-1, 2).T
        return Wide(*(np.ascontiguousarray(part).reshape(shape or -1) for part in (high, low)))

    @staticmethod
    def joined(parts: list[Wide], axis: int = 0) -> Wide:
        highs, lows = [part.high for part in parts], [part.low for part in parts]
        return Wide(np.concatenate(highs, axis), np.concatenate(lows, axis))

    def balls(self) -> list[arb]:
        pairs = zip(np.ravel(self.high).tolist(), np.ravel(self.low).tolist())
        return [(arb(high) + low).mid() for high, low in pairs]

    def reshape(self, *shape: int) -> Wide:
        return Wide(self.high.reshape(shape), self.low.reshape(shape))

    def __getitem__(self, places: Any) -> Wide:
        return Wide(self.high[places], self.low[places])

    def __setitem__(self, places: Any, other: Any) -> None:
        wide = isinstance(other, Wide)
        self.high[places], self.low[places] = (other.high, other.low) if wide else (other, 0.0)

    def __neg__(self) -> Wide:
        return Wide(-self.high, -self.low)

    def __add__(self, other: Any) -> Wide:
        wide = isinstance(other, Wide)
        second = other.high if wide else other
        total = self.high + second
        moved = total - self.high
        rest = (self.high - (total - moved)) + (second - moved) + self.low
        return _renormalised(total, rest + other.low if wide else rest)

    def __sub__(self, other: Any) -> Wide:
        return self + -other

    def __rsub__(self, other: Any) -> Wide:
        return -self + other

    def __mul__(self, other: Any) -> Wide:
        wide = isinstance(other, Wide)
        second = other.high if wide else other
        (a, b), (c, d), product = _halves(self.high), _halves(second), self.high * second
        rest = ((a * c - product) + a * d + b * c) + b * d + self.low * second
        return _renormalised(product, rest + self.high * other.low if wide else rest)

    __radd__, __rmul__ = __add__, __mul__

    def sum(self) -> Wide:
        """Along the first axis."""
        total = self
        while (size := len(total.high)) > 1:
            pairs = total[: size // 2] + total[size // 2 : size - size % 2]
            total = Wide.joined([pairs, total[-1:]]) if size % 2 else pairs
        return total[0]


def nearest(x: Any) -> Any:
    """The floats of an array of either kind."""
    return x.high if isinstance(x, Wide) else x


def scaled(x: Any, factor: Any) -> Any:
    """A product with 0, ±1 or another power of two, which is exact."""
    return Wide(x.high * factor, x.low * factor) if isinstance(x, Wide) else x * factor


def reciprocal(x: Any) -> Wide:
    """Of floats."""
    return Wide(1 / x) + (1.0 - Wide(1 / x) * x).high / x


def where(condition: Any, first: Any, second: Any) -> Any:
    if not isinstance(first, Wide):
        return np.where(condition, first, second)
    other = second if isinstance(second, Wide) else Wide(second, 0.0)
    return Wide(
        *(
            np.where(condition, a, b)
            for a, b in zip((first.high, first.low), (other.high, other.low))
        )
    )


@cache
def _powers_of_two() -> tuple[Wide, float, Wide]:
    """The table, and its step as a float of 24 bits and the rest."""
    with working_precision(160):
        step = arb.const_log2() / 2**_STEP_BITS
        coarse, fine = (Wide.of((step * k * unit).exp() for k in range(128)) for unit in (128, 1))
        lead = float(np.float32(float(step)))
        return (coarse[:, None] * fine).reshape(-1), lead, Wide.of([step - lead])[0]


def exp(x: Any, full: bool = False) -> Any:
    """With `full` it keeps 100 bits, at five times the cost."""
    if not isinstance(x, Wide):
        return np.exp(x)
    table, lead, rest = _powers_of_two()
    high = x.high.clip(-2000, 2000)
    steps = np.rint(high * (1 / (lead + rest.high)))
    whole = steps.astype(np.int32)
    entry = table[(whole & (2**_STEP_BITS - 1)).astype(np.intp)]
    if full:
        small = Wide(high - steps * lead) + x.low - rest * steps
        r = small.high
        growth = small + scaled(small * small, 0.5) + r**3 * (1 / 6 + r * (1 / 24 + r / 120))
        result = entry + entry * growth
    else:
        r = (high - steps * lead) + (x.low - steps * rest.high)
        growth = r + r * r * (0.5 + r * (1 / 6 + r * (1 / 24)))
        result = _renormalised(entry.high, entry.low + entry.high * growth)
    return scaled(result, np.ldexp(1.0, whole >> _STEP_BITS))


def log(x: Any, full: bool = False) -> Any:
    """By one step of Newton's from the float."""
    if not isinstance(x, Wide):
        return np.log(x)
    guess = np.log(x.high)
    back = exp(Wide(guess, 0.0), full)
    step = ((x.high - back.high) + (x.low - back.low)) / back.high
    return Wide(guess, 0.0) + (step - step * step / 2 if full else step)


def log_one_plus_exp(x: Any, full: bool = False) -> Any:
    """log(1 + eˣ)."""
    above = nearest(x) > 0
    small = exp(scaled(x, 1.0 - 2 * above), full)
    return scaled(x, above) + (log(small + 1.0, full) if isinstance(x, Wide) else np.log1p(small))


def log_exp_less_one(x: Any) -> Any:
    """log(eˣ - 1), for x > 0."""
    return x + log(1.0 - exp(-x, True) if isinstance(x, Wide) else -np.expm1(-x), True)


def polynomial(terms: Wide, x: Any, sharp: int) -> Any:
    """Σ terms[k]·xᵏ. Terms past `sharp` are small, so floats will do for them."""
    high = nearest(x)
    sharp = sharp if isinstance(x, Wide) else -1
    total = np.zeros(high.shape)
    for term in terms.high[: sharp if sharp >= 0 else None : -1]:
        total *= high
        total += term
    if not isinstance(x, Wide):
        return total
    # Horner's rule, with each rounding error carried beside it (Graillat, Langlois and Louvet).
    (c, d), error = _halves(high), 0.0
    for k in range(sharp, -1, -1):
        (a, b), product, term = _halves(total), total * high, terms.high[k]
        lost = ((a * c - product) + a * d + b * c) + b * d + total * x.low
        total = product + term
        moved = total - product
        error = error * high + (
            lost + ((product - (total - moved)) + (term - moved)) + terms.low[k]
        )
    return Wide(total, 0.0) + error


def gathered(values: Wide, owner: Any, total: Any) -> Wide:
    """The sum for each owner. The parts on the grid of the total's last place add up exactly."""
    grid = 4 * total[owner]
    coarse = (values.high + grid) - grid
    rest = np.bincount(owner, (values.high - coarse) + values.low, len(total))
    return Wide(np.bincount(owner, coarse, len(total))) + rest
