"""The table of a density, from its values: panels are parted until each polynomial fits."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from flint import arb

from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.precision import working_precision
from appl_py.arithmetic.tables.grades import Grade
from appl_py.arithmetic.tables.panels import NODES, NOTHING, Panels, fitted, line, nodes_of
from appl_py.arithmetic.tables.table import PLACE_BITS, Side, Table, UntabledError
from appl_py.arithmetic.tables.wide import Wide, exp, reciprocal

Sampler = Callable[[list[Side], Any, Wide, Any], tuple[Wide, Any]]
"""Takes sides, and for each point its side, its distance from the base, and the relative error
that will do. Gives the logarithms of the density, and its relative errors."""

NARROWEST = 2.0**-34
_LARGEST_U = 660.0
_WIDEST_RANGE = 52  # of the logarithm on one panel
_MOST_PANELS = 3_000
_INWARD = (1.5, 4, 8, 15, 29, 58, 116, 232, 464, 928)
_OUTWARD = (0, 1, 2, 3.5, 6, 11, 21, 42, 84, 168, 336, 672, 1344)
_NEAR = 64  # past this the scan goes on only where there is mass


class Outline(NamedTuple):
    """What is known of a density before it is sampled. `marks` are places where it has mass."""

    breaks: list[arb]
    bounded: tuple[bool, bool]
    marks: Sequence[arb]
    centre: arb
    scale: arb
    graded: Collection[int] = ()
    """Sides whose anchors must lie on their bases."""


def rounded_edge(u: float, width: float) -> float:
    """A point with few bits, within a hundredth of a width."""
    unit = 2.0 ** max(math.floor(math.log2(width / 64)), -40)
    return round(u / unit) * unit


def parted(low: float, high: float, count: int) -> list[tuple[float, float]]:
    if (step := (high - low) / count) < NARROWEST:
        raise UntabledError("a density has a feature that is too narrow for a table")
    return list(
        pairwise([low, *(rounded_edge(low + k * step, step) for k in range(1, count)), high])
    )


def _sides(outline: Outline) -> list[Side]:
    bases, endless = outline.breaks or [outline.centre.mid()], arb.pos_inf()
    sides = [Side(bases[0], -1, endless)]
    for a, b in pairwise(bases):
        sides += [Side(a, 1, (b - a) / 2), Side(b, -1, (b - a) / 2)]
    return [*sides, Side(bases[-1], 1, endless)]


def _log(x: arb) -> float:
    with working_precision(64):
        return float(x.log())


@dataclass
class _Fit:
    sample: Sampler
    outline: Outline
    grade: Grade
    sides: list[Side]
    rows: list[tuple[int, float, float, Wide]] = field(default_factory=list)
    errors: list[tuple[Any, Any]] = field(default_factory=list)
    """Of each panel's nodes: the relative errors, and the masses."""
    lost: float = 0.0

    def __post_init__(self) -> None:
        self.floor = -self.grade.depth * math.log(2)

    def values(self, side: Any, u: Wide, top: Any) -> tuple[Wide, Any]:
        """The table's values and their errors, where the panel's greatest is about `top`."""
        side, top = (np.broadcast_to(part, u.high.shape).ravel() for part in (side, top))
        with working_precision(160):
            shift = Wide.of(own.shift for own in self.sides)[side]
        distance = exp(u.reshape(-1), True) - shift
        at_base = distance.high < shift.high * 1e-14  # it shows a thin layer, if there is one
        distance[at_base] = np.maximum(shift.high[at_base] * 1e-250, 1e-290)
        allowed = np.exp(self.floor - top - 6).clip(self.grade.tolerance / 16, 1e-6)
        logarithms, errors = self.sample(self.sides, side, distance, allowed)
        errors[at_base] = np.roll(errors, -u.high.shape[-1])[at_base]
        return logarithms.reshape(*u.high.shape) + u, errors.reshape(u.high.shape)

    def typical(self, side: Side) -> float:
        """The logarithm of the distance at which a side's mass may begin to change."""
        outline = self.outline
        ahead = side.direction * (outline.centre - side.base)
        return _log(outline.scale.max(ahead).min(side.reach))

    def smooth_starts(self, used: list[int]) -> dict[int, float]:
        """Shift the anchors of the sides that one panel takes to their base. Where each ends."""
        low = np.array([round(8 * self.typical(self.sides[i])) / 8 for i in used])
        high, plain = low + 0.25, list(self.sides)
        if not (abs(low) < _LARGEST_U - 60).all():
            raise UntabledError("a density's scale is past the range of floats")
        with working_precision(PLACE_BITS):
            for i, start in zip(used, low.tolist()):
                self.sides[i] = plain[i]._replace(shift=arb(start).exp().mid())
        if not self.outline.breaks:
            return dict(zip(used, low.tolist()))
        values, errors = self.values(np.array(used), nodes_of(low, high), 0.0)
        terms, misfits = fitted(values)
        found = {}
        for k, i in enumerate(used):
            alive = values.high[:, k].min() > self.floor + 8 and np.ptp(values.high[:, k]) < 30
            alive &= i not in self.outline.graded
            if alive and misfits[k] <= max(self.grade.tolerance, 4 * errors[:, k].min()):
                self.keep(
                    i,
                    low[k],
                    high[k],
                    terms[:, k : k + 1],
                    values.high[:, k],
                    misfits[k] + errors[:, k],
                )
                found[i] = float(high[k])
            else:
                self.sides[i] = plain[i]
        return found

    def keep(
        self, side: int, low: float, high: float, terms: Wide, values: Any, errors: Any
    ) -> None:
        self.rows.append((side, low, high, terms))
        widths = np.gradient(nodes_of(np.array([low]), np.array([high])).high[:, 0])
        self.errors.append((errors + self.grade.tolerance / 8, np.exp(values) * widths))

    def first_edges(self, i: int, start: float | None) -> tuple[list[float], list[float]]:
        """The edges that any side gets, and its marks."""
        side = self.sides[i]
        with working_precision(128):
            stop = min(math.ceil(float(side.ends()[1]) * 2**36) / 2**36, _LARGEST_U)
        centre = round(8 * self.typical(side)) / 8 if start is None else start
        edges = [centre + step for step in _OUTWARD]
        if start is None:
            edges += [max(centre - step, -_LARGEST_U) for step in _INWARD]
        edges = sorted({stop, *(u for u in edges if u < stop - 0.2 or u == start)})
        distances = (side.direction * (mark - side.base) for mark in self.outline.marks)
        marks = {_log(d + side.shift) for d in distances if 0 < d < side.reach}
        return edges, [round(u * 2**36) / 2**36 for u in marks if edges[0] < u < stop]

    def scanned(
        self, starts: dict[int, float], used: list[int]
    ) -> list[tuple[int, float, float, float]]:
        """The first panels, with their greater ends, as far out as there is mass."""
        plans = {i: self.first_edges(i, starts.get(i)) for i in used}
        seen: dict[int, dict[float, float]] = {i: {} for i in used}

        def scan(points: list[tuple[int, float]]) -> None:
            if points:
                side, u = map(np.array, zip(*points))
                for (i, place), value in zip(
                    points, self.values(side, Wide(u), -np.inf)[0].high.tolist()
                ):
                    seen[i][place] = value

        near = []
        for i, (edges, marks) in plans.items():
            inner = [self.typical(self.sides[i]), *marks]
            near += [
                (i, u) for u in (*edges, *marks) if min(inner) - _NEAR < u < max(inner) + _NEAR
            ]
        while near:
            scan(near)
            near = []
            for i, (edges, _) in plans.items():
                for end, beyond in ((min(seen[i]), edges[::-1]), (max(seen[i]), edges)):
                    outer = [u for u in beyond if (u < end if beyond[0] > beyond[-1] else u > end)]
                    near += [(i, u) for u in outer[:1] if seen[i][end] > self.floor]
        return [(i, *panel) for i in used for panel in self.live_panels(seen[i], plans[i][0])]

    def live_panels(
        self, seen: dict[float, float], edges: list[float]
    ) -> list[tuple[float, float, float]]:
        places = sorted(seen)
        values = [NOTHING, *(seen[u] for u in places), NOTHING]
        kept: list[float] = []
        for u, before, value, after in zip(places, values, values[1:], values[2:]):
            # A mark parts a panel only at a hump that the edges would miss.
            beside = [
                seen[e]
                for e in (
                    max((e for e in edges if e <= u), default=u),
                    min((e for e in edges if e >= u), default=u),
                )
                if e in seen
            ]
            hump = before <= value >= after and value > max([self.floor, *beside]) + 1
            if (u in edges or hump) and (not kept or u - kept[-1] > 4 * NARROWEST):
                kept.append(u)
        found = []
        for a, b in pairwise(kept):
            top = max(value for u, value in seen.items() if a <= u <= b)
            found += [(a, b, top)] * (top > self.floor)
        return found

    def refine(self, waiting: list[tuple[int, float, float, float]]) -> None:
        while waiting:
            if len(waiting) + len(self.rows) > _MOST_PANELS:
                raise UntabledError("a density needs too many panels for a table")
            side, low, high, top = map(np.array, zip(*waiting))
            u = nodes_of(low, high)
            values, errors = self.values(side, u, top + 2)
            terms, misfits = fitted(values)
            batch, waiting = waiting, []
            for k, (i, a, b, _) in enumerate(batch):
                own = values.high[:, k]
                parts = self.verdict(a, b, u.high[:, k], own, misfits[k], errors[:, k].min())
                if parts is None:
                    self.keep(i, a, b, terms[:, k : k + 1], own, misfits[k] + errors[:, k])
                for c, d in parts or ():
                    near = np.interp([c, d], u.high[:, k], own).max()
                    inside = own[(c <= u.high[:, k]) & (u.high[:, k] <= d)]
                    waiting.append((i, c, d, max(near, inside.max(initial=near))))

    def verdict(
        self, a: float, b: float, u: Any, values: Any, misfit: float, noise: float
    ) -> list[tuple[float, float]] | None:
        """The parts to try in the place of a panel; None if it will do."""
        top, span = values.max(), np.ptp(values)
        if top + min(math.log(b - a), 0) < self.floor + 1:
            self.lost += math.exp(top) * (b - a)
            return []
        allowed = max(self.grade.tolerance, 4 * noise, min(math.exp(self.floor - top), 1e-3))
        if (misfit <= allowed or (b - a < 8 * NARROWEST and misfit < 1)) and span <= _WIDEST_RANGE:
            return None
        alive = np.flatnonzero(values > self.floor - 2)
        first, last = max(alive[0] - 1, 0), min(alive[-1] + 1, NODES - 1)
        if u[last] - u[first] < (b - a) * 0.9:  # what lies outside has no mass to speak of
            width = u[last] - u[first]
            self.lost += math.exp(self.floor - 2) * min(b - a, 1)
            a = a if first == 0 else rounded_edge(u[first], width / 16)
            b = b if last == NODES - 1 else rounded_edge(u[last], width / 16)
            shrunk = misfit * (width / (u[-1] - u[0])) ** (NODES // 2)
            span = np.ptp(values[first : last + 1].clip(self.floor - 8))
            return parted(
                a,
                b,
                max(
                    1 + (shrunk > allowed and values[alive].min() < 0),
                    math.ceil(span / _WIDEST_RANGE),
                ),
            )
        far_off = misfit > allowed * 2.0**26
        return parted(
            a, b, max(2 + far_off, math.ceil(min(span, self.grade.depth) / _WIDEST_RANGE))
        )

    def closed(self, i: int) -> None:
        """Fill a side's gaps with zero, and continue it to its ends by its tangents."""
        rows = sorted((row for row in self.rows if row[0] == i), key=lambda row: row[1])
        if not rows:
            return
        with working_precision(128):
            start, stop = (round(float(end) * 2**36) / 2**36 for end in self.sides[i].ends())
        empty = line(0, 1, 0, Wide(np.array([NOTHING])), 0.0)
        self.rows += [(i, a[2], b[1], empty) for a, b in pairwise(rows) if a[2] < b[1]]
        for sign, end, (_, low, high, terms) in ((-1, start, rows[0]), (1, stop, rows[-1])):
            if sign * (end - (edge := high if sign > 0 else low)) < NARROWEST:
                continue
            signs = float(sign) ** np.arange(NODES)[:, None]
            value = (terms * signs).sum()
            tangent = (terms * (np.arange(NODES)[:, None] * signs * sign)).sum() * reciprocal(
                np.array([(high - low) / 2])
            )
            slope = float(tangent.high[0])
            a, b = sorted((edge, end))
            if sign * slope < 0:
                # It is off by as much as the last panel bends, and it stops at last.
                bend = float(np.arange(NODES)[2:] ** 2 @ abs(terms.high[2:, 0])) / (high - low) ** 2
                drift = max(64 * bend / slope**2 - self.grade.tolerance / 8, 0)  # as a panel may
                doubt = min(drift + math.exp(-abs(slope) * (b - a)), 1)
                self.lost += doubt * math.exp(value.high[0]) / abs(slope)
                self.rows.append((i, a, b, line(a, b, edge, value, tangent)))
            elif value.high[0] < self.floor + 4:
                self.rows.append((i, a, b, empty))
            else:
                raise UntabledError("a density has mass past the range of floats")

    def accounts(self) -> tuple[float, float]:
        """The error that holds on all but the tails that a deeper table is for, and the rest."""
        errors, masses = (np.concatenate(part) for part in zip(*self.errors))
        order = np.argsort(-errors)
        reached = np.searchsorted(
            np.cumsum(masses[order]), 256 * math.exp(self.floor) / self.grade.tolerance
        )
        # A faint table must not lend its rough digits to the others.
        relative = errors[order[reached]] if reached < len(order) else self.grade.tolerance
        relative = min(relative, 4 * self.grade.tolerance + 4 * (errors @ masses) / masses.sum())
        return float(relative), self.lost + float((errors - relative).clip(0) @ masses)


def tabulate(
    sample: Sampler, outline: Outline, grade: Grade, relative: float = 0.0, lost: float = 0.0
) -> Table | None:
    """The table; None if there is no mass. It inherits the errors given."""
    with working_precision(PLACE_BITS), np.errstate(all="ignore"):
        fit = _Fit(sample, outline, grade, _sides(outline))
        used = list(range(len(fit.sides)))[
            int(outline.bounded[0]) : -1 if outline.bounded[1] else None
        ]
        fit.refine(fit.scanned(fit.smooth_starts(used), used))
        if not fit.rows:
            return None
        for i in used:
            fit.closed(i)
        own = fit.accounts()
    lost += own[1] + math.exp(fit.floor)
    return Table(outline.breaks, fit.sides, Panels.of(fit.rows, grade), relative + own[0], lost)
