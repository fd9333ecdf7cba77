"""What `appl solve` prints for each steady-state model."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any

import sympy

from appl_py.algebra.distribution import Distribution
from appl_py.arithmetic.errors import NoClosedFormError, ParameterError
from appl_py.arithmetic.inputs import reading
from appl_py.cli.reports import Report, Rows, listing
from appl_py.output import plots
from appl_py.output.latex import to_latex
from appl_py.output.ordering import as_text
from appl_py.output.tables import Table
from appl_py.queues import (
    HybridQueue,
    InterjectionQueue,
    IsraeliQueue,
    QPolicyQueue,
    SteadyQueue,
    fewest_servers,
)

SHOWS = ("measures", "formulas")


def _time(name: str, time: Distribution) -> Rows:
    rows = [(f"{name} mean", time.mean()), (f"{name} variance", time.variance())]
    return rows + ([(f"{name} is zero", atom)] if (atom := time.pmf(0)) != 0 else [])


def _means(queue: Any, **times: Callable[[], Distribution]) -> Rows:
    """With symbols, only those that have a formula."""
    rows = []
    for name, time in times.items():
        with suppress(*(NoClosedFormError, ParameterError) * bool(queue._symbols)):
            rows.append((f"{name} mean", time().mean()))
    return rows


def _interjection(
    queue: InterjectionQueue, position: Any = None, sensitivity: Any = None
) -> tuple[Rows, Distribution]:
    steady = not queue._overloaded
    rates = {
        "normal": queue._arrivals.rate(1) * int(steady),
        "interjecting": queue._arrivals.rate(2),
    }
    kinds = [kind for kind, rate in rates.items() if rate != 0]
    everyone = kinds + ["any"] * steady if queue.tolerance is not None else []
    waits = {kind: queue.waiting_time(kind) for kind in everyone}
    rows = [row for kind, wait in waits.items() for row in _time(f"waiting_time({kind})", wait)]
    times: dict[str, Any] = {}
    if steady:
        times |= {name: getattr(queue, name) for name in ("number_in_system", "fcfs_waiting_time")}
        times |= {f"number_in_system({k})": partial(queue.number_in_system, k) for k in kinds}
    times |= {f"priority_waiting_time({k})": partial(queue.priority_waiting_time, k) for k in kinds}
    rows += _means(queue, **times)
    if position is not None:
        rows += _time(f"passage_time({position})", queue.passage_time(position))
        if reading.number(position, "position", infinite=True).is_finite:
            rows += _time(f"waiting_time_at({position})", queue.waiting_time_at(position))
    for kind, measure in product(kinds, ("mean", "variance")) if sensitivity is not None else ():
        rows.append(
            (f"sensitivity({kind}) {measure}", queue.sensitivity(sensitivity, kind, measure))
        )
    return rows, [*waits.values()][-1] if waits else queue.priority_waiting_time(kinds[-1])


def _hybrid(
    queue: HybridQueue,
    string: Any = None,
    phase: Any = None,
    best_threshold: Any = None,
    **search: Any,
) -> tuple[Rows, Distribution]:
    rows, total = _time("waiting_time", wait := queue.waiting_time()), queue.arrival.rate()
    kinds = [k for k in range(1, queue.arrival.kinds + 1) if 0 != queue.arrival.rate(k) != total]
    for kind in kinds:
        rows += _time(f"waiting_time({kind})", queue.waiting_time(kind))
    with suppress(*(NoClosedFormError, ParameterError) * bool(queue._symbols)):
        rows += _time("virtual_waiting_time", queue.virtual_waiting_time())
    rows += _means(queue, number_in_system=queue.number_in_system, busy_period=queue.busy_period)
    if string is not None or phase is not None:
        for name in ("busy_period", "waiting_time", "virtual_waiting_time"):
            rows += _time(f"{name}(string)", getattr(queue, name)(string=string, phase=phase))
        rows.append(("string_probability", queue.string_probability(string)))
    if best_threshold is not None:
        best = queue.best_threshold(best_threshold, **search)
        rows += [("best_threshold", sympy.S(best.threshold)), ("best_threshold value", best.value)]
        rows.append(("best_threshold ties", " ".join(map(str, best.ties))))
    elif search:
        raise ParameterError(f"{', '.join(search)} needs the key best_threshold")
    return rows, wait


def _israeli(queue: IsraeliQueue, clearing_time: Any = None) -> tuple[Rows, Distribution]:
    rows = [(f"{name} mean", getattr(queue, name)().mean()) for name in ("groups", "position")]
    rows += _time("leader_sojourn", queue.leader_sojourn()) + _time(
        "sojourn_time", time := queue.sojourn_time()
    )
    if clearing_time is not None:
        if len(counts := reading.items(clearing_time, "clearing_time")) != 2:
            raise ParameterError("clearing_time must be a list of two counts: [vips, groups]")
        rows += _time("clearing_time", queue.clearing_time(*counts))
    names: tuple[str, ...] = ("group_rate", "mean_batch_size", "mean_customers_at_completion")
    names += ("correlation",) * (queue.vip_arrival != 0)
    return rows + [(name, getattr(queue, name)()) for name in names], time


def _q_policy(queue: QPolicyQueue, **prices: Any) -> tuple[Rows, Distribution]:
    rows = _time("waiting_time", wait := queue.waiting_time())
    rows += [
        (f"{name} mean", getattr(queue, name)().mean())
        for name in ("busy_period", "served_per_cycle")
    ]
    rows += [
        ("blocking_probability", queue.blocking_probability()),
        ("busy probability", queue.probability("busy")),
        ("cycle mean", queue.mean_cycle()),
        ("workload mean", queue.workload().mean()),
    ]
    if "holding_cost" in prices:
        rows.append(("holding_cost", queue.holding_cost(prices["holding_cost"])))
    if prices:
        rows.append(("profit", queue.profit(**(prices := {"toll": 0} | prices))))
        rows += [] if queue._symbols else [("optimal_q", queue.optimal_q(**prices))]
    return rows, wait


def _everyday(queue: SteadyQueue, **level: Any) -> tuple[Rows, Distribution]:
    rows = [
        (name, getattr(queue, name)())
        for name in ("utilization", "throughput", "delay_probability")
    ]
    if queue.capacity.is_finite is not False:
        rows.append(("blocking_probability", queue.blocking_probability()))
    times = {name: getattr(queue, name) for name in ("number_in_system", "number_waiting")}
    times |= {"waiting_time": queue.waiting_time, "sojourn_time": queue.sojourn_time}
    if queue._engine.loses_patience:
        rows.append(("abandonment_probability", queue.abandonment_probability()))
        times |= {
            f"waiting_time({k})": partial(queue.waiting_time, k) for k in ("served", "abandoned")
        }
    rows += _means(queue, **times)
    if "within" in level:
        served = queue.waiting_time("served").cdf(reading.non_negative(level["within"], "within"))
        rows.append(("served within", (1 - queue.abandonment_probability()) * served))
    if "share" in level:
        if queue.capacity.is_finite is not False or queue.population.is_finite:
            raise ParameterError(
                "share asks for fewest_servers, which takes no capacity or population"
            )
        servers = fewest_servers(queue.arrival, queue.service, patience=queue.patience, **level)
        rows.append(("fewest_servers", str(servers)))
    return rows, queue.waiting_time()


_STEADY: dict[type, Any] = {
    SteadyQueue: _everyday,
    InterjectionQueue: _interjection,
    HybridQueue: _hybrid,
    IsraeliQueue: _israeli,
    QPolicyQueue: _q_policy,
}


def _formulas(queue: Any) -> Report:
    if not hasattr(queue, "formulas"):
        raise ParameterError(
            "this model has no list of formulas: use show = measures, which takes symbols"
        )
    equations = queue.formulas()
    rows = [(as_text(e.lhs), as_text(e.rhs)) for e in equations]

    def draw() -> None:
        raise ParameterError("formulas have no plot: use show = measures")

    data = {"formulas": [{"left": left, "right": right} for left, right in rows]}
    return Report(Table(["quantity", "formula"], rows), data, draw, lambda: to_latex(equations))


def report(queue: Any, show: Any = "measures", **options: Any) -> Report:
    """One of `SHOWS`. Exact values stay so, unless digits were asked for."""
    if reading.choice(show, "show", SHOWS) == "formulas":
        return _formulas(queue)
    digits = queue.digits if options.pop("digits", None) is not None else None
    rows, time = _STEADY[type(queue)](queue, **options)
    return listing(
        rows, digits, lambda: plots.label(time.plot("sf"), "t", "chance of taking longer than t")
    )
