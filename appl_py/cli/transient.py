"""What the commands print for a transient queue."""

from __future__ import annotations

from typing import Any

import sympy

from appl_py.algebra import display
from appl_py.algebra.laws.modes import EXACT
from appl_py.arithmetic.calculus.signs import assuming
from appl_py.arithmetic.errors import NoClosedFormError, ParameterError
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import as_float
from appl_py.cli.reports import Report, Rows, listing, to_digits
from appl_py.output import plots
from appl_py.output.decimals import Decimals
from appl_py.output.latex import to_latex
from appl_py.output.letters import free_letter
from appl_py.output.ordering import as_text
from appl_py.output.tables import Table
from appl_py.queues import (
    TransientQueue,
)
from appl_py.queues.transient import results

SHOWS = ("sojourn", "probabilities", "covariance", "correlation", "steady", "number")
_UNDEFINED = "undefined"


def _plottable(values: Any) -> Any:
    def plotted(value: Any) -> float:
        if isinstance(value, float | str):
            return float("nan") if value == _UNDEFINED else float(value)
        if value.is_Float:
            return float(value)
        return as_float(reading.numeric(value, "a value to plot"))

    return np.vectorize(plotted, otypes=[float])(np.array(values, dtype=object))


def _form(queue: TransientQueue, digits: int | None, floats: bool) -> tuple[Any, int | None]:
    """The `dtype` and `digits` to ask for. The queue refuses digits that it cannot vouch for."""
    return (float, None) if floats else (None, None if queue._symbols else digits)


def _sojourn(queue: TransientQueue, n: int, digits: int | None, floats: bool) -> Report:
    if floats:
        measures = [
            (m, float(queue.trajectory(m, n, float)[-1])) for m in ("mean", "variance", "std")
        ]
        return listing(measures, digits, lambda: queue.plot_trajectory("mean", n))
    time = queue.sojourn_time(n)
    t = sympy.Symbol(free_letter("t", queue._symbols), positive=True)
    asked = _form(queue, digits, floats)[1]
    rows: Rows = [(name, getattr(time, name)(asked)) for name in ("mean", "variance", "std")]
    try:
        density = time.pdf(t)
    except NoClosedFormError:
        return listing(rows, digits, time.plot)
    atoms, rounding = time._law.atoms(EXACT), Decimals(digits) if digits else None
    if rounding:
        density = rounding.function_of(density, t, [place for place, _ in atoms])
    rows += [("pdf", as_text(density, t)), *([("variable", t.name)] if t.name != "t" else [])]
    rows += [(f"P(T = {place})", mass) for place, mass in atoms]

    def latex() -> str:
        mean, variance = (to_latex(to_digits(value, digits)) for _, value in rows[:2])
        with assuming(time._facts):
            formulas = display.latex(time._law, t, rounding)
        lines = [
            formulas,
            rf"E[T_{{{n}}}] = {mean}",
            rf"\operatorname{{Var}}[T_{{{n}}}] = {variance}",
        ]
        return "\\begin{gathered}\n" + " \\\\\n".join(lines) + "\n\\end{gathered}"

    return listing(
        rows,
        digits,
        lambda: plots.label(time.plot(), f"sojourn time of customer {n}", "pdf"),
        latex,
    )


def _probabilities(queue: TransientQueue, n: int, digits: int | None, floats: bool) -> Report:
    found = queue.state_probabilities(n, *_form(queue, digits, floats))
    values = [to_digits(value, digits) for value in (found.tolist() if floats else found)]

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


def _correlations(queue: TransientQueue, n: int, digits: int | None, floats: bool) -> list[Any]:
    upper = queue._upper(n, floats)

    def entry(i: int, j: int) -> Any:
        if results.why_no_correlation(upper[i][0], upper[j][0]):
            return _UNDEFINED
        value = results.correlation(upper[i][j - i], upper[i][0], upper[j][0])
        return value if floats else results.to_digits(sympy.S.One if i == j else value, digits)

    with assuming(queue._facts):
        half = [[entry(i, j) for i in range(j + 1)] for j in range(len(upper))]
    return [[*row, *(later[i] for later in half[i + 1 :])] for i, row in enumerate(half)]


def _matrix(queue: TransientQueue, n: int, show: str, digits: int | None, floats: bool) -> Report:
    dtype, asked = _form(queue, digits, floats)
    if show == "correlation":
        queue._form(dtype, asked)
        rows = _correlations(queue, n, asked, floats)
    else:
        rows = queue.covariance_matrix(n, dtype, asked).tolist()
    rows = [[to_digits(value, digits) for value in row] for row in rows]
    customers = list(range(1 - queue.initial, n + 1))
    return Report(
        Table(["customer", *map(str, customers)], [[c, *row] for c, row in zip(customers, rows)]),
        {"customers": customers, show: rows},
        lambda: plots.heat_map(plots.axes(), _plottable(rows), customers[0], show),
        lambda: to_latex(rows, upper_triangle=True),
    )


def _steady(queue: TransientQueue, digits: int | None) -> Report:
    time = queue.steady_state_sojourn()
    wanted = None if queue._symbols else digits
    rows: Rows = [("mean", time.mean(wanted)), ("variance", time.variance(wanted))]
    if not queue._symbols and rows[0][1].is_finite:
        rows.append(("warm_up", str(queue.warm_up())))
    return listing(
        rows, digits, lambda: plots.label(time.plot(), "steady-state sojourn time", "pdf")
    )


def _number(queue: TransientQueue, time: Any, digits: int | None) -> Report:
    if time is None:
        raise ParameterError("show = number needs a time")
    law = queue.number_at(time)
    rows: Rows = [("mean", law.mean(digits)), ("variance", law.variance(digits))]
    rows += [
        (f"P(N = {n})", law.pmf(n, digits))
        for n in range(law.quantile("0.001"), law.quantile("0.999") + 1)
    ]
    return listing(
        rows, digits, lambda: plots.label(law.plot(), "number in the system", "probability")
    )


def report(
    queue: TransientQueue,
    customers: Any = 10,
    show: Any = "sojourn",
    digits: int | None = None,
    floats: bool = False,
    time: Any = None,
) -> Report:
    """One of `SHOWS`, for the given number of arrivals."""
    n, show = reading.count(customers, "customers"), reading.choice(show, "show", SHOWS)
    if show == "number":
        return _number(queue, time, digits)
    if time is not None:
        raise ParameterError("a time is for show = number")
    if show == "steady":
        return _steady(queue, digits)
    if show in ("covariance", "correlation"):
        return _matrix(queue, n, show, digits, floats)
    return (_sojourn if show == "sojourn" else _probabilities)(queue, n, digits, floats)
