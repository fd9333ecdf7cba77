"""How much mass a law has near a point, and how that follows for a sum or a product.

The mass that counts lies beyond ±Y for an infinite point, and within 1/Y on one side of a finite
one, without an atom at the point itself.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import sympy
from flint import arb
from sympy import Expr, S, exp, log, oo

from appl_py.arithmetic.calculus.growth import approaching, asymptote, bound_on, log_of, log_slope
from appl_py.arithmetic.calculus.scales import (
    LOGS,
    SLACK,
    UNIT,
    Scale,
    UnknownGrowthError,
    Y,
    sign_with_slack,
)
from appl_py.arithmetic.exact.field import X, to_sympy
from appl_py.arithmetic.numeric.precision import to_fraction


class Tail(NamedTuple):
    """Bounds on the logarithm of one share of that mass, in Y and up to an added constant."""

    heavy: Expr
    light: Expr

    def at(self, least: Expr, most: Expr | None = None) -> Tail:
        """The tail at an argument that lies between two formulas in Y."""
        most = least if most is None else most
        return Tail(self.heavy.xreplace({Y: least}), self.light.xreplace({Y: most}))

    def times(self, other: Tail) -> Tail:
        return Tail(self.heavy + other.heavy, self.light + other.light)

    def power(self, n: Expr) -> Tail:
        return Tail(n * self.heavy, n * self.light if self.light.has(Y) else self.light)


Tails = list[Tail]
"""Shares that add up. Without any, there is no mass near the point."""

UNKNOWN = Tail(S.Zero, -oo)
CERTAIN = Tail(S.Zero, S.Zero)
"""A chance that does not vanish, such as an atom's."""
PLAIN = Tail(-log(Y), -log(Y))
"""Of a density that is finite and positive at a finite point."""


def unknown_constant() -> Expr:
    return sympy.Dummy("unknown", positive=True)


def exponential_tail() -> Tail:
    """An exponential tail whose rate is not known."""
    return Tail(*[-unknown_constant() * Y] * 2)


def tails_of_density(density: Expr, point: Expr, side: int) -> Tails:
    """From a formula in X for the density, or for the masses of a lattice that has no end."""
    if density == 0:
        return []
    stretch = Y if point.is_infinite else 1 / Y
    try:
        series = asymptote(density.xreplace({X: approaching(point, side)}) * stretch)
        if not series.size:
            return []
        per_log = log_of(series.size[0])
        if per_log == 0 or asymptote(per_log).lead == (LOGS[2], -1):
            return [UNKNOWN]
        bound = per_log - log_slope(per_log)  # ∫ exp(A) ≍ exp(A)/|A'|
    except UnknownGrowthError:
        return [UNKNOWN]
    return [Tail(bound, bound if series.terms else -oo)]


def pruned(tails: Iterable[Tail]) -> Tails:
    """The same in short formulas, without the shares that another plainly outweighs."""
    kept: Tails = []
    for tail in dict.fromkeys(map(_shortened, dict.fromkeys(tails))):
        if not any(_outweighs(other, tail) for other in kept):
            kept = [other for other in kept if not _outweighs(tail, other)] + [tail]
    return kept


def _shortened(tail: Tail) -> Tail:
    bounds = []
    for bound, direction, vague in zip(tail, (1, -1), UNKNOWN):
        try:
            bounds.append(bound_on(bound, direction))
        except UnknownGrowthError:
            bounds.append(vague)
    return Tail(*bounds)


def _outweighs(first: Tail, second: Tail) -> bool:
    return all(b is -oo or (a is not -oo and trend(a - b) in (0, 1)) for a, b in zip(first, second))


def trend(expr: Expr) -> int | None:
    """1 or -1 if a formula in Y tends to that infinity, 0 if it is bounded, else None."""
    try:
        series = asymptote(expr)
        if not series.size or series.size[0].versus(UNIT) <= 0:
            return 0
        return sign_with_slack(series.lead[1])
    except UnknownGrowthError:
        return None


