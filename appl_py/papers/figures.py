"""The papers' plots of computed values, redrawn. Each function makes one Matplotlib figure."""

from collections.abc import Callable
from typing import Any

import sympy

from appl_py.arithmetic.lazy import np, plt
from appl_py.arithmetic.numeric.balls import as_float
from appl_py.output import plots
from appl_py.papers import examples
from appl_py.queues import InterjectionQueue, IsraeliQueue, TransientQueue, plot_path
from appl_py.sweeping import sweep

_PRICES = {"toll": 50, "holding_cost": 1, "closedown_cost": 5}


def _panels(rows: int = 1, columns: int = 1, **options: Any) -> tuple[Any, list[Any]]:
    size = (4.6 * columns + 1, 3 * rows + 0.6)
    figure, axes = plt.subplots(
        rows, columns, figsize=size, layout="constrained", squeeze=False, subplot_kw=options
    )
    return figure, list(axes.flat)


def _steps(count: int, top: Any = 1) -> list[Any]:
    return [sympy.Rational(top) * k / count for k in range(count + 1)]


def mean_sojourns() -> Any:
    """Transient, Figure 1: the mean at ρ = 9/10 from several starts."""
    figure, (ax,) = _panels()
    for k in (0, 3, 6, 10, 15):
        TransientQueue(1, "10/9", initial=k).plot_trajectory("mean", 120, ax, label=f"k = {k}")
    ax.axhline(9, color="gray", linestyle="--")
    ax.legend()
    return figure


def sojourn_cdfs() -> Any:
    """Transient, Figures 2 and 3: by customer, and by start."""
    figure, (left, right) = _panels(1, 2)
    queue = TransientQueue(1, "10/9")
    for n in (2, 5, 10, 30):
        queue.sojourn_time(n).plot("cdf", left, xlim=(0, 20), label=f"n = {n}")
    queue.steady_state_sojourn().plot("cdf", left, xlim=(0, 20), label="limit", linestyle="--")
    for k in (0, 3, 6):
        TransientQueue(1, "10/9", initial=k).sojourn_time(2).plot(
            "cdf", right, xlim=(0, 14), label=f"n = 2, k = {k}"
        )
    for ax in (left, right):
        plots.label(ax, "sojourn time", "cdf").legend()
    return figure


def four_moments() -> Any:
    """Transient, Figure 4: a dashed line is the last of the three warm-ups."""
    figure, axes = _panels(2, 2)
    queues = [TransientQueue(1, 2, initial=k) for k in (0, 4, 8)]
    for ax, measure in zip(axes, ("mean", "variance", "skewness", "kurtosis")):
        for queue in queues:
            queue.plot_trajectory(measure, 60, ax, label=f"k = {queue.initial}")
        ax.axvline(max(queue.warm_up(measure) for queue in queues), color="gray", linestyle="--")
    axes[0].legend()
    return figure


def path() -> Any:
    """Transient, Figures 9 and 10: a path and its segments."""
    return plot_path((1, 1, 1, -1, -1, -1)).figure


def _surfaces(arrival: int, kind: str, shares: list[Any], tolerances: list[Any]) -> Any:
    def moments(interjecting: Any, tolerance: Any) -> dict[str, Any]:
        wait = InterjectionQueue(arrival, 10, interjecting, tolerance, 4).waiting_time(kind)
        return {"mean": wait.mean(), "variance": wait.variance()}

    table = sweep(moments, {"interjecting": shares, "tolerance": tolerances}, progress=False)
    figure, axes = _panels(1, 2, projection="3d")
    for ax, name in zip(axes, ("mean", "variance")):
        table.plot(name, "surface", ax).view_init(25, -130)
    return figure


def _against_poisson(make: Callable[..., InterjectionQueue]) -> Any:
    figure, axes = _panels(1, 2)
    levels, first = _steps(10), make(0)
    rates = [first._arrivals.rate(kind) for kind in (None, 2)]
    for name, style in (("the example", "-"), ("M[2]/M/1", "--")):
        queues = [
            make(t, 4)
            if style == "-"
            else InterjectionQueue(rates[0], 1 / first.service.mean(), rates[1] / rates[0], t, 4)
            for t in levels
        ]
        for colour, kind in enumerate(("normal", "interjecting")):
            waits = [queue.waiting_time(kind) for queue in queues]
            for ax, measure in zip(axes, ("mean", "std")):
                values = [as_float(getattr(wait, measure)()) for wait in waits]
                ax.plot(levels, values, f"C{colour}{style}", label=f"{kind}, {name}")
                plots.label(ax, "tolerance", f"{measure} of the wait")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def count_differences() -> Any:
    """Hybrid, Figures 3 and 4: the masses of the number in the system, less those at N = 1."""
    figure, axes = _panels(1, 2)
    counts = np.arange(11)
    for ax, example in zip(axes, (1, 2)):
        base, *others = (
            examples.hybrid(example, n).number_in_system().pmf(counts) for n in (1, 2, 3, 5, 7)
        )
        for n, masses in zip((2, 3, 5, 7), others):
            ax.plot(counts, masses - base, marker=".", label=f"N = {n}")
        plots.label(ax, "number in the system", "change in probability").set_title(
            f"Example {example}"
        )
    axes[0].legend()
    return figure


def groups_and_batches() -> Any:
    """Israeli, Tables 1 to 3 as curves: the paper has no plot of values."""

    def measures(join: Any, max_groups: int) -> dict[str, Any]:
        queue = IsraeliQueue(2, 3, 3, 2, join, max_groups, 4)
        return {
            "mean sojourn time": queue.sojourn_time().mean(),
            "mean batch size": queue.mean_batch_size(),
        }

    table = sweep(measures, {"join": _steps(20), "max_groups": [5, 10, 15]}, progress=False)
    figure, axes = _panels(1, 2)
    for ax, name in zip(axes, table.columns[2:]):
        table.plot(name, ax=ax)
    return figure


def profits() -> Any:
    """q-policy, Figures 6 and 7: the profit, and the optimum with its jump."""
    figure, (left, right) = _panels(1, 2)
    shares, spreads = _steps(50), _steps(50, "5/2")
    for cv in ("0", "0.5", "1", "1.5", "2"):
        profit = examples.q_policy(cv, "q").profit(**_PRICES)
        left.plot(
            shares,
            [as_float(profit.subs(dict.fromkeys(profit.free_symbols, q))) for q in shares],
            label=f"CV = {cv}",
        )
    plots.label(left, "q", "profit").legend()
    right.plot(
        spreads, [as_float(examples.q_policy(cv).optimal_q(**_PRICES)) for cv in spreads], "."
    )
    plots.label(right, "coefficient of variation", "optimal q")
    return figure


FIGURES: dict[str, dict[str, Callable[[], Any]]] = {
    "transient": {"1": mean_sojourns, "2-3": sojourn_cdfs, "4": four_moments, "9-10": path},
    "interjections": {
        "2.1": lambda: _surfaces(8, "normal", _steps(6), _steps(6)),
        "2.2": lambda: _surfaces(8, "interjecting", _steps(6), _steps(6)),
        "2.3": lambda: _surfaces(12, "interjecting", _steps(6, "3/5")[1:], _steps(6)[1:]),
        "2.4": lambda: _surfaces(8, "any", _steps(6), _steps(6)),
        "3.1": lambda: _against_poisson(examples.bursty_interjections),
        "3.2": lambda: _against_poisson(examples.variable_interjections),
    },
    "hybrid": {"3-4": count_differences},
    "israeli": {"tables": groups_and_batches},
    "q-policy": {"6-7": profits},
}
"""By paper, and by the number that the figure has there."""
