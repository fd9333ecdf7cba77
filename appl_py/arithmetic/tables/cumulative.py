"""The table of a distribution function, or of a survival function, from that of a density."""

from __future__ import annotations

from typing import Any

from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.precision import working_precision
from appl_py.arithmetic.tables import wide
from appl_py.arithmetic.tables.fitting import Outline, parted, tabulate
from appl_py.arithmetic.tables.panels import FAR, NODES, NOTHING, Panels, fitted, line, nodes_of
from appl_py.arithmetic.tables.table import PLACE_BITS, Table, UntabledError
from appl_py.arithmetic.tables.wide import Wide, where


def cumulative(table: Table, upper: bool) -> Table:
    """The mass below each point, or above it. It is right to `relative`, but for `lost`."""
    with np.errstate(all="ignore"):
        way = -1 if upper else 1
        return _cumulative(_graded(table, way), way)


def _graded(table: Table, way: int) -> Table:
    """Where a smooth density starts, the logarithm of its integral is not smooth."""
    panels, sides = table.panels, table.sides
    masses = np.bincount(panels.side, table.masses.high, len(sides))
    before = (np.cumsum(masses[::way]) - masses[::way])[::way]
    starts = [i for i, side in enumerate(sides) if side.direction == way and side.shift > 0]
    if not (graded := [i for i in starts if before[i] < masses[i] / 64]) or not table.breaks:
        return table
    with working_precision(PLACE_BITS):
        shifts, (low, centre, high) = Wide.of(side.shift for side in sides), table.quartiles
        bounded = table.is_bounded(0), table.is_bounded(-1)
        outline = Outline(
            table.breaks, bounded, table.peaks, centre, (high - low).mid() / 2, graded
        )

    def sample(_: Any, side: Any, distance: Wide, allowed: Any) -> tuple[Wide, Any]:
        u = wide.log(distance + shifts[side], True)
        index = panels.containing(side, u.high).clip(None, len(panels.side) - 1)
        return where(panels.side[index] == side, panels.at(index, u) - u, NOTHING), np.zeros(
            len(side)
        )

    found = tabulate(sample, outline, table.grade, table.relative, table.lost)
    if found is None or not found.mass.overlaps(table.mass):
        raise UntabledError("a table does not hold the whole mass")
    return found


def _running(values: Wide) -> Wide:
    """The sums of the first 0, 1, ... values."""
    result, step = Wide.joined([Wide(np.zeros(1)), values]), 1
    while step < len(result.high):
        result[step:] = result[step:] + result[:-step]
        step *= 2
    return result


def _cumulative(table: Table, way: int) -> Table:
    panels, (starts, stops) = table.panels, table.spans
    outward = np.array([side.direction for side in table.sides])[panels.side] * way > 0
    order = np.lexsort((np.where(outward, panels.low, -panels.low), way * panels.side))
    running = _running(table.masses[order])
    before = running[np.argsort(order)]
    rows: list[tuple[int, float, float, Wide]] = []

    def level(side: int, low: float, high: float, value: Wide) -> None:
        if value.high[0] > 1e-300:
            rows.append((side, low, high, line(low, high, 0.0, wide.log(value, True), 1.0)))
        else:
            rows.append((side, low, high, line(low, high, 0.0, Wide(np.array([NOTHING])), 0.0)))

    for side in set(range(len(table.sides))) - set(panels.side.tolist()):
        if passed := int((way * panels.side < way * side).sum()):
            low, high = np.rint(table.ends.high[side] * 2**36) / 2**36
            level(side, low, high, running[passed : passed + 1])
    waiting = []
    for i, (side, low, high) in enumerate(
        zip(panels.side.tolist(), panels.low.tolist(), panels.high.tolist())
    ):
        straight = not panels.terms.high[2:, i].any()
        slope = panels.powers[1:2, i]
        if straight and before.high[i] == 0 and FAR in (-low, high) and slope.high[0]:
            start = panels.terms[:1, i] - wide.log(
                slope * np.sign(slope.high), True
            )  # a line's integral
            middle = panels.middle[i]
            rows.append((side, low, high, line(low, high, middle, start + middle, slope + 1.0)))
        elif not straight or table.masses.high[i] > table.lost:
            waiting.append((i, low, high))
        else:
            level(side, low, high, before[i : i + 1] + table.masses[i : i + 1])
    relative = 0.0
    while waiting:
        index, low, high = map(np.array, zip(*waiting))
        u = nodes_of(low, high)
        values = (
            _masses_up_to(table, index, u, outward[index], (starts[index], stops[index]))
            + before[index]
        )
        faint = values.high.max(0) < 4 * table.lost
        terms, misfits = fitted(wide.log(where(values.high > 1e-300, values, 1e-300), True) + u)
        batch, waiting = waiting, []
        noise = table.grade.tolerance / 16 * panels.slope[index]
        for k, (i, a, b) in enumerate(batch):
            tight = misfits[k] <= max(table.grade.tolerance, noise[k])
            if tight or (misfits[k] * values.high[:, k].max() <= table.lost and misfits[k] < 1e-3):
                relative = max(relative, misfits[k] * tight)
                rows.append((int(panels.side[i]), a, b, terms[:, k : k + 1]))
            elif faint[k]:
                level(int(panels.side[i]), a, b, values[NODES // 2, k : k + 1])
            else:
                waiting += [(i, *part) for part in parted(a, b, 2)]
    return Table(
        table.breaks,
        table.sides,
        Panels.of(rows, table.grade),
        table.relative + relative,
        6 * table.lost,
    )


def _masses_up_to(table: Table, index: Any, u: Wide, outward: Any, ends: tuple[Wide, Wide]) -> Wide:
    """Of each panel, from the end at which the sum enters it to each of a column of points."""
    count_work(100 + 40 * len(index))
    flat = np.broadcast_to(index, u.high.shape).ravel()
    start, stop = where(~outward, u, ends[0]), where(outward, u, ends[1])
    return table.integrals(flat, start.reshape(-1), stop.reshape(-1)).reshape(*u.high.shape)
