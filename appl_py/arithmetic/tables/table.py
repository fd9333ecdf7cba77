"""A positive function on the line, as polynomials for its logarithm.

Each stretch between two breaks is parted into two sides. On a side, x = anchor ± eᵘ, and the
table holds log(f(x)·eᵘ). Powers at a pole or in a tail are then lines in u, and tails keep their
digits. Where the function is smooth up to a break, the anchor lies behind that break.
"""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from flint import arb, arb_poly

from appl_py.arithmetic.errors import PrecisionError
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.precision import widened, working_precision
from appl_py.arithmetic.tables.grades import Grade
from appl_py.arithmetic.tables.panels import FAR, NODES, NOTHING, Panels, gauss, nodes_of
from appl_py.arithmetic.tables.wide import Wide, exp

PLACE_BITS = 1400
"""Enough for a break and the least float beside it."""

_SPREAD_OF_LOSS = 256


class UntabledError(PrecisionError):
    """No table holds the function to the accuracy that tables promise."""


class Side(NamedTuple):
    """The points base + direction·d for d from 0 to `reach`, where d + `shift` = eᵘ."""

    base: arb
    direction: int
    reach: arb
    shift: arb = arb(0)

    @property
    def anchor(self) -> arb:
        return self.base - self.direction * self.shift

    def ends(self) -> tuple[arb, arb]:
        """In u."""
        start = self.shift.log() if self.shift > 0 else arb(-FAR)
        return start, (self.reach + self.shift).log() if self.reach.is_finite() else arb(FAR)


