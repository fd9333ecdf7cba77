"""Formulas on NumPy arrays, with a running bound on the rounding error of each entry.

The bound shows which entries cancelled, and only those are computed again on balls.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import sympy
from flint import arb
from sympy import Expr

from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact import special
from appl_py.arithmetic.lazy import np, scipy
from appl_py.arithmetic.numeric.balls import as_float, on_balls, translate
from appl_py.arithmetic.numeric.precision import working_precision

EPSILON = 2.0**-53
_SMALLEST = 5e-324


class Floats:
    """Values, and bounds on their absolute errors."""

    __slots__ = ("error", "value")

    def __init__(self, value: Any, error: Any = 0.0) -> None:
        self.value, self.error = value, error

    @staticmethod
    def nearest(value: Any, inherited: Any = 0.0) -> Floats:
        """A value that has just been rounded once."""
        return Floats(value, inherited + EPSILON * abs(value) + _SMALLEST)

    def __add__(self, other: Floats) -> Floats:
        return Floats.nearest(self.value + other.value, self.error + other.error)

    def __mul__(self, other: Floats) -> Floats:
        spread = self.error * (abs(other.value) + other.error) + other.error * abs(self.value)
        return Floats.nearest(self.value * other.value, spread)

    def __pow__(self, exponent: Floats | int) -> Floats:
        return _mapped(np.power)(
            self, Floats(float(exponent)) if isinstance(exponent, int) else exponent
        )

    def __rtruediv__(self, one: int) -> Floats:
        return self**-1


def _mapped(function: Callable[..., Any], ulps: int = 4) -> Callable[..., Floats]:
    """A function on Floats: each argument's error is passed on by moving that argument."""

    def apply(*args: Floats) -> Floats:
        values = [arg.value for arg in args]
        result = function(*values)
        error = ulps * EPSILON * abs(result)
        for i, arg in enumerate(args):
            if np.any(arg.error):
                moved = function(*values[:i], arg.value + 4 * arg.error, *values[i + 1 :])
                error = error + abs(moved - result) / 2
        return Floats.nearest(result, error)

    return apply


@lru_cache(maxsize=1)
def _functions() -> dict[Any, Callable[..., Floats]]:
    plain = "exp log sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
    table = {getattr(sympy, name): _mapped(getattr(np, name)) for name in plain.split()}
    table[sympy.Abs] = _mapped(np.abs)
    names = {
        sympy.erf: "erf",
        sympy.erfc: "erfc",
        sympy.erfinv: "erfinv",
        sympy.erfcinv: "erfcinv",
        sympy.gamma: "gamma",
        sympy.besselk: "kv",
        special.GammaBelow: "gammainc",
        special.GammaAbove: "gammaincc",
        special.BetaBelow: "betainc",
    }
    for function, name in names.items():
        table[function] = _mapped(lambda *a, name=name: getattr(scipy.special, name)(*a), 1024)
    return table


def _unknown(node: Any, walk: Any) -> Any:
    raise NoClosedFormError(f"{node.func} has no form on arrays")


@lru_cache(maxsize=512)
def on_floats(expr: Expr) -> Callable[[Any], Floats]:
    """A formula in X as a function of an array."""
    function = translate(expr, _functions(), _constant, _unknown)

    def evaluate(x: Any) -> Floats:
        with np.errstate(all="ignore"):
            result = function(Floats(x))
        return Floats(result.value + np.zeros(x.shape), result.error + np.zeros(x.shape))

    return evaluate


def _constant(expr: Expr) -> Floats:
    value = np.float64(as_float(expr))
    exact = expr.is_Rational and np.isfinite(value) and sympy.Rational(float(value)) == expr
    return Floats(value) if exact else Floats.nearest(value)


def mapped_floats(expr: Expr, x: Any) -> Any:
    """A formula in X on an array of samples, where rounding does not matter."""
    steps: dict[Any, Any] = {
        sympy.floor: np.floor,
        sympy.ceiling: np.ceil,
        sympy.sign: np.sign,
        sympy.frac: lambda v: v % 1,
        sympy.Mod: np.mod,
        sympy.Max: lambda *v: reduce(np.maximum, v),
        sympy.Min: lambda *v: reduce(np.minimum, v),
    }
    table = {**_functions(), **{kind: _mapped(function) for kind, function in steps.items()}}
    try:
        with np.errstate(all="ignore"):
            return translate(expr, table, _constant, _unknown)(Floats(x)).value + np.zeros(x.shape)
    except NoClosedFormError:
        values, places = np.unique(x, return_inverse=True)
        with working_precision(96):
            function = on_balls(expr)
            return np.array([float(function(arb(value))) for value in values.tolist()])[places]
