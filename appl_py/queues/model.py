"""What the models share: reading times, and making their answers into distributions."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from typing import Any, Self

import sympy
from sympy import Expr

from appl_py.algebra.distribution import Distribution, build_distribution
from appl_py.algebra.laws.law import Law
from appl_py.algebra.recipes import Rebuildable, Recipe
from appl_py.arithmetic.calculus.signs import Facts, assuming, known_sign
from appl_py.arithmetic.errors import ParameterError, UnstableQueueError, short_repr
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.inputs import reading
from appl_py.families.declaration import member_of
from appl_py.families.exact import Exponential
from appl_py.markov.phasetype import exponential_rate


def time_of(value: Any, name: str) -> Distribution:
    """A time: a distribution as it is, and a bare number as an exponential rate."""
    if not isinstance(value, Distribution):
        rate = reading.positive(value, name)
        return member_of(Exponential, (rate,), [rate])
    with assuming(value._facts):
        if known_sign(value._law.low) == -1 or value._law.high == 0:
            raise ParameterError(
                f"{name} must be a time that is never negative and not always zero, got "
                f"one on {short_repr(value.support)}: truncate it at 0"
            )
    return value


def _starts(time: Distribution) -> tuple[Expr, ...]:
    """The values of which the least is the time's lower end."""
    with assuming(time._facts):
        return tuple(sympy.Min.make_args(time._law.low))


def rate_of(value: Any, name: str) -> Expr:
    """A rate, given as a number or as an exponential time."""
    if not isinstance(value, Distribution):
        return reading.positive(value, name)
    if (rate := exponential_rate(value)) is None:
        raise ParameterError(
            f"{name} must be a rate or an exponential time, got {short_repr(value)}"
        )
    return rate


def require_stable(load: Expr, mend: str, name: str = "the traffic intensity") -> None:
    """Refuse a load of one or more."""
    if known_sign(1 - load) in (0, -1):
        size = load if len(str(load)) < 12 or load.free_symbols else load.evalf(6)
        raise UnstableQueueError(f"{name} is {size}, and a steady state needs less than 1: {mend}")


def _warn_of_time(name: str, value: Any) -> None:
    """Whoever writes a rate in t, or as a wave, means one that varies."""
    leaves = list(Recipe(Model, (value,)).leaves())
    while leaves:
        leaf = leaves.pop()
        if isinstance(leaf, Rebuildable) and leaf._symbols:
            leaves += leaf._recipe.leaves()
        elif isinstance(leaf, Expr):
            waves = leaf.atoms(sympy.sin, sympy.cos)
            for symbol in sorted(leaf.free_symbols - {X}, key=str):
                if symbol.name in ("t", "time") or any(wave.has(symbol) for wave in waves):
                    warnings.warn(
                        f"{name} holds {short_repr(leaf)}, which looks like a function of time. "
                        f"It is taken as a constant, with {symbol} as a parameter: rates that "
                        "vary in time are not covered",
                        stacklevel=4,
                    )
                    return


class Model(Rebuildable):
    """An immutable queue. Its arguments, as they were read, are its attributes."""

    _facts: Facts
    _names: tuple[str, ...]

    def _keep(self, facts: Iterable[Expr] = (), **arguments: Any) -> None:
        recipe = Recipe(type(self), tuple(arguments.values()))
        times = [leaf for leaf in recipe.leaves() if isinstance(leaf, Distribution)]
        # A time is not negative, which gives the d of Constant("d") its sign.
        starts = (start for time in times if time._symbols for start in _starts(time))
        known = frozenset(f for f in (*facts, *starts) if f.free_symbols)
        known = known.union(*(time._facts for time in times))
        for name, value in arguments.items() if recipe.symbols() else ():
            _warn_of_time(name, value)
        self._remember(recipe, _facts=known, _names=tuple(arguments), **arguments)

    def _distribution(
        self, method: Any, *arguments: Any, build: Callable[[], Law], facts: Iterable[Expr] = ()
    ) -> Distribution:
        digits = self.__dict__.get("digits")
        return build_distribution(
            Recipe(method, (self, *arguments)), build, [*self._facts, *facts], digits=digits
        )

    def subs(self, values: Any) -> Self:
        """The same queue with values for its symbols, which may be given by name.

        >>> from appl_py.queues import TransientQueue
        >>> TransientQueue("lambda", "mu").subs({"lambda": 1, "mu": 2}).covariance(1, 2)
        5/36
        """
        return self._substituted(values)

    def __repr__(self) -> str:
        pairs = zip(self._names, self._recipe.arguments)
        arguments = ", ".join(f"{name}={short_repr(value)}" for name, value in pairs)
        return f"{type(self).__name__}({arguments})"
