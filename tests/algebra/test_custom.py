import mpmath
import pytest
import sympy
from helpers import a, agree, quad, same, x
from sympy import Rational, exp, oo, pi

import appl_py as ap
from appl_py import ParameterError

U, N, E = ap.Uniform(0, 1), ap.Normal(0, 1), ap.Exponential(1)


def test_own_distributions():
    tent = ap.from_pdf(sympy.Piecewise((x, x < 1), (2 - x, True)), x, support=(0, 2))
    assert tent == U + U
    assert ap.from_sf(exp(-2 * x), x, (0, oo)) == ap.from_hazard(2, x) == ap.Exponential(2)
    assert same(ap.from_cdf(x**a, x, (0, 1)).mean(), a / (a + 1))
    assert ap.from_cdf(sympy.Piecewise((x / 2, x < 1), (1, True)), x, (0, oo)).pmf(1) == Rational(
        1, 2
    )
    assert same(ap.from_pdf(sympy.sin(x) / 2, x, (0, pi)).variance(), pi**2 / 4 - 2)
    assert agree(
        ap.from_hazard(exp(x**3), x).sf(1), mpmath.exp(-quad(lambda v: mpmath.exp(v**3), 0, 1)), 14
    )


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ap.from_pdf(x, x, (0, 1)), "1/2, not 1"),
        (lambda: ap.from_pdf(Rational(5, 2) - 3 * x, x, (0, 1)), "negative"),
        (lambda: ap.from_pdf(exp(-exp(x**2)), x), "not 1"),
        (lambda: ap.from_pdf(1 / x, x, (1, oo)), "not 1"),
        (lambda: ap.from_cdf(2 * x, x, (0, 1)), "from 0 to 1"),
        (lambda: ap.from_cdf(sympy.sin(x), x, (0, 5 * pi / 2)), "negative"),
        (lambda: ap.from_hazard(exp(-x), x), "must diverge"),
    ],
)
def test_a_formula_that_is_no_distribution_is_refused(make, cause):
    with pytest.raises(ParameterError, match=cause):
        make()
