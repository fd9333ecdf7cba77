"""The laws that matrix models give: times by their transforms, and matrix-geometric counts."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import comb, factorial, perm
from typing import Any

from flint import acb, arb, ctx
from sympy import Expr, S, oo

from appl_py.algebra.laws.inverted import Inverted, refuse_exact
from appl_py.algebra.laws.lattice import Lattice, from_factorial_moments
from appl_py.algebra.laws.modes import Function, Mode, balls
from appl_py.algebra.laws.tails import Tail, geometric_tail
from appl_py.arithmetic.numeric.matrices import Argument, Expansion, eye, inverse, mul, power
from appl_py.arithmetic.numeric.precision import (
    aiming_at,
    at_two_precisions,
    tiny,
    widened,
    working_precision,
)
from appl_py.markov.stiffness import settled


def transform_law(
    transform: Callable[[Argument], Any],
    spare: int,
    atom: Callable[[Mode], Any] | None = None,
    moments: Callable[[int], list[arb] | None] = lambda order: None,
    at_start: Callable[[Mode], Any] | None = None,
) -> Inverted:
    """The time with a transform that keeps only midpoints, and needs `spare` bits.

    `moments` may offer a quicker way.
    """

    errors: dict[int, tuple[arb, arb]] = {}

    def at_point(s: acb) -> acb:
        # The matrices are worst conditioned on the real axis, and the more so near to 0.
        line, bits = s.real.mid(), ctx.prec + spare
        if s.imag.is_zero() or bits not in errors or errors[bits][0] > 256 * line:
            value = at_two_precisions(lambda: [transform(Argument(acb(line)))], bits)[0]
            errors[bits] = line, value.real.rad().max(tiny(bits + 16))
            if s.imag.is_zero():
                return value
        with working_precision(bits + 32):
            return widened(transform(Argument(s.mid())), errors[bits][1])

    def by_series(order: int, mode: Mode) -> list[Any]:
        refuse_exact(mode)
        found = moments(order) or settled(lambda: transform(Expansion(order)).moments(), spare)
        # A total mass other than 1 shows a failure that both precisions share.
        return [widened(moment, moment * (found[0].mid() - 1)) for moment in found]

    return Inverted(at_point, by_series, atom, at_start=at_start)


def chance(compute: Callable[[], Any], spare: int) -> Callable[[Mode], arb]:
    """An atom's mass, or a density, that is known as a number alone."""

    def mass(mode: Mode) -> arb:
        refuse_exact(mode)
        return settled(lambda: [arb(compute())], spare)[0]

    return mass


@dataclass(frozen=True)
class Levels:
    """Masses `head` on 0, 1, ..., and then start·rateᵐ·closing on the m-th value after those."""

    head: list[Any]
    start: Any
    rate: Any
    closing: Any

    def value(self, kind: str, n: int) -> Any:
        beyond = mul(inverse(eye(len(self.rate)) - self.rate), self.closing)
        m = n - len(self.head)
        if kind == "pmf":
            return self.head[n] if m < 0 else self._through(m, self.closing)
        if kind == "sf":
            return sum(self.head[n + 1 :]) + self._through(max(m + 1, 0), beyond)
        return sum(self.head[: n + 1]) + (
            self._through(0, beyond) - self._through(m + 1, beyond) if m >= 0 else 0
        )

    def _through(self, steps: int, column: Any) -> Any:
        return mul(self.start, power(self.rate, steps), column)[0, 0]

    def factorial_moment(self, order: int) -> Any:
        total = sum(perm(n, order) * mass for n, mass in enumerate(self.head))
        column = resolvent = inverse(eye(len(self.rate)) - self.rate)
        for i in range(order + 1):
            weight = comb(order, i) * perm(len(self.head), order - i) * factorial(i)
            total += weight * self._through(i, mul(column, self.closing))
            column = mul(column, resolvent)
        return total


class MatrixGeometric(Lattice):
    """A count whose `Levels` can be had at any working precision."""

    low, high = S.Zero, oo

    knows_moments = True

    def __init__(self, levels: Callable[[], Levels], spare: int) -> None:
        self._levels, self._spare = levels, spare

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        with aiming_at(240):
            return geometric_tail(self.function("sf", balls()), arb(2**80)) if point is oo else []

    def _at_whole(self, kind: str, mode: Mode) -> Function:
        refuse_exact(mode)
        return lambda n: settled(
            lambda: [arb(self._levels().value(kind, int(n.unique_fmpz())))], self._spare
        )[0]

    def _moment(self, order: int, mode: Mode) -> Any:
        refuse_exact(mode)
        return settled(
            lambda: [from_factorial_moments(order, self._levels().factorial_moment)], self._spare
        )[0]
