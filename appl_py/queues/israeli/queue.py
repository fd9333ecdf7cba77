"""`IsraeliQueue`: the checks on what users ask."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy
from flint import arb, arb_mat, ctx
from sympy import Expr, S

from appl_py.algebra import answers
from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.inverted import Inverted, refuse_exact
from appl_py.algebra.laws.kernel import constant
from appl_py.algebra.laws.lattice import Tabulated
from appl_py.algebra.laws.modes import EXACT, Mode, balls, remembered
from appl_py.arithmetic.calculus.signs import assuming, known_sign
from appl_py.arithmetic.errors import ApplError, ParameterError, short_repr
from appl_py.arithmetic.exact.field import element, in_radicals
from appl_py.arithmetic.exact.series import Series
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import DEFAULT_DIGITS, aiming_at, tighten, to_float
from appl_py.families.discrete import Geometric
from appl_py.queues.israeli.groups import Groups
from appl_py.queues.model import Model, rate_of, require_stable

_PRECISION_STEP = 32


class IsraeliQueue(Model):
    """One server for VIPs, who preempt, and for groups of other customers, each served as one.

    An arrival knows each group's leader with the chance `join`, and joins the first it knows. If
    it knows none it founds a group, or joins the last once there are `max_groups`. With
    `digits=None`, or with symbols, results are exact.

    >>> q = IsraeliQueue(2, 3, arrival=3, service=2, join="1/100", max_groups=5, digits=5)
    >>> q.groups().mean()
    4.6144
    """

    vip_arrival: Expr
    vip_service: Expr
    arrival: Expr
    service: Expr
    join: Expr
    max_groups: int
    digits: int | None

    def __init__(
        self,
        vip_arrival: Any,
        vip_service: Any,
        arrival: Any,
        service: Any,
        join: Any,
        max_groups: int,
        digits: int | None = DEFAULT_DIGITS,
    ) -> None:
        given = {
            "vip_service": vip_service,
            "arrival": arrival,
            "service": service,
        }
        read = rate_of if isinstance(vip_arrival, Distribution) else reading.non_negative
        rates = {"vip_arrival": read(vip_arrival, "vip_arrival")}
        rates |= {name: rate_of(value, name) for name, value in given.items()}
        chance, spare = (
            reading.probability(join, "join"),
            rates["vip_service"] - rates["vip_arrival"],
        )
        self._keep(
            [*rates.values(), chance, 1 - chance, spare],
            **rates,
            join=chance,
            max_groups=reading.count(max_groups, "max_groups", 1, "groups"),
            digits=reading.optional_digits(digits),
        )
        require_stable(
            self.vip_arrival / self.vip_service, "lower vip_arrival", "the VIPs' traffic intensity"
        )
        if self._symbols:
            limits.check(
                "symbolic_groups", "max_groups", self.max_groups, "give the symbols values"
            )
        if digits is None:
            limits.check("exact_groups", "max_groups", self.max_groups, "ask for digits")

    def _solution(self, mode: Mode) -> Groups:
        if self.digits is not None and not self._symbols:
            refuse_exact(mode)
        return self._solved(0 if mode.exact else ctx.prec + -ctx.prec % _PRECISION_STEP)

    @remembered
    def _solved(self, precision: int) -> Groups:
        rates = self.vip_arrival, self.vip_service, self.arrival, self.service
        if not precision:
            return Groups(rates, self.join, self.max_groups, element)
        with aiming_at(precision // 3 + 1):
            return Groups(rates, self.join, self.max_groups, ball)

    def _values(self, compute: Callable[[Groups], list[Any]], mode: Mode) -> list[Any]:
        values = compute(self._solution(mode))
        return [in_radicals(value) for value in values] if mode.exact else values

    def _numbers(self, compute: Callable[[Groups], list[Any]]) -> list[Expr]:
        if self.digits is None or self._symbols:
            return self._values(compute, EXACT)
        found = tighten(lambda: [arb(v) for v in self._values(compute, balls())], self.digits)
        return [to_float(value, self.digits) for value in found]

    def _value(self, compute: Callable[[Groups], Any]) -> Expr:
        return self._numbers(lambda groups: [compute(groups)])[0]

    def _index(self, value: Any, name: str, least: int) -> int:
        if (index := reading.count(value, name, least)) > self.max_groups:
            raise ParameterError(
                f"{name} must be at most max_groups = {self.max_groups}, got {short_repr(value)}"
            )
        return index

    def probability(self, vips: int, groups: int) -> Expr:
        """The chance of so many VIPs and so many groups.

        >>> IsraeliQueue(2, 3, 5, 2, join=0.1, max_groups=5, digits=4).probability(0, 5)
        0.2033
        """
        m, n = reading.count(vips, "vips", 0, "levels"), reading.count(groups, "groups", 0)
        if n > self.max_groups:
            return S.Zero
        if self.digits is None or self._symbols:
            limits.check("degree", "vips", m, "ask for digits")

        def compute(solution: Groups) -> Any:
            row = solution.free[: n + 1]
            if isinstance(solution.one, arb) and m > n:
                return (arb_mat([row]) * arb_mat(_rows(solution, n + 1)) ** m)[0, n]
            for _ in range(m):
                row = solution.advanced(row)
            return row[n]

        return self._value(compute)

    def generating_function(self, groups: int, w: Any) -> Expr:
        """F_n(w), the sum over m of probability(m, n)·wᵐ, for w in [-1, 1]; if exact, for a symbol.

        >>> IsraeliQueue(2, 3, 5, 2, join=0.1, max_groups=5, digits=4).generating_function(5, 0)
        0.2033
        """
        n, point = self._index(groups, "groups", 0), self._number(w, "w")
        if known_sign(1 - point**2) == -1:
            raise ParameterError(f"w must lie in [-1, 1], got {short_repr(w)}")
        if self.digits is not None and not self._symbols:
            reading.numeric(point, "w")
        return self._value(
            lambda g: g.generating(ball(point) if isinstance(g.one, arb) else element(point))[n]
        )

    def rate_matrix(self) -> sympy.Matrix:
        """R, with which the row of m VIPs is the row of none times Rᵐ.

        >>> IsraeliQueue(2, 3, 5, 2, join=0.1, max_groups=1, digits=4).rate_matrix()
        Matrix([
        [0.2137,  0.453],
        [     0, 0.6667]])
        """
        size = self.max_groups + 1
        return sympy.Matrix(
            size, size, self._numbers(lambda g: [e for row in _rows(g, size) for e in row])
        )

    def vips(self) -> Distribution:
        """The number of VIPs, who see an M/M/1 queue of their own.

        >>> IsraeliQueue(2, 3, 5, 2, join=0.1, max_groups=5).vips().mean()
        2
        """
        idle = 1 - self.vip_arrival / self.vip_service
        return self._distribution(IsraeliQueue.vips, build=lambda: (Geometric(idle) - 1)._law)

    def _count(
        self, method: Any, low: int, high: int, masses: Callable[[Groups], list[Any]]
    ) -> Distribution:
        def moment(order: int, mode: Mode) -> Any:
            return self._values(
                lambda g: [sum(n**order * m for n, m in enumerate(masses(g), low))], mode
            )[0]

        law = (
            constant(S(low))
            if low == high
            else Tabulated(low, high, lambda size, mode: self._values(masses, mode), moment)
        )
        return self._distribution(method, build=lambda: law)

    def groups(self) -> Distribution:
        """The number of groups.

        >>> IsraeliQueue(1, 2, 1, 1, join=0, max_groups=1, digits=None).groups().pmf(0)
        1 - sqrt(2)/2
        """
        return self._count(
            IsraeliQueue.groups, 0, 1 if self.join == 1 else self.max_groups, lambda g: g.marginal
        )

    def position(self) -> Distribution:
        """The place, from 1, of the group that an arrival joins or founds.

        >>> IsraeliQueue(2, 3, 3, 2, join=0.01, max_groups=5, digits=5).position().mean()
        4.7481
        """
        return self._count(
            IsraeliQueue.position,
            1,
            1 if self.join == 1 else self.max_groups,
            lambda g: g.places(g.marginal),
        )

    def _sojourn(self, method: Any, weigh: str) -> Distribution:
        def transform(s: Any, groups: Groups) -> Any:
            return groups.sojourn(s, getattr(groups, weigh))

        def moments(order: int, mode: Mode) -> list[Any]:
            return self._values(
                lambda g: transform(Series.variable(order, g.one), g).moments(), mode
            )

        law = Inverted(lambda s: transform(s, self._solution(balls())), moments)
        return self._distribution(method, build=lambda: law)

    def leader_sojourn(self) -> Distribution:
        """The time in the system of a customer who founds a group.

        >>> IsraeliQueue(2, 3, 3, 2, join=0.01, max_groups=5, digits=5).leader_sojourn().mean()
        6.9937
        """
        return self._sojourn(IsraeliQueue.leader_sojourn, "leaders")

    def sojourn_time(self) -> Distribution:
        """The time in the system of any customer who is not a VIP.

        >>> IsraeliQueue(2, 3, 3, 2, join=0.01, max_groups=5, digits=5).sojourn_time().mean()
        9.1222
        """
        return self._sojourn(IsraeliQueue.sojourn_time, "places")

    def group_rate(self) -> Expr:
        """The rate at which groups form, and leave.

        >>> IsraeliQueue(2, 3, 3, 2, join=0.01, max_groups=5, digits=4).group_rate()
        0.6598
        """
        return self._value(Groups.group_rate)

    def covariance(self) -> Expr:
        """The covariance of the numbers of VIPs and of groups.

        >>> IsraeliQueue(2, 3, 3, 2, join=0.01, max_groups=5, digits=4).covariance()
        0.5633
        """
        return self._value(_covariance)

    def correlation(self) -> Expr:
        """The correlation of the numbers of VIPs and of groups.

        >>> IsraeliQueue(2, 3, 3, 2, join=0.01, max_groups=5, digits=4).correlation()
        0.2700
        """

        def spread(g: Groups) -> Any:
            mean, load = sum(n * m for n, m in enumerate(g.marginal)), g.vip_arrival / g.vip_service
            return (
                sum((n - mean) * (n - mean) * m for n, m in enumerate(g.marginal))
                * load
                / (1 - load) ** 2
            )

        if self.vip_arrival == 0:
            raise ApplError("the correlation is undefined: with vip_arrival = 0 there are no VIPs")
        if self.digits is not None and not self._symbols:
            return self._value(lambda g: _covariance(g) / spread(g).sqrt())
        with assuming(self._facts):
            return answers.over_root(self.covariance(), self._value(spread))

    def mean_batch_size(self, position: int = 1) -> Expr:
        """The mean size of the group at this place just before a batch leaves, if there is one.

        Place 1 is the batch itself. This is not the paper's Eq. 3.29, which misses some customers.

        >>> IsraeliQueue(2, 3, 3, 2, join=0.01, max_groups=5, digits=5).mean_batch_size()
        4.5469
        """
        k = self._index(position, "position", 1)
        if self.join == 1 and k > 1:
            raise ApplError(f"position {k} is never taken when join is 1")
        return self._value(
            lambda g: g.arrival * g.reaching(g.marginal)[k - 1] / (g.service * sum(g.free[k:]))
        )

    def mean_customers_at_completion(self) -> Expr:
        """The mean number in all groups just before a batch leaves.

        >>> q = IsraeliQueue(2, 3, 3, 2, join=0.01, max_groups=5, digits=5)
        >>> q.mean_customers_at_completion()
        21.589
        """
        return self._value(lambda g: g.arrival * sum(g.reaching(g.marginal)) / g.group_rate())


def _rows(solution: Groups, size: int) -> list[list[Any]]:
    return [
        [c[i] if i < len(c) else 0 * solution.one for c in solution.columns[:size]]
        for i in range(size)
    ]


def _covariance(g: Groups) -> Any:
    slopes = [f.terms[1] for f in g.generating(Series.variable(1, g.one) + 1)]
    vips = g.vip_arrival / (g.vip_service - g.vip_arrival)
    return sum(n * (slope - vips * mass) for n, (slope, mass) in enumerate(zip(slopes, g.marginal)))
