"""The way of a chain to a set of targets: its chance, and the laws of what happens on it."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, reduce
from typing import Any

from flint import fmpq
from sympy import S

from appl_py.algebra.laws.kernel import constant
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, Mode, balls, remembered
from appl_py.algebra.operations import routes
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import ApplError
from appl_py.arithmetic.exact.field import ONE, ZERO, to_sympy
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits
from appl_py.families.discrete import Geometric
from appl_py.markov.chains.elimination import Elimination
from appl_py.markov.chains.moves import Array, Moves, as_balls, is_nonzero, objects
from appl_py.markov.chains.solving import solved
from appl_py.markov.chains.totals import Duration, MixedTotal, Steps, moments_from_each
from appl_py.markov.phasetype import Phases, law_of_phases

_MOST_PHASES = 60


class Passage:
    """`may` and `sure` mark the other states from which a target can, and must, be reached."""

    def __init__(self, moves: Moves, targets: Array) -> None:
        self.moves, self.targets, inner = moves, targets, moves.within(~targets)
        may = inner.reached(is_nonzero(inner.exits), backward=True)
        sure = ~inner.reached(~may, backward=True)
        self.may, self.sure = np.zeros_like(targets), np.zeros_like(targets)
        self.may[~targets], self.sure[~targets] = may, sure
        self.surely = inner.within(sure)

    @remembered
    def chances(self, mode: Mode) -> Array:
        """Of reaching a target, from each state."""
        certain, found = self.sure | self.targets, self.moves.zeros()
        found[certain] += 1
        if (open_ := self.may & ~self.sure).any():
            given = self.moves.into(certain)[open_]
            found[open_] = solved(self.moves.within(open_), given, mode)
        return found

    def means(self, mode: Mode) -> Array:
        """The mean time from each state, where that is finite, and else 0."""
        found = self.moves.zeros()
        if self.sure.any():
            found[self.sure] = moments_from_each(self.surely, None, 1, mode)[0]
        return found

    @property
    def _mode(self) -> Mode:
        return balls() if self.moves.in_floats else EXACT

    def given_that_it_ends(self, start: Array) -> tuple[Passage, Array]:
        """Doob's transform: each move counts by the chance to reach a target after it."""
        start = start * self.chances(self._mode)
        if start.sum() == 0:
            raise ApplError("no target can be reached from the start")
        return self._conditioned, start / start.sum()

    @cached_property
    def _conditioned(self) -> Passage:
        moves, chances = self.moves, self.chances(self._mode)
        kept = self.may[moves.sources] & is_nonzero(chances)[moves.targets]
        if (chances[self.may] == 0).any():
            raise ApplError("a chance is too small for a float: leave out dtype=float")
        sources, targets = moves.sources[kept], moves.targets[kept]
        weights = moves.weights[kept] * chances[targets] / chances[sources]
        return Passage(
            replace(moves, sources=sources, targets=targets, weights=weights), self.targets
        )

    def is_sure_from(self, start: Array) -> bool:
        return not is_nonzero(start[~(self.sure | self.targets)]).any()

    def time(self, start: Array) -> Law:
        return _time(self.surely, start[self.sure])

    def reward(self, start: Array, rewards: Array) -> Law:
        """Rewards of one sign are the time of another chain."""
        kept = self.surely.reached(is_nonzero(start := start[self.sure]))
        moves, start, rewards = self.surely.within(kept), start[kept], rewards[self.sure][kept]
        paying = is_nonzero(rewards)
        if not paying.any():
            return constant(S.Zero)
        unit = _unit(set(rewards[paying]), moves)
        if unit is None or (moves.in_steps and (rewards / unit).sum() > limits.chain_states):
            return MixedTotal(moves, start, tuple(rewards))
        moves, start = _censored(moves, start, paying)
        sizes = rewards[paying] / unit
        if moves.in_steps:
            moves, start = _stretched(moves, start, sizes.astype(int))
        else:
            sizes = as_balls(sizes).astype(float) if moves.in_floats else sizes
            moves = replace(
                moves, weights=moves.weights / sizes[moves.sources], exits=moves.exits / sizes
            )
        return routes.scale_and_shift(_time(moves, start), to_sympy(unit), S.Zero)

    def visits(self, start: Array, state: int) -> Law:
        """It is geometric once it is there, so the mean visits from two starts settle it."""
        inner, others = self.moves.within(~self.targets), ~self.targets
        marked = (np.arange(self.moves.size) == state)[others]
        kept = inner.reached(marked, backward=True)
        moves, start, marked = inner.within(kept), start[others][kept], marked[kept]
        if not is_nonzero(start).any():
            return constant(S.Zero)
        if not is_nonzero(moves.exits[moves.reached(marked)]).any():
            raise ApplError("once there it returns for ever: the number of visits is infinite")
        each = (moves.zeros() + 1 if moves.in_steps else moves.totals) * marked.astype(int)
        means = solved(moves, each, self._mode)
        first, last = start @ means / means[marked][0], 1 / means[marked][0]
        if moves.in_floats:
            return Steps(Moves.of_rows([{}], np.array([last]), True), np.array([first]))
        count = Geometric(to_sympy(last))._law
        return routes.mixture([(to_sympy(1 - first), constant(S.Zero)), (to_sympy(first), count)])


