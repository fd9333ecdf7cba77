"""The orders in which arrivals and departures can come (section 6 of the paper)."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import accumulate
from math import comb
from typing import Any

from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.exact.field import make_printable
from appl_py.arithmetic.inputs import reading
from appl_py.output import plots

Order = tuple[int, ...]
IDLE, RACE, DRAIN = 0, 1, 2
_SEGMENTS = {IDLE: "empty: rate λ", RACE: "race: rate λ + μ", DRAIN: "all have come: rate μ"}


def _sizes(n: Any, initial: Any) -> tuple[int, int]:
    return reading.count(n, "n", 0, "customers"), reading.count(initial, "initial", 0, "customers")


def event_orders(n: int, initial: int = 0) -> Iterator[Order]:
    """Each order of n arrivals (+1) and all departures (-1), lazily and in the paper's order.

    The arrivals of the initial customers are left out.

    >>> list(event_orders(2))
    [(1, -1, 1, -1), (1, 1, -1, -1)]
    """
    return _by_prefix_shifts(*_sizes(n, initial))


def _by_prefix_shifts(n: int, initial: int) -> Iterator[Order]:
    """The successor rule of Ruskey and Williams, with the initial arrivals held in front."""
    total, front = n + initial, max(initial, 1)
    events = [1] * total + [-1] * total
    source = 2 * total - 1
    while total > front:
        events.insert(front, events.pop(source))
        ones = events.index(-1)
        if ones == total:
            break
        yield tuple(events[initial:])
        source = events.index(1, ones)
        source += events[source + 1] == 1 or source < 2 * ones
    yield tuple(events[initial:])


def count_event_orders(n: int, initial: int = 0) -> int:
    """How many orders there are: a Catalan number for an empty start, else a ballot number.

    >>> count_event_orders(10), count_event_orders(1, initial=2)
    (16796, 3)
    """
    n, k = _sizes(n, initial)
    make_printable(2 * n + k)
    return (k + 1) * comb(2 * n + k, n) // (n + k + 1)


def read_order(order: Any) -> tuple[list[int], list[int]]:
    """The events, and the count before and after each. The order itself shows the initial count."""
    events = reading.vector(order, "order")
    if any(event not in (1, -1) for event in events):
        raise ParameterError(f"order must hold +1 and -1 alone, got {short_repr(order)}")
    steps = [int(event) for event in events]
    counts = list(accumulate(steps, initial=-sum(steps)))
    if min(counts) < 0:
        raise ParameterError(
            f"order must end empty and never serve an absent customer: {short_repr(order)}"
        )
    return steps, counts


def path_segments(order: Any) -> Order:
    """The paper's row of C′: what the time before each event is.

    1 is a race of an arrival with a service, 2 a service after the last arrival, and 0 an empty
    system. The time before the first arrival to an empty system is left out.

    >>> path_segments((1, -1, 1, 1, -1, -1))
    (1, 0, 1, 2, 2)
    """
    events, counts = read_order(order)
    come = max((i for i, event in enumerate(events) if event == 1), default=-1)
    kinds = tuple(
        IDLE if not counts[i] else RACE if i <= come else DRAIN for i in range(len(events))
    )
    return kinds if counts[0] else kinds[1:]


def plot_path(order: Any, ax: Any = None) -> Any:
    """Draw the number in the system event by event, coloured by segment, and return the Axes.

    >>> plot_path((1, 1, -1, -1)).get_xlabel()
    'events'
    """
    (events, counts), kinds, ax = read_order(order), path_segments(order), plots.axes(ax)
    labels = dict(_SEGMENTS)
    for i, kind in enumerate((IDLE,) * (len(events) - len(kinds)) + kinds):
        ax.plot([i, i + 1], counts[i : i + 2], "o-", color=f"C{kind}", label=labels.pop(kind, None))
    ax.locator_params(integer=True)
    ax.set_ylim(-0.2, 1.35 * max(counts))
    ax.legend(ncols=3, loc="upper center", fontsize="small")
    return plots.label(ax, "events", "customers in the system")
