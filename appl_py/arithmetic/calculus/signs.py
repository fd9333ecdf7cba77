"""Signs and order of exact values, under what is known of the parameters.

A fact is an expression known to be positive, such as `mu` for a rate or `b - a` for a
Uniform(a, b). Facts are used by a change of variables that makes them evident to SymPy.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cmp_to_key, lru_cache
from typing import Any

import sympy
from flint import fmpq
from sympy import Expr

from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.exact.field import Symbolic, has_vast_power, simplified, size_of, to_sympy
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import LOCK, working_precision

Facts = frozenset[Expr]
_HIGHEST_DEGREE = 40
_MOST_WITH_ROOTS = 40  # nodes
_ODD_STEP = sympy.Rational(9, 7)  # formulas often have a removable singularity at 1
_facts: ContextVar[Facts] = ContextVar("facts", default=frozenset())


class UndecidedError(ParameterError):
    """The order of two symbolic values does not follow from their assumptions."""


@contextmanager
def assuming(facts: Iterable[Expr]) -> Iterator[None]:
    """Take these expressions as positive inside the block."""
    with LOCK:
        token = _facts.set(_facts.get() | {f for f in facts if f.free_symbols})
        try:
            yield
        finally:
            _facts.reset(token)


def known_facts() -> Facts:
    return _facts.get()


@lru_cache(maxsize=512)
def _evident(facts: Facts) -> dict[Expr, Expr]:
    """Symbols in terms of new positive ones, which range over all that the facts allow."""
    change: dict[Expr, Expr] = {}
    for fact in sorted(facts, key=lambda f: (sympy.count_ops(f), sympy.default_sort_key(f))):
        if fact.func is sympy.Abs and fact.args[0].is_Symbol:
            change.setdefault(fact.args[0], sympy.Dummy("nonzero", real=True, nonzero=True))
            continue
        top, bottom = sympy.fraction(sympy.together(fact.xreplace(change)))
        if bottom.is_positive and not top.is_positive and (step := _solved(sympy.expand(top))):
            change = {**step, **{old: new.xreplace(step) for old, new in change.items()}}
    return change


def _solved(fact: Expr) -> dict[Expr, Expr]:
    for symbol in sorted(fact.free_symbols, key=sympy.default_sort_key, reverse=True):
        slope, gap = fact.diff(symbol), sympy.Dummy("gap", positive=True)
        if slope.has(symbol) or not (slope.is_positive or slope.is_negative):
            continue
        edge = sympy.expand(symbol - fact / slope)
        if not symbol.is_positive or (slope.is_positive and edge.is_nonnegative):
            return {symbol: edge + (gap if slope.is_positive else -gap)}
        if slope.is_negative and edge.is_positive:
            return {symbol: edge / (1 + gap)}
    return {}


def as_positive(*exprs: Expr) -> dict[Expr, Expr]:
    """Stand-ins, with their signs declared, for the symbols that have none."""
    bare = {s for e in exprs for s in e.free_symbols if s.is_positive is None}
    facts = _facts.get()
    kinds = {
        s: "positive" if known_sign(s) == 1 else "nonzero" if abs(s) in facts else "real"
        for s in bare
    }
    return {
        s: sympy.Dummy(s.name, **{kind: True})
        for s, kind in kinds.items()
        if not s.is_real or kind != "real"
    }


def refined(expr: Expr) -> Expr:
    """An expression with √(μ²) and the like reduced, in the user's own symbols."""
    forth = as_positive(expr) if not expr.is_Atom else {}
    return expr.xreplace(forth).xreplace({new: old for old, new in forth.items()})


def witness(symbols: Iterable[Expr], negative: bool = False) -> dict[Expr, Expr]:
    """Unremarkable values for symbols that obey the facts, at which to check a formula.

    A symbol that may have either sign gets a positive value, unless `negative` is set.
    """
    change = _evident(_facts.get())
    images = {s: change.get(s, s) for s in symbols}
    free = {s for image in [*images.values(), *change.values()] for s in image.free_symbols}
    values = {
        s: (sympy.Integer(3 + i) if s.is_integer else sympy.Rational(23 + 6 * i, 17))
        * (-1 if s.is_nonpositive or (negative and not s.is_nonnegative) else 1)
        for i, s in enumerate(sorted(free, key=sympy.default_sort_key))
    }
    return {s: image.xreplace(values) for s, image in images.items()}


def known_sign(value: Any) -> int | None:
    """-1, 0 or 1 for an expression or an element; None where the facts do not settle it."""
    if isinstance(value, Symbolic):
        value = to_sympy(value)
    elif not isinstance(value, Expr):
        return (value > 0) - (value < 0)
    if value.is_Rational:
        return int(value.p > 0) - int(value.p < 0)
    return _sign(value, _facts.get() if value.free_symbols else frozenset())


