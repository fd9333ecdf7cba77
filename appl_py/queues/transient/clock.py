"""The number in the system at a clock time, from its chain, cut off where it does not reach."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

import sympy
from flint import arb
from sympy import Expr, oo

from appl_py.algebra.laws.inverted import refuse_exact
from appl_py.algebra.laws.lattice import Lattice
from appl_py.algebra.laws.modes import Function, Mode, balls, remembered
from appl_py.algebra.laws.shape import LEFT_OUT_BITS
from appl_py.algebra.laws.tails import Tail, tails_of_density
from appl_py.arithmetic.calculus.signs import greatest
from appl_py.arithmetic.exact.field import ONE, ZERO, X, to_sympy
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import aiming_at, goal, spend, widened
from appl_py.markov.chains.moves import Array, Moves, as_balls, objects
from appl_py.markov.chains.paths import as_floats
from appl_py.markov.chains.positions import rows_at
from appl_py.markov.phasetype import Phases

_MOST_FLOAT_BITS = 900


class NumberAt(Lattice):
    """A state is the number, and the phases of the gap and of the one service that may have any."""

    low, high, knows_moments = sympy.S.Zero, oo, True
    _bits = 0
    _best: list[arb]
    """The masses to the most bits so far. The last stands for all that are greater."""

    def __init__(self, gap: Phases, work: Phases, servers: int, initial: int, time: Expr) -> None:
        self.gap, self.work, self.servers, self.initial, self.time = (
            gap,
            work,
            servers,
            initial,
            time,
        )
        self._most = time * greatest(*map(to_sympy, gap.exits))
        """A Poisson count with this mean bounds the arrivals."""

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        bound = tails_of_density(self._most**X / sympy.factorial(X - self.initial), oo, -1)
        return [Tail(tail.heavy, -oo) for tail in bound if point is oo]

    def has_atom(self, place: Expr) -> bool:
        return bool(place.is_Integer and place >= 0)

    def true_end(self, side: int) -> Expr:
        return self.low if side > 0 else self.high

    def _moves_from(self, n: int, a: int, b: int) -> Iterator[tuple[tuple[int, int, int], Any]]:
        gap, work = self.gap, self.work
        fresh = list(enumerate(work.initial))
        for c, rate in enumerate(gap.generator[a]):
            yield (n, c, b), rate
            for d, chance in [(b, ONE)] if n else fresh:
                yield (n + 1, c, d), gap.exits[a] * gap.initial[c] * chance
        if n:
            yield from (((n, a, d), rate) for d, rate in enumerate(work.generator[b]))
            for d, chance in fresh if n > 1 else [(0, ONE)]:
                yield (n - 1, a, d), work.exits[b] * min(n, self.servers) * chance

    @remembered
    def _chain(self, top: int) -> tuple[Moves, Array, list[int]]:
        """Up to a number, with a last state for all that pass it; the start; and the numbers."""
        gaps, works = range(len(self.gap.initial)), range(len(self.work.initial))
        limits.check(
            "chain_states", "the number of states", top * len(gaps) * len(works), "simulate"
        )
        states = [s for s in product(range(top + 1), gaps, works) if s[0] or not s[2]]
        places, rows = {state: i for i, state in enumerate(states)}, list[dict[int, Any]]()
        spend(len(states) * (len(gaps) + len(works)))
        for i, state in enumerate(states):
            rows.append(row := dict[int, Any]())
            for target, rate in self._moves_from(*state):
                if rate != 0 and (j := places.get(target, len(states))) != i:
                    row[j] = row.get(j, ZERO) + rate
        moves = Moves.of_rows([*rows, {}], objects([ZERO] * (len(rows) + 1)))
        start = [
            self.gap.initial[a] * (self.work.initial[b] if n else ONE) * int(n == self.initial)
            for n, a, b in states
        ]
        return moves, objects([*start, ZERO]), [n for n, _, _ in states]

    def _top(self, bits: int) -> int:
        """A number that it all but surely does not pass. Floats find it far more quickly."""
        top, small = self.initial + 12, 2.0 ** -min(bits, _MOST_FLOAT_BITS)
        while True:
            moves, start, _ = self._chain(top)
            if rows_at(moves.mapped(as_floats), as_floats(start), self.time, balls())[-1] < small:
                return top * (1 + bits // _MOST_FLOAT_BITS)
            top += 8 + (top - self.initial) // 4

    def _masses(self, mode: Mode) -> list[Any]:
        refuse_exact(mode)
        if self._bits < (bits := goal() + mode.deeper + 2 * LEFT_OUT_BITS):
            with aiming_at(bits := bits + 16):
                moves, start, numbers = self._chain(self._top(bits))
                *found, passed = as_balls(rows_at(moves, start, self.time, balls()))
                masses = [widened(arb(0), passed)] * (numbers[-1] + 2)
                for n, mass in zip(numbers, found):
                    masses[n] += mass
            self._bits, self._best = bits, masses
        return self._best

    def _at_whole(self, kind: str, mode: Mode) -> Function:
        masses = self._masses(mode)

        def value(x: arb) -> arb:
            n = int(min(x, arb(len(masses) - 1)).unique_fmpz())
            chosen = {"pmf": masses[n : n + 1], "cdf": masses[: n + 1], "sf": masses[n + 1 :]}
            return sum(chosen[kind], masses[-1])

        return value

    def _moment(self, order: int, mode: Mode) -> Any:
        """A path that passes the top gains no more than the arrivals that follow."""
        *masses, passed = self._masses(mode)
        beyond = passed * (len(masses) + 1 + ball(self._most) + order) ** order
        return sum((mass * n**order for n, mass in enumerate(masses)), beyond)
