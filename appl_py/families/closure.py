"""Operations that stay in a family, or lead to another. A rule returns None to pass."""

from typing import Any

import sympy
from sympy import Expr, S, sqrt

from appl_py.algebra.operations.rules import RULES
from appl_py.arithmetic.calculus.signs import known_sign, refined
from appl_py.arithmetic.exact.field import X
from appl_py.families.continuous import Beta, Cauchy, Gumbel, Logistic, Normal
from appl_py.families.discrete import Binomial, NegativeBinomial, Poisson
from appl_py.families.lifetimes import Gamma, InverseGamma, LogNormal, Lomax, Pareto, Weibull
from appl_py.families.members import same


def _size(slope: Expr) -> Expr:
    sign = known_sign(slope)
    return sign * slope if sign else abs(slope)


def _scales(slope: Expr, offset: Expr) -> bool:
    return offset == 0 and known_sign(slope) == 1


def _power(g: Expr) -> Expr | None:
    base, exponent = g.as_base_exp()
    return exponent if base == X and not exponent.has(X) else None


def _normal_map(mean: Expr, std: Expr, g: Expr) -> Any:
    base, exponent = g.as_base_exp()
    if not base.has(X) and known_sign(base) == 1 and not (slope := exponent.diff(X)).has(X):
        factor = sympy.log(base)
        return LogNormal(factor * exponent.xreplace({X: mean}), _size(factor * slope) * std)
    return Gamma(S.Half, 1 / (2 * std**2)) if g == X**2 and mean == 0 else None


def _lognormal_map(mu: Expr, sigma: Expr, g: Expr) -> Any:
    if g == sympy.log(X):
        return Normal(mu, sigma)
    return None if (k := _power(g)) is None else LogNormal(k * mu, _size(k) * sigma)


def _weibull_map(shape: Expr, scale: Expr, g: Expr) -> Any:
    k = _power(g)
    return Weibull(shape / k, scale**k) if k is not None and known_sign(k) == 1 else None


def _uniform_map(low: Expr, high: Expr, g: Expr) -> Any:
    k = _power(g)
    fits = (low, high) == (0, 1) and k is not None and k.free_symbols and known_sign(k) == 1
    return Beta(1 / k, 1) if fits else None  # type: ignore[operator]


def _gamma_map(shape: Expr, rate: Expr, g: Expr) -> Any:
    if g == 1 / X:
        return InverseGamma(shape, rate)
    return _weibull_map(S.One, 1 / rate, g) if shape == 1 else None


_RULES: dict[str, dict[str, Any]] = {
    "Normal": {
        "sum": lambda m, s, n, t: Normal(m + n, refined(sqrt(s**2 + t**2))),
        "affine": lambda m, s, a, b: Normal(a * m + b, _size(a) * s),
        "copies": lambda m, s, n: Normal(n * m, sqrt(n) * s),
        "map": _normal_map,
    },
    "LogNormal": {
        "product": lambda m, s, n, t: LogNormal(m + n, refined(sqrt(s**2 + t**2))),
        "affine": lambda m, s, a, b: LogNormal(m + sympy.log(a), s) if _scales(a, b) else None,
        "map": _lognormal_map,
    },
    "Gamma": {
        "sum": lambda k, r, j, q: Gamma(k + j, r) if same(r, q) else None,
        "affine": lambda k, r, a, b: Gamma(k, r / a) if _scales(a, b) else None,
        "copies": lambda k, r, n: Gamma(n * k, r),
        "rank": lambda k, r, rank, n: Gamma(1, n * r) if k == rank == 1 else None,
        "range": lambda k, r, n: Gamma(1, r).order_statistic(n - 1, n - 1) if k == 1 else None,
        "map": _gamma_map,
    },
    "Cauchy": {
        "sum": lambda m, s, n, t: Cauchy(m + n, s + t),
        "affine": lambda m, s, a, b: Cauchy(a * m + b, _size(a) * s),
        "copies": lambda m, s, n: Cauchy(n * m, n * s),
        "map": lambda m, s, g: Cauchy(m / (m**2 + s**2), s / (m**2 + s**2)) if g == 1 / X else None,
    },
    "Uniform": {
        "rank": lambda a, b, r, n: a + (b - a) * Beta(r, n - r + 1),
        "range": lambda a, b, n: (b - a) * Beta(n - 1, 2),
        "map": _uniform_map,
    },
    "Beta": {
        "affine": lambda a, b, slope, offset: Beta(b, a) if (slope, offset) == (-1, 1) else None,
        "rank": lambda a, b, r, n: Beta(a * n, 1) if b == 1 and r == n else None,
    },
    "Logistic": {"affine": lambda m, s, a, b: Logistic(a * m + b, _size(a) * s)},
    "Weibull": {
        "affine": lambda k, s, a, b: Weibull(k, a * s) if _scales(a, b) else None,
        "rank": lambda k, s, r, n: (
            Weibull(k, s / n ** (1 / k)) if r == 1 and not n.is_number else None
        ),
        "map": _weibull_map,
    },
    "Pareto": {
        "affine": lambda s, k, a, b: Pareto(a * s, k) if _scales(a, b) else None,
        "rank": lambda s, k, r, n: Pareto(s, n * k) if r == 1 else None,
    },
    "Lomax": {"rank": lambda s, k, r, n: Lomax(s, n * k) if r == 1 else None},
    "Gumbel": {"rank": lambda m, s, r, n: Gumbel(m + s * sympy.log(n), s) if r == n else None},
    "Poisson": {"sum": lambda m, n: Poisson(m + n), "copies": lambda m, n: Poisson(m * n)},
    "Binomial": {
        "sum": lambda m, p, n, q: Binomial(m + n, p) if same(p, q) else None,
        "copies": lambda m, p, n: Binomial(m * n, p),
    },
    "NegativeBinomial": {
        "sum": lambda r, p, s, q: NegativeBinomial(r + s, p) if same(p, q) else None,
        "copies": lambda r, p, n: NegativeBinomial(r * n, p),
    },
}

RULES.update(_RULES)
