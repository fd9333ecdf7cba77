"""From a computation in either mode to what the user gets: an exact value, or right digits."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from math import comb, isqrt, log10
from typing import Any

import sympy
from sympy import Expr, S, oo

from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, Mode, balls, gathering_conditions
from appl_py.arithmetic.calculus.signs import known_sign, refined
from appl_py.arithmetic.calculus.tidying import presented
from appl_py.arithmetic.effort import SEARCH_SHARE, impatiently, limited_effort, searching
from appl_py.arithmetic.errors import ApplError, NoClosedFormError, PrecisionError
from appl_py.arithmetic.exact.field import (
    element,
    product,
    simplified,
    tidied,
    to_sympy,
)
from appl_py.arithmetic.numeric.balls import height, rounded
from appl_py.arithmetic.numeric.precision import accuracy, aiming_at, to_digits
from appl_py.arithmetic.numeric.quadrature import DivergentError

Compute = Callable[[Mode], Any]
_LONGEST_FACTORED = 600
_MOST_TURNED = 4
_FLOAT64_BITS = 60


def reduced(value: Expr) -> Expr:
    """A moment in lowest terms."""
    value = presented(value)
    if value.is_Atom or (value.is_number and height(value) > _LONGEST_FACTORED):
        return value
    if value.free_symbols and value.has(sympy.gamma, sympy.RisingFactorial):
        value = sympy.gammasimp(value) if sympy.count_ops(value) < 60 else value
    if value.is_number:
        return tidied(value)
    roots = (power.base for power in value.atoms(sympy.Pow) if not power.exp.is_Integer)
    if any(root.is_Add and root.free_symbols for root in roots):  # it would be multiplied out
        return min(simplified(value), value, key=sympy.count_ops)
    value = _with_positive_factors(simplified(value))
    if any(power.exp.free_symbols for power in value.atoms(sympy.Pow)):  # ρ·ρᵏ is ρ^(k + 1)
        return value.replace(lambda e: e.is_Mul, _with_joined_powers)
    return value


def _with_joined_powers(product: Expr) -> Expr:
    bases = [factor.as_base_exp()[0] for factor in product.args]
    symbols = [base for base in bases if base.is_Symbol]
    if len(set(symbols)) == len(symbols):
        return product
    powers = product.as_powers_dict()
    return sympy.Mul(*(base**power for base, power in powers.items()))


def _with_positive_factors(value: Expr) -> Expr:
    """As a textbook has it: λ/(μ - λ), and not -λ/(λ - μ)."""
    constant, factors = value.as_coeff_mul()
    if not value.is_Mul and not value.is_Pow:
        return value
    turned = []
    for factor in factors:
        base, power = factor.as_base_exp()
        short = base.is_Add and power.is_Integer and len(base.args) <= _MOST_TURNED
        if short and base.free_symbols and known_sign(base) == -1:
            constant, factor = constant * (-1) ** power, (-base) ** power
        turned.append(factor)
    return product(constant, turned)


def over_root(top: Expr, square: Expr) -> Expr:
    """top/√square. SymPy would take seconds to factor a long fraction, so that stays whole."""
    if not (top.is_Rational and square.is_Rational and height(square) > _LONGEST_FACTORED):
        return refined(top / sympy.sqrt(square))
    inner = to_sympy(element(top) ** 2 / element(square))
    root, sign = sympy.Rational(isqrt(inner.p), isqrt(inner.q)), sympy.sign(top)
    if root * root == inner:
        return sign * root
    root = sympy.Pow(inner, S.Half, evaluate=False)
    return root if sign > 0 else sympy.Mul(-1, root, evaluate=False)


def vouched(value: Any, digits: int | None, most: int) -> Expr:
    """A ball that cannot be tightened, to so many digits; else to all that it has, up to `most`."""
    if digits is None:
        digits = min(most, int((accuracy(value) - 2) * log10(2)))
        if digits < 1:
            size = f": it is within {abs(value).upper().str(2, radius=False)} of zero"
            small = value.is_finite() and abs(value) < 1e-9
            raise PrecisionError(f"no digit of the value can be vouched for{size * small}")
    return to_digits(lambda: value, digits)


def answer(
    compute: Compute,
    digits: int | None,
    default: int,
    symbolic: bool,
    bits: int = 0,
    law: Law | None = None,
) -> Expr:
    """The exact value if there is one, rounded if digits are asked for; else a number."""
    if digits and law and law.defers_exact and not symbolic:
        return to_digits(lambda: compute(balls()), digits, bits)
    try:
        share = 1 if symbolic else SEARCH_SHARE / (4 if digits else 1)
        with searching(share), nullcontext() if symbolic else impatiently():
            value = compute(EXACT)
    except NoClosedFormError as error:
        if symbolic:
            raise NoClosedFormError(
                f"there is no closed form ({error}): give the symbols values, and get a number"
            ) from None
        if digits is None and law and law.rests_on_floats:
            with limited_effort(), aiming_at(_FLOAT64_BITS + bits):
                value = compute(balls())
            return value if isinstance(value, Expr) else vouched(value, None, default)
        return to_digits(lambda: compute(balls()), digits or default, bits)
    return value if digits is None else rounded(value, digits)


def finite_or_not(
    name: str,
    find: Callable[[], Expr],
    only_finite: bool = False,
    may_cancel: Callable[[], bool] = lambda: False,
) -> Expr:
    """A mean of some kind: infinite if it diverges one way, and an error if it does both ways.

    `may_cancel` says whether, at some values of the symbols, another part may go the other way.
    """
    with gathering_conditions() as conditions:
        try:
            value = find()
        except DivergentError as error:
            if len(error.signs) == 1 and not only_finite:
                value = next(iter(error.signs)) * oo
                if conditions and may_cancel():
                    return sympy.Piecewise((value, _all_of(conditions)), (S.NaN, True))
                return value
            cause = (
                "a moment that it needs is infinite"
                if only_finite
                else "it diverges to both +∞ and -∞"
            )
            raise ApplError(
                f"the {name} is undefined: {cause}; truncate the distribution"
            ) from None
    if conditions:
        otherwise = oo if name == "transform" else S.NaN
        return sympy.Piecewise((value, _all_of(conditions)), (otherwise, True))
    return value


def _all_of(conditions: list[Any]) -> Any:
    """The conditions together, without those that another implies."""
    kept = [c for c in dict.fromkeys(map(_plainly, conditions)) if c is not S.true]
    if S.false in kept:
        return S.false
    for condition in list(kept):
        gap = condition.gts - condition.lts
        if any(known_sign(gap - (other.gts - other.lts)) == 1 for other in kept):
            kept.remove(condition)
    return sympy.And(*kept)


def _plainly(condition: Any) -> Any:
    """A condition with its symbol alone on the left, where it has one and is linear."""
    margin, (symbol, *more) = condition.gts - condition.lts, sorted(condition.free_symbols, key=str)
    if more or not (slope := margin.diff(symbol)).is_number or slope == 0:
        positive, negative = sympy.sift(
            sympy.Add.make_args(margin), lambda t: not t.could_extract_minus_sign(), binary=True
        )
        less = sympy.Lt if isinstance(condition, sympy.Lt | sympy.Gt) else sympy.Le
        return less(-sympy.Add(*negative), sympy.Add(*positive)).canonical
    more_than = sympy.Gt if isinstance(condition, sympy.Lt | sympy.Gt) else sympy.Ge
    edge = sympy.expand(symbol - margin / slope)
    return more_than(symbol, edge) if slope > 0 else more_than(edge, symbol).reversed


def central_moment(law: Law, order: int, mode: Mode) -> Any:
    """E (X - mean)ᵏ."""
    moments = [law.moment(k, mode) for k in range(order + 1)]
    if order % 2 and law.centre is not None:
        return mode.zero
    total = sum(comb(order, k) * m * (-moments[1]) ** (order - k) for k, m in enumerate(moments))
    return reduced(total) if mode.exact else total


def standardised(law: Law, order: int, mode: Mode) -> Any:
    """A central moment in units of the standard deviation."""
    top, variance = central_moment(law, order, mode), central_moment(law, 2, mode)
    if variance == 0:
        raise ApplError("the skewness and kurtosis of a constant are undefined")
    if mode.exact and order % 2:
        return over_root(reduced(top / variance ** (order // 2)), variance)
    return reduced(top / variance**2) if mode.exact else top / variance.sqrt() ** order
