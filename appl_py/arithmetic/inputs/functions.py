"""A user's function of one variable: on a fresh symbol, and on exact values."""

from __future__ import annotations

import dis
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice
from types import CodeType
from typing import Any

import sympy
from sympy import Expr, S, log

from appl_py.arithmetic.calculus.signs import assuming
from appl_py.arithmetic.effort import ExhaustedError, count_work
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.inputs.plain import is_rounded, plain_number

_DEEPEST = 5
_MOST_ENTRIES = 5_000
_REWRITES: dict[Any, Callable[..., Expr]] = {
    sympy.acot: lambda u: sympy.Piecewise(
        (sympy.pi / 2, sympy.Eq(u, 0)), (sympy.atan(1 / u), True)
    ),
    sympy.asec: lambda u: sympy.acos(1 / u, evaluate=False),
    sympy.acsc: lambda u: sympy.asin(1 / u, evaluate=False),
    sympy.acoth: lambda u: (log(1 + 1 / u) - log(1 - 1 / u)) / 2,
    sympy.coth: lambda u: 1 / sympy.tanh(u),
    sympy.sech: lambda u: 1 / sympy.cosh(u),
    sympy.csch: lambda u: 1 / sympy.sinh(u),
    sympy.asech: lambda u: sympy.acosh(1 / u, evaluate=False),
    sympy.acsch: lambda u: sympy.asinh(1 / u, evaluate=False),
    sympy.arg: lambda u: sympy.Piecewise((sympy.pi, u < 0), (0, True)),
    sympy.sinc: lambda u: sympy.Piecewise((1, sympy.Eq(u, 0)), (sympy.sin(u) / u, True)),
    sympy.Heaviside: lambda u, half: sympy.Piecewise((0, u < 0), (1, u > 0), (half, True)),
    sympy.KroneckerDelta: lambda a, b: sympy.Piecewise((1, sympy.Eq(a, b)), (0, True)),
}


def in_known_functions(formula: Expr) -> Expr:
    """A formula in the functions whose jumps and poles the library knows."""
    formula = formula.replace(lambda e: e.func in _REWRITES, lambda e: _REWRITES[e.func](*e.args))
    return formula.replace(
        lambda e: e.is_Pow and e.base == 0,
        lambda e: sympy.Piecewise((0, e.exp > 0), (1, sympy.Eq(e.exp, 0)), (S.NaN, True)),
    )


