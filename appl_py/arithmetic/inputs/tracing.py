"""A function written with NumPy's functions, as a formula. Importing this module loads NumPy."""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import sympy
from numpy.lib.mixins import NDArrayOperatorsMixin
from sympy import Expr

from appl_py.arithmetic.inputs import reading

_SAME_NAME = "exp log sqrt sin cos tan sinh cosh tanh floor sign"
_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **{name: getattr(sympy, name) for name in _SAME_NAME.split()},
    **{f"arc{name}": getattr(sympy, f"a{name}") for name in ("sin", "cos", "tan", "sinh")},
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "negative": operator.neg,
    "square": lambda x: x**2,
    "log1p": lambda x: sympy.log(1 + x),
    "expm1": lambda x: sympy.exp(x) - 1,
    "log2": lambda x: sympy.log(x, 2),
    "log10": lambda x: sympy.log(x, 10),
    "absolute": sympy.Abs,
    "ceil": sympy.ceiling,
    "remainder": sympy.Mod,
    "maximum": sympy.Max,
    "minimum": sympy.Min,
    "less": sympy.Lt,
    "less_equal": sympy.Le,
    "greater": sympy.Gt,
    "greater_equal": sympy.Ge,
    "equal": sympy.Eq,
    "not_equal": sympy.Ne,
}


class _Traced(NDArrayOperatorsMixin):
    """A formula that NumPy's functions add to. Whatever would look at its value fails."""

    def __init__(self, formula: Any) -> None:
        self.formula = formula

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if method != "__call__" or options or ufunc.__name__ not in _ON_NUMBERS:
            return NotImplemented
        return _Traced(_ON_NUMBERS[ufunc.__name__](*map(_as_number, inputs)))

    def __bool__(self) -> bool:
        raise TypeError("the function branches on its argument")

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise TypeError("the function needs an array")

    def _sympy_(self) -> Any:
        return self.formula


def _as_number(value: Any) -> Expr:
    if not isinstance(value, _Traced):
        return reading.number(value, "a number in the function")
    if isinstance(value.formula, Expr):
        return value.formula
    return sympy.Piecewise((1, value.formula), (0, True))


def traced(function: Callable[[Any], Any]) -> sympy.Lambda | None:
    """The same function in SymPy's terms, or None if it works on numbers alone."""
    x = sympy.Dummy("x", real=True)
    try:
        return sympy.Lambda(x, _as_number(function(_Traced(x))))
    except Exception:  # a fault of its own shows again when it is called on numbers
        return None
