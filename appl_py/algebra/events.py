"""Comparisons of distributions, and their probabilities."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sympy import Expr, S, oo

from appl_py.algebra import answers
from appl_py.algebra.evaluation import values
from appl_py.algebra.laws.modes import Mode
from appl_py.algebra.queries import Queries
from appl_py.arithmetic.calculus.signs import assuming, compare
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.inputs.reading import optional_digits
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.pickles import pickled_call, stored_as

_KINDS = {"<": "below", "<=": "cdf", ">": "sf", ">=": "from", "==": "pmf", "!=": "pmf"}
_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<"}


@stored_as("event")
@dataclass(frozen=True, eq=False)
class Event:
    """A variable within one bound or two."""

    variable: Queries
    bounds: tuple[tuple[str, Expr], ...]

    @staticmethod
    def of(variable: Any, relation: str, other: Any) -> Event:
        if isinstance(other, Queries):
            return Event(variable - other, ((relation, S.Zero),))
        return Event(variable, ((relation, variable._number(other, "the bound", infinite=True)),))

    def __and__(self, other: Any) -> Event:
        if isinstance(other, Event) and other.variable is self.variable:
            bounds = sorted(self.bounds + other.bounds)
            if [relation[0] for relation, _ in bounds] == ["<", ">"]:
                return Event(self.variable, tuple(bounds))
        raise ParameterError("& joins a lower and an upper bound on one distribution")

    def __reduce__(self) -> tuple[Any, ...]:
        return pickled_call(Event, self.variable, self.bounds)

    def __bool__(self) -> bool:
        if self.bounds[0][0] in ("==", "!="):
            return self.bounds[0][0] == "!="
        raise ParameterError(
            "an event is neither true nor false: write P(X < 2), P((1 < X) & (X < 2)) for an "
            "interval, or maximum(X, Y) for the larger of two"
        )

    def __repr__(self) -> str:
        return " & ".join(f"(X {relation} {bound})" for relation, bound in self.bounds)


def P(event: Event, digits: int | None = None) -> Expr:
    """The probability of a comparison. Its two sides are independent.

    >>> from appl_py import Exponential, Uniform
    >>> P(Exponential(1) < Exponential(2))
    1/3
    >>> U = Uniform(0, 4)
    >>> P((1 < U) & (U <= 2))
    1/4
    """
    if not isinstance(event, Event):
        raise ParameterError(
            f"event must be a comparison such as X < Y, got {short_repr(event)}; "
            "for a tie write P(X - Y == 0)"
        )
    variable, ((relation, bound), *more) = event.variable, event.bounds
    law, digits = variable._law, optional_digits(digits)
    if not more and relation != "!=":
        return variable._evaluate(_KINDS[relation], bound, digits)
    lower, start = more[0] if more else (">=", -oo)
    with assuming(variable._facts | {bound - start} if more else ()):
        order = compare(bound, start) if more else 1
        if order < 0 or (order == 0 and (relation, lower) != ("<=", ">=")):
            return S.Zero

    def value(kind: str, x: Expr, mode: Mode) -> Any:
        if mode.exact:
            return answers.presented(values.exact_value(law, kind, x))
        return law.function(kind, mode)(ball(x))

    def compute(mode: Mode) -> Any:
        if relation == "!=":
            return 1 - value("pmf", bound, mode)
        return value(_KINDS[relation], bound, mode) - value(_KINDS[_OPPOSITE[lower]], start, mode)

    return variable._answer(compute, digits, bound, start)
