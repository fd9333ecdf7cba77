"""Comparisons of distributions, and their probabilities."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import combinations, groupby, product
from typing import Any

import sympy
from sympy import Expr, S, oo

from appl_py.algebra import answers, linking
from appl_py.algebra.evaluation import values
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Mode
from appl_py.algebra.queries import Queries
from appl_py.arithmetic.calculus.signs import UndecidedError, compare, known_sign, ordered
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.inputs.reading import optional_digits
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.pickles import pickled_call, stored_as

_RELATIONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_KINDS = {"<": "below", "<=": "cdf", ">": "sf", ">=": "from", "==": "pmf"}
_MOST_OPEN_BOUNDS = 4

Clause = tuple[Any, ...]
"""(relation, bound), or a connective "&", "|" or "~" with the clauses that it joins."""


@stored_as("event")
@dataclass(frozen=True, eq=False)
class Event:
    """A variable within bounds, of which all must hold."""

    variable: Queries
    bounds: tuple[Clause, ...]

    @staticmethod
    def of(variable: Any, relation: str, other: Any) -> Any:
        if isinstance(other, linking.Linking):
            return NotImplemented
        if isinstance(other, Queries):
            return Event(variable - other, ((relation, S.Zero),))
        return Event(variable, ((relation, variable._number(other, "the bound", infinite=True)),))

    def _with(self, other: Any, sign: str) -> Event:
        if not isinstance(other, Event) or other.variable is not self.variable:
            raise ParameterError(
                f"{sign} joins comparisons of one distribution with numbers. Events on different "
                "draws are independent: write P(A) * P(B) for both, or 1 - P(~A) * P(~B) for "
                "either; to use a draw twice, make it a RandomVariable"
            )
        return other

    def _needs_variables(self, other: Any) -> bool:
        if isinstance(other, Event) and other.variable is not self.variable:
            return self.variable._is_linked or other.variable._is_linked
        return isinstance(other, linking.Linking)

    def __and__(self, other: Any) -> Any:
        if self._needs_variables(other):
            return linking.events.event_of(self, "an operand") & other
        return Event(self.variable, self.bounds + self._with(other, "&").bounds)

    def __or__(self, other: Any) -> Any:
        if self._needs_variables(other):
            return linking.events.event_of(self, "an operand") | other
        sides = (("&", *event.bounds) for event in (self, self._with(other, "|")))
        return Event(self.variable, (("|", *sides),))

    __rand__, __ror__ = __and__, __or__

    def __invert__(self) -> Event:
        return Event(self.variable, (("~", ("&", *self.bounds)),))

    def __reduce__(self) -> tuple[Any, ...]:
        return pickled_call(Event, self.variable, self.bounds)

    def __bool__(self) -> bool:
        if len(self.bounds) == 1 and self.bounds[0][0] in ("==", "!="):
            return bool(self.bounds[0][0] == "!=")
        raise ParameterError(
            "an event is neither true nor false: write P(X < 2), P((1 < X) & (X < 2)) for an "
            "interval, or maximum(X, Y) for the larger of two"
        )

    def __repr__(self) -> str:
        return " & ".join(map(_text, self.bounds))


def _text(clause: Clause) -> str:
    sign, *parts = clause
    if sign in _RELATIONS:
        return f"(X {sign} {parts[0]})"
    joined = f" {sign} ".join(map(_text, parts))
    return f"~{joined}" if sign == "~" else f"({joined})" if len(parts) > 1 else joined


def _bounds_in(clause: Clause) -> list[Expr]:
    sign, *parts = clause
    return parts if sign in _RELATIONS else [b for part in parts for b in _bounds_in(part)]


def _holds(clause: Clause, place: float, ranks: dict[Expr, int]) -> bool:
    """Whether it holds at a place on the line of the bounds' ranks."""
    sign, *parts = clause
    if sign in _RELATIONS:
        return bool(_RELATIONS[sign](place, ranks[parts[0]]))
    found = (_holds(part, place, ranks) for part in parts)
    return all(found) if sign == "&" else any(found) if sign == "|" else not any(found)


