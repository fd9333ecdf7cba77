"""The digits that a random float lacks.

The line is cut into cells that are wider than the rounding of a sampler, so that a float shows
only in which cell its draw lies. Within that cell the draw is made from the law itself, on demand.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from hashlib import shake_128
from itertools import pairwise
from typing import Any

from flint import arb, ctx
from sympy import Expr, Rational, S

from appl_py.algebra.evaluation.arrays import marks_of
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import balls
from appl_py.arithmetic.errors import PrecisionError
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import ball, floor
from appl_py.arithmetic.numeric.precision import UnsettledError, tiny, working_precision
from appl_py.arithmetic.numeric.roots import find_root

LEAST_COUNT = 16
"""So many values show whether a law is narrow."""

_ULPS = 256  # in a plain cell
_AT_BREAK = 2.0**-40
_NARROW, _AT_PEAK = 2.0**-40, 2.0**-34
_FLAT = 2.0**-8
_BITS = 192
_MOST_DEMANDED, _MOST_BITS = 4096, 60_000
_TOO_FINE = "a random value lies too near an end of its range to be had: truncate the distribution"


class Cells:
    """The cells of some random floats. Sizes outside `trusted` fall into one cell each."""

    def __init__(self, law: Law, values: Any, trusted: tuple[float, float], seed: Any) -> None:
        self.law, self.values, self.seed = law, values, seed
        self.least, self.most = trusted
        first = sorted(values[:LEAST_COUNT].tolist())
        self._middle = middle = first[len(first) // 2]
        gaps = sorted(b - a for a, b in pairwise(first))
        self.spread = gaps[len(gaps) // 2] if len(first) == LEAST_COUNT else 0.0
        self.peak = None  # rounded parameters can move all of a narrow law into the next cell
        if len(first) == LEAST_COUNT and first[-3] - first[2] < _NARROW * abs(middle) < np.inf:
            self.peak = middle
        self._placed: dict[int, tuple[Any, arb, arb]] = {}

    def errors(self) -> Any:
        """A bound on the width of each value's cell."""
        size, marks = abs(self.values), marks_of(self.law)[1]
        error = size * (_ULPS * 2.0**-52)
        for mark in marks[marks != 0] if len(marks) < LEAST_COUNT else ():
            error[abs(self.values - mark) <= _AT_BREAK * abs(mark)] = 2 * _AT_BREAK * abs(mark)
        if len(marks) >= LEAST_COUNT:
            error = size * (2 * _AT_BREAK)
        if self.peak is not None:
            radius = _AT_PEAK * abs(self.peak)
            error[abs(self.values - self.peak) <= radius] = 2 * radius
        error[size <= self.least] = 2 * self.least
        error[~(size < self.most)] = np.inf
        return error

    def exact(self, i: int) -> arb:
        """Draw i at the working precision. More precision adds digits to the same number."""
        if i not in self._placed:
            with working_precision(_BITS):
                self._placed[i] = self._place(i)
        anchor, offset, width = self._placed[i]
        anchor = ball(anchor) if isinstance(anchor, Expr) else anchor
        # Balls that overlap count as one point, so each part has to show beside a plain number.
        span = max(abs(_exponent(anchor)), abs(_exponent(offset)))
        if ctx.prec < min(_BITS + span, _MOST_DEMANDED):
            raise UnsettledError(_TOO_FINE)
        value = anchor + offset + width * self._uniform(i, "digits")
        return floor(value) if self.law.whole else value

    def _uniform(self, i: int, use: str) -> arb:
        size = ctx.prec // 8
        digits = shake_128(f"{self.seed} {i} {use}".encode()).digest(size)
        return arb((int.from_bytes(digits), -8 * size), (1, -8 * size))

    def _cell(self, value: float) -> tuple[arb, arb]:
        if abs(value) >= self.most:
            ends = arb(self.most), arb.pos_inf()
            return ends if value > 0 else (-ends[1], -ends[0])
        if abs(value) <= self.least:
            return arb(-self.least), arb(self.least)
        marks = marks_of(self.law)[1]
        near = [(b, _AT_BREAK) for b in marks[abs(marks - value) <= _AT_BREAK * abs(marks)]]
        if self.peak is not None and abs(value - self.peak) <= _AT_PEAK * abs(self.peak):
            near = [(self.peak, _AT_PEAK)]
        for centre, share in near:
            return arb(centre) - share * abs(centre), arb(centre) + share * abs(centre)
        ulp = math.ulp(value)
        start = arb(value // (_ULPS * ulp) * (_ULPS * ulp)) - arb(ulp) / 2
        return start, start + _ULPS * ulp

    def _place(self, i: int) -> tuple[Any, arb, arb]:
        """An anchor, an offset from it, and a width over which the law is flat from there on."""
        if np.isnan(self.values[i]):
            raise PrecisionError(_TOO_FINE)
        low, high = self._cell(float(self.values[i]))
        exact, floats = marks_of(self.law)
        reach = float(high - low) * 2**20 if low.is_finite() and high.is_finite() else np.inf
        clear = not (abs(floats - self.values[i]) <= reach).any()
        if clear and reach < self.spread:
            return low, arb(0), high - low
        inner = [exact[k] for k in np.flatnonzero((floats >= float(low)) & (floats <= float(high)))]
        if low < 0 < high and S.Zero not in inner:
            inner = sorted([*inner, S.Zero])
        if reach < np.inf and not inner and self._is_flat(low, high):
            return low, arb(0), high - low
        if reach < np.inf and self.law.whole:
            return self._whole_point(low, high, self._uniform(i, "level")), arb(0), arb(0)
        return self._inverted(i, low, high, inner)

    def _is_flat(self, low: arb, high: arb) -> bool:
        whole = self.law.whole
        function = self.law.function("pmf" if whole else "pdf", balls())
        a, b, c = (function(x.floor() if whole else x) for x in (low, (low + high) / 2, high))
        return bool(abs(a - b) + abs(c - b) < b * _FLAT)

    def _mass(self, low: arb, high: arb) -> arb:
        """The mass between two points, without the atoms of a law that has a density."""
        law, upper = self.law, low > 0 and not low < self._middle
        tail = (law.function if law.whole else law.continuous)("sf" if upper else "cdf", balls())
        return tail(low) - tail(high) if upper else tail(high) - tail(low)

    def _whole_point(self, low: arb, high: arb, level: arb) -> arb:
        with working_precision(_BITS + _exponent(high)):
            start = low = low.floor()
            high = high.floor()
            target = level * self._mass(low, high)
            while high - low > 1:
                middle = ((low + high) / 2).floor()
                low, high = (middle, high) if self._mass(start, middle) < target else (low, middle)
        return high

    def _inverted(self, i: int, low: arb, high: arb, breaks: list[Expr]) -> tuple[Expr, arb, arb]:
        """By inversion, in the logarithm of the distance from a break, or towards infinity."""
        pick, level = self._uniform(i, "side").mid(), self._uniform(i, "level").mid()
        if not (low.is_finite() and high.is_finite()):
            sign, start = (1, low) if low.is_finite() else (-1, -high)

            def beyond(y: arb) -> arb:
                x = (-y).exp().mid()
                return self._mass(x, high) if sign > 0 else self._mass(low, -x)

            y, width = _solved(beyond, -start.log().mid(), level)
            return S.Zero, sign * (-y).exp().mid(), ((-y).exp() * width).mid()
        points = [Rational(float(low)), *breaks, Rational(float(high))]
        sides = [(points[0], 1, (high - low).mid())] if not breaks else []
        for k, point in enumerate(breaks, 1):  # between two breaks, each has the nearer half
            for sign in (-1, 1):
                share = 1 if k + sign in (0, len(points) - 1) else 2
                sides.append((point, sign, (abs(ball(points[k + sign] - point)) / share).mid()))
        options = [(point, sign, far.log().mid()) for point, sign, far in sides if far > 0]
        masses = [self._from(point, sign)(top).mid() for point, sign, top in options]
        left = pick * sum(masses)
        for (point, sign, top), mass in zip(options, masses):
            if (left := left - mass) < 0:
                y, width = _solved(self._from(point, sign), top, level)
                with working_precision(_BITS + abs(_exponent(width))):
                    return point, sign * y.exp().mid(), (sign * y.exp() * width).mid()
        raise PrecisionError(_TOO_FINE)

    def _from(self, point: Expr, sign: int) -> Callable[[arb], arb]:
        """The mass on one side of a point, by the logarithm of the distance."""

        def mass(y: arb) -> arb:
            lost = max(0, _exponent(ball(point)) - int(float(y) * 1.45)) if point != 0 else 0
            if lost > _MOST_BITS:
                raise PrecisionError(_TOO_FINE)
            with working_precision(ctx.prec + (lost + 127) // 128 * 128):
                ends = ball(point), ball(point) + sign * y.exp()
                return self._mass(*ends[::sign])

        return mass


def _exponent(x: arb) -> int:
    mantissa, exponent = x.mid().man_exp()
    return int(exponent) + int(mantissa).bit_length()


def _solved(mass: Callable[[arb], arb], top: arb, level: arb) -> tuple[arb, arb]:
    """Where a rising mass has this share of its value at the top, and to within what."""
    for bits in (48, 192, 768, 3072):
        with working_precision(_BITS + (bits if bits > 48 else 0)):
            target = (level * mass(top)).mid()

            def gap(y: arb, target: arb = target) -> arb:
                found = mass(y)
                return (found / target).log() if found > 0 else arb(-1e9)

            root = find_root(gap, arb.neg_inf(), top, True, bits, (top - 1).mid())
            width = root.rad() + abs(root.mid()) * tiny(bits)
            if root.is_finite() and abs(gap((root.mid() + width).mid())) < 2.0**-26:
                return root.mid(), width.mid()
    raise PrecisionError(_TOO_FINE)
