"""Asymptotic series as Y grows, in powers, logarithms and exponentials of Y."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cmp_to_key
from typing import NamedTuple

import sympy
from sympy import Expr, S

from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import ApplError
from appl_py.arithmetic.exact.field import size_of

Y = sympy.Dummy("y", positive=True)
SLACK = sympy.Dummy("slack", positive=True)
"""In a bound, a positive number that may be as small as one likes."""

_LEVELS = 5
_SMALL = sympy.Rational(1, 10**9)


class UnknownGrowthError(ApplError):
    """No rule tells how a formula behaves near a point."""


def sign_with_slack(value: Expr) -> int | None:
    """The sign of a coefficient once the slack is small enough."""
    if not value.has(SLACK):
        return known_sign(value)
    tight = value.xreplace({SLACK: S.Zero})
    if not tight.has(S.NaN, S.ComplexInfinity) and (sign := known_sign(tight)) != 0:
        return sign
    return known_sign(value.xreplace({SLACK: _SMALL}))


def settled_sign(value: Expr) -> int:
    if (sign := sign_with_slack(value)) is None:
        raise UnknownGrowthError("the sign of a coefficient is open")
    return sign


def _tidy(value: Expr) -> Expr:
    """A coefficient in a form in which a zero shows."""
    if value.is_Atom or not value.is_Add:
        return value
    value = sympy.expand_mul(value)
    count_work(2 * size_of(value))
    return S.Zero if value.is_number and known_sign(value) == 0 else value


class Scale(NamedTuple):
    """Y^p₀·(log Y)^p₁·(log log Y)^p₂ ··· exp(Σ c·scale), whose inner scales all grow."""

    powers: tuple[Expr, ...] = (S.Zero,) * _LEVELS
    exponent: frozenset[tuple[Scale, Expr]] = frozenset()

    def times(self, other: Scale, power: Expr = S.One) -> Scale:
        """self·other^power."""
        inner = dict(self.exponent)
        for scale, c in other.exponent:
            inner[scale] = _tidy(inner.get(scale, S.Zero) + c * power)
        powers = tuple(_tidy(p + q * power) if q else p for p, q in zip(self.powers, other.powers))
        return Scale(powers, frozenset(pair for pair in inner.items() if pair[1] != 0))

    def logarithm(self) -> list[tuple[Scale, Expr]]:
        if self.powers[-1] != 0:
            raise UnknownGrowthError("the logarithms nest too deeply")
        return [*self.exponent, *((s, p) for s, p in zip(LOGS[1:], self.powers) if p != 0)]

    def versus(self, other: Scale) -> int:
        """1, 0 or -1 as this outgrows the other, is the same, or is outgrown."""
        if self == other:
            return 0
        ratio = self.times(other, S.NegativeOne)
        terms = dict(ratio.exponent)
        level = next((i for i, p in enumerate(ratio.powers) if p != 0), None)
        if level is not None and not terms:
            return settled_sign(ratio.powers[level])
        if level is not None and level + 1 < _LEVELS:
            terms[LOGS[level + 1]] = ratio.powers[level]
        return settled_sign(terms[largest(terms)]) if terms else 0

    def formula(self) -> Expr:
        value, base = sympy.exp(sympy.Add(*(c * s.formula() for s, c in self.exponent))), Y
        for power in self.powers:
            value, base = value * base**power, sympy.log(base)
        return value


UNIT = Scale()
LOGS = [Scale(tuple(S(int(i == j)) for j in range(_LEVELS))) for i in range(_LEVELS)]
"""Y, log Y, log log Y, and so on."""

VANISHING = UNIT.times(LOGS[-1], S.NegativeOne)
"""It stands for anything that tends to zero, since no formula here does so more slowly."""


def largest(scales: Iterable[Scale]) -> Scale:
    return max(scales, key=cmp_to_key(Scale.versus))


@dataclass(frozen=True)
class Asymptote:
    """Terms from the largest on, and the order of what is left: None if nothing is."""

    terms: tuple[tuple[Scale, Expr], ...] = ()
    error: Scale | None = None

    @staticmethod
    def of(pairs: Iterable[tuple[Scale, Expr]], errors: list[Scale], most: int) -> Asymptote:
        """The sum of some terms and errors, cut off after `most` terms."""
        totals: dict[Scale, Expr] = {}
        for scale, c in pairs:
            totals[scale] = totals.get(scale, S.Zero) + c
        count_work(5 + 15 * len(totals))
        left = {scale: c for scale, total in totals.items() if (c := _tidy(total)) != 0}
        terms: list[tuple[Scale, Expr]] = []
        while left or errors:
            try:
                top = largest([*errors, *left])
            except UnknownGrowthError:
                if not terms:
                    raise
                return Asymptote(tuple(terms), terms[-1][0].times(VANISHING))
            if top in errors or len(terms) == most:
                return Asymptote(tuple(terms), top)
            terms.append((top, left.pop(top)))
        return Asymptote(tuple(terms))

    @property
    def errors(self) -> list[Scale]:
        return [] if self.error is None else [self.error]

    @property
    def size(self) -> list[Scale]:
        """The scale that bounds it; none for zero."""
        return [self.terms[0][0]] if self.terms else self.errors

    @property
    def lead(self) -> tuple[Scale, Expr]:
        if not self.terms:
            raise UnknownGrowthError("a formula cancels, or keeps swinging")
        return self.terms[0]

    def plus(self, other: Asymptote, most: int) -> Asymptote:
        return Asymptote.of(self.terms + other.terms, self.errors + other.errors, most)

    def times(self, other: Asymptote, most: int) -> Asymptote:
        pairs = [(s.times(t), c * d) for s, c in self.terms for t, d in other.terms]
        sides = ((self, other), (other, self))
        return Asymptote.of(
            pairs, [e.times(s) for a, b in sides for e in a.errors for s in b.size], most
        )

    def scaled(self, scale: Scale, factor: Expr) -> Asymptote:
        terms = tuple((s.times(scale), c * factor) for s, c in self.terms)
        return Asymptote(terms, self.error and self.error.times(scale))

    def relative_rest(self) -> Asymptote:
        """δ in lead·(1 + δ)."""
        scale, c = self.lead
        return Asymptote(self.terms[1:], self.error).scaled(UNIT.times(scale, S.NegativeOne), 1 / c)

    def part(self, order: int) -> tuple[tuple[Scale, Expr], ...]:
        """The terms that grow (1), are constant (0) or vanish (-1)."""
        return tuple(term for term in self.terms if term[0].versus(UNIT) == order)

    def taylor(self, coefficients: list[Expr], most: int) -> Asymptote:
        """A power series at this vanishing argument."""
        if not self.size:
            return constant(coefficients[0])
        total = Asymptote((), UNIT)
        for c in reversed(coefficients):
            total = total.times(self, most).plus(constant(c), most)
        return total


def constant(value: Expr) -> Asymptote:
    return Asymptote(((UNIT, value),) if _tidy(value) != 0 else ())
