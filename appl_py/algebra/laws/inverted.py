"""A time that is known by its Laplace transform, as the waits of the steady-state queues are."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

from flint import acb, arb
from sympy import Expr, S, oo

from appl_py.algebra.laws.laplace import laplace
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Function, Mode, balls, remembered
from appl_py.algebra.laws.shape import Atoms
from appl_py.algebra.laws.tails import PLAIN, Tail, Tails, exponential_tail
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.effort import limited_effort
from appl_py.arithmetic.errors import NoClosedFormError, PrecisionError, short_repr
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.exponentials import Exponentials, fitted
from appl_py.arithmetic.numeric.floats import Floats
from appl_py.arithmetic.numeric.inversion import invert
from appl_py.arithmetic.numeric.precision import (
    UnsettledError,
    aiming_at,
    goal,
    tighten,
    tiny,
    widened,
)
from appl_py.arithmetic.numeric.quadrature import DivergentError

Transform = Callable[[acb], acb]
Moments = Callable[[int, Mode], list[Any]]
"""The raw moments from order 0 up to an order."""

_FLOAT_BITS = 48
_MOST_CURVE_BITS = 128
_FEW_POINTS = 3  # past these, the whole curve costs less than more inversions
_BLOCK = 2  # numerical moments come in pairs, since the variance usually follows the mean


def refuse_exact(mode: Mode) -> None:
    """Leave the exact mode, for a quantity that is only had as a number."""
    if mode.exact:
        raise NoClosedFormError("this quantity is known only through numbers")


class Inverted(Law):
    """A time on [0, ∞) with a density, and perhaps an atom at zero.

    `transform` works at the precision of each call. `formula` gives it exactly where it can,
    and `direct` gives the functions where inversion would not converge. `at_start` gives the
    density at the lower end, where a limit on balls could never show an exact zero. Without
    `tails` it is a time in a Markov chain: analytic, and with an exponential tail.
    """

    low, high = S.Zero, oo
    knows_moments = True
    start = S.Zero
    """The least value that it takes."""
    sampler: Callable[[int, Any], Any] | None = None
    _best_curve: Exponentials | None = None
    _curve_bits = _inversions = 0

    def __init__(
        self,
        transform: Transform,
        moments: Moments,
        atom: Callable[[Mode], Any] | None = None,
        formula: Callable[[Expr], Expr] | None = None,
        direct: Callable[[str, arb], arb] | None = None,
        at_start: Callable[[Mode], Any] | None = None,
        tails: Callable[[Expr, int], Tails] | None = None,
    ) -> None:
        self._given_tails = tails
        self._direct, self._at_start = direct, at_start
        self._transform, self._moments, self._atom, self._formula = (
            transform,
            moments,
            atom,
            formula,
        )
        self.has_atoms = atom is not None

    @property
    def costly(self) -> bool:
        return True

    def plus(self, other: Law, total: Law) -> Law | None:
        """The sum with another time that has no kink, by the product of their transforms."""
        measure = other.measure
        rational = (
            measure and other.low == 0 and all(k[0] == 0 for k in (*measure.atoms, *measure.jumps))
        )
        if self._direct or not (rational or (isinstance(other, Inverted) and not other._direct)):
            return None

        def at_start(mode: Mode) -> Any:
            def at_zero(law: Law, kind: str) -> Any:
                return law.function(kind, mode)(mode.point(S.Zero))

            pairs = ((self, other), (other, self))
            return sum(
                (at_zero(a, "pmf") * at_zero(b, "pdf") for a, b in pairs if a.has_atoms), mode.zero
            )

        return Inverted(
            partial(laplace, total),
            lambda order, mode: [total.moment(k, mode) for k in range(order + 1)],
            (lambda mode: total.atoms(mode)[0][1]) if total.has_atoms else None,
            at_start=at_start,
            tails=total.tails,
        )

    def sample(self, size: int, rng: Any) -> Any:
        return self.sampler and self.sampler(size, rng)

    def has_atom(self, place: Expr) -> bool:
        return self.has_atoms and place == 0

    def is_gapless(self) -> bool:
        return self._given_tails is None

    def true_end(self, side: int) -> Expr:
        return self.start if side > 0 else oo

    def density_limit(self, x: Expr, side: int, mode: Mode) -> Any:
        return mode.zero if side < 0 and x == 0 else self.function("pdf", mode)(mode.point(x))

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        if self._given_tails:
            return self._given_tails(point, side)
        if point != 0:
            return [exponential_tail() if point is oo else PLAIN]
        with aiming_at(1024):  # an analytic density vanishes to a whole order
            atom = sum(mass for _, mass in self.atoms(balls()))
            far = [self._transform(acb(k / (self.scale * tiny(100)))).real - atom for k in (1, 2)]
            order = float((far[0] / far[1]).log() / arb.const_log2())
        whole = math.isfinite(order) and abs(order - round(order)) < 1e-9
        return [PLAIN.power(S(round(order))) if whole else Tail(PLAIN.heavy, -oo)]

    def moment_up_to(self, order: int, x: arb) -> arb | None:
        """E[Xᵏ; X ≤ x], by parts: each integral of the cdf is one more inversion."""
        if self._direct:
            return None
        if not x > 0:
            return arb(0)
        if curve := self._good_curve(True):
            return curve.moment_up_to(order, x)
        integrals = (
            invert(lambda s, j=j: self._transform(s) / s ** (j + 1), x, x**j)  # type: ignore[misc]
            for j in range(order + 1)
        )
        terms = (
            math.perm(order, j) * (-1) ** j * x ** (order - j) * v for j, v in enumerate(integrals)
        )
        return sum(terms, arb(0))

    def own_laplace(self, s: acb) -> acb:
        return self._transform(s)

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        return [(S.Zero, self._atom(mode))] if self._atom else []

    @remembered
    def _moments_to(self, order: int, mode: Mode) -> list[Any]:
        return self._moments(order, mode)

    def _moment(self, order: int, mode: Mode) -> Any:
        try:
            return self._moments_to(order + -order % _BLOCK * (not mode.exact), mode)[order]
        except DivergentError:
            return self._moments_to(order, mode)[order]

    def mgf(self, t: Expr, mode: Mode) -> Any:
        if known_sign(t) == 1:
            raise PrecisionError(
                f"the transform of this time is known for t ≤ 0 alone, got t = {short_repr(t)}: "
                "use its moments, or laplace(s) with s ≥ 0"
            )
        if mode.exact and self._formula:
            return self._formula(-t)
        refuse_exact(mode)
        return self._transform(acb(-ball(t))).real

    def _landmarks(self) -> Iterable[arb]:
        def mean_if_positive() -> list[arb]:
            return [self.moment(1, balls()) / (1 - sum(m for _, m in self.atoms(balls())))]

        try:
            (mean,) = tighten(mean_if_positive, 2, 12)
        except DivergentError:
            bits, self._curve_bits = self._curve_bits, _MOST_CURVE_BITS  # a fit needs these marks
            try:
                return super()._landmarks()
            finally:
                self._curve_bits = bits
        return [mean / 8, mean, 4 * mean]

    def _function(self, kind: str, mode: Mode) -> Function:
        def at_zero() -> Any:
            return self._atom(mode) if self._atom else mode.zero

        def value(x: Any) -> Any:
            if mode.side(x, mode.zero) == 0:
                if kind != "pdf":
                    return 1 - at_zero() if kind == "sf" else at_zero()
                if self._at_start:
                    return self._at_start(mode)
            if kind == "pmf":
                return mode.zero
            refuse_exact(mode)
            return (
                self._direct(kind, x)
                if self._direct
                else self._inverse(kind, x, mode.interpolating)
            )

        if self._direct or kind == "pmf" or (mode.interpolating and self._good_curve(True)):
            return value
        return self.interpolated(value, kind, mode)

    @remembered
    def _curve(self, bits: int) -> Exponentials | None:
        scale = self.landmarks[len(self.landmarks) // 2]
        try:
            with aiming_at(bits + 8):
                atom = sum((mass for _, mass in self.atoms(balls())), arb(0))
            return fitted(self._transform, atom, scale, bits)
        except UnsettledError:
            return None

    def _good_curve(self, wanted: bool) -> Exponentials | None:
        """The whole curve to the goal: one that is at hand, or a new one if it is `wanted`."""
        if wanted and self._curve_bits < goal() <= _MOST_CURVE_BITS and not self._direct:
            bits = max(goal() + 4, _FLOAT_BITS)
            curve = self._curve(bits)
            self._curve_bits = bits
            if curve and not (self._best_curve and self._best_curve.error < curve.error):
                self._best_curve = curve
        curve = self._best_curve
        return curve if curve and curve.error < tiny(goal()) else None

    def prepare_curve(self) -> None:
        self._good_curve(True)

    def floats(self, kind: str, x: Any, doubt: float = 0.0) -> Floats:
        if kind == "pmf" or self._direct:
            return super().floats(kind, x)
        with limited_effort():
            curve = self._curve(_FLOAT_BITS)
        return curve.floats(kind, x) if curve else super().floats(kind, x)

    def _inverse(self, kind: str, x: arb, integrand: bool) -> arb:
        self._inversions += 1
        if x > 0 and (curve := self._good_curve(self._inversions > _FEW_POINTS)):
            value = curve.value(kind, x)
            if kind != "pdf" or integrand or value.rad() * self.scale < tiny(goal() - 4):
                return value
        if kind != "pdf":
            whole = 1 if kind == "sf" else 0
            return invert(lambda s: (whole + (1 - 2 * whole) * self._transform(s)) / s, x, arb(1))
        with aiming_at(2 * goal()):
            atom = sum(mass for _, mass in self.atoms(balls()))
        if x > 0:
            return invert(lambda s: self._transform(s) - atom, x, 1 / self.scale)
        far = 1 / (self.scale * tiny(goal() + 8))  # the initial value theorem
        with aiming_at(2 * goal()):
            near, nearer = ((s * (self._transform(acb(s)) - atom)).real for s in (far, 4 * far))
        return widened(nearer, 2 * (near - nearer))
