"""All the variables of some terms integrated out, in closed form as far as that goes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import cycle, islice
from typing import Any

import sympy
from sympy import Expr, S, oo

from appl_py.arithmetic.calculus.antiderivatives import terms_of
from appl_py.arithmetic.calculus.integrals import confirm, integral
from appl_py.arithmetic.calculus.patterns import is_long_product
from appl_py.arithmetic.calculus.signs import UndecidedError, assuming, compare
from appl_py.arithmetic.calculus.substitution import is_proper
from appl_py.arithmetic.effort import SEARCH_SHARE, effort_left, searching
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.exact.special import Root
from appl_py.arithmetic.limits import limits
from appl_py.variables.cells import closed
from appl_py.variables.cells.bounds import (
    Slab,
    at_shares,
    has_volume,
    listed,
    numeric_ends,
    points,
    slabs,
    without_equations,
)
from appl_py.variables.cells.hints import hints_for
from appl_py.variables.cells.nested import NestedIntegral, NestedSum, depth_of
from appl_py.variables.cells.regions import Region, is_linear
from appl_py.variables.cells.terms import Space, Term
from appl_py.variables.graph.problem import undefined

_FEW_VALUES = 12
_MOST_LISTED = 2_000
_MOST_SEARCHED = 2
_TABLE_SHARE = SEARCH_SHARE / 6
_MOST_CELLS = 4


def require_defined(term: Term, space: Space) -> None:
    """Refuse a term in which a formula is undefined on a part that has mass."""
    for risk in dict.fromkeys(term.risks):
        for part in replace(term, risks=()).where([risk]):
            for plain in without_equations(part, part.order, space):
                cells = points(plain.region, plain.variables, space)
                if any(not rest.intervals for _, rest in cells):
                    raise undefined()


def eliminated(terms: Iterable[Term], space: Space) -> list[Term]:
    """Terms without variables, and without equations to begin with. Like terms join on the way."""
    waiting: dict[int, dict[object, Term]] = {}

    def add(term: Term) -> None:
        if term.weight == 0 or not has_volume(term.region, term.variables):
            return
        level = waiting.setdefault(len(term.variables), {})
        key = (term.value, term.region, frozenset(term.variables), term.order)
        if term.variables and not _is_plain(term):
            key = (len(level),)  # type: ignore[assignment]
        level[key] = replace(term, weight=term.weight + level[key].weight) if key in level else term

    for term in terms:
        add(term)
    if (size := max(waiting, default=0)) > limits.integrals + 2:
        _refuse_if_too_deep(next(iter(waiting[size].values())), space)
    while size := max(waiting, default=0):
        for term in waiting.pop(size).values():
            for result in _one_less(term, space) if term.weight != 0 else ():
                add(result)
    found = [term for term in waiting.get(0, {}).values() if term.weight != 0]
    if not all(is_proper(term.weight) and not term.weight.is_infinite for term in found):
        raise NoClosedFormError("the integral is singular at some counts: use sample_jointly")
    return found


def _refuse_if_too_deep(term: Term, space: Space) -> None:
    """One path meets the limit on nested integrals long before all the cells do."""
    while term.variables and not _is_plain(term) and (found := _one_less(term, space)):
        term = max(found, key=lambda term: depth_of(term.weight))


def _is_plain(term: Term) -> bool:
    """Whether its weight is made of polynomials and exponentials, whose sums stay easy."""
    parts = (p for p in term.weight.atoms(sympy.Pow, sympy.Function) if p.has(*term.variables))
    return all(
        p.exp.is_Integer and p.exp > 0 if p.is_Pow else p.func is sympy.exp and is_linear(p.args[0])
        for p in parts
    )


def _one_less(term: Term, space: Space) -> list[Term]:
    for v in term.variables:
        low, high = numeric_ends(term.region, v)
        if v.is_integer and compare(high - low, S(_FEW_VALUES)) <= 0:
            return _relisted(listed(term, v, low, high), space)
    if continuous := [v for v in term.variables if not v.is_integer]:
        return _integrated(term, continuous, space)
    return _summed(term, space)


def _relisted(terms: list[Term], space: Space) -> list[Term]:
    return [done for term in terms for done in without_equations(term, term.order, space)]


def _options(term: Term, variables: list[Expr], space: Space) -> Iterator[tuple[Expr, list[Slab]]]:
    """The variables for which the region can be solved, those in the fewest claims first."""
    forms = [form for form, _ in term.region.intervals]

    def cost(v: Expr) -> tuple[int, int]:
        shared = [form for form in forms if form != v and form.has(v)]
        return sum(not is_linear(form) and form.diff(v).has(v) for form in shared), len(shared)

    failure: Exception | None = None
    for v in sorted(variables, key=cost):
        try:
            yield v, slabs(term.region, v, space)
            failure = False  # type: ignore[assignment]
        except NoClosedFormError as error:
            failure = error if failure is None else failure
    if failure:
        raise failure


def _after(term: Term, v: Expr, slab: Slab, weight: Expr) -> Term:
    return replace(
        term,
        weight=weight,
        region=slab.region,
        variables=tuple(u for u in term.variables if u != v),
    )


def _integrated(term: Term, variables: list[Expr], space: Space) -> list[Term]:
    if (value := _as_orthant(term, variables)) is not None:
        return [value]
    options = []
    for v, parts in _options(term, variables, space):
        outer, inner = term.weight.as_independent(v, as_Add=False)
        values = [_quickly(inner, v, slab, term, space) for slab in parts]
        options.append((v, parts, values, outer, inner))
        if None not in values:
            break
    else:
        for v, parts, values, _, inner in options[:_MOST_SEARCHED]:
            for i, slab in enumerate(parts):
                if values[i] is None and (value := _by_table(inner, v, slab, term, space)) is None:
                    break
                values[i] = value if values[i] is None else values[i]
            if None not in values:
                break
    v, parts, values, outer, inner = min(options, key=lambda option: option[2].count(None))
    if around := _around_a_pole(term, [value for value in values if value is not None], space):
        return around
    hints = hints_for(inner, v, space) if None in values else []
    return [
        _after(
            term,
            v,
            slab,
            outer * (NestedIntegral.of(inner, v, *slab[:2], hints) if value is None else value),
        )
        for slab, value in zip(parts, values)
    ]


def _around_a_pole(term: Term, values: list[Expr], space: Space) -> list[Term]:
    """The term cut at a count for which an integral's formula divides by zero."""
    powers = set().union(*(value.atoms(sympy.Pow) for value in values))
    for base in sorted({p.base for p in powers if p.exp.is_negative}, key=sympy.default_sort_key):
        for k in (k for k in term.variables if k.is_integer and base.free_symbols == {k}):
            if (slope := base.diff(k)).is_Rational and (root := k - base / slope).is_Integer:
                if term.region.where([(k - root, "==")]):
                    sides = (t for side in (1, -1) for t in term.where([(side * (k - root), ">")]))
                    return [*_relisted(listed(term, k, root, root), space), *sides]
    return []


