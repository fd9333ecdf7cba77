"""The Israeli queue without a limit on its groups."""

from __future__ import annotations

from collections.abc import Callable
from math import comb
from typing import Any

from flint import arb
from sympy import Expr, S

from appl_py.algebra.laws.lattice import from_factorial_moments
from appl_py.arithmetic.exact.series import Series
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import tiny, widened
from appl_py.markov.busy import markovian_busy
from appl_py.queues.israeli.groups import Groups, group_service


def cut_short(rates: tuple[Expr, ...], join: Expr, reach: int, bits: int) -> Groups:
    """With join > 0: groups up to where the rest are so many bits under those from `reach` on.

    Each group makes the next less likely to form, so the rest is under a geometric series.
    """

    def enough(weights: list[arb]) -> bool:
        n = len(weights) - 1
        limits.check(
            "groups", "the number of groups that matter", n, "raise join, or set max_groups"
        )
        if n <= reach + 1 or not weights[n] < weights[n - 1]:
            return n > reach + 1 and weights[n] == 0
        rest = weights[n] / (1 - weights[n] / weights[n - 1])
        return bool(rest * n**4 < tiny(bits) * sum(weights[reach:]))

    groups = Groups(rates, join, limits.groups + 2, ball, enough)
    groups.divide(widened(arb(1), tiny(bits)))
    return groups


class Singles(Groups):
    """With join = 0: the M/M/1 queue with preemptive priority. Its lists hold up to `reach`."""

    def __init__(self, rates: tuple[Expr, ...], reach: int, lift: Callable[[Expr], Any]) -> None:
        super().__init__(rates, S.Zero, reach + 1, lift)
        self.rates = self.vip_arrival, self.vip_service, self.arrival, self.service
        self.divide(self.free[0] / _idle(self.rates))

    def masses(self, name: str) -> list[Any]:
        return self.marginal

    def group_rate(self) -> Any:
        return self.arrival

    def batch_size(self, k: int) -> Any:
        return self.one

    def moment(self, name: str, order: int) -> Any:
        """By Little's law in distribution, since nobody overtakes."""
        times = self.sojourn(Series.variable(order, self.one), True).moments()
        counts = [
            from_factorial_moments(k, lambda j: times[j] * self.arrival**j)
            for k in range(1, order + 1)
        ]
        if name == "groups":
            return counts[-1]
        return 1 + sum(comb(order, k) * value for k, value in enumerate(counts, 1))

    def covariance(self) -> Any:
        spare = self.vip_service - self.vip_arrival
        return self.arrival * self.vip_arrival * self.vip_service / spare**3

    def open_generating(self, w: Any, z: Any) -> Any:
        busy = markovian_busy(self.arrival * (1 - z), self.vip_arrival, self.vip_service)
        rate = self.vip_arrival / self.vip_service * busy
        return (
            _idle(self.rates) / (1 - self.arrival / self.service * z / (1 - rate)) / (1 - w * rate)
        )

    def sojourn(self, s: Any, leader: bool) -> Any:
        busy = markovian_busy(s, self.vip_arrival, self.vip_service)
        return single_sojourn(
            busy, group_service(s, busy, self.vip_arrival, self.service), self.rates
        )


def _idle(rates: tuple[Any, ...]) -> Any:
    return 1 - rates[0] / rates[1] - rates[2] / rates[3]


def single_sojourn(busy: Any, own: Any, rates: tuple[Any, ...]) -> Any:
    """The work found (Pollaczek–Khinchine) and one service, both stretched by the VIPs."""
    vip_arrival, vip_service, arrival, service = rates
    return _idle(rates) * own / (1 - vip_arrival / vip_service * busy - arrival / service * own)
