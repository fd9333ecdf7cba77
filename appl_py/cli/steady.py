"""What `appl solve` prints for each steady-state model."""

from __future__ import annotations

from typing import Any

from appl_py.algebra.distribution import Distribution
from appl_py.arithmetic.errors import ParameterError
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
)

SHOWS = ("measures", "formulas")


def _time(name: str, time: Distribution) -> Rows:
    rows = [(f"{name} mean", time.mean()), (f"{name} variance", time.variance())]
    return rows + ([(f"{name} is zero", atom)] if (atom := time.pmf(0)) != 0 else [])


def _interjection(queue: InterjectionQueue) -> tuple[Rows, Distribution]:
    kinds = ["interjecting"] if queue._overloaded else ["normal", "interjecting", "any"]
    arriving = {"normal": queue._arrivals.rate(1), "interjecting": queue._arrivals.rate(2)}
    waits = {kind: queue.waiting_time(kind) for kind in kinds if arriving.get(kind) != 0}
    rows = [row for kind, wait in waits.items() for row in _time(f"waiting_time({kind})", wait)]
    count = (
        [] if queue._overloaded else [("number_in_system mean", queue.number_in_system().mean())]
    )
    return rows + count, waits[kinds[-1]]


def _hybrid(queue: HybridQueue) -> tuple[Rows, Distribution]:
    rows = _time("waiting_time", wait := queue.waiting_time())
    for kind in range(1, queue.arrival.kinds + 1):
        if 0 != queue.arrival.rate(kind) != queue.arrival.rate():
            rows += _time(f"waiting_time({kind})", queue.waiting_time(kind))
    rows += _time("virtual_waiting_time", queue.virtual_waiting_time())
    return rows + [
        (f"{name} mean", getattr(queue, name)().mean())
        for name in ("number_in_system", "busy_period")
    ], wait


def _israeli(queue: IsraeliQueue) -> tuple[Rows, Distribution]:
    rows = [(f"{name} mean", getattr(queue, name)().mean()) for name in ("groups", "position")]
    rows += _time("leader_sojourn", queue.leader_sojourn()) + _time(
        "sojourn_time", time := queue.sojourn_time()
    )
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


_STEADY: dict[type, Any] = {
    InterjectionQueue: _interjection,
    HybridQueue: _hybrid,
    IsraeliQueue: _israeli,
    QPolicyQueue: _q_policy,
}


def _formulas(queue: Any) -> Report:
    if not hasattr(queue, "formulas"):
        raise ParameterError(
            "the hybrid queue's results are matrix algorithms, not formulas: use show = measures"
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
