"""The hybrid queue's transforms for Poisson arrivals, where they are formulas.

Kinds then come independently, so the queue is M/G/1 with their mix as its service time.
"""

from __future__ import annotations

from collections import Counter
from typing import Any

from sympy import Expr, S, oo

from appl_py.algebra.distribution import Distribution
from appl_py.arithmetic.exact.field import simplified
from appl_py.queues import classical
from appl_py.queues.classical import Shape, Transforms, power

_MOST_THRESHOLD, MOST_SYMBOLIC_THRESHOLD = 20, 10  # a formula has about the square in terms

Paths = Counter[tuple[int, int]]
"""The number of paths with so many steps below the threshold, and so many passages from it."""


def _paths(room: int) -> list[Paths]:
    """Eq. 21 for one phase: the ways to the server, for each number ahead from 0 to `room`.

    `room` is the threshold, less one if the customer takes a place. A step is an arrival or a
    service. With no place left, the next move is a whole passage.
    """
    ways, result = [Counter({(0, 0): 1})] * (room + 2), []
    for ahead in range(room + 1):
        now = [Counter({(steps, passages + 1): n for (steps, passages), n in ways[1].items()})]
        for left in range(1, room - ahead + 1):
            either = ways[left + 1] + now[-1]
            now.append(
                Counter({(steps + 1, passages): n for (steps, passages), n in either.items()})
            )
        result.append(now[-1])
        ways = now
    return result


class Poisson:
    """Each method gives a shape, or None."""

    def __init__(
        self, rates: list[Expr], services: list[Distribution], load: Expr, threshold: Any
    ) -> None:
        self._arrival, self._load, self._threshold = S(sum(rates)), load, threshold
        shares = [simplified(rate / self._arrival) for rate in rates]
        self.service = classical.Service(services, shares)
        self._rate = self.service.rate
        symbolic = self._arrival.free_symbols or load.free_symbols
        self._too_long = threshold > (MOST_SYMBOLIC_THRESHOLD if symbolic else _MOST_THRESHOLD)

    def _over(self, paths: Paths, unit: int, t: Transforms) -> Any:
        """The transform of paths, each weighed by the load to its length less `unit`."""
        step, passage = t.service(t.number(self._arrival)), t.busy(self._arrival)
        return sum(
            t.number(n * self._load ** (steps + passages - unit))
            * power(step, steps)
            * power(passage, passages)
            for (steps, passages), n in paths.items()
        )

    def wait(self, own: int, regime: str | None) -> Shape | None:
        """Eqs. 19, 20, 24 and 26. `own` is 1 if the one who waits takes a place in line."""
        load, arrival = self._load, self._arrival
        if self._threshold is oo:
            return classical.first_come(load)
        if (room := self._threshold - own) == 0:
            return classical.last_come(load, arrival)
        if self._rate is not None and regime == "lcfs":
            return classical.busy_periods(arrival)
        if self._rate is None or self._too_long:
            return None
        late = simplified(load ** (room + 2))

        def shape(t: Transforms) -> Any:
            early = t.number(1 - load) * (1 + self._over(sum(_paths(room), Paths()), 0, t))
            return (
                early / t.number(1 - late) if regime else early + t.number(late) * t.busy(arrival)
            )

        return shape

    def wait_behind(self, ahead: int, own: int) -> Shape | None:
        if self._rate is None:
            return None
        if self._threshold is oo:
            return classical.busy_periods(S.Zero, ahead + 1)
        if ahead > (room := self._threshold - own):
            return classical.busy_periods(self._arrival)
        if self._too_long:
            return None
        return lambda t: self._over(_paths(room)[ahead], ahead + 1, t)

    def busy_period(self) -> Shape:
        return classical.busy_periods(self._arrival)

    def clearing(self, waiting: int) -> Shape | None:
        """The time to serve so many, the one in service, and all who come meanwhile."""
        return None if self._rate is None else classical.busy_periods(self._arrival, waiting + 1)
