"""A chain as a drawing of its labelled graph."""

from __future__ import annotations

from typing import Any

from appl_py.arithmetic.exact.field import to_sympy
from appl_py.arithmetic.lazy import csgraph, np
from appl_py.markov.chains.moves import Array, Moves, is_nonzero
from appl_py.output import plots

_MOST_LABELS = 60
_BEND = 0.2
_LONGEST_LABEL = 18


def _layout(moves: Moves) -> Array:
    """Places whose distances are near those in the graph, by stress majorization."""
    size = moves.size
    far = csgraph.shortest_path(moves.sparse(), directed=False, unweighted=True)
    far[np.isinf(far)] = far[np.isfinite(far)].max() + 1
    centring = np.eye(size) - 1 / size
    values, vectors = np.linalg.eigh(-centring @ far**2 @ centring / 2)
    angles = np.pi - 2 * np.pi * np.arange(size) / size
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    if size < 3:
        return places * [0.5, 0]
    if far.max() > 1:
        places = vectors[:, :-3:-1] * np.sqrt(values[:-3:-1].clip(0)) + places / 50
    pull = np.divide(1, far**2, out=np.zeros_like(far), where=far > 0)
    spread = np.linalg.pinv(np.diag(pull.sum(axis=1)) - pull)
    for _ in range(300):
        push = pull * far / np.linalg.norm(places[:, None] - places, axis=2).clip(1e-9)
        places = spread @ (np.diag(push.sum(axis=1)) - push) @ places
    places = places @ np.linalg.svd(places, full_matrices=False)[2].T
    return places * [-1 if places[0, 0] > 0 else 1, 1]


def _text(value: Any) -> str:
    text = str(value)
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def _weight(value: Any) -> str:
    exact = value if isinstance(value, float) else to_sympy(value)
    long = isinstance(exact, float) or (exact.is_number and len(str(exact)) > 6)
    return f"{float(exact):.3g}" if long else _text(exact)


def draw(moves: Moves, states: list[Any], ax: Any) -> Any:
    """States of a closed class are shaded."""
    places, own = _layout(moves), ax is None
    ax, (labels, closed) = plots.axes(ax), moves.components
    low, high = places.min(axis=0) - 0.6, places.max(axis=0) + 0.6
    scale = min(1.7, 13 / (high - low).max()) * (1.6 if moves.size <= 6 else 1)
    if own:
        ax.figure.set_size_inches(*((high - low) * min(scale, 13 / (high - low).max())))
    style = {
        "ha": "center",
        "va": "center",
        "parse_math": False,
        "fontsize": min(11, 5 + 4 * scale),
    }
    boxes = [
        ax.text(*place, _text(state), zorder=3, bbox=_box(closed[label]), **style)
        for place, state, label in zip(places, states, labels)
    ]
    pairs = set(zip(moves.sources.tolist(), moves.targets.tolist()))

    def label(place: Array, weight: Any) -> None:
        if len(pairs) <= _MOST_LABELS:
            blank = {"facecolor": "white", "edgecolor": "none", "pad": 1}
            ax.text(*place, _weight(weight), bbox=blank, zorder=5, **style | {"fontsize": 9})

    # The arrows are drawn after the boxes, whose places are known only then.
    for i, j, weight in zip(moves.sources, moves.targets, moves.weights):
        (dx, dy), bend = (
            places[j] - places[i],
            _BEND * ((j, i) in pairs or _passes_a_state(places, i, j)),
        )
        ends = {"patchA": boxes[i].get_bbox_patch(), "patchB": boxes[j].get_bbox_patch()}
        arrow = {
            "arrowstyle": "-|>",
            "color": "0.35",
            "connectionstyle": f"arc3,rad={bend}",
            **ends,
        }
        ax.annotate("", places[j], places[i], arrowprops=arrow, zorder=4)
        label((places[i] + places[j]) / 2 + bend / 2 * np.array([dy, -dx]), weight)
    for i in np.flatnonzero(is_nonzero(moves.stays)).tolist() if moves.in_steps else ():
        centre = places[i] + 0.17 * (away := _free_side(moves, places, i))
        turn = np.linspace(0, 2 * np.pi, 50)
        ax.plot(
            centre[0] + 0.15 * np.cos(turn), centre[1] + 0.15 * np.sin(turn), color="0.35", lw=1
        )
        label(centre + 0.15 * away, moves.stays[i])  # type: ignore[index]
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    return ax


def _box(closed: bool) -> dict[str, Any]:
    return {"boxstyle": "round,pad=0.5", "facecolor": "#cfe3f3" if closed else "white"}


def _passes_a_state(places: Array, i: int, j: int) -> bool:
    first, second = (np.linalg.norm(places - places[k], axis=1) for k in (i, j))
    return bool(((first + second < 1.02 * first[j]) & (first > 0) & (second > 0)).any())


def _free_side(moves: Moves, places: Array, i: int) -> Array:
    """The direction that is farthest from those of a state's arrows."""
    near = np.append(moves.targets[moves.sources == i], moves.sources[moves.targets == i])
    arrows = places[near] - places[i]
    angles = np.pi / 2 + np.arange(8) * np.pi / 4
    sides = np.column_stack([np.cos(angles), np.sin(angles)])
    overlap = (sides @ (arrows / np.linalg.norm(arrows, axis=1)[:, None]).T).max(axis=1, initial=-1)
    return sides[overlap.round(1).argmin()]
