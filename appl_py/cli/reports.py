"""What the commands print for each model."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy

from appl_py.algebra import answers, display
from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.modes import EXACT
from appl_py.arithmetic.calculus.signs import assuming
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import as_float, rounded
from appl_py.output import plots
from appl_py.output.decimals import Decimals
from appl_py.output.latex import to_latex
from appl_py.output.letters import free_letter
from appl_py.output.ordering import as_text
from appl_py.output.tables import Table, plain
from appl_py.queues import (
    HybridQueue,
    InterjectionQueue,
    IsraeliQueue,
    QPolicyQueue,
    TransientQueue,
)

SHOWS = ("sojourn", "probabilities", "covariance", "correlation")
Rows = list[tuple[str, Any]]
_UNDEFINED = "undefined"


@dataclass(frozen=True)
class Report:
    """A table, the same as data for JSON, a drawing, and LaTeX where a table would not do."""

    table: Table
    data: dict[str, Any]
    draw: Callable[[], Any]
    latex: Callable[[], str] | None = None

    def printed(self, form: str) -> str:
        if form == "json":
            return json.dumps(self.data, indent=2, default=plain)
        return str((self.latex if form == "latex" and self.latex else getattr(self.table, form))())


def _rounded(value: Any, digits: int | None) -> Any:
    if digits is None or isinstance(value, str):
        return value
    if isinstance(value, float):
        return sympy.Float(value, min(digits, 10))
    return Decimals(digits).function_of(value, X) if value.free_symbols else rounded(value, digits)


def _listing(rows: Rows, digits: int | None, draw: Any, latex: Any = None) -> Report:
    rows = [(name, _rounded(value, digits)) for name, value in rows]
    return Report(Table(["quantity", "value"], rows), dict(rows), draw, latex)


def _plottable(values: Any) -> Any:
    def plotted(value: Any) -> float:
        if isinstance(value, float | str):
            return float("nan") if value == _UNDEFINED else float(value)
        return as_float(reading.numeric(value, "a value to plot"))

    return np.vectorize(plotted, otypes=[float])(np.array(values, dtype=object))


def _sojourn(queue: TransientQueue, n: int, digits: int | None, floats: bool) -> Report:
    if floats:
        measures = [
            (m, float(queue.trajectory(m, n, float)[-1])) for m in ("mean", "variance", "std")
        ]
        return _listing(measures, digits, lambda: queue.plot_trajectory("mean", n))
    time = queue.sojourn_time(n)
    t = sympy.Symbol(free_letter("t", queue._symbols), positive=True)
    rows: Rows = [("mean", time.mean()), ("variance", time.variance()), ("std", time.std())]
    try:
        density = time.pdf(t)
    except NoClosedFormError:
        return _listing(rows, digits, time.plot)
    atoms, rounding = time._law.atoms(EXACT), Decimals(digits) if digits else None
    if rounding:
        density = rounding.function_of(density, t, [place for place, _ in atoms])
    rows += [("pdf", as_text(density, t)), *([("variable", t.name)] if t.name != "t" else [])]
    rows += [(f"P(T = {place})", mass) for place, mass in atoms]

    def latex() -> str:
        mean, variance = (to_latex(_rounded(value, digits)) for _, value in rows[:2])
        with assuming(time._facts):
            formulas = display.latex(time._law, t, rounding)
        lines = [
            formulas,
            rf"E[T_{{{n}}}] = {mean}",
            rf"\operatorname{{Var}}[T_{{{n}}}] = {variance}",
        ]
        return "\\begin{gathered}\n" + " \\\\\n".join(lines) + "\n\\end{gathered}"

    return _listing(
        rows,
        digits,
        lambda: plots.label(time.plot(), f"sojourn time of customer {n}", "pdf"),
        latex,
    )


def _probabilities(queue: TransientQueue, n: int, digits: int | None, floats: bool) -> Report:
    found = queue.state_probabilities(n, float if floats else None)
    values = [_rounded(value, digits) for value in (found.tolist() if floats else found)]

    def draw() -> Any:
        plots.stems(ax := plots.axes(), range(1, len(values) + 1), _plottable(values))
        ax.locator_params(axis="x", integer=True)
        return plots.label(ax, f"number in the system at arrival {n}", "probability")

    def latex() -> str:
        lines = (
            f"P_{{{queue.initial}}}({n}, {i}) &= {to_latex(v)}" for i, v in enumerate(values, 1)
        )
        return "\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}"

    return Report(
        Table(["in system", "probability"], list(enumerate(values, 1))),
        {"probabilities": values},
        draw,
        latex,
    )


def _correlation(covariance: Any, first: Any, second: Any) -> Any:
    if first == 0 or second == 0:  # a constant sojourn time
        return _UNDEFINED
    if isinstance(covariance, float):
        return covariance / first**0.5 / second**0.5
    return answers.over_root(covariance, first * second)


def _matrix(queue: TransientQueue, n: int, show: str, digits: int | None, floats: bool) -> Report:
    rows = queue.covariance_matrix(n, float if floats else None).tolist()
    if show == "correlation":
        variances = [row[i] for i, row in enumerate(rows)]
        with assuming(queue._facts):
            rows = [
                [_correlation(c, v, w) for c, w in zip(row, variances)]
                for row, v in zip(rows, variances)
            ]
    rows = [[_rounded(value, digits) for value in row] for row in rows]
    customers = list(range(1 - queue.initial, n + 1))
    return Report(
        Table(["customer", *map(str, customers)], [[c, *row] for c, row in zip(customers, rows)]),
        {"customers": customers, show: rows},
        lambda: plots.heat_map(plots.axes(), _plottable(rows), customers[0], show),
        lambda: to_latex(rows, upper_triangle=True),
    )


def transient(
    queue: TransientQueue,
    customers: Any = 10,
    show: Any = "sojourn",
    digits: int | None = None,
    floats: bool = False,
) -> Report:
    """One of `SHOWS`, for the given number of arrivals."""
    n, show = reading.count(customers, "customers"), reading.choice(show, "show", SHOWS)
    if show in ("covariance", "correlation"):
        return _matrix(queue, n, show, digits, floats)
    return (_sojourn if show == "sojourn" else _probabilities)(queue, n, digits, floats)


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
    ]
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


def of_model(queue: Any, options: dict[str, Any]) -> Report:
    """The default report of any queue. Exact values stay so, unless digits were asked for."""
    if isinstance(queue, TransientQueue):
        return transient(queue, **options)
    digits = queue.digits if options.pop("digits", None) is not None else None
    rows, time = _STEADY[type(queue)](queue, **options)
    return _listing(
        rows, digits, lambda: plots.label(time.plot("sf"), "t", "chance of taking longer than t")
    )
