"""A measure in float64: atoms, and a density that is a polynomial on each of many panels.

A panel is held by its Legendre moments ∫ Pₗ dμ, so the first of them is its mass.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from flint import arb

from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.floats import EPSILON, Floats
from appl_py.arithmetic.numeric.precision import working_precision

_BATCH = 256  # intervals that stay in the processor's cache
_SLOW_DECAY = 1e-6


@cache
def gauss(count: int) -> tuple[Any, Any]:
    """The nodes and weights of Gauss's rule on [0, 1], rightly rounded."""
    with working_precision(80):
        pairs = [arb.legendre_p_root(count, k, weight=True) for k in range(count)]
        return tuple(np.array([(float((1 - x) / 2), float(w / 2)) for x, w in pairs]).T.copy())


def legendre(t: Any, count: int) -> Any:
    """The first Legendre polynomials of [0, 1] at some points, along a new first axis."""
    u, values = 2 * t - 1, np.empty((max(count, 2), *np.shape(t)))
    values[0], values[1] = 1, u
    for k in range(1, count - 1):
        np.multiply(u, values[k], out=values[k + 1])
        values[k + 1] *= (2 * k + 1) / (k + 1)
        values[k + 1] -= k / (k + 1) * values[k - 1]
    return values[:count]


def norms(count: int) -> Any:
    """What turns the moments of a density on [0, 1] into its coefficients."""
    return 2.0 * np.arange(count) + 1


def unresolved(moments: Any) -> Any:
    """The mass that each panel may misplace, from its last moments."""
    return abs(moments[..., -2:]).sum(axis=-1)