def _orders(bounds: list[Expr], ties: bool) -> Iterator[tuple[dict[Expr, int], Any]]:
    """Each order in which the bounds may lie, as their ranks, with the condition for it."""
    try:
        distinct = ordered(bounds)
        yield {b: [compare(b, d) for d in distinct].index(0) for b in bounds}, S.true
        return
    except UndecidedError:
        if len(bounds) > _MOST_OPEN_BOUNDS + 2:
            raise
    finite = [b for b in bounds if not b.is_infinite]
    for numbers in product(range(1, len(finite) + 1), repeat=len(finite)):
        if len(set(numbers)) != max(numbers) or not (ties or max(numbers) == len(finite)):
            continue
        ranks, conditions = {-oo: 0, **dict(zip(finite, numbers)), oo: max(numbers) + 1}, []
        for a, b in combinations(finite, 2):
            wanted, known = (ranks[a] > ranks[b]) - (ranks[a] < ranks[b]), known_sign(a - b)
            relations = (sympy.Eq, sympy.Gt, sympy.Lt) if ties else (None, sympy.Ge, sympy.Le)
            conditions.append(relations[wanted](a, b) if known is None else S(known == wanted))  # type: ignore[misc]
        if (condition := sympy.And(*conditions)) is not S.false:
            yield ranks, condition


def _chance(law: Law, clauses: tuple[Clause, ...], ranks: dict[Expr, int], mode: Mode) -> Any:
    """The sum over the runs of points and open intervals on which the event holds."""
    points, total = {rank: b for b, rank in ranks.items()}, mode.zero

    def value(kind: str, x: Expr) -> Any:
        if mode.exact:
            return answers.presented(values.exact_value(law, kind, x))
        return law.function(kind, mode)(ball(x))

    cells = [k / 2 for k in range(1, 2 * max(points))]
    for holds, run in groupby(cells, lambda place: _holds(("&", *clauses), place, ranks)):
        first, *_, last = [*run] * 2
        low, high = points[math.floor(first)], points[math.ceil(last)]
        if not holds:
            continue
        if low == high:
            total += value("pmf", low)
        elif high is oo:
            total += value("sf" if first % 1 else "from", low)
        else:
            upper, lower = "below" if last % 1 else "cdf", "cdf" if first % 1 else "below"
            total += value(upper, high) - value(lower, low)
    return total


def chance_of(law: Law, clauses: tuple[Clause, ...], mode: Mode) -> Any:
    """The chance that all the clauses hold; in cases, where the order of their bounds is open."""
    bounds = list(dict.fromkeys([-oo, *_bounds_in(("&", *clauses)), oo]))
    orders = _orders(bounds, law.has_atoms)
    *cases, (last, _) = [(_chance(law, clauses, ranks, mode), holds) for ranks, holds in orders]
    return sympy.Piecewise(*cases, (last, True)) if cases else last


def P(event: Any, given: Any = None, digits: int | None = None) -> Expr:
    """The probability of an event, or its probability given another.

    Two distributions are independent. Comparisons of one distribution with numbers can be joined
    with &, | and ~, and so can any events on random variables. A number in the place of `given`
    is `digits`.

    >>> from appl_py import Exponential, RandomVariable, Uniform
    >>> P(Exponential(1) < Exponential(2))
    1/3
    >>> U = Uniform(0, 4)
    >>> P((1 < U) & (U <= 2)), P((U < 1) | ~(U < 3))
    (1/4, 1/2)
    >>> X, Y, Z = (RandomVariable(U) for _ in range(3))
    >>> P(X > Y, given=X > Z)
    2/3
    """
    if digits is None and not isinstance(given, Event | linking.Linking | bool):
        given, digits = None, given
    if given is not None or isinstance(event, linking.Linking):
        return linking.events.probability(event, given, optional_digits(digits))
    if not isinstance(event, Event):
        raise ParameterError(
            f"event must be a comparison such as X < Y, got {short_repr(event)}; "
            "X == Y asks whether two laws are the same, so for a tie write P(X - Y == 0)"
        )
    variable, (first, *more), wanted = event.variable, event.bounds, optional_digits(digits)
    if not more and first[0] in _KINDS:
        return variable._evaluate(_KINDS[first[0]], first[1], wanted)
    compute = partial(chance_of, variable._law, event.bounds)
    return variable._answer(compute, wanted, *_bounds_in(("&", *event.bounds)))
