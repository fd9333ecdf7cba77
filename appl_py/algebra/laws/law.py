"""What every representation of a distribution answers, with a general route for each answer."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import sympy
from flint import acb, arb
from sympy import Expr

from appl_py.algebra.laws.expectation import (
    expectation,
    finite_sum,
    sum_and_integral,
    sum_over_atoms,
)
from appl_py.algebra.laws.modes import EXACT, Function, Mode, remembered
from appl_py.algebra.laws.onesided import one_sided_density
from appl_py.algebra.laws.shape import Shape
from appl_py.arithmetic.calculus.integrals import integral
from appl_py.arithmetic.calculus.solving import Piece
from appl_py.arithmetic.effort import ExhaustedError, count_work, impatiently, searching
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import X, simplified
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import as_float, ball, height
from appl_py.arithmetic.numeric.floats import Floats, on_floats
from appl_py.arithmetic.numeric.quadrature import (
    DivergentError,
    Quadrature,
)


class Law(Shape):
    """A shape with its means, transforms and samples."""

    family: tuple[Any, ...] = ("",)
    """A name and parameters, for the closure rules."""
    recipe: Any = None
    """The call of a family that makes it."""
    phases: Any = None
    """The phase-type representation that the law was given by."""

    _too_long: frozenset[int] = frozenset()
    """The orders of the moments whose exact values were sought in vain."""
    knows_moments = False
    """Whether its moments come far more cheaply than a sum or an integral over its tail."""
    in_float64 = False
    """Whether its numbers come from float64, so that more precision gives no more digits."""
    defers_exact = False
    """Whether its exact values cost so much that `digits` should not start from them."""

    @property
    def rests_on_floats(self) -> bool:
        """Whether it, or a law that it is made of, is known only in float64."""
        return self.in_float64 or any(law.rests_on_floats for law in self.operands)  # type: ignore[attr-defined]

    def sample(self, size: int, rng: Any) -> Any:
        """Random values; None if there is no better way to them than the quantile function."""
        return None

    def expect(self, g: Expr, mode: Mode) -> Any:
        """E g(X). It raises `DivergentError` where that is not finite."""
        return expectation(self, g, mode, self._finite_mean)

    def _finite_mean(self, g: Expr, mode: Mode) -> arb:
        """The same on balls, once it is known to exist."""
        return sum_and_integral(self, g, mode)

    @remembered
    def moment(self, order: int, mode: Mode) -> Any:
        """A raw moment. On balls it comes from the exact one where there is one."""
        if order == 0:
            return mode.one
        if not mode.exact and order not in self._too_long:
            try:
                with searching(), impatiently():
                    return ball(self.moment(order, EXACT))
            except NoClosedFormError:
                pass
        try:
            value = self._moment(order, mode)
        except ExhaustedError:
            self._too_long |= {order} if mode.exact else set()
            raise
        return mode.zero if order % 2 and self.centre == 0 else value

    def _moment(self, order: int, mode: Mode) -> Any:
        return self.expect(X**order, mode)

    def mgf(self, t: Expr, mode: Mode) -> Any:
        """E exp(t·X). For a symbol t it holds where it converges."""
        return self.expect(sympy.exp(t * X), mode)

    def own_laplace(self, s: acb) -> acb | None:
        """E exp(-s·X) in the right half-plane; None leaves it to the general `laplace`."""
        return None

    def density_limit(self, x: Expr, side: int, mode: Mode) -> Any:
        """The limit of the density from above a point (1) or from below it (-1)."""
        return one_sided_density(self, x, side, mode)

    def entropy(self, mode: Mode) -> Any:
        """The differential entropy of a density, or the entropy of atoms."""
        if mode.exact and self.has_atoms:
            masses = [mass for _, mass in self.atoms(mode)]
            count_work(
                sum(20 + height(mass) ** 2 / 500 for mass in masses)
            )  # SymPy's log seeks roots
            return -sympy.Add(*(mass * sympy.log(mass) for mass in masses))
        if mode.exact:
            parts = [piece for piece in self.pieces("pdf") if piece[2] != 0]
            return -finite_sum(integral(f * sympy.log(simplified(f)), a, b) for a, b, f in parts)
        if self.has_atoms:
            return -sum_over_atoms(self, lambda place, mass: _x_log_x(mass))
        density, rule = self.quick("pdf"), self.plain_quadrature(mode)
        return -Quadrature(lambda x: _x_log_x(density(x)), rule.ends, self.scale).integrate()

    def float_pieces(self, kind: str) -> list[Piece]:
        """`pieces`, in the form in which least cancels."""
        return self.pieces(kind)

    def floats(self, kind: str, x: Any, doubt: float = 0.0) -> Floats:
        """A function on an array of points inside the support. NaN marks what it cannot give.

        `doubt` is the relative error of the points.
        """
        result = Floats(np.full(x.shape, np.nan), np.zeros(x.shape))
        try:
            for a, b, formula in (
                self.float_pieces(kind) if kind != "pmf" and not self.costly else ()
            ):
                here = (as_float(a) < x) & (x < as_float(b))
                part = on_floats(formula)(x[here], doubt)
                result.value[here], result.error[here] = part.value, part.error
        except NoClosedFormError:
            pass
        return result


class OfOneLaw(Law):
    """A law that is made of one other, and has no gap unless that one has."""

    parent: Law

    @property
    def operands(self) -> Sequence[Law]:
        return [self.parent]

    def is_gapless(self) -> bool:
        return self.parent.is_gapless()


def _x_log_x(x: arb) -> arb:
    if x > 0:
        return x * x.log()
    return arb(0, abs(x).upper().sqrt()) if not x.is_nan() else x


def divergences(laws: Iterable[Law], order: int, mode: Mode) -> list[set[int]]:
    """For each law, the directions in which a moment is infinite."""
    found = []
    for law in laws:
        try:
            law.moment(order, mode)
            found.append(set[int]())
        except DivergentError as error:
            found.append(error.signs)
    return found


def in_pieces(pieces: list[Piece], mode: Mode) -> Function:
    """Formulas on neighbouring intervals as one function. The outer two reach on without end."""
    marks = [mode.number(piece[0]) for piece in pieces[1:]]
    formulas = [mode.formula(piece[2]) for piece in pieces]
    return (lambda x: formulas[mode.place(x, marks)[0]](x)) if marks else formulas[0]
