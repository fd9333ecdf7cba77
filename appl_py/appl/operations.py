"""APPL's procedures on random variables."""

import operator
from functools import partial
from typing import Any

import sympy
from sympy import Expr

from appl_py.algebra.distribution import Distribution, maximum, minimum
from appl_py.algebra.operations.routes import repeated
from appl_py.appl.aliases import alias, random_variable
from appl_py.arithmetic.errors import ApplError, ParameterError, short_repr
from appl_py.arithmetic.inputs import reading
from appl_py.families import discrete
from appl_py.output.letters import DefaultLetter

_X, _T = DefaultLetter("x"), DefaultLetter("t")


def function_of(g: Any) -> Any:
    """A function as it is, a formula in x, or APPL's [[g1, g2, ...], [a, b, c, ...]]."""
    if isinstance(g, list | tuple):
        parts = [reading.items(part, "g") for part in g]
        if len(parts) != 2 or len(parts[1]) != len(parts[0]) + 1:
            raise ParameterError("g must be [functions, ends], with one more end than functions")
        ends = [reading.number(end, "an end in g", infinite=True) for end in parts[1]]
        pieces = [function_of(part) for part in parts[0]]
        return lambda x: sympy.Piecewise(
            *((f(x), (x >= a) & (x <= b)) for f, a, b in zip(pieces, ends, ends[1:]))
        )
    if callable(g) and not getattr(g, "is_Symbol", False):
        return g
    formula = reading.number(g, "g")
    return lambda x: formula.xreplace({s: x for s in formula.free_symbols if s.name == "x"})


def CoefOfVar(X: Any) -> Expr:
    """The standard deviation over the mean.

    >>> from appl_py.appl import ErlangRV
    >>> CoefOfVar(ErlangRV(1, 4))
    1/2
    """
    if (mean := Mean(X)) == 0:
        raise ApplError("the coefficient of variation is undefined: the mean is 0")
    return X.std() / mean


def Truncate(X: Any, interval: Any, high: Any = None) -> Distribution:
    """X given that it lies in [low, high]. The ends may also be two arguments.

    >>> from appl_py.appl import UniformRV
    >>> Mean(Truncate(UniformRV(0, 1), [0.5, 1]))
    3/4
    """
    return random_variable(X).truncate(*_interval(interval, high))


def _interval(interval: Any, high: Any) -> list[Expr]:
    if high is not None:
        high = reading.number(high, "high", infinite=True)
        return [
            reading.number(interval, "interval, which is the low end beside high,", infinite=True),
            high,
        ]
    ends = reading.vector(interval, "interval", partial(reading.number, infinite=True))
    if len(ends) != 2:
        raise ParameterError(f"interval must be [low, high], got {short_repr(interval)}")
    return ends


PDF = alias(
    "The density, or the masses if there is none; without a point, as a formula in x.",
    "PDF(ExponentialRV(1), 2)",
    "exp(-2)",
    lambda X, x=_X: X.pdf(x) if X._law.has_density else X.pmf(x),
)
CDF = alias("P(X ≤ x).", "CDF(ExponentialRV(1), 2)", "1 - exp(-2)", lambda X, x=_X: X.cdf(x))
SF = alias("P(X > x).", "SF(ExponentialRV(1), 2)", "exp(-2)", lambda X, x=_X: X.sf(x))
HF = alias("The hazard function.", "HF(ExponentialRV(1), 2)", "1", lambda X, x=_X: X.hazard(x))
CHF = alias(
    "The cumulative hazard.",
    "CHF(ExponentialRV(1), 2)",
    "2",
    lambda X, x=_X: X.cumulative_hazard(x),
)
IDF = alias(
    "The quantile function.", "IDF(ExponentialRV(1), 0.5)", "log(2)", lambda X, p=_X: X.quantile(p)
)
Mean = alias("The mean.", "Mean(ExponentialRV(1))", "1", lambda X: X.mean())
Variance = alias("The variance.", "Variance(ExponentialRV(1))", "1", lambda X: X.variance())
Skewness = alias("The skewness.", "Skewness(ExponentialRV(1))", "2", lambda X: X.skewness())
Kurtosis = alias(
    "The kurtosis, which is 3 for a normal variable.",
    "Kurtosis(ExponentialRV(1))",
    "9",
    lambda X: X.kurtosis(),
)
ExpectedValue = alias(
    "The mean of g(X).",
    "ExpectedValue(UniformRV(0, 1), lambda x: x**2)",
    "1/3",
    lambda X, g="x": X.expect(function_of(g)),
)
MGF = alias(
    "The moment generating function.",
    "MGF(ExponentialRV(1))",
    "Piecewise((-1/(t - 1), t < 1), (oo, True))",
    lambda X, t=_T: X.mgf(t),
)
Convolution = alias(
    "X + Y.", "Convolution(UniformRV(0, 1), UniformRV(0, 1)).mean()", "1", lambda X, Y: X + Y
)
Product = alias(
    "X·Y.", "Product(UniformRV(0, 1), UniformRV(0, 1)).mean()", "1/4", lambda X, Y: X * Y
)


