"""Random values as floats with error bounds, any of which can be had again to more digits.

A value that is too vague is refined and never drawn anew, so that no bias comes of it.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, TypeVar

from flint import arb, ctx
from sympy import Expr

from appl_py.arithmetic.errors import PrecisionError
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.floats import EPSILON, Floats, nearest_float
from appl_py.arithmetic.numeric.precision import (
    UnsettledError,
    accuracy,
    limited_effort,
    working_precision,
)

Result = TypeVar("Result")
_PRECISIONS = (256, 1024, 4096, 16_384, 65_536)
_TIE_BITS = 4096  # values that agree this far are equal
_VAGUE = 2.0**-32
_NEGLIGIBLE = 1e-290


@dataclass
class Draws:
    """`exact(i)` is draw i at the working precision.

    Draws with the same label are the same atom. The label of any other draw is NaN.
    """

    floats: Floats
    labels: Any
    exact: Callable[[int], arb]

    def __len__(self) -> int:
        return len(self.labels)

    def at(self, i: int) -> arb:
        return arb(self.floats.value[i]) if self.floats.error[i] == 0 else self.exact(i)

    def take(self, places: Any) -> Draws:
        return Draws(self.floats[places], self.labels[places], lambda i: self.at(places[i]))

    def each(self, chosen: Any, compute: Callable[[int], Any]) -> Any:
        """A function of each chosen draw, which is called once for each atom."""
        places = np.flatnonzero(chosen)
        _, first, back = np.unique(
            self.labels[places], return_index=True, return_inverse=True, equal_nan=False
        )
        return np.array([compute(i) for i in places[first].tolist()])[back]

    def settle(self, chosen: Any) -> Draws:
        """Make the chosen draws the floats that are nearest to them."""
        if chosen.any():
            found = self.each(chosen, lambda i: refined(lambda: _nearest(self.at(i))))
            self.floats[chosen] = Floats(*found.T)
        return self

    def vague(self) -> Any:
        """Which draws have too few digits to be handed out."""
        value, error = self.floats.value, self.floats.error
        return ~(error <= abs(value) * _VAGUE + _NEGLIGIBLE) | np.isinf(value)

    def sides(self, bound: Expr) -> Any:
        """-1, 0 or 1 as each draw is below, at or above a finite number."""
        mark = nearest_float(bound)
        gap, error = self.floats.value - mark.value, self.floats.error + mark.error
        result, close = np.sign(gap), ~(abs(gap) >= 2 * error) | np.isinf(error)
        result[close] = self.each(close, lambda i: sign_of(lambda: self.at(i) - ball(bound)))
        return result


def joined(parts: Sequence[Draws]) -> Draws:
    """Several sets of draws, one after another."""
    starts = [0, *accumulate(map(len, parts))]

    def exact(i: int) -> arb:
        k = bisect_right(starts, i) - 1
        return parts[k].at(i - starts[k])

    values, errors, labels = zip(
        *(
            (part.floats.value, part.floats.error, numbered(part.labels) * len(parts) + k)
            for k, part in enumerate(parts)
        )
    )
    floats = Floats(np.concatenate(values), np.concatenate(errors))
    return Draws(floats, np.concatenate(labels), exact)


def numbered(labels: Any) -> Any:
    """Labels for the same atoms that are whole numbers under the number of draws."""
    known = ~np.isnan(labels)
    if not len(own := labels[known]):
        return labels
    if np.ptp(own) < len(labels) and (own == np.rint(own)).all():
        return labels - own.min()
    result = labels.copy()
    result[known] = np.unique(own, return_inverse=True)[1]
    return result


def refined(attempt: Callable[[], Result | None]) -> Result:
    """What an attempt gives at the first precision that is enough for it."""
    with limited_effort():
        for bits in _PRECISIONS:
            with working_precision(bits):
                try:
                    if (result := attempt()) is not None:
                        return result
                except UnsettledError:
                    continue
    raise PrecisionError(
        "a random value cannot be had to the digits that the operations on it need: "
        "rescale or truncate the distribution"
    )


def _nearest(value: arb) -> tuple[float, float] | None:
    if accuracy(value) >= 80:
        result = float(value)
        exact = value.is_exact() and value == result
        return result, 0.0 if exact else EPSILON * abs(result) + 5e-324
    return (0.0, 5e-324) if value.is_finite() and float(abs(value).upper()) == 0 else None


def sign_of(gap: Callable[[], arb]) -> int:
    """The sign of a difference between draws."""

    def attempt() -> int | None:
        value = gap()
        if value > 0 or value < 0:
            return 1 if value > 0 else -1
        tied = ctx.prec >= _TIE_BITS and value.is_finite() and value.rad() < _NEGLIGIBLE
        return 0 if tied or value.is_zero() else None

    return refined(attempt)
