"""What NumPy's functions mean for a distribution, by their names."""

import operator

import sympy
from sympy import S, exp, log

from appl_py.arithmetic.exact.field import X

_SAME_NAME = "exp log sqrt sin cos tan sinh cosh tanh sign floor"
_INVERSE = "sin cos tan sinh cosh tanh"

UFUNC_FORMULAS = {
    **{name: getattr(sympy, name)(X) for name in _SAME_NAME.split()},
    **{f"arc{name}": getattr(sympy, f"a{name}")(X) for name in _INVERSE.split()},
    "absolute": abs(X),
    "fabs": abs(X),
    "negative": -X,
    "positive": X,
    "square": X**2,
    "reciprocal": 1 / X,
    "cbrt": sympy.sign(X) * abs(X) ** (S.One / 3),
    "ceil": sympy.ceiling(X),
    "exp2": 2**X,
    "expm1": exp(X) - 1,
    "log1p": log(1 + X),
    "log2": log(X) / log(2),
    "log10": log(X) / log(10),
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
