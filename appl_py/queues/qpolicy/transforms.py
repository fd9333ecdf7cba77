"""The laws of the q-policy queue, from the transform B of its service time.

With λ' = λ(1 - q), the busy period G is that of M/G/1 at rate λ'. Put v = qs + λ'(1 - G(qs)), so
that G(qs) = B(v). Equation 34 is then W(s) = (1 - ρ')/(1 + λ'·B[s, v]), with the divided
difference B[s, v]. That form has no pole to cancel at ρ = 1 or beyond.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

from flint import acb, ctx
from sympy import Expr, S, oo

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.evaluation.values import exact_value
from appl_py.algebra.laws.inverted import Inverted
from appl_py.algebra.laws.kernel import constant
from appl_py.algebra.laws.laplace import laplace
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Mode, balls
from appl_py.algebra.laws.tails import PLAIN, Tail, Tails
from appl_py.algebra.operations import routes
from appl_py.arithmetic.errors import ApplError, NoClosedFormError
from appl_py.arithmetic.exact.field import element, to_sympy
from appl_py.arithmetic.exact.series import Series
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import tiny, widened, working_precision
from appl_py.markov.busy import busy_series, busy_value
from appl_py.markov.pollaczek import tails_of_long_waits
from appl_py.queues.qpolicy import branching, regular, served
from appl_py.queues.qpolicy.formulas import Formulas


class _Terms:
    """The parameters as numbers of one kind, with B as a function of a ball or of a series."""

    def __init__(
        self, policy: Policy, lift: Callable[[Expr], Any], service: Any, mean: Any
    ) -> None:
        self.q, self.rate, self.service, self.mean = (
            lift(policy.q),
            lift(policy.rate),
            service,
            mean,
        )
        self.load = self.rate * mean

    def busy(self, s: Any) -> Any:
        if isinstance(s, Series):
            return busy_series(s, self.rate, self.service)
        return busy_value(s, self.rate, self.service, self.load) if s != 0 else acb(1)

    def difference(self, s: Any) -> Any:
        """B[s, v]."""
        v = self.q * s + self.rate * (1 - self.busy(self.q * s))
        if isinstance(s, Series):
            total = partial = s * 0
            for coefficient in reversed(self.service.terms[1:]):
                partial = partial * v + coefficient
                total = total * s + partial
            return total
        step = abs(s).mid() * tiny(ctx.prec // 2)
        if abs(s - v) > step:
            return (self.service(s) - self.service(v)) / (s - v)
        with working_precision(2 * ctx.prec):  # s and v meet: the derivative, from nearby chords
            slopes = [
                (self.service(s.mid() + h) - self.service(s.mid())) / h
                for h in (step * step / abs(s), 4 * step)
            ]
        return widened(
            slopes[0], (slopes[1] - slopes[0]) * (abs(s - v) / step + tiny(ctx.prec // 2))
        )

    def admitted(self, s: Any) -> Any:
        return (1 - self.load) / (1 + self.rate * self.difference(s))

    def delayed(self, s: Any) -> Any:
        difference = self.difference(s)
        return (self.load - 1) * difference / (self.mean * (1 + self.rate * difference))

    def blocked(self, s: Any) -> Any:
        """Equation 59: the forward recurrence time of q times the busy period."""
        scale = (1 - self.load) / self.mean
        if not isinstance(s, Series):
            return (1 - self.busy(self.q * s)) / (self.q * s) * scale
        longer = Series.variable(len(s.terms), s.terms[0] + 1)
        return (1 - self.busy(longer)).without_root()(self.q * s) * scale


class Policy:
    """`rate` is λ', the rate that counts in a busy period."""

    def __init__(self, arrival: Expr, service: Distribution, q: Expr) -> None:
        self.arrival, self.service, self.q, self.rate = arrival, service._law, q, arrival * (1 - q)
        self.formulas = Formulas(arrival, service, q)

    @cached_property
    def _constant(self) -> Expr | None:
        return self.service.low if self.service.low == self.service.high else None

    @property
    def _has_kinks(self) -> bool:
        return self.service.low != 0 or self.service.high is not oo or self.service.has_atoms

    def expanded(
        self, compute: Callable[[_Terms, Series], list[Any]], order: int, needed: int, mode: Mode
    ) -> list[Any]:
        """Values from a series to some order, which takes the service moments up to `needed`."""
        lift = element if mode.exact else ball
        moments = [self.service.moment(k, mode) for k in range(max(needed, 1) + 1)]
        moments = [element(m) for m in moments] if mode.exact else moments
        values = compute(
            _Terms(self, lift, Series.from_moments(moments), moments[1]),
            Series.variable(order, lift(S.One)),
        )
        return [to_sympy(value) for value in values] if mode.exact else values

    def _laplace(self, s: acb) -> acb:
        return acb(1) if s == 0 else laplace(self.service, s)

    def _law(self, name: str, atom: Any = None, direct: Any = None) -> Law:
        def transform(s: acb) -> acb:
            terms = _Terms(self, ball, self._laplace, self.service.moment(1, balls()))
            return getattr(terms, name)(s)

        def moments(order: int, mode: Mode) -> list[Any]:
            return self.expanded(
                lambda terms, s: getattr(terms, name)(s).moments(),
                order,
                order + (name != "busy"),
                mode,
            )

        at_start, tails = partial(self._density_at_zero, name), partial(self._tails, name)
        law = Inverted(transform, moments, atom, direct=direct, at_start=at_start, tails=tails)
        law.start = {"busy": 1, "delayed": self.q}.get(name, 0) * self.service.true_end(1)
        if self._has_kinks:
            law.sampler = partial(branching.sample, name, self.service, self.rate, self.q)
        return self.formulas.attached(name, law)

    def _tails(self, name: str, point: Expr, side: int) -> Tails:
        if point is oo:
            return tails_of_long_waits(self.service, name != "busy")
        own = self.service.tails(point, side)
        if point != 0:
            return [Tail(PLAIN.heavy, PLAIN.light if self.service.low == 0 else -oo)] + (
                own if name == "busy" else []
            )
        if name == "busy":
            return own
        return [PLAIN] if name == "blocked" or self.q == 0 else [PLAIN.times(t) for t in own]

    def _density_at_zero(self, name: str, mode: Mode) -> Any:
        """The limit of s times the transform, less its atom."""
        service, zero = self.service, mode.point(S.Zero)
        if name == "busy":
            if service.has_atoms:
                _refuse_points()
            try:
                return mode.number(exact_value(service, "pdf", S.Zero))
            except NoClosedFormError:
                return service.function("pdf", mode)(zero)
        if name != "blocked" and self.q != 0:  # the end of each service is closed to arrivals
            return mode.zero
        rate, mean = mode.number(self.rate), service.moment(1, mode)
        scale = {"admitted": rate, "delayed": 1 / mean}.get(name)
        scale = 1 / (mode.number(self.q) * mean) if scale is None else scale
        return (1 - rate * mean) * service.function("sf", mode)(zero) * scale

    def wait(self, kind: str) -> Law:
        """Of the "admitted", the "delayed" or the "blocked"."""
        if (kind == "admitted" and self.q == 1) or (kind == "blocked" and self.q == 0):
            return constant(S.Zero)
        if kind == "delayed" and self.q == 1 and self.service.has_atoms:
            raise ApplError("nobody is delayed at q = 1")
        direct = (
            None
            if self._constant is None
            else regular.Regular(self.arrival, self._constant, self.q)
        )

        def idle(mode: Mode) -> Any:
            return 1 - mode.number(self.rate) * self.service.moment(1, mode)

        return self._law(
            kind, idle if kind == "admitted" else None, direct and getattr(direct, kind)
        )

    def served(self) -> Law:
        """The number served in a busy period."""
        if self.q == 1:
            return constant(S.One)

        def moment(order: int, mode: Mode) -> Any:
            return self.expanded(
                lambda terms, s: served.moments(s, terms.rate, terms.service), order, order, mode
            )[order]

        tail = partial(self._tails, "busy", oo, -1)
        return served.law(self.service, self.rate, moment, tail, self.formulas.served)

    def busy_period(self) -> Law:
        if self.q == 1:
            return self.service
        if self._constant is not None:
            return routes.scale_and_shift(self.served(), self._constant, S.Zero)
        return self._law(
            "busy",
            direct=_refuse_points if self.service.has_atoms else None,
            atom=_refuse_points if self.service.has_atoms else None,
        )


def _refuse_points(*_: Any) -> Any:
    raise ApplError(
        "a service time with several atoms gives the busy period atoms at all their sums: "
        "only its moments and its transform can be had"
    )
