"""Leading terms, against the formula's own value far out."""

import mpmath
import pytest
import sympy
from sympy import atan, besselk, binomial, cos, erfc, exp, factorial, floor, gamma, log, sin, sqrt

from appl_py.arithmetic.calculus.growth import asymptote
from appl_py.arithmetic.calculus.scales import UnknownGrowthError, Y


@pytest.mark.parametrize(
    "formula",
    [
        sqrt(Y**2 + 1) - Y,
        1 - cos(1 / Y),
        1 / Y - sin(1 / Y),
        sympy.pi / 2 - atan(Y),
        (1 + 1 / Y) ** Y,
        log(1 + exp(-sqrt(Y))),
        erfc(log(Y)),
        factorial(Y) * exp(Y) / Y**Y,
        binomial(2 * Y, Y) / 4**Y,
        gamma(1 / Y - 2),
        sympy.tan(sympy.pi / 2 - 1 / Y),
        sympy.acos(1 - 1 / Y),
        besselk(2, 1 / Y) * floor(Y),
        sympy.Max(Y, log(Y) ** 3) - sympy.Min(2 * Y, Y**2),
    ],
    ids=str,
)
def test_the_leading_term_is_the_limit_of_the_ratio(formula):
    scale, factor = asymptote(formula).lead
    ratio = sympy.lambdify(Y, [formula, factor * scale.formula()], "mpmath")
    with mpmath.workdps(600 if formula.has(log(1 + exp(-sqrt(Y)))) else 60):
        value, leading = ratio(mpmath.mpf(10**6))
        assert float(value / leading) == pytest.approx(1, abs=0.005)


def test_what_swings_has_a_bound_and_no_leading_term():
    series = asymptote(Y * sympy.besselj(0, Y))
    assert (series.terms, series.error.formula()) == ((), Y)
    with pytest.raises(UnknownGrowthError):
        asymptote(1 / sympy.besselj(0, Y))
