"""Any time as atoms and polynomial panels, at one of two resolutions."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

from flint import arb
from sympy import Expr

from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import balls, remembered
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import ParameterError
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import as_float, ball
from appl_py.arithmetic.numeric.panels import Panels, gauss, legendre, unresolved
from appl_py.arithmetic.numeric.precision import aiming_at


class Resolution(NamedTuple):
    """The two differ in every approximation, so that their results differ by every error."""

    degree: int
    """The moments of a panel of the queue. A time's own panels have four more."""
    bits: int
    """To which a time's functions are computed, and its breaks are neared."""
    tolerance: float
    faint: float
    """A mass that is left out."""


COARSE, FINE = Resolution(16, 42, 1e-12, 1e-30), Resolution(20, 48, 1e-13, 1e-34)
_FARTHEST = 2.0**60
_RANGE = 1e30


class Table(NamedTuple):
    """A time's panels, with the exact places of its atoms and of its density's breaks."""

    panels: Panels
    atoms: list[Expr]
    breaks: list[Expr]


@remembered
def typical(time: Law) -> float:
    """A power of two near the largest of the usual values."""
    with aiming_at(16):
        positive = time.function("sf", balls())(arb(0))
        size = float(time.rough_quantile((positive / 10).mid(), upper=True))
    if not 1 / _RANGE < size < _RANGE:
        raise ParameterError("the times are out of the range of float64: change the unit of time")
    return float(2.0 ** np.ceil(np.log2(size)))


@remembered
def table_of(time: Law, resolution: Resolution) -> Table:
    """A time, to the same share of each tail however far out."""
    unit = typical(time)
    with aiming_at(resolution.bits):
        deep = balls(deeper=int(-np.log2(resolution.faint)) - resolution.bits)
        atoms = sorted(time.atoms(deep), key=lambda atom: as_float(atom[0]))
        breaks = time.breaks(balls()) if time.has_density else []
        edges, moments, beyond = np.array([0, unit]), np.zeros((1, resolution.degree + 4)), 0.0
        if time.has_density:
            edges, moments, beyond = _density(time, breaks, unit, resolution)
    masses = np.array([float(mass) for _, mass in atoms])
    total = masses.sum() + moments[:, 0].sum() + beyond
    places = np.array([as_float(place) for place, _ in atoms])
    panels = Panels(places, masses / total, edges, moments / total, beyond / total)
    return Table(panels, [place for place, _ in atoms], breaks)


def _density(
    time: Law, breaks: list[Expr], unit: float, resolution: Resolution
) -> tuple[Any, Any, float]:
    """Halve panels until each is a polynomial with the right mass, or too small to matter."""
    exact = {as_float(point): ball(point) for point in breaks}
    pdf, count = time.quick("pdf"), resolution.degree + 4
    nodes, weights = gauss(count)
    analysis = legendre(nodes, count) * weights

    def at_edges(kind: str) -> Callable[[float], arb]:
        function = time.quick(kind)
        return cache(lambda x: function(exact.get(x, arb(x))))

    cdf, sf = at_edges("cdf"), at_edges("sf")
    low, high, marks = min(exact), as_float(time.high), [unit]
    while marks[-1] < min(high, _FARTHEST * unit) and sf(marks[-1]) > resolution.faint:
        marks.append(2 * marks[-1])
    high = min(high, marks[-1])
    cuts = sorted({low, high, *(x for x in (*marks, *exact) if low < x < high)})
    waiting, done = list(pairwise(cuts))[::-1], []
    while waiting:
        a, b = waiting.pop()
        count_work(count)
        lower = cdf(b) < sf(a)
        level, mass = (cdf(b), cdf(b) - cdf(a)) if lower else (sf(a), sf(a) - sf(b))
        values = [pdf(arb(a) + arb(b - a) * t) * (b - a) for t in nodes.tolist()]
        moments = analysis @ [float(value) for value in values]
        noise = 4 * (max(float(value.rad()) for value in values) + float(mass.rad()))
        allowed, weight = resolution.tolerance * float(level) + noise, float(mass)
        if not max(unresolved(moments), abs(moments[0] - weight)) <= allowed < np.inf:
            harm = weight * max(weight, (b - a) / unit) if a in exact or b in exact else weight
            small = resolution.faint ** (2 / 3 if a in exact or b in exact else 1)
            if harm > small and b - a > max(b * 2.0 ** (2 - resolution.bits), unit * 1e-100):
                waiting += [((a + b) / 2, b), (a, (a + b) / 2)]
                continue
            moments = np.eye(1, count)[0] * weight
        done.append((b, moments))
    edges = np.array([low, *(b for b, _ in done)])
    return edges, np.array([m for _, m in done]), float(sf(high)) if sf(high) > 0 else 0.0
