"""How an object was made. Running its recipe again substitutes values, or unpickles it."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sympy import Basic, Expr

from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.inputs.parser import spelled
from appl_py.arithmetic.pickles import pickled_call


@dataclass(frozen=True)
class Recipe:
    """A public function and its arguments, which are already read."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]

    def leaves(self) -> Iterator[Any]:
        """The arguments, with lists opened."""
        stack = list(self.arguments)
        while stack:
            value = stack.pop()
            if isinstance(value, list | tuple | dict):
                stack += value.items() if isinstance(value, dict) else value
            else:
                yield value

    def symbols(self) -> frozenset[Expr]:
        found: set[Expr] = set()
        for leaf in self.leaves():
            if isinstance(leaf, Rebuildable):
                found |= leaf._symbols
            elif isinstance(leaf, Basic):
                found |= leaf.free_symbols
        return frozenset(found - {X})


class Rebuildable:
    """An immutable object that knows its recipe."""

    _recipe: Recipe
    _symbols: frozenset[Expr]

    def _remember(self, recipe: Recipe, **fields: Any) -> None:
        self.__dict__.update(_recipe=recipe, _symbols=recipe.symbols(), **fields)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed: make a new one")

    def __reduce__(self) -> tuple[Any, ...]:
        return pickled_call(self._recipe.function, *self._recipe.arguments)

    def _substituted(self, values: Any) -> Any:
        if not isinstance(values, Mapping):
            raise ParameterError(
                f"values must be a dict of symbols and values, got {short_repr(values)}"
            )
        change = {}
        for key, value in values.items():
            if not isinstance(key, str) and not getattr(key, "is_Symbol", False):
                raise ParameterError(
                    f"a key of values must be a symbol or a name, got {short_repr(key)}"
                )
            name = spelled(str(key))
            new = self._in_own_symbols(reading.number(value, name, positive=True), value)
            named = [s for s in self._symbols if spelled(s.name) == name]
            change.update(dict.fromkeys([key] if key in self._symbols else named, new))
        return rebuilt(self, change, {})

    def _changed(self, change: dict[Expr, Expr], done: dict[int, Any]) -> Any:
        return self._recipe.function(*rebuilt(self._recipe.arguments, change, done))

    def _number(self, value: Any, name: str, infinite: bool = False) -> Expr:
        return self._in_own_symbols(reading.number(value, name, infinite=infinite), value)

    def _in_own_symbols(self, value: Expr, written: Any) -> Expr:
        """A value in which the names of a string are this object's symbols of those names."""
        if not isinstance(written, str):
            return value
        own = {spelled(symbol.name): symbol for symbol in self._symbols}
        return value.xreplace({s: own[s.name] for s in value.free_symbols if s.name in own})


def rebuilt(value: Any, change: dict[Expr, Expr], done: dict[int, Any]) -> Any:
    """Arguments with values in the place of symbols. `done` keeps what is shared."""
    if isinstance(value, Rebuildable) and not value._symbols.isdisjoint(change):
        if id(value) not in done:
            done[id(value)] = value._changed(change, done)
        return done[id(value)]
    if isinstance(value, list | tuple):
        return type(value)(rebuilt(part, change, done) for part in value)
    return value.xreplace(change) if isinstance(value, Basic) else value
