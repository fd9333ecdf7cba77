"""APPL's random variables, with its order of parameters."""

from appl_py.appl.aliases import alias
from appl_py.arithmetic.inputs import reading
from appl_py.families import continuous, discrete, exact, lifetimes

ExponentialRV = alias(
    "An exponential time.",
    "ExponentialRV(2)",
    "Exponential(2)",
    lambda rate: exact.Exponential(rate),
)
ErlangRV = alias(
    "The sum of n exponential times. The rate comes first.",
    "ErlangRV(2, 3)",
    "Erlang(3, 2)",
    lambda rate, n: exact.Erlang(reading.whole(n, "n"), rate),
)
GammaRV = alias(
    "A gamma time. The rate comes first.",
    "GammaRV(2, 3)",
    "Gamma(3, 2)",
    lambda rate, shape: lifetimes.Gamma(shape, rate),
)
WeibullRV = alias(
    "The survival function exp(-(rate·x)^shape).",
    "WeibullRV(2, 3)",
    "Weibull(3, 1/2)",
    lambda rate, shape: lifetimes.Weibull(shape, 1 / reading.positive(rate, "rate")),
)
NormalRV = alias(
    "A normal variable.",
    "NormalRV(0, 2)",
    "Normal(0, 2)",
    lambda mean, std: continuous.Normal(mean, std),
)
UniformRV = alias(
    "A uniform variable.",
    "UniformRV(0, 2)",
    "Uniform(0, 2)",
    lambda low, high: exact.Uniform(low, high),
)
TriangularRV = alias(
    "A triangular variable.",
    "TriangularRV(0, 1, 3)",
    "Triangular(0, 1, 3)",
    lambda low, mode, high: exact.Triangular(low, mode, high),
)
BetaRV = alias("A beta variable.", "BetaRV(2, 3)", "Beta(2, 3)", lambda a, b: continuous.Beta(a, b))
ChiSquareRV = alias(
    "A chi-square variable with n degrees of freedom.",
    "ChiSquareRV(3)",
    "ChiSquare(3)",
    lambda n: lifetimes.ChiSquare(reading.positive(n, "n")),
)
BinomialRV = alias(
    "The number of successes in n trials.",
    "BinomialRV(4, 0.5)",
    "Binomial(4, 1/2)",
    lambda n, p: discrete.Binomial(n, p),
)
BernoulliRV = alias(
    "1 with probability p, and else 0.",
    "BernoulliRV(0.5)",
    "Bernoulli(1/2)",
    lambda p: discrete.Bernoulli(p),
)
GeometricRV = alias(
    "The number of trials up to the first success.",
    "GeometricRV(0.5)",
    "Geometric(1/2)",
    lambda p: discrete.Geometric(p),
)
PoissonRV = alias(
    "A Poisson count.", "PoissonRV(2)", "Poisson(2)", lambda mean: discrete.Poisson(mean)
)
BootstrapRV = alias(
    "Equal mass on each observation.",
    "BootstrapRV([1, 2, 6]).mean()",
    "3",
    lambda data: discrete.Empirical(data),
)
