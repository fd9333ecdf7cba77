"""The function that has a rational Laplace transform, as the sum of its residues."""

from __future__ import annotations

from collections.abc import Iterator
from math import factorial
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
        return sympy.Add(*(self._residues(*factor) for factor in self.factors))

    def _residues(self, factor: list[Element], order: int) -> Expr:
        """The sum of the residues of exp(s·X) times the transform, at the roots of one factor."""
        count_work(200 * len(factor) * order)
        pole = -factor[0] / factor[1] if len(factor) == 2 else element(_ROOT)
        weights = enumerate(self.principal_part(pole, order))
        weight = sum((a * element(X) ** k / factorial(k) for k, a in weights), ZERO)
        if len(factor) == 2:
            return to_sympy(weight) * sympy.exp(to_sympy(pole) * X)
        if len(factor) == 3:
            centre = -factor[1] / (2 * factor[2])
            square = to_sympy(centre * centre - factor[0] / factor[2])
            if (sign := known_sign(square)) is not None:
                return _of_pair(to_sympy(weight), to_sympy(centre), square, sign)
        poly = sympy.Add(*(to_sympy(c) * _ROOT**k for k, c in enumerate(factor)))
        term = sympy.Lambda(_ROOT, to_sympy(weight) * sympy.exp(_ROOT * X))
        return SumOverRoots(poly, term, _ROOT)


def _factors(bottom: Element) -> Iterator[tuple[list[Element], int]]:
    for poly, power in bottom.num.factor()[1] if isinstance(bottom, Symbolic) else ():
        values = coefficients(Symbolic.of(bottom.gens, poly, bottom.den))
        if len(values) > 1:
            yield values, int(power)


def _of_pair(weight: Expr, centre: Expr, square: Expr, sign: int) -> Expr:
    """The sum of weight(r)·exp(r·X) over r = centre ± √square, in real functions."""
    if sign == 0:
        raise NoClosedFormError("two poles of the transform coincide")
    above, below = (element(weight.xreplace({_ROOT: centre + k * _ROOT})) for k in (1, -1))

    def at_square(even: Element) -> Expr:
        top, bottom = (sympy.expand(to_sympy(part * ONE)) for part in split(even))
        return simplified((top / bottom).xreplace({_ROOT: sympy.sqrt(square)}))

    even, odd = at_square(above + below), at_square((above - below) / element(_ROOT))
    root = sympy.sqrt(sign * square)
    if sign < 0:
        waves = even * sympy.cos(root * X) - odd * root * sympy.sin(root * X)
        return sympy.exp(centre * X) * waves
    terms = ((even + k * odd * root) * S.Half * sympy.exp((centre + k * root) * X) for k in (1, -1))
    return sympy.Add(*terms)
