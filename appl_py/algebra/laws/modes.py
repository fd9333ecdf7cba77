"""Exact values and balls behind one interface, so that each law is written once for both."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

from flint import arb, ctx
from sympy import Expr, S

from appl_py.arithmetic.calculus.signs import compare, known_sign
from appl_py.arithmetic.calculus.substitution import substitute
from appl_py.arithmetic.effort import patience_left, searching
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.special import Callback, Numerical
from appl_py.arithmetic.numeric.balls import ball, on_balls
from appl_py.arithmetic.numeric.quadrature import DivergentError
from appl_py.arithmetic.tables.grades import Grade, wanted_grade

Function = Callable[[Any], Any]
Method = TypeVar("Method", bound=Callable[..., Any])

_MOST_REMEMBERED = 400
_conditions: ContextVar[list[Any] | None] = ContextVar("conditions", default=None)


class ExactPoint(NamedTuple):
    """An exact point. Where `value` is a variable, `probe` says on which piece it lies."""

    value: Expr
    probe: Expr


class Mode:
    """Exact arithmetic, on SymPy values."""

    exact = True
    interpolating = False
    """Whether many values will be asked for, so that costly functions should be interpolated."""
    deeper = 0
    """How many bits beyond the goal an endless list of atoms should reach."""
    grade: Grade | None = None
    """That of the tables for nested operations, if any will do."""
    tabling = False
    """Whether the values are for a table, so that they should come from tables."""
    zero: Any = S.Zero
    one: Any = S.One

    def number(self, expr: Expr) -> Any:
        return expr

    def point(self, expr: Expr) -> Any:
        return ExactPoint(expr, expr)

    def of_value(self, expr: Expr) -> Function:
        """A formula in X as a function from values to values."""
        return lambda value: substitute(expr, value)

    def formula(self, expr: Expr) -> Function:
        """A formula in X as a function from points to values."""
        return lambda x: substitute(expr, x.value)

    def move(self, expr: Expr) -> Function:
        """A formula in X as a function from points to points."""
        return lambda x: ExactPoint(substitute(expr, x.value), substitute(expr, x.probe))

    def affine_map(self, slope: Expr, offset: Expr) -> Function:
        """The map slope·x + offset, from points to points."""
        return lambda x: ExactPoint(slope * x.value + offset, slope * x.probe + offset)

    def side(self, x: Any, mark: Any) -> int:
        """-1, 0 or 1 as a point is below, at or above a number of this mode."""
        return compare(x.probe, mark)

    def place(self, x: Any, marks: Sequence[Any]) -> tuple[int, bool]:
        """How many of the rising marks a point has reached, and whether it is at the last."""
        low, high = 0, len(marks)
        while low < high:
            middle = (low + high) // 2
            side = self.side(x, marks[middle])
            if side == 0:
                return middle + 1, True
            low, high = (middle + 1, high) if side > 0 else (low, middle)
        return low, False


@dataclass(frozen=True)
class _Balls(Mode):
    """Ball arithmetic at one precision. Balls that overlap count as one point."""

    precision: int
    interpolating: bool = False
    deeper: int = 0
    grade: Grade | None = None
    tabling: bool = False
    exact = False
    zero = arb(0)
    one = arb(1)

    def number(self, expr: Expr) -> Any:
        return ball(expr)

    point = number

    def formula(self, expr: Expr) -> Function:
        return on_balls(expr)

    of_value = move = formula

    def affine_map(self, slope: Expr, offset: Expr) -> Function:
        a, b = ball(slope), ball(offset)
        return lambda x: a * x + b

    def side(self, x: Any, mark: Any) -> int:
        return 1 if x > mark else -1 if x < mark else 0


EXACT = Mode()


def balls(interpolating: bool = False, deeper: int = 0) -> Mode:
    """The mode of the working precision."""
    return _Balls(ctx.prec, interpolating, deeper, wanted_grade())


def for_table(grade: Grade) -> Mode:
    """The same, for the values that a table is fitted to."""
    return _Balls(ctx.prec, False, 0, grade, True)


@contextmanager
def gathering_conditions() -> Iterator[list[Any]]:
    """Collect what the symbols must satisfy for the block's moments to be finite."""
    found: list[Any] = []
    token = _conditions.set(found)
    try:
        yield found
    finally:
        _conditions.reset(token)


def require(condition: Any) -> None:
    """Note that a result holds only under a condition."""
    if condition is S.false:
        raise DivergentError({1})
    if (found := _conditions.get()) is not None and condition is not S.true:
        found.append(condition)


def remembered(method: Method) -> Method:
    """Keep a method's results on its object, and also its lack of a closed form.

    A search that gave up early is taken up again for a question that needs the formula.
    """

    @wraps(method)
    def wrapper(self: Any, *args: Any) -> Any:
        memory, key = self.__dict__.setdefault("_memory", {}), (method, *args)
        entry = memory.get(key)
        if entry is None or (entry[2] and patience_left() == math.inf):
            with gathering_conditions() as conditions:
                try:
                    entry = method(self, *args), conditions, False
                except NoClosedFormError as error:
                    entry = error.with_traceback(None), [], patience_left() <= 0
            if len(memory) > _MOST_REMEMBERED:
                memory.clear()
            memory[key] = entry
        result, conditions, _ = entry
        if isinstance(result, NoClosedFormError):
            raise type(result)(*result.args)
        for condition in conditions:
            require(condition)
        return result

    return cast(Method, wrapper)


def require_positive(margin: Expr, closed: bool = False) -> None:
    """A mean of positive values is finite only if this margin is positive, or else zero."""
    if (sign := known_sign(margin)) is None:
        require(margin >= 0 if closed else margin > 0)
    elif sign < int(not closed):
        raise DivergentError({1})


class _Computed(Numerical):
    def compiled(self) -> Callable[[Any], arb]:
        return lambda point: self.args[0].call(balls())


def exact_or_number(compute: Callable[[Mode], Any], symbolic: bool) -> Expr:
    """A value's closed form, or else a constant that evaluates on balls."""
    try:
        with nullcontext() if symbolic else searching():
            return S(compute(EXACT))
    except NoClosedFormError:
        if symbolic:
            raise
        return _Computed(Callback(compute))
