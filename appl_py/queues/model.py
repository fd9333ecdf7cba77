"""What the models share: reading times, and making their answers into distributions."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Self

from sympy import Expr

from appl_py.algebra.distribution import Distribution, build_distribution
from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.law import Law
from appl_py.algebra.recipes import Rebuildable, Recipe
from appl_py.arithmetic.calculus.signs import Facts, assuming, known_sign
from appl_py.arithmetic.errors import ParameterError, UnstableQueueError, short_repr
from appl_py.arithmetic.exact.field import to_sympy
from appl_py.arithmetic.exact.polynomials import VARIABLE
from appl_py.arithmetic.inputs import reading
from appl_py.families.declaration import member_of
from appl_py.families.exact import Exponential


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


def exponential_rate(time: Distribution) -> Expr | None:
    """The rate of an exponential time, however it was written."""
    measure = time._law.measure
    if measure is None or len(measure.jumps) != 1 or measure.atoms:
        return None
    (_, rate, _), *_ = measure.jumps
    return to_sympy(-rate) if measure == Measure.erlangs(VARIABLE, -rate) else None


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


class Model(Rebuildable):
    """An immutable queue. Its arguments, as they were read, are its attributes."""

    _facts: Facts
    _names: tuple[str, ...]

    def _keep(self, facts: Iterable[Expr] = (), **arguments: Any) -> None:
        recipe = Recipe(type(self), tuple(arguments.values()))
        inherited = (leaf._facts for leaf in recipe.leaves() if isinstance(leaf, Distribution))
        known = frozenset(f for f in facts if f.free_symbols).union(*inherited)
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
