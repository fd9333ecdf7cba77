"""Where a chain is at a time: its matrix, its row, and the law of a state that is a number."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import accumulate
from typing import Any

from sympy import Expr, oo

from appl_py.algebra.laws.inverted import refuse_exact
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Function, Mode, remembered
from appl_py.algebra.laws.shape import Atoms
from appl_py.arithmetic.calculus.signs import ordered
from appl_py.arithmetic.calculus.substitution import substitute
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import ONE
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import ball
from appl_py.markov.chains.evolution import Evolution, has_plain_rates, over_time, resolvent
from appl_py.markov.chains.moves import Array, Moves, is_nonzero, objects


def rows_at(moves: Moves, start: Array | None, time: Expr, mode: Mode) -> Array:
    """The row from a start, or without one the whole matrix. Exact entries may be SymPy's."""
    if start is not None and not (kept := moves.reached(is_nonzero(start))).all():
        found = moves.zeros()
        found[kept] = rows_at(moves.within(kept), start[kept], time, mode)
        return found
    if start is not None and time == 0:
        return start
    if mode.exact and not (moves.in_steps and time.is_Integer):
        return _by_formulas(moves, start, time)
    evolution, point = _evolution(moves, mode), int(time) if moves.in_steps else ball(time)
    return evolution.matrix(point) if start is None else evolution.row(start, point)


@remembered
def _evolution(moves: Moves, mode: Mode) -> Evolution:
    return Evolution(moves, mode)


def _by_formulas(moves: Moves, start: Array | None, time: Expr) -> Array:
    if not (time.free_symbols or moves.has_symbols or time == 0 or has_plain_rates(moves)):
        raise NoClosedFormError("the eigenvalues have no short form")
    system = resolvent(moves)

    def row(chances: Array) -> Array:
        formulas = (over_time(entry, moves.in_steps) for entry in system.solve(chances, left=True))
        return objects(substitute(formula, time) for formula in formulas)

    if start is not None:
        return row(start)
    units = np.eye(moves.size, dtype=int).astype(object) * ONE
    return units if time == 0 else np.array(list(map(row, units)))


class Listed(Law):
    """Finitely many values, whose masses are known as numbers."""

    has_density, has_atoms = False, True

    def __init__(self, places: list[Expr], masses: Callable[[], list[Any]]) -> None:
        self._given, self._masses, self._places = places, masses, ordered(places)
        self.low, self.high = self._places[0], self._places[-1]
        self.whole = all(place.is_Integer for place in places)

    @remembered
    def _table(self, mode: Mode) -> dict[Expr, Any]:
        refuse_exact(mode)
        table = dict.fromkeys(self._places, mode.zero)
        for place, mass in zip(self._given, self._masses()):
            table[place] += mass
        return table

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        return list(self._table(mode).items())

    def has_atom(self, place: Expr) -> bool:
        return place in self._places

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        return self._places

    def _function(self, kind: str, mode: Mode) -> Function:
        masses, marks = list(self._table(mode).values()), list(map(ball, self._places))
        if kind == "sf":
            masses = list(accumulate(masses[:0:-1], initial=mode.zero))[::-1]
        values = list(accumulate(masses)) if kind == "cdf" else masses

        def value(x: Any) -> Any:
            reached, hit = mode.place(x, marks)
            return values[reached - 1] if hit or kind != "pmf" else mode.zero

        return value

    def _landmarks(self) -> Iterable[Any]:
        return map(ball, self._places[:: len(self._places) // 16 + 1])