class Reach(NamedTuple):
    """The upper end of a variable: its tails if it has none, or else bounds on its top value."""

    tails: Tails
    least: Expr = oo
    most: Expr = oo


def tails_of_sum(first: Reach, second: Reach) -> Tails:
    """At +∞, of the sum of two independent variables."""
    if first.tails and second.tails:
        return [t for a in first.tails for b in second.tails for t in _unbounded_sum(a, b)]
    tails, other = (first.tails, second) if first.tails else (second.tails, first)
    return [tail.at(Y - other.most, Y - other.least + SLACK) for tail in tails]


def _lead(bound: Expr) -> tuple[Scale, Expr]:
    """A bound as -c·scale, to first order."""
    if not bound.has(Y):
        raise UnknownGrowthError("a tail is not known")
    scale, c = asymptote(bound).lead
    return scale, -c


def _unbounded_sum(first: Tail, second: Tail) -> Tails:
    """One term alone makes a sum large, unless both are equally light and past exponential."""
    both = first, second
    try:
        (scale, c), (other, d) = (_lead(tail.heavy) for tail in both)
        k, plain = scale.powers[0], not scale.exponent
        if scale.versus(other) or (plain and sign_with_slack(k - 1) in (-1, 0)):
            return [tail.at((1 - SLACK) * Y, Y) for tail in both]
        if plain and sign_with_slack(k - 1) == 1:
            share = 1 / (1 + (c / d) ** (1 / (k - 1)))  # the likeliest way to split Y
            joint = first.at(share * Y).times(second.at((1 - share) * Y))
            return [Tail((1 - SLACK) * joint.heavy, joint.light)]
    except UnknownGrowthError:
        pass
    return [tail.at(Y / 2, Y) for tail in both]


def tails_of_product(first: Reach, second: Reach) -> Tails:
    """At +∞, of the product of two independent positive variables."""
    if first.tails and second.tails:
        return [t for a in first.tails for b in second.tails for t in _unbounded_product(a, b)]
    tails, other = (first.tails, second) if first.tails else (second.tails, first)
    return [tail.at(Y / other.most, (1 + SLACK) * Y / other.least) for tail in tails]


def _unbounded_product(first: Tail, second: Tail) -> Tails:
    """Tails like exp(-c·Yᵏ) share the work. For heavier ones the logarithms are a sum."""
    try:
        leads = [_lead(tail.heavy) for tail in (first, second)]
        j, k = (1 / SLACK if scale.exponent else scale.powers[0] for scale, _ in leads)
        if j != 0 and k != 0:
            (_, c), (_, d) = leads
            pure = all(scale == UNIT.times(LOGS[0], scale.powers[0]) for scale, _ in leads)
            part = Y ** (k / (j + k)) * ((k * d / (j * c)) ** (1 / (j + k)) if pure else 1)
            a, b = first.at(part), second.at(Y / part)
            heavy = [(1 - SLACK) * (a.heavy + b.heavy)] if pure else [a.heavy, b.heavy]
            return [Tail(bound, a.light + b.light) for bound in heavy]
    except UnknownGrowthError:
        pass
    return [tail.at(log(Y)) for tail in _unbounded_sum(first.at(exp(Y)), second.at(exp(Y)))]


def geometric_tail(sf: Callable[[arb], arb], scale: arb) -> Tails:
    """Of a matrix-exponential survival function, from its decay between two vast points."""
    far = (scale * 2**60).mid()
    if (first := sf(far)).is_zero():
        return []
    rate = (first / sf(2 * far)).log() / far
    if not rate.rel_accuracy_bits() > 40:
        return [exponential_tail()]
    bounds = (to_sympy(to_fraction(rate * (1 + sign * 1e-9))) for sign in (-1, 1))
    return [Tail(*(-bound * Y for bound in bounds))]
