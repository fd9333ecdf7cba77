"""A law's functions as a drawing, with its atoms and jumps."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

from appl_py.algebra.evaluation.array_quantiles import quantiles_of
from appl_py.algebra.evaluation.arrays import values_at, values_of
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import balls
from appl_py.algebra.operations.pairs import Component
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import as_float
from appl_py.arithmetic.numeric.precision import aiming_at
from appl_py.output import plots

_BITS = 12  # finer than a pixel
_MOST_JUMPS = 2_000
_CELLS = 240


def _range(law: Law, kind: str, given: Any) -> tuple[float, float]:
    if given is not None:
        ends = [as_float(reading.numeric(end, "xlim")) for end in reading.vector(given, "xlim")]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise ParameterError(f"xlim must be (low, high), got {short_repr(given)}")
        return ends[0], ends[1]
    far_low, near_low, near_high, far_high = quantiles_of(
        law, np.array([0.002, 0.1, 0.9, 0.998]), _BITS
    )
    spread = (near_high - near_low) or (far_high - far_low) or 1.0
    low, high = max(far_low, near_low - 2 * spread), min(far_high, near_high + 2 * spread)
    first, last = as_float(law.low), as_float(law.high)
    low, high = first if low - first < spread else low, last if last - high < spread else high
    if not law.has_density and last - first < 10 * spread:
        low, high = first, last
    if kind == "hazard" and law.has_density:
        return low, min(high, far_high)
    margin = 0.06 * ((high - low) or 1.0)
    return low - margin, high + margin


def plot(law: Law, kind: str, ax: Any, style: dict[str, Any]) -> Any:
    """Draw one kind of function."""
    with np.errstate(all="ignore"):
        return _plot(law, kind, ax, style)


def _plot(law: Law, kind: str, ax: Any, style: dict[str, Any]) -> Any:
    low, high = _range(law, kind, style.pop("xlim", None))
    size = reading.count(style.pop("points", 50 if law.costly else 500), "points", 2, "points")
    ax = plots.axes(ax)

    def heights_of(name: str, x: Any) -> Any:
        return values_of(law, name, np.asarray(x, dtype=float), _BITS, 1e-9)

    with aiming_at(_BITS):
        places = sorted(
            (a for a, _ in law.atoms(balls()) if low <= as_float(a) <= high), key=as_float
        )
        breaks = [x for point in law.breaks(balls()) if low < (x := as_float(point)) < high]

    def at_atoms(name: str) -> Any:  # no float stands for an atom such as √2
        return values_at(law, name, places, _BITS, 1e-9).value

    atoms, masses = np.array([as_float(place) for place in places]), at_atoms("pmf")
    if kind in ("cdf", "sf") or (law.has_density and kind != "pmf"):
        x = _grid([low, *breaks[:: len(breaks) // _MOST_JUMPS + 1], high], size)
        y = heights_of(kind, x) if kind != "hazard" else heights_of("pdf", x) / heights_of("sf", x)
        style["color"] = ax.plot(x, y, **style)[0].get_color()
        style.pop("label", None)
        if kind in ("cdf", "sf"):
            after = at_atoms(kind)
            plots.jumps(
                ax, atoms, after + (masses if kind == "sf" else -masses), after, style["color"]
            )
        elif np.nanmax(y) > 20 * (usual := np.nanquantile(y, 0.95)) > 0 and len(ax.lines) == 1:
            ax.set_ylim(-0.1 * usual, 3 * usual)  # a pole would flatten the rest
    if kind not in ("cdf", "sf") and len(atoms):
        heights = masses / (masses + at_atoms("sf")) if kind == "hazard" else masses
        plots.stems(ax, atoms, heights, **style)
    if not law.has_density and (atoms % 1 == 0).all():
        ax.locator_params(axis="x", integer=True)
    if kind == "pdf" and law.has_atoms:
        kind = "pdf, and mass of atoms" if law.has_density else "pmf"
    return plots.label(ax, "x", kind)


def _grid(edges: list[float], size: int) -> Any:
    """Points just inside each interval, with a gap between intervals so that jumps stay open."""
    parts: list[Any] = []
    for a, b in pairwise(edges):
        count = max(2, round(size * (b - a) / (edges[-1] - edges[0])))
        inset = (b - a) * 1e-4
        parts += [np.linspace(a + inset, b - inset, count), [np.nan]]
    return np.concatenate(parts)


def contour(
    components: list[Component], marginals: list[Law], ax: Any, style: dict[str, Any]
) -> Any:
    """The density of a mixture of pairs, from the masses of small cells."""
    spans = [quantiles_of(law, np.array([0.001, 0.95]), _BITS) for law in marginals]
    step = max(high - low for low, high in spans) / _CELLS or 1.0
    first, second = (np.arange(low // step, high // step + 2) for low, high in spans)
    total = np.zeros((len(second), len(first)))

    def masses(law: Law, cells: Any) -> Any:
        edges = np.arange(cells.min(), cells.max() + 2)
        below = values_of(law, "cdf", (edges - 0.5) * step, _BITS, 1e-9)
        return np.diff(below)[(cells - cells.min()).astype(int)]

    for weight, x, w, z in components:
        low, high = quantiles_of(w, np.array([1e-4, 1 - 1e-4]), _BITS) // step
        shared = np.arange(low, min(high, low + 4 * _CELLS) + 2)
        across, up = (
            masses(law, cells[:, None] - shared) for law, cells in ((x, first), (z, second))
        )
        total += as_float(weight) * (up * masses(w, shared)) @ across.T
    ax = plots.axes(ax)
    filled = ax.contourf(first * step, second * step, total / step**2, **{"levels": 12, **style})
    ax.figure.colorbar(filled, ax=ax, label="pdf")
    return plots.label(ax, "t1", "t2")
