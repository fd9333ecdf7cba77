"""Between SymPy's formulas with cases and kinks, and the graph's nodes for them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import sympy
from sympy import Expr, S

from appl_py.arithmetic.errors import NoClosedFormError, ParameterError, short_repr
from appl_py.variables.graph.nodes import RELATIONS, Node, closure, make, nodes_in
from appl_py.variables.graph.spans import span

_SYMPY_RELATIONS = {">": sympy.Gt, ">=": sympy.Ge, "==": sympy.Eq}
_KINKED = (
    sympy.Piecewise,
    sympy.Max,
    sympy.Min,
    sympy.Abs,
    sympy.sign,
    sympy.floor,
    sympy.ceiling,
    sympy.frac,
    sympy.Mod,
)


def compared(left: Expr, relation: str, right: Expr) -> Expr:
    """The event that two values stand in one of Python's six relations."""
    if relation == "!=":
        return 1 - compared(left, "==", right)
    if relation[0] == "<":
        left, relation, right = right, relation.replace("<", ">"), left
    if left.is_infinite or right.is_infinite:
        return S(int(relation != "==" and (left is sympy.oo or right is -sympy.oo)))
    return make(relation, [left - right])


def as_relation(gap: Expr, relation: str) -> Any:
    """That a formula is ">", ">=" or "==" 0, as SymPy writes it, without minus signs."""
    terms = sympy.Add.make_args(gap)
    minus, plus = sympy.sift(terms, lambda term: term.could_extract_minus_sign(), binary=True)
    return _SYMPY_RELATIONS[relation](sympy.Add(*plus), -sympy.Add(*minus)).canonical


def any_of(events: Iterable[Expr]) -> Expr:
    return 1 - sympy.Mul(*(1 - event for event in events))


def conjuncts(event: Expr) -> list[Expr]:
    """The events that must all hold."""
    factors = (factor for factor in sympy.Mul.make_args(event) if factor != 1)
    return [
        f.base if f.is_Pow and f.exp.is_positive and span(f.base)[0] >= 0 else f for f in factors
    ]


def extreme(values: Iterable[Expr], larger: bool) -> Expr:
    """The largest or the smallest. One that is taken step by step becomes one node."""
    flat: dict[Expr, None] = {}
    for value in values:
        same = getattr(value, "role", "") == "rank" and len(value.parts) < 32
        same = same and value.rule == (len(value.parts) - 1) * larger
        flat |= dict.fromkeys(value.parts if same else [value])
    return make("rank", flat, (len(flat) - 1) * larger)


def in_nodes(formula: Any, values: Mapping[Expr, Expr]) -> Expr:
    """A formula or a condition of SymPy's, at some values of its symbols."""
    if isinstance(formula, Expr) and not formula.has(*_KINKED):
        return formula.xreplace(values)
    if formula in (S.true, S.false):
        return S(int(bool(formula)))
    if isinstance(formula, sympy.Piecewise):
        value = S.NaN
        for case, holds in reversed(formula.args):
            value = make("where", [in_nodes(holds, values), in_nodes(case, values), value])
        return value
    if isinstance(formula, sympy.ITE):
        return in_nodes(formula.to_nnf(), values)
    if not isinstance(formula, Expr | sympy.Rel | sympy.And | sympy.Or | sympy.Not):
        raise ParameterError(f"{short_repr(formula)} must be made of comparisons, &, | and ~")
    return _from_parts(formula, [in_nodes(arg, values) for arg in formula.args])


def _from_parts(formula: Any, parts: list[Expr]) -> Expr:
    kind, first = formula.func, parts[0]
    if formula.is_Relational:
        return compared(first, formula.rel_op, parts[1])
    if kind is sympy.And:
        return sympy.Mul(*parts)
    if kind in (sympy.Or, sympy.Not):
        return any_of(parts) if kind is sympy.Or else 1 - first
    if kind in (sympy.Max, sympy.Min):
        return extreme(parts, kind is sympy.Max)
    if kind is sympy.Abs:
        return first if first.is_nonnegative else make("rank", [first, -first], 1)
    if kind is sympy.sign:
        return make(">", [first]) - make(">", [-first])
    if kind in (sympy.floor, sympy.ceiling):
        sign = 1 if kind is sympy.floor else -1
        return first if first.is_integer else sign * make("floor", [sign * first])
    if kind in (sympy.frac, sympy.Mod):
        period = parts[1] if kind is sympy.Mod else 1
        return first - period * make("floor", [first / period])
    return kind(*parts)


def as_formula(expr: Expr, values: Mapping[Node, Expr]) -> Expr:
    """A formula of SymPy's, given a value for each of the draws that it names."""
    images: dict[Any, Any] = dict(values)

    def condition(event: Expr) -> Any:
        if isinstance(event, Node) and event.role in RELATIONS:
            return _SYMPY_RELATIONS[event.role](event.parts[0].xreplace(images), 0)
        if event.is_Add:
            return ~condition(1 - event)
        return sympy.And(*map(condition, conjuncts(event)))

    for node in above(expr, values):
        parts = [part.xreplace(images) for part in node.parts]
        if node.role in RELATIONS:
            images[node] = sympy.Piecewise((1, condition(node)), (0, True))
        elif node.role == "where":
            images[node] = sympy.Piecewise((parts[1], condition(node.parts[0])), (parts[2], True))
        elif node.role == "floor":
            images[node] = sympy.floor(parts[0])
        elif node.role == "rank" and node.rule in (0, len(parts) - 1):
            images[node] = (sympy.Max if node.rule else sympy.Min)(*parts, evaluate=False)
        else:
            raise NoClosedFormError("this variable has no formula in its draws")
    return expr.xreplace(images)


def above(expr: Expr, stops: Iterable[Node] = ()) -> list[Node]:
    """The choices that a formula makes, above its nearest draws, each after those under it."""
    stops, reached = set(stops), set(expr.free_symbols)
    found = []
    for node in reversed(closure(expr)):
        if node in reached and node not in stops and node.role not in ("draw", "coordinate"):
            found.append(node)
            reached.update(node.below)
    return found[::-1]


def nearest_draws(expr: Expr) -> set[Node]:
    """The draws and coordinates of which a formula is a function."""
    named = expr.free_symbols.union(*(node.below for node in above(expr)))
    return {s for s in named if isinstance(s, Node) and s.role in ("draw", "coordinate")}


def with_parts_replaced(
    expr: Expr, belongs: Callable[[Expr], bool], replaced: Callable[[Expr], Expr]
) -> Expr:
    """A formula with its largest parts of some kind replaced. Such terms of a sum are one part."""
    if not nodes_in(expr):
        return expr
    if belongs(expr):
        return replaced(expr)
    args = list(expr.args)
    if expr.is_Add or expr.is_Mul:
        own, rest = sympy.sift(args, lambda a: bool(nodes_in(a)) and belongs(a), binary=True)
        args = [expr.func(*own), *rest] if len(own) > 1 and belongs(expr.func(*own)) else args
    return expr.func(*(with_parts_replaced(a, belongs, replaced) for a in args)) if args else expr
