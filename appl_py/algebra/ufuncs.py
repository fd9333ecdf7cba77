"""What NumPy's functions mean for a distribution, by their names."""

import operator
from collections.abc import Callable

import sympy
from sympy import Expr, S, exp, log

_SAME_NAME = "exp log sqrt sin cos tan sinh cosh tanh sign floor"
_INVERSE = "sin cos tan sinh cosh tanh"

UFUNC_FORMULAS: dict[str, Callable[[Expr], Expr]] = {
    **{name: getattr(sympy, name) for name in _SAME_NAME.split()},
    **{f"arc{name}": getattr(sympy, f"a{name}") for name in _INVERSE.split()},
    "absolute": lambda x: abs(x),
    "fabs": lambda x: abs(x),
    "negative": lambda x: -x,
    "positive": lambda x: x,
    "square": lambda x: x**2,
    "reciprocal": lambda x: 1 / x,
    "cbrt": lambda x: sympy.sign(x) * abs(x) ** (S.One / 3),
    "ceil": lambda x: sympy.ceiling(x),
    "exp2": lambda x: 2**x,
    "expm1": lambda x: exp(x) - 1,
    "log1p": lambda x: log(1 + x),
    "log2": lambda x: log(x) / log(2),
    "log10": lambda x: log(x) / log(10),
}
UFUNC_OPERATORS = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "floor_divide": operator.floordiv,
    "remainder": operator.mod,
    "power": operator.pow,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
}
