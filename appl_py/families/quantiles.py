"""The families' quantiles at a probability X, for arrays."""

import sympy
from sympy import Expr, exp, log, pi, sqrt

from appl_py.algebra.evaluation.bulk import QUANTILES
from appl_py.arithmetic.exact.field import X


def _normal(mean: Expr, std: Expr) -> Expr:
    return mean - std * sqrt(2) * sympy.erfcinv(2 * X, evaluate=False)


def _geometric(p: Expr) -> Expr:
    return sympy.ceiling(log(1 - X) / log(1 - p), evaluate=False)


QUANTILES.update(
    Normal=_normal,
    LogNormal=lambda mu, sigma: exp(_normal(mu, sigma), evaluate=False),
    Cauchy=lambda location, scale: location - scale / sympy.tan(pi * X, evaluate=False),
    Logistic=lambda location, scale: location + scale * log(X / (1 - X), evaluate=False),
    Gumbel=lambda location, scale: location - scale * log(-log(X), evaluate=False),
    Laplace=lambda mean, scale: (mean + scale * log(2 * X), mean - scale * log(2 - 2 * X)),
    Uniform=lambda low, high: low + (high - low) * X,
    ArcSine=lambda low, high: low + (high - low) * sympy.sin(pi * X / 2, evaluate=False) ** 2,
    Gamma=lambda shape, rate: -log(1 - X) / rate if shape == 1 else None,
    NegativeBinomial=lambda r, p: _geometric(p) if r == 1 and p != 1 else None,
    Weibull=lambda shape, scale: scale * (-log(1 - X)) ** (1 / shape),
    Pareto=lambda scale, index: scale * (1 - X) ** (-1 / index),
    Lomax=lambda scale, index: scale * ((1 - X) ** (-1 / index) - 1),
    LogLogistic=lambda shape, scale: scale * (X / (1 - X)) ** (1 / shape),
)
