"""Values to call users' functions on: exact, and yet at home in ordinary Python.

SymPy's numbers would not do: `Rational(1, 2) == 0.5` is false, and `int(k > 3)` an error.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import sympy
from sympy import Expr

from appl_py.arithmetic.inputs import reading


class _Whole(int):
    pass


class _Part(Fraction):
    def __hash__(self) -> int:  # type: ignore[override]
        """That of the float, where a user would type this number as a decimal."""
        exact = Fraction(self.numerator, self.denominator)
        return hash(float(exact) if 10**12 % self.denominator == 0 else exact)


def plain_number(value: Expr) -> Any:
    """An int or a Fraction whose arithmetic stays exact, and which reads floats as meant."""
    return _wrapped(Fraction(value.p, value.q)) if value.is_Rational else value


def _wrapped(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | Fraction):
        return value
    return _Whole(value) if value.denominator == 1 else _Part(value)


def is_rounded(value: Any) -> bool:
    """Whether a value is or holds a float that no short decimal or simple fraction explains."""
    if isinstance(value, sympy.Basic):
        return any(is_rounded(float(f)) for f in value.atoms(sympy.Float))
    if not isinstance(value, float) or not math.isfinite(value):
        return False
    return len(f"{abs(value):.14e}".partition("e")[0].strip("0")) > 13 and (
        reading.number(value, "a value").q > 10**6
    )


def _power(base: Fraction, exponent: Fraction) -> Any:
    if exponent.denominator == 1:
        return base ** int(exponent)
    return sympy.Rational(base) ** sympy.Rational(exponent)


def _method(operation: Callable[[Any, Any], Any], reflected: bool) -> Callable[..., Any]:
    def apply(self: Any, other: Any, *modulus: Any) -> Any:
        own = Fraction(int(self.numerator), int(self.denominator))
        if modulus:
            return pow(int(own), other, *modulus)
        if isinstance(other, float) and (is_rounded(other) or not math.isfinite(other)):
            pair = float(own), other
            plain = operator.pow if operation is _power else operation
            return plain(*pair[:: -1 if reflected else 1])
        if isinstance(other, float):
            other = reading.number(other, "a value")
        if not isinstance(other, int | Fraction | sympy.Rational):
            return NotImplemented
        other = Fraction(int(other.numerator), int(other.denominator))
        return _wrapped(operation(other, own) if reflected else operation(own, other))

    return apply


for _kind in (_Whole, _Part):
    for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow"):
        _operation = _power if _name == "pow" else getattr(operator, _name)
        setattr(_kind, f"__{_name}__", _method(_operation, False))
        setattr(_kind, f"__r{_name}__", _method(_operation, True))
    for _name in ("eq", "ne", "lt", "le", "gt", "ge"):
        setattr(_kind, f"__{_name}__", _method(getattr(operator, _name), False))
    _kind.__neg__ = lambda self: 0 - self  # type: ignore[method-assign, assignment]
    _kind.__abs__ = lambda self: max(self, -self)  # type: ignore[method-assign, assignment]
