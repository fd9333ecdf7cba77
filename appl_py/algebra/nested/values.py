"""The functions of a sum or a product on balls, from the two terms that make it up.

Single points are integrals over those two. Many points come from one more table.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

from flint import arb

from appl_py.algebra.laws.modes import Function, Mode, remembered
from appl_py.algebra.laws.shape import Shape
from appl_py.algebra.nested.planning import Term, errors_of, last_two, of_tables, sums_of_breaks
from appl_py.arithmetic.effort import count_work, effort_left
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.precision import accuracy, wanted_bits, widened, working_precision
from appl_py.arithmetic.tables.convolution import Convolution
from appl_py.arithmetic.tables.grades import Grade
from appl_py.arithmetic.tables.panels import NODES
from appl_py.arithmetic.tables.table import PLACE_BITS, Table, UntabledError
from appl_py.arithmetic.tables.wide import Wide

_OVERHEAD, _CHEAP_TABLE, _PANELS_AT_A_BREAK = 80, 60_000, 12
_LARGEST = 1e280


class Nested:
    """The part of a sum or a product that has a density."""

    def __init__(self, law: Shape, operation: str, grade: Grade) -> None:
        self.is_product, self.grade = operation == "product", grade
        self.first, self.second = last_two(law, operation, grade)
        self.spent, self.is_whole, self.failed = 0.0, False, False

    @cached_property
    def _cost_of_whole(self) -> float:
        """Roughly, in units of effort."""
        first, second = self.first, self.second
        size = (first.size + second.size) * (2 if self.is_product else 1)
        panels = max(size / 2, _PANELS_AT_A_BREAK * len(first.places) * len(second.places))
        return panels * NODES * size * (1.2 if self.grade.is_fine else 0.4)

    def _is_worth_a_table(self, many: bool) -> bool:
        """Once the single points have cost a good share; at once if it is cheap and many come."""
        cost = self._cost_of_whole
        self.is_whole |= (many and cost < _CHEAP_TABLE) or cost < min(3 * self.spent, effort_left())
        return self.is_whole

    def whole(self) -> Term:
        return self.first.joined(self.second)

    def function(self, kind: str, mode: Mode) -> Function:
        """The "pdf", "cdf" or "sf". It raises `UntabledError` where tables do not reach."""

        many = mode.tabling or mode.interpolating

        def from_table(kind: str, sign: int, y: arb) -> arb:
            return _looked_up(self.whole(), kind, sign, y, mode.tabling)

        def value(z: arb) -> arb:
            if not self.failed and (mode.tabling or self._is_worth_a_table(many)):
                try:
                    found = self._value(kind, z, from_table)
                    # Where it is mostly tails that are asked for, they are terms of a sum.
                    summed = many or self.spent > self._cost_of_whole
                    will_do = mode.tabling or (summed and found.is_finite())
                    if will_do or accuracy(found) >= wanted_bits()[0]:
                        return found
                except UntabledError:
                    self.failed = True
            before = effort_left()
            count_work(_OVERHEAD)
            found = self._value(kind, z, self._from_the_two)
            self.spent += max(before - effort_left(), _OVERHEAD)
            return found

        return value

    def _value(self, kind: str, z: arb, part: Callable[[str, int, arb], arb]) -> arb:
        if not self.is_product:
            return part(kind, 1, z)
        if not (z > 0 or z < 0):
            if kind == "pdf":
                raise UntabledError("a table of a product does not reach zero")
            return self._mass(-1 if kind == "cdf" else 1)
        sign, y = 1 if z > 0 else -1, abs(z).log()
        if kind == "pdf":
            return part(kind, sign, y) / abs(z)
        if (kind == "sf") == (sign > 0):
            return part("sf", sign, y)
        return self._mass(-sign) + part("cdf", sign, y)

    def _mass(self, sign: int) -> arb:
        return sum((f.mass * g.mass for f, g in self.first.pairs(self.second, sign)), arb(0))

    def _from_the_two(self, kind: str, sign: int, y: arb) -> arb:
        total = self._by_integral(kind, sign, y)
        for one, other in ((self.first, self.second), (self.second, self.first)):
            for own, lumps in one.lumps.items():
                if (table := other.tables.get(own * sign)) is not None:
                    atoms = zip(lumps.breaks, lumps.masses)
                    part = sum(m * _looked_up(other, kind, own * sign, y - a) for a, m in atoms)
                    lost = lumps.lost / (_spread([table]) if kind == "pdf" else 1)
                    total += widened(part, part * lumps.relative + lost)
        if not total.is_finite():
            raise UntabledError("a table does not reach a point")
        return total

    @remembered
    def _integral(self, kind: str, sign: int) -> tuple[Convolution, list[arb], float, float] | None:
        if not self.first.tables:
            return None
        second = self.second if kind == "pdf" else self.second.cumulative(kind == "sf")
        if not (pairs := of_tables(self.first.pairs(second, sign))):
            return None
        return Convolution(pairs), sums_of_breaks(pairs), *errors_of(pairs)

    def _by_integral(self, kind: str, sign: int, y: arb) -> arb:
        if (found := self._integral(kind, sign)) is None:
            return arb(0)
        convolution, breaks, relative, lost = found
        if not abs(y) < _LARGEST:
            raise UntabledError("a point is past the range of floats")
        doubts = {table: table.doubt for table in convolution.tables} if kind == "pdf" else None
        with working_precision(PLACE_BITS):
            offsets = convolution.offsets([y])
            nearest = min((abs(y - b) for b in breaks), key=arb.mid, default=arb(0))
        allowed = np.array([self.grade.tolerance / 16])
        logarithm, error = convolution.at(
            offsets, np.zeros(1, int), Wide(np.zeros(1)), allowed, doubts
        )
        if kind == "pdf" and not error[0] < np.inf and nearest > 0:
            raise UntabledError("a table does not reach a point")
        with working_precision(160):
            value = logarithm.balls()[0].exp()
        if kind == "pdf":
            lost = lost / nearest.max(_spread(convolution.tables))
        return widened(value, value * (relative + min(error[0], 4)) + lost)  # type: ignore[no-any-return]


def _spread(tables: list[Table]) -> arb:
    return max((table.quartiles[2] - table.quartiles[0] for table in tables), key=arb.mid)


def _looked_up(term: Term, kind: str, sign: int, y: arb, spread_out: bool = False) -> arb:
    """For another table, which adds up the errors, the lost mass is `spread_out`."""
    term = term if kind == "pdf" else term.cumulative(kind == "sf")
    if (table := term.tables.get(sign)) is None:
        return arb(0)
    count_work(1)
    side, distance = table.located(y)
    if kind != "pdf":
        value = table.on_side(side, distance if distance > 0 else arb((1, -2000)))
        return widened(value, value * table.relative + table.lost)  # type: ignore[no-any-return]
    value, stretch = table.on_side(side, distance), distance + table.sides[side].shift
    doubt = (table.lost / 16 if spread_out else table.doubt) / stretch
    # A tangent's value is doubtful, but must not pass for zero: quadrature would stop there.
    doubt = doubt.min(0.9 * value) if value > 0 else doubt
    return widened(value, value * table.relative + doubt)  # type: ignore[no-any-return]
