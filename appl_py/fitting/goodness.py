"""The Kolmogorov–Smirnov test."""

from __future__ import annotations

from typing import Any, NamedTuple

from flint import arb
from sympy import Expr, Rational

from appl_py.algebra.answers import vouched
from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.modes import balls
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import (
    DEFAULT_DIGITS,
    aiming_at,
    limited_effort,
    to_digits,
)
from appl_py.families.kolmogorov import KolmogorovSmirnov
from appl_py.fitting.data import Data

_MOST_EXACT = 20


class KSResult(NamedTuple):
    """The result of `ks_test`."""

    statistic: Expr
    p_value: Expr


def ks_test(X: Any, data: Any, digits: int | None = None) -> KSResult:
    """The greatest distance between the cdf of X and that of the data, and the chance of as much.

    That chance does not hold if the parameters of X were fitted to the same data.

    >>> from appl_py import Uniform
    >>> ks_test(Uniform(0, 1), [0.1, 0.2, 0.5])
    KSResult(statistic=1/2, p_value=1/3)
    """
    if not isinstance(X, Distribution):
        raise ParameterError(f"X must be a distribution, got {short_repr(X)}")
    if (law := X._numeric("X in a test")).has_atoms:
        raise ParameterError("X must have no atoms: the law of the statistic holds for densities")
    observed, wanted = Data(data), reading.optional_digits(digits)
    order, n = np.argsort(observed.values, kind="stable"), observed.size
    x = observed.values[order]
    gaps = (levels := X.cdf(x)) - np.arange(n) / n
    gaps = np.stack([gaps, 1 / n - gaps])
    if not observed.is_of_floats and abs(X.cdf(np.nextafter(x, np.inf)) - levels).max() > 1e-8:
        order, gaps = np.array(sorted(range(n), key=observed.exact)), np.zeros((2, n))
    # Floats find the few values that may be the farthest, unless they have blurred them.
    near = [(int(side), int(i)) for side, i in zip(*np.nonzero(gaps > gaps.max() - 1e-7))]
    points = [
        (1 - 2 * side, observed.exact(int(order[i])), Rational(i + side, n)) for side, i in near
    ]
    null = KolmogorovSmirnov(n)
    if wanted is None and len(points) <= _MOST_EXACT + 2 * (n <= 200) * n and not law.costly:
        exact = [sign * (X.cdf(x) - level) for sign, x, level in points]
        if all(value.is_Rational for value in exact):
            return KSResult(max(exact), null.sf(max(exact)))

    def statistic() -> arb:
        cdf, greatest = law.function("cdf", balls()), arb(0)
        for sign, x, level in points:
            greatest = greatest.max(sign * (cdf(ball(x)) - ball(level)))
        return greatest

    def chance() -> arb:
        """At the middle of the ball. The slope of its logarithm is under 8n/(1 - d)."""
        sf, distance = null._law.function("sf", balls()), statistic()
        if distance.is_exact():
            return sf(distance)  # type: ignore[no-any-return]
        value, share = sf(distance.mid()), distance.rad() / (1 - distance)
        return value * arb(1, (8 * n * share).upper())  # type: ignore[no-any-return]

    if null._law.in_float64 and wanted is None:
        with limited_effort(), aiming_at(60):
            p_value = vouched(chance(), None, DEFAULT_DIGITS)
    else:
        p_value = to_digits(chance, wanted or DEFAULT_DIGITS)
    return KSResult(to_digits(statistic, wanted or DEFAULT_DIGITS), p_value)
