"""Continuous families on a half-line."""

from typing import Any

import sympy
from sympy import Expr, S, exp, log, oo, pi, sqrt

from appl_py.algebra.laws.law import Law
from appl_py.arithmetic.errors import NoClosedFormError, ParameterError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.exact.special import BetaBelow, GammaAbove, GammaBelow, GammaFunction, Power
from appl_py.families.continuous import beta_function
from appl_py.families.declaration import (
    chance,
    density,
    family,
    non_negative,
    numpy_sampler,
    positive,
    real,
)
from appl_py.families.exact import gamma_law


def _surviving(sf: Expr, low: Any = 0, **known: Any) -> Law:
    """The law with this survival function."""
    return density(-sf.diff(X), low, oo, sf=sf, **known)


@family(shape=positive, rate=positive)
def Gamma(shape: Any, rate: Any) -> Law:
    """The density rate^shape·x^(shape-1)·exp(-rate·x)/Γ(shape).

    >>> (Gamma("1/2", 2) + Gamma("3/2", 2)).pdf(1)
    4*exp(-2)
    """
    return gamma_law(shape, rate)


@family(df=positive)
def ChiSquare(df: Any) -> Law:
    """The sum of `df` squared standard normals: Gamma(df/2, 1/2).

    >>> ChiSquare(3).variance()
    6
    """
    return gamma_law(df / 2, S.Half)


@family(df=positive)
def Chi(df: Any) -> Law:
    """The square root of ChiSquare(df).

    >>> Chi(3).moment(2)
    3
    """
    half = df / 2
    return density(
        Power(2, 1 - half) * X ** (df - 1) * exp(-(X**2) / 2) / GammaFunction(half),
        0,
        cdf=GammaBelow(half, X**2 / 2),
        sf=GammaAbove(half, X**2 / 2),
        moment=lambda k: 2 ** (k / 2) * GammaFunction(half + k / 2) / GammaFunction(half),
        sampler=numpy_sampler("standard_gamma", half, power=0.5, scale=sqrt(2)),
    )


@family(df1=positive, df2=positive)
def F(df1: Any, df2: Any) -> Law:
    """The ratio of ChiSquare(df1)/df1 to ChiSquare(df2)/df2.

    >>> F(3, 6).mean()
    3/2
    """
    a, b, ratio = df1 / 2, df2 / 2, df1 / df2
    return density(
        Power(ratio, a) * X ** (a - 1) * (1 + ratio * X) ** (-a - b) / beta_function(a, b),
        0,
        cdf=BetaBelow(a, b, ratio * X / (1 + ratio * X)),
        sf=BetaBelow(b, a, 1 / (1 + ratio * X)),
        moment=lambda k: sympy.rf(a, k) / (sympy.ff(b - 1, k) * ratio**k),
        moments_below=b,
        sampler=numpy_sampler("f", df1, df2),
    )


@family(mu=real, sigma=positive)
def LogNormal(mu: Any, sigma: Any) -> Law:
    """The exponential of Normal(mu, sigma).

    >>> LogNormal(0, 2).mean()
    exp(2)
    """
    z = (log(X) - mu) / (sigma * sqrt(2))
    return density(
        exp(-((log(X) - mu) ** 2) / (2 * sigma**2)) / (X * sigma * sqrt(2 * pi)),
        0,
        cdf=sympy.erfc(-z, evaluate=False) / 2,
        sf=sympy.erfc(z, evaluate=False) / 2,
        moment=lambda k: exp(k * mu + (k * sigma) ** 2 / 2),
        entropy=mu + log(2 * pi * sigma**2) / 2 + S.Half,
        sampler=numpy_sampler("lognormal", mu, sigma),
    )


