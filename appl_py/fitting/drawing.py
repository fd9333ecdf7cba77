"""A fit beside its data."""

from __future__ import annotations

from typing import Any

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.evaluation.array_quantiles import quantiles_of
from appl_py.arithmetic.errors import ParameterError
from appl_py.arithmetic.lazy import np
from appl_py.fitting.data import Data
from appl_py.output import plots

KINDS = ("qq", "pp", "pdf", "cdf")
_MOST_DOTS = 2_000


def _steps(data: Data) -> tuple[Any, Any, Any]:
    """The observed values in order, and the Kaplan–Meier cdf just before and at each."""
    order = np.lexsort((data.censored, data.values))
    seen = ~data.censored[order]
    left = np.cumprod(1 - seen / np.arange(data.size, 0, -1))
    return data.values[order][seen], 1 - np.append(1, left[:-1])[seen], 1 - left[seen]


def plot(law: Distribution, data: Data, kind: str, ax: Any, style: dict[str, Any]) -> Any:
    x, before, after = _steps(data)
    if not len(x):
        raise ParameterError("a plot needs a value that is not censored")
    if kind in ("qq", "pp"):
        return _against(law, kind, x, before, after, plots.axes(ax), style)
    ax, grey = plots.axes(ax), {"color": "0.55", "label": "data"}
    if kind == "cdf":
        ax.step(np.append(x[0], x), np.append(0, after), where="post", **grey)
    elif law._law.has_density:
        near = np.quantile(x, [0.25, 0.75]) + np.array([-6, 6]) * np.ptp(
            np.quantile(x, [0.25, 0.75])
        )
        shown = (near[0] <= x) & (x <= near[1]) | (near[0] == near[1])
        edges = np.histogram_bin_edges(x[shown], min(int(2 * len(x) ** (1 / 3)) + 1, 80))
        heights = np.histogram(x, edges, weights=after - before)[0] / np.diff(edges)
        ax.stairs(heights, edges, fill=True, alpha=0.5, **grey)
        x = x[shown]
    else:
        values, places = np.unique(x, return_inverse=True)
        ax.bar(
            values,
            np.bincount(places, after - before),
            0.6 * np.diff(values).min(initial=1),
            alpha=0.5,
            **grey,
        )
    margin = 0.06 * (np.ptp(x) or 1)
    law.plot(kind, ax, **{"label": "fit", "xlim": (x[0] - margin, x[-1] + margin), **style})
    ax.legend()
    return ax


def _against(
    law: Distribution, kind: str, x: Any, before: Any, after: Any, ax: Any, style: dict[str, Any]
) -> Any:
    some = np.unique(np.linspace(0, len(x) - 1, _MOST_DOTS).astype(int))
    x, levels = x[some], (before + after)[some] / 2
    if kind == "qq":
        across, up = quantiles_of(law._numeric("a plot"), levels, 20), x
    else:  # at an atom both count all of it
        across = law.cdf(x)
        up = np.where(law.pmf(x) > 0, after[some][np.searchsorted(x, x, "right") - 1], levels)
    ends = [min(across.min(), up.min()), max(across.max(), up.max())] if kind == "qq" else [0, 1]
    ax.plot(ends, ends, color="0.55", linewidth=1)
    ax.plot(across, up, **{"marker": "o", "linestyle": "", "markersize": 3.5, **style})
    name = "quantile" if kind == "qq" else "cdf"
    return plots.label(ax, f"{name} of the fit", f"{name} of the data")
