"""A stand-in for a costly function: Chebyshev panels, built where they are first needed.

Without it each nested integral would multiply the cost by some hundreds; with it they add.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from flint import arb, arb_mat, arb_poly, ctx, fmpz_poly

from appl_py.arithmetic.effort import foreseeing
from appl_py.arithmetic.numeric.precision import goal, spend, tiny
from appl_py.arithmetic.numeric.quadrature import FLOOR_BITS, inner_integrals

_DEEPEST = 24
_FEWEST_PANELS = 6


@lru_cache(maxsize=16)
def _chebyshev(size: int, precision: int) -> tuple[list[arb], arb_mat, arb_mat]:
    """The nodes; the map from values to Chebyshev terms; the map from those to powers."""
    angles = [arb(2 * j + 1) / (2 * size) for j in range(size)]
    fit = [[(k * a).cos_pi() * (2 if k else 1) / size for a in angles] for k in range(size)]
    polys = [fmpz_poly.chebyshev_t(k) for k in range(size)]
    powers = [[poly[i] for poly in polys] for i in range(size)]
    return [a.cos_pi().mid() for a in angles], arb_mat(fit), arb_mat(powers)


class Interpolant:
    """A function that is smooth on (low, high), in a coordinate that sends the ends to infinity.

    A density is held per unit of that coordinate, so that its tolerance is free of the scale.
    `marks` are places where the function may have a peak.
    """

    def __init__(
        self,
        function: Callable[[arb], arb],
        ends: tuple[arb, arb],
        marks: Sequence[arb],
        scale: arb,
        density: bool,
    ) -> None:
        self.function, (self.low, self.high) = function, ends
        self.scale, self.density = scale, density
        self.bounded = self.low.is_finite(), self.high.is_finite()
        inner = sorted((m.mid() for m in marks if self.low < m < self.high), key=arb.mid)
        self.centre = inner[len(inner) // 2] if inner else arb(0)
        self.edges = sorted({float(self._forth(mark)[0]) for mark in inner}) or [0.0]
        self.panels: dict[float, Any] = {}

    def _forth(self, x: arb) -> tuple[arb, arb]:
        """The coordinate u of x, and dx/du."""
        if all(self.bounded):
            left, right = x - self.low, self.high - x
            return (left / right).log(), left * right / (self.high - self.low)
        if any(self.bounded):
            distance = x - self.low if self.bounded[0] else self.high - x
            return (distance / self.scale).log(), distance
        u = ((x - self.centre) / self.scale).asinh()
        return u, self.scale * u.cosh()

    def _back(self, u: arb) -> arb:
        if all(self.bounded):
            gap = (self.high - self.low) / (1 + abs(u).exp())
            return self.high - gap if u > 0 else self.low + gap
        if any(self.bounded):
            distance = self.scale * u.exp()
            return self.low + distance if self.bounded[0] else self.high - distance
        return self.centre + self.scale * u.sinh()

    def __call__(self, x: arb) -> arb:
        spend(0.1)
        u, slope = self._forth(x)
        place, edges = float(u), self.edges
        if not abs(place) < 1e15 or not u.rad() < 1e-6:
            return arb.nan()
        while place < edges[0]:
            edges.insert(0, edges[0] - max(2.0, edges[min(1, len(edges) - 1)] * 2 - edges[0] * 2))
        while place >= edges[-1]:
            edges.append(edges[-1] + max(2.0, edges[-1] * 2 - edges[max(-2, -len(edges))] * 2))
        for depth in range(_DEEPEST + 1):
            i = bisect_right(edges, place)
            start, stop = edges[i - 1], edges[i]
            panel = self.panels.get(start) or self._fit(start, stop, depth == _DEEPEST)
            if panel:
                break
            edges.insert(i, (start + stop) / 2)
        self.panels[start] = panel
        poly, middle, half, error = panel
        value = poly(((u - middle) / half).mid()) + error
        return value / slope if self.density else value

    def _fit(self, start: float, stop: float, forced: bool) -> Any:
        """A polynomial for one panel with its error, or None if the panel is too wide."""
        middle, half = (arb(start) + stop) / 2, (arb(stop) - start) / 2
        size = 3 * (goal() // 6 + 2)
        nodes, fit, powers = _chebyshev(size, ctx.prec)
        values: list[Any] = [None] * size
        floor = tiny(goal() + FLOOR_BITS)
        to_come = size * max(_FEWEST_PANELS - len(self.panels), 0)
        for i in foreseeing(range(1, size, 3), to_come):  # a third is itself a Chebyshev grid
            values[i] = self._sample(middle + half * nodes[i])
        few = values[1::3]
        if not all(value.is_finite() for value in few):
            return arb_poly([0]), middle, half, arb.nan()
        top = max(abs(value).upper() for value in few)
        if top < floor:
            return arb_poly([0]), middle, half, arb(0, 4 * top)
        rough = (_chebyshev(size // 3, ctx.prec)[1] * arb_mat([[v.mid()] for v in few])).entries()
        hopeless = (top * tiny(goal() // 6)).max((top * top * floor).root(3) * 64)
        if abs(rough[-1]) + abs(rough[-2]) > hopeless and not forced:
            return None
        values = [
            self._sample(middle + half * n) if v is None else v for n, v in zip(nodes, values)
        ]
        spend(size)
        terms = fit * arb_mat([[value.mid()] for value in values])
        tail = sum(map(abs, terms.entries()[-3:]), arb(0)).upper()
        noise = max(value.rad() for value in values)
        if tail > (top * tiny(goal())).max(floor).max(4 * noise) and not forced:
            return None
        return arb_poly((powers * terms).entries()), middle, half, arb(0, 2 * tail + 4 * noise)

    def _sample(self, u: arb) -> arb:
        x = self._back(u)
        slope = self._forth(x)[1] if self.density else arb(1)
        if not self.low < x < self.high:
            return arb.nan()
        with inner_integrals(1 / slope):
            return self.function(x) * slope
