"""A conjunction of inequalities, kept so that plain contradictions and repeats show at once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import sympy
from sympy import Expr, S, oo

from appl_py.arithmetic.calculus.signs import compare, known_sign
from appl_py.arithmetic.calculus.substitution import is_proper
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.exact.field import simplified
from appl_py.variables.graph.formulas import as_relation
from appl_py.variables.graph.nodes import RELATIONS
from appl_py.variables.graph.spans import span

Claim = tuple[Expr, str]
"""That a formula is ">", ">=" or "==" 0."""


class Interval(NamedTuple):
    """Each end is a number, with whether it is left out."""

    low: Expr = -oo
    low_open: bool = True
    high: Expr = oo
    high_open: bool = True

    def within(self, other: Interval) -> Interval | None:
        lower, upper = compare(other.low, self.low), compare(other.high, self.high)
        low = other[:2] if lower > 0 or (lower == 0 and other.low_open) else self[:2]
        high = other[2:] if upper < 0 or (upper == 0 and other.high_open) else self[2:]
        width = compare(high[0], low[0])
        return None if width < int(low[1] or high[1]) else Interval(*low, *high)


def negated(claim: Claim) -> list[Claim]:
    """The disjoint ways for a claim to fail."""
    gap, relation = claim
    return (
        [(gap, ">"), (-gap, ">")]
        if relation == "=="
        else [(-gap, ">" if relation == ">=" else ">=")]
    )


def is_linear(expr: Expr) -> bool:
    return all(term.as_coeff_Mul()[1].is_Atom for term in sympy.Add.make_args(expr))


def plain_truth(claim: Claim) -> bool | None:
    """Whether a claim holds, where the signs of its symbols settle that."""
    gap, relation = claim
    if not is_proper(gap):
        return False
    if (sign := known_sign(gap) if not gap.free_symbols else _evident_sign(gap)) is not None:
        return sign in RELATIONS[relation]
    if relation != "==" and (gap.is_nonnegative if relation == ">=" else gap.is_nonpositive):
        return relation == ">="
    return None


def _evident_sign(gap: Expr) -> int | None:
    if not any(s.is_Dummy for s in gap.free_symbols):
        return known_sign(gap)
    return 1 if gap.is_positive else -1 if gap.is_negative else None


def by_signs(claim: Claim) -> Iterator[list[Claim]]:
    """A claim on a product as the disjoint ways in which its factors can meet it."""
    gap, relation = claim
    sign, open_ = 1, list[tuple[Expr, Expr]]()
    for factor in sympy.Mul.make_args(gap):
        base, power = factor.as_base_exp()
        if known := known_sign(factor) if factor.is_number else _evident_sign(factor):
            sign *= known
        else:
            open_.append((base, power) if power.is_Rational else (factor, S.One))
    tops = [base for base, power in open_ if power > 0]
    for i, base in enumerate(tops) if relation != ">" else ():
        for signs in product((1, -1), repeat=i):
            yield [*((s * earlier, ">") for s, earlier in zip(signs, tops)), (base, "==")]
    choices = [(1, -1) if power.is_Integer else (1,) for _, power in open_]
    for signs in product(*choices) if relation != "==" else ():
        odd = (s for s, (_, power) in zip(signs, open_) if power.is_odd)
        if sign * (-1) ** sum(s < 0 for s in odd) > 0:
            yield [(s * base, ">") for s, (base, _) in zip(signs, open_)]


@lru_cache(maxsize=8192)
def factored(gap: Expr) -> Expr:
    return gap if is_linear(gap) else simplified(gap)


def is_product(gap: Expr) -> bool:
    rest = sympy.Mul(*(f for f in sympy.Mul.make_args(gap) if f.free_symbols))
    return bool(rest.is_Mul or (rest.is_Pow and rest.exp.is_Rational))


@lru_cache(maxsize=8192)
def _normal_form(gap: Expr, relation: str) -> tuple[Expr, Interval]:
    """A formula without a constant term and with a leading coefficient of 1, and its interval."""
    gap = gap if is_linear(gap) else sympy.expand_mul(gap)
    constant, rest = gap.as_independent(*gap.free_symbols, as_Add=True)
    terms = [t.as_independent(*gap.free_symbols, as_Add=False) for t in sympy.Add.make_args(rest)]
    lead = min(terms, key=lambda pair: sympy.default_sort_key(pair[1]))[0]
    form, edge = sympy.Add(*(c / lead * term for c, term in terms)), -constant / lead
    end, free = (edge, relation == ">"), Interval()
    if relation == "==":
        return form, Interval(*end, *end)
    return form, Interval(*end, *free[2:]) if known_sign(lead) == 1 else Interval(*free[:2], *end)


def _on_counts(ends: Interval, count: Expr) -> Interval:
    """With whole ends that belong to it, so that a single count shows as a point."""
    low, low_open, high, high_open = ends
    if low.is_Rational:
        low, low_open = sympy.floor(low) + 1 if low_open else sympy.ceiling(low), False
    if high.is_Rational:
        high, high_open = sympy.ceiling(high) - 1 if high_open else sympy.floor(high), False
    if low is -oo and count.is_nonnegative and high == int(bool(count.is_positive)):
        low, low_open = high, False
    return Interval(low, low_open, high, high_open)


@dataclass(frozen=True)
class Region:
    """An interval for each of some formulas. What the signs of the symbols imply is left out."""

    intervals: frozenset[tuple[Expr, Interval]] = frozenset()

    def claims(self) -> list[Claim]:
        found: list[Claim] = []
        for form, ends in sorted(self.intervals, key=lambda pair: sympy.default_sort_key(pair[0])):
            if ends.low == ends.high:
                found.append((form - ends.low, "=="))
                continue
            for end, is_open, side in ((*ends[:2], 1), (*ends[2:], -1)):
                if not end.is_infinite:
                    found.append((side * (form - end), ">" if is_open else ">="))
        return found

    @property
    def symbols(self) -> set[Expr]:
        return set().union(*(form.free_symbols for form, _ in self.intervals))

    @property
    def points(self) -> dict[Expr, Expr]:
        """The symbols that have one value in it."""
        return {f: ends.low for f, ends in self.intervals if ends.low == ends.high and f.is_Symbol}

    def split(self, symbol: Expr) -> tuple[list[Claim], Region]:
        """The claims that name a symbol, and the rest."""
        own = frozenset(pair for pair in self.intervals if symbol in pair[0].free_symbols)
        return Region(own).claims(), Region(self.intervals - own)

    def where(self, claims: Iterable[Claim]) -> list[Region]:
        """Its disjoint parts in which some claims hold."""
        regions = [self]
        for claim in claims:
            regions = [part for region in regions for part in region._with(claim)]
        return regions

    def implies(self, claim: Claim) -> bool:
        return not any(self.where([failure]) for failure in negated(claim))

    def _with(self, claim: Claim) -> list[Region]:
        count_work(20)
        gap, relation = claim = factored(claim[0]), claim[1]
        if (truth := plain_truth(claim)) is not None:
            return [self] * truth
        if is_product(gap):
            return [part for claims in by_signs(claim) for part in self.where(claims)]
        form, ends = _normal_form(gap, relation)
        ends = _on_counts(ends, form) if form.is_Symbol and form.is_integer else ends
        known = dict(self.intervals)
        box = self._box(form, known)
        if (narrow := known.get(form, Interval()).within(ends)) is None or not box.within(narrow):
            return []
        if not form.is_Symbol and box.within(ends) == box:
            return [self]
        return [Region(frozenset({**known, form: narrow}.items()))]

    @staticmethod
    def _box(form: Expr, known: dict[Expr, Interval]) -> Interval:
        """The values that a formula can take, from the intervals of single symbols."""
        if form.is_Symbol:
            return Interval()
        stand_ins = {s: _bounded(s, known.get(s, Interval())[::2]) for s in form.free_symbols}
        low, high = map(S, span(form.xreplace(stand_ins)))
        return Interval(low, low.is_infinite, high, high.is_infinite)

    def condition(self) -> Any:
        """As SymPy writes it."""
        return sympy.And(*(as_relation(*claim) for claim in self.claims()))


EVERYWHERE = Region()


class _Bounded(sympy.Dummy):
    """A symbol with a span."""


@lru_cache(maxsize=4096)
def _bounded(symbol: Expr, ends: tuple[Expr, Expr]) -> Expr:
    low, high = span(ends[0])[0], span(ends[1])[1]
    stand_in = _Bounded(real=True)
    stand_in.span = max(low, 0) if symbol.is_nonnegative else low, high
    return stand_in
