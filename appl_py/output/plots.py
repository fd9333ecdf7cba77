"""Arrays as Matplotlib drawings."""

from collections.abc import Sequence
from typing import Any

from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.lazy import np, plt

_MOST_MARKERS = 60


def axes(ax: Any = None, projection: str | None = None) -> Any:
    """The caller's Axes, or those of a new figure."""
    if ax is None:
        figure = plt.figure(figsize=(6, 3.8), layout="constrained")
        return figure.add_subplot(projection=projection)
    if not hasattr(ax, "plot") or not hasattr(ax, "figure"):
        raise ParameterError(f"ax must be a Matplotlib Axes, got {short_repr(ax)}")
    return ax


def label(ax: Any, x: str, y: str) -> Any:
    """Name the axes, as plain text."""
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    ax.grid(alpha=0.25)
    return ax


def stems(ax: Any, x: Any, heights: Any, **style: Any) -> None:
    """Atoms: a stem with a dot at each."""
    dots = {"marker": "o", "linestyle": "", "markersize": 5 if len(x) <= _MOST_MARKERS else 1}
    colour = ax.plot(x, heights, **{**dots, **style})[0].get_color()
    ax.vlines(x, 0, heights, color=colour, linewidth=1.2)


def jumps(ax: Any, x: Any, before: Any, after: Any, colour: Any) -> None:
    """Jumps of a right-continuous function: open where it leaves, filled where it lands."""
    ax.vlines(x, before, after, color=colour, linewidth=0.8, linestyle=":")
    if len(x) <= _MOST_MARKERS:
        dots = {"linestyle": "", "marker": "o", "markersize": 5, "color": colour}
        ax.plot(x, before, markerfacecolor="white", **dots)
        ax.plot(x, after, **dots)


def heat_map(ax: Any, matrix: Any, first: int, name: str) -> Any:
    """A square matrix whose rows and columns count customers from `first`."""
    low, high = first - 0.5, first + len(matrix) - 0.5
    image = ax.imshow(matrix, extent=(low, high, high, low))
    ax.figure.colorbar(image, ax=ax, label=name)
    ax.set(xlabel="customer", ylabel="customer")
    ax.locator_params(integer=True)
    return ax


def surface(ax: Any, x: Any, y: Any, z: Any, names: Sequence[str]) -> Any:
    """Heights over the points of a grid, which may come in any order and have holes."""
    ax = axes(ax, "3d")
    if not hasattr(ax, "plot_surface"):
        raise ParameterError('ax must have been made with projection="3d"')
    (xs, column), (ys, row) = (np.unique(values, return_inverse=True) for values in (x, y))
    heights = np.full((len(ys), len(xs)), np.nan)
    heights[row, column] = z
    ax.plot_surface(*np.meshgrid(xs, ys), heights, cmap="viridis")
    ax.zaxis.set_rotate_label(False)
    ax.set_zlabel(names[2], parse_math=False, rotation=90, labelpad=6)
    ax.set_box_aspect(None, zoom=0.85)
    return label(ax, *names[:2])