def power_weights(edges: Any, count: int, order: int) -> Any:
    """What each moment of each panel adds to ∫ xᵏ."""
    nodes, weights = gauss((count + order) // 2 + 1)
    x = edges[:-1, None] + np.diff(edges)[:, None] * nodes
    result = (x**order * weights) @ legendre(nodes, count).T * norms(count)
    result[:, order + 1 :] = 0
    return result


def _pairs(first: Any, stop: Any) -> Iterator[tuple[Any, Any]]:
    """Each row with each index of its range, in batches."""
    counts = np.maximum(stop - first, 0)
    rows = np.repeat(np.arange(len(first)), counts)
    indices = np.arange(len(rows)) + np.repeat(first - (np.cumsum(counts) - counts), counts)
    count_work(len(rows))
    for start in range(0, len(rows), _BATCH):
        yield rows[start : start + _BATCH], indices[start : start + _BATCH]


@dataclass(frozen=True)
class Panels:
    """`places` and `edges` rise. A mass of `beyond` lies somewhere past the last edge."""

    places: Any
    masses: Any
    edges: Any
    moments: Any
    beyond: float = 0.0

    def reflected(self) -> Panels:
        """The image under -x, with `beyond` before its first edge."""
        moments = self.moments[::-1] * (-1) ** np.arange(self.moments.shape[1])
        return Panels(
            -self.places[::-1], self.masses[::-1], -self.edges[::-1], moments, self.beyond
        )

    def power_integral(self, order: int, unit: float = 1.0, start: float = -1e300) -> float:
        """∫ (x/unit)ᵏ above a point, without `beyond`."""
        edges = np.maximum(self.edges, start)
        moments = self.moments
        if start > self.edges[0]:
            moments = self.density_moments(edges[:-1], edges[1:], moments.shape[1])
        dense = np.sum(power_weights(edges / unit, moments.shape[1], order) * moments)
        above = self.places > start
        return float(dense + self.masses[above] @ (self.places[above] / unit) ** order)

    def density_moments(self, low: Any, high: Any, count: int) -> Any:
        """The Legendre moments of the density over each of some intervals."""
        edges, degree = self.edges, self.moments.shape[1]
        result, (nodes, weights) = np.zeros((len(low), count)), gauss((count + degree) // 2)
        first = (np.searchsorted(edges, low, "right") - 1).clip(0)
        stop = np.searchsorted(edges, high).clip(0, len(edges) - 1) * (high > low)
        for i, j in _pairs(first, stop * self.moments.any()):
            a, b = np.maximum(low[i], edges[j]), np.minimum(high[i], edges[j + 1])
            steps, width = (b - a)[:, None] * nodes, (edges[j + 1] - edges[j])[:, None]
            own = legendre(((a - edges[j])[:, None] + steps) / width, degree)
            masses = np.einsum("kpn,pk->pn", own, self.moments[j] * norms(degree))
            masses *= weights * (b - a)[:, None] / width
            tests = legendre(((a - low[i])[:, None] + steps) / (high - low)[i, None], count)
            np.add.at(result, i, np.einsum("kpn,pn->pk", tests, masses))
        return result

    def whole_moments(self, low: Any, high: Any, count: int) -> Any:
        """The same with the atoms, over intervals that hold their lower ends alone."""
        result = self.density_moments(low, high, count)
        for i, j in _pairs(np.searchsorted(self.places, low), np.searchsorted(self.places, high)):
            tests = legendre((self.places[j] - low[i]) / (high - low)[i], count)
            np.add.at(result, i, (tests * self.masses[j]).T)
        return result

    def shifted_moments(self, shifts: Any, edges: Any, count: int) -> Any:
        """For each shift of the density, its moments on the panels between some edges."""
        low, high = ((ends - shifts[:, None]).ravel() for ends in (edges[:-1], edges[1:]))
        widths = np.tile(np.diff(edges), len(shifts))
        narrow = widths < 1e-3 * abs(low)  # rounding has changed the width, or left none
        high = np.where(narrow, np.maximum(high, np.nextafter(low, np.inf)), high)
        result = self.density_moments(low, high, count)
        result[narrow] *= (widths[narrow] / (high - low)[narrow])[:, None]
        return result.reshape(len(shifts), len(edges) - 1, count)

    def values(self, kind: str, x: Any) -> Floats:
        """The "pdf", "pmf", "cdf" or "sf" from the first edge on, with its own panel's error."""
        passed = np.searchsorted(self.places, x, "right")
        if kind == "pmf":
            hit = np.append(np.nan, self.places)[passed] == x
            return Floats(np.where(hit, np.append(0, self.masses)[passed], 0.0), np.zeros(x.shape))
        j = (np.searchsorted(self.edges, x, "right") - 1).clip(0, len(self.moments) - 1)
        width, own = np.diff(self.edges)[j], self.moments[j].T
        t, degree = ((x - self.edges[j]) / width).clip(0, 1), len(own)
        basis, size, rest = legendre(t, degree + 1), abs(own).sum(axis=0), unresolved(own.T)
        rest *= np.where(rest > _SLOW_DECAY * size, 2 * degree, 1)  # many more terms would count
        error = rest + EPSILON * size * (4 + 2 * self.edges[j + 1] / width)
        outside = x >= self.edges[-1]
        if kind == "pdf":
            value = norms(degree) @ (own * basis[:-1]) / width
            far = (abs(self.beyond) + size) * self.edges[-1] / np.maximum(x, self.edges[-1]) ** 2
            return Floats(value * ~outside, np.where(outside, far, degree * error / width))
        wave = (own[1:] * (basis[2:] - basis[:-2])).sum(axis=0) / 2 * (t > 0)
        if kind == "cdf":
            atoms, dense = (np.append(0, np.cumsum(m)) for m in (self.masses, self.moments[:, 0]))
            value = atoms[passed] + dense[j] + own[0] * t + wave
        else:
            atoms, dense = (sums_from(np.append(m, 0)) for m in (self.masses, self.moments[:, 0]))
            value = self.beyond + atoms[passed] + dense[j + 1] + own[0] * (1 - t) - wave
        return Floats(value, error * (t > 0) + abs(self.beyond) * outside)

    def draw(self, size: int, rng: Any) -> Any:
        """Random values, which are infinite where they fall in `beyond`."""
        chances = np.concatenate([self.masses, self.moments[:, 0], [self.beyond]]).clip(0)
        chosen = rng.choice(len(chances), size, p=chances / chances.sum())
        values = np.concatenate([self.places, self.edges[:-1], [np.inf]])[chosen]
        for j in np.unique(chosen - len(self.places)):
            if 0 <= j < len(self.moments):
                here = chosen == j + len(self.places)
                offsets = _inverted(self.moments[j], rng.random(here.sum()))
                values[here] += (self.edges[j + 1] - self.edges[j]) * offsets
        return values


def sums_from(values: Any) -> Any:
    """Each entry with all that follow it along the last axis."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def _inverted(moments: Any, levels: Any) -> Any:
    """Where in a panel these shares of its mass are reached, by halving."""
    series = np.polynomial.legendre
    cdf = series.legint(moments * norms(len(moments)) / (2 * moments[0]), lbnd=-1)
    u = np.zeros(len(levels))
    for k in range(1, 46):
        u += np.where(series.legval(u, cdf) < levels, 2.0**-k, -(2.0**-k))
    return (u + 1) / 2
