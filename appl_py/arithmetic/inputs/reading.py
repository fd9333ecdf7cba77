"""Users' numbers, counts, choices and matrices, read exactly and checked."""

import difflib
import math
import numbers
import sys
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

import mpmath
import sympy
from flint import fmpq, fmpz
from sympy import Expr

from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.exact.field import make_printable, simplified, to_sympy
from appl_py.arithmetic.inputs import binary
from appl_py.arithmetic.inputs.arrays import as_doubles
from appl_py.arithmetic.inputs.parser import parse
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits

ROUNDING = sympy.Rational(1, 10**13)
"""How far a sum of floats may miss its target through rounding alone."""

_MPMATH_CONSTANTS = {
    "pi": lambda: sympy.pi,
    "e": lambda: sympy.E,
    "euler": lambda: sympy.EulerGamma,
    "catalan": lambda: sympy.Catalan,
    "phi": lambda: (1 + sympy.sqrt(5)) / 2,
    "ln2": lambda: sympy.log(2),
    "ln10": lambda: sympy.log(10),
    "degree": lambda: sympy.pi / 180,
    "apery": lambda: sympy.zeta(3),
}


def is_array(value: Any) -> bool:
    """Whether a value is a NumPy array, without loading NumPy."""
    return "numpy" in sys.modules and isinstance(value, np.ndarray)


def number(value: Any, name: str, *, infinite: bool = False, positive: bool = False) -> Expr:
    """Any real number or expression, exactly. Names in a string are `positive` or real."""
    if type(value) is int:
        make_printable(value.bit_length())
        return sympy.Integer(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**binary.DOUBLE_BITS:
        return sympy.Integer(int(value))
    result = _convert(value, name, positive)
    if result.is_Rational:
        return result
    if result.is_number and result.is_real is False:  # SymPy tries erfinv near ±1 at two digits
        result = result.replace(_is_plain_erfinv, lambda f: sympy.erfcinv(1 - f.args[0]))
    if result.is_infinite and result.is_extended_real:
        if infinite:
            return result
        raise ParameterError(f"{name} must be finite, got {short_repr(value)}")
    if result.has(sympy.nan, sympy.zoo, sympy.I) or result.is_extended_real is False:
        raise ParameterError(f"{name} must be a real number, got {short_repr(value)}")
    return result


def _is_plain_erfinv(node: Expr) -> bool:
    return node.func is sympy.erfinv and bool(abs(node.args[0].n(50)) < 1)


def _convert(value: Any, name: str, positive: bool) -> Expr:
    if isinstance(value, Expr) and not value.is_Matrix:
        return without_floats(value, name)
    if isinstance(value, str):
        return parse(value, name, positive)
    if is_array(value) and value.ndim == 0:
        return _convert(value[()], name, positive)
    if isinstance(value, fmpq | fmpz):
        return to_sympy(value)
    if isinstance(value, numbers.Rational) and not isinstance(value, bool):
        return to_sympy(fmpq(int(value.numerator), int(value.denominator)))
    if isinstance(value, Decimal):
        return parse(str(value), name) if not value.is_nan() else sympy.nan
    if hasattr(value, "_mpf_"):
        return _constant(value, name) if callable(value) else _from_binary(value._mpf_, None, name)
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        if value != value or abs(value) == math.inf:
            return sympy.Float(float(value))
        if not isinstance(value, float) and isinstance(value, np.floating):
            return _convert(binary.meant_by_numpy(value), name, positive)
        return _convert(binary.meant_by_float(float(value)), name, positive)
    raise ParameterError(
        f"{name} must be a number, a string or a SymPy expression, got {short_repr(value)}"
    )


def without_floats(expr: Any, name: str) -> Any:
    """An expression with each Float replaced by the fraction that its writer meant."""
    if expr.is_Rational or expr.is_Symbol:
        return expr
    floats = expr.atoms(sympy.Float)
    return expr.xreplace({f: _from_binary(f._mpf_, f._prec, name) for f in floats})


def _from_binary(mpf: tuple[int, int, int, int], bits: int | None, name: str) -> Expr:
    """An mpmath or SymPy float of any precision."""
    _, mantissa, exponent, size = mpf
    if not mantissa:
        return sympy.S.Zero if not exponent else sympy.Float._new(mpf, 53)
    limits.check("exponent", f"the exponent in {name}", abs(exponent + size) * 0.3)
    return _convert(binary.meant_by_mpf(mpf, bits), name, False)


def _constant(value: Any, name: str) -> Expr:
    """A constant of mpmath, which has as many digits as it is asked for."""
    for word, exact in _MPMATH_CONSTANTS.items():
        if value.name == getattr(mpmath, word).name:
            return exact()
    if value.name == mpmath.eps.name:
        return sympy.Integer(2) ** value._mpf_[2]
    if value.name.replace("/", "").lstrip("-").isdigit():  # mpmath.fraction
        return parse(value.name, name)
    raise ParameterError(
        f"{name} is {value.name}, which has no exact form here: round it with mpmath.mpf"
    )


def positive(value: Any, name: str) -> Expr:
    """A number above zero, or an expression that may be."""
    result = number(value, name, positive=True)
    if known_sign(result) in (0, -1):
        raise ParameterError(f"{name} must be positive, got {short_repr(value)}")
    return result


def non_negative(value: Any, name: str) -> Expr:
    """A number from zero up, or an expression that may be."""
    result = number(value, name, positive=True)
    if known_sign(result) == -1:
        raise ParameterError(f"{name} must not be negative, got {short_repr(value)}")
    return result


def probability(value: Any, name: str) -> Expr:
    """A number in [0, 1], or an expression that may be."""
    result = number(value, name, positive=True)
    if -1 in (known_sign(result), known_sign(1 - result)):
        raise ParameterError(f"{name} must be a probability in [0, 1], got {short_repr(value)}")
    return result


def summing_to_one(values: list[Expr], name: str) -> list[Expr]:
    """Probabilities, scaled if floats have left their sum a rounding error away from one."""
    total = sympy.Add(*values)
    if total.is_Rational and abs(total - 1) <= ROUNDING:
        return values if total == 1 else [value / total for value in values]
    if known_sign(simplified(total - 1)) != 0:
        raise ParameterError(f"{name} must sum to 1, got a sum of {short_repr(total)}")
    return values


def numeric(value: Expr, name: str) -> Expr:
    """The same value, refused if it holds a symbol."""
    if value.free_symbols:
        raise ParameterError(
            f"{name} must be a number here, got {short_repr(value)}: substitute one"
        )
    return value


def count(value: Any, name: str, least: int = 1, limit: str = "", mend: str = "") -> int:
    """A whole number from `least` up to the named limit."""
    result = number(value, name)
    if not result.is_Integer or result < least:
        raise ParameterError(
            f"{name} must be a whole number from {least} up, got {short_repr(value)}"
        )
    if limit:
        limits.check(limit, name, int(result), mend)
    return int(result)


def whole(value: Any, name: str, least: int = 1) -> Expr:
    """A whole number from `least` up, or an expression that may be one."""
    result = number(value, name, positive=True)
    return result if result.free_symbols else sympy.Integer(count(value, name, least))


def digit_count(value: Any) -> int:
    """A number of significant digits."""
    return count(value, "digits", limit="digits", mend="ask for fewer")


def optional_digits(value: Any) -> int | None:
    """A number of significant digits, or None for an exact value where there is one."""
    return None if value is None else digit_count(value)


def suggestion(word: Any, known: Iterable[str]) -> str:
    """The nearest known word as a question, or else all of them."""
    options = list(known)
    near = difflib.get_close_matches(word.lower(), options, 1) if isinstance(word, str) else []
    return f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(options)}"


