"""Convolution with a measure, as a map from the moments of one panel to those of another.

The map is a projection, so it keeps mass and low moments and lets no error grow, however wide
the panels are. As a shift carries one panel across another, their overlap grows, slides and
shrinks. In each stage its moments are polynomials in the shift, which are integrated exactly.
"""

from __future__ import annotations

from functools import cache
from typing import Any

from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.panels import Panels, gauss, legendre, norms

_BATCH = 64


@cache
def _analysis(count: int) -> Any:
    """From values at Gauss's nodes to moments."""
    nodes, weights = gauss(count)
    return (legendre(nodes, count) * weights).T


@cache
def _growing_overlap(count: int) -> Any:
    """∫ Pₖ·Pₗ over the overlap of two unit panels, as a Legendre series in its length."""
    (lengths, _), (nodes, weights) = gauss(2 * count), gauss(count)
    x = lengths[:, None] * nodes
    ahead, behind = legendre(x, count), legendre(1 - lengths[:, None] + x, count)
    values = np.einsum("ksn,lsn,n,s->skl", ahead, behind, weights, lengths, optimize=True)
    return (_analysis(2 * count) * norms(2 * count)).T @ values.reshape(2 * count, -1)


def _restriction(shares: Any, count: int) -> Any:
    """The Legendre polynomials on the first share of a panel, in that part's own."""
    values = legendre(shares[:, None] * gauss(count)[0], count)
    return (values @ (_analysis(count) * norms(count))).transpose(1, 0, 2)


def blocks(shift: Panels, ends: Any, count: int) -> Any:
    """A matrix for each row of `ends`, which holds the ends of a target and then of a source."""
    result = np.empty((len(ends), count, count))
    count_work(5 * len(ends))
    for start in range(0, len(ends), _BATCH):
        result[start : start + _BATCH] = _batch(shift, ends[start : start + _BATCH], count)
    return result


def _batch(shift: Panels, ends: Any, count: int) -> Any:
    low, high, start, stop = ends.T
    target, source = high - low, stop - start
    least, signs = np.minimum(target, source), (-1.0) ** np.arange(2 * count)
    full, leaving = np.sort([low - start, high - stop], axis=0)
    mirror = np.outer(signs[:count], signs[:count])

    entering = _restriction(least / target, count)
    entered = (_restriction(least / source, count) * mirror).transpose(0, 2, 1)

    def ramp(moments: Any) -> Any:
        return entering @ (moments @ _growing_overlap(count)).reshape(-1, count, count) @ entered

    total = ramp(shift.whole_moments(low - stop, full, 2 * count))
    total += mirror * ramp(shift.whole_moments(leaving, high - start, 2 * count) * signs)

    wide_source, nodes = source > target, gauss(count)[0]
    rule = shift.whole_moments(full, leaving, count) * norms(count) @ _analysis(count).T
    rule[wide_source] = rule[wide_source, ::-1]
    share = (least / np.maximum(target, source))[:, None, None]
    values = legendre((1 - share) * nodes[:, None] + share * nodes, count)
    slide = np.einsum("kpsn,ps->pkn", values, rule) @ _analysis(count)
    slide[wide_source] = slide[wide_source].transpose(0, 2, 1)
    return (total + slide) * (least / source)[:, None, None] * norms(count)


def meeting(shift: Panels, targets: Any, sources: Any) -> tuple[Any, Any, Any]:
    """The targets and sources, given by their edges, that a shift joins; and their ends."""
    low, high = targets[:-1, None] - sources[1:], targets[1:, None] - sources[:-1]
    joined = np.searchsorted(shift.places, high, "right") > np.searchsorted(shift.places, low)
    if shift.moments.any():
        joined |= (high > shift.edges[0]) & (low < shift.edges[-1])
    i, j = np.nonzero(joined)
    return i, j, np.column_stack([targets[i], targets[i + 1], sources[j], sources[j + 1]])


def density_of_sum(first: Panels, second: Panels, edges: Any) -> Any:
    """The moments of the density of a sum, on the panels between some edges."""
    count = first.moments.shape[1]
    result = np.tensordot(first.masses, second.shifted_moments(first.places, edges, count), 1)
    i, j, ends = meeting(second, edges, first.edges)
    np.add.at(result, i, np.einsum("pkl,pl->pk", blocks(second, ends, count), first.moments[j]))
    return result