@dataclass(frozen=True, eq=False)
class Table:
    """The sides cover the line from left to right. The function is zero on one without panels.

    It is right to within `relative` times itself, but for a mass of `lost`. `breaks` are the bases
    at which it may not be smooth.
    """

    breaks: list[arb]
    sides: list[Side]
    panels: Panels
    relative: float
    lost: float

    @property
    def grade(self) -> Grade:
        return self.panels.grade

    @cached_property
    def ends(self) -> Wide:
        """The range of u on each side."""
        with working_precision(160):
            return Wide.of((end for side in self.sides for end in side.ends()), -1, 2)

    def is_bounded(self, end: int) -> bool:
        """Whether it is zero left of its first break (0), or right of its last (-1)."""
        return bool(self.breaks and self.panels.side[end] != range(len(self.sides))[end])

    @cached_property
    def spans(self) -> tuple[Wide, Wide]:
        """The ends of the panels, of which the last of a side may stick out a little."""
        panels, stop = self.panels, self.ends[self.panels.side, 1]
        last = np.append(panels.side[1:] != panels.side[:-1], True)
        high = Wide(panels.high.copy())
        high[last] = stop[last]
        return Wide(panels.low), high

    def integrals(self, index: Any, start: Wide, stop: Wide) -> Wide:
        """The masses of parts of panels."""
        terms, rule = self.panels.powers.high[:, index], gauss(96 if self.grade.is_fine else 56)
        # Only the first stretch of a long line matters, and the rule would not see it.
        slope = np.where(terms[2] == 0, terms[1], 0.0)
        long = abs(slope) * (stop - start).high > 64
        start, stop = Wide(*(np.array(p) for p in (start.high, start.low))), stop + 0.0
        start[long & (slope > 0)] = (stop - 64 / slope)[long & (slope > 0)]
        stop[long & (slope < 0)] = (start - 64 / slope)[long & (slope < 0)]
        half = (stop - start) * 0.5
        values = exp(self.panels.at(index, rule.nodes * half + (start + half)), self.grade.is_fine)
        return (values * rule.weights).sum() * half  # type: ignore[no-any-return]

    @cached_property
    def masses(self) -> Wide:
        """Of each panel."""
        with np.errstate(all="ignore"):
            return self.integrals(np.arange(len(self.panels.side)), *self.spans)

    @cached_property
    def mass(self) -> arb:
        with working_precision(160):
            total = self.masses.sum().balls()[0]
            return widened(total, total * self.relative + self.lost)  # type: ignore[no-any-return]

    @cached_property
    def _samples(self) -> tuple[Any, Any]:
        """Points in u and the table at them, a column for each panel."""
        panels = self.panels
        u = nodes_of(panels.low, panels.high).high
        return u, panels.at(np.arange(len(panels.side)), u)

    @cached_property
    def doubt(self) -> float:
        """A bound on what `lost` takes from the mass of a unit of u, anywhere."""
        return _SPREAD_OF_LOSS * self.lost * float(np.exp(max(self._samples[1].max(), 0)))

    def _place(self, panel: int, u: float) -> arb:
        side = self.sides[self.panels.side[panel]]
        with working_precision(64):
            distance = arb(u).exp().mid()
        with working_precision(PLACE_BITS):
            return (side.anchor + side.direction * distance).mid()

    @cached_property
    def peaks(self) -> list[arb]:
        """The tops of its humps."""
        u, values = (part.T.ravel() for part in self._samples)
        side = np.repeat(self.panels.side, NODES)
        rising = np.append(True, (values[1:] > values[:-1] + 1e-9) | (side[1:] != side[:-1]))
        falling = np.append((values[1:] <= values[:-1] + 1e-9) | (side[1:] != side[:-1]), True)
        found = np.flatnonzero(rising & falling & (values > NOTHING / 2) & (abs(u) < 700))
        found = found[
            (found % NODES != NODES - 1)
            | (np.append(side[1:], -1) != side)[found]
            | (np.append(values[2:], [0, 0]) < values)[found]
        ]
        return [self._place(i // NODES, u[i]) for i in found.tolist()]

    @cached_property
    def quartiles(self) -> list[arb]:
        """Roughly."""
        (u, values), panels = self._samples, self.panels
        forward = np.array([side.direction for side in self.sides])[panels.side]
        order = np.lexsort((panels.low * forward, panels.side))
        reached, found = np.cumsum(self.masses.high[order]), []
        for level in reached[-1] * np.array([0.25, 0.5, 0.75]):
            i = order[k := np.searchsorted(reached, level)]
            share = (reached[k] - level) / self.masses.high[i]
            steps = np.cumsum(np.exp(values[:, i]) * np.gradient(u[:, i]))
            wanted = steps[-1] * (1 - share if forward[i] > 0 else share)
            found.append(self._place(i, float(np.interp(wanted, steps, u[:, i]))))
        return found

    @cached_property
    def _borders(self) -> list[arb]:
        """Where each side but the last ends, on the right."""
        with working_precision(PLACE_BITS):
            return [
                (s.base + s.reach if s.direction > 0 else s.base).mid() for s in self.sides[:-1]
            ]

    @cached_property
    def _polynomials(self) -> list[tuple[list[float], list[tuple[float, arb_poly]]]]:
        """For each side, the edges and the panels."""
        result: list[Any] = [([], []) for _ in self.sides]
        panels = self.panels
        with working_precision(160):
            terms = Wide(panels.powers.high.T, panels.powers.low.T).balls()
        for i, side in enumerate(panels.side.tolist()):
            result[side][0].append(float(panels.high[i]))
            poly = arb_poly(terms[i * NODES : (i + 1) * NODES])
            result[side][1].append((float(panels.middle[i]), poly))
        return result

    def located(self, x: arb) -> tuple[int, arb]:
        """The side of a point, and its distance from that side's base."""
        i = bisect_left(self._borders, x.mid())
        return i, self.sides[i].direction * (x - self.sides[i].base)

    def on_side(self, i: int, distance: arb) -> arb:
        """The function as the table has it, without the table's own error."""
        edges, polynomials = self._polynomials[i]
        if not edges:
            return arb(0)
        u = (distance + self.sides[i].shift).log()
        if not abs(u) < FAR:
            return arb.nan()
        middle, poly = polynomials[min(bisect_left(edges, float(u)), len(edges) - 1)]
        return (poly(u - middle) - u).exp()
