"""The nodes: symbols that stand for a draw, or for a choice among formulas in other nodes.

Arithmetic stays SymPy's, which makes X - X vanish. An event is a formula with the values 0 and 1.

| role | parts | rule |
| --- | --- | --- |
| "draw" | the values of its parameters | (a distribution, the symbols of those parameters) |
| "joint" | none | a `JointDensity` |
| "coordinate" | its joint | its place there |
| "entry" | an index | a tuple of values |
| ">", ">=", "==" | what is compared with 0 | |
| "where" | an event, and two values | |
| "rank" | the values | its place among them, from 0 |
| "floor" | the value | |
"""

from __future__ import annotations

import hashlib
import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import count
from typing import Any, NamedTuple

import sympy
from sympy import Expr, S

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.recipes import rebuilt
from appl_py.arithmetic.calculus.signs import (
    Facts,
    UndecidedError,
    assuming,
    known_sign,
    ordered,
)
from appl_py.arithmetic.calculus.solving import whole_part
from appl_py.arithmetic.calculus.substitution import is_proper
from appl_py.arithmetic.errors import ParameterError
from appl_py.arithmetic.exact.field import to_sympy
from appl_py.arithmetic.pickles import pickled_call, stored_as
from appl_py.variables.graph.spans import EVERYTHING, Span, hull, span

RELATIONS = {">": (1,), ">=": (0, 1), "==": (0,)}
"""The signs at which each holds."""

_SALT_BITS = 64
_made = count(1)


class JointDensity(NamedTuple):
    """A density of several symbols, as a formula that may hold nodes of events in them."""

    symbols: tuple[Expr, ...]
    density: Expr
    spans: tuple[Span, ...]
    facts: Facts = frozenset()


class Node(sympy.Dummy):
    """Its index tells it from all others, also in other processes, and gives the order of making.

    `finite` says that a sweep can list its values; `static`, that no such node lies under it.
    """

    role: str
    parts: tuple[Expr, ...]
    rule: Any
    span: Span
    finite: bool
    static: bool
    below: tuple[Node, ...]

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        rule = tuple(self.rule) if self.role == "joint" else self.rule
        return pickled_call(_node, self.role, self.parts, rule, self.name, self.dummy_index)

    def _sympystr(self, printer: Any) -> str:
        return str(self.name)

    @property
    def is_source(self) -> bool:
        return self.role in ("draw", "joint")

    @property
    def is_root(self) -> bool:
        """Whether it is a draw from a law of its own."""
        return self.role == "draw" and not self.parts

    def distribution(self, values: Sequence[Expr] = ()) -> Distribution:
        """Of a draw: at these values of its parts, or else in the symbols of its parameters."""
        generic, symbols = self.rule
        return rebuilt(generic, dict(zip(symbols, values)), {})  # type: ignore[no-any-return]

    def with_parts(self, formula: Expr) -> Expr:
        """Of a draw: a formula in the symbols of its parameters, as one in its parts."""
        return formula.xreplace(dict(zip(self.rule[1], self.parts)))


def nodes_in(*exprs: Expr) -> list[Node]:
    """The nodes that some formulas name, in the order of their making."""
    found = {s for expr in exprs for s in expr.free_symbols if isinstance(s, Node)}
    return sorted(found, key=lambda node: node.dummy_index)


def closure(*exprs: Expr) -> list[Node]:
    """All the nodes under some formulas, each after those under it."""
    done: dict[Node, None] = {}
    stack = [(node, False) for node in reversed(nodes_in(*exprs))]
    while stack:
        node, ready = stack.pop()
        if ready:
            done[node] = None
        elif node not in done:
            stack += [(node, True), *((under, False) for under in reversed(node.below))]
    return list(done)


