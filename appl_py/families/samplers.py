"""NumPy's samplers, each used only for the parameters at which it is right."""

from __future__ import annotations

import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sympy import Expr, S

from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import as_float

_NEARLY_NORMAL = 2.0**26
"""From this variance on, a skewed normal is nearer to a law than a sample can show.

NumPy's rejection tests subtract terms of about this size, and lose their digits further on.
"""
_RARE = 2.0**-26  # a binomial law is within p of Poisson's
_LEAST_DEGREES = 0.1  # under this, the gamma variate in a denominator can underflow
_NORMAL_FLOATS = 1e300


@dataclass(frozen=True)
class NumpySampler:
    """shift + scale·Z^power. A call gives None where it leaves the law to inversion."""

    method: str
    parameters: tuple[Expr, ...]
    power: float
    scale: Any
    shift: Any

    @cached_property
    def trusted(self) -> tuple[float, float]:
        """The sizes between which no value has underflowed or overflowed on the way."""
        reach, scale = _NORMAL_FLOATS ** abs(self.power), abs(as_float(S(self.scale)))
        return max(scale / reach, 1 / _NORMAL_FLOATS), min(scale * reach, _NORMAL_FLOATS)

    @cached_property
    def _floats(self) -> list[float] | None:
        exact = [S(value) for value in (self.scale, self.shift, *self.parameters)]
        floats = [as_float(value) for value in exact]
        sizes = [abs(value) for value, own in zip(floats, exact) if own != 0]
        return floats if all(1 / _NORMAL_FLOATS < size < _NORMAL_FLOATS for size in sizes) else None

    def __call__(self, size: int, rng: Any) -> Any:
        if self._floats is None:
            return None
        scale, shift, *rest = self._floats
        try:
            if self.method in _EXACTLY:
                values = _EXACTLY[self.method](rng, size, *map(S, self.parameters))
            elif self.method in _GUARDED:
                values = _GUARDED[self.method](rng, size, *rest)
            else:
                values = getattr(rng, self.method)(*rest, size=size)
        except (ValueError, OverflowError):  # NumPy's own limits
            return None
        if values is None:
            return None
        return scale * (values if self.power == 1 else values**self.power) + shift


def _skewed(rng: Any, size: int, mean: Any, variance: Any, lean: float) -> Any:
    """Cornish and Fisher's expansion. `lean` is the third cumulant over the second."""
    z = rng.standard_normal(size)
    return mean + (np.sqrt(variance) * z + lean * (z * z - 1) / 6)


def _gamma(rng: Any, size: int, shape: float) -> Any:
    if shape < _NEARLY_NORMAL:
        return rng.standard_gamma(shape, size)
    return _skewed(rng, size, shape, shape, 2)


def _poisson(rng: Any, size: int, mean: Any) -> Any:
    if np.all(large := mean >= _NEARLY_NORMAL):
        return np.rint(_skewed(rng, size, mean, mean, 1))
    values = rng.poisson(np.where(large, 0, mean)[()], size)
    if np.any(large):
        values = values.astype(float)
        values[large] = _poisson(rng, large.sum(), mean[large])
    return values


def _beta(rng: Any, size: int, a: float, b: float) -> Any:
    if max(a, b) < _NEARLY_NORMAL or min(a, b) < 1:
        return rng.beta(a, b, size)
    return 1 / (1 + _gamma(rng, size, b) / _gamma(rng, size, a))


def _f(rng: Any, size: int, top: float, bottom: float) -> Any:
    if min(top, bottom) < _LEAST_DEGREES:
        return None
    return (_gamma(rng, size, top / 2) / top) / (_gamma(rng, size, bottom / 2) / bottom)


def _wald(rng: Any, size: int, mean: float, shape: float) -> Any:
    """Michael, Schucany and Haas's method, from the root in which nothing cancels."""
    y = rng.standard_normal(size) ** 2 * (mean / shape / 2)
    ratio = 1 + y + np.sqrt(y) * np.sqrt(y + 2)
    return np.where(rng.random(size) * (1 + ratio) < 1, mean * ratio, mean / ratio)


def _binomial(rng: Any, size: int, n: Expr, p: Expr) -> Any:
    chance, variance = as_float(p), as_float(n * p * (1 - p))
    if variance >= _NEARLY_NORMAL:
        return np.rint(_skewed(rng, size, as_float(n * p), variance, 1 - 2 * chance))
    if chance > 0.5:
        return as_float(n) - _binomial(rng, size, n, 1 - p)
    if chance < _RARE:
        return _poisson(rng, size, as_float(n * p))
    return rng.binomial(int(n), chance, size)


def _negative_binomial(rng: Any, size: int, r: Expr, p: Expr) -> Any:
    return _poisson(rng, size, _gamma(rng, size, as_float(r)) * as_float((1 - p) / p))


def _integers(rng: Any, size: int, low: Expr, stop: Expr) -> Any:
    if max(abs(low), abs(stop)) < 2**62:
        return rng.integers(int(low), int(stop), size)
    source, ends = random.Random(rng.bytes(32)), (int(low), int(stop))
    return np.array([float(source.randrange(*ends)) for _ in range(size)])


_GUARDED: dict[str, Callable[..., Any]] = {
    "standard_gamma": _gamma,
    "poisson": _poisson,
    "beta": _beta,
    "f": _f,
    "wald": _wald,
    "standard_t": lambda rng, size, df: rng.standard_t(df, size) if df >= _LEAST_DEGREES else None,
}
_EXACTLY: dict[str, Callable[..., Any]] = {
    "binomial": _binomial,
    "negative_binomial": _negative_binomial,
    "integers": _integers,
    "hypergeometric": lambda rng, size, *counts: rng.hypergeometric(*map(int, counts), size),
}
