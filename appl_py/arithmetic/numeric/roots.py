"""The root of a monotone function on balls, enclosed by a change of sign."""

from collections.abc import Callable

from flint import arb, ctx

from appl_py.arithmetic.numeric.precision import goal, spend, tiny


def between(low: arb, high: arb) -> arb:
    """A point that halves an interval: in value, or in exponent where it spans many scales."""
    if low < 0 < high or not (low < 0 or high > 0):
        return arb(0)
    if not high > 0:
        return -between(-high, -low)
    if not high.is_finite():
        return (2 * low + 1 if low < 16 else low * low).mid()
    if not low > 0:
        return (high / 2 if high > 0.0625 else high * high).mid()
    return ((low * high).sqrt() if high > 4 * low else (low + high) / 2).mid()


def find_root(
    function: Callable[[arb], arb],
    low: arb,
    high: arb,
    rising: bool | None = None,
    bits: int | None = None,
    start: arb | None = None,
) -> arb:
    """A ball around the root in (low, high), by secant steps guarded with halving.

    The ends may be infinite, and are never evaluated. The ball is as wide as the function's own
    error makes it.
    """
    if rising is None:
        first = between(low, high)
        rising = bool(function(first) < function(between(first, high)))
    sign, tolerance = (1 if rising else -1), tiny(bits or goal())
    x = start if start is not None and low < start < high else between(low, high)
    previous, steps = None, [arb.pos_inf()] * 2
    for _ in range(4 * ctx.prec + 200):
        spend(2)
        value = function(x) * sign
        if value.is_zero():
            return x
        if value > 0:
            high = x
        elif value < 0:
            low = x
        else:
            return _enclose(lambda y: function(y) * sign, x, low, high, tolerance)
        if high - low < 4 * tolerance * abs(x):
            break
        step = arb.nan()
        if previous is not None:
            step = (value.mid() * (previous[0] - x) / (value.mid() - previous[1])).mid()
            if abs(step) < tolerance * abs(x):  # step across the root, to close the bracket
                step = tolerance * abs(x) * (-1 if value > 0 else 1)
        previous, guess = (x, value.mid()), (x + step).mid()
        if not (low < guess < high and abs(step) < steps[0] / 2):
            guess = between(low, high)
        x, steps = guess, [steps[1], abs(guess - x)]
    return low.union(high)


def _enclose(function: Callable[[arb], arb], x: arb, low: arb, high: arb, tolerance: arb) -> arb:
    """Widen around a point where the sign is unclear, until it is clear on both sides."""
    step = tolerance * (abs(x) if not x.is_zero() else tolerance)
    for factor in (2, 2, 2, 2, 4, 4, *[16] * 10):
        if not low < x - step or function((x - step).mid()) < 0:
            low = low.max(x - step)
        if not x + step < high or function((x + step).mid()) > 0:
            high = high.min(x + step)
        if high - low < 3 * step:
            break
        step *= factor
    return low.union(high)