def parameters_of(nodes: Iterable[Node], *exprs: Expr) -> frozenset[Expr]:
    """The user's own symbols in some nodes and formulas."""
    found = set().union(*(expr.free_symbols for expr in exprs))
    for node in nodes:
        found.update(*(part.free_symbols for part in node.parts))
        if node.role == "draw":
            found |= node.rule[0]._symbols - set(node.rule[1])
        elif node.role == "joint":
            inner = parameters_of(closure(node.rule.density), node.rule.density)
            found |= inner - set(node.rule.symbols)
        elif node.role == "entry":
            found.update(*(value.free_symbols for value in node.rule))
    return frozenset(s for s in found if not isinstance(s, Node))


def facts_of(nodes: Iterable[Node]) -> Facts:
    """What the draws know to be positive of the user's symbols."""
    found: set[Expr] = set()
    for node in nodes:
        if node.role == "draw":
            facts = map(node.with_parts, node.rule[0]._facts)
            found.update(fact for fact in facts if fact.free_symbols and not nodes_in(fact))
        elif node.role == "joint":
            found |= node.rule.facts
    return frozenset(found)


def _index(order: int = 0) -> int:
    return (order or next(_made)) << _SALT_BITS | int.from_bytes(os.urandom(_SALT_BITS // 8))


@stored_as("node")
def _node(role: str, parts: tuple[Expr, ...], rule: Any, name: str, index: int) -> Node:
    rule = JointDensity(*rule) if role == "joint" else rule
    below = tuple(nodes_in(*parts))
    (low, high), whole, finite, dense = _traits(role, parts, rule, below)
    signs = {"positive": True} if low > 0 or (low == 0 and dense) else {}
    signs = signs or ({"nonnegative": True} if low == 0 else {})
    node = Node(name, index, real=True, **signs, **{"integer": True} if whole else {})
    node.role, node.parts, node.rule, node.below = role, parts, rule, below
    node.span, node.finite = (low, high), finite
    node.static = not finite and all(under.static for under in below)
    return node


def _traits(
    role: str, parts: tuple[Expr, ...], rule: Any, below: tuple[Node, ...]
) -> tuple[Span, bool, bool, bool]:
    """Its span; whether it is whole; whether it is finite; whether it has no atom."""
    if role == "draw":
        return _traits_of_draw(rule[0], rule[1], parts, below)
    if role in ("joint", "coordinate"):
        return parts[0].rule.spans[rule] if parts else EVERYTHING, False, False, True
    values = rule if role == "entry" else parts[role == "where" :]
    finite = all(isinstance(s, Node) and s.finite for part in parts for s in part.free_symbols)
    if role in RELATIONS:
        return (0, 1), True, finite, False
    spans = [span(value) for value in values]
    low, high = hull(*spans)
    if role == "rank":
        low, high = (sorted(ends)[rule] for ends in zip(*spans))
        low = max(low, 0) if rule == 1 and len(parts) == 2 and parts[0] == -parts[1] else low
    elif role == "floor":
        low, high = (end if math.isinf(end) else Fraction(math.floor(end)) for end in (low, high))
    return (low, high), role == "floor" or all(v.is_integer for v in values), finite, False


def _traits_of_draw(
    generic: Distribution,
    symbols: tuple[Expr, ...],
    parts: tuple[Expr, ...],
    below: tuple[Node, ...],
) -> tuple[Span, bool, bool, bool]:
    law, change = generic._law, dict(zip(symbols, parts))
    with assuming(generic._facts):
        try:
            low, high = span(law.low.xreplace(change))[0], span(law.high.xreplace(change))[1]
        except UndecidedError:
            low, high = EVERYTHING
    finite = not law.has_density and not (law.endless and not parts)
    if finite and parts:
        listed = isinstance(law, Kernel)
        places = law.measure.atoms if isinstance(law, Kernel) else ()
        moves = any(to_sympy(place).has(*symbols) for place, _ in places)
        if all(node.finite for node in below) and not parameters_of((), *parts):
            finite = listed or (law.whole and high - low < math.inf)
        else:
            finite = listed and not moves and all(n.finite or n.static for n in below)
    return (low, high), law.whole, finite, not law.has_atoms


def make(
    role: str, parts: Iterable[Expr], rule: Any = None, name: str = "", index: int = 0
) -> Expr:
    """A node, or its value where that is plain."""
    parts = tuple(parts)
    if role == "draw" and parts and not nodes_in(*parts):
        parts, rule = (), (rebuilt(rule[0], dict(zip(rule[1], parts)), {}), ())
    if (value := _folded(role, parts, rule)) is not None:
        return value
    return _node(role, parts, rule, name or role, index or _index())


def _folded(role: str, parts: tuple[Expr, ...], rule: Any) -> Expr | None:
    if role == "where" and (parts[0] in (0, 1) or parts[1] == parts[2]):
        return parts[1] if parts[0] != 0 else parts[2]
    if role == "rank" and len(set(parts)) == 1:
        return parts[0]
    if not parts or role in ("draw", "where") or nodes_in(*parts):
        return None
    if not all(map(is_proper, parts)):
        return S.NaN
    if role in RELATIONS:
        return None if (sign := known_sign(parts[0])) is None else S(int(sign in RELATIONS[role]))
    if role == "rank":
        try:
            places = {value: i for i, value in enumerate(ordered(parts))}
        except UndecidedError:
            return None
        return sorted(parts, key=places.get)[rule] if places.keys() >= set(parts) else None  # type: ignore[arg-type]
    return rule[parts[0]] if role == "entry" else whole_part(parts[0])


def draw(distribution: Distribution, name: str = "") -> Expr:
    """A fresh draw from a law."""
    return make("draw", (), (distribution, ()), name)


def rewritten(
    exprs: Iterable[Expr],
    change: Mapping[Expr, Expr],
    rewrite: Callable[[Expr], Expr] = lambda expr: expr,
) -> list[Expr]:
    """The same graph with each formula in it rewritten, and then with some nodes replaced."""
    exprs, images = list(exprs), dict(change)
    for node in closure(*exprs):
        if node not in images:
            parts = tuple(rewrite(part).xreplace(images) for part in node.parts)
            if parts != node.parts:
                index = _index(node.dummy_index >> _SALT_BITS)
                images[node] = make(node.role, parts, node.rule, node.name, index)
    return [rewrite(expr).xreplace(images) for expr in exprs]


def with_values(exprs: Iterable[Expr], change: dict[Expr, Expr]) -> list[Expr]:
    """The graph at values of the user's symbols. The same values give the same draws."""
    exprs, images, reached = list(exprs), dict(change), dict[Node, set[Expr]]()
    for node in closure(*exprs):
        own = {s: change[s] for s in parameters_of([node]) & change.keys()}
        reached[node] = set(own).union(*(reached[under] for under in node.below))
        if reached[node]:
            index = node.dummy_index
            for symbol in reached[node]:  # in any order, and in any number of steps
                text = f"{symbol} = {change[symbol]}".encode()
                index ^= int.from_bytes(hashlib.blake2b(text, digest_size=_SALT_BITS // 8).digest())
            parts = tuple(part.xreplace(images) for part in node.parts)
            images[node] = make(node.role, parts, _rule_at(node, own), node.name, index)
    return [expr.xreplace(images) for expr in exprs]


def _rule_at(node: Node, change: dict[Expr, Expr]) -> Any:
    if node.role == "joint":
        facts = [fact.xreplace(change) for fact in node.rule.facts]
        if broken := [f for f, at in zip(node.rule.facts, facts) if known_sign(at) in (0, -1)]:
            raise ParameterError(f"the joint density needs {broken[0]} > 0")
        density, kept = (
            with_values([node.rule.density], change)[0],
            (f for f in facts if f.free_symbols),
        )
        return node.rule._replace(density=density, facts=frozenset(kept))
    return rebuilt(node.rule, change, {})
