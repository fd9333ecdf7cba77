"""Adaptive double-exponential quadrature on balls (Takahasi and Mori).

Nodes crowd towards both ends of each segment, so callers cut at singularities and at peaks. The
change from one step size to the next is added to the radius.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

from flint import arb, ctx

from appl_py.arithmetic.effort import foreseeing
from appl_py.arithmetic.errors import PrecisionError
from appl_py.arithmetic.numeric.precision import (
    UnsettledError,
    goal,
    spend,
    tiny,
    widened,
    working_precision,
)

Function = Callable[[arb], Any]

FLOOR_BITS = 20
"""Inner integrals may stop at an absolute error this many bits under the goal."""

_UNIT = 1 << 14  # abscissas t are whole multiples of 1/_UNIT
_FIRST_STEP = _UNIT // 2
_FARTHEST = 30 * _UNIT
_MOST_REFINEMENTS = 3_000
_NARROW = 32
_VAST = 2**20
_SHARPEST = 40_000  # bits
_floor: ContextVar[Any] = ContextVar("floor", default=None)


class DivergentError(PrecisionError):
    """A mean is known to diverge. `signs` holds the directions in which it does."""

    def __init__(self, signs: set[int]) -> None:
        super().__init__("an integral diverges")
        self.signs = signs


class NoDecayError(UnsettledError):
    """The integrand still rises at the last node, with these signs. That proves nothing."""

    def __init__(self, signs: set[int]) -> None:
        super().__init__("an integrand decays too slowly")
        self.signs = signs


@contextmanager
def inner_integrals(scale: arb) -> Iterator[None]:
    """Let integrals in the block ignore errors that are negligible beside `scale`."""
    token = _floor.set(scale * tiny(goal() + FLOOR_BITS))
    try:
        yield
    finally:
        _floor.reset(token)


def is_inner() -> bool:
    """Whether this runs within an integral that is itself a part of an integrand."""
    return _floor.get() is not None


@lru_cache(maxsize=65536)
def _unit_node(finite: bool, t: int, precision: int) -> tuple[arb, arb]:
    """The distance from the nearer end, and dx/dt, for a segment of unit size."""
    sinh, cosh = (arb(t) / _UNIT).sinh_cosh()
    if finite:
        decay = (-arb.pi() * abs(sinh)).exp()
        return decay / (1 + decay), arb.pi() * cosh * decay / (1 + decay) ** 2
    distance = (arb.pi() / 2 * sinh).exp()
    return distance, arb.pi() / 2 * cosh * distance


class _Segment:
    """An interval with at least one finite end, which remembers its weighted nodes."""

    def __init__(self, weight: Function, low: arb, high: arb, scale: arb, sharp: bool) -> None:
        self.weight, self.low, self.high, self.sharp = weight, low, high, sharp
        self.finite = low.is_finite() and high.is_finite()
        end = abs(low if low.is_finite() else high)  # its nodes must be told from it
        self.scale = high - low if self.finite else scale.max(end * tiny(goal())).mid()
        self.nodes: dict[int, tuple[arb, Any] | None] = {}

    def node(self, t: int) -> tuple[arb, Any] | None:
        """A node and its weight; None where it cannot be told from the end."""
        if t not in self.nodes:
            distance, slope = _unit_node(self.finite, t, ctx.prec)
            from_low = t <= 0 if self.finite else self.low.is_finite()
            end, offset = self.low if from_low else self.high, distance * self.scale
            x = end + offset if from_low else end - offset
            if offset > 256 * x.rad():
                self.nodes[t] = x, self.weight(x) * slope * self.scale
            elif self.sharp and end.is_exact() and offset > abs(end) * tiny(_SHARPEST):
                with working_precision(ctx.prec + int(float((abs(end) / offset).log()) * 1.45)):
                    spend(0.1)
                    x = end + offset.mid() if from_low else end - offset.mid()
                    self.nodes[t] = x, self.weight(x) * slope * self.scale
            else:
                self.nodes[t] = None
        return self.nodes[t]

    @cached_property
    def halves(self) -> list[_Segment]:
        if self.finite:
            cut = (self.low + self.high) / 2
        else:
            cut = self.low + 4 * self.scale if self.low.is_finite() else self.high - 4 * self.scale
        ends = pairwise([self.low, cut.mid(), self.high])
        return [_Segment(self.weight, a, b, 4 * self.scale, self.sharp) for a, b in ends]


class _Estimate:
    """The integral of one function over one segment, at the current step."""

    def __init__(self, segment: _Segment, function: Function | None) -> None:
        self.segment, self.function = segment, function
        self.step, self.cut_off, self.diverges = _FIRST_STEP, arb(0), set[int]()
        self.sum, self.size, self.change = arb(0), arb(0), arb.pos_inf()
        self._add(self._term(0))
        self.first, self.last = self._march(-1), self._march(1)
        if not self.diverges:
            self.refine()

    def _term(self, t: int) -> Any:
        node = self.segment.node(t)
        if node is None or node[1].is_zero() or self.function is None:
            return None if node is None else node[1]
        return node[1] * self.function(node[0])

    def _add(self, term: Any) -> None:
        if term is not None:
            self.sum += term
            self.size += abs(term)

    def _march(self, direction: int) -> int:
        """Walk outwards until the terms no longer matter; where the walk may stop next time."""
        unbounded = direction > 0 and not self.segment.finite
        nearest, small = (2 if unbounded else 3) * _UNIT, tiny(goal() + 12)
        t = reach = 0
        last, rising = arb(0), False
        while t < _FARTHEST:
            t += _FIRST_STEP
            spend(1)
            term = self._term(direction * t)
            if term is None or not term.is_finite():
                if t <= _UNIT and term is not None:
                    self._add(term)
                break
            self._add(term)
            rising = bool(abs(term) > abs(last))
            if abs(term.mid()) > small * self.size.mid() and abs(term) > 0:
                reach = t
            elif t >= nearest:
                self.cut_off += abs(term).upper() * 2
                return direction * min(t, reach + _FIRST_STEP)
            last = term
        else:
            t += _FIRST_STEP
        if rising and isinstance(last, arb) and (t > _FARTHEST or (unbounded and t > 4 * _UNIT)):
            self.diverges.add(1 if last > 0 else -1)
        self.cut_off += arb.pos_inf() if rising and t > _UNIT else abs(last).upper()
        return direction * (t - _FIRST_STEP)

    @property
    def value(self) -> Any:
        return self.sum * self.step / _UNIT

    def refine(self) -> None:
        before, earlier = self.value, self.change
        places = range(self.first + self.step // 2, self.last, self.step)
        spend(len(places))
        for t in places:
            self._add(self._term(t))
        self.step //= 2
        self.change = self.error = abs(self.value.mid() - before.mid()).upper()
        size = (self.size * self.step / _UNIT).mid()
        if self.step > _UNIT // 8:  # too few nodes for an agreement to mean much
            self.error = self.error.max(size / 1024)
        elif _floor.get() is not None and self.change * 1024 < earlier < size / 1024:
            # The digits double with each step. Only inner integrals rely on that, since
            # the interpolation that they feed would show their noise.
            self.error = self.change * (self.change / size).sqrt().mid()

    def noise(self) -> arb:
        return abs(self.value - self.value.mid()).upper() + self.cut_off


def _stages(low: arb, high: arb, scale: arb) -> list[arb]:
    """Cuts up to `high`. In one vast segment no node would fall on the mass near its ends."""
    steps, step = [], scale * _VAST
    while low.is_finite() and high.is_finite() and 0 < 4 * step < high - low:
        steps.append(step)
        step = step * step / scale
    rising, falling = (
        [(end + sign * s).mid() for s in steps] for end, sign in ((low, 1), (high, -1))
    )
    return [*(x for x in (*rising, *falling[::-1]) if low < x < high), high]


class Quadrature:
    """Integrals against one weight function, over the span of some cuts in rising order.

    A `sharp` weight is a plain formula, which gets more bits where a node is very near a pole.
    """

    def __init__(
        self, weight: Function, cuts: Sequence[arb], scale: arb, sharp: bool = False
    ) -> None:
        ends = list(cuts)
        if len(ends) == 2 and not any(end.is_finite() for end in ends):
            ends.insert(1, arb(0))
        self.ends = ends
        ends = (
            [ends[0], *(x for pair in pairwise(ends) for x in _stages(*pair, scale))]
            if ends
            else []
        )
        self.segments = [_Segment(weight, a, b, scale, sharp) for a, b in pairwise(ends) if a < b]

    def integrate(self, function: Function | None = None) -> Any:
        """The integral of weight × function, to the goal relative to that of its modulus."""
        parts = self._settled(function)
        total = sum((part.value for part in parts), arb(0))
        return widened(total, sum((part.error + part.cut_off for part in parts), arb(0)))

    def masses(self) -> list[tuple[arb, arb]]:
        """The nodes that resolve the weight function, each with its share of the integral."""
        return [
            (node[0], node[1] * part.step / _UNIT)
            for part in self._settled(None)
            for t in range(part.first, part.last, part.step)
            if (node := part.segment.node(t))
        ]

    def _settled(self, function: Function | None) -> list[_Estimate]:
        parts = [_Estimate(segment, function) for segment in foreseeing(self.segments)]
        finest = max(1, _UNIT // (2 * max(goal(), 32)))
        for _ in range(_MOST_REFINEMENTS):
            if signs := set().union(*(part.diverges for part in parts)):
                raise NoDecayError(signs)
            size = sum((part.size.mid() * part.step for part in parts), arb(0)) / _UNIT
            allowed = (size * tiny(goal())).max(_floor.get() or 0) / (len(parts) or 1)
            unsettled = [p for p in parts if p.error > allowed and p.error > 2 * p.noise()]
            if not unsettled:
                break
            worst = max(unsettled, key=lambda part: part.error.mid())
            if worst.step > finest:
                worst.refine()
            else:
                parts.remove(worst)
                parts += [_Estimate(half, function) for half in worst.segment.halves]
        return parts


def with_cuts(low: arb, high: arb, cuts: Sequence[arb], *hints: Sequence[arb]) -> list[arb]:
    """The ends, with the distinct cuts between them, and the hints that are needed.

    Each list of hints shows where some mass lies. A hint is not needed where a cut is about as
    near as the next hint, since nodes crowd there anyway.
    """
    result = [low]
    for cut in sorted((c for c in cuts if c.is_finite()), key=arb.mid):
        if result[-1] < cut < high:
            result.append(cut)
    result.append(high)
    for group in hints:
        marks = sorted((hint.mid() for hint in group if hint.is_finite()), key=arb.mid)
        gaps = [b - a for a, b in pairwise(marks)] or [arb(0)]
        reaches = [a.min(b) for a, b in pairwise([gaps[0], *gaps, gaps[-1]])]
        for k in sorted(range(len(marks)), key=lambda k: abs(2 * k + 1 - len(marks))):
            mark, i = marks[k], bisect_left(result, marks[k], key=arb.mid)
            room = 1.5 * reaches[k] + abs(mark) * tiny(goal())
            if 0 < i < len(result) and result[i - 1] < mark - room and mark + room < result[i]:
                result.insert(i, mark)
        for edge, direction in ((marks[0], -1), (marks[-1], 1)) if len(marks) > 1 else ():
            # Part a narrow peak from a vast, empty stretch beside it.
            reach = (marks[-1] - marks[0]) * direction * _NARROW
            i = bisect_left(result, mark := (edge + reach).mid(), key=arb.mid)
            if 0 < i < len(result) and result[i - 1] < mark < result[i]:
                if _NARROW * abs(reach) < result[i] - result[i - 1] < arb.pos_inf():
                    result.insert(i, mark)
    return result
