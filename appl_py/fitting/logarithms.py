"""The logarithm of a density as a formula, on arrays of floats and on balls."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from itertools import permutations
from typing import Any

import sympy
from sympy import Expr, S

from appl_py.arithmetic.calculus.patterns import in_plain_functions
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact import special
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.lazy import np, scipy
from appl_py.arithmetic.numeric.balls import as_float, translate
from appl_py.arithmetic.numeric.floats import bare_functions

Compiled = Callable[[dict[Expr, Any]], Any]


class _LogOfSum(sympy.Function):
    """log(exp(a) + exp(b))."""


def logarithm(formula: Expr) -> Expr:
    """Of a positive formula, as a sum with a term for each factor."""
    formula = in_plain_functions(formula)
    if formula.is_Add and not (factored := sympy.factor_terms(formula)).is_Add:
        formula = factored
    if formula.is_Mul:
        return sympy.Add(*map(logarithm, formula.args))
    base, power = formula.as_base_exp()
    if base is S.Exp1:
        return power
    if power != 1:
        return power * logarithm(base)
    if formula.func in (special.GammaFunction, sympy.gamma) and formula.free_symbols:
        return sympy.loggamma(formula.args[0], evaluate=False)
    if (sign := known_sign(formula)) is None and not formula.is_Function:
        return sympy.log(sympy.Abs(formula, evaluate=False), evaluate=False)
    return sympy.log(formula * (sign or 1), evaluate=not formula.free_symbols)


@cache
def _functions() -> dict[Any, Any]:
    return bare_functions() | {
        sympy.loggamma: scipy.special.gammaln,
        special.GammaFunction: scipy.special.gamma,
        special.Power: np.power,
        special.Hurwitz: scipy.special.zeta,
        sympy.zeta: scipy.special.zeta,
        sympy.expint: scipy.special.expn,
        sympy.besseli: scipy.special.iv,
        sympy.RisingFactorial: scipy.special.poch,
        sympy.polygamma: scipy.special.polygamma,
        _LogOfSum: np.logaddexp,
        sympy.floor: np.floor,
        sympy.Max: np.maximum,
        sympy.Min: np.minimum,
    }


def _unknown(node: Any, walk: Any) -> Any:
    raise NoClosedFormError(f"{node.func} has no form on arrays")


def _is_steep(node: Expr) -> bool:
    return bool(node.is_Pow and node.exp.free_symbols and node.base.free_symbols)


def _without_overflow(formula: Expr) -> Expr:
    """Powers such as xᵏ and sᵏ overflow long before (x/s)ᵏ or log(xᵏ + sᵏ) do."""

    def joined(product: Expr) -> Expr:
        factors = list(product.args)
        for a, b in permutations(filter(_is_steep, product.args), 2):
            if a in factors and b in factors and a.exp == -b.exp and a.base.has(X):
                factors = [f for f in factors if f not in (a, b)]
                factors.append(special.Power(a.base / b.base, a.exp, evaluate=False))
        return product if len(factors) == len(product.args) else sympy.Mul(*factors)

    def of_sum(node: Expr) -> Expr:
        inner = node.args[0].args[0] if node.args[0].func is sympy.Abs else node.args[0]
        if inner.is_Add and len(inner.args) == 2 and all(map(_is_steep, inner.args)):
            return _LogOfSum(*(term.exp * sympy.log(term.base) for term in inner.args))
        return node

    formula = formula.replace(lambda e: e.func is sympy.log, of_sum)
    return formula.replace(lambda e: e.is_Mul, joined)


def on_arrays(formula: Expr) -> Compiled:
    """A function of a dict that gives each symbol a float or an array."""
    return translate(
        _without_overflow(formula), _functions(), lambda c: np.float64(as_float(c)), _unknown, True
    )