def _unit(rewards: set[Any], moves: Moves) -> Any:
    """What makes them all positive, and in steps whole; None if nothing does."""
    first = next(iter(rewards))
    if not moves.in_steps:
        signs = set(map(known_sign, rewards))
        return ONE * signs.pop() if signs in ({1}, {-1}) else None
    ratios = [reward / first for reward in rewards]
    if not all(type(ratio) is fmpq and ratio > 0 for ratio in ratios):
        return None
    return first * reduce(fmpq.gcd, ratios)


def _censored(moves: Moves, start: Array, kept: Array) -> tuple[Moves, Array]:
    """The chain as it is seen in some of its states alone."""
    if kept.all():
        return moves, start
    rest, places = (
        Elimination(moves, np.flatnonzero(~kept).tolist()),
        (np.cumsum(kept) - 1).tolist(),
    )
    rows = [{places[j]: w for j, w in rest.rows[i].items()} for i in np.flatnonzero(kept)]
    exits, start = (objects(v)[kept].astype(start.dtype) for v in (rest.exits, rest.pushed(start)))
    return Moves.of_rows(rows, exits, moves.in_steps), start


def _stretched(moves: Moves, start: Array, sizes: Array) -> tuple[Moves, Array]:
    """Each visit takes so many steps."""
    firsts, one = (np.cumsum(sizes) - sizes).tolist(), (moves.zeros() + 1)[0]
    rows: list[dict[int, Any]] = [{i + 1: one} for i in range(sizes.sum())]
    for row, first, size, stay in zip(
        moves.rows(), firsts, sizes.tolist(), np.asarray(moves.stays)
    ):
        again = {first: stay} if size > 1 and stay != 0 else {}
        rows[first + size - 1] = {firsts[j]: weight for j, weight in row.items()} | again
    exits, longer = (np.full(len(rows), one * 0, start.dtype) for _ in range(2))
    exits[np.cumsum(sizes) - 1], longer[firsts] = moves.exits, start
    return Moves.of_rows(rows, exits, True), longer


def _time(moves: Moves, start: Array) -> Law:
    if not (used := is_nonzero(start)).any():
        return constant(S.Zero)
    if moves.in_steps:
        return Steps(moves, start)
    if moves.in_floats or (kept := moves.reached(used)).sum() > _MOST_PHASES:
        return Duration(moves, start)
    own = moves.within(kept)
    rows = zip(own.rows(), own.totals)
    grid = [
        [-t if i == j else row.get(j, ZERO) for j in range(own.size)]
        for i, (row, t) in enumerate(rows)
    ]
    return law_of_phases(Phases(start[kept].tolist(), grid))
