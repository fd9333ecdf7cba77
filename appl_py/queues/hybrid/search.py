"""The search for the threshold at which a measure of the wait is least."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any

import sympy
from mpmath.libmp import prec_to_dps
from sympy import Expr, oo

from appl_py.algebra.distribution import Distribution
from appl_py.arithmetic.errors import ApplError, ParameterError, short_repr
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.pickles import stored_as
from appl_py.arithmetic.progress import track
from appl_py.output.tables import Table

Measure = Callable[[Distribution], Any]

_ALL_UP_TO = 6
_MOST_STATES, _FARTHEST = 2_500, 30  # these keep the default search to seconds
_SELDOM = 1e-4


@stored_as("best threshold")
class BestThreshold(Table):
    """Each threshold that was tried, with its value. It comes from `HybridQueue.best_threshold`."""

    @property
    def ties(self) -> list[Any]:
        """The thresholds whose values the digits cannot tell from the least, in rising order."""
        return [row[0] for row in self.rows if row[2]]

    @property
    def threshold(self) -> Any:
        """The best of those tried. Of several that tie, it is the lowest."""
        return self.ties[0]

    @property
    def value(self) -> Expr:
        """The measure at that threshold."""
        return next(row[1] for row in self.rows if row[2])


def read_measure(measure: Any, longer_than: Any, digits: int) -> tuple[str, Measure]:
    """The heading of a measure's column, and the measure as a function of the wait."""
    name = (
        ""
        if callable(measure)
        else reading.choice(measure, "measure", ("mean", "variance", "tail"))
    )
    if (name == "tail") == (longer_than is None):
        raise ParameterError(
            'measure = "tail" and longer_than go together, for the chance to wait longer than that'
        )
    if name == "tail":
        time = reading.numeric(reading.non_negative(longer_than, "longer_than"), "longer_than")
        return f"sf({time})", lambda wait: wait.sf(time, digits=digits)
    if name:
        return name, lambda wait: getattr(wait, name)(digits=digits)
    return "measure", lambda wait: _called(measure, wait, digits)


def _called(measure: Measure, wait: Distribution, digits: int) -> Expr:
    try:
        value = measure(wait)
    except ApplError:
        raise
    except (TypeError, ValueError, AttributeError) as error:
        raise ParameterError(
            f"measure must take a wait, as lambda wait: wait.quantile(0.9) does, but "
            f"{short_repr(measure)} raised {short_repr(error)}"
        ) from error
    name = "the value of measure"
    exact = reading.numeric(reading.number(value, name), name)
    return (
        value
        if isinstance(value, sympy.Float)
        else exact.evalf(min(digits, 15) if isinstance(value, float) else digits)
    )


def _last_place(value: Expr, digits: int) -> Expr:
    """One unit in the last digit that is vouched for."""
    if value == 0:
        return value
    known = min(digits, prec_to_dps(value._prec)) if value.is_Float else digits
    return sympy.S(10) ** (sympy.floor(sympy.log(abs(value).evalf(), 10).evalf()) + 1 - known)


def _least(values: dict[Any, Expr], digits: int) -> list[Any]:
    """The thresholds that may have the least value, in rising order."""
    errors = {n: _last_place(value, digits) for n, value in values.items()}
    ceiling = min(sympy.Rational(value) + errors[n] for n, value in values.items())
    return sorted(n for n, value in values.items() if sympy.Rational(value) - errors[n] <= ceiling)


def default_thresholds(count: Distribution, states: Callable[[int], int]) -> list[Any]:
    """The first few, wider steps until arrivals under FCFS seldom find such a `count`, and oo."""
    farthest = max(n for n in range(1, _FARTHEST + 1) if n == 1 or states(n) <= _MOST_STATES)
    result = [1]
    while result[-1] < farthest:
        last = result[-1]
        if last >= _ALL_UP_TO and count.sf(last, digits=3) < _SELDOM:
            break
        result.append(last + 1 if last < _ALL_UP_TO else min(3 * last // 2, farthest))
    return [*result, oo]


def search(
    value_at: Callable[[Any], Expr],
    thresholds: Iterable[Any],
    heading: str,
    digits: int,
    refine: bool,
) -> BestThreshold:
    """With `refine`, the gaps beside the best are halved until its neighbours have been tried."""
    values, pending = dict[Any, Expr](), sorted(set(thresholds))
    while pending:
        values |= {n: value_at(n) for n in track(pending, "thresholds", len(pending))}
        tried, ties = sorted(values), _least(values, digits)
        gaps = ((a, b) for a, b in pairwise(tried) if ties[0] in (a, b) and b is not oo)
        pending = [(a + b) // 2 for a, b in gaps if refine and b - a > 1]

    def verdict(n: Any) -> str:
        untried = [str(m) for m in (n - 1, n + 1) if m > 0 and m not in values]
        if len(ties) > 1:
            return "tied"
        return f"best, but {' and '.join(untried)} not tried" if untried else "best"

    rows = [[n, values[n], verdict(n) if n in ties else ""] for n in tried]
    return BestThreshold(["threshold", heading, "verdict"], rows)
