"""Where a sum or a product of two independent laws has its mass: its breaks and its tails."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, product
from typing import Any

import sympy
from flint import arb
from sympy import Expr, S, oo

from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, Mode, balls
from appl_py.algebra.laws.tails import CERTAIN, PLAIN, Tail, trend
from appl_py.arithmetic.calculus.scales import SLACK, Y
from appl_py.arithmetic.calculus.signs import compare, inside, known_sign, ordered
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import aiming_at

_MOST_LANDMARKS = 7


class Joined(Law):
    """first ∘ second. Given first = a, the result is z where second is `_other(z, a)`."""

    follows_ends = True
    operation: str

    def __init__(self, first: Law, second: Law) -> None:
        def rank(law: Law) -> tuple[bool, bool]:
            return law.has_density, law.endless

        self.first, self.second = first, second = sorted((first, second), key=rank)
        self.low, self.high = self._ends()
        self.has_density = first.has_density or second.has_density
        self.has_atoms = first.has_atoms and second.has_atoms
        self.whole = first.whole and second.whole
        self.endless = self.has_atoms and (first.endless or second.endless)
        self.made_by = "" if first.has_atoms or second.has_atoms else self.operation

    def _ends(self) -> tuple[Expr, Expr]:
        raise NotImplementedError

    def _joined(self, a: Any, b: Any) -> Any:
        raise NotImplementedError

    def _other(self, z: Any, a: Any) -> Any:
        raise NotImplementedError

    def _window(self, law: Law, kind: str, z: Expr) -> tuple[Expr, Expr]:
        """The atoms of one operand that can matter beside `law`."""
        return -oo, oo

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        if not (mode.exact or self.has_density):
            return [place for place, _ in self.atoms(mode)]
        if not (second := self.second.breaks(mode)):
            return []
        first = self.first.breaks(mode)
        limits.check("terms", "the number of breakpoints", 10 * len(first) * len(second))
        return [self._joined(a, b) for a in first for b in second]

    def is_break(self, x: Expr, mode: Mode) -> bool:
        if not (self.first.is_long and self.second.has_density) or x == 0:
            return super().is_break(x, mode)
        usable = filter(self._usable, self.second.breaks(mode))
        return any(self.first.has_atom(self._other(x, b)) for b in usable)

    @property
    def operands(self) -> Sequence[Law]:
        return self.first, self.second

    def parts_of(self, operation: str) -> Sequence[Law]:
        return self.operands if operation == self.operation and self.has_density else ()

    def is_gapless(self) -> bool:
        return self.first.is_gapless() and self.second.is_gapless()

    def _turned(self, side: int, partner: Expr) -> int:
        """The side to which the result moves with one operand, beside this value of the other."""
        return side

    def _tails_within(self, point: Expr, side: int) -> Iterator[Tail]:
        """Near a finite point: over each way for the two operands to meet there."""
        (own, met), in_full = self._meeting_places(point)
        if not in_full and compare(self.low, point) < 0 < compare(self.high, point):
            yield Tail(PLAIN.heavy, -oo)  # atoms that are too faint to be listed may meet there
        places, plain = ordered([*own, *met]), False
        for x in places if self.first.has_density else [*ordered(met), *ordered(own)]:
            if plain and x not in met:  # one more atom beside a smooth density adds nothing new
                return
            y = self._other(point, x)
            for (s, a), (t, b) in product(_around(self.first, x), _around(self.second, y)):
                moves = self._turned(s, y), self._turned(t, x)
                if side in moves:
                    yield (tail := _pulling_apart(a, b) if -side in moves else a.times(b))
                    plain |= tail == PLAIN and not self.first.has_density
        if self.first.has_density and self.second.has_density:
            for a, b in pairwise(ordered([-oo, *places, S.Zero, oo])):
                x = inside(a, b)
                if self.first.tails(x, 1) and self.second.tails(self._other(point, x), 1):
                    yield PLAIN
                    return

    def _usable(self, x: Expr) -> bool:
        return True

    def _meeting_places(self, z: Expr) -> tuple[list[set[Expr]], bool]:
        """The values of the first operand at which it has a break or an atom, and the second;
        and whether those are all that matter.
        """
        found, in_full = [], True
        for i, (law, other) in enumerate((self.operands, self.operands[::-1])):
            points = law.breaks(EXACT)
            if law.lattice_inside:
                try:
                    points = [*_exact_breaks(law, *self._window(other, "pdf", z)), *points]
                except NoClosedFormError:
                    with aiming_at(16):
                        points, in_full = points if law.is_long else law.breaks(balls()), False
            usable = filter(self._usable, points)
            found.append({self._other(z, b) if i else b for b in usable})
        return found, in_full

    def _landmarks(self) -> Iterable[arb]:
        marks = [
            [ball(a) for a, _ in law.atoms(balls())]
            if not (law.has_density or law.is_long)
            else law.landmarks
            for law in (self.first, self.second)
        ]
        both = sorted((self._joined(a, b) for a in marks[0] for b in marks[1]), key=arb.mid)
        narrow = not self.first.has_density and self.second.scale < self.first.scale / 4
        step = (len(both) - 1) / ((300 if narrow else _MOST_LANDMARKS) - 1)
        return (
            [both[round(i * step)] for i in range(round((len(both) - 1) / step) + 1)]
            if step > 1
            else both
        )


def _exact_breaks(law: Law, low: Expr, high: Expr) -> list[Expr]:
    """Those in a window, of a law that is built on endlessly many atoms."""
    if not law.has_density:
        return [a for a, _ in law.atoms(EXACT, low, high)]
    if low.is_infinite or high.is_infinite or law.has_atoms:
        raise NoClosedFormError("the density has endlessly many pieces")
    margin = (high - low) / 2**40  # a piece may end on the window's edge
    if known_sign(law.mass_between(low - margin, high + margin, EXACT)) != 0:
        raise NoClosedFormError("the density has endlessly many pieces")
    return []


def _pulling_apart(first: Tail, second: Tail) -> Tail:
    """Two poles on opposite sides add a logarithm, where together they are just a plain density."""
    both = first.times(second)
    if both.heavy == both.light and first.heavy.has(Y) and second.heavy.has(Y):
        critical = trend(both.heavy - PLAIN.heavy)
        if critical is not None:
            return both.times(Tail(*[sympy.log(sympy.log(Y))] * 2)) if critical == 0 else both
    return Tail(both.heavy + SLACK * sympy.log(Y), both.light)


def _around(law: Law, x: Expr) -> list[tuple[int, Tail]]:
    """The shares of the mass near a point, each with its side; the atom's side is 0."""
    count_work(20)
    atom = [(0, CERTAIN)] * law.has_atom(x)
    return atom + [(side, tail) for side in (1, -1) for tail in law.tails(x, side)]
