"""A sum of many, or a product as a sum of logarithms: which tables to convolve, in what order.

The order comes from the tables alone, and so not from how the operands were written.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import combinations_with_replacement
from typing import Any

from flint import arb

from appl_py.algebra.laws.modes import remembered
from appl_py.algebra.laws.shape import Shape
from appl_py.algebra.nested.leaves import (
    MOST_BREAKS,
    lumps_of,
    require_mass,
    table_of_values,
    tables_of_sizes,
)
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.precision import working_precision
from appl_py.arithmetic.tables import wide
from appl_py.arithmetic.tables.convolution import Convolution
from appl_py.arithmetic.tables.cumulative import cumulative
from appl_py.arithmetic.tables.fitting import Outline, Sampler, tabulate
from appl_py.arithmetic.tables.grades import Grade
from appl_py.arithmetic.tables.lumps import Lumps, Shifts, paired
from appl_py.arithmetic.tables.panels import NOTHING
from appl_py.arithmetic.tables.table import PLACE_BITS, Side, Table, UntabledError
from appl_py.arithmetic.tables.wide import Wide

Pairs = Sequence[tuple[Table | Lumps, Table | Lumps]]
_MANY_BREAKS = 60
_MOST_BALANCED = 14
_MOST_PLANNED = 4_000  # sums of breaks that are worked out
_LUMPS_FOR_A_PANEL = 8


@dataclass(eq=False)
class Term:
    """One term of a sum, under the key 1; or the logarithm of a factor's size, under its signs."""

    tables: dict[int, Table]
    grade: Grade
    lumps: dict[int, Lumps] = field(default_factory=dict)
    _joined: dict[Term, Term] = field(default_factory=dict)

    @cached_property
    def parts(self) -> list[tuple[int, Table | Lumps]]:
        return [*self.tables.items(), *self.lumps.items()]

    @cached_property
    def places(self) -> set[float]:
        return {float(b) for _, part in self.parts for b in part.breaks}

    @cached_property
    def atoms(self) -> int:
        return sum(len(lumps.masses) for lumps in self.lumps.values())

    @cached_property
    def size(self) -> float:
        panels = sum(len(table.panels.side) for table in set(self.tables.values()))
        return panels + self.atoms / _LUMPS_FOR_A_PANEL

    @property
    def is_symmetric(self) -> bool:
        return not self.lumps and self.tables.get(1) is self.tables.get(-1)

    def pairs(self, other: Term, sign: int) -> Pairs:
        """The parts whose convolutions add up to the density of one sign."""
        return [
            (f, g)
            for s, f in self.parts
            for t, g in other.parts
            if s * t == sign and (isinstance(f, Table) or isinstance(g, Table))
        ]

    def cost(self, other: Term) -> float:
        if other in self._joined:
            return 0
        breaks = len(self.places) * len(other.places)
        if not (self.tables or other.tables):
            return breaks / _MOST_PLANNED if breaks < _MOST_PLANNED else math.inf
        breaks = len(_sums(self.places, other.places)) if breaks < _MOST_PLANNED else breaks
        humps = max(self.atoms, other.atoms)  # each may need panels of its own
        return (max(breaks, humps) + 1) * (self.size + other.size) / (2 if self is other else 1)

    def joined(self, other: Term) -> Term:
        if other not in self._joined:
            signs = (1,) if self.is_symmetric or other.is_symmetric else (1, -1)
            grade = Grade(*map(min, self.grade, other.grade))
            tables = {s: _convolved(pairs, grade) for s in signs if (pairs := self.pairs(other, s))}
            if len(signs) == 1:
                tables[-1] = tables[1]
            lumps = {s: found for s in signs if (found := self._joined_lumps(other, s, grade))}
            self._joined[other] = Term(tables, grade, lumps)
        return self._joined[other]

    def _joined_lumps(self, other: Term, sign: int, grade: Grade) -> Lumps | None:
        pairs = [
            (f, other.lumps[s * sign]) for s, f in self.lumps.items() if s * sign in other.lumps
        ]
        atoms = [atom for pair in pairs for atom in paired(*pair)]
        return Lumps.of(atoms, grade, *errors_of(pairs)) if pairs else None

    @remembered
    def cumulative(self, upper: bool) -> Term:
        """Of its density."""
        found = {table: cumulative(table, upper) for table in set(self.tables.values())}
        return Term({sign: found[table] for sign, table in self.tables.items()}, self.grade)


def sums_of_breaks(pairs: Pairs) -> list[arb]:
    """Where the convolution may not be smooth."""
    with working_precision(PLACE_BITS):
        sums = sorted((a + b for f, g in pairs for a in f.breaks for b in g.breaks), key=arb.mid)
        return [b for i, b in enumerate(sums) if i == 0 or not b.overlaps(sums[i - 1])]


def errors_of(pairs: Pairs) -> tuple[float, float]:
    """The relative error and the lost mass that a sum of convolutions inherits."""
    return max(f.relative + g.relative for f, g in pairs), sum(
        f.lost + g.lost for f, g in set(pairs)
    )


def of_tables(pairs: Pairs) -> list[tuple[Table, Table]]:
    """Those without atoms."""
    return [(f, g) for f, g in pairs if isinstance(f, Table) and isinstance(g, Table)]


