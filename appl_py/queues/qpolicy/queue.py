"""`QPolicyQueue`: the checks on what users ask, and the measures that need only means."""

from __future__ import annotations

from functools import cached_property, cmp_to_key
from typing import Any

import sympy
from sympy import Expr, S, oo

from appl_py.algebra import answers
from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.kernel import constant
from appl_py.algebra.laws.law import Law
from appl_py.algebra.operations import routes
from appl_py.arithmetic.calculus.signs import compare, greatest
from appl_py.arithmetic.calculus.solving import zeros
from appl_py.arithmetic.calculus.substitution import limit_at, substitute
from appl_py.arithmetic.errors import ApplError, NoClosedFormError, ParameterError
from appl_py.arithmetic.exact.field import X, simplified
from appl_py.arithmetic.exact.special import in_sympy_functions
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.numeric.balls import rounded
from appl_py.arithmetic.numeric.precision import DEFAULT_DIGITS
from appl_py.queues.model import Model, rate_of, require_stable, time_of
from appl_py.queues.qpolicy import results
from appl_py.queues.qpolicy.transforms import Policy

_WAITS = ("admitted", "delayed", "blocked", "overall")
_STATES = ("idle", "busy", "open", "closed")
_SPARE_DIGITS = 20


class QPolicyQueue(Model):
    """An M/G/1 queue that turns arrivals away during the last share q of each busy period.

    `closedown` is a time after each busy period in which it stays closed. A bare number for
    `service` or `closedown` is an exponential rate.

    >>> q = QPolicyQueue(arrival="0.95", service=1, q="1/5", digits=12)
    >>> q.waiting_time().mean(), q.waiting_time().sf(1)
    (209/36, 0.667921509942)
    """

    arrival: Expr
    service: Distribution
    q: Expr
    closedown: Distribution | None
    digits: int

    def __init__(
        self,
        arrival: Any,
        service: Any,
        q: Any = 0,
        closedown: Any = None,
        digits: int = DEFAULT_DIGITS,
    ) -> None:
        rate, time, share = (
            rate_of(arrival, "arrival"),
            time_of(service, "service"),
            reading.probability(q, "q"),
        )
        never = closedown is None or (
            isinstance(closedown, Distribution) and closedown.support == (0, 0)
        )
        pause = None if never else time_of(closedown, "closedown")
        for name, given in (("service", time), ("closedown", pause)):
            if given is not None and given.mean() is oo:
                raise ParameterError(f"{name} must have a finite mean: truncate it")
        load = rate * (1 - share) * time.mean()
        facts = [rate, share, 1 - share, 1 - load]
        self._keep(
            facts,
            arrival=rate,
            service=time,
            q=share,
            closedown=pause,
            digits=reading.digit_count(digits),
        )
        require_stable(
            load, "raise q, or lower the arrival rate", "the traffic intensity times 1 - q"
        )

    @cached_property
    def _policy(self) -> Policy:
        return Policy(self.arrival, self.service, self.q)

    def _moment(self, time: Distribution | None, order: int) -> Expr:
        """A moment: exact, or else a fraction with digits to spare."""
        if time is None:
            return S.Zero
        value = time.moment(order)
        if isinstance(value, sympy.Piecewise):
            return value.args[0].expr
        return (
            sympy.Rational(time.moment(order, self.digits + _SPARE_DIGITS))
            if value.is_Float
            else value
        )

    def _result(self, value: Expr) -> Expr:
        """A value made of `_moment`s, as a number if any of them was one."""
        times = [(self.service, 1), (self.service, 2), (self.closedown, 1)]
        if any(time is not None and time.moment(k).is_Float for time, k in times):
            if value.free_symbols:
                raise NoClosedFormError(
                    "a moment is known only as a number: give the symbols values"
                )
            return rounded(value, self.digits)
        return answers.reduced(value)

    def _cycle(self, q: Expr) -> dict[tuple[str, str], Expr]:
        """The mean time that a cycle spends in each state."""
        mean = self._moment(self.service, 1)
        busy = mean / (1 - self.arrival * (1 - q) * mean)
        return {
            ("idle", "open"): 1 / self.arrival,
            ("idle", "closed"): self._moment(self.closedown, 1),
            ("busy", "open"): (1 - q) * busy,
            ("busy", "closed"): q * busy,
        }

    def probability(self, *states: str) -> Expr:
        """The share of time in all of these states: "idle" or "busy", and "open" or "closed".

        >>> q = QPolicyQueue(arrival=1, service=1, q="1/2")
        >>> q.probability("busy"), q.probability("busy", "open")
        (2/3, 1/3)
        """
        wanted = {
            reading.choice(state, "a state", _STATES) for state in reading.items(states, "states")
        }
        times = self._cycle(self.q)
        return self._result(
            sum((t for state, t in times.items() if wanted <= set(state)), S.Zero)
            / sum(times.values())
        )

    def blocking_probability(self) -> Expr:
        """The share of arrivals that are turned away.

        >>> QPolicyQueue("lambda", "mu", q=1).blocking_probability()
        lambda/(lambda + mu)
        """
        return self.probability("closed")

    def mean_cycle(self) -> Expr:
        """The mean time from the start of one busy period to the start of the next.

        >>> QPolicyQueue(arrival=1, service=2, closedown=1).mean_cycle()
        3
        """
        return self._result(sum(self._cycle(self.q).values()))

    def waiting_time(self, kind: str = "admitted") -> Distribution:
        """The wait of the "admitted", or of the "delayed", who are admitted to a busy server.

        Under accumulating priority, where the threshold grows at q times the customers' rate, the
        "blocked" wait too, until the busy period ends. "overall" takes in both, but not those who
        come during a closedown.

        >>> QPolicyQueue("lambda", "mu", q=0).waiting_time("delayed").mean()
        1/(-lambda + mu)
        """
        kind = reading.choice(kind, "kind", _WAITS)

        def build() -> Law:
            return self._mixed(False) if kind == "overall" else self._policy.wait(kind)

        return self._distribution(QPolicyQueue.waiting_time, kind, build=build)

    def _mixed(self, with_closedown: bool) -> Law:
        """Equation 61: the work that is present, by the share of time in each state."""
        times = self._cycle(self.q)
        parts = [
            (times["idle", "open"] + times["busy", "open"], self._policy.wait("admitted")),
            (times["busy", "closed"], self._policy.wait("blocked")),
            (times["idle", "closed"] * int(with_closedown), constant(S.Zero)),
        ]
        total = sum(time for time, _ in parts)
        return routes.mixture([(simplified(time / total), law) for time, law in parts if time != 0])

    def workload(self) -> Distribution:
        """The unfinished work at a random time, closedowns included.

        >>> work = QPolicyQueue(arrival=1, service=1, q="1/2", closedown=1).workload()
        >>> work.pmf(0), work.mean()
        (1/2, 3/2)
        """
        return self._distribution(QPolicyQueue.workload, build=lambda: self._mixed(True))

    def cycle(self) -> Distribution:
        """The time from the start of one busy period to the start of the next.

        >>> QPolicyQueue(arrival=1, service=2, closedown=1).cycle().variance()
        5
        """

        def build() -> Law:
            law = routes.add(self._policy.busy_period(), time_of(self.arrival, "arrival")._law)
            return law if self.closedown is None else routes.add(law, self.closedown._law)

        return self._distribution(QPolicyQueue.cycle, build=build)

    def accumulated_priority(self, rate: Any, kind: str = "admitted") -> Distribution:
        """The priority that a customer has gathered, at this rate, when its wait ends.

        >>> QPolicyQueue(arrival=1, service=1, q="1/2").accumulated_priority(3).mean()
        6
        """
        return self.waiting_time(kind) * self._in_own_symbols(reading.positive(rate, "rate"), rate)

    def busy_period(self) -> Distribution:
        """The time from an arrival to an idle server until it is idle again.

        >>> QPolicyQueue(arrival=1, service=1, q="1/2").busy_period().variance()
        12
        """
        return self._distribution(QPolicyQueue.busy_period, build=self._policy.busy_period)

    def served_per_cycle(self) -> Distribution:
        """The number served in one busy period.

        >>> QPolicyQueue(arrival=1, service=1, q="1/2").served_per_cycle().pmf(2)
        4/27
        """
        return self._distribution(QPolicyQueue.served_per_cycle, build=self._policy.served)

    def _holding(self, q: Expr) -> Expr:
        """Equations 37 and 64: the time that the customers of one cycle spend in the system."""
        mean, rate = self._moment(self.service, 1), self.arrival * (1 - q)
        idle, wait = 1 - rate * mean, S.Zero
        if q != 1:
            if (square := self._moment(self.service, 2)) is oo:
                return oo
            wait = rate * square / (2 * idle) * (1 + q / idle)
        return (mean + wait) / idle

    def _if_finite(self, value: Expr, otherwise: Expr) -> Expr:
        """A result that needs the service's variance, with the condition for that to exist."""
        square = self.service.moment(2)
        if not isinstance(square, sympy.Piecewise) or self.q == 1:
            return value
        return sympy.Piecewise((value, square.args[0].cond), (otherwise, True))

    def _price(self, value: Any, name: str) -> Expr:
        return self._in_own_symbols(reading.non_negative(value, name), value)

    def holding_cost(self, rate: Any = 1) -> Expr:
        """The mean cost of one cycle, at this rate for each customer and unit of time.

        >>> QPolicyQueue(arrival="0.95", service=1).holding_cost()
        400
        """
        if (price := self._price(rate, "rate")) == 0:
            return S.Zero
        return self._if_finite(self._result(price * self._holding(self.q)), oo)

    def _profit(self, q: Expr, toll: Any, holding_cost: Any, closedown_cost: Any) -> Expr:
        """Equation 63."""
        gain, holding = self._number(toll, "toll"), self._price(holding_cost, "holding_cost")
        closing = self._price(closedown_cost, "closedown_cost")
        if (held := self._holding(q) if holding != 0 else S.Zero) is oo:
            return -oo
        served = 1 / (1 - self.arrival * (1 - q) * self._moment(self.service, 1))
        return (gain * served - holding * held - closing) / sum(self._cycle(q).values())

    def profit(self, toll: Any, holding_cost: Any = 0, closedown_cost: Any = 0) -> Expr:
        """The profit per unit of time, from a toll for each customer served, a cost for each
        customer and unit of time, and a cost for each closedown.

        >>> QPolicyQueue(arrival=1, service=2).profit(toll=5, holding_cost=1)
        4
        """
        value = self._result(self._profit(self.q, toll, holding_cost, closedown_cost))
        free = self._price(holding_cost, "holding_cost") == 0
        return value if free else self._if_finite(value, -oo)

    def formulas(self) -> list[sympy.Eq]:
        """The model's results as equations in its own parameters, for `to_latex`.

        >>> QPolicyQueue("lambda", "mu", "q").formulas()[0]
        Eq(rho, lambda/mu)
        """
        return results.equations(self)

    def _peaks(self, *prices: Any) -> tuple[Expr, list[Expr], Expr]:
        """The profit as a formula in X, its local maxima, and its limit at an unstable end."""
        profit = simplified(self._profit(X, *prices))
        if profit is -oo:
            return S.Zero, [S.One], -oo
        if profit.free_symbols - {X}:
            raise ParameterError("the best q needs numbers: give the symbols values with subs")
        edge = 1 - 1 / (self.arrival * self._moment(self.service, 1))
        low, stable_at_zero = greatest(S.Zero, edge), compare(edge, S.Zero) < 0
        top, bottom = (sympy.expand(part) for part in sympy.fraction(profit))
        slope = simplified(sympy.diff(top, X) * bottom - top * sympy.diff(bottom, X))
        points = [low, *zeros(slope, low, S.One), S.One]
        first = substitute(profit, low) if stable_at_zero else limit_at(profit, low, "+")
        heights = [-oo, first, *(substitute(profit, point) for point in points[1:]), -oo]
        peaks = [
            point
            for point, before, here, after in zip(points, heights, heights[1:], heights[2:])
            if compare(here, before) > 0 <= compare(here, after)
            and (stable_at_zero or point != low)
        ]
        return profit, peaks, -oo if stable_at_zero else first

    def _exact_or_rounded(self, q: Expr) -> Expr:
        try:
            return self._result(in_sympy_functions(q))
        except NoClosedFormError:
            return rounded(q, self.digits)

    def local_optima(self, toll: Any, holding_cost: Any = 0, closedown_cost: Any = 0) -> list[Expr]:
        """Each stable q at which the `profit` has a local maximum, from the least.

        >>> from appl_py import Erlang
        >>> QPolicyQueue("0.95", Erlang(4, 4), closedown=1, digits=3).local_optima(50, 1, 5)
        [0, 0.0406]
        """
        return [
            self._exact_or_rounded(q) for q in self._peaks(toll, holding_cost, closedown_cost)[1]
        ]

    def optimal_q(self, toll: Any, holding_cost: Any = 0, closedown_cost: Any = 0) -> Expr:
        """The q with the greatest `profit` among all stable ones; the least, if several tie.

        >>> QPolicyQueue("0.95", 1, closedown=1, digits=4).optimal_q(50, 1, 5)
        0.1000
        """
        profit, peaks, at_edge = self._peaks(toll, holding_cost, closedown_cost)
        best = max(
            peaks,
            key=cmp_to_key(lambda a, b: compare(substitute(profit, a), substitute(profit, b))),
            default=None,
        )
        if best is None or compare(at_edge, substitute(profit, best)) > 0:
            raise ApplError("the profit keeps rising as q falls to instability: add a holding_cost")
        return self._exact_or_rounded(best)
