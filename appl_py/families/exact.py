"""Continuous families that lie in the exact kernel."""

from typing import Any

import sympy
from sympy import Expr, S, oo

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.kernel.terms import Steps, collected
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.algebra.operations import routes
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import ParameterError
from appl_py.arithmetic.exact.field import ONE, ZERO, X, canonical, element
from appl_py.arithmetic.exact.polynomials import VARIABLE
from appl_py.arithmetic.exact.special import GammaAbove, GammaBelow, GammaFunction, Power
from appl_py.families.declaration import (
    count,
    density,
    family,
    list_of,
    numpy_sampler,
    positive,
    real,
    weights,
)

_LARGEST_EXACT_SHAPE = 2_000


def gamma_law(shape: Expr, rate: Expr) -> Law:
    """The gamma law, in the kernel when its shape is whole."""
    sampler = numpy_sampler("standard_gamma", shape, scale=1 / rate)
    if shape.is_Integer and shape <= _LARGEST_EXACT_SHAPE:
        law: Law = Kernel(Measure.erlangs(VARIABLE ** int(shape), element(rate)), sampler)
    else:
        law = density(
            Power(rate, shape) * X ** (shape - 1) * sympy.exp(-rate * X) / GammaFunction(shape),
            0,
            oo,
            cdf=GammaBelow(shape, rate * X),
            sf=GammaAbove(shape, rate * X),
            moment=lambda k: sympy.rf(shape, k) / rate**k,
            mgf=lambda t: Power(1 - t / rate, -shape),
            mgf_margin=lambda t: rate - t,
            entropy=shape
            + sympy.log(GammaFunction(shape) / rate)
            + (1 - shape) * sympy.polygamma(0, shape, evaluate=False),
            sampler=sampler,
        )
    law.family = "Gamma", shape, rate
    return law


@family(rate=positive)
def Exponential(rate: Any) -> Law:
    """The density rate·exp(-rate·x) on x ≥ 0.

    >>> Exponential("10/9").mean()
    9/10
    """
    return gamma_law(S.One, rate)


@family(shape=count(1), rate=positive)
def Erlang(shape: Any, rate: Any) -> Law:
    """The sum of `shape` exponential times.

    >>> Erlang(3, 2).variance()
    3/4
    """
    return gamma_law(shape, rate)


@family(rates=list_of(positive))
def Hypoexponential(rates: Any) -> Law:
    """The sum of exponential times with these rates, which may repeat.

    >>> Hypoexponential([1, 2, 2]).mean()
    2
    """
    total = Measure.discrete([(ZERO, ONE)])
    for rate in rates:
        total *= Measure.erlangs(VARIABLE, element(rate))
    return Kernel(total)


@family(rates=list_of(positive), weights=weights)
def Hyperexponential(rates: Any, weights: Any) -> Law:
    """An exponential time whose rate is drawn with these weights.

    >>> Hyperexponential([1, 2], weights=[0.5, 0.5]).mean()
    3/4
    """
    if len(rates) != len(weights):
        raise ParameterError(f"weights must have {len(rates)} entries, got {len(weights)}")
    return routes.mixture([(w, gamma_law(S.One, rate)) for w, rate in zip(weights, rates)])


@family(("low", "<", "high"), low=real, high=real)
def Uniform(low: Any, high: Any) -> Law:
    """The density 1/(high - low) between low and high.

    >>> Uniform(0, "b").variance()
    b**2/12
    """
    a, b = canonical(element(low)), canonical(element(high))
    step = VARIABLE * (ONE / (b - a))
    measure = Measure({}, {(a, ZERO, ZERO): step, (b, ZERO, ZERO): -step})
    return Kernel(measure, numpy_sampler("uniform", low, high))


@family(
    ("low", "<", "high"),
    ("low", "<=", "mode"),
    ("mode", "<=", "high"),
    low=real,
    mode=real,
    high=real,
)
def Triangular(low: Any, mode: Any, high: Any) -> Law:
    """A density that rises in a line from low to mode, and falls in a line to high.

    >>> Triangular(0, 1, 5).mean()
    2
    """
    a, m, b = (canonical(element(value)) for value in (low, mode, high))
    sides = [
        (end, {(ZERO, ZERO): (VARIABLE - foot) * (2 / ((b - a) * (m - foot)))})
        for foot, end in ((a, m), (b, b))
        if known_sign(m - foot) != 0
    ]
    steps = Steps([a, *(end for end, _ in sides)], [{}, *(terms for _, terms in sides), {}])
    return Kernel(Measure.of_density(steps), numpy_sampler("triangular", low, mode, high))


@family(location=real, scale=positive)
def Laplace(location: Any, scale: Any) -> Law:
    """The density exp(-|x - location|/scale)/(2·scale).

    >>> Laplace(0, 1).kurtosis()
    6
    """
    half = VARIABLE / 2
    standard = Measure({}, collected([((ZERO, -ONE, ZERO), half), ((ZERO, ONE, ZERO), -half)]))
    return Kernel(
        standard.affine(element(scale), element(location)),
        numpy_sampler("laplace", location, scale),
    )
