"""Times in queues with Poisson arrivals and phase-type service, whose transforms are formulas.

A `Shape` writes a transform once, in terms of the service time and its busy period. It then runs
on a symbol for the formula, on a series for exact moments, and on a ball for inversion.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import sympy
from flint import acb
from sympy import Expr, S

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.inverted import Inverted
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.algebra.operations.routes import repeated
from appl_py.arithmetic.exact.field import ONE, ZERO, X, element, to_sympy
from appl_py.arithmetic.exact.grids import times
from appl_py.arithmetic.exact.polynomials import VARIABLE
from appl_py.arithmetic.exact.series import Series
from appl_py.arithmetic.numeric.balls import ball
from appl_py.markov.busy import busy_series, busy_value, markovian_busy
from appl_py.markov.phasetype import Phases, dot


@dataclass(frozen=True)
class Transforms:
    """What a shape is made of, at one s."""

    number: Callable[[Expr], Any]
    service: Callable[[Any], Any]
    """Of a service, at s plus a shift."""
    busy: Callable[[Expr], Any]
    """Of the busy period at an arrival rate."""
    residual: Callable[[Expr], Any]
    """Of the rest of a service at a random time, and the busy periods that begin in it at a rate."""


Shape = Callable[[Transforms], Any]


def power(transform: Any, count: int) -> Any:
    """Of so many such times in a row."""
    return repeated(operator.mul, transform, count) if count else 1


def delayed_by(load: Expr, rate: Expr) -> Law:
    """No wait, or with the chance `load` an exponential one."""
    return Kernel(Measure.erlangs(VARIABLE * element(load) + element(1 - load), element(rate)))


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


class Service:
    """A phase-type service time, which gives a shape its meaning."""

    def __init__(self, phases: Phases) -> None:
        self._phases, self._mean = phases, to_sympy(phases.moment(1))

    @cached_property
    def _rational(self) -> tuple[Expr, Expr]:
        """The transforms in X of a service and of its rest."""
        spent = times(self._phases.initial, self._phases.resolvent(element(X)))
        rest = sum(spent, ZERO) / element(self._mean)
        return to_sympy(dot(spent, self._phases.exits)), to_sympy(rest)

    def _at(self, s: Any, number: Any, solve: Any) -> Transforms:
        def value(expr: Expr, z: Any) -> Any:
            if not expr.has(X):
                return number(expr)
            if expr.is_Pow:
                whole = power(value(expr.base, z), abs(int(expr.exp)))
                return whole if expr.exp > 0 else 1 / whole
            parts = [value(part, z) for part in expr.args]
            return z if expr == X else (sum if expr.is_Add else __import__("math").prod)(parts)

        whole, rest = self._rational
        busy = cache(
            lambda rate: value(whole, s) if rate == 0 else solve(rate, lambda z: value(whole, z))
        )

        def residual(rate: Expr) -> Any:
            return busy(rate) if whole == rest else value(rest, s + number(rate) * (1 - busy(rate)))

        return Transforms(number, lambda shift: value(whole, s + shift), busy, residual)

    def moments(self, shape: Shape, order: int) -> list[Expr]:
        s = Series.variable(order, ONE)
        t = self._at(s, element, lambda rate, b: busy_series(s, element(rate), b(s)))
        return [to_sympy(m) for m in shape(t).moments()]

    def _on_ball(self, s: acb) -> Transforms:
        if self._rational[0] == self._rational[1]:
            return self._at(
                s, ball, lambda rate, b: markovian_busy(s, ball(rate), ball(1 / self._mean))
            )
        return self._at(
            s, ball, lambda rate, b: busy_value(s, ball(rate), b, ball(rate * self._mean))
        )

    def _far(self, shape: Shape) -> list[Expr]:
        """The atom at 0 and the density there, from the first two terms in 1/s."""
        small = Series.variable(1, ONE)
        short = small * dot(self._phases.initial, self._phases.exits)
        t = Transforms(
            element, lambda _: short, lambda _: short, lambda _: small / element(self._mean)
        )
        return [to_sympy(term) for term in shape(t).terms]

    def law(self, shape: Shape) -> Law:
        atom, density = self._far(shape)
        return Inverted(
            lambda s: shape(self._on_ball(s)),
            lambda order, mode: [mode.number(m) for m in self.moments(shape, order)],
            None if atom == 0 else lambda mode: mode.number(atom),
            at_start=lambda mode: mode.number(density),
        )

    def with_formula(self, law: Law, shape: Shape) -> Law:
        return law
