"""Formulas on NumPy arrays, with a running bound on the rounding error of each entry.

The bound shows which entries cancelled, and only those are computed again on balls.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any

import sympy
from sympy import Expr

from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact import special
from appl_py.arithmetic.lazy import np, scipy
from appl_py.arithmetic.numeric import routines
from appl_py.arithmetic.numeric.balls import as_float, translate

EPSILON = 2.0**-53
_SMALLEST = 5e-324
_IN_NUMPY = "exp log asin acos atan sinh cosh tanh asinh acosh atanh".split()  # noqa: SIM905
_WAVES = ("sin", "cos", "tan")
_IN_SCIPY = {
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


class Floats:
    """Values, and bounds on their absolute errors."""

    __slots__ = ("error", "value")

    def __init__(self, value: Any, error: Any = 0.0) -> None:
        self.value, self.error = value, error

    @staticmethod
    def nearest(value: Any, inherited: Any = 0.0) -> Floats:
        """A value that has just been rounded once."""
        return Floats(value, inherited + EPSILON * abs(value) + _SMALLEST)

    def __getitem__(self, places: Any) -> Floats:
        return Floats(self.value[places], self.error[places])

    def __setitem__(self, places: Any, other: Floats) -> None:
        self.value[places], self.error[places] = other.value, other.error

    def __neg__(self) -> Floats:
        return Floats(-self.value, self.error)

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


def _mapped(function: Callable[..., Any], own_error: Any = None) -> Callable[..., Floats]:
    """A function on Floats: each argument's error is passed on by moving that argument."""

    def apply(*args: Floats) -> Floats:
        values = [arg.value for arg in args]
        result = function(*values)
        error = own_error(result, *values) if own_error else 4 * EPSILON * abs(result)
        for i, arg in enumerate(args):
            if np.any(arg.error):
                moved = function(*values[:i], arg.value + 4 * arg.error, *values[i + 1 :])
                error = error + abs(moved - result) / 2
        return Floats.nearest(result, error)

    return apply


def _of_scipy(name: str) -> Callable[..., Floats]:
    def apply(*args: Floats) -> Floats:
        with scipy.special.errstate(all="ignore"):
            return _mapped(getattr(scipy.special, name), routines.ERRORS[name])(*args)

    return apply


def _wave(function: Callable[..., Any]) -> Callable[[Floats], Floats]:
    """A periodic function, which a long move could bring back to where it was."""
    return lambda x: _mapped(function)(Floats(x.value, np.where(x.error < 0.01, x.error, np.inf)))


@lru_cache(maxsize=1)
def _functions() -> dict[Any, Callable[..., Floats]]:
    table = {getattr(sympy, name): _mapped(getattr(np, name)) for name in _IN_NUMPY}
    table |= {getattr(sympy, name): _wave(getattr(np, name)) for name in _WAVES}
    table[sympy.Abs] = lambda x: Floats(abs(x.value), x.error)
    return table | {function: _of_scipy(name) for function, name in _IN_SCIPY.items()}


def _unknown(node: Any, walk: Any) -> Any:
    raise NoClosedFormError(f"{node.func} has no form on arrays")


def _evaluated(function: Callable[[Floats], Floats], x: Floats) -> Floats:
    with np.errstate(all="ignore"):
        result, zeros = function(x), np.zeros(x.value.shape)
        return Floats(result.value + zeros, result.error + zeros)


@lru_cache(maxsize=512)
def on_floats(expr: Expr) -> Callable[..., Floats]:
    """A formula in X as a function of an array, and of the relative error of its entries."""
    function = translate(expr, _functions(), nearest_float, _unknown)
    return lambda x, doubt=0.0: _evaluated(function, Floats(x, doubt and doubt * abs(x)))


def bare_functions() -> dict[Any, Any]:
    """SymPy's functions on arrays of plain floats."""
    table = {getattr(sympy, name): getattr(np, name) for name in (*_IN_NUMPY, *_WAVES)}
    table |= {function: getattr(scipy.special, name) for function, name in _IN_SCIPY.items()}
    return table | {sympy.Abs: abs}


