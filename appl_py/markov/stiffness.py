"""The extra precision that a matrix model needs when its rates lie far apart.

Beside a rate of 1e60, one of 1 is lost on the diagonal. Two precisions that both lose it agree on
a wrong value, so their difference shows the error only once both can hold it.
"""

from collections.abc import Callable, Iterable
from typing import Any

from flint import arb, fmpq

from appl_py.arithmetic.numeric.balls import ball, element_ball
from appl_py.arithmetic.numeric.precision import at_two_precisions, goal, working_precision

_HARMLESS_BITS = 40
_GUARD_BITS = 16


def _octave(value: Any) -> int:
    if isinstance(value, fmpq) or getattr(value, "is_Rational", False):
        return int(value.p.bit_length() - value.q.bit_length())
    with working_precision(4096):
        convert = ball if hasattr(value, "free_symbols") else element_ball
        mantissa, exponent = (value if isinstance(value, arb) else convert(value)).mid().man_exp()
    return int(mantissa.bit_length() + exponent)


def spare_bits(matrices: Iterable[Any], gap: Any = None) -> int:
    """For these rates, and a load that is `gap` short of 1. It is 0 for any ordinary model."""
    octaves = [_octave(e) for rows in matrices for row in rows for e in row if e != 0]
    spread, near = max(octaves) - min(octaves), max(-_octave(gap), 0) if gap else 0
    # A slow phase costs its bits in the diagonal, in R, and again in the inverse of I - R.
    return 3 * spread + near if spread + near > _HARMLESS_BITS else 0


def settled(compute: Callable[[], list[Any]], spare: int) -> list[Any]:
    """`at_two_precisions`, both of which have the spare bits."""
    return at_two_precisions(compute, goal() + _GUARD_BITS + spare)
