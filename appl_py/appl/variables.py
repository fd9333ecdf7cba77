"""APPL's random variables, with its order of parameters."""

from typing import Any

import sympy
from sympy import Expr

from appl_py.algebra.distribution import Distribution
from appl_py.appl.aliases import alias
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.inputs import reading
from appl_py.families import continuous, discrete, exact, lifetimes
from appl_py.families.kolmogorov import KolmogorovSmirnov
from appl_py.markov.phasetype import PhaseType
from appl_py.variables.multivariate import MultivariateNormal

_positive = reading.positive


def _growth(base: Any) -> Expr:
    if known_sign((value := _positive(base, "base")) - 1) in (0, -1):
        raise ParameterError(f"base must be above 1, got {short_repr(base)}")
    return sympy.log(value)


def _on_grid(low: Any, high: Any, step: Any) -> Distribution:
    if (size := _positive(step, "step")) == 1:
        return discrete.DiscreteUniform(low, high)
    start, stop = reading.number(low, "low"), reading.number(high, "high")
    return start + size * discrete.DiscreteUniform(
        0, reading.whole((stop - start) / size, "(high - low)/step", 0)
    )


def _pair(mean1: Any, mean2: Any, std1: Any, std2: Any, rho: Any) -> Any:
    s, t, r = _positive(std1, "std1"), _positive(std2, "std2"), reading.number(rho, "rho")
    if known_sign(1 - r * r) == -1:
        raise ParameterError(f"rho must lie in [-1, 1], got {short_repr(rho)}")
    means = [reading.number(mean1, "mean1"), reading.number(mean2, "mean2")]
    return MultivariateNormal(means, [[s * s, r * s * t], [r * s * t, t * t]])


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
ArcSinRV = alias(
    "The arcsine law on (0, 1).", "ArcSinRV()", "ArcSine(0, 1)", lambda: continuous.ArcSine(0, 1)
)
ArcTanRV = alias(
    "A Cauchy variable given that it is positive.",
    "ArcTanRV(2, 3)",
    "ArcTangent(2, 3)",
    lambda rate, centre: lifetimes.ArcTangent(rate, centre),
)
CauchyRV = alias(
    "A Cauchy variable.",
    "CauchyRV(0, 2)",
    "Cauchy(0, 2)",
    lambda location, scale: continuous.Cauchy(location, scale),
)
ChiRV = alias(
    "A chi variable with n degrees of freedom.",
    "ChiRV(3)",
    "Chi(3)",
    lambda n: lifetimes.Chi(_positive(n, "n")),
)
ErrorRV = alias(
    "A density in proportion to exp(-|rate·(x - location)|^shape).",
    "ErrorRV(2, 3, 0)",
    "GeneralizedNormal(0, 1/2, 3)",
    lambda rate, shape, location: continuous.GeneralizedNormal(
        location, 1 / _positive(rate, "rate"), shape
    ),
)
ExponentialPowerRV = alias(
    "The survival function exp(1 - exp(rate·x^shape)).",
    "ExponentialPowerRV(2, 3)",
    "ExponentialPower(2, 3)",
    lambda rate, shape: lifetimes.ExponentialPower(rate, shape),
)
ExtremeValueRV = alias(
    "The survival function exp(-exp(shape·x)/scale).",
    "ExtremeValueRV(2, 3)",
    "ExtremeValue(2, 3)",
    lambda scale, shape: continuous.ExtremeValue(scale, shape),
)
FRV = alias("An F variable.", "FRV(2, 3)", "F(2, 3)", lambda df1, df2: lifetimes.F(df1, df2))
GeneralizedParetoRV = alias(
    "The hazard constant + index/(x + scale).",
    "GeneralizedParetoRV(1, 2, 3)",
    "GeneralizedPareto(1, 2, 3)",
    lambda constant, scale, index: lifetimes.GeneralizedPareto(constant, scale, index),
)
GompertzRV = alias(
    "The hazard level·baseˣ, for a base above 1.",
    "GompertzRV(2, 3)",
    "Gompertz(2, log(3))",
    lambda level, base: lifetimes.Gompertz(level, _growth(base)),
)
GumbelRV = alias(
    "The law of a greatest value.",
    "GumbelRV(0, 2)",
    "Gumbel(0, 2)",
    lambda location, scale: continuous.Gumbel(location, scale),
)
HyperbolicSecantRV = alias(
    "The density sech(π·x).",
    "HyperbolicSecantRV()",
    "HyperbolicSecant(0, 1)",
    lambda: continuous.HyperbolicSecant(0, 1),
)
HyperExponentialRV = alias(
    "An exponential time with a random rate. The weights come first.",
    "HyperExponentialRV([0.5, 0.5], [1, 2])",
    "Hyperexponential([1, 2], [1/2, 1/2])",
    lambda weights, rates: exact.Hyperexponential(rates, weights),
)
HypoExponentialRV = alias(
    "The sum of exponential times.",
    "HypoExponentialRV([1, 2])",
    "Hypoexponential([1, 2])",
    lambda rates: exact.Hypoexponential(rates),
)
IDBRV = alias(
    "The hazard start/(1 + decay·x) + slope·x.",
    "IDBRV(1, 2, 3)",
    "IDB(1, 2, 3)",
    lambda start, slope, decay: lifetimes.IDB(start, slope, decay),
)
InverseGaussianRV = alias(
    "An inverse Gaussian time. The shape comes first.",
    "InverseGaussianRV(2, 3)",
    "InverseGaussian(3, 2)",
    lambda shape, mean: lifetimes.InverseGaussian(mean, shape),
)
InvertedGammaRV = alias(
    "The reciprocal of a gamma variable with this shape and scale.",
    "InvertedGammaRV(2, 3)",
    "InverseGamma(2, 1/3)",
    lambda shape, scale: lifetimes.InverseGamma(shape, 1 / _positive(scale, "scale")),
)
KSRV = alias(
    "The Kolmogorov–Smirnov statistic of n values.",
    "KSRV(3)",
    "KolmogorovSmirnov(3)",
    lambda n: KolmogorovSmirnov(n),
)
LaPlaceRV = alias(
    "A Laplace variable. The scale comes first.",
    "LaPlaceRV(2, 3)",
    "Laplace(3, 2)",
    lambda scale, location: exact.Laplace(location, scale),
)
LogGammaRV = alias(
    "The logarithm of a gamma variable. The scale comes first.",
    "LogGammaRV(2, 3)",
    "LogGamma(2, 3)",
    lambda scale, shape: continuous.LogGamma(scale, shape),
)
LogisticRV = alias(
    "The survival function 1/(1 + (rate·eˣ)^shape).",
    "LogisticRV(2, 3)",
    "Logistic(-log(3), 1/2)",
    lambda shape, rate: continuous.Logistic(
        -sympy.log(_positive(rate, "rate")), 1 / _positive(shape, "shape")
    ),
)
LogLogisticRV = alias(
    "The survival function 1/(1 + (rate·x)^shape).",
    "LogLogisticRV(2, 3)",
    "LogLogistic(3, 1/2)",
    lambda rate, shape: lifetimes.LogLogistic(shape, 1 / _positive(rate, "rate")),
)
LogNormalRV = alias(
    "The exponential of a normal variable.",
    "LogNormalRV(0, 2)",
    "LogNormal(0, 2)",
    lambda mu, sigma: lifetimes.LogNormal(mu, sigma),
)
LomaxRV = alias(
    "The survival function (1 + rate·x)^(-index).",
    "LomaxRV(2, 3)",
    "Lomax(1/3, 2)",
    lambda index, rate: lifetimes.Lomax(1 / _positive(rate, "rate"), index),
)
MakehamRV = alias(
    "The hazard constant + level·baseˣ, for a base above 1.",
    "MakehamRV(1, 2, 3)",
    "Makeham(2, log(3), 1)",
    lambda constant, level, base: lifetimes.Makeham(level, _growth(base), constant),
)
MuthRV = alias(
    "The hazard exp(growth·x) - growth.",
    "MuthRV(0.5)",
    "Muth(1/2)",
    lambda growth: lifetimes.Muth(growth),
)
ParetoRV = alias(
    "The survival function (scale/x)^index.",
    "ParetoRV(2, 3)",
    "Pareto(2, 3)",
    lambda scale, index: lifetimes.Pareto(scale, index),
)
RayleighRV = alias(
    "The survival function exp(-(rate·x)²).",
    "RayleighRV(2)",
    "Rayleigh(sqrt(2)/4)",
    lambda rate: lifetimes.Rayleigh(1 / (sympy.sqrt(2) * _positive(rate, "rate"))),
)
StandardCauchyRV = alias(
    "The standard Cauchy variable.",
    "StandardCauchyRV()",
    "Cauchy(0, 1)",
    lambda: continuous.Cauchy(0, 1),
)
StandardNormalRV = alias(
    "The standard normal variable.",
    "StandardNormalRV()",
    "Normal(0, 1)",
    lambda: continuous.Normal(0, 1),
)
StandardTriangularRV = alias(
    "A triangular variable on (0, 1).",
    "StandardTriangularRV(0.5)",
    "Triangular(0, 1/2, 1)",
    lambda mode: exact.Triangular(0, reading.probability(mode, "mode"), 1),
)
StandardUniformRV = alias(
    "The uniform variable on (0, 1).",
    "StandardUniformRV()",
    "Uniform(0, 1)",
    lambda: exact.Uniform(0, 1),
)
TRV = alias(
    "Student's t with n degrees of freedom.",
    "TRV(3)",
    "StudentT(3)",
    lambda n: continuous.StudentT(_positive(n, "n")),
)
PhaseTypeRV = alias(
    "The time until a chain leaves its phases.",
    "PhaseTypeRV([1], [[-2]]).mean()",
    "1/2",
    lambda initial, generator: PhaseType(initial, generator),
)
BenfordRV = alias(
    "The first digit of a number.", "BenfordRV()", "Benford()", lambda: discrete.Benford()
)
ConstantRV = alias(
    "One value.", "ConstantRV(2)", "Constant(2)", lambda value: discrete.Constant(value)
)
HypergeometricRV = alias(
    "The number of marked items among those drawn.",
    "HypergeometricRV(9, 4, 3)",
    "Hypergeometric(9, 4, 3)",
    lambda population, marked, draws: discrete.Hypergeometric(population, marked, draws),
)
NegativeBinomialRV = alias(
    "The number of trials up to the r-th success.",
    "NegativeBinomialRV(2, 0.5)",
    "NegativeBinomial(2, 1/2)",
    lambda r, p: discrete.NegativeBinomial(r, p),
)
UniformDiscreteRV = alias(
    "Equal masses on low, low + step, ..., high.",
    "UniformDiscreteRV(1, 6)",
    "DiscreteUniform(1, 6)",
    lambda low, high, step=1: _on_grid(low, high, step),
)
ZipfRV = alias(
    "Masses in proportion to x^(-index).",
    "ZipfRV(2)",
    "Zipf(2)",
    lambda index: discrete.Zipf(index),
)
BivariateNormalRV = alias(
    "Two normal variables with this correlation.",
    "BivariateNormalRV(0, 1, 2, 3, 0.5)[1].variance()",
    "9",
    lambda mean1, mean2, std1, std2, rho: _pair(mean1, mean2, std1, std2, rho),
)
