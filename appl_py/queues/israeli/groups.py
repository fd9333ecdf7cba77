"""The joint law of VIPs and groups. It runs on exact elements and on balls, and only adds
positive terms, where the generating-function method cancels.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate
from operator import mul
from typing import Any

import sympy
from flint import arb
from sympy import Expr

from appl_py.arithmetic.exact.field import element, to_sympy
from appl_py.arithmetic.numeric.precision import spend
from appl_py.arithmetic.progress import track
from appl_py.markov.busy import markovian_busy


class Groups:
    """`lift` turns a SymPy number into the kind of number to work in."""

    def __init__(
        self, rates: tuple[Expr, ...], join: Expr, most: int, lift: Callable[[Expr], Any]
    ) -> None:
        self.vip_arrival, self.vip_service, self.arrival, self.service = map(lift, rates)
        self.one = lift(sympy.S.One)
        self.strangers = list(accumulate([lift(1 - join)] * most, mul, initial=self.one))
        self.births = [self.arrival * chance for chance in self.strangers[:-1]] + [0 * self.one]
        self.columns = self._rate_columns([self._diagonal(birth) for birth in self.births])

        # Equation 2.15: groups form and leave at one rate across each cut.
        free, marginal = [self.one], list[Any]()
        for column, birth in zip(self.columns, self.births):
            marginal.append(sum(map(mul, marginal, column), free[-1]) / (1 - column[-1]))
            free.append(birth * marginal[-1] / self.service)
        total = sum(marginal)
        self.free = [value / total for value in free[:-1]]
        """P(no VIP, n groups)."""
        self.marginal = [value / total for value in marginal]

    def _diagonal(self, birth: Any) -> Any:
        """The smaller root of μr² - (λ + μ + b)r + λ."""
        arrival, service = self.vip_arrival, self.vip_service
        if birth == 0:
            return arrival / service
        total = arrival + service + birth
        square = (service - arrival) ** 2 + birth * (2 * total - birth)
        if isinstance(square, arb):
            return 2 * arrival / (total + square.sqrt())
        return (total - element(sympy.sqrt(to_sympy(square)))) / (2 * service)

    def _rate_columns(self, diagonal: list[Any]) -> list[list[Any]]:
        """The upper triangle of R, by the explicit recursion of section 4."""
        rows, columns, mu = list[list[Any]](), [], self.vip_service
        for j, own in enumerate(track(diagonal, "groups", len(diagonal))):
            spend(j * j / 400)
            leaving, inner = self.vip_arrival + mu * (1 - own) + self.births[j], list[Any]()
            for i in range(j - 1, -1, -1):
                through = sum(map(mul, rows[i][:0:-1], inner))
                inner.append(
                    (rows[i][-1] * self.births[j - 1] + mu * through) / (leaving - mu * diagonal[i])
                )
            columns.append([*inner[::-1], own])
            rows = [[*row, entry] for row, entry in zip([*rows, []], columns[-1])]
        return columns

    def advanced(self, row: list[Any]) -> list[Any]:
        """A row times R."""
        return [sum(map(mul, row, column)) for column in self.columns]

    def generating(self, w: Any) -> list[Any]:
        """F_n(w) = Σ_m P(m VIPs, n groups)·wᵐ, for each n."""
        spend(len(self.free) ** 2 / 40)
        values: list[Any] = []
        for free, column in zip(self.free, self.columns):
            values.append((w * sum(map(mul, values, column)) + free) / (1 - w * column[-1]))
        return values

    def reaching(self, by_groups: list[Any]) -> list[Any]:
        """From weights on the number of groups, those on an arrival's place being ≥ 1, 2, ..."""
        tails = _tails(by_groups)
        return [tail * chance for tail, chance in zip(tails[:-1], self.strangers)]

    def places(self, by_groups: list[Any]) -> list[Any]:
        """The same for its place being 1, 2, ...: it finds a friend there, or the end."""
        tails = _tails(by_groups)
        friend = [1 - self.strangers[1]] * (len(tails) - 2) + [1]
        parts = zip(by_groups, tails[1:], friend, self.strangers)
        return [(end + tail * found) * chance for end, tail, found, chance in parts]

    def leaders(self, by_groups: list[Any]) -> list[Any]:
        """The same for founding a group at place 1, 2, ..., given that it founds one."""
        rate = self.group_rate()
        return [weight * birth / rate for weight, birth in zip(by_groups[:-1], self.births)]

    def group_rate(self) -> Any:
        return sum(map(mul, self.marginal, self.births))

    def sojourn(self, s: Any, weigh: Callable[[list[Any]], list[Any]]) -> Any:
        """Equations 3.17 and 3.18: the VIPs' busy periods, then a service for each place."""
        busy = markovian_busy(s, self.vip_arrival, self.vip_service)
        one_group = self.service / (self.service + self.vip_arrival * (1 - busy) + s)
        total = s * 0
        for weight in reversed(weigh(self.generating(busy))):
            total = (total + weight) * one_group
        return total


def _tails(weights: list[Any]) -> list[Any]:
    """For each index, the sum from there on."""
    return list(accumulate(reversed(weights)))[::-1]