@lru_cache(maxsize=512)
def on_bare_floats(expr: Expr) -> Callable[[Any], Any]:
    """The same steps without their errors, for points where those are known to be small."""
    return translate(expr, bare_functions(), lambda c: nearest_float(c).value, _unknown)


@lru_cache(maxsize=2048)
def nearest_float(expr: Expr) -> Floats:
    """An exact number, with the error of its rounding."""
    value = np.float64(as_float(expr))
    exact = expr.is_Rational and np.isfinite(value) and sympy.Rational(float(value)) == expr
    with np.errstate(all="ignore"):
        return Floats(value) if exact else Floats.nearest(value)


def _step(function: Callable[[Any], Any]) -> Callable[[Floats], Floats]:
    """A rising step function, which is exact unless a step lies within the error."""

    def apply(x: Floats) -> Floats:
        sure = function(x.value - 2 * x.error) == function(x.value + 2 * x.error)
        return Floats(function(x.value), np.where(sure, 0.0, np.inf))

    return apply


def _picked(pick: Callable[[Any, Any], Any]) -> Callable[..., Floats]:
    def of_two(a: Floats, b: Floats) -> Floats:
        value, apart = pick(a.value, b.value), abs(a.value - b.value) > a.error + b.error
        own = np.where(value == a.value, a.error, b.error)
        return Floats(value, np.where(apart, own, a.error + b.error))

    return lambda *args: reduce(of_two, args)


def _cases(node: Any, walk: Any) -> Callable[[Floats], Floats]:
    """A Piecewise. A condition is 1 or 0, with an infinite error where it cannot be told."""
    if not isinstance(node, sympy.Piecewise):
        return _unknown(node, walk)
    cases = [(walk(value), holds != sympy.true and walk(holds)) for value, holds in node.args]

    def apply(x: Floats) -> Floats:
        result = Floats(np.nan, np.inf)
        for value, holds in reversed(cases):
            own, flag = value(x), holds(x) if holds else Floats(1.0)
            error = np.where(flag.value, own.error, result.error) + flag.error
            result = Floats(np.where(flag.value, own.value, result.value), error)
        return result

    return apply


@lru_cache(maxsize=1)
def _jumping_functions() -> dict[Any, Callable[..., Floats]]:
    floor = _step(np.floor)

    def relation(holds: Callable[[Any, Any], Any]) -> Callable[[Floats, Floats], Floats]:
        def apply(a: Floats, b: Floats) -> Floats:
            sure = abs(a.value - b.value) >= 2 * (a.error + b.error)
            return Floats(1.0 * holds(a.value, b.value), np.where(sure, 0.0, np.inf))

        return apply

    larger, smaller = _picked(np.maximum), _picked(np.minimum)
    relations = {"Lt": np.less, "Le": np.less_equal, "Gt": np.greater, "Ge": np.greater_equal}
    relations |= {"Eq": np.equal, "Ne": np.not_equal}
    return {
        **_functions(),
        **{getattr(sympy, name): relation(holds) for name, holds in relations.items()},
        sympy.floor: floor,
        sympy.ceiling: _step(np.ceil),
        sympy.sign: _step(np.sign),
        sympy.frac: lambda x: x + -floor(x),
        sympy.Mod: lambda x, m: x + -(m * floor(x * m**-1)),
        sympy.Max: larger,
        sympy.Min: smaller,
        sympy.Or: larger,
        sympy.And: smaller,
    }


def on_several_arrays(expr: Expr) -> Callable[[Any], Floats]:
    """A formula, which may jump, as a function of a dict that gives each of its symbols values."""
    return translate(expr, _jumping_functions(), nearest_float, _cases, several=True)


def through_map(expr: Expr, x: Floats) -> Floats:
    """A formula in X, which may jump, on values with errors. NaN marks what it cannot give."""
    try:
        return _evaluated(translate(expr, _jumping_functions(), nearest_float, _cases), x)
    except NoClosedFormError:
        return Floats(np.full(x.value.shape, np.nan), np.full(x.value.shape, np.inf))
