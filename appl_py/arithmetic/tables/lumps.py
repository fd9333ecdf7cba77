"""Atoms beside the tables, and Σ m·f(z - a) of some atoms and a table at many points z at once."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

from flint import arb

from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.precision import tiny, widened, working_precision
from appl_py.arithmetic.tables import wide
from appl_py.arithmetic.tables.grades import Grade
from appl_py.arithmetic.tables.panels import NOTHING
from appl_py.arithmetic.tables.table import PLACE_BITS, Side, Table, UntabledError
from appl_py.arithmetic.tables.wide import WIDE_BITS, Wide, scaled, where

MOST_LUMPS = 40_000
_BLOCK = 8_192  # terms that stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Lumps:
    """Masses at rising places, with what a `Table` tells of its outline and its errors."""

    breaks: list[arb]
    masses: list[arb]
    relative: float
    lost: float

    @staticmethod
    def of(
        atoms: Iterable[tuple[arb, arb]], grade: Grade, relative: float = 0.0, lost: float = 0.0
    ) -> Lumps | None:
        """Without the faint ones; None if no other is left."""
        places, masses = list[arb](), list[arb]()
        with working_precision(PLACE_BITS):
            for place, mass in sorted(atoms, key=lambda atom: atom[0].mid()):
                if places and place.overlaps(places[-1]):
                    masses[-1] += mass
                else:
                    places.append(place)
                    masses.append(mass)
        with working_precision(160):
            faint = tiny(grade.depth)
            kept = [i for i, mass in enumerate(masses) if mass.mid() > faint]
            missed = sum((m.rad() if m.mid() > faint else abs(m).upper() for m in masses), arb(0))
            middles = [(+masses[i].mid()).mid() for i in kept]
        lost += float(missed + faint)
        return Lumps([places[i] for i in kept], middles, relative, lost) if kept else None

    @property
    def peaks(self) -> list[arb]:
        return self.breaks

    def is_bounded(self, end: int) -> bool:
        return True

    @cached_property
    def _running(self) -> list[arb]:
        with working_precision(160):
            return list(accumulate(self.masses))

    @cached_property
    def mass(self) -> arb:
        with working_precision(160):
            total = self._running[-1]
            return widened(total, total * self.relative + self.lost)  # type: ignore[no-any-return]

    @cached_property
    def quartiles(self) -> list[arb]:
        running = list(map(float, self._running))
        return [self.breaks[bisect_left(running, running[-1] * k / 4)] for k in (1, 2, 3)]


def paired(first: Lumps, second: Lumps) -> list[tuple[arb, arb]]:
    """The atoms of their convolution."""
    if (count := len(first.breaks) * len(second.breaks)) > MOST_LUMPS:
        raise UntabledError("there are too many atoms for a table")
    count_work(count / 2)
    left, right = (list(zip(own.breaks, own.masses)) for own in (first, second))
    with working_precision(PLACE_BITS):
        return [(a + b, m * n) for a, m in left for b, n in right]


class Shifts:
    """The convolution of atoms with a table, on sides that end wherever it may have a break.

    So one side, less an atom, lies on two of the table's sides at most: a pair that shares a gap
    between two breaks.
    """

    def __init__(self, lumps: Lumps, table: Table, sides: Sequence[Side]) -> None:
        count_work(len(sides) * len(lumps.breaks))
        self.table, last = table, len(table.sides) - 1
        found, gaps = [], []
        with working_precision(PLACE_BITS):
            anchors = [side.anchor for side in table.sides]
            for side in sides:
                within = side.direction * side.reach.min(1).mid() / 2
                for place in lumps.breaks:
                    own = table.located((start := side.base - place) + within)[0]
                    other = min(max(((own - 1) ^ 1) + 1, 0), last) if table.breaks else 1 - own
                    found.append((own, other))
                    gaps += [arb(0) if 0 in (c := start - anchors[i]) else c for i in (own, other)]
            self.gaps = Wide.of(gaps, len(sides), -1, 2)
        with working_precision(160):
            self.weights = Wide.of(mass.log() for mass in lumps.masses)
        self.sides = np.array(found).reshape(len(sides), -1, 2)
        self.direction = np.array([float(side.direction) for side in table.sides])
        self.limit = np.array(
            [float(s.shift + (s.reach if table.breaks else 0)) for s in table.sides]
        )

    def at(self, side: Any, step: Wide, allowed: Any) -> tuple[Wide, Any]:
        """Logarithms and relative errors at a step from the base of each side."""
        size = max(8 * _BLOCK // len(self.weights.high), 1)
        with np.errstate(all="ignore"):
            blocks = (slice(i, i + size) for i in range(0, len(side), size))
            parts = [self._sums(side[here], step[here], allowed[here]) for here in blocks]
        return Wide.joined([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def _sums(self, side: Any, step: Wide, allowed: Any) -> tuple[Wide, Any]:
        panels, fine = self.table.panels, self.table.grade.is_fine
        sides, gaps = self.sides[side], self.gaps[side]
        count_work(20 + sides.size / 80)
        both = scaled(gaps + step[:, None, None], self.direction[sides])
        beyond = both.high[..., 0] - self.limit[sides[..., 0]]
        stays = beyond <= 0 if self.table.breaks else beyond >= 0
        sides, distance = (where(stays, part[..., 0], part[..., 1]) for part in (sides, both))
        reached = np.isin(sides, panels.side) & (distance.high > 0)
        point, atom = np.nonzero(reached)
        sides, distance = sides[reached], distance[reached]
        u = np.log(distance.high)
        index = panels.containing(sides, u)
        blocks = [slice(i, i + _BLOCK) for i in range(0, len(u), _BLOCK)]
        own = np.concatenate([[], *(panels.at(index[here], u[here]) for here in blocks)])
        logarithms = np.where(own > NOTHING / 2, own - u + self.weights.high[atom], -np.inf)
        top = np.full(len(side), NOTHING)
        np.maximum.at(top, point, logarithms)
        values = np.exp(logarithms - top[point])
        total, slope = np.bincount(point, values, len(side)), 1 + panels.slope[index]
        roughness = panels.size[index] + slope * (1 + abs(u)) - self.weights.high[atom]
        again = np.flatnonzero(values * roughness * 2.0**-52 > (allowed * total)[point])
        again, sharp = again[np.argsort(panels.sharp[index[again]])], Wide(values.copy())
        count_work(len(again) / (6 if fine else 12))
        for here in (again[i : i + _BLOCK] for i in range(0, len(again), _BLOCK)):
            v = wide.log(distance[here], True)
            term = panels.at(index[here], v) - v + self.weights[atom[here]]
            sharp[here] = wide.exp(term - top[point[here]], fine)
        cancelled = 2 + abs(step.high[point]) / distance.high
        noise = slope * cancelled * 2.0**-100 + (0 if fine else 2.0**-WIDE_BITS)
        found = total > 0
        errors = np.bincount(point, values * noise, len(side)) / total + 4 * allowed
        sums = where(found, wide.gathered(sharp, point, total), 1.0)
        return where(found, wide.log(sums, True) + top, NOTHING), np.where(found, errors, 0.0)