def Maximum(X: Any, Y: Any = None, *more: Any) -> Distribution:
    """The largest of any number of variables.

    >>> from appl_py.appl import UniformRV
    >>> Maximum(UniformRV(0, 1), UniformRV(0, 1), UniformRV(0, 1)).mean()
    3/4
    """
    return maximum(*_variables(X, Y, more))


def Minimum(X: Any, Y: Any = None, *more: Any) -> Distribution:
    """The smallest of any number of variables.

    >>> from appl_py.appl import UniformRV
    >>> Minimum(UniformRV(0, 1), UniformRV(0, 1)).mean()
    1/3
    """
    return minimum(*_variables(X, Y, more))


def _variables(X: Any, Y: Any, more: tuple[Any, ...]) -> list[Distribution]:
    given = [random_variable(X), *([] if Y is None else [random_variable(Y, "Y")])]
    return given + [random_variable(value, f"variable {i}") for i, value in enumerate(more, 3)]


def _replacing(replace: Any) -> bool:
    return reading.choice(replace, "replace", ("w", "wo")) == "w"


ConvolutionIID = alias(
    "The sum of n independent copies.",
    "ConvolutionIID(UniformRV(0, 1), 3).mean()",
    "3/2",
    lambda X, n: X.sum_iid(n),
)
ProductIID = alias(
    "The product of n independent copies.",
    "ProductIID(UniformRV(0, 1), 3).mean()",
    "1/8",
    lambda X, n: repeated(operator.mul, X, reading.count(n, "n", 1, "copies")),
)
MaximumIID = alias(
    "The largest of n independent copies.",
    "MaximumIID(UniformRV(0, 1), 3).mean()",
    "3/4",
    lambda X, n: X.order_statistic(reading.whole(n, "n"), n),
)
MinimumIID = alias(
    "The smallest of n independent copies.",
    "MinimumIID(UniformRV(0, 1), 3).mean()",
    "1/4",
    lambda X, n: X.order_statistic(1, n),
)
OrderStat = alias(
    'The r-th smallest of n draws, with replacement ("w") or without ("wo").',
    "OrderStat(UniformRV(0, 1), 4, 2).mean()",
    "2/5",
    lambda X, n, r, replace="w": X.order_statistic(r, n, replace=_replacing(replace)),
)
RangeStat = alias(
    'The largest less the smallest of n draws, with replacement ("w") or without ("wo").',
    "RangeStat(UniformRV(0, 1), 4).mean()",
    "3/5",
    lambda X, n, replace="w": X.range_iid(n, replace=_replacing(replace)),
)
Entropy = alias("The entropy in nats.", "Entropy(ExponentialRV(1))", "1", lambda X: X.entropy())
Pow = alias(
    "X to the power n.",
    "Pow(UniformRV(0, 1), 2).mean()",
    "1/3",
    lambda X, n: X ** reading.number(n, "n", positive=True),
)
Sqrt = alias("The square root.", "Sqrt(UniformRV(0, 1)).mean()", "2/3", lambda X: X**sympy.S.Half)
PlotDist = alias(
    "Draw the density or the masses, between the ends of an interval if one is given.",
    "PlotDist(ExponentialRV(1), [0, 3]).get_ylabel()",
    "'pdf'",
    lambda X, interval=None, high=None: X.plot(
        xlim=None if interval is None else _interval(interval, high)
    ),
)
Mixture = alias(
    "One of the variables, chosen with these weights.",
    "Mixture([0.5, 0.5], [ExponentialRV(1), UniformRV(0, 1)]).mean()",
    "3/4",
    lambda weights, rvs: discrete.Mixture(reading.vector(rvs, "rvs", random_variable), weights),
)
Transform = alias(
    "g(X), for a function, a formula in x, or APPL's list of pieces and their ends.",
    "Transform(UniformRV(0, 1), [[lambda x: x**2], [0, 1]]).mean()",
    "1/3",
    lambda X, g: X.transform(function_of(g)),
)