def _sampler(pairs: Pairs) -> Sampler:
    parts: list[Any] = []

    def prepare(sides: list[Side]) -> None:
        if plain := of_tables(pairs):
            convolution = Convolution(plain)
            parts.append(partial(convolution.at, convolution.offsets([own.base for own in sides])))
        for pair in pairs:
            for lumps, table in (pair, pair[::-1]):
                if isinstance(lumps, Lumps) and isinstance(table, Table):
                    parts.append(Shifts(lumps, table, sides).at)

    def sample(sides: list[Side], side: Any, distance: Wide, allowed: Any) -> tuple[Wide, Any]:
        if not parts:
            prepare(sides)
        step = distance * np.array([float(own.direction) for own in sides])[side]
        (total, errors), *others = (part(side, step, allowed) for part in parts)
        errors = np.where(np.isfinite(errors), errors, 0.0)
        for values, own in others:
            both = wide.where(total.high > values.high, total, values)
            both += wide.log_one_plus_exp(total + values - 2.0 * both, True)
            errors = errors * np.exp(total.high - both.high) + own * np.exp(values.high - both.high)
            total = wide.where(both.high > NOTHING / 2, both, NOTHING)
        return total, errors

    return sample


def _convolved(pairs: Pairs, grade: Grade) -> Table:
    for f, g in pairs:
        if f.breaks and g.breaks and max(len(f.breaks), len(g.breaks)) > MOST_BREAKS:
            raise UntabledError("a density has too many breaks for a table")
    with working_precision(PLACE_BITS):
        f, g = max(pairs, key=lambda pair: (pair[0].mass * pair[1].mass).mid())
        (a, b, c), (d, e, h) = f.quartiles, g.quartiles
        marks = [p + q for f, g in set(pairs) for p in f.peaks for q in g.peaks]
        bounded = (all(t.is_bounded(end) for pair in pairs for t in pair) for end in (0, -1))
        scale = ((c - a).mid() ** 2 + (h - d).mid() ** 2).sqrt() / 2
        outline = Outline(sums_of_breaks(pairs), tuple(bounded), marks, b + e, scale.mid())  # type: ignore[arg-type]
        mass = sum((f.mass * g.mass for f, g in pairs), arb(0))
    if (table := tabulate(_sampler(pairs), outline, grade, *errors_of(pairs))) is None:
        raise UntabledError("a table does not hold the whole mass")
    require_mass([table], mass)
    return table


def _leaf(law: Shape, operation: str, grade: Grade) -> Term:
    """Kept on the law. A deeper one serves too."""
    kept = law.__dict__.setdefault("_terms", {})
    if operation not in kept or not kept[operation].grade.covers(grade):
        sum_, tables = operation == "sum", {}
        lumps = lumps_of(law, grade, of_sizes=not sum_)
        if law.has_density:
            tables = {1: table_of_values(law, grade)} if sum_ else tables_of_sizes(law, grade)
        if not (tables or lumps):
            raise UntabledError("a table does not hold the whole mass")
        kept[operation] = Term(tables, grade, lumps)
    return kept[operation]  # type: ignore[no-any-return]


def _flattened(law: Shape, operation: str, seen: dict[Any, Any]) -> Counter[Shape]:
    """The operands, with their counts. Equal members of a family are one."""
    if law not in seen:
        if parts := law.parts_of(operation):
            seen[law] = sum((_flattened(part, operation, seen) for part in parts), Counter())
        else:
            family = getattr(law, "family", ("",))
            key = (
                family if family[0] and all(hasattr(p, "is_number") for p in family[1:]) else (law,)
            )
            seen[law] = Counter([seen.setdefault(key, law)])
    return seen[law]  # type: ignore[no-any-return]


def last_two(law: Shape, operation: str, grade: Grade) -> tuple[Term, Term]:
    """Two terms that make up a law, but for a product's zero. The cheapest pair joins first."""
    seen: dict[Any, Any] = {}
    laws = _flattened(law, operation, seen)
    terms = Counter({_leaf(part, operation, grade): count for part, count in laws.items()})
    groups = _balanced(terms)
    found = [term for group in groups for term in _joined(group, 3 - len(groups))]
    first, second = sorted(found, key=lambda term: -term.size)
    return first, second


def _balanced(terms: Counter[Term]) -> list[Counter[Term]]:
    """Where breaks multiply, two groups with about as many each; else one."""
    groups, places = [Counter[Term](), Counter[Term]()], [{0.0}, {0.0}]
    sizes = (len(term.places) for term in terms)
    if terms.total() > _MOST_BALANCED or not all(0 < size <= MOST_BREAKS for size in sizes):
        return [terms]
    for term in sorted(
        terms.elements(), key=lambda term: (-len(term.places), term.size, sorted(term.places))
    ):
        i = int(len(places[1]) < len(places[0]))
        groups[i][term] += 1
        places[i] = _sums(places[i], term.places)
    return groups if len(_sums(*places)) > _MANY_BREAKS and all(groups) else [terms]


def _sums(first: set[float], second: set[float]) -> set[float]:
    return {float(f"{a + b:.11g}") for a in first for b in second}


def _joined(terms: Counter[Term], count: int) -> list[Term]:
    while terms.total() > count:
        ranked = sorted(terms, key=lambda term: (term.size, sorted(term.places)))
        pairs = combinations_with_replacement(ranked, 2)
        options = [
            (*pair, n) for pair in pairs if (n := min(_times(terms, *pair), terms.total() - count))
        ]
        first, second, times = min(
            options, key=lambda option: option[0].cost(option[1]) / option[2]
        )
        terms = terms - Counter({first: times}) - Counter({second: times})
        terms[first.joined(second)] += times
    return list(terms.elements())


def _times(terms: Counter[Term], first: Term, second: Term) -> int:
    return terms[first] // 2 if first is second else min(terms[first], terms[second])
