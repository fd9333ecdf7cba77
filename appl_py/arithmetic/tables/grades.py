"""How accurate a table is, and how far into the tails it reaches."""

from typing import NamedTuple

from appl_py.arithmetic.numeric.precision import wanted_bits

_PLAIN_BITS, _FINE_BITS = 62, 84
_SPENT_BITS = 4  # on the errors of some tables together
_BULK_BITS = 24  # the least mass that has all its digits in a first table
_MOST_DEPTH = 900


class Grade(NamedTuple):
    """Polynomials fit to 2^-bits, and masses under 2^-depth do not count."""

    bits: int
    depth: int

    @property
    def tolerance(self) -> float:
        return 2.0**-self.bits

    @property
    def is_fine(self) -> bool:
        """Whether it needs all the bits of wide numbers."""
        return self.bits > _PLAIN_BITS

    def covers(self, other: "Grade") -> bool:
        return self.bits >= other.bits and self.depth >= other.depth


def wanted_grade() -> Grade | None:
    """That of the tables which the present goal needs; None if no table will do."""
    bits, risen = wanted_bits()
    bits = next((b for b in (_PLAIN_BITS, _FINE_BITS) if bits <= b - _SPENT_BITS), 0)
    depth = bits + _BULK_BITS + 2 * risen
    return Grade(bits, depth) if bits and depth <= _MOST_DEPTH else None
