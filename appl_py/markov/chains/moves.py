"""A chain as its list of moves, whose weights are exact, balls or floats."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from flint import arb, fmpq

from appl_py.algebra.laws.modes import Mode, remembered
from appl_py.arithmetic.exact.field import ZERO, to_sympy
from appl_py.arithmetic.lazy import csgraph, np, scipy
from appl_py.arithmetic.numeric.balls import element_ball
from appl_py.arithmetic.numeric.precision import spend

Array = Any
"""Of floats, or of objects: exact elements, or balls."""


def objects(values: Any) -> Array:
    listed = list(values)
    return np.fromiter(listed, object, len(listed))


def as_balls(values: Array) -> Array:
    convert = arb if values.dtype != object else _ball_of
    return objects(map(convert, values.ravel().tolist())).reshape(values.shape)


def _ball_of(value: Any) -> arb:
    return value if isinstance(value, arb) else element_ball(ZERO + value)


def is_nonzero(values: Array) -> Array:
    """Balls answer `!=` only where they are sure, so `==` is asked."""
    return ~(values == 0)


@dataclass(frozen=True, eq=False)
class Moves:
    """The chances or rates between different states, sorted by `sources`.

    `exits` lead out of these states. In steps, `stays` is the chance to remain; else it is None.
    """

    sources: Array
    targets: Array
    weights: Array
    exits: Array
    stays: Array | None = None

    @staticmethod
    def of_rows(rows: list[dict[int, Any]], exits: Array, stays: Array | None = None) -> Moves:
        """From a dict for each state."""
        sources = np.repeat(np.arange(len(rows)), list(map(len, rows)))
        targets = np.array([j for row in rows for j in row], int)
        weights = objects(w for row in rows for w in row.values()).astype(exits.dtype)
        return Moves(sources, targets, weights, exits, stays)

    @property
    def size(self) -> int:
        return len(self.exits)

    @property
    def in_floats(self) -> bool:
        return bool(self.exits.dtype != object)

    @property
    def in_steps(self) -> bool:
        return self.stays is not None

    @cached_property
    def is_rational(self) -> bool:
        return not self.in_floats and all(type(w) is fmpq for w in (*self.weights, *self.exits))

    @cached_property
    def has_symbols(self) -> bool:
        if self.in_floats or self.is_rational:
            return False
        return any(to_sympy(w).free_symbols for w in {*self.weights, *self.exits})

    def zeros(self) -> Array:
        return np.zeros(self.size) if self.in_floats else np.full(self.size, ZERO, object)

    def gathered(self, places: Array, values: Array) -> Array:
        """The sum of the values at each state."""
        if values.dtype != object:
            return np.bincount(places, values, self.size)
        spend(1 + len(values) / 16)
        total = np.full(self.size, ZERO, object)
        np.add.at(total, places, values)
        return total

    @cached_property
    def totals(self) -> Array:
        """The weight of leaving each state."""
        return self.gathered(self.sources, self.weights) + self.exits

    def mapped(self, convert: Callable[[Array], Array]) -> Moves:
        stays = None if self.stays is None else convert(self.stays)
        return Moves(self.sources, self.targets, convert(self.weights), convert(self.exits), stays)

    @remembered
    def in_mode(self, mode: Mode) -> Moves:
        """Floats stay floats."""
        return self if mode.exact or self.in_floats else self.mapped(as_balls)

    def leaking(self, extra: Any) -> Moves:
        """With more weight on each exit, which is how a transform's argument enters."""
        return Moves(self.sources, self.targets, self.weights, self.exits + extra)

    def within(self, kept: Array) -> Moves:
        """Among the states of a mask. Moves to the others become exits."""
        if kept.all():
            return self
        starts, ends, places = kept[self.sources], kept[self.targets], np.cumsum(kept) - 1
        inner, outer = np.flatnonzero(starts & ends), np.flatnonzero(starts & ~ends)
        exits = self.exits + self.gathered(self.sources[outer], self.weights[outer])
        return Moves(
            places[self.sources[inner]],
            places[self.targets[inner]],
            self.weights[inner],
            exits[kept],
            None if self.stays is None else self.stays[kept],
        )

    def into(self, marked: Array) -> Array:
        """The weight of the moves from each state to those of a mask."""
        chosen = marked[self.targets]
        return self.gathered(self.sources[chosen], self.weights[chosen])

    def closed(self) -> Moves:
        """With one more state, which takes the exits and keeps them."""
        leaving, zero = np.flatnonzero(is_nonzero(self.exits)), self.zeros()[:1]
        order = np.argsort(sources := np.append(self.sources, leaving), kind="stable")
        return Moves(
            sources[order],
            np.append(self.targets, np.full(len(leaving), self.size))[order],
            np.append(self.weights, self.exits[leaving])[order],
            np.append(self.zeros(), zero),
            None if self.stays is None else np.append(self.stays, zero + 1),
        )

    @cached_property
    def first_moves(self) -> Array:
        """Where the moves of each state begin, and at last their number."""
        return np.append(0, np.cumsum(np.bincount(self.sources, minlength=self.size)))

    def rows(self) -> list[dict[int, Any]]:
        found: list[dict[int, Any]] = [{} for _ in range(self.size)]
        for i, j, weight in zip(
            self.sources.tolist(), self.targets.tolist(), self.weights.tolist()
        ):
            found[i][j] = weight
        return found

    def sparse(self, values: Array | None = None) -> Any:
        """SciPy's matrix of floats on the moves, which are ones by default."""
        values = np.ones(len(self.sources)) if values is None else values
        places = self.targets.astype(np.int32), self.first_moves.astype(np.int32)
        return scipy.sparse.csr_array((values, *places), shape=(self.size, self.size))

    def distances(self, marked: Array, backward: bool = False) -> Array:
        """The fewest moves from a state of a mask to each state, or from each to one of those."""
        graph = self.sparse().T if backward else self.sparse()
        return csgraph.dijkstra(
            graph, indices=np.flatnonzero(marked), min_only=True, unweighted=True
        )

    def reached(self, marked: Array, backward: bool = False) -> Array:
        """The mask of the states that have a distance."""
        starts = np.flatnonzero(marked)
        if len(starts) in (0, self.size):
            return marked
        graph = self.sparse().T.tocsr() if backward else self.sparse()
        ends = np.append(graph.indices, starts.astype(np.int32))
        first = np.append(graph.indptr, np.int32(len(ends)))
        joined = scipy.sparse.csr_array((np.ones(len(ends)), ends, first), (self.size + 1,) * 2)
        found = np.zeros(self.size + 1, bool)
        found[csgraph.breadth_first_order(joined, self.size, return_predecessors=False)] = True
        return found[:-1]

    @cached_property
    def components(self) -> tuple[Array, Array]:
        """The communicating class of each state, and for each class whether it is closed."""
        count, labels = csgraph.connected_components(self.sparse(), connection="strong")
        closed, starts = np.ones(count, bool), labels[self.sources]
        closed[starts[starts != labels[self.targets]]] = False
        return labels, closed
