"""Sums of polynomials times powers, in closed form."""

import sympy
from sympy import Expr, S, oo

from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import simplified
from appl_py.arithmetic.limits import limits

_MOST_OPERATIONS = 120


def geometric_sum(term: Expr, k: Expr, low: Expr, high: Expr, converges: bool = False) -> Expr:
    """The sum from low on of terms c·kᵐ·rᵏ, or c·kᵐ·rᵏ/k!. It may be known that it converges."""
    if term == 0:
        return S.Zero
    if high is not oo or low.is_infinite or sympy.count_ops(term) > _MOST_OPERATIONS:
        raise NoClosedFormError("a sum over this many values has no closed form")
    z, total, parts = sympy.Dummy("z"), S.Zero, sympy.Add.make_args(sympy.expand(term))
    for part in parts:
        constant, power, ratio, over_factorial = _parts(part, k)
        if over_factorial and not (low.is_Integer and 0 <= low <= _MOST_OPERATIONS):
            raise NoClosedFormError("an endless sum has no closed form")
        margin = known_sign(1 - ratio if known_sign(ratio) == 1 else 1 - ratio**2)
        if not over_factorial and margin not in ((1, None) if converges else (1,)):
            raise NoClosedFormError("an endless sum is not known to converge")
        series = z**low / (1 - z)
        if over_factorial:
            series = sympy.exp(z) - sum(z**j / sympy.factorial(j) for j in range(low))
        if power > limits.moment:
            raise NoClosedFormError("an endless sum of so high a power has no closed form")
        for _ in range(power):
            series = z * series.diff(z)
        total += constant * series.xreplace({z: ratio})
    return simplified(total)


def _parts(term: Expr, k: Expr) -> tuple[Expr, int, Expr, bool]:
    constant, rest = sympy.factor_terms(term).as_independent(k, as_Add=False)
    power, ratio, over_factorial = 0, S.One, False
    for factor in sympy.Mul.make_args(rest):
        base, exponent = factor.as_base_exp()
        if base == k and exponent.is_Integer and exponent > 0:
            power += int(exponent)
        elif factor == 1 / sympy.factorial(k):
            over_factorial = True
        elif not base.has(k) and not exponent.diff(k).has(k):
            constant *= base ** exponent.xreplace({k: 0})
            ratio *= base ** exponent.diff(k)
        else:
            raise NoClosedFormError("an endless sum has no closed form")
    return constant, power, ratio, over_factorial
