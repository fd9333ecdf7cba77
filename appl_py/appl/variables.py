"""APPL's random variables, with its order of parameters."""

from typing import Any

from appl_py.algebra.distribution import Distribution
from appl_py.arithmetic.inputs import reading
from appl_py.families import continuous, discrete, exact, lifetimes


def ExponentialRV(rate: Any) -> Distribution:
    """An exponential time.

    >>> ExponentialRV(2)
    Exponential(2)
    """
    return exact.Exponential(rate)


def ErlangRV(rate: Any, n: Any) -> Distribution:
    """The sum of n exponential times. The rate comes first.

    >>> ErlangRV(2, 3)
    Erlang(3, 2)
    """
    return exact.Erlang(reading.whole(n, "n"), rate)


def GammaRV(rate: Any, shape: Any) -> Distribution:
    """A gamma time. The rate comes first.

    >>> GammaRV(2, 3)
    Gamma(3, 2)
    """
    return lifetimes.Gamma(shape, rate)


def WeibullRV(rate: Any, shape: Any) -> Distribution:
    """The survival function exp(-(rate·x)^shape).

    >>> WeibullRV(2, 3)
    Weibull(3, 1/2)
    """
    return lifetimes.Weibull(shape, 1 / reading.positive(rate, "rate"))


def NormalRV(mean: Any, std: Any) -> Distribution:
    """A normal variable.

    >>> NormalRV(0, 2)
    Normal(0, 2)
    """
    return continuous.Normal(mean, std)


def UniformRV(low: Any, high: Any) -> Distribution:
    """A uniform variable.

    >>> UniformRV(0, 2)
    Uniform(0, 2)
    """
    return exact.Uniform(low, high)


def TriangularRV(low: Any, mode: Any, high: Any) -> Distribution:
    """A triangular variable.

    >>> TriangularRV(0, 1, 3)
    Triangular(0, 1, 3)
    """
    return exact.Triangular(low, mode, high)


def BetaRV(a: Any, b: Any) -> Distribution:
    """A beta variable.

    >>> BetaRV(2, 3)
    Beta(2, 3)
    """
    return continuous.Beta(a, b)


def ChiSquareRV(n: Any) -> Distribution:
    """A chi-square variable with n degrees of freedom.

    >>> ChiSquareRV(3)
    ChiSquare(3)
    """
    return lifetimes.ChiSquare(reading.positive(n, "n"))


def BinomialRV(n: Any, p: Any) -> Distribution:
    """The number of successes in n trials.

    >>> BinomialRV(4, 0.5)
    Binomial(4, 1/2)
    """
    return discrete.Binomial(n, p)


def BernoulliRV(p: Any) -> Distribution:
    """1 with probability p, and else 0.

    >>> BernoulliRV(0.5)
    Bernoulli(1/2)
    """
    return discrete.Bernoulli(p)


def GeometricRV(p: Any) -> Distribution:
    """The number of trials up to the first success.

    >>> GeometricRV(0.5)
    Geometric(1/2)
    """
    return discrete.Geometric(p)


def PoissonRV(mean: Any) -> Distribution:
    """A Poisson count.

    >>> PoissonRV(2)
    Poisson(2)
    """
    return discrete.Poisson(mean)


def BootstrapRV(data: Any) -> Distribution:
    """Equal mass on each observation.

    >>> BootstrapRV([1, 2, 6]).mean()
    3
    """
    return discrete.Empirical(data)
