"""Times in queues with Poisson arrivals and phase-type service, whose transforms are formulas.

A `Shape` writes a transform once, in terms of the service time and its busy period. It then runs
on a symbol for the formula, on a series for exact moments, and on a ball for inversion.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import sympy
from flint import acb
from sympy import Expr, S

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.inverted import Inverted
from appl_py.algebra.laws.laplace import laplace
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT
from appl_py.algebra.laws.transformed import integral_up_to_x, with_transform
from appl_py.algebra.operations.routes import repeated
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import ONE, X, element, simplified, to_sympy
from appl_py.arithmetic.exact.series import Series
from appl_py.arithmetic.numeric.balls import ball
from appl_py.families.discrete import Mixture
from appl_py.markov import busy
from appl_py.markov.phasetype import dot, exponential_rate, required_phases

_MOST_KERNEL_PHASES = 20  # past this, looking for rational poles would slow every wait


@dataclass(frozen=True)
class Transforms:
    """What a shape is made of, at one s."""

    number: Callable[[Expr], Any]
    service: Callable[[Any], Any]
    """Of an exponential service, at s plus a shift."""
    busy: Callable[[Expr], Any]
    """Of the busy period at an arrival rate."""
    residual: Callable[[Expr], Any]
    """Of the rest of a service at a random time, with the busy periods of arrivals during it."""


Shape = Callable[[Transforms], Any]


def power(transform: Any, count: int) -> Any:
    """Of so many such times in a row."""
    return repeated(operator.mul, transform, count) if count else 1


def first_come(load: Expr, overtaking: Expr = S.Zero) -> Shape:
    """The wait for all who are there (Pollaczek and Khinchine), and for those who overtake."""
    return lambda t: t.number(1 - load) / (1 - t.number(load) * t.residual(overtaking))


def last_come(load: Expr, overtaking: Expr) -> Shape:
    """The wait for the one in service, and for those who overtake."""
    return lambda t: t.number(1 - load) + t.number(load) * t.residual(overtaking)


def with_priority(load: Expr, own_load: Expr) -> Shape:
    """The wait for the one in service, and for the others who have priority."""
    others = first_come(own_load)
    return lambda t: t.number(1 - load) + t.number(load) * t.residual(S.Zero) * others(t)


def busy_periods(rate: Expr, count: int = 1) -> Shape:
    """So many busy periods in a row."""
    return lambda t: power(t.busy(rate), count)


def _is_rational(shape: Shape) -> bool:
    """Whether it needs no busy period, which a run on stand-ins shows."""
    rates: list[Expr] = []

    def noted(rate: Expr) -> float:
        rates.append(rate)
        return 0.5

    shape(Transforms(lambda _: 0.5, lambda _: 0.5, noted, noted))
    return all(rate == 0 for rate in rates)


def _geometric_periods(arrival: Expr, service: Expr, ratio: Expr, kind: str) -> Expr:
    """The inverse of G/(1 - ratio·G), or its integral.

    G's quadratic turns that into (service - arrival·G/ratio)/(s + decay).
    """
    weight = simplified(arrival / ratio)
    decay = simplified((1 - ratio) * (service - weight))

    def later(gap: Expr) -> Expr:
        if kind == "pdf":
            return sympy.exp(-decay * gap)
        if decay == 0:
            return gap
        return sympy.Piecewise(
            (gap, sympy.Eq(decay, 0)), ((1 - sympy.exp(-decay * gap)) / decay, True)
        )

    density = busy.markovian_busy_density(arrival, service)
    return service * later(X) - weight * integral_up_to_x(density, later)


class Service:
    """A mix of phase-type service times, which gives a shape its meaning."""

    def __init__(self, times: Sequence[Distribution], shares: Sequence[Expr] = (S.One,)) -> None:
        self._time = Mixture(times, shares) if len(times) > 1 else times[0]
        self._parts = [(share, required_phases(t, "service")) for share, t in zip(shares, times)]
        self.rate = exponential_rate(self._time)

    @cached_property
    def _mean(self) -> Expr:
        return self._time._law.moment(1, EXACT)

    def _at(
        self,
        s: Any,
        number: Callable[[Expr], Any],
        period: Callable[[Expr], Any],
        divide: Callable[[Any, Any], Any] = operator.truediv,
    ) -> Transforms:
        period, mean = cache(period), number(self._mean)

        def residual(rate: Expr) -> Any:
            if self.rate is not None:
                return period(rate)
            return divide(1 - period(rate), mean * (s + number(rate) * (1 - period(rate))))

        def service(shift: Any) -> Any:
            return number(self.rate) / (s + shift + number(self.rate))

        return Transforms(number, service, period, residual)

    def moments(self, shape: Shape, order: int) -> list[Expr]:
        """The raw moments from order 0."""
        length = order + (self.rate is None)  # a residual loses one order
        s = Series.variable(length, ONE)
        own = Series.from_moments(
            [element(self._time._law.moment(k, EXACT)) for k in range(length + 1)]
        )
        transforms = self._at(
            s,
            element,
            lambda rate: busy.busy_series(s, element(rate), own) if rate != 0 else own,
            lambda top, bottom: top.without_root() / bottom.without_root(),
        )
        return [to_sympy(moment) for moment in shape(transforms).moments()[: order + 1]]

    def _value(self, shape: Shape, s: acb) -> acb:
        def period(rate: Expr) -> acb:
            if self.rate is not None:
                return busy.markovian_busy(s, ball(rate), ball(self.rate))
            own = partial(laplace, self._time._law)
            return busy.busy_value(s, ball(rate), own, ball(rate * self._mean))

        return shape(self._at(s, ball, period))

    def _at_start(self, shape: Shape) -> list[Expr]:
        """The atom at 0 and the density there, which are the first two terms in 1/s."""
        small = Series.variable(1, ONE)
        whole = small * sum(element(share) * dot(p.initial, p.exits) for share, p in self._parts)
        rest = small / element(self._mean)
        far = Transforms(element, lambda _: whole, lambda _: whole, lambda _: rest)
        return [to_sympy(term) for term in shape(far).terms]

    def _transform(self, shape: Shape) -> Expr:
        formula = shape(self._at(X, S, lambda rate: busy.busy_formula(rate, self._time)))
        return simplified(formula) if _is_rational(shape) else formula

    def _function(self, shape: Shape, kind: str) -> Expr:
        """The "pdf" or "cdf" of a fixed or geometric number of M/M/1 busy periods."""
        periods: dict[Expr, Expr] = {}
        formula = shape(self._at(X, S, lambda rate: periods.setdefault(rate, sympy.Dummy())))
        if len(periods) == 1 and self.rate is not None and not formula.has(X):
            ((rate, period),) = periods.items()
            atom, first = (formula.diff(period, k).xreplace({period: S.Zero}) for k in (0, 1))
            if formula.is_polynomial(period):
                powers = (term.as_coeff_exponent(period) for term in sympy.Add.make_args(formula))
                density = partial(busy.markovian_busy_density, rate, self.rate)
                mixed = sympy.Add(*(weight * density(k) for weight, k in powers if k > 0))
                return mixed if kind == "pdf" else atom + integral_up_to_x(mixed)
            ratio = simplified(1 - first / (1 - atom))
            if simplified(formula - atom - first * period / (1 - ratio * period)) == 0:
                rest = simplified(first) * _geometric_periods(rate, self.rate, ratio, kind)
                return rest if kind == "pdf" else atom + rest
        raise NoClosedFormError("this time has a formula for its transform alone: use laplace")

    def with_formula(self, law: Inverted, shape: Shape, symbolic: bool = False) -> Law:
        """A law whose transform has this shape, with the formulas that follow."""
        rational = _is_rational(shape)
        functions = {kind: partial(self._function, shape, kind) for kind in ("pdf", "cdf")}
        return with_transform(
            law,
            partial(self._transform, shape),
            symbolic=symbolic,
            rational=rational
            and sum(len(p.initial) for _, p in self._parts) <= _MOST_KERNEL_PHASES,
            functions={} if rational else functions,
        )

    def law(self, shape: Shape, symbolic: bool) -> Law:
        """The time that has this shape, with exact moments."""
        atom, density = self._at_start(shape)
        law = Inverted(
            partial(self._value, shape),
            lambda order, mode: [mode.number(moment) for moment in self.moments(shape, order)],
            None if atom == 0 else lambda mode: mode.number(atom),
            at_start=lambda mode: mode.number(density),
        )
        return self.with_formula(law, shape, symbolic)
