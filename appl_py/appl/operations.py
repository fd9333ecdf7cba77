"""APPL's procedures on random variables."""

import operator
from functools import partial
from typing import Any

import sympy
from sympy import Expr

from appl_py.algebra.distribution import Distribution, maximum, minimum
from appl_py.algebra.operations.routes import repeated
from appl_py.arithmetic.errors import ApplError, ParameterError, short_repr
from appl_py.arithmetic.inputs import reading
from appl_py.families import discrete


def _rv(value: Any, name: str = "X") -> Distribution:
    if not isinstance(value, Distribution):
        raise ParameterError(
            f"{name} must be a random variable such as ExponentialRV(1), got {short_repr(value)}"
        )
    return value


def _function(g: Any) -> Any:
    """A function as it is, a formula in x, or APPL's [[g1, g2, ...], [a, b, c, ...]]."""
    if isinstance(g, list | tuple):
        parts = [reading.items(part, "g") for part in g]
        if len(parts) != 2 or len(parts[1]) != len(parts[0]) + 1:
            raise ParameterError("g must be [functions, ends], with one more end than functions")
        ends = [reading.number(end, "an end in g", infinite=True) for end in parts[1]]
        pieces = [_function(part) for part in parts[0]]
        return lambda x: sympy.Piecewise(
            *((f(x), (x >= a) & (x <= b)) for f, a, b in zip(pieces, ends, ends[1:]))
        )
    if callable(g) and not getattr(g, "is_Symbol", False):
        return g
    formula = reading.number(g, "g")
    return lambda x: formula.xreplace({s: x for s in formula.free_symbols if s.name == "x"})


def PDF(X: Any, x: Any = "x") -> Any:
    """The density, or the masses if there is none; without a point, as a formula in x.

    >>> from appl_py.appl import ExponentialRV
    >>> PDF(ExponentialRV(1), 2)
    exp(-2)
    """
    return X.pdf(x) if _rv(X)._law.has_density else X.pmf(x)


def CDF(X: Any, x: Any = "x") -> Any:
    """P(X ≤ x).

    >>> from appl_py.appl import ExponentialRV
    >>> CDF(ExponentialRV(1), 2)
    1 - exp(-2)
    """
    return _rv(X).cdf(x)


def SF(X: Any, x: Any = "x") -> Any:
    """P(X > x).

    >>> from appl_py.appl import ExponentialRV
    >>> SF(ExponentialRV(1), 2)
    exp(-2)
    """
    return _rv(X).sf(x)


def HF(X: Any, x: Any = "x") -> Any:
    """The hazard function.

    >>> from appl_py.appl import ExponentialRV
    >>> HF(ExponentialRV(1), 2)
    1
    """
    return _rv(X).hazard(x)


def CHF(X: Any, x: Any = "x") -> Any:
    """The cumulative hazard function.

    >>> from appl_py.appl import ExponentialRV
    >>> CHF(ExponentialRV(1), 2)
    2
    """
    return _rv(X).cumulative_hazard(x)


def IDF(X: Any, p: Any = "x") -> Any:
    """The quantile function.

    >>> from appl_py.appl import ExponentialRV
    >>> IDF(ExponentialRV(1), 0.5)
    log(2)
    """
    return _rv(X).quantile(p)


def Mean(X: Any) -> Expr:
    """The mean.

    >>> from appl_py.appl import ExponentialRV
    >>> Mean(ExponentialRV(1))
    1
    """
    return _rv(X).mean()


def Variance(X: Any) -> Expr:
    """The variance.

    >>> from appl_py.appl import ExponentialRV
    >>> Variance(ExponentialRV(1))
    1
    """
    return _rv(X).variance()


def Skewness(X: Any) -> Expr:
    """The skewness.

    >>> from appl_py.appl import ExponentialRV
    >>> Skewness(ExponentialRV(1))
    2
    """
    return _rv(X).skewness()


def Kurtosis(X: Any) -> Expr:
    """The kurtosis, which is 3 for a normal variable.

    >>> from appl_py.appl import ExponentialRV
    >>> Kurtosis(ExponentialRV(1))
    9
    """
    return _rv(X).kurtosis()


def CoefOfVar(X: Any) -> Expr:
    """The standard deviation over the mean.

    >>> from appl_py.appl import ErlangRV
    >>> CoefOfVar(ErlangRV(1, 4))
    1/2
    """
    if (mean := Mean(X)) == 0:
        raise ApplError("the coefficient of variation is undefined: the mean is 0")
    return X.std() / mean


