"""Functions of a model that have no closed form, as SymPy functions.

Each use of a letter is a class of its own, which holds the model's arguments. The values of their
symbols follow the point among the function's arguments, where `subs` finds them.
"""

from __future__ import annotations

import pickle
from collections.abc import Callable
from functools import lru_cache
from typing import Any, ClassVar

import sympy
from flint import acb, arb
from sympy import Expr, S

from appl_py.algebra.recipes import Recipe, rebuilt
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.special import NamedFunction
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import tighten, to_float
from appl_py.arithmetic.pickles import pickled_call, stored_as
from appl_py.output.letters import free_letter

_LONGEST_INLINE = 160
_kinds: dict[str, type[ModelFunction]] = {}
_classes: dict[tuple[str, Any], type[ModelFunction]] = {}


class ModelFunction(NamedFunction):
    """A subclass names its `letter` and `variables`, and gives `value` and `right_side`."""

    letter: ClassVar[str]
    variables: ClassVar[str]
    given: ClassVar[tuple[Any, ...]]
    parameters: ClassVar[list[Expr]]

    def __init_subclass__(cls) -> None:
        _kinds.setdefault(cls.letter, cls)

    @staticmethod
    def value(*given_and_point: Any) -> acb:
        """At complex balls, to the working precision."""
        raise NotImplementedError

    @staticmethod
    def right_side(*given_and_point: Any) -> Expr:
        """What the function equals at some symbols."""
        raise NotImplementedError

    @classmethod
    def of(cls, *given: Any) -> Callable[..., Expr]:
        """The function for these arguments of a model."""
        try:
            key: Any = pickle.dumps(given)
        except (pickle.PicklingError, AttributeError):  # it holds a lambda
            key = tuple(map(id, given))
        if (cls.letter, key) not in _classes:
            parameters = sorted(Recipe(cls, given).symbols(), key=sympy.default_sort_key)
            fields = {"given": given, "parameters": parameters}
            _classes[cls.letter, key] = type(cls.letter, (_kinds[cls.letter],), fields)
        function = _classes[cls.letter, key]
        return lambda *point: function(*point, *function.parameters)

    @property
    def point(self) -> tuple[Expr, ...]:
        return tuple(self.args[: len(self.variables)])

    def arguments(self) -> tuple[Any, ...]:
        """The model's arguments, with the values that its symbols have been given."""
        return _substituted(self.func, self.args[len(self.variables) :])

    def definitions(self) -> list[sympy.Eq]:
        taken = Recipe(type(self), given := self.arguments()).symbols()
        point = [
            sympy.Symbol(free_letter(letter, taken), positive=True) for letter in self.variables
        ]
        return [sympy.Eq(self.of(*given)(*point), self.right_side(*given, *point), evaluate=False)]

    def __reduce__(self) -> tuple[Any, ...]:
        return pickled_call(_restored, self.letter, self.arguments(), self.point)

    def fdiff(self, argindex: int = 1) -> Expr:
        raise NoClosedFormError(f"{self.letter} is known by its values alone: ask for a moment")

    def _eval_evalf(self, prec: int) -> Expr | None:
        if self.free_symbols:
            return None
        parts, digits = [point.as_real_imag() for point in self.point], prec * 31 // 100 + 2
        found: list[acb] = []

        def size() -> list[arb]:
            point = (acb(ball(real), ball(imaginary)) for real, imaginary in parts)
            found[:] = [value := acb(self.value(*self.arguments(), *point))]
            return [abs(value).mid() + arb(0, value.rad())]

        tighten(size, digits)
        real = to_float(found[0].real, digits)
        if all(imaginary == 0 for _, imaginary in parts):
            return real
        return real + S.ImaginaryUnit * to_float(found[0].imag, digits)

    @classmethod
    def _imp_(cls, *numbers: Any) -> Any:
        """What `lambdify` calls."""
        if any(map(reading.is_array, numbers)):
            return np.vectorize(cls._imp_)(*numbers)
        value = cls(*map(sympy.sympify, numbers)).evalf(17)
        return float(value) if value.is_real else complex(value)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        point = ", ".join(map(printer._print, self.point))
        text = rf"{self.letter}{f'^{{{exp}}}' if exp else ''}\left({point}\right)"
        if getattr(printer, "lists_definitions", False):
            return text
        printer.lists_definitions = True  # SymPy's own printer has no place for them but here
        try:
            definition = printer._print(self.definitions()[0])
        finally:
            printer.lists_definitions = False
        return (
            rf"{{\left.{text}\right|_{{{definition}}}}}"
            if len(definition) < _LONGEST_INLINE
            else text
        )


@lru_cache(maxsize=64)
def _substituted(function: Any, values: tuple[Expr, ...]) -> tuple[Any, ...]:
    pairs = zip(function.parameters, values)
    change = {old: reading.number(new, old.name) for old, new in pairs if old != new}
    return tuple(rebuilt(function.given, change, {}))


@stored_as("named function")
def _restored(letter: str, given: tuple[Any, ...], point: tuple[Expr, ...]) -> Expr:
    return _kinds[letter].of(*given)(*point)