def _as_orthant(term: Term, variables: list[Expr]) -> Term | None:
    if len(variables) < 2 or any(v.is_nonnegative for v in variables):
        return None
    own = frozenset(pair for pair in term.region.intervals if pair[0].has(*variables))
    if (weight := closed.orthant(term.weight, Region(own).claims(), variables)) is None:
        return None
    rest = tuple(v for v in term.variables if v not in variables)
    return replace(term, weight=weight, region=Region(term.region.intervals - own), variables=rest)


def _facts(region: Region) -> list[Expr]:
    return [gap for gap, relation in region.claims() if relation == ">" and is_linear(gap)]


def _quickly(inner: Expr, v: Expr, slab: Slab, term: Term, space: Space) -> Expr | None:
    try:
        with assuming(_facts(slab.region) if not _is_plain(replace(term, weight=inner)) else ()):
            return closed.integrated(inner, v, slab.low, slab.high, space.finite)
    except closed.DivergesError:
        if any(points(slab.region, tuple(u for u in term.variables if u != v), space)):
            raise
        return S.Zero


def _by_table(inner: Expr, v: Expr, slab: Slab, term: Term, space: Space) -> Expr | None:
    """By the table of antiderivatives, confirmed by quadrature across the region."""
    if any(part.has(Root) for part in (inner, slab.low, slab.high)) or is_long_product(inner, v):
        return None
    if space.wasted >= limits.effort * _TABLE_SHARE:
        return None
    before = effort_left()
    free = set().union(*(part.free_symbols for part in (inner, slab.low, slab.high)))
    symbols = sorted(slab.region.symbols | free, key=sympy.default_sort_key)
    others = tuple(s for s in symbols if s.is_Dummy and s != v)
    with suppress(NoClosedFormError, UndecidedError), searching(_TABLE_SHARE):
        value, formula = None, _under_one_root(inner, v).xreplace({v: X})
        for point, rest in _probes(slab.region, others, space):
            outer = {s: place for s, place in point.items() if s in free}
            with assuming(gap for gap, _ in rest.claims()):
                if value is None:
                    value = integral(formula, slab.low, slab.high, outer)
                else:
                    confirm(value, formula, slab.low, slab.high, outer)
        if value is None or not value.has(oo, -oo):
            return S.Zero if value is None else value
    space.wasted += before - effort_left()
    return None