def ExpectedValue(X: Any, g: Any = "x") -> Expr:
    """The mean of g(X).

    >>> from appl_py.appl import UniformRV
    >>> ExpectedValue(UniformRV(0, 1), lambda x: x**2)
    1/3
    """
    return _rv(X).expect(_function(g))


def MGF(X: Any, t: Any = "t") -> Expr:
    """The moment generating function.

    >>> from appl_py.appl import ExponentialRV
    >>> MGF(ExponentialRV(1))
    -1/(t - 1)
    """
    return _rv(X).mgf(t)


def Convolution(X: Any, Y: Any) -> Distribution:
    """X + Y.

    >>> from appl_py.appl import UniformRV
    >>> Mean(Convolution(UniformRV(0, 1), UniformRV(0, 1)))
    1
    """
    return _rv(X) + _rv(Y, "Y")


def Product(X: Any, Y: Any) -> Distribution:
    """X·Y.

    >>> from appl_py.appl import UniformRV
    >>> Mean(Product(UniformRV(0, 1), UniformRV(0, 1)))
    1/4
    """
    return _rv(X) * _rv(Y, "Y")


def Maximum(X: Any, Y: Any) -> Distribution:
    """The larger of X and Y.

    >>> from appl_py.appl import UniformRV
    >>> Mean(Maximum(UniformRV(0, 1), UniformRV(0, 1)))
    2/3
    """
    return maximum(_rv(X), _rv(Y, "Y"))


def Minimum(X: Any, Y: Any) -> Distribution:
    """The smaller of X and Y.

    >>> from appl_py.appl import UniformRV
    >>> Mean(Minimum(UniformRV(0, 1), UniformRV(0, 1)))
    1/3
    """
    return minimum(_rv(X), _rv(Y, "Y"))


def ConvolutionIID(X: Any, n: Any) -> Distribution:
    """The sum of n independent copies.

    >>> from appl_py.appl import UniformRV
    >>> Mean(ConvolutionIID(UniformRV(0, 1), 3))
    3/2
    """
    return _rv(X).sum_iid(n)


def ProductIID(X: Any, n: Any) -> Distribution:
    """The product of n independent copies.

    >>> from appl_py.appl import UniformRV
    >>> Mean(ProductIID(UniformRV(0, 1), 3))
    1/8
    """
    return repeated(operator.mul, _rv(X), reading.count(n, "n", 1, "copies"))


def MaximumIID(X: Any, n: Any) -> Distribution:
    """The largest of n independent copies.

    >>> from appl_py.appl import UniformRV
    >>> Mean(MaximumIID(UniformRV(0, 1), 3))
    3/4
    """
    return _rv(X).order_statistic(reading.whole(n, "n"), n)


def MinimumIID(X: Any, n: Any) -> Distribution:
    """The smallest of n independent copies.

    >>> from appl_py.appl import UniformRV
    >>> Mean(MinimumIID(UniformRV(0, 1), 3))
    1/4
    """
    return _rv(X).order_statistic(1, n)


def OrderStat(X: Any, n: Any, r: Any) -> Distribution:
    """The r-th smallest of n independent copies.

    >>> from appl_py.appl import UniformRV
    >>> Mean(OrderStat(UniformRV(0, 1), 4, 2))
    2/5
    """
    return _rv(X).order_statistic(r, n)


def Mixture(weights: Any, rvs: Any) -> Distribution:
    """One of the variables, chosen with these weights.

    >>> from appl_py.appl import ExponentialRV, UniformRV
    >>> Mean(Mixture([0.5, 0.5], [ExponentialRV(1), UniformRV(0, 1)]))
    3/4
    """
    return discrete.Mixture(reading.vector(rvs, "rvs", _rv), weights)


def Truncate(X: Any, interval: Any) -> Distribution:
    """X given that it lies in [low, high].

    >>> from appl_py.appl import UniformRV
    >>> Mean(Truncate(UniformRV(0, 1), [0.5, 1]))
    3/4
    """
    if (
        len(ends := reading.vector(interval, "interval", partial(reading.number, infinite=True)))
        != 2
    ):
        raise ParameterError(f"interval must be [low, high], got {short_repr(interval)}")
    return _rv(X).truncate(*ends)


def Transform(X: Any, g: Any) -> Distribution:
    """g(X), for a function, a formula in x, or APPL's list of pieces and their ends.

    >>> from appl_py.appl import UniformRV
    >>> Mean(Transform(UniformRV(0, 1), [[lambda x: x**2], [0, 1]]))
    1/3
    """
    return _rv(X).transform(_function(g))
