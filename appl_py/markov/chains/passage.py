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
from appl_py.families.discrete import Geometric
from appl_py.markov.chains.elimination import Elimination
from appl_py.markov.chains.gains import Gains
from appl_py.markov.chains.moves import Array, Moves, is_nonzero, objects
from appl_py.markov.chains.paths import as_floats
from appl_py.markov.chains.solving import solved
from appl_py.markov.chains.totals import Duration, MixedTotal, Steps, moments_from_each
from appl_py.markov.phasetype import Phases, law_of_phases

_MOST_PHASES = 60
_MOST_STRETCHED = 40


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

    def _entering(self, start: Array) -> Array:
        """The start on the sure states, and then its chance to be a target."""
        return np.append(start[self.sure], _total(start * self.targets.astype(int)))

    def time(self, start: Array) -> Law:
        return _time(self.surely, self._entering(start))

    def reward(self, start: Array, rewards: Array) -> Law:
        """Rewards of one sign are the time of another chain."""
        kept = self.surely.reached(is_nonzero(start[self.sure]))
        moves, rewards = self.surely.within(kept), rewards[self.sure][kept]
        if not (paying := is_nonzero(rewards)).any():
            return constant(S.Zero)
        start, unit = (
            self._entering(start)[np.append(kept, True)],
            _unit(set(rewards[paying]), moves),
        )
        symbolic = any(to_sympy(reward).free_symbols for reward in set(rewards))
        if unit is None and (symbolic or not moves.in_steps):
            return MixedTotal(moves, start, tuple(rewards))
        (moves, start), rewards = _censored(moves, start, paying), rewards[paying]
        if unit is None:
            return Gains(moves, start, tuple(rewards))
        if moves.in_steps and max(rewards / unit) > _MOST_STRETCHED:
            law: Law = Gains(moves, start, tuple(rewards / unit))
        elif moves.in_steps:
            law = _time(*_stretched(moves, start, (rewards / unit).astype(int)))
        else:
            law = _time(
                _slowed(moves, as_floats(rewards / unit) if moves.in_floats else rewards / unit),
                start,
            )
        return routes.scale_and_shift(law, to_sympy(unit), S.Zero)

    def visits(self, start: Array, state: int) -> Law:
        """It is geometric once it is there. Each chance and its opposite are solved for apart."""
        marked = np.arange(self.moves.size) == state
        kept = ~self.targets
        kept[kept] = self.moves.within(kept).reached(marked[kept], backward=True)
        missed = _total(start * (~kept).astype(int))
        moves, start, marked = self.moves.within(kept), start[kept], marked[kept]
        if not is_nonzero(start).any():
            return constant(S.Zero)
        if not is_nonzero(moves.exits[moves.reached(marked)]).any():
            raise ApplError("once there it returns for ever: the number of visits is infinite")
        there, away = moves.zeros() + marked.astype(int), moves.zeros()
        if moves.size > 1:
            others = moves.within(~marked)
            there[~marked] = solved(others, moves.into(marked)[~marked], self._mode)
            away[~marked] = solved(others, moves.exits[~marked], self._mode)
        own = marked[moves.sources]
        again, last = (
            _total(np.append(moves.weights[own] * to[moves.targets[own]], first[marked]))
            for to, first in (
                (there, moves.zeros() if moves.stays is None else moves.stays),
                (away, moves.exits),
            )
        )
        start = np.append(_total(start * there), _total(start * away) + missed)
        if moves.in_floats:
            return Steps(Moves.of_rows([{}], last / (again + last), again / (again + last)), start)
        count = Geometric(to_sympy(last[0] / (again + last)[0]))._law
        return routes.mixture([(to_sympy(start[1]), constant(S.Zero)), (to_sympy(start[0]), count)])


def _total(values: Array) -> Array:
    """The sum, as an array of one entry."""
    return values.sum(keepdims=True)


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
    rest, kept = Elimination(moves.closed(), np.flatnonzero(~kept).tolist()), np.append(kept, True)
    places = (np.cumsum(kept) - 1).tolist()
    rows = [{places[j]: w for j, w in rest.rows[i].items()} for i in np.flatnonzero(kept)]

    def seen(values: list[Any]) -> Array:
        return objects(values)[kept].astype(start.dtype)

    whole = Moves.of_rows(rows, seen(rest.exits), seen(rest.stays) if rest.stays else None)
    return whole.within(np.arange(whole.size) < whole.size - 1), seen(rest.pushed(start))


def _slowed(moves: Moves, factors: Array) -> Moves:
    return replace(
        moves, weights=moves.weights / factors[moves.sources], exits=moves.exits / factors
    )


def _stretched(moves: Moves, start: Array, sizes: Array) -> tuple[Moves, Array]:
    """Each visit takes so many steps."""
    lasts, one, own = np.cumsum(sizes) - 1, (moves.zeros() + 1)[0], np.asarray(moves.stays)
    firsts = (lasts + 1 - sizes).tolist()
    rows: list[dict[int, Any]] = [{i + 1: one} for i in range(sizes.sum())]
    for row, first, last, stay in zip(moves.rows(), firsts, lasts.tolist(), own):
        again = {first: stay} if last > first and stay != 0 else {}
        rows[last] = {firsts[j]: weight for j, weight in row.items()} | again
    exits, stays, longer = (np.full(len(rows), one * 0, start.dtype) for _ in range(3))
    exits[lasts], stays[lasts], longer[firsts] = (
        moves.exits,
        own * (sizes == 1).astype(int),
        start[:-1],
    )
    return Moves.of_rows(rows, exits, stays), np.append(longer, start[-1:])


def _time(moves: Moves, start: Array) -> Law:
    if not (used := is_nonzero(start[:-1])).any():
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
    return law_of_phases(Phases(start[:-1][kept].tolist(), grid))
