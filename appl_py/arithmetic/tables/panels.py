"""Polynomials on many intervals at once, fitted at Chebyshev points."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, NamedTuple

from flint import arb, arb_mat, fmpz_poly

from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.precision import working_precision
from appl_py.arithmetic.tables.grades import Grade
from appl_py.arithmetic.tables.wide import Wide, polynomial, reciprocal

NODES = 24
FAR = 3000.0
"""No coordinate goes past this."""
NOTHING = -1e4
"""The logarithm of zero."""

_TAIL = 3


class Rule(NamedTuple):
    """Gauss–Legendre on (-1, 1). `last` maps values to their last two Legendre terms."""

    nodes: Wide
    weights: Wide
    last: Any


@cache
def gauss(size: int) -> Rule:
    with working_precision(160):
        pairs = [arb.legendre_p_root(size, k, weight=True) for k in range(size)]
        nodes, weights = (Wide.of(part, size, 1) for part in zip(*pairs))
        last = [
            [float(x.legendre_p(k) * w) * (k + 0.5) for x, w in pairs] for k in (size - 2, size - 1)
        ]
    return Rule(nodes, weights, np.array(last))


@cache
def _chebyshev() -> tuple[Wide, Wide]:
    """The extreme points, rising; and the map from values to powers and to the last terms."""
    last = NODES - 1
    with working_precision(200):
        angles = [arb(last - j) / last for j in range(NODES)]
        share = [arb(1 if 0 < j < last else 0.5) for j in range(NODES)]
        rows = [
            [2 * share[k] * own * (k * a).cos_pi() / last for a, own in zip(angles, share)]
            for k in range(NODES)
        ]
        polys = [fmpz_poly.chebyshev_t(k) for k in range(NODES)]
        powers = arb_mat([[poly[i] for poly in polys] for i in range(NODES)]) * arb_mat(rows)
        both = arb_mat([*powers.tolist(), *rows[-_TAIL:]]).transpose()
        nodes = Wide.of((a.cos_pi() for a in angles), NODES, 1)
        return nodes, Wide.of(both.entries(), NODES, NODES + _TAIL, 1)


def nodes_of(low: Any, high: Any) -> Wide:
    """A column of points for each interval, from its low end to its high end."""
    return _chebyshev()[0] * ((high - low) / 2) + (high + low) / 2


def fitted(values: Wide) -> tuple[Wide, Any]:
    """The polynomials on (-1, 1) through columns of values, and their errors."""
    level = values[NODES // 2]
    both = (_chebyshev()[1] * (values - level)[:, None]).sum()
    both[0] = both[0] + level
    return both[:NODES], abs(both.high[NODES:]).sum(0)


def line(low: float, high: float, start: float, value: Wide, slope: Any) -> Wide:
    """The terms of the line through one point."""
    terms, slope = Wide(np.zeros((NODES, 1))), Wide(np.zeros(1)) + slope
    terms[0] = value + slope * ((low + high) / 2 - start)
    terms[1] = slope * ((high - low) / 2)
    return terms


@dataclass(frozen=True)
class Panels:
    """Intervals in rising order within each `side`, each with a column of `terms` on (-1, 1).

    Their ends have few bits, so that their middles and widths are exact.
    """

    side: Any
    low: Any
    high: Any
    terms: Wide
    grade: Grade

    @staticmethod
    def of(rows: list[tuple[int, float, float, Wide]], grade: Grade) -> Panels:
        side, low, high, terms = zip(*sorted(rows, key=lambda row: row[:2]))
        return Panels(
            np.array(side), np.array(low), np.array(high), Wide.joined(list(terms), 1), grade
        )

    @cached_property
    def middle(self) -> Any:
        return (self.low + self.high) / 2

    @cached_property
    def powers(self) -> Wide:
        """The terms in the distance from the middle."""
        inverse = reciprocal((self.high - self.low) / 2)
        result, factor = Wide(self.terms.high.copy(), self.terms.low.copy()), inverse
        for k in range(1, NODES):
            result[k], factor = result[k] * factor, factor * inverse
        return result

    @cached_property
    def sharp(self) -> Any:
        """The last term that floats would spoil."""
        return (
            (abs(self.terms.high) > self.grade.tolerance * 2.0**48) * np.arange(NODES)[:, None]
        ).max(0)

    @cached_property
    def size(self) -> Any:
        return abs(self.terms.high).sum(0)

    @cached_property
    def slope(self) -> Any:
        """A bound on it."""
        return np.arange(NODES) @ abs(self.terms.high) * 2 / (self.high - self.low)

    def at(self, index: Any, u: Any) -> Any:
        """The panels with these indices, each on a column of floats or of wide numbers."""
        return polynomial(
            self.powers[:, index], u - self.middle[index], self.sharp[index].max(initial=0)
        )

    def containing(self, side: Any, u: Any) -> Any:
        """The panel of each side that holds a point, or is the nearest."""
        found = np.searchsorted(self._keys, side * 4 * FAR + u.clip(-FAR, FAR), "right") - 1
        return np.maximum(found, np.searchsorted(self.side, side))

    @cached_property
    def _keys(self) -> Any:
        return self.side * 4 * FAR + self.low

    def edges(self, sides: int) -> Any:
        """A row of inner edges for each side, filled up with -∞."""
        rank = np.arange(len(self.side)) - np.searchsorted(self.side, self.side)
        result = np.full((sides, rank.max() + 1), -np.inf)
        result[self.side, rank] = self.low
        return result[:, 1:]
