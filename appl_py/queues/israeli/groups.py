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
from appl_py.arithmetic.exact.series import Series
from appl_py.arithmetic.numeric.precision import spend
from appl_py.arithmetic.progress import track
from appl_py.markov.busy import markovian_busy


class Groups:
    """`lift` turns a SymPy number into the kind of number to work in.

    The last of `most` groups takes all who come, unless `enough` finds first that the weights so
    far leave out nothing that matters.
    """

    def __init__(
        self,
        rates: tuple[Expr, ...],
        join: Expr,
        most: int,
        lift: Callable[[Expr], Any],
        enough: Callable[[list[Any]], bool] = lambda weights: False,
    ) -> None:
        self.vip_arrival, self.vip_service, self.arrival, self.service = map(lift, rates)
        self.one, self.stranger = lift(sympy.S.One), lift(1 - join)
        self.strangers, self.births, self.columns = [self.one], list[Any](), list[list[Any]]()
        self.free = [self.one]
        """P(no VIP, n groups)."""
        self.marginal: list[Any] = []
        rows: list[list[Any]] = []
        for n in track(range(most + 1), "groups", most + 1):
            self.births.append(self.arrival * self.strangers[n] * int(n < most))
            self.columns.append(column := self._column(rows, join == 0 and 1 < n < most))
            rows.append([])
            for row, entry in zip(rows, column):
                row.append(entry)
            inflow = sum(map(mul, self.marginal, column), self.free[n])
            self.marginal.append(inflow / (1 - column[n]))
            if n == most or enough(self.marginal):
                break
            # Equation 2.15: groups form and leave at one rate across each cut.
            self.free.append(self.births[n] * self.marginal[n] / self.service)
            self.strangers.append(self.strangers[n] * self.stranger)
        self.divide(sum(self.marginal))

    def divide(self, total: Any) -> None:
        """Scale all the probabilities."""
        self.free = [value / total for value in self.free]
        self.marginal = [value / total for value in self.marginal]

    def _diagonal(self, birth: Any) -> Any:
        """The smaller root of μr² - (λ + μ + b)r + λ."""
        arrival, service = self.vip_arrival, self.vip_service
        if birth == 0 or arrival == 0:
            return arrival / service
        total = arrival + service + birth
        square = (service - arrival) ** 2 + birth * (2 * total - birth)
        if isinstance(square, arb):
            return 2 * arrival / (total + square.sqrt())
        return (total - element(sympy.sqrt(to_sympy(square)))) / (2 * service)

    def _column(self, rows: list[list[Any]], shifted: bool) -> list[Any]:
        """R's next column, by the recursion of section 4. It may be the last one `shifted` down."""
        j, mu, own = len(rows), self.vip_service, self._diagonal(self.births[-1])
        spend(j / 100 if shifted else j * j / 400)
        leaving = self.vip_arrival + mu * (1 - own) + self.births[j]
        inner = self.columns[-1][-2::-1] if shifted else []
        for i in range(j - 1 - len(inner), -1, -1):
            through = sum(map(mul, rows[i][:0:-1], inner))
            inner.append(
                (rows[i][-1] * self.births[j - 1] + mu * through) / (leaving - mu * rows[i][0])
            )
        return [*inner[::-1], own]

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

    def masses(self, name: str) -> list[Any]:
        """Of the number of "groups" from 0, or of an arrival's "position" from 1."""
        return self.marginal if name == "groups" else self.places(self.marginal)

    def moment(self, name: str, order: int) -> Any:
        masses = enumerate(self.masses(name), int(name != "groups"))
        return sum(n**order * mass for n, mass in masses)

    def covariance(self) -> Any:
        slopes = [f.terms[1] for f in self.generating(Series.variable(1, self.one) + 1)]
        vips = self.vip_arrival / (self.vip_service - self.vip_arrival)
        return sum(n * (f - vips * mass) for n, (f, mass) in enumerate(zip(slopes, self.marginal)))

    def batch_size(self, k: int) -> Any:
        """All who reach place k pass it in some group, which groups do as batches leave."""
        passing = self.arrival * self.reaching(self.marginal)[k - 1]
        return passing / (self.service * sum(self.free[k:]))

    def open_generating(self, w: Any, z: Any) -> Any:
        """H(w, z), the sum of F_n(w)·zⁿ over the n at which a group can form."""
        total = w * 0
        for value in self.generating(w)[-2::-1]:
            total = total * z + value
        return total

    def sojourn(self, s: Any, leader: bool) -> Any:
        """Equations 3.17 and 3.18: the VIPs' busy periods, then a service for each place."""
        busy = markovian_busy(s, self.vip_arrival, self.vip_service)
        one_group = group_service(s, busy, self.vip_arrival, self.service)
        total, weigh = s * 0, self.leaders if leader else self.places
        for weight in reversed(weigh(self.generating(busy))):
            total = (total + weight) * one_group
        return total


def group_service(s: Any, busy: Any, vip_arrival: Any, service: Any) -> Any:
    """Equation 3.13: one group's service with its interruptions, from the VIPs' busy period."""
    return service / (service + vip_arrival * (1 - busy) + s)


def _tails(weights: list[Any]) -> list[Any]:
    """For each index, the sum from there on."""
    return list(accumulate(reversed(weights)))[::-1]