@family(shape=positive, scale=positive)
def Weibull(shape: Any, scale: Any) -> Law:
    """The survival function exp(-(x/scale)^shape).

    >>> Weibull(2, 1).mean()
    sqrt(pi)/2
    """
    if shape == 1:
        return gamma_law(S.One, 1 / scale)
    sf = exp(-(X**shape / Power(scale, shape)))
    return density(
        shape * X ** (shape - 1) / Power(scale, shape) * sf,
        0,
        sf=sf,
        moment=lambda k: scale**k * GammaFunction(1 + k / shape),
        entropy=S.EulerGamma * (1 - 1 / shape) + log(scale / shape) + 1,
        sampler=numpy_sampler("weibull", shape, scale=scale),
    )


@family(scale=positive)
def Rayleigh(scale: Any) -> Law:
    """The survival function exp(-x²/(2·scale²)).

    >>> Rayleigh(1).moment(2)
    2
    """
    return Weibull(2, scale * sqrt(2))._law


@family(scale=positive, index=positive)
def Pareto(scale: Any, index: Any) -> Law:
    """The survival function (scale/x)^index on x ≥ scale.

    >>> Pareto(1, 3).mean()
    3/2
    """
    return _surviving(
        Power(scale, index) * X**-index,
        scale,
        moment=lambda k: index * scale**k / (index - k),
        moments_below=index,
        entropy=log(scale / index) + 1 + 1 / index,
        sampler=numpy_sampler("pareto", index, scale=scale, shift=scale),
    )


@family(scale=positive, index=positive)
def Lomax(scale: Any, index: Any) -> Law:
    """The survival function (1 + x/scale)^(-index): a Pareto time that starts at zero.

    >>> Lomax(1, 3).mean()
    1/2
    """
    return density(
        index / scale * (1 + X / scale) ** (-index - 1),
        0,
        sf=(1 + X / scale) ** -index,
        moment=lambda k: scale**k * sympy.factorial(k) / sympy.ff(index - 1, k),
        moments_below=index,
        entropy=log(scale / index) + 1 + 1 / index,
        sampler=numpy_sampler("pareto", index, scale=scale),
    )


@family(shape=positive, scale=positive)
def LogLogistic(shape: Any, scale: Any) -> Law:
    """The survival function 1/(1 + (x/scale)^shape).

    >>> LogLogistic(2, 1).mean()
    pi/2
    """
    return _surviving(
        1 / (1 + X**shape / Power(scale, shape)),
        moment=lambda k: scale**k * k * pi / (shape * sympy.sin(k * pi / shape)),
        moments_below=shape,
        entropy=log(scale / shape) + 2,
    )


@family(level=positive, growth=positive)
def Gompertz(level: Any, growth: Any) -> Law:
    """The hazard level·exp(growth·x).

    >>> Gompertz(2, 1).hazard(3)
    2*exp(3)
    """
    return Makeham(level, growth, 0)._law


@family(level=positive, growth=positive, constant=non_negative)
def Makeham(level: Any, growth: Any, constant: Any) -> Law:
    """The hazard level·exp(growth·x) + constant.

    >>> Makeham(2, 1, 5).hazard(0)
    7
    """
    sf = exp(-constant * X - level * (exp(growth * X) - 1) / growth)
    return density((level * exp(growth * X) + constant) * sf, 0, sf=sf)


@family(shape=positive, scale=positive)
def InverseGamma(shape: Any, scale: Any) -> Law:
    """The reciprocal of Gamma(shape, rate=scale).

    >>> InverseGamma(3, 4).mean()
    2
    """
    return density(
        Power(scale, shape) * X ** (-shape - 1) * exp(-scale / X) / GammaFunction(shape),
        0,
        cdf=GammaAbove(shape, scale / X),
        sf=GammaBelow(shape, scale / X),
        moment=lambda k: scale**k / sympy.ff(shape - 1, k),
        moments_below=shape,
        sampler=numpy_sampler("standard_gamma", shape, power=-1, scale=scale),
    )


