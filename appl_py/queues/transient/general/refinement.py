"""The choice of a mesh: panels are split, and the end moved out, until a run is resolved."""

from __future__ import annotations

from itertools import islice
from typing import Any

from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.panels import sums_from, unresolved
from appl_py.queues.transient.general.mesh import Mesh, Times
from appl_py.queues.transient.general.tables import COARSE

_TOLERANCE = 2e-11
_TAIL_POWER = 0.85  # a tail of 10⁻²⁰ has three digits fewer than the bulk
_NOISE = 1e-17
_LOST = 1e-14  # the share of a fourth moment that may pass the end
_FARTHEST, _FARTHEST_STEADY = 2.0**46, 2.0**34  # there one step is lost in rounding
_NARROWEST = 2.0**-36
_MOST_SEEDS = 60
_MOST_SAMPLED = 64


def meshes(coarse: Times, fine: Times, customers: int, steady: bool) -> tuple[Mesh, Mesh]:
    """A coarse and a fine mesh for so many arrivals, and perhaps for the limit too."""
    depth = np.inf if steady else customers
    farthest = coarse.unit * (_FARTHEST_STEADY if steady else _FARTHEST)
    edges, stage = _first_edges(coarse, depth, farthest), min(customers, 4)
    mesh = Mesh(coarse, edges, depth)
    while True:
        last = stage == customers
        excess, rough, spills = _faults(mesh, _run(mesh, stage, steady and last), steady)
        kinks = coarse.places.kinks(edges[-1], depth)
        cuts = _cuts(edges, excess, kinks)
        if spills and edges[-1] < farthest:
            cuts.append(2 * edges[-1])
        if cuts:
            edges = np.unique([*edges, *cuts])
            mesh = Mesh(coarse, edges, depth)
        elif last:
            break
        else:
            stage = min(4 * stage, customers)
    coarse.known.clear()
    # A higher degree gains little beside a singular point, so those panels are halved too.
    halved = rough & np.isin(np.column_stack([edges[:-1], edges[1:]]), list(kinks)).any(axis=1)
    middles = (edges[:-1] + np.diff(edges) / 2)[halved][: limits.mesh_panels // 4]
    finer = Mesh(fine, np.unique([*edges, *middles, 2 * edges[-1], 4 * edges[-1]]), depth)
    fine.known.clear()
    return mesh, finer


def _first_edges(times: Times, depth: float, farthest: float) -> Any:
    table, unit = times.service.panels, times.unit
    end, fourth = 2 * unit, table.power_integral(4, unit)
    while end < farthest and table.power_integral(4, unit, end) > _LOST * fourth:
        end *= 2
    if not (table.moments.any() or times.arrival.panels.moments.any()):
        return np.array([0, end])
    seeds = [x for x, order in times.places.kinks(end, depth).items() if order <= 1]
    powers = unit * 2.0 ** np.arange(-1, round(np.log2(end / unit)) + 1)
    return np.unique([0, *powers, *(seeds if len(seeds) <= _MOST_SEEDS else ())])


def _run(mesh: Mesh, customers: int, steady: bool) -> Any:
    """Enough of the states to stand for all: the first, the last, and some between."""
    initial = mesh.times.initial
    total = initial + customers
    spaced = np.geomspace(1, total, _MOST_SAMPLED).round().astype(int) - 1
    kept = {*spaced.tolist(), *range(initial - 1, initial + 8)}
    starts = [mesh.empty(), *([mesh.steady_start] if steady and initial else ())]
    runs = (enumerate(islice(mesh.march(start, initial), total)) for start in starts)
    states = [state for run in runs for k, pair in run if k in kept for state in pair]
    return np.array([*states, *(mesh.steady if steady else ())])


def _faults(mesh: Mesh, states: Any, steady: bool) -> tuple[Any, Any, bool]:
    """Each panel's error over what it may be, whether it shows at all, and whether mass spills."""
    edges, unit, atoms = mesh.edges, mesh.times.unit, states[:, : len(mesh.keys)]
    moments = states[:, mesh.dense].reshape(len(states), len(edges) - 1, -1)
    masses = abs(moments[:, :, 0])
    total = masses.sum(axis=1, keepdims=True) + 1e-300
    above = total * (sums_from(masses) / total) ** _TAIL_POWER
    below = (np.cumsum(masses, axis=1) + abs(atoms[:, :1])) ** _TAIL_POWER
    powers = mesh.powers(4)
    fourth = abs(states @ powers)
    noise = _NOISE * np.minimum(total, fourth[:, None] / (edges[1:] / unit) ** 4)
    if steady:  # the rounding of all the steps that it takes to cross a panel
        noise += _NOISE * masses * (edges[1:] / unit) ** 2
    allowed = _TOLERANCE * np.minimum(above, below) + noise + COARSE.faint
    ratios = (unresolved(moments) / allowed).max(axis=0)
    spills = abs(states[:, -1]) * powers[-1] > _LOST * fourth
    spills &= states[:, -1] > 1e4 * COARSE.faint  # not the table's own loss
    return ratios * _influence(mesh), ratios > 1, bool(spills.any())


def _influence(mesh: Mesh) -> Any:
    """Mass that is misplaced in a narrow panel matters only if a gap may end there."""
    widths, gaps = np.diff(mesh.edges), mesh.times.arrival.panels
    shares = np.minimum(widths[:, None] / np.diff(gaps.edges), 1)
    chances = (shares * gaps.moments[:, 0]).max(axis=1)
    return np.minimum(np.maximum(64 * widths / mesh.times.unit, 8 * chances), 1)


def _cuts(edges: Any, excess: Any, kinks: dict[float, int]) -> list[float]:
    """New edges for the worst panels, as many as the limit leaves room for."""
    cuts: list[float] = []
    for j in np.argsort(-excess)[: np.count_nonzero(excess > 1)]:
        a, b = edges[j : j + 2].tolist()
        margin = max(b * _NARROWEST, edges[-1] * 1e-100)
        if b - a < 4 * margin:
            continue
        inner = [
            (k, abs(2 * x - a - b), x) for x, k in kinks.items() if a + margin < x < b - margin
        ]
        cuts.append(min(inner)[2] if inner else (a + b) / 2)
        if not inner and excess[j] > 1e4 and (a in kinks) != (b in kinks):
            cuts += [a + (b - a) * (t if a in kinks else 1 - t) for t in (1 / 4, 1 / 8)]
    return cuts[: max(limits.mesh_panels + 1 - len(edges), 0)]
