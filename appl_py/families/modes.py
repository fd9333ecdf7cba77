"""The modes that depend on how parameters compare, or that lie among very many atoms."""

from typing import Any

from sympy import Expr, Max, Piecewise, S, ceiling, sqrt

from appl_py.algebra.evaluation.peaks import MODES
from appl_py.arithmetic.exact.special import Power


def _from_shape(shape: Expr, peak: Any) -> Expr:
    """Of a density on a half-line that falls from 0 unless its shape is above 1."""
    return S.Zero if (shape <= 1) is S.true else Piecewise((peak(), shape > 1), (0, True))


def _beta(a: Expr, b: Expr) -> Expr:
    inner = (a - 1) / (a + b - 2) if a + b != 2 else S.Zero
    return Piecewise((inner, (a > 1) & (b > 1)), (0, (a < 1) | ((a <= 1) & (b >= 1))), (1, True))


MODES.update(
    Gamma=lambda k, rate: _from_shape(k, lambda: (k - 1) / rate),
    Weibull=lambda k, scale: _from_shape(k, lambda: scale * Power((k - 1) / k, 1 / k)),
    LogLogistic=lambda k, scale: _from_shape(k, lambda: scale * Power((k - 1) / (k + 1), 1 / k)),
    Chi=lambda df: _from_shape(df, lambda: sqrt(df - 1)),
    F=lambda m, n: _from_shape(m / 2, lambda: n * (m - 2) / (m * (n + 2))),
    Beta=_beta,
    Triangular=lambda low, mode, high: mode,
    Poisson=lambda mean: Max(ceiling(mean) - 1, 0),
    Binomial=lambda n, p: Max(ceiling((n + 1) * p) - 1, 0),
    NegativeBinomial=lambda r, p: Max(ceiling((r - 1) / p), r),
    DiscreteUniform=lambda low, high: low,
    Zipf=lambda index: S.One,
)
