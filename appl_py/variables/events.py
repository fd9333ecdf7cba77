"""Events on random variables, and their probabilities."""

from __future__ import annotations

from typing import Any

import sympy
from sympy import Expr, S

from appl_py.algebra import linking
from appl_py.algebra.events import Clause, Event
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.pickles import stored_as
from appl_py.variables.derived import derived, drawn
from appl_py.variables.graph.formulas import any_of, compared, conjuncts
from appl_py.variables.graph.problem import Problem
from appl_py.variables.graph.text import as_text
from appl_py.variables.operands import Operand


class JointEvent(Operand):
    """A comparison of variables, or such events joined with &, | and ~. In a sum it is 0 or 1."""

    def _with(self, join: str, other: Any) -> JointEvent:
        both = self, event_of(other, f"an operand of {join}")
        return self._joined(join, both[0]._terms_for(join) + both[1]._terms_for(join))

    def __and__(self, other: Any) -> JointEvent:
        return self._with("&", other)

    def __or__(self, other: Any) -> JointEvent:
        return self._with("|", other)

    def __xor__(self, other: Any) -> JointEvent:
        second = event_of(other, "an operand of ^")
        return (self & ~second) | (~self & second)

    __rand__, __ror__, __rxor__ = __and__, __or__, __xor__

    def __invert__(self) -> JointEvent:
        return self._of(1 - self._expr)

    def _indicator(self) -> Any:
        return linking.functions.RandomVariable._of(self._expr)

    def __eq__(self, other: object) -> Any:
        is_event = isinstance(other, JointEvent | Event | bool)
        return ~(self ^ other) if is_event else self._indicator() == other

    def __ne__(self, other: object) -> Any:
        return ~same if isinstance(same := self == other, JointEvent) else True

    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        raise ParameterError(
            "an event is neither true nor false: join events with &, | and ~ in the place of and, "
            "or and not; write (a < X) & (X < b) for an interval, where(X > 0, this, that) in the "
            "place of if, and maximum(X, Y) in the place of max"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return self._pickled(_restored)

    def __repr__(self) -> str:
        return as_text(self._expr, event=True)


def _as_a_number(name: str) -> Any:
    return lambda self, *others: getattr(self._indicator(), name)(*others)


for _name in "add radd sub rsub mul rmul truediv pow rpow neg lt le gt ge".split():  # noqa: SIM905
    setattr(JointEvent, f"__{_name}__", _as_a_number(f"__{_name}__"))


@stored_as("joint event")
def _restored(nodes: Any, expr: Expr) -> JointEvent:
    return JointEvent._of(expr)


def _of_clause(clause: Clause, value: Expr) -> Expr:
    sign, *parts = clause
    if sign not in ("&", "|", "~"):
        return compared(value, sign, parts[0])
    events = [_of_clause(part, value) for part in parts]
    return (
        sympy.Mul(*events) if sign == "&" else any_of(events) if sign == "|" else 1 - any_of(events)
    )


def event_of(value: Any, name: str, draws: dict[int, Expr] | None = None) -> JointEvent:
    """An event on a distribution is one on a fresh draw, unless it is among the `draws`."""
    if isinstance(value, JointEvent):
        return value
    if isinstance(value, Event):
        known = {} if draws is None else draws
        if id(value.variable) not in known:
            known[id(value.variable)] = drawn(value.variable)[0]  # type: ignore[arg-type]
        return JointEvent._of(_of_clause(("&", *value.bounds), known[id(value.variable)]))
    if value is True or value is False or value is S.true or value is S.false:
        return JointEvent._of(S(int(bool(value))))
    raise ParameterError(f"{name} must be an event such as X < Y, got {short_repr(value)}")


def given(value: Expr, event: Expr) -> Problem:
    """A symbol that is given as the value of a count is a whole number."""
    weights, wholes = conjuncts(event), set[Expr]()
    for weight in weights:
        if getattr(weight, "role", "") == "==":
            offset, count = weight.parts[0].as_independent(*weight.below, as_Add=True)
            whole, symbol = offset.as_coeff_Add()
            if count.is_integer and whole.is_integer and (symbol.is_Symbol or (-symbol).is_Symbol):
                wholes |= symbol.free_symbols
    return Problem(value, tuple(weights), frozenset(wholes))


def probability(event: Any, condition: Any, digits: int | None) -> Expr:
    """`P`, for events on variables or with a condition."""
    draws: dict[int, Expr] = {}
    asked = event_of(event, "event", draws)._expr
    known = S.One if condition is None else event_of(condition, "given", draws)._expr
    if isinstance(event, Event) and isinstance(condition, Event) and len(draws) > 1:
        if not (event.variable._is_linked and condition.variable._is_linked):
            raise ParameterError(
                "these two events are on independent draws: to use a draw in both, make it a "
                "RandomVariable"
            )
    return derived(given(asked, known), lazily=True).mean(digits)
