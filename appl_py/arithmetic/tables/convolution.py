"""∫ f(x)·g(z - x) dx of two tables, at many points z at once.

For a side of each, ±eᵘ ± eᵛ = c. With ℓ = log|c|, and u on the side that points the way of c, the
solutions are u = ℓ ± log(1 + eᵗ) and v = t + (ℓ or u). The integral runs over t, in cells that end
where a panel does. All terms are positive, so a tail keeps its digits. Floats find the cells that
matter, and wide numbers do those again.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from flint import arb

from appl_py.arithmetic.effort import count_work, foreseeing
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.precision import working_precision
from appl_py.arithmetic.tables import wide
from appl_py.arithmetic.tables.panels import FAR, NODES, NOTHING, Panels, gauss
from appl_py.arithmetic.tables.table import PLACE_BITS, Table, UntabledError
from appl_py.arithmetic.tables.wide import WIDE_BITS, Wide, nearest, scaled, where

_BLOCK = 384  # cells that stay in the processor's cache
_MOST_ROWS = 20_000
_STEEPEST = 48  # the change of the logarithm over a cell that its nodes can follow
_MOST_ROUNDS = 40
_TURNS = (-62.0, -28.0, -9.0, -2.5, 2.5, 9.0, 28.0, 62.0)  # log(1 + eᵗ) is singular at ±πi
_END_ERROR = 2.0**-100
_TOUCHING = -1500.0  # stands for log 0


@dataclass
class _Cells:
    """For each: its point, its two panels, ℓ, whether the sides point the same way, its ends."""

    point: Any
    first: Any
    second: Any
    gap: Wide
    same: Any
    start: Wide
    stop: Wide

    def __getitem__(self, places: Any) -> _Cells:
        return _Cells(*(part[places] for part in vars(self).values()))

    @staticmethod
    def joined(parts: list[_Cells]) -> _Cells:
        columns: Any = (list(column) for column in zip(*(vars(part).values() for part in parts)))
        joiners: Any = {True: Wide.joined, False: np.concatenate}
        return _Cells(*(joiners[isinstance(c[0], Wide)](c) for c in columns))

    def cut(self, share: Any) -> _Cells:
        middle = self.start + (self.stop - self.start).high * share
        return _Cells.joined([replace(self, stop=middle), replace(self, start=middle)])


def _coordinates(t: Any, gap: Any, same: Any, full: bool = False) -> tuple[Any, Any, Any]:
    """u, v, and the logarithm by which the two tables' product exceeds the integrand."""
    u = gap + scaled(wide.log_one_plus_exp(t, full), 1.0 - 2 * same)
    return u, t + where(same, u, gap), where(~same, u, gap)


def _crossing(size: Any, same: Any, of_first: bool) -> Any:
    """The t at which u - ℓ, or v - ℓ, has a value."""
    rise = scaled(size, 1.0 - 2 * same)
    reached = nearest(rise) > 1e-31
    t = where(reached, wide.log_exp_less_one(where(reached, rise, 1.0)), -2 * FAR)
    return t if of_first else where(same, -t, size)


