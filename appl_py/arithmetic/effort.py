"""The work that one call may do. A count, unlike a clock, is the same on every machine.

The unit is one evaluation of a short formula on balls, or about 15 µs.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from appl_py.arithmetic.errors import NoClosedFormError, PrecisionError
from appl_py.arithmetic.limits import limits

USED_UP = "the work allowed is used up: raise appl_py.limits.effort"
SEARCH_SHARE = 1 / 12
"""What the search for an exact value may take of the effort, where a number would do."""

_left: ContextVar[list[float] | None] = ContextVar("effort", default=None)
_patience: ContextVar[list[float] | None] = ContextVar("patience", default=None)
_PATIENCE_SHARE = 1 / 50
_LAST_FEW, _MARGIN = 6, 2
Item = TypeVar("Item")


class ExhaustedError(PrecisionError):
    """The call has done all the work that it may."""


def count_work(units: float) -> None:
    """Count work against the allowance, if the call has one."""
    if (left := _left.get()) is not None:
        left[0] -= units
        if left[0] < 0:
            raise ExhaustedError(USED_UP)


def foreseeing(items: Sequence[Item], more: int = 0) -> Iterator[Item]:
    """Items of like cost: the cheapest of the last few tells what the rest and `more` take."""
    costs: deque[float] = deque(maxlen=_LAST_FEW)
    for done, item in enumerate(items, 1):
        before = effort_left()
        yield item
        costs.append(before - effort_left())
        ahead = min(costs) * (len(items) + more - done) / _MARGIN
        if done >= _LAST_FEW and ahead > effort_left():
            count_work(ahead)


def effort_left() -> float:
    return (_left.get() or [limits.effort])[0]


@contextmanager
def allowance(units: float) -> Iterator[None]:
    """Let the block do this much work, whatever is left outside it."""
    token = _left.set([units])
    try:
        yield
    finally:
        _left.reset(token)


@contextmanager
def limited_effort() -> Iterator[bool]:
    """Give the block `limits.effort`, unless it already runs under an allowance."""
    if _left.get() is not None:
        yield False
    else:
        with allowance(limits.effort):
            yield True


@contextmanager
def searching(share: float = SEARCH_SHARE) -> Iterator[None]:
    """A search for a closed form, which gives up when it has used its share of the effort."""
    units = limits.effort * share
    if units >= effort_left():
        with limited_effort():
            yield
        return
    used = units
    try:
        with allowance(units):
            try:
                yield
            finally:
                used -= max(effort_left(), 0)
    except ExhaustedError:
        raise NoClosedFormError("the exact value would take too much work") from None
    finally:
        count_work(used)


@contextmanager
def impatiently() -> Iterator[None]:
    """A number will do, so all the block's integrals share about a second of search."""
    token = _patience.set(_patience.get() or [limits.effort * _PATIENCE_SHARE])
    try:
        yield
    finally:
        _patience.reset(token)


def patience_left() -> float:
    return (_patience.get() or [math.inf])[0]


@contextmanager
def seeking_formula() -> Iterator[None]:
    """A step of that search."""
    if (left := _patience.get()) is None:
        yield
        return
    if left[0] <= 0:
        raise NoClosedFormError("the exact value would take too much work")
    with limited_effort():
        patience, before = left[0], effort_left()
        try:
            with searching(patience / limits.effort):
                yield
        finally:
            left[0] = patience - (before - effort_left())