class UserFunction:
    """It remembers its values, so that they stay the same if the user's variables change."""

    def __init__(self, function: Any, name: str = "function") -> None:
        if not callable(function) or (
            isinstance(function, Expr)
            and not (function.is_Function or isinstance(function, sympy.Lambda))
        ):
            raise ParameterError(
                f"{name} must be a function such as lambda x: x**2, got {short_repr(function)}"
            )
        self.function, self.name, self.values = function, name, dict[Expr, Expr]()
        self.returns_floats, self.complaint = False, ""

    @property
    def is_symbolic(self) -> bool:
        """Whether it is one of SymPy's, whose formula needs no check."""
        return isinstance(self.function, sympy.FunctionClass | sympy.Lambda) or self.function in (
            abs,
            sympy.sqrt,
        )

    @cached_property
    def makes_choices(self) -> bool:
        """Whether its code asks for equality, branches or looks up, or cannot be seen."""
        parts = list(_reachable(self.function, _DEEPEST))
        codes = [part for part in parts if isinstance(part, CodeType)]
        steps = [step for code in codes for step in dis.get_instructions(code)]
        words = ("CONTAINS", "JUMP", "SUBSCR", "IS_OP", "NOT", "_MAP", "_SET")
        tables = any(isinstance(part, Mapping | set | frozenset) for part in parts)
        asks = (s.argval in ("==", "!=", "[]") or any(w in s.opname for w in words) for s in steps)
        return not codes or tables or any(asks)

    def formula(
        self, start: Expr, direction: int, ends: Sequence[Expr] = (), **assumptions: bool
    ) -> Expr | None:
        """What it makes of start + direction·symbol, as a formula in X; None if it fails.

        The symbol lies strictly between the `ends`, for the library's calls inside the function.
        """
        fresh = sympy.Dummy("value", real=True, **assumptions)
        facts = (side * (fresh - end) for end, side in zip(ends, (1, -1)) if end.is_finite)
        try:
            with assuming(facts):
                value = self._as_number(self.function(start + direction * fresh))
        except Exception as error:  # whatever the user's code raises on a symbol
            self.complaint = " ".join(str(error).split())[:160]
            return None
        return in_known_functions(value.xreplace({fresh: direction * (X - start)}))

    def __call__(self, x: Expr) -> Expr:
        if x not in self.values:
            count_work(5)
            self.values[x] = self._value(x)
        return self.values[x]

    def approximately(self, x: Expr) -> Expr | None:
        """The value near a point, to many digits; None where there is none."""
        try:
            value = self.function(sympy.Float(x, 40))
        except ParameterError as error:  # from a call of the library inside it
            raise ParameterError(f"{self.name} is undefined at {float(x):.6g}: {error}") from error
        except Exception:  # whether it is defined is decided from its formula
            return None
        with suppress(ParameterError):
            return value if isinstance(value, Expr) else self._as_number(value)
        return None

    def _value(self, x: Expr) -> Expr:
        failures, rough = [], None
        for argument in (plain_number(x), x):
            try:
                value = self.function(argument)
                if not is_rounded(value):
                    exact = self._as_number(value)
                    if rough is None or abs(exact - rough) <= abs(rough) / 10**9:
                        return exact
                elif rough is None:
                    rough = self._as_number(value)
            except ExhaustedError:
                raise
            except Exception as error:  # whatever the user's code raises on this value
                failures.append(error)
        if rough is None:
            cause = f"{type(failures[0]).__name__}: {' '.join(str(failures[0]).split())[:160]}"
            flaw = "overflows" if isinstance(failures[0], OverflowError) else "is undefined"
            raise ParameterError(
                f"{self.name} {flaw} at {short_repr(x)}, which has positive probability ({cause})"
            ) from failures[0]
        self.returns_floats = True
        return rough

    def _as_number(self, value: Any) -> Expr:
        if isinstance(value, bool) or type(value).__name__ == "bool":  # NumPy's too
            return S(int(value))
        if isinstance(value, sympy.logic.boolalg.Boolean) and not isinstance(value, Expr):
            return sympy.Piecewise((1, value), (0, True))
        if isinstance(value, Expr) and value.has(sympy.Piecewise):  # a case may be undefined
            return reading.without_floats(value, self.name)
        return reading.number(value, f"the value of {self.name}")

    def constants(self) -> list[Expr]:
        """The numbers that its code names, at which it may well make an exception."""
        found = {
            n
            for n in _reachable(self.function, _DEEPEST)
            if isinstance(n, numbers.Real) and not isinstance(n, bool) and _is_modest(n)
        }
        return sorted({reading.number(n, "a constant") for n in found})


def _is_modest(number: Any) -> bool:
    return bool(abs(number) < 1e300)


def _reachable(thing: Any, depth: int) -> Iterator[Any]:
    """A thing, and the numbers, containers and code that it holds, outside the libraries."""
    yield thing
    parts: Any = ()
    if isinstance(thing, range):
        parts = thing.start, thing.stop
    elif isinstance(thing, tuple | list | set | frozenset | Mapping):
        parts = len(thing), *islice(thing, _MOST_ENTRIES)
    elif isinstance(thing, CodeType):
        parts = thing.co_consts
    elif callable(thing) and not isinstance(thing, type):
        if not str(getattr(thing, "__module__", "")).startswith(("sympy", "appl_py", "numpy")):
            parts = _parts_of(thing)
    for part in parts if depth else ():
        yield from _reachable(part, depth - 1)


def _parts_of(function: Any) -> Iterator[Any]:
    """What a callable holds: its code, defaults, closure and globals, or its bound arguments."""
    for name in ("__self__", "__defaults__", "func", "args"):
        yield getattr(function, name, None)
    yield from getattr(function, "keywords", {}).values()
    if (code := getattr(function, "__code__", None)) is not None:
        yield code
        yield from (function.__globals__.get(name) for name in code.co_names)
        for cell in function.__closure__ or ():
            with suppress(ValueError):  # not yet assigned
                yield cell.cell_contents
