"""Quantiles of many levels at once: a search in floats, whose every result is then checked."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from flint import arb
from sympy import Expr, Rational

from appl_py.algebra.evaluation import quantiles
from appl_py.algebra.evaluation.arrays import (
    ARRAY_BITS,
    ends_of,
    marks_of,
    values_at,
    values_at_floats,
)
from appl_py.algebra.evaluation.bulk import MANY_POINTS, in_bulk
from appl_py.algebra.laws.lattice import Lattice
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import balls
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.inputs.arrays import offsets
from appl_py.arithmetic.inputs.binary import meant_by_float
from appl_py.arithmetic.lazy import elementwise, np
from appl_py.arithmetic.numeric.balls import as_float, ball, height
from appl_py.arithmetic.numeric.floats import EPSILON, Floats
from appl_py.arithmetic.numeric.precision import (
    accuracy,
    aiming_at,
    limited_effort,
    to_digits,
)
from appl_py.arithmetic.numeric.roots import find_root

_GRID = 16_385
_LARGEST, _LEAST = 1.7e308, 1e-305
_ROOT_BITS = 37
_NEAR = 2.0**-24
_STRETCH, _CELLS, _NODES = 0.25, 64, 15  # of the logarithm of a tail's mass
_FEW_LEVELS, _FEW_BREAKS = 8, 32
_START = math.log(2) / _STRETCH


def quantiles_of(law: Law, p: Any, bits: int = ARRAY_BITS, upper: bool = False) -> Any:
    """The quantile at each entry, or with `upper` at one less it. Fewer bits go unchecked."""
    levels = np.asarray(p, dtype=float).ravel()
    if not upper and (found := in_bulk(law, "quantile", levels, min(bits, _ROOT_BITS + 2))):
        result, left = found
        if len(left):
            result[left] = _searched(law, levels[left], bits, upper)
        return result.reshape(np.shape(p))
    return _searched(law, levels, bits, upper).reshape(np.shape(p))


def _searched(law: Law, levels: Any, bits: int, upper: bool) -> Any:
    result = np.full(levels.shape, np.nan)
    for level, side in ((0, 1), (1, -1)):
        if (levels == level).any():
            with limited_effort():
                result[levels == level] = as_float(law.true_end(-side if upper else side))
    with np.errstate(all="ignore"):
        within, mirrored = (levels > 0) & (levels < 1), not law.has_atoms and law.centre == 0
        for side in (False,) if mirrored else (False, True):  # one tail serves for both
            chosen = np.flatnonzero(within if mirrored else within & ((levels > 0.5) == side))
            if not len(chosen):
                continue
            own = levels[chosen]
            large, masses = own > 0.5, np.minimum(own, 1 - own)
            # 0.9999999999 leaves 1e-10, which its float misses in the seventh digit.
            far = large & (masses < 2.0**-8)
            masses[far] -= offsets(own[far])
            doubt = np.where(large & ~far, EPSILON, 2 * EPSILON * masses)
            tail = Tail(law, side != upper, bits, masses.min() * 2.0**-bits)
            result[chosen], _, sure = tail.solve(Floats(masses, doubt), bits >= ARRAY_BITS)
            if mirrored:
                result[chosen] *= 1 - 2.0 * large
                result[chosen] += 0.0  # no -0.0
            again = chosen[~sure]
            distinct, one, back = np.unique(levels[again], return_index=True, return_inverse=True)
            exact = [Rational(meant_by_float(level)) for level in distinct.tolist()]
            found = [
                _single(law, 1 - level if upper else level, guess)
                for level, guess in zip(exact, result[again[one]].tolist())
            ]
            result[again] = np.array(found)[back]
    return result


def _single(law: Law, p: Expr, guess: float) -> float:
    """One quantile on balls: from next to the guess if it lies there, and else as a scalar."""
    if law.has_density and (root := _beside(law, p, guess)) is not None:
        return root
    ends = quantiles.bracket(law, p, False)
    with suppress(NoClosedFormError):
        return as_float(quantiles.exact_quantile(law, p, *ends))
    return float(to_digits(lambda: quantiles.quantile_ball(law, p, *ends), 14, height(p) // 3))


def _beside(law: Law, p: Expr, guess: float) -> float | None:
    """The quantile, if the cdf rises smoothly through p next to the guess."""
    reach, marks = float(law.scale) * _NEAR, marks_of(law)[1]
    if not abs(guess) < _LARGEST or (law.has_atoms and (abs(marks - guess) <= 2 * reach).any()):
        return None
    kind, level, sign = ("sf", 1 - p, -1) if 2 * p > 1 else ("cdf", p, 1)
    with limited_effort(), aiming_at(ARRAY_BITS + 24):
        function, target = law.function(kind, balls()), ball(level)

        def gap(x: Any) -> arb:
            return sign * (function(arb(x)) - target)

        if abs(guess) < reach and 0 in gap(0) and gap(-reach) < 0 < gap(reach):
            return 0.0  # which has no significant digits to find
        low, high = (arb(guess + side * abs(guess) * _NEAR) for side in (-1, 1))
        if abs(guess) > reach * _NEAR and gap(low) < 0 < gap(high):
            root = find_root(gap, low, high, True, ARRAY_BITS + 8)
            return float(root) if accuracy(root) >= ARRAY_BITS else None
    return None


@dataclass(frozen=True)
class Tail:
    """The cdf, or else -sf, which rises as the cdf does and keeps its digits in the upper tail."""

    law: Law
    upper: bool
    bits: int
    floor: float

    def solve(self, masses: Floats, check: bool) -> tuple[Any, Any, Any]:
        """Where the tail has these masses, the number of each atom hit or -1, and what is sure."""
        if len(masses.value) < MANY_POINTS or self.law.has_density == self.law.has_atoms:
            return self._solved(masses, check)
        x, sure = self._interpolated(masses) if self.law.has_density else self._looked_up(masses)
        atoms, left = np.full(len(x), -1), np.flatnonzero(~sure)
        if len(left):
            x[left], atoms[left], sure[left] = self._solved(masses[left], check)
        return x, atoms, sure

    def _interpolated(self, masses: Floats) -> tuple[Any, Any]:
        """From checked roots, by a polynomial on each short stretch of the mass's logarithm."""
        chebyshev, steps = np.polynomial.chebyshev, np.log(masses.value) / -_STRETCH
        cells = np.minimum(steps - _START, _CELLS).clip(0).astype(np.intp)
        places, nodes = 2 * (steps - _START - cells) - 1, chebyshev.chebpts2(_NODES)
        used = np.flatnonzero(np.bincount(cells, minlength=_CELLS + 1)[:_CELLS])
        levels = np.exp(-_STRETCH * (_START + used + (nodes[:, None] + 1) / 2)).ravel()
        terms, errors = np.zeros((_NODES, _CELLS + 1)), np.full(_CELLS + 1, np.inf)
        if len(used):
            roots, _, sure = (
                part.reshape(_NODES, -1)
                for part in self._solved(Floats(levels, 4 * EPSILON * levels), True)
            )
            fitted = np.linalg.solve(chebyshev.chebvander(nodes, _NODES - 1), np.nan_to_num(roots))
            misfit = 2 * abs(fitted[-2:]).sum(0)
            # A root next to zero cannot be checked, but the polynomial through it can.
            errors[used] = np.where(
                (~sure).sum(0) <= 1, misfit + 8 * EPSILON * abs(roots).max(0), np.inf
            )
            powers = np.array(
                [
                    np.pad(chebyshev.cheb2poly([0] * k + [1]), (0, _NODES - 1 - k))
                    for k in range(_NODES)
                ]
            )
            terms[:, used] = powers.T @ fitted
        x, slope = np.zeros(len(cells)), abs(terms[1]) * 2 / _STRETCH
        for row in terms[::-1]:
            x *= places
            x += row[cells]
        error = errors[cells] + slope[cells] * (masses.error / masses.value + 8 * EPSILON)
        return x, (error <= abs(x) * 2.0**-_ROOT_BITS) & (abs(places) <= 1)

    def _looked_up(self, masses: Floats) -> tuple[Any, Any]:
        """In a table of the whole numbers between the least and the greatest."""
        targets, size = -masses if self.upper else masses, len(masses.value)
        if isinstance(self.law, Lattice):
            low, high = self._whole_points(np.array([targets.value.min(), targets.value.max()]))
            if abs(low) < 2**50 and high - low < size / 4:
                heights = self._at(points := np.arange(low - 1, high + 1))
                i = np.searchsorted(heights.value, targets.value).clip(1, len(points) - 1)
                return points[i], _between(heights[i - 1], targets, heights[i])
        return np.zeros(size), np.zeros(size, bool)

    def _solved(self, masses: Floats, check: bool) -> tuple[Any, Any, Any]:
        law, targets = self.law, -masses if self.upper else masses
        size = len(targets.value)
        x, atoms, sure = np.zeros(size), np.full(size, -1), np.zeros(size, bool)
        if isinstance(law, Lattice):
            x = self._whole_points(targets.value)
            if check:
                step = np.maximum(1, abs(x) * 2.0**-50)
                sure = _between(self._at(x - step), targets, self._at(x))
            return x, atoms, sure | (not check)
        if check and law.endless and not law.has_density and size <= _FEW_LEVELS:
            return x, atoms, sure  # single searches list fewer atoms
        if law.has_atoms and len(marks := marks_of(law)[1]):
            ends = np.full(size, -1.0), np.full(size, len(marks) - 1.0)
            i = _bisected(lambda k: self._at_marks(k).value, targets.value, *ends).astype(int)
            after = self._at_marks(i)
            before = after + -self._at_marks(i, "pmf")
            hit = (before.value <= targets.value) & (targets.value <= after.value)
            x, atoms = marks[i], np.where(hit | (not law.has_density), i, -1)
            sure = _between(before, targets, after)
        if law.has_density and (rest := atoms < 0).any():
            x[rest] = roots = self._roots(targets.value[rest])
            if check:
                reach = np.maximum(abs(roots), float(law.scale) if law.costly else 0.0)
                step = reach * 2.0**-_ROOT_BITS
                sure[rest] = _between(self._at(roots - step), targets[rest], self._at(roots + step))
        return x, atoms, sure | (not check)

    def _at(self, x: Any) -> Floats:
        found = values_at_floats(self.law, "sf" if self.upper else "cdf", x, self.bits, self.floor)
        return -found if self.upper else found

    def _at_marks(self, indices: Any, kind: str = "") -> Floats:
        distinct, back = np.unique(indices.astype(int), return_inverse=True)
        points = [marks_of(self.law)[0][i] for i in distinct]
        name = kind or ("sf" if self.upper else "cdf")
        found = values_at(self.law, name, points, self.bits, self.floor)[back]
        return -found if name == "sf" else found

    def _table(self, targets: Any) -> tuple[Any, Any]:
        """Points that reach past all the targets, and the tail at them."""
        law = self.law
        marks = [min(max(float(mark), -_LARGEST), _LARGEST) for mark in law.landmarks] or [0.0]
        low, high = np.clip(ends_of(law), -_LARGEST, _LARGEST)
        step = min(max(float(law.scale), abs(marks[0]) * 2.0**-50, _LEAST), _LARGEST)
        ends = [max(low, marks[0] - step), min(high, marks[-1] + step)]
        size = 3 if law.costly or law.whole else min(_GRID, 3 + len(targets) // 8)
        inner = (2 * np.linspace(ends[0] / 2, ends[1] / 2, size)).tolist()
        for i, (edge, target) in enumerate(((low, targets.min()), (high, targets.max()))):
            stride, direction = step, 2 * i - 1
            while (
                ends[i] != edge and direction * (self._at(np.array([ends[i]])).value - target) <= 0
            ):
                stride *= 2 if stride < 1e3 * step else 1e3
                ends[i] = min(max(ends[i] + direction * stride, low), high)
                inner.append(ends[i])
        breaks = [] if law.endless else marks_of(law)[1]
        if law.costly and len(breaks) > max(_FEW_BREAKS, len(targets)):  # each takes an integral
            breaks = []
        grid = np.unique(np.clip([*inner, *breaks, np.clip(0, ends[0], ends[1])], low, high))
        grid = np.unique(np.floor(grid)) if law.whole else grid
        return grid, np.maximum.accumulate(self._at(grid).value)

    def _brackets(self, targets: Any) -> tuple[Any, Any]:
        """Neighbours in the table. They are one point where a target lies off it."""
        grid, heights = self._table(targets)
        i = np.searchsorted(heights, targets)
        low, high = grid[(i - 1).clip(0)], grid[i.clip(None, len(grid) - 1)]
        past = (low == high) & (abs(high) == _LARGEST)
        return np.where(past, high * np.inf, low), np.where(past, high * np.inf, high)

    def _whole_points(self, targets: Any) -> Any:
        return _bisected(lambda k: self._at(k).value, targets, *self._brackets(targets))

    def _roots(self, targets: Any) -> Any:
        low, high = self._brackets(targets)
        for shrink in 2.0 ** -np.minimum(10 * 2 ** np.arange(16), 1000):  # first the exponent
            near, far = np.minimum(abs(low), abs(high)), np.maximum(abs(low), abs(high))
            if not len(wide := np.flatnonzero((far > 1024 * near) & (far > _LEAST))):
                break
            near, far = near[wide], far[wide]
            middle = np.where(near > 0, np.sqrt(near) * np.sqrt(far), far * shrink)
            middle = np.copysign(middle.clip(_LEAST), low[wide] + high[wide])
            reached = self._at(middle).value >= targets[wide]
            high[wide[reached]], low[wide[~reached]] = middle[reached], middle[~reached]
        inner = (low < high) & (np.maximum(abs(low), abs(high)) > _LEAST)
        found = elementwise.find_root(
            lambda x, target: self._at(x).value / abs(target) - np.sign(target),
            (low[inner], high[inner]),
            args=(targets[inner],),
            tolerances={"xrtol": 2.0**-50, "xatol": 1e-320, "fatol": 2.0 ** -(self.bits + 10)},
        )
        result = np.where(abs(high) > _LEAST, high, 0.0)
        result[inner] = np.where(np.isfinite(found.x), found.x, high[inner])
        return result


def _between(before: Floats, targets: Floats, after: Floats) -> Any:
    """Whether each target lies strictly between two heights, whatever their errors."""
    over = targets.value - before.value > before.error + targets.error
    return over & (after.value - targets.value > after.error + targets.error)


def _bisected(rising: Callable[[Any], Any], targets: Any, low: Any, high: Any) -> Any:
    """The least whole numbers in (low, high] at which a function reaches its targets."""
    while True:
        middle = np.floor(low / 2 + high / 2)
        if not len(open_ := np.flatnonzero((low < middle) & (middle < high))):
            return high
        reached = rising(middle[open_]) >= targets[open_]
        high[open_[reached]], low[open_[~reached]] = middle[open_[reached]], middle[open_[~reached]]