def choice(value: Any, name: str, options: Iterable[str]) -> str:
    """One of a few words, in any letter case."""
    known = list(options)
    if isinstance(value, str) and value.strip().lower() in known:
        return value.strip().lower()
    raise ParameterError(f"{name} cannot be {short_repr(value)}: {suggestion(value, known)}")


def wants_floats(dtype: Any) -> bool:
    """Whether `dtype` asks for float64 and not for exact values."""
    if dtype is None:
        return False
    if dtype is float or dtype is np.float64 or (isinstance(dtype, np.dtype) and dtype == "d"):
        return True
    raise ParameterError(f"dtype must be None (exact) or float, got {short_repr(dtype)}")


def items(value: Any, name: str) -> list[Any]:
    """A non-empty sequence, as a list."""
    scalar = is_array(value) and value.ndim == 0
    if scalar or isinstance(value, str | bytes | Mapping) or not hasattr(value, "__iter__"):
        if not hasattr(value, "rows"):
            raise ParameterError(f"{name} must be a list, got {short_repr(value)}")
    elif isinstance(value, range):
        limits.check("terms", f"the length of {name}", (value.stop - value.start) // value.step)
    result = list(value)
    if not result:
        raise ParameterError(f"{name} must not be empty")
    return result


def vector(value: Any, name: str, read: Any = number) -> list[Expr]:
    """A list, a row or a column of numbers."""
    flat = value.ravel() if is_array(value) and value.ndim == 2 and 1 in value.shape else value
    return [read(entry, f"entry {i} of {name}") for i, entry in enumerate(items(flat, name), 1)]


def matrix(value: Any, name: str, shape: Sequence[int | None] = ()) -> list[list[Expr]]:
    """Nested lists, or a NumPy, SymPy or mpmath matrix, as rows. It is square by default."""
    rows = value if is_array(value) or not hasattr(value, "tolist") else value.tolist()
    if isinstance(rows, str | numbers.Number | Expr):
        rows = [[rows]]
    rows = items(np.asarray(rows) if is_array(rows) else rows, name)
    limits.check("phases", f"the order of {name}", len(rows))
    height, width = shape or (len(rows), len(rows))
    if height not in (None, len(rows)):
        raise ParameterError(f"{name} must have {height} rows, got {len(rows)}")
    result = []
    for i, row in enumerate(rows, 1):
        entries = items(row, f"row {i} of {name}")
        width = width or len(entries)
        if len(entries) != width:
            raise ParameterError(f"row {i} of {name} must have {width} entries, got {len(entries)}")
        result.append([number(entry, f"row {i} of {name}", positive=True) for entry in entries])
    return result


def sample_shape(size: Any) -> list[int]:
    """The shape of a sample, which is empty for a single value."""
    sizes = () if size is None else size if isinstance(size, tuple | list) else (size,)
    shape = [count(n, "size", 0, "samples") for n in sizes]
    limits.check("samples", "size", math.prod(shape), "draw them in parts")
    return shape


def generator(rng: Any) -> Any:
    """A NumPy Generator from a Generator, a seed or None."""
    try:
        if not isinstance(rng, bool):
            return np.random.default_rng(rng)
    except (TypeError, ValueError):
        pass
    raise ParameterError(
        f"rng must be a NumPy Generator or a seed from 0 up, got {short_repr(rng)}"
    )


def float_array(value: Any, name: str) -> Any:
    """A NumPy array of real numbers, as floats."""
    try:
        if value.dtype.kind in "iufO":
            return as_doubles(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ParameterError(f"{name} must hold real numbers, got {short_repr(value)}")
