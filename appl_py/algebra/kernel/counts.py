"""Finitely many rational values with whole weights, as dice have them."""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from math import comb, gcd, lcm
from operator import mul
from typing import Any

from flint import fmpq, fmpz, fmpz_poly

from appl_py.algebra.kernel.measure import Measure
from appl_py.arithmetic.exact.field import ZERO
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.pickles import pickled_call, stored_as

_LONGEST_UNIT = 256  # bits
_MANY_PAIRS = 3_000


@dataclass(frozen=True)
class Counts:
    """The rising `values` are in units of 1/`unit`, and the `weights` are positive."""

    values: list[int]
    weights: list[Any]
    unit: int = 1

    def __reduce__(self) -> tuple[Any, ...]:
        return pickled_call(_restored, self.values, list(map(int, self.weights)), self.unit)

    @staticmethod
    def of(pairs: Iterable[tuple[int, Any]], unit: int) -> Counts:
        """From distinct values in any order, with weights that may be zero."""
        kept = sorted(pair for pair in pairs if pair[1])
        return Counts([v for v, _ in kept], [w for _, w in kept], unit)

    @staticmethod
    def of_measure(measure: Measure) -> Counts | None:
        """If all its values and masses are rational."""
        atoms = measure.atoms.items()
        if measure.jumps or not all(
            isinstance(b, fmpq) and c == 0 and isinstance(a, fmpq) and a > 0 for (b, c), a in atoms
        ):
            return None
        unit = 1
        for (b, _), _ in atoms:
            if (unit := lcm(unit, int(b.q))).bit_length() > _LONGEST_UNIT:
                return None
        total = fmpz(1)
        for _, a in atoms:
            total = total.lcm(a.q)
        return Counts.of(((int(b * unit), a.p * (total // a.q)) for (b, _), a in atoms), unit)

    @cached_property
    def running(self) -> list[Any]:
        """The weight of the first 0, 1, ... values."""
        return list(accumulate(self.weights, initial=0))

    @property
    def total(self) -> Any:
        return self.running[-1]

    @property
    def bits(self) -> int:
        return int(self.total).bit_length()

    def measure(self) -> Measure:
        unit, total = self.unit, self.total
        return Measure(
            {(fmpq(v, unit), ZERO): fmpq(w, total) for v, w in zip(self.values, self.weights)}
        )

    def moment(self, order: int) -> fmpq:
        powers = self.values if order == 1 else (v**order for v in self.values)
        return fmpq(sum(map(mul, self.weights, powers)), self.total * self.unit**order)

    def affine(self, slope: fmpq, offset: fmpq) -> Counts:
        unit = lcm(self.unit * int(slope.q), int(offset.q))
        factor, start, way = (
            int(slope * unit / self.unit),
            int(offset * unit),
            1 if slope > 0 else -1,
        )
        return Counts([v * factor + start for v in self.values[::way]], self.weights[::way], unit)

    def _in_units(self, unit: int) -> list[int]:
        return self.values if unit == self.unit else [v * (unit // self.unit) for v in self.values]

    def _paired(self, other: Counts, operation: Any, values: list[list[int]], unit: int) -> Counts:
        pairs = len(self.values) * len(other.values)
        limits.check("terms", "the number of pairs of values", pairs, "use fewer distinct values")
        largest = max(abs(part[end]) for part in values for end in (0, -1))
        if pairs > _MANY_PAIRS and largest < 2**31 and self.bits + other.bits <= 53:
            distinct, places = np.unique(operation.outer(*values), return_inverse=True)
            weights = np.outer(list(map(float, self.weights)), list(map(float, other.weights)))
            totals = np.bincount(places.ravel(), weights.ravel()).astype(np.int64)
            return Counts(distinct.tolist(), totals.tolist(), unit)
        found: dict[int, Any] = defaultdict(int)
        adding, second = operation is np.add, list(zip(values[1], other.weights))
        for a, v in zip(values[0], self.weights):
            for b, w in second:
                found[a + b if adding else a * b] += v * w
        return Counts.of(found.items(), unit)

    def __add__(self, other: Counts) -> Counts:
        """On a grid it is a product of polynomials."""
        unit = lcm(self.unit, other.unit)
        values = [part._in_units(unit) for part in (self, other)]
        step = gcd(*(v - part[0] for part in values for v in part)) or 1
        span = sum(part[-1] - part[0] for part in values) // step
        if span > min(len(self.values) * len(other.values), limits.terms):
            return self._paired(other, np.add, values, unit)
        product = fmpz_poly([1])
        for places, part in zip(values, (self, other)):
            terms = [0] * ((places[-1] - places[0]) // step + 1)
            for place, weight in zip(places, part.weights):
                terms[(place - places[0]) // step] = weight
            product *= fmpz_poly(terms)
        start = values[0][0] + values[1][0]
        return Counts.of(zip(range(start, start + (span + 1) * step, step), product.coeffs()), unit)

    def __mul__(self, other: Counts) -> Counts:
        return self._paired(other, np.multiply, [self.values, other.values], self.unit * other.unit)

    def larger(self, other: Counts) -> Counts:
        unit = lcm(self.unit, other.unit)
        first, second = self._in_units(unit), other._in_units(unit)
        values, f, g = sorted({*first, *second}), self.running, other.running
        below = [f[bisect_right(first, v)] * g[bisect_right(second, v)] for v in values]
        return Counts.of(zip(values, (b - a for a, b in pairwise([0, *below]))), unit)

    def ranked(self, rank: int, n: int) -> Counts:
        """P(at least r of n) = Σ_j (-1)^(j-r)·C(j-1, r-1)·C(n, j)·F^j."""
        total = self.total
        if rank == 1:
            below = [-(fmpz(total - reached) ** n) for reached in self.running]
        else:
            terms = (
                (-1) ** (j - rank) * comb(j - 1, rank - 1) * comb(n, j) * total ** (n - j)
                for j in range(rank, n + 1)
            )
            rest = fmpz_poly(list(terms))
            below = [fmpz(reached) ** rank * rest(reached) for reached in self.running]
        return Counts(self.values, [b - a for a, b in pairwise(below)], self.unit)


@stored_as("counts")
def _restored(values: list[int], weights: list[int], unit: int) -> Counts:
    return Counts(values, weights, unit)
