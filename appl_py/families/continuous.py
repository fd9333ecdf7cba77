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
from appl_py.arithmetic.exact.special import (
    TOO_LONG,
    BetaBelow,
    GammaAbove,
    GammaBelow,
    GammaFunction,
    Power,
)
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
    return _from_cumulants(cumulants[:order])


def _from_cumulants(cumulants: list[Expr]) -> Expr:
    """The moment of as high an order as there are cumulants."""
    moments = [ONE]
    for n in range(len(cumulants)):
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


@family(location=real, scale=positive, shape=positive)
def GeneralizedNormal(location: Any, scale: Any, shape: Any) -> Law:
    """The error distribution: a density in proportion to exp(-|z|^shape), z = (x - location)/scale.

    >>> GeneralizedNormal(0, 1, 1).variance()
    2
    """
    height, sizes = 2 * scale * GammaFunction(1 + 1 / shape), (location - X, X - location)
    left, right = ((size / scale) ** shape for size in sizes)

    def halves(below: Expr, above: Expr) -> list[Piece]:
        return [(-oo, location, below), (location, oo, above)]

    def standard(j: Expr) -> Expr:
        return S.Zero if j % 2 else GammaFunction((j + 1) / shape) / GammaFunction(1 / shape)

    low, high = (GammaAbove(1 / shape, power) / 2 for power in (left, right))
    return Formula(
        halves(exp(-left) / height, exp(-right) / height),
        Known(
            moment=_moved(location, scale, standard),
            entropy=1 / shape + log(height),
            centre=location,
        ),
        {"cdf": halves(low, 1 - high), "sf": halves(1 - low, high)},
    )


def _log_gamma(scale: Expr, shape: Expr, speed: Expr) -> Law:
    """Of log(G)/speed, for a gamma variable G with this scale and shape."""
    size = exp(speed * X) / scale

    def moment(order: int) -> Expr:
        if order > _LONGEST_GUMBEL_MOMENT // 3:
            raise NoClosedFormError(TOO_LONG)
        cumulants = [sympy.polygamma(j, shape, evaluate=shape in (1, S.Half)) for j in range(order)]
        return _from_cumulants([cumulants[0] + log(scale), *cumulants[1:]]) / speed**order

    return density(
        speed * exp(shape * speed * X - size) / (Power(scale, shape) * GammaFunction(shape)),
        cdf=GammaBelow(shape, size) if shape != 1 else None,
        sf=GammaAbove(shape, size) if shape != 1 else exp(-size),
        moment=moment,
        mgf=lambda t: (
            scale ** (t / speed) * GammaFunction(shape + t / speed) / GammaFunction(shape)
        ),
        mgf_margin=lambda t: shape * speed + t,
    )


@family(scale=positive, shape=positive)
def LogGamma(scale: Any, shape: Any) -> Law:
    """The logarithm of Gamma(shape, rate=1/scale).

    >>> LogGamma(1, 1).mean()
    -EulerGamma
    """
    return _log_gamma(scale, shape, S.One)


@family(scale=positive, shape=positive)
def ExtremeValue(scale: Any, shape: Any) -> Law:
    """The survival function exp(-exp(shape·x)/scale): the law of a least value.

    >>> ExtremeValue(2, 1).sf(0)
    exp(-1/2)
    """
    return _log_gamma(scale, S.One, shape)


@family(location=real, scale=positive)
def HyperbolicSecant(location: Any = 0, scale: Any = 1) -> Law:
    """The density sech(π·z)/scale, with z = (x - location)/scale.

    >>> HyperbolicSecant(0, 1).variance()
    1/4
    """
    z = pi * (X - location) / scale
    return density(
        2 / (scale * (exp(z) + exp(-z))),
        cdf=2 * sympy.atan(exp(z)) / pi,
        sf=2 * sympy.atan(exp(-z)) / pi,
        moment=_moved(location, scale, lambda j: abs(sympy.euler(j)) / 2**j),
        mgf=lambda t: exp(location * t) / sympy.cos(scale * t / 2),
        mgf_margin=lambda t: pi**2 - (scale * t) ** 2,
        entropy=log(2 * scale),
        centre=location,
    )
