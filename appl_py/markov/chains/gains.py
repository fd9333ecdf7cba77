"""The law of rewards in steps that have no small common unit, or not one sign."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import accumulate
from typing import Any

from flint import arb
from sympy import Expr, S, oo

from appl_py.algebra.laws.modes import Function, Mode, balls, remembered
from appl_py.algebra.laws.shape import LEFT_OUT_BITS, Atoms
from appl_py.algebra.laws.tails import Tail, exponential_tail
from appl_py.arithmetic.calculus.signs import compare, known_sign, ordered
from appl_py.arithmetic.calculus.solving import EndlessError
from appl_py.arithmetic.exact.field import ZERO, canonical, element, to_sympy
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import goal, spend, tiny
from appl_py.markov.chains.moves import Array, Moves
from appl_py.markov.chains.solving import with_doubt
from appl_py.markov.chains.totals import Steps, Total


class Gains(Total):
    """Its atoms are listed step by step, until what is still under way does not matter."""

    has_density, has_atoms = False, True

    def __init__(self, moves: Moves, start: Array, rewards: tuple[Any, ...]) -> None:
        super().__init__(moves, start, rewards)
        self.endless, signs = Steps(moves, start).high is oo, set(map(known_sign, rewards))
        self.low, self.high = -oo if -1 in signs else S.Zero, oo if 1 in signs else S.Zero
        self.whole = all(to_sympy(reward).is_Integer for reward in rewards)

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        ends_early = mode.exact and self.endless and self.low == 0 and high.is_finite
        if mode.exact and (self.in_float64 or (self.endless and not ends_early)):
            raise EndlessError("a sum over this many values has no closed form")
        return self._listed(mode, high if ends_early else oo)

    @remembered
    def _listed(self, mode: Mode, most: Expr) -> Atoms:
        moves, start, rewards = self._own
        lift = (lambda value: value) if mode.exact else with_doubt
        assert moves.stays is not None  # only steps gather rewards of both signs
        rows = [
            [(j, lift(w)) for j, w in (*row.items(), (i, stay)) if w != 0]
            for i, (row, stay) in enumerate(zip(moves.rows(), moves.stays))
        ]
        exits, small = list(map(lift, moves.exits)), tiny(goal() + mode.deeper + LEFT_OUT_BITS)
        under_way = {(i, ZERO): lift(chance) for i, chance in enumerate(start) if chance != 0}
        ended = {ZERO: lift(self.skipped)} if self.skipped != 0 else {}
        while under_way and (mode.exact or not self.endless or not sum(under_way.values()) < small):
            before, under_way = under_way, {}
            for (i, total), mass in before.items():
                spend(0.3 + len(rows[i]) / 5)
                total = canonical(total + rewards[i])
                if most is not oo and compare(total, element(most)) > 0:
                    continue
                if not exits[i] == 0:  # noqa: SIM201
                    ended[total] = ended.get(total, 0) + mass * exits[i]
                for j, chance in rows[i]:
                    under_way[j, total] = under_way.get((j, total), 0) + mass * chance
        masses = {to_sympy(total): mass for total, mass in ended.items()}
        return [(place, self._shown(masses[place], mode)) for place in ordered(masses)]

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        if mode.exact and self.endless:
            return ()
        return [place for place, _ in self.atoms(balls() if mode.exact else mode)]

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        return [Tail(exponential_tail().heavy, -oo)] if point.is_infinite and self.endless else []

    def _function(self, kind: str, mode: Mode) -> Function:
        def exactly(x: Any) -> Expr:
            if x.value.free_symbols:
                raise EndlessError("its masses are known one by one")
            sides = [(mode.side(x, place), mass) for place, mass in self.atoms(mode, -oo, x.value)]
            below = sum(
                (mass for side, mass in sides if side == 0 or (side > 0 and kind != "pmf")), S.Zero
            )
            return 1 - below if kind == "sf" else below

        if mode.exact:
            return exactly
        marks, masses = (
            [ball(place) for place, _ in self.atoms(mode)],
            [m for _, m in self.atoms(mode)],
        )
        below, above = ([arb(0), *accumulate(own)] for own in (masses, masses[::-1]))

        def value(x: arb) -> arb:
            reached, hit = mode.place(x, marks)
            found = {
                "pmf": masses[reached - 1] * int(hit),
                "cdf": below[reached],
                "sf": above[len(marks) - reached],
            }
            return self.with_left_out(found[kind], mode)

        return value

    def _landmarks(self) -> Iterable[arb]:
        mean, square = self.moment(1, balls()), self.moment(2, balls())
        return [mean + k * abs(square - mean * mean).upper().sqrt() for k in (-1, 0, 1)]
