"""The logarithm of a density as a formula, on arrays of floats and on balls."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import sympy
from sympy import Expr, S

from appl_py.arithmetic.calculus.patterns import in_plain_functions
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact import special
from appl_py.arithmetic.lazy import np, scipy
from appl_py.arithmetic.numeric.balls import as_float, translate
from appl_py.arithmetic.numeric.floats import bare_functions

Compiled = Callable[[dict[Expr, Any]], Any]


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
        sympy.floor: np.floor,
        sympy.Max: np.maximum,
        sympy.Min: np.minimum,
    }


def _unknown(node: Any, walk: Any) -> Any:
    raise NoClosedFormError(f"{node.func} has no form on arrays")


def on_arrays(formula: Expr) -> Compiled:
    """A function of a dict that gives each symbol a float or an array."""
    return translate(formula, _functions(), lambda c: np.float64(as_float(c)), _unknown, True)
