"""M[2]/M/1 times whose transforms are formulas, and their slopes at the edges.

Past some position the chance that an interjector gets ahead no longer grows. A passage from there
is a busy period, and Eq. A.1 leads back to the server in finitely many steps.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

from sympy import Expr, S

from appl_py.arithmetic.exact.field import simplified
from appl_py.queues.classical import Shape, Transforms, power


def chances_ahead(levels: list[Expr]) -> list[Expr]:
    """For each position, the chance that it or one before it yields."""
    refused, result = S.One, []
    for level in levels:
        refused *= 1 - level
        result.append(simplified(1 - refused))
    return result


@dataclass(frozen=True)
class Line:
    """The last of `levels` repeats. It is 0 or 1, unless the rate `cutting` is 0."""

    cutting: Expr
    levels: list[Expr]

    @cached_property
    def _overtaking(self) -> list[Expr]:
        return [simplified(self.cutting * chance) for chance in chances_ahead(self.levels)]

    def _passages(self, t: Transforms) -> list[Any]:
        """The transform of the passage from each position of `levels`."""
        far = self._overtaking[-1]
        result = [t.busy(far)]
        for rate in self._overtaking[-2::-1]:
            result.append(
                result[0] if rate == far else t.service(t.number(rate) * (1 - result[-1]))
            )
        return result[::-1]

    def passage(self, position: int | None) -> Shape:
        """From a position to the one before. None is the limit."""
        return lambda t: self._passages(t)[:position][-1]

    def wait_from(self, position: int) -> Shape:
        def shape(t: Transforms) -> Any:
            *near, far = self._passages(t)
            return prod(near[:position]) * power(far, max(position - len(near), 0))

        return shape

    def wait(self, load: Expr, kind: int) -> Shape:
        """Of a normal (0) or an interjecting (1) customer: Eqs. 2.9 and 2.13, by Horner's rule."""

        def shape(t: Transforms) -> Any:
            total = None
            for level, passage in zip(self.levels[::-1], self._passages(t)[::-1]):
                step = load * (1 - kind * level)
                term, step = t.number(load * (1 - step)), t.number(step)
                if total is None:
                    total = term * passage / (1 - step * passage)
                else:
                    total = passage * (term + step * total)
            return t.number(1 - load) + total

        return shape


def _setback(t: Transforms, load: Expr) -> Any:
    """The relative loss in a passage's transform, per share of arrivals that overtakes."""
    return t.number(load) * t.service(0) * (1 - t.service(0))


def slope_in_share(load: Expr, level: Expr, kind: int) -> Shape:
    """The derivative of a wait's transform in the share of interjectors, where that is 0."""
    step = load * (1 - kind * level)

    def shape(t: Transforms) -> Any:
        service = t.service(0)
        first, second = (1 - t.number(p) * service for p in (step, step * (1 - level)))
        bottom = first * first * second
        return -_setback(t, load) * t.number(load * (1 - step) * level) * service / bottom

    return shape


def slope_in_tolerance(load: Expr, share: Expr, kind: int) -> Shape:
    """The derivative of a wait's transform in the tolerance, where that is 0."""

    def shape(t: Transforms) -> Any:
        last = 1 - t.number(load) * t.service(0)
        lost = t.number(share * (1 - load)) * t.service(0) / last
        return _setback(t, load) * t.number(load) * (kind - lost) / (last * last)

    return shape