class Convolution:
    """The sum of the convolutions of some pairs of tables."""

    def __init__(self, pairs: Sequence[tuple[Table, Table]]) -> None:
        tables = list(dict.fromkeys(table for pair in pairs for table in pair))
        starts = dict(zip(tables, np.cumsum([0, *(len(t.sides) for t in tables)]).tolist()))
        sides, parts = [side for t in tables for side in t.sides], [t.panels for t in tables]
        self.panels = Panels(
            np.concatenate([t.panels.side + starts[t] for t in tables]),
            np.concatenate([part.low for part in parts]),
            np.concatenate([part.high for part in parts]),
            Wide.joined([part.terms for part in parts], 1),
            min(table.grade for table in tables),
        )
        self.edges, self.ends = self.panels.edges(len(sides)), Wide.joined([t.ends for t in tables])
        self.direction = np.array([side.direction for side in sides])
        self.tables, self.fine = tables, self.panels.grade.is_fine
        used = {t: (np.unique(t.panels.side) + starts[t]).tolist() for t in tables}
        counts: dict[tuple[int, int], int] = {}
        for f, g in pairs:
            for key in ((min(i, j), max(i, j)) for i in used[f] for j in used[g]):
                counts[key] = counts.get(key, 0) + 1
        self.sides = np.array(list(counts)).T
        with working_precision(PLACE_BITS):
            anchors = [side.anchor for side in sides]
            self.anchors = [anchors[i] + anchors[j] for i, j in counts]
            self.weights = Wide.of(arb(count) for count in counts.values()).high

    def offsets(self, bases: Sequence[arb]) -> Wide:
        """c for each pair of sides, a row for each of these points."""
        count_work(len(bases) * len(self.anchors) / 6)
        with working_precision(PLACE_BITS):
            gaps = (base - anchor for base in bases for anchor in self.anchors)
            return Wide.of((arb(0) if 0 in gap else gap for gap in gaps), len(bases), -1)

    def at(
        self, offsets: Wide, base: Any, distance: Wide, allowed: Any, doubts: Any = None
    ) -> tuple[Wide, Any]:
        """Logarithms and relative errors at base + distance; the error is ∞ where no side meets
        another. With a doubt for each table, the errors count those too.
        """
        step = max(_MOST_ROWS // len(self.anchors), 1)
        parts = []
        with np.errstate(all="ignore"):
            for i in foreseeing(range(0, len(base), step)):
                here = slice(i, i + step)
                cells, weights = self._cells(offsets[base[here]] + distance[here, None])
                parts.append(self._integrals(cells, weights, allowed[here], doubts))
        return Wide.joined([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def _cells(self, c: Wide) -> tuple[_Cells, Any]:
        i, j = self.sides
        way, size = np.where(c.high < 0, -1, 1), abs(c.high)
        first = np.where(self.direction[i] == way, i, j)
        second, same = (
            i + j - first,
            np.broadcast_to(self.direction[i] == self.direction[j], way.shape),
        )
        (low, high), (other_low, other_high) = (
            np.moveaxis(np.exp(self.ends.high)[s], 2, 0) for s in (first, second)
        )
        least = np.where(same, low + other_low, low * (1 - 1e-9) - other_high * (1 + 1e-9))
        most = np.where(same, high + other_high, high * (1 + 1e-9) - other_low * (1 - 1e-9))
        meet = (
            (self.direction[first] == way)
            & (least * (1 - 1e-9) <= size)
            & (size <= most * (1 + 1e-9))
        )
        point, pair = np.nonzero(meet)
        first, second, same, c = first[meet], second[meet], same[meet], scaled(c[meet], way[meet])
        count_work(40 + len(point) / 3)
        gap = where(c.high > 1e-300, wide.log(where(c.high > 1e-300, c, 1.0), True), _TOUCHING)
        column, flag = gap[:, None], same[:, None]
        own, other = (_crossing(self.ends[s] - column, flag, s is first) for s in (first, second))
        low, high = where(same, own[:, 1], own[:, 0]), where(same, own[:, 0], own[:, 1])
        start = where((low - other[:, 0]).high > 0, low, other[:, 0])
        stop = where((high - other[:, 1]).high < 0, high, other[:, 1])
        inner = [
            _crossing(self.edges[s].clip(-FAR) - column.high, flag, s is first)
            for s in (first, second)
        ]
        turns = np.broadcast_to(_TURNS, (len(point), len(_TURNS)))
        low, high = start.high[:, None], stop.high[:, None]
        cuts = np.sort(np.minimum(np.maximum(np.hstack([low, *inner, turns, high]), low), high), 1)
        rests = np.where(
            cuts == low, start.low[:, None], np.where(cuts == high, stop.low[:, None], 0.0)
        )
        rests[:, -1] = stop.low
        opens = (np.diff(cuts) + np.diff(rests) > 0) & ((stop - start).high > 0)[:, None]
        row, place = np.nonzero(opens)
        start, stop = (Wide(cuts, rests)[row, place + k] for k in (0, 1))
        u, v, _ = _coordinates((start.high + stop.high) / 2, gap.high[row], same[row])
        panels = self.panels.containing(first[row], u), self.panels.containing(second[row], v)
        return _Cells(row, *panels, gap[row], same[row], start, stop), (point, self.weights[pair])

    def _logarithms(self, cells: _Cells, nodes: Any) -> tuple[Any, Any, Any]:
        """Of the integrand and of the two tables, at nodes of (-1, 1) in each cell."""
        half, gap = scaled(cells.stop - cells.start, 0.5), cells.gap
        middle = cells.start + half
        if not isinstance(nodes, Wide):
            half, middle, gap = half.high, middle.high, gap.high
        u, v, excess = _coordinates(nodes * half + middle, gap, cells.same, self.fine)
        first, second = self.panels.at(cells.first, u), self.panels.at(cells.second, v)
        return first + second - excess, first, second

    def _in_blocks(self, cells: _Cells, nodes: Any) -> Any:
        size = _BLOCK * NODES // len(nodes)
        count_work(30 + len(cells.point) * len(nodes) / 150)
        blocks = (cells[i : i + size] for i in range(0, len(cells.point), size))
        return np.hstack(
            [np.empty((len(nodes), 0)), *(self._logarithms(b, nodes)[0] for b in blocks)]
        )

    def _mattering(self, cells: _Cells, point: Any, allowed: Any) -> tuple[_Cells, Any]:
        """Without the faint cells and the steep ones, and each point's greatest logarithm."""
        top, done = np.full(len(allowed), NOTHING), []
        for _ in range(_MOST_ROUNDS):
            values, owner = (
                self._in_blocks(cells, np.array([[-1.0], [0.0], [1.0]])),
                point[cells.point],
            )
            width, bend = (cells.stop - cells.start).high, values[1] - (values[0] + values[2]) / 2
            span, peak = np.ptp(values, axis=0), values.max(0)
            np.maximum.at(top, owner, peak + np.log(width / (1 + span)))
            # A parabola through the three may rise between them.
            rise = (4 * bend - abs(values[2] - values[0])).clip(0) / 4
            matters = peak + rise + np.log(width) > top[owner] + np.log(allowed[owner]) - 5
            matters &= peak > NOTHING / 2
            steep = matters & (span > _STEEPEST)
            done.append(cells[matters & ~steep])
            if not steep.any():
                return _Cells.joined(done), top
            near = (0.95 * _STEEPEST / span).clip(None, 0.5)
            share = np.where(
                abs(bend) > span / 16, 0.5, np.where(values[0] > values[2], near, 1 - near)
            )
            cells = cells[steep].cut(share[steep])
        raise UntabledError("an integrand is too steep for a table")

    def _resolved(self, cells: _Cells, point: Any, top: Any, allowed: Any) -> tuple[_Cells, Any]:
        """Cells that the rule resolves, and their integrals in floats, over exp(top)."""
        rule, done, found = gauss(NODES), [], []
        for _ in range(_MOST_ROUNDS):
            owner, half = point[cells.point], (cells.stop - cells.start).high / 2
            values = np.exp(self._in_blocks(cells, rule.nodes.high) - top[owner])
            mean = rule.weights.high[:, 0] @ values
            # The rule is exact to twice the degree, so its error is about the square of this.
            share = (abs(rule.last @ values).sum(0) / mean - 4e-16 * self._roughness(cells)).clip(0)
            rough = mean * half * 16 * share**2 > allowed[owner]
            done.append(cells[~rough])
            found.append((mean * half)[~rough])
            if not rough.any():
                return _Cells.joined(done), np.concatenate(found)
            cells = cells[rough].cut(0.5)
        raise UntabledError("an integrand is too rough for a table")

    def _roughness(self, cells: _Cells) -> Any:
        """The rounding error of the integrand, in units of the last place."""
        panels, reach = (
            self.panels,
            2 + abs(cells.gap.high) + abs(cells.start.high + cells.stop.high),
        )
        own = (panels.size[i] + panels.slope[i] * reach for i in (cells.first, cells.second))
        return sum(own, reach)

    def _integrals(self, cells: _Cells, rows: Any, allowed: Any, doubts: Any) -> tuple[Wide, Any]:
        (point, weights), size, panels = rows, len(allowed), self.panels
        cells, top = self._mattering(cells, point, allowed)
        cells, values = self._resolved(cells, point, top, allowed)
        owner, weight = point[cells.point], weights[cells.point]
        total = np.bincount(owner, values * weight, size)
        rounding = values * self._roughness(cells) * 2.0**-56 / total[owner]
        again = np.flatnonzero(rounding > allowed[owner])
        again = again[
            np.argsort(panels.sharp[cells.first[again]] + panels.sharp[cells.second[again]])
        ]
        rule, sharp = gauss(NODES), Wide(values.copy())
        count_work(len(again) * NODES / (12 if self.fine else 30))
        for i in range(0, len(again), _BLOCK):
            block = cells[here := again[i : i + _BLOCK]]
            terms = wide.exp(self._logarithms(block, rule.nodes)[0] - top[owner[here]], self.fine)
            sharp[here] = (terms * rule.weights).sum() * scaled(block.stop - block.start, 0.5)
        noise = (4 + panels.slope[cells.first] + panels.slope[cells.second]) * (
            4 * _END_ERROR if self.fine else 2.0**-WIDE_BITS
        )
        # A thin cell shows the error of its ends, where a side stops.
        noise += (
            _END_ERROR
            * (1 + abs(cells.gap.high))
            / np.bincount(cells.point, (cells.stop - cells.start).high)[cells.point]
        )
        errors = np.bincount(owner, values * weight * noise, size) / total + 4 * allowed
        if doubts is not None:
            errors += (
                np.bincount(owner, self._doubted(cells, top[owner], doubts) * weight, size) / total
            )
        found = total > 0
        sums = where(found, wide.gathered(sharp * weight, owner, total), 1.0)
        return where(found, wide.log(sums, True) + top, NOTHING), np.where(found, errors, np.inf)

    def _doubted(self, cells: _Cells, top: Any, doubts: dict[Table, float]) -> Any:
        """What the cells' integrals may lack, where each table may be off by its doubt."""
        limit = np.concatenate([np.full(len(t.panels.side), doubts[t]) for t in self.tables])
        rule = gauss(NODES)
        both, *own = self._logarithms(cells, rule.nodes.high)
        share = sum(
            np.minimum(limit[i] * np.exp(-part), 4)
            for i, part in zip((cells.first, cells.second), own)
        )
        share = np.nan_to_num(share)
        return (
            rule.weights.high[:, 0]
            @ (np.exp(both - top) * share)
            * (cells.stop - cells.start).high
            / 2
        )
