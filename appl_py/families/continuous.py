"""Continuous families on the whole line or on an interval."""

from functools import cache
from math import comb
from typing import Any

import sympy
from sympy import Expr, S, exp, log, oo, pi, sqrt

from appl_py.algebra.laws.formula import Formula, Known
from appl_py.algebra.laws.law import Law
from appl_py.arithmetic.calculus.solving import Piece
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import ONE, X, element, to_sympy
from appl_py.arithmetic.exact.special import TOO_LONG, BetaBelow, GammaFunction
from appl_py.families.declaration import density, family, numpy_sampler, positive, real

_LONGEST_GUMBEL_MOMENT = 30


def _moved(location: Expr, scale: Expr, standard: Any) -> Any:
    """The moments of location + scale·Z from those of Z."""
    return lambda k: sum(
        comb(k, j) * location ** (k - j) * scale**j * standard(S(j)) for j in range(k, -1, -1)
    )


def beta_function(a: Expr, b: Expr) -> Expr:
    return GammaFunction(a) * GammaFunction(b) / GammaFunction(a + b)


@family(mean=real, std=positive)
def Normal(mean: Any, std: Any) -> Law:
    """The density exp(-z²/2)/(std·√(2π)), with z = (x - mean)/std.

    >>> (Normal(400, 1) + Normal(400, 1)).quantile("1/2")
    800
    """
    z = (X - mean) / (std * sqrt(2))
    return density(
        exp(-((X - mean) ** 2) / (2 * std**2)) / (std * sqrt(2 * pi)),
        cdf=sympy.erfc(-z, evaluate=False) / 2,
        sf=sympy.erfc(z, evaluate=False) / 2,
        moment=_moved(mean, std, lambda j: 0 if j % 2 else sympy.factorial2(j - 1)),
        mgf=lambda t: exp(mean * t + (std * t) ** 2 / 2),
        entropy=log(2 * pi * std**2) / 2 + S.Half,
        centre=mean,
        sampler=numpy_sampler("normal", mean, std),
    )


@family(location=real, scale=positive)
def Cauchy(location: Any, scale: Any) -> Law:
    """The density 1/(π·scale·(1 + z²)), with z = (x - location)/scale.

    >>> Cauchy(0, 1).cdf(1)
    3/4
    """
    z = (X - location) / scale
    return density(
        scale / (pi * (scale**2 + (X - location) ** 2)),
        cdf=S.Half + sympy.atan(z) / pi,
        moments_below=S.One,
        entropy=log(4 * pi * scale),
        centre=location,
        sampler=numpy_sampler("standard_cauchy", scale=scale, shift=location),
    )


@family(df=positive)
def StudentT(df: Any) -> Law:
    """Student's t with `df` degrees of freedom.

    >>> StudentT(5).variance()
    5/3
    """
    if df == 1:
        return Cauchy(0, 1)._law
    tail = BetaBelow(df / 2, S.Half, df / (df + X**2)) / 2
    left, right = (tail, 1 - tail) if df != 2 else [S.Half + X / (2 * sqrt(2 + X**2))] * 2
    formula = (1 + X**2 / df) ** (-(df + 1) / 2) / (sqrt(df) * beta_function(df / 2, S.Half))

    def halves(below: Expr, above: Expr) -> list[Piece]:
        return [(-oo, S.Zero, below), (S.Zero, oo, above)]

    def moment(k: int) -> Expr:
        factors = (df * (2 * j - 1) / (df - 2 * j) for j in range(1, k // 2 + 1))
        return S.Zero if k % 2 else sympy.Mul(*factors)

    known = Known(
        moment=moment,
        moments_below=df,
        centre=S.Zero,
        sampler=numpy_sampler("standard_t", df),
        central=X / abs(X) * BetaBelow(S.Half, df / 2, X**2 / (df + X**2)) / 2,
    )
    tails = {"cdf": halves(left, right), "sf": halves(1 - left, 1 - right)}
    return Formula(halves(formula, formula), known, tails)


@family(location=real, scale=positive)
def Logistic(location: Any, scale: Any) -> Law:
    """The distribution function 1/(1 + exp(-z)), with z = (x - location)/scale.

    >>> Logistic(0, 1).variance()
    pi**2/3
    """
    z = (X - location) / scale
    return density(
        exp(-z) / (scale * (1 + exp(-z)) ** 2),
        cdf=1 / (1 + exp(-z)),
        sf=1 / (1 + exp(z)),
        moment=_moved(
            location, scale, lambda j: 0 if j % 2 else abs((2**j - 2) * sympy.bernoulli(j)) * pi**j
        ),
        mgf=lambda t: exp(location * t) * pi * scale * t / sympy.sin(pi * scale * t),
        mgf_margin=lambda t: 1 - (scale * t) ** 2,
        entropy=log(scale) + 2,
        centre=location,
        sampler=numpy_sampler("logistic", location, scale),
    )


@cache
def _gumbel_moment(order: int) -> Expr:
    if order > _LONGEST_GUMBEL_MOMENT:  # it has a term for each partition of the order
        raise NoClosedFormError(TOO_LONG)
    cumulants = [S.EulerGamma, *(sympy.factorial(j) * sympy.zeta(j + 1) for j in range(1, order))]
    moments = [ONE]
    for n in range(order):
        moments.append(
            sum(comb(n, j) * element(cumulants[j]) * moments[n - j] for j in range(n + 1))
        )
    return sympy.expand_mul(to_sympy(moments[-1]))


@family(location=real, scale=positive)
def Gumbel(location: Any, scale: Any) -> Law:
    """The distribution function exp(-exp(-z)), with z = (x - location)/scale.

    >>> Gumbel(0, 1).mean()
    EulerGamma
    """
    z = (X - location) / scale
    return density(
        exp(-z - exp(-z)) / scale,
        cdf=exp(-exp(-z)),
        moment=_moved(location, scale, _gumbel_moment),
        mgf=lambda t: exp(location * t) * sympy.gamma(1 - scale * t),
        mgf_margin=lambda t: 1 - scale * t,
        entropy=log(scale) + S.EulerGamma + 1,
        sampler=numpy_sampler("gumbel", location, scale),
    )


@family(a=positive, b=positive)
def Beta(a: Any, b: Any) -> Law:
    """The density x^(a-1)·(1 - x)^(b-1)/B(a, b) on (0, 1).

    >>> Beta("a", "b").mean()
    a/(a + b)
    """
    return density(
        X ** (a - 1) * (1 - X) ** (b - 1) / beta_function(a, b),
        0,
        1,
        cdf=BetaBelow(a, b, X),
        sf=BetaBelow(b, a, 1 - X),
        moment=lambda k: sympy.rf(a, k) / sympy.rf(a + b, k),
        centre=S.Half if a == b else None,
        sampler=numpy_sampler("beta", a, b),
    )


@family(("low", "<", "high"), low=real, high=real)
def ArcSine(low: Any = 0, high: Any = 1) -> Law:
    """The density 1/(π·√((x - low)(high - x))).

    >>> ArcSine(0, 1).cdf("1/4")
    1/3
    """
    width = high - low
    return density(
        1 / (pi * sqrt(X - low) * sqrt(high - X)),
        low,
        high,
        cdf=2 * sympy.asin(sqrt((X - low) / width)) / pi,
        sf=2 * sympy.asin(sqrt((high - X) / width)) / pi,
        moment=_moved(low, width, lambda j: sympy.binomial(2 * j, j) / 4**j),
        entropy=log(pi * width / 4),
        centre=(low + high) / 2,
        sampler=numpy_sampler("beta", S.Half, S.Half, scale=width, shift=low),
    )