@lru_cache(maxsize=8192)
def _sign(expr: Expr, facts: Facts) -> int | None:
    if expr.is_Atom and expr.is_infinite:
        return {sympy.oo: 1, -sympy.oo: -1}.get(expr)
    if not expr.free_symbols:
        return _sign_of_number(expr)
    evident = expr.xreplace(_evident(facts))
    spread = (lambda: evident) if has_vast_power(evident) else (lambda: sympy.expand(evident))
    for form in (lambda: expr, lambda: simplified(evident), spread):
        count_work(4 * size_of(candidate := form()))
        if not candidate.free_symbols:
            return known_sign(candidate)
        if sign := _declared_sign(candidate):
            return sign
    ratios = (simplified(expr / fact) for fact in facts)
    return next((known_sign(ratio) for ratio in ratios if ratio.is_number), None)


def _declared_sign(expr: Expr) -> int:
    """1 or -1 from SymPy's assumptions, or else 0. It seeks a polynomial's roots at each degree."""
    exponents = [p.exp for p in expr.atoms(sympy.Pow)]
    tangled = size_of(expr) > _MOST_WITH_ROOTS and any(e.is_Rational and e.q > 1 for e in exponents)
    if not (tangled or any(e.is_Integer and abs(e) > _HIGHEST_DEGREE for e in exponents)):
        return 1 if expr.is_positive else -1 if expr.is_negative else 0
    if expr.is_Pow and expr.exp.is_Integer:
        return int(_declared_sign(expr.base) ** abs(expr.exp))
    if expr.is_Mul or expr.is_Add:
        signs = list(map(_declared_sign, expr.args))
        return math.prod(signs) if expr.is_Mul else signs[0] * (len(set(signs)) == 1)
    return int(expr.func is sympy.exp or (expr.is_Pow and _declared_sign(expr.base) == 1))


def _sign_of_number(expr: Expr) -> int | None:
    """By balls. A value that vanishes to a thousand digits beyond its own size is zero."""
    size = sum(r.p.bit_length() + r.q.bit_length() for r in expr.atoms(sympy.Rational))
    for bits in (128, 1024, 4096 + 4 * size):
        with working_precision(bits):
            value = ball(expr)
        if value > 0 or value < 0:
            return 1 if value > 0 else -1
        if value.is_zero():
            break
    return 0 if value.is_finite() else None


def compare(first: Any, second: Any) -> int:
    """The sign of first - second, or an error that names the missing assumption."""
    if first == second:
        return 0
    if isinstance(first, fmpq) and isinstance(second, fmpq):
        return 1 if first > second else -1
    a, b = (v if isinstance(v, Expr) else to_sympy(v) for v in (first, second))
    if a.is_Rational and b.is_Rational:
        return 1 if a.p * b.q > b.p * a.q else -1
    if a is sympy.oo or b is -sympy.oo:
        return 1
    if a is -sympy.oo or b is sympy.oo:
        return -1
    result = known_sign(a - b)
    if result is None:
        raise UndecidedError(
            f"cannot tell whether {short_repr(a)} < {short_repr(b)}: the assumption on the sign of "
            f"{short_repr(b - a)} is missing. Declare the symbols positive, write one value as the "
            "other plus a positive symbol, or substitute numbers"
        )
    return result


def is_side_within(point: Expr, side: int, low: Expr, high: Expr) -> bool:
    """Whether the values just above (1) or just below (-1) a point lie between two others."""
    return compare(point, low) >= int(side < 0) and compare(high, point) >= int(side > 0)


def ordered(values: Iterable[Any]) -> list[Any]:
    """The distinct values, from the least."""
    distinct = list(dict.fromkeys(values))
    if all(isinstance(value, fmpq) for value in distinct):
        return sorted(distinct)
    if all(getattr(value, "is_Rational", False) for value in distinct):
        return sorted(distinct, key=lambda value: fmpq(value.p, value.q))
    distinct.sort(key=cmp_to_key(compare))
    return [v for i, v in enumerate(distinct) if i == 0 or compare(distinct[i - 1], v)]


def least(*values: Expr) -> Expr:
    """The least value, as a Min where the order is open."""
    try:
        return ordered(values)[0]
    except UndecidedError:
        return sympy.Min(*values)


def greatest(*values: Expr) -> Expr:
    """The greatest value, as a Max where the order is open."""
    try:
        return ordered(values)[-1]
    except UndecidedError:
        return sympy.Max(*values)


def inside(low: Expr, high: Expr) -> Expr:
    """A point strictly between two others, which may be infinite."""
    if low is -sympy.oo:
        return sympy.Rational(1, 3) if high is sympy.oo else high - _ODD_STEP
    return low + _ODD_STEP if high is sympy.oo else (3 * low + 4 * high) / 7
