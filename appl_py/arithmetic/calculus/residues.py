"""The function that has a rational Laplace transform, as the sum of its residues."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import sympy
from flint import acb, acb_poly, arb, ctx
from sympy import Expr, S

from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import (
    ONE,
    ZERO,
    Element,
    Symbolic,
    X,
    element,
    simplified,
    split,
    to_sympy,
)
from appl_py.arithmetic.exact.polynomials import VARIABLE, coefficients, evaluate
from appl_py.arithmetic.exact.series import Series
from appl_py.arithmetic.numeric.balls import ball, on_balls
from appl_py.arithmetic.numeric.precision import UnsettledError, goal, tiny, to_digits
from appl_py.arithmetic.pickles import pickled_call, stored_as

_ROOT = sympy.Dummy("r", dummy_index=1)


@stored_as("sum over roots")
class SumOverRoots(sympy.RootSum):
    """A real `RootSum`, which evaluates to the digits asked for however much cancels in it."""

    is_extended_real = True

    def __new__(cls, poly: Expr, *rest: Any, **options: Any) -> Any:
        """`RootSum` fails on a float among its coefficients."""
        exact = {number: sympy.Rational(number) for number in poly.atoms(sympy.Float)}
        return super().__new__(cls, poly.xreplace(exact), *rest, **options)

    @classmethod
    def _rational_case(cls, poly: Any, function: Any) -> Expr:
        """By the residue at infinity of f·P′/P. SymPy's symmetric polynomials take minutes."""
        top, bottom = sympy.fraction(sympy.together(function(_ROOT)))
        modulus = sympy.Poly(poly.as_expr(_ROOT), _ROOT)
        inverse = sympy.invert(bottom, modulus.as_expr(), _ROOT)
        rest = sympy.Poly(top * inverse * modulus.diff().as_expr(), _ROOT).rem(modulus)
        return rest.coeff_monomial(_ROOT ** (modulus.degree() - 1)) / modulus.LC()

    def _pythoncode(self, printer: Any) -> str:
        """For `lambdify`, with the roots as numbers."""
        roots = sympy.Poly(self.poly.as_expr(_ROOT), _ROOT).nroots(n=17, maxsteps=500)
        return f"({printer._print(sympy.Add(*map(self.fun, roots)).evalf(17))}).real"

    _numpycode = _mpmathcode = _pythoncode

    def __reduce__(self) -> tuple[Any, ...]:
        return pickled_call(SumOverRoots, *self.args)

    def _eval_evalf(self, prec: int) -> Expr | None:
        return None if self.free_symbols else to_digits(self._ball, prec * 31 // 100 + 2)

    def _ball(self) -> arb:
        poly = acb_poly([acb(ball(c)) for c in self.poly.all_coeffs()[::-1]])
        try:
            roots = poly.roots(tol=tiny(2 * goal()), maxprec=4 * ctx.prec)
        except ValueError:
            raise UnsettledError("two roots cannot be told apart") from None
        return sum(map(on_balls(self.fun(X)), roots), acb(0)).real

    def _latex(self, printer: Any) -> str:
        poly, term = (printer._print(part) for part in (self.poly.as_expr(_ROOT), self.fun(_ROOT)))
        return rf"\sum_{{r:\ {poly} = 0}} {term}"


class RationalTransform:
    """A rational function of X over the exact field, which has a limit at infinity."""

    def __init__(self, formula: Expr) -> None:
        value = element(formula)
        if isinstance(value, Symbolic) and any(g != X and g.has(X) for g in value.gens):
            raise NoClosedFormError("the transform is not rational")
        self._top, self._bottom = split(value)
        top, bottom = (coefficients(part + ZERO) for part in (self._top, self._bottom))
        self.at_infinity = top[-1] / bottom[-1] if len(top) == len(bottom) else ZERO
        self.factors = list(_factors(self._bottom))
        """Each irreducible factor of the denominator, by its coefficients, with its power."""

    def principal_part(self, pole: Element, order: int) -> list[Element]:
        """The coefficients of 1/(X - pole), 1/(X - pole)², ... at a pole of this order."""
        top, bottom = (
            [*coefficients(evaluate(part + ZERO, VARIABLE + pole)), *[ZERO] * 2 * order]
            for part in (self._top, self._bottom)
        )
        return (Series(top[:order]) / Series(bottom[order : 2 * order])).terms[::-1]

    def inverse(self) -> Expr:
        """The function of X ≥ 0 that has this transform, less its impulse at 0."""
        return sympy.Add(*(self._residues(*factor, False) for factor in self.factors))

    def sequence(self) -> Expr:
        """The coefficient of 1/s^(X + 1) in its series at infinity, for a whole X ≥ 0."""
        return sympy.Add(*(self._residues(*factor, True) for factor in self.factors))

    def _residues(self, factor: list[Element], order: int, in_steps: bool) -> Expr:
        """The residues of the transform times exp(s·X), or sˣ, at the roots of one factor."""
        count_work(200 * len(factor) * order)
        pole = -factor[0] / factor[1] if len(factor) == 2 else element(_ROOT)
        parts = list(enumerate(self.principal_part(pole, order)))
        if in_steps and pole == 0:
            return sympy.Piecewise(*((to_sympy(a), sympy.Eq(X, k)) for k, a in parts), (0, True))
        weight, power = ZERO, ONE
        for k, a in parts:
            weight += a * power
            power *= ((element(X) - k) / pole if in_steps else element(X)) / (k + 1)

        def growth(root: Expr) -> Expr:
            if in_steps:
                return root**X
            return sympy.exp(-X * -root if root.could_extract_minus_sign() else root * X)

        if len(factor) == 2:
            return to_sympy(weight) * growth(to_sympy(pole))
        if len(factor) == 3:
            centre = -factor[1] / (2 * factor[2])
            square = to_sympy(centre * centre - factor[0] / factor[2])
            if (sign := known_sign(square)) is not None:
                pair = to_sympy(centre), square, sign
                return _of_pair(to_sympy(weight), *pair, growth, in_steps)
        poly = sympy.Add(*(to_sympy(c) * _ROOT**k for k, c in enumerate(factor)))
        return SumOverRoots(poly, sympy.Lambda(_ROOT, to_sympy(weight) * growth(_ROOT)), _ROOT)


def _factors(bottom: Element) -> Iterator[tuple[list[Element], int]]:
    for poly, power in bottom.num.factor()[1] if isinstance(bottom, Symbolic) else ():
        values = coefficients(Symbolic.of(bottom.gens, poly, bottom.den))
        if len(values) > 1:
            yield values, int(power)


def _of_pair(
    weight: Expr,
    centre: Expr,
    square: Expr,
    sign: int,
    growth: Callable[[Expr], Expr],
    in_steps: bool,
) -> Expr:
    """The sum of weight(r)·growth(r) over r = centre ± √square, in real functions."""
    if sign == 0:
        raise NoClosedFormError("two poles of the transform coincide")
    above, below = (element(weight.xreplace({_ROOT: centre + k * _ROOT})) for k in (1, -1))

    def at_square(even: Element) -> Expr:
        top, bottom = (sympy.expand(to_sympy(part * ONE)) for part in split(even))
        return simplified((top / bottom).xreplace({_ROOT: sympy.sqrt(square)}))

    even, odd = at_square(above + below), at_square((above - below) / element(_ROOT))
    root = sympy.sqrt(sign * square)
    if sign < 0:
        size = sympy.sqrt(simplified(centre**2 - square)) if in_steps else centre
        angle = X * (sympy.acos(centre / size) if in_steps else root)
        return growth(size) * (even * sympy.cos(angle) - odd * root * sympy.sin(angle))
    terms = ((even + k * odd * root) * S.Half * growth(centre + k * root) for k in (1, -1))
    return sympy.Add(*terms)