def _probes(region: Region, variables: tuple[Expr, ...], space: Space) -> Iterator[Any]:
    """The table takes its signs and branches at one point, and they may turn within a cell."""
    yield from islice(points(region, variables, space), _MOST_CELLS)
    near, far = sympy.Rational(2, 23), sympy.Rational(17, 19)
    for shares in ([near], [far], [near, far], [far, near])[: 2 * len(variables)]:
        yield from islice(points(region, variables, space, at_shares(cycle(shares))), _MOST_CELLS)


def _under_one_root(formula: Expr, v: Expr) -> Expr:
    """The table knows the root of a quadratic only when that is multiplied out."""

    def joined(term: Expr) -> Expr:
        factors = sympy.Mul.make_args(term)
        for power in (S.Half, -S.Half):
            own = [f for f in factors if f.is_Pow and f.exp == power and f.base.has(v)]
            root = sympy.expand(sympy.Mul(*(f.base for f in own))) ** power
            factors = (*(f for f in factors if f not in own), root)
        return sympy.Mul(*factors)

    return sympy.Add(*(c * joined(shape) for shape, c in terms_of(formula, v).items()))


def _summed(term: Term, space: Space) -> list[Term]:
    options = []
    with suppress(NoClosedFormError):
        for v, parts in _options(term, list(term.variables), space):
            outer, inner = term.weight.as_independent(v, as_Add=False)
            parts = [single for slab in parts for single in _at_each_count(slab)]
            values = [
                _short_sum(inner.xreplace(at), v, low.xreplace(at), high.xreplace(at))
                for low, high, region in parts
                for at in [region.points]
            ]
            options.append((v, parts, values, outer, inner))
            if None not in values:
                break
    if not options:  # the claims that cannot be solved become factors of 0 or 1
        hard = frozenset(pair for pair in term.region.intervals if not is_linear(pair[0]))
        flag = sympy.Piecewise((1, Region(hard).condition()), (0, True))
        return _summed(
            replace(term, weight=term.weight * flag, region=Region(term.region.intervals - hard)),
            space,
        )
    v, parts, values, outer, inner = min(options, key=lambda option: option[2].count(None))
    found = []
    for slab, value in zip(parts, values):
        if value is None:
            value = _series(inner, v, slab.low, slab.high, hints_for(S.One, v, space))
        found.append(_after(term, v, slab, outer * value))
    return found


def _at_each_count(slab: Slab) -> list[Slab]:
    """A series from a fixed start has a closed form only where the other counts are fixed too."""
    for count, ends in slab.region.intervals:
        if count.is_Dummy and count.is_integer and ends.low != ends.high:
            low, high = numeric_ends(slab.region, count)
            if low.is_Integer and high.is_Integer and high - low < _FEW_VALUES // 2:
                equations = ([(count - k, "==")] for k in range(low, high + 1))
                return [slab._replace(region=r) for e in equations for r in slab.region.where(e)]
    return [slab]


def _series(inner: Expr, v: Expr, low: Expr, high: Expr, hints: list[list[Expr]]) -> Expr:
    """A numerical sum runs upward, so the counts without a least one are turned around."""
    if low is not -oo:
        return NestedSum.of(inner, v, low, high, hints)
    turned = [[-mark for mark in reversed(group)] for group in hints]
    below = NestedSum.of(inner.xreplace({v: -v}), v, S.One if high is oo else -high, oo, turned)
    return below + (NestedSum.of(inner, v, S.Zero, oo, hints) if high is oo else 0)


def _short_sum(inner: Expr, v: Expr, low: Expr, high: Expr) -> Expr | None:
    count = sympy.expand(high - low) if not (low.is_infinite or high.is_infinite) else oo
    if not (count.is_Integer and count <= _FEW_VALUES) and not low.is_infinite:
        if not inner.has(Root, sympy.Piecewise, sympy.floor):
            if (value := closed.summed(inner, v, low, high)) is not None:
                return value
    if count.is_Integer and count <= _MOST_LISTED:
        return sympy.Add(*(inner.xreplace({v: low + j}) for j in range(count + 1)))
    return None