@family(mean=positive, shape=positive)
def InverseGaussian(mean: Any, shape: Any) -> Law:
    """The density √(shape/(2πx³))·exp(-shape·(x - mean)²/(2·mean²·x)).

    >>> InverseGaussian(2, 1).variance()
    8
    """
    root, factorial = sqrt(shape / 2) / sqrt(X), sympy.factorial
    mirror = exp(2 * shape / mean) * sympy.erfc(root * (X / mean + 1))
    return density(
        sqrt(shape / (2 * pi))
        * X ** (-3 * S.Half)
        * exp(shape / mean - shape * X / (2 * mean**2) - shape / (2 * X)),
        0,
        cdf=(sympy.erfc(root * (1 - X / mean), evaluate=False) + mirror) / 2,
        sf=(sympy.erfc(root * (X / mean - 1), evaluate=False) - mirror) / 2,
        moment=lambda k: (
            mean**k
            * sum(
                factorial(k - 1 + j)
                / (factorial(j) * factorial(k - 1 - j))
                * (mean / (2 * shape)) ** j
                for j in range(k)
            )
        ),
        mgf=lambda t: exp(shape / mean * (1 - sqrt(1 - 2 * mean**2 * t / shape))),
        mgf_margin=lambda t: shape - 2 * mean**2 * t,
        mgf_at_margin=True,
        sampler=numpy_sampler("wald", mean, shape),
    )


def _with_hazard(hazard: Expr, sf: Expr, **known: Any) -> Law:
    return density(hazard * sf, 0, sf=sf, **known)


@family(rate=positive, centre=real)
def ArcTangent(rate: Any, centre: Any) -> Law:
    """Cauchy(centre, 1/rate), given that it is positive.

    >>> ArcTangent(1, 0).cdf(1)
    1/2
    """
    total = pi / 2 + sympy.atan(rate * centre)
    return density(
        rate / (total * (1 + rate**2 * (X - centre) ** 2)),
        0,
        sf=(pi / 2 - sympy.atan(rate * (X - centre))) / total,
        moments_below=S.One,
    )


@family(rate=positive, shape=positive)
def ExponentialPower(rate: Any, shape: Any) -> Law:
    """The survival function exp(1 - exp(rate·x^shape)).

    >>> ExponentialPower(1, 2).hazard(1)
    2*E
    """
    growth = exp(rate * X**shape)
    return _with_hazard(rate * shape * X ** (shape - 1) * growth, exp(1 - growth))


@family(constant=non_negative, scale=positive, index=non_negative)
def GeneralizedPareto(constant: Any, scale: Any, index: Any) -> Law:
    """The hazard constant + index/(x + scale), as in APPL. SciPy's `genpareto` is a `Lomax`.

    >>> GeneralizedPareto(2, 1, 3).hazard(2)
    3
    """
    if constant == index == 0:
        raise ParameterError("constant and index must not both be 0")
    if constant == 0:
        return Lomax(scale, index)._law
    return _with_hazard(
        constant + index / (X + scale), (1 + X / scale) ** -index * exp(-constant * X)
    )


@family(start=non_negative, slope=non_negative, decay=non_negative)
def IDB(start: Any, slope: Any, decay: Any) -> Law:
    """The hazard start/(1 + decay·x) + slope·x: increasing, decreasing or a bathtub (Hjorth).

    >>> IDB(2, 1, 1).hazard(1)
    2
    """
    if start == slope == 0:
        raise ParameterError("start and slope must not both be 0")
    early = (1 + decay * X) ** (-start / decay) if decay != 0 else exp(-start * X)
    return _with_hazard(start / (1 + decay * X) + slope * X, early * exp(-slope * X**2 / 2))


@family(growth=chance)
def Muth(growth: Any) -> Law:
    """The hazard exp(growth·x) - growth, for growth in (0, 1]. Its mean is 1.

    >>> Muth("1/2").hazard(0)
    1/2
    """
    if growth == 0:
        raise ParameterError("growth must be positive, got 0: the limit is Exponential(1)")
    rise = exp(growth * X)

    def moment(k: int) -> Expr:
        if k > 2:
            raise NoClosedFormError("this moment has no closed form")
        return S.One if k == 1 else 2 * exp(1 / growth) * sympy.expint(1, 1 / growth) / growth

    return _with_hazard(rise - growth, exp(growth * X - (rise - 1) / growth), moment=moment)
