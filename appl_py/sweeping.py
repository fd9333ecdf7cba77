"""A function over a grid of parameters, as a table."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

from appl_py.arithmetic.errors import ApplError, ParameterError, short_repr
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import as_float
from appl_py.arithmetic.progress import showing_progress, track
from appl_py.output import plots
from appl_py.output.tables import Table

_ERROR = "error"


@dataclass(frozen=True, repr=False)
class Sweep(Table):
    """A `Table` with a row for each point: its parameters, its results, and any "error".

    >>> sweep(lambda x: 1 / x, {"x": [0, 2]}).failures
    [({'x': 0}, 'ZeroDivisionError: division by zero')]
    """

    parameters: tuple[str, ...]

    @property
    def failures(self) -> list[tuple[dict[str, Any], str]]:
        """Each point that failed, with its error."""
        failed = (row for row in self.rows if self.columns[-1] == _ERROR and row[-1])
        return [(dict(zip(self.parameters, row)), row[-1]) for row in failed]

    def _numbers(self, name: str) -> Any:
        def number(cell: Any) -> float:
            return (
                np.nan
                if cell is None
                else as_float(reading.numeric(reading.number(cell, name, infinite=True), name))
            )

        return np.array([number(row[self.columns.index(name)]) for row in self.rows])

    def plot(self, result: str | None = None, kind: str = "line", ax: Any = None) -> Any:
        """Draw a result, by default the first, and return the Axes.

        A "line" plot is against the first parameter, with a line for each value of the others.
        A "surface" is over exactly two.

        >>> sweep(lambda x, y: x * y, {"x": [1, 2], "y": [1, 2]}).plot().get_xlabel()
        'x'
        """
        results = [c for c in self.columns[len(self.parameters) :] if c != _ERROR]
        if not results:
            raise ApplError(
                f"there is no result to plot: every point failed, as {self.failures[0]}"
            )
        if (name := results[0] if result is None else result) not in results:
            hint = reading.suggestion(result, results)
            raise ParameterError(f"result cannot be {short_repr(result)}: {hint}")
        (first, *others), values = self.parameters, self._numbers(name)
        if reading.choice(kind, "kind", ("line", "surface")) == "surface":
            if len(others) != 1:
                raise ParameterError(
                    f'kind = "surface" needs two parameters, got {len(others) + 1}'
                )
            return plots.surface(
                ax, self._numbers(first), self._numbers(others[0]), values, (first, others[0], name)
            )
        ax, x = plots.axes(ax), self._numbers(first)
        labels = np.array(
            [", ".join(f"{n} = {v}" for n, v in zip(others, row[1:])) for row in self.rows]
        )
        for label in dict.fromkeys(labels):
            ax.plot(
                x[labels == label],
                values[labels == label],
                marker=".",
                label=label.replace("$", r"\$"),
            )
        if others:
            ax.legend(fontsize="small")
        return plots.label(ax, first, name)


def _points(grid: Any) -> list[dict[str, Any]]:
    if isinstance(grid, Mapping):
        axes = {name: reading.items(values, f"grid[{name!r}]") for name, values in grid.items()}
        limits.check(
            "points", "the number of points", prod(map(len, axes.values())), "use a coarser grid"
        )
        points = [dict(zip(axes, values)) for values in product(*axes.values())]
    else:
        points = reading.items(grid, "grid")
    for point in points:
        named = (
            isinstance(point, Mapping)
            and point
            and all(isinstance(n, str) and n != _ERROR for n in point)
        )
        if not named or point.keys() != points[0].keys():
            raise ParameterError(
                f"grid must give each parameter a name and its values, got {short_repr(grid)}"
            )
    return points


def _evaluate(function: Callable[..., Any], point: dict[str, Any]) -> dict[str, Any]:
    value = function(**point)
    results = (
        {str(name): v for name, v in value.items()}
        if isinstance(value, Mapping)
        else {"value": value}
    )
    if taken := results.keys() & {*point, _ERROR}:
        raise ApplError(f"a result may not be named {min(taken)!r}")
    return results


def _outcome(run: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return run(*arguments)
    except Exception as error:
        return {_ERROR: f"{type(error).__name__}: {error}"}


def sweep(
    function: Callable[..., Any], grid: Any, executor: Any = None, progress: bool = True
) -> Sweep:
    """Call `function(**point)` at each point. It returns a value, or a dict of named values.

    `grid` is a dict of lists, whose combinations are the points, or a list of dicts. `executor` is
    any `concurrent.futures` executor. A point that fails is recorded, and loses no other.

    >>> from appl_py import Erlang
    >>> sweep(lambda shape, rate: Erlang(shape, rate).mean(), {"shape": [1, 2], "rate": [3]})
    shape  rate  value
    1      3     1/3
    2      3     2/3
    """
    if not callable(function):
        raise ParameterError(f"function must be callable, got {short_repr(function)}")
    if executor is not None and not hasattr(executor, "submit"):
        raise ParameterError(
            f"executor must be a concurrent.futures executor, got {short_repr(executor)}"
        )
    points, futures = _points(grid), []
    try:
        for point in points if executor is not None else ():
            futures.append(_outcome(executor.submit, _evaluate, function, point))
        with showing_progress(progress):
            outcomes = [
                _outcome(_evaluate, function, point)
                if executor is None
                else futures[i]
                if isinstance(futures[i], dict)
                else _outcome(futures[i].result)
                for i, point in enumerate(track(points, "points", len(points)))
            ]
    finally:
        for future in futures:
            if not isinstance(future, dict):
                future.cancel()
    names = sorted(
        dict.fromkeys(n for outcome in outcomes for n in outcome), key=lambda n: n == _ERROR
    )
    parameters = tuple(points[0])
    rows = [
        [*(p[n] for n in parameters), *map(outcome.get, names)]
        for p, outcome in zip(points, outcomes)
    ]
    return Sweep([*parameters, *names], rows, parameters)
