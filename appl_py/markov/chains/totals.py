"""The laws of what a chain gathers until it leaves: a reward, a time, or a number of steps."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from graphlib import TopologicalSorter
from math import comb
from typing import Any

import sympy
from flint import acb, arb
from sympy import Expr, S, oo

from appl_py.algebra.laws.lattice import Lattice
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Function, Mode, balls, remembered, require_positive
from appl_py.algebra.laws.shape import Atoms
from appl_py.algebra.laws.tails import PLAIN, Tail, exponential_tail, geometric_tail
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.calculus.substitution import substitute
from appl_py.arithmetic.errors import ApplError, NoClosedFormError
from appl_py.arithmetic.exact.field import ZERO, element, to_sympy
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import UnsettledError, aiming_at
from appl_py.arithmetic.numeric.quadrature import DivergentError
from appl_py.markov.chains import paths
from appl_py.markov.chains.elimination import Elimination
from appl_py.markov.chains.evolution import Absorption, over_time, resolvent
from appl_py.markov.chains.moves import Array, Moves, as_balls, is_nonzero, objects
from appl_py.markov.chains.solving import FLOAT_DOUBT, solved, with_doubt

_FEW_STATES = 30
_LONGEST_PATH = 2_000


@remembered
def moments_from_each(moves: Moves, rewards: Any, order: int, mode: Mode) -> tuple[Array, Array]:
    """The moment of the total from each state, and the right side whose solution it is.

    `rewards` is None for a time, and else a tuple.
    """
    each = moves.zeros() + 1 if rewards is None else objects(rewards).astype(moves.exits.dtype)
    each = each if mode.exact or moves.in_floats else as_balls(each)
    lower = [moments_from_each(moves, rewards, k, mode) for k in range(1, order)]
    if moves.in_steps:  # a moment less its right side is the moment after one step
        terms = (
            each ** (order - k) * (m - b) * comb(order, k) for k, (m, b) in enumerate(lower, 1)
        )
        given = sum(terms, each**order)
    else:
        given = each * lower[-1][0] * order if lower else each
    return solved(moves, given, mode), given


_MOST_TABLED = 16  # states


class Total(Law):
    """The reward that a chain gathers from a row of starting chances. All states lead out.

    The row has one more entry, for the chance to be out from the start.
    """

    knows_moments = True

    def __init__(self, moves: Moves, start: Array, rewards: tuple[Any, ...] | None = None) -> None:
        self.moves, self.start, self.skipped, self.rewards = moves, start[:-1], start[-1], rewards
        self.in_float64 = moves.in_floats

    @cached_property
    def _own(self) -> tuple[Moves, Array, Array]:
        """The moves, the start and the rewards, on the states that can be reached."""
        kept = self.moves.reached(is_nonzero(self.start))
        each = self.moves.zeros() + 1 if self.rewards is None else objects(self.rewards)
        return self.moves.within(kept), self.start[kept], each[kept]

    def _shown(self, value: Any, mode: Mode, doubt: float = FLOAT_DOUBT) -> Any:
        if mode.exact and self.in_float64:
            raise NoClosedFormError("a chain in floats has no exact values")
        return to_sympy(ZERO + value) if mode.exact else with_doubt(value, doubt)

    def _moment(self, order: int, mode: Mode) -> Any:
        each, used = (
            moments_from_each(self.moves, self.rewards, order, mode)[0],
            is_nonzero(self.start),
        )
        start = self.start[used] if mode.exact or self.in_float64 else as_balls(self.start[used])
        return self._shown(start @ each[used], mode, FLOAT_DOUBT * order)

    def _leaks(self, t: Expr, mode: Mode) -> Array:
        """What t adds to each exit."""
        if self.in_float64:
            each = as_balls(self._own[2].astype(float)) * ball(-t)
            return objects(v.expm1() for v in each) if self.moves.in_steps else each
        exponents = (-t * to_sympy(reward) for reward in self._own[2])
        leaks = [sympy.exp(e) - 1 if self.moves.in_steps else e for e in exponents]
        return objects(map(element if mode.exact else ball, leaks))

    def mgf(self, t: Expr, mode: Mode) -> Any:
        """It is finite where the tilted chain still has positive times."""
        skipped, (moves, start, _) = self._shown(self.skipped, mode), self._own
        if not mode.exact:
            moves, start = moves.mapped(as_balls), as_balls(start)
        tilted = moves.leaking(self._leaks(t, mode))
        try:
            if self.rewards is not None or known_sign(t) != -1:
                for time in solved(tilted, tilted.zeros() + 1, mode):
                    _require_time(time, mode)
            return skipped + self._shown(start @ solved(tilted, moves.exits, mode), mode)
        except ZeroDivisionError:
            raise DivergentError({1}) from None

    def sample(self, size: int, rng: Any) -> Any:
        moves, start, each = self._own
        if self.rewards is None:
            with aiming_at(24):
                fastest = 1 if moves.in_steps else as_balls(moves.totals).astype(float).max()
                if self.moment(1, balls()) * fastest > _LONGEST_PATH:
                    return None
        return paths.totals(moves, start, each, size, rng)

    @remembered
    def _absorption(self, mode: Mode) -> Absorption:
        moves, start, _ = self._own
        return Absorption(
            moves, np.append(start, objects([self.skipped]).astype(start.dtype)), mode
        )

    @remembered
    def _formula(self, kind: str) -> Expr:
        """The "sf", or the "pdf" as `Absorption` has it, in X."""
        moves, start, _ = self._own
        closing = moves.exits if kind == "pdf" else moves.zeros() + 1
        return over_time(start @ resolvent(moves).solve(closing), moves.in_steps)

    def _far_tail(self) -> list[Tail]:
        moves = self._own[0]
        if moves.has_symbols or moves.in_floats or moves.size > _FEW_STATES:
            return [exponential_tail()]
        with aiming_at(200):
            scale = self.moment(1, balls()).max(1 / max(as_balls(moves.totals))) * 2**40
            return geometric_tail(self.function("sf", balls()), scale)

    @cached_property
    def _fewest_states(self) -> int:
        """On a path from the start to an exit."""
        moves, start, _ = self._own
        return int(moves.distances(is_nonzero(start))[is_nonzero(moves.exits)].min()) + 1


def _require_time(time: Any, mode: Mode) -> None:
    if mode.exact:
        require_positive(to_sympy(time))
    elif not time > 0:
        raise (
            DivergentError({1}) if time < 0 else UnsettledError("it is at the edge of convergence")
        )


class MixedTotal(Total):
    """Rewards with symbols, or in continuous time of both signs. It is known by its moments."""

    low, high = -oo, oo

    def _function(self, kind: str, mode: Mode) -> Function:
        raise ApplError(
            "rewards with symbols, or in continuous time of both signs, give only moments, mgf "
            "and samples: use subs, or ask for the gains and the losses apart"
        )

    def true_end(self, side: int) -> Expr:
        return self._function("cdf", balls())


class Duration(Total):
    """The time to an exit, in continuous time."""

    low, high = S.Zero, oo

    def __init__(self, moves: Moves, start: Array) -> None:
        super().__init__(moves, start)
        self.has_atoms = self.skipped != 0

    @property
    def costly(self) -> bool:
        return True

    @cached_property
    def nesting(self) -> float:
        return 0 if self.moves.size <= _MOST_TABLED and not self.in_float64 else math.inf

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        return [(S.Zero, self._shown(self.skipped, mode))] if self.has_atoms else []

    def has_atom(self, place: Expr) -> bool:
        return self.has_atoms and place == 0

    def _function(self, kind: str, mode: Mode) -> Function:
        at_zero = {"pdf": self.start @ self.moves.exits, "sf": self.start.sum()}

        def value(x: Any) -> Any:
            if mode.side(x, mode.zero) == 0:
                return self._shown(at_zero.get(kind, self.skipped), mode)
            if kind == "pmf":
                return mode.zero
            if not mode.exact:
                return self._absorption(balls()).value(kind, x)
            if not (x.value.free_symbols or self.moves.has_symbols):
                raise NoClosedFormError("this quantity is known only through numbers")
            formula = 1 - self._formula("sf") if kind == "cdf" else self._formula(kind)
            return substitute(formula, x.value)

        return value if kind == "pmf" else self.interpolated(value, kind, mode)

    def inverse(self, p: Expr, low: Expr, high: Expr) -> Expr:
        raise NoClosedFormError("the quantiles of this time have no formula")

    def is_gapless(self) -> bool:
        return True

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        if point is oo:
            return self._far_tail()
        return [PLAIN.power(S(self._fewest_states if point == 0 else 1))]

    def density_limit(self, x: Expr, side: int, mode: Mode) -> Any:
        return mode.zero if side < 0 and x == 0 else self.function("pdf", mode)(mode.point(x))

    def _landmarks(self) -> Iterable[arb]:
        mean = self.moment(1, balls()) / with_doubt(self.start.sum())
        return [mean / 8, mean, 4 * mean]

    @remembered
    def _on_balls(self, mode: Mode) -> tuple[Moves, Array]:
        return self._own[0].mapped(as_balls), as_balls(self._own[1])

    def own_laplace(self, s: acb) -> acb:
        moves, start = self._on_balls(balls())
        found = Elimination(moves.leaking(s)).solve(moves.exits)
        return acb(start @ found + with_doubt(self.skipped))


class Steps(Total, Lattice):
    """The number of steps to an exit."""

    @cached_property
    def low(self) -> Expr:  # type: ignore[override]
        return S(self._fewest_states if self.skipped == 0 else 0)

    @cached_property
    def high(self) -> Expr:  # type: ignore[override]
        moves, longest = self._own[0], dict[int, int]()
        if is_nonzero(moves.stays).any() or len(moves.components[1]) < moves.size:
            return oo
        rows = moves.rows()
        for state in TopologicalSorter(dict(enumerate(rows))).static_order():
            longest[state] = 1 + max((longest[j] for j in rows[state]), default=0)
        return S(max(longest.values()))

    def true_end(self, side: int) -> Expr:
        return self.low if side > 0 else self.high

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        return self._far_tail() if point is oo else []

    def _at_whole(self, kind: str, mode: Mode) -> Function:
        own, back = ("pdf", 1) if kind == "pmf" else (kind, 0)

        def value(x: Any) -> Any:
            if mode.exact and not x.value.is_Integer:
                formula = 1 - self._formula("sf") if kind == "cdf" else self._formula(own)
                found = substitute(formula, x.value - back)
                first = (to_sympy(self.skipped), sympy.Eq(x.value, 0))
                return sympy.Piecewise(first, (found, True)) if back and self.low == 0 else found
            if (steps := int(x.value if mode.exact else x.unique_fmpz()) - back) < 0:
                return self._shown(self.skipped, mode)
            return self._shown(
                self._absorption(mode if mode.exact else balls()).value(own, steps), mode
            )

        return value
