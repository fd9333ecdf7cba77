"""Operations on many rational atoms, in whole numbers. Each gives None where it does not apply."""

from __future__ import annotations

from flint import fmpq
from sympy import Expr

from appl_py.algebra.kernel.counts import Counts
from appl_py.algebra.laws.dice import Dice, counts_of
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.arithmetic.exact.field import element

_FEW_ATOMS = 24
_MOST_BITS = 4 * 10**8
_MOST_STEPS = 2 * 10**6


def _size(law: Law) -> int:
    """Of a count that is no longer than a list may be; else 0."""
    if isinstance(law, Dice):
        return len(law.counts.values)
    if law.has_density or law.endless:
        return 0
    return (
        len(law.measure.atoms)
        if isinstance(law, Kernel)
        else int(law.high - law.low) + 1
        if law.family[0]
        else 0
    )


def _counts(*laws: Law) -> list[Counts]:
    sizes = list(map(_size, laws))
    found = [counts_of(law) for law in laws] if all(sizes) and sum(sizes) > _FEW_ATOMS else [None]
    return [] if None in found else found  # type: ignore[return-value]


def _mirrored(counts: Counts) -> Counts:
    return counts.affine(fmpq(-1), fmpq(0))


def of_two(operation: str, first: Law, second: Law) -> Law | None:
    """The "sum", the "product", the "larger" or the "smaller"."""
    if not (both := _counts(first, second)):
        return None
    a, b = both
    if operation == "smaller":
        return Dice(_mirrored(_mirrored(a).larger(_mirrored(b))))
    return Dice(a + b if operation == "sum" else a * b if operation == "product" else a.larger(b))


def affine(law: Law, slope: Expr, offset: Expr) -> Law | None:
    if slope.is_Rational and offset.is_Rational and (own := _counts(law)):
        return Dice(own[0].affine(element(slope), element(offset)))
    return None


def ranked(law: Law, rank: Expr, n: Expr) -> Law | None:
    if not (rank.is_Integer and n.is_Integer and (own := _counts(law))):
        return None
    size, steps = len(own[0].values), 1 if rank == 1 else n - rank + 1
    if size * n * own[0].bits * max(steps // 50, 1) > _MOST_BITS or size * steps > _MOST_STEPS:
        return None
    return Dice(own[0].ranked(int(rank), int(n)))
