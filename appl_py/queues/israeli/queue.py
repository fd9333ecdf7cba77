"""`IsraeliQueue`: the checks on what users ask."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

import sympy
from flint import arb, arb_mat, ctx
from sympy import Expr, S, oo

from appl_py.algebra import answers
from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.inverted import Inverted, refuse_exact
from appl_py.algebra.laws.kernel import constant
from appl_py.algebra.laws.lattice import Tabulated
from appl_py.algebra.laws.modes import EXACT, Mode, balls, remembered
from appl_py.algebra.laws.tails import Tail, Tails, unknown_constant
from appl_py.algebra.laws.transformed import with_transform
from appl_py.arithmetic.calculus.scales import Y
from appl_py.arithmetic.calculus.signs import assuming, known_sign
from appl_py.arithmetic.errors import ApplError, NoClosedFormError, ParameterError, short_repr
from appl_py.arithmetic.exact.field import element, in_radicals
from appl_py.arithmetic.exact.series import Series
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import DEFAULT_DIGITS, aiming_at, goal, tighten, to_float
from appl_py.families.discrete import Geometric
from appl_py.queues.israeli import formulas
from appl_py.queues.israeli.clearing import clearing_law
from appl_py.queues.israeli.groups import Groups
from appl_py.queues.israeli.unbounded import Singles, cut_short
from appl_py.queues.model import Model, rate_of, require_stable

_PRECISION_STEP = 32
Compute = Callable[[Groups], list[Any]]


class IsraeliQueue(Model):
    """One server for VIPs, who preempt, and for groups of other customers, each served as one.

    An arrival knows each group's leader with the chance `join`, and joins the first it knows. If
    it knows none it founds a group, or joins the last once there are `max_groups`, which may be
    "oo". With `digits=None`, or with symbols, results are exact.

    >>> q = IsraeliQueue(2, 3, arrival=3, service=2, join="1/100", max_groups=5, digits=5)
    >>> q.groups().mean()
    4.6144
    """

    vip_arrival: Expr
    vip_service: Expr
    arrival: Expr
    service: Expr
    join: Expr
    max_groups: Any
    digits: int | None

    def __init__(
        self,
        vip_arrival: Any,
        vip_service: Any,
        arrival: Any,
        service: Any,
        join: Any,
        max_groups: Any,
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
        most = reading.number(max_groups, "max_groups", infinite=True)
        if most is not oo:
            most = reading.count(max_groups, "max_groups", 1, "groups", 'use "oo" for no limit')
        load = rates["vip_arrival"] / rates["vip_service"]
        total = load + rates["arrival"] / rates["service"]
        singles = most is oo and chance == 0
        self._keep(
            [*rates.values(), chance, 1 - chance, spare, *[1 - total] * singles],
            **rates,
            join=chance,
            max_groups=most,
            digits=reading.optional_digits(digits),
        )
        require_stable(load, "lower vip_arrival", "the VIPs' traffic intensity")
        if singles:
            require_stable(total, "raise join, or set max_groups", "with join = 0 the total load")
        if digits is None and not self._symbols:
            self._check_exact(self._most)

    @property
    def _rates(self) -> tuple[Expr, ...]:
        return self.vip_arrival, self.vip_service, self.arrival, self.service

    @property
    def _exact(self) -> bool:
        return self.digits is None or bool(self._symbols)

    @property
    def _singles(self) -> bool:
        return self.max_groups is oo and self.join == 0

    @property
    def _most(self) -> Any:
        """The groups that a solution must hold, whatever is asked of it."""
        if self.max_groups is oo and self.join in (0, 1):
            return 1
        return self.max_groups

    def _check_exact(self, most: Any) -> None:
        if most is oo:
            raise NoClosedFormError(
                'with max_groups="oo" results are exact only where join is 0 or 1: ask for digits, '
                "and give the symbols values"
            )
        if self._symbols:
            limits.check("symbolic_groups", "max_groups", most, "give the symbols values")
        limits.check("exact_groups", "max_groups", most, "ask for digits")

    def _solution(self, mode: Mode, reach: int = 0, bits: int = 0) -> Groups:
        """Without a limit it holds `reach` groups, and drops what is `bits` under the last."""
        if not self._exact:
            refuse_exact(mode)
        if mode.exact:
            self._check_exact(self._most)
        if self.max_groups is not oo or self.join == 1:
            reach = bits = 0
        elif self._singles and mode.exact:
            limits.check("degree", "the number of groups", reach, "ask for digits")
        elif not self._singles:
            reach, bits = max(reach, 1), max(bits, goal() + _PRECISION_STEP // 2)
        precision, bits = (n + -n % _PRECISION_STEP for n in (ctx.prec * (not mode.exact), bits))
        return self._solved(precision, reach, bits * (not self._singles))

    @remembered
    def _solved(self, precision: int, reach: int, bits: int) -> Groups:
        lift = ball if precision else element
        with aiming_at(precision // 3 + 1) if precision else nullcontext():
            if self._singles:
                return Singles(self._rates, reach, lift)
            if self._most is oo:
                return cut_short(self._rates, self.join, reach, bits)
            return Groups(self._rates, self.join, self._most, lift)

    def _values(self, compute: Compute, mode: Mode, reach: int = 0, bits: int = 0) -> list[Any]:
        values = compute(self._solution(mode, reach, bits))
        return [in_radicals(value) for value in values] if mode.exact else values

    def _numbers(self, compute: Compute, reach: int = 0) -> list[Expr]:
        if self._exact:
            return self._values(compute, EXACT, reach)
        digits = self.digits or DEFAULT_DIGITS
        found = tighten(lambda: [arb(v) for v in self._values(compute, balls(), reach)], digits)
        return [to_float(value, digits) for value in found]

    def _value(self, compute: Callable[[Groups], Any], reach: int = 0) -> Expr:
        return self._numbers(lambda groups: [compute(groups)], reach)[0]

    def _never(self, groups: int) -> bool:
        """Whether a number of groups lies past all that a solution holds."""
        return bool(groups > self.max_groups or (self.join == 1 and groups > self._most))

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
        if self._never(n):
            return S.Zero
        if self._exact:
            limits.check("degree", "vips", m, "ask for digits")

        def compute(solution: Groups) -> Any:
            row = solution.free[: n + 1]
            if isinstance(solution.one, arb) and m > n:
                return (arb_mat([row]) * arb_mat(_rows(solution, n + 1)) ** m)[0, n]
            for _ in range(m):
                row = solution.advanced(row)
            return row[n]

        return self._value(compute, n)

    def generating_function(self, groups: int, w: Any) -> Expr:
        """F_n(w), the sum over m of probability(m, n)·wᵐ, for w in [-1, 1]; if exact, for a symbol.

        >>> IsraeliQueue(2, 3, 5, 2, join=0.1, max_groups=5, digits=4).generating_function(5, 0)
        0.2033
        """
        n, point = self._index(groups, "groups", 0), self._number(w, "w")
        if known_sign(1 - point**2) == -1:
            raise ParameterError(f"w must lie in [-1, 1], got {short_repr(w)}")
        if not self._exact:
            reading.numeric(point, "w")
        if self._never(n):
            return S.Zero
        return self._value(
            lambda g: g.generating(ball(point) if isinstance(g.one, arb) else element(point))[n], n
        )

    def rate_matrix(self) -> sympy.Matrix:
        """R, with which the row of m VIPs is the row of none times Rᵐ.

        >>> IsraeliQueue(2, 3, 5, 2, join=0.1, max_groups=1, digits=4).rate_matrix()
        Matrix([
        [0.2137,  0.453],
        [     0, 0.6667]])
        """
        if self.max_groups is oo:
            raise ParameterError(
                "the rate matrix needs a finite max_groups: without its last row and column it is "
                "the corner of the endless one"
            )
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

    def _count(self, method: Any, low: int) -> Distribution:
        name, high = method.__name__, 1 if self.join == 1 else self.max_groups

        def masses(size: int, mode: Mode) -> list[Any]:
            return self._values(lambda g: g.masses(name)[:size], mode, size)

        def moment(order: int, mode: Mode) -> Any:
            return self._values(lambda g: [g.moment(name, order)], mode, bits=_bits_for(order))[0]

        def tail() -> Tails:
            return [Tail(*[-unknown_constant() * Y ** (1 if self.join == 0 else 2)] * 2)]

        law = constant(S(low)) if low == high else Tabulated(low, high, masses, moment, tail)
        return self._distribution(method, build=lambda: law)

    def groups(self) -> Distribution:
        """The number of groups.

        >>> IsraeliQueue(1, 2, 1, 1, join=0, max_groups=1, digits=None).groups().pmf(0)
        1 - sqrt(2)/2
        """
        return self._count(IsraeliQueue.groups, 0)

    def position(self) -> Distribution:
        """The place, from 1, of the group that an arrival joins or founds.

        >>> IsraeliQueue(2, 3, 3, 2, join=0.01, max_groups=5, digits=5).position().mean()
        4.7481
        """
        return self._count(IsraeliQueue.position, 1)

    def _sojourn(self, method: Any, leader: bool) -> Distribution:
        def moments(order: int, mode: Mode) -> list[Any]:
            return self._values(
                lambda g: g.sojourn(Series.variable(order, g.one), leader).moments(),
                mode,
                bits=_bits_for(order),
            )

        def transform() -> Expr:
            return formulas.sojourn(self, leader, formulas.busy(self), formulas.one_group(self))

        law = with_transform(
            Inverted(lambda s: self._solution(balls(), bits=ctx.prec).sojourn(s, leader), moments),
            transform,
            symbolic=bool(self._symbols),
        )
        return self._distribution(method, build=lambda: law)

    def leader_sojourn(self) -> Distribution:
        """The time in the system of a customer who founds a group.

        >>> IsraeliQueue(2, 3, 3, 2, join=0.01, max_groups=5, digits=5).leader_sojourn().mean()
        6.9937
        """
        return self._sojourn(IsraeliQueue.leader_sojourn, True)

    def sojourn_time(self) -> Distribution:
        """The time in the system of any customer who is not a VIP.

        >>> IsraeliQueue(2, 3, 3, 2, join=0.01, max_groups=5, digits=5).sojourn_time().mean()
        9.1222
        """
        return self._sojourn(IsraeliQueue.sojourn_time, False)

    def clearing_time(self, vips: int = 0, groups: int = 0) -> Distribution:
        """The time to serve so many VIPs, all who follow them, and then so many groups.

        >>> q = IsraeliQueue(2, 3, 3, 2, join=0.01, max_groups=5)
        >>> q.clearing_time(vips=1, groups=4).mean()
        7
        """
        m, n = (
            reading.count(vips, "vips", 0, "copies"),
            reading.count(groups, "groups", 0, "copies"),
        )
        build = partial(clearing_law, self.vip_arrival, self.vip_service, self.service, m, n)
        return self._distribution(IsraeliQueue.clearing_time, m, n, build=build)

    def formulas(self) -> list[sympy.Eq]:
        """The model's results as equations in its own parameters, for `to_latex`.

        >>> IsraeliQueue("lambda1", "mu1", "lambda2", "mu2", "p", max_groups=3).formulas()[4]
        Eq(E(Theta), 1/(-lambda1 + mu1))
        """
        return formulas.equations(self)

    def group_rate(self) -> Expr:
        """The rate at which groups form, and leave.

        >>> IsraeliQueue(2, 3, 3, 2, join=0.01, max_groups=5, digits=4).group_rate()
        0.6598
        """
        return self._value(lambda g: g.group_rate())

    def covariance(self) -> Expr:
        """The covariance of the numbers of VIPs and of groups.

        >>> IsraeliQueue(2, 3, 3, 2, join=0.01, max_groups=5, digits=4).covariance()
        0.5633
        """
        return self._value(lambda g: g.covariance())

    def correlation(self) -> Expr:
        """The correlation of the numbers of VIPs and of groups.

        >>> IsraeliQueue(2, 3, 3, 2, join=0.01, max_groups=5, digits=4).correlation()
        0.2700
        """

        def spread(g: Groups) -> Any:
            mean, load = g.moment("groups", 1), g.vip_arrival / g.vip_service
            return (g.moment("groups", 2) - mean * mean) * load / (1 - load) ** 2

        if self.vip_arrival == 0:
            raise ApplError("the correlation is undefined: with vip_arrival = 0 there are no VIPs")
        if not self._exact:
            return self._value(lambda g: g.covariance() / spread(g).sqrt())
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
        return self._value(lambda g: g.batch_size(k), k * (not self._singles))

    def mean_customers_at_completion(self) -> Expr:
        """The mean number in all groups just before a batch leaves.

        >>> q = IsraeliQueue(2, 3, 3, 2, join=0.01, max_groups=5, digits=5)
        >>> q.mean_customers_at_completion()
        21.589
        """
        return self._value(lambda g: g.arrival * g.moment("position", 1) / g.group_rate())


def _rows(solution: Groups, size: int) -> list[list[Any]]:
    return [
        [c[i] if i < len(c) else 0 * solution.one for c in solution.columns[:size]]
        for i in range(size)
    ]


def _bits_for(order: int) -> int:
    """How far a list without an end must reach, where a high moment magnifies its tail."""
    return goal() + 10 * max(order - 4, 0)
