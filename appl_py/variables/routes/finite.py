"""The finite draws summed out by one sweep, whose cost follows the width of the graph."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

import sympy
from sympy import Expr, S

from appl_py.algebra.laws.kernel import Kernel
from appl_py.arithmetic.calculus.signs import known_sign, ordered
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.exact.field import ONE, Element, element, to_sympy
from appl_py.arithmetic.exact.special import Root
from appl_py.arithmetic.limits import limits
from appl_py.variables.cells.terms import atoms_of
from appl_py.variables.graph.formulas import with_parts_replaced
from appl_py.variables.graph.nodes import RELATIONS, Node, make, nodes_in
from appl_py.variables.graph.problem import Problem, undefined
from appl_py.variables.routes.schedule import Item, stages

_WEIGHT = "weight"
Value = Any
"""A Python int where it is whole, since that is quickest; else SymPy's. Sorted ones are tuples."""


def rows(problem: Problem) -> list[Problem]:
    """Problems without finite draws, one for each set of values that the rest can see."""
    if not (finite := {node: node for node in problem.nodes() if node.finite}):
        return [problem]

    def is_swept(weight: Expr) -> bool:
        nodes = nodes_in(weight)
        return any(n.finite for n in nodes) and all(n.finite or n.static for n in nodes)

    swept, others = sympy.sift(problem.weights, is_swept, binary=True)
    rest, seen = problem.with_weights(others), dict[Expr, Expr]()

    def with_values(lookup: Callable[[Expr], Expr]) -> Problem:
        return rest.rewritten(
            finite, partial(with_parts_replaced, belongs=_is_finite, replaced=lookup)
        )

    with_values(lambda part: seen.setdefault(part, part))
    found = []
    for values, weight in _Sweep(list(seen), swept).table().items():
        row = dict(zip(seen, map(S, values)))
        if not others and problem.value in row:
            own = rest.with_value(row[problem.value])
        else:
            count_work(50 + len(finite))
            own = with_values(row.__getitem__)
        found.append(own.with_weights([to_sympy(weight), *own.weights]))
    return found


def _is_finite(expr: Expr) -> bool:
    return all(node.finite for node in nodes_in(expr))


def _plain(value: Expr) -> Value:
    if value.is_Integer:
        return int(value)
    if value.is_number and not value.is_Rational and not value.has(Root):
        value = sympy.expand(value)
        with_sign = value.is_finite and known_sign(value) is not None
        return (int(value) if value.is_Integer else value) if with_sign else S.NaN
    return value


def _arithmetic(operation: Callable[[Any, Any], Any]) -> Callable[[Value, Value], Value]:
    slowly = cache(lambda a, b: _plain(S(operation(a, b))))
    return lambda a, b: operation(a, b) if type(a) is type(b) is int else slowly(a, b)


def _inserted(values: tuple[Value, ...], new: Value) -> tuple[Value, ...]:
    values = (*values, new)
    if all(type(value) is int for value in values):
        return tuple(sorted(values))
    if S.NaN in values:
        return (S.NaN,) * len(values)
    places = {value: i for i, value in enumerate(ordered(map(S, values)))}
    return tuple(sorted(values, key=lambda value: places[S(value)]))


class _Sweep:
    """Each formula and node with a finite node in it becomes an item, with a function."""

    def __init__(self, outputs: list[Expr], weights: list[Expr]) -> None:
        self.places: dict[Any, int] = {}
        self.items: list[Item] = []
        self.functions: list[Any] = []
        self.starts: dict[int, Value] = {}
        self.weights, self.waiting = weights, list[Any]()
        self.kept = [self._place(key) for key in (*outputs, *[_WEIGHT] * bool(weights))]
        while self.waiting:
            self._define(self.waiting.pop())

    def _place(self, key: Any) -> int:
        if key not in self.places:
            self.places[key] = len(self.items)
            self.items.append(Item([]))
            self.functions.append(None)
            self.waiting.append(key)
        return self.places[key]

    def _define(self, key: Any) -> None:
        i = self.places[key]
        if key is _WEIGHT:
            self._gather(i, self.weights, lambda flag, value: flag, 1)
        elif isinstance(key, tuple):  # some values in order, or one of them
            cut, parts = slice(*key[0]), key[1]
            self._gather(i, parts, cache(lambda values, new: _inserted(values, new)[cut]), ())
        elif key.is_Add or key.is_Mul:
            operation = operator.add if key.is_Add else operator.mul
            self._gather(i, key.args, _arithmetic(operation), int(key.is_Mul))
        elif not isinstance(key, Node):
            self._apply(i, key.args, lambda *values: _plain(key.func(*values)))
        elif key.role == "rank" and len(key.parts) > 2:
            extreme = {0: (None, 1), len(key.parts) - 1: (-1, None)}.get(key.rule)
            self.items[i].inputs = [self._place((extreme or (None, None), key.parts))]
            self.functions[i] = operator.itemgetter(0 if extreme else key.rule)
        elif key.role == "draw":
            self.items[i].is_draw, self.items[i].order = True, key.dummy_index
            self._apply(i, key.parts, partial(_atoms, key))
        elif key.role in RELATIONS:
            self._apply(i, key.parts, lambda value: _plain(make(key.role, [value])))
        else:
            self._apply(i, key.parts, partial(_choice, key))

    def _gather(self, i: int, parts: Iterable[Expr], step: Any, start: Value) -> None:
        self.items[i].gathers, self.functions[i] = True, step
        for part in parts:
            if _moves(part):
                self.items[i].inputs.append(self._place(part))
            else:
                start = step(start, _plain(part))
        self.starts[i] = start

    def _apply(self, i: int, parts: Iterable[Expr], function: Callable[..., Any]) -> None:
        moving = [(part, _moves(part)) for part in parts]
        self.items[i].inputs = [self._place(part) for part, moves in moving if moves]

        @cache
        def applied(*values: Value) -> Any:
            count_work(3)
            given = map(S, values)
            return function(*(next(given) if moves else part for part, moves in moving))

        self.functions[i] = applied

    def table(self) -> dict[tuple[Value, ...], Element]:
        """The weight of each set of values of the outputs."""
        states: dict[tuple[Value, ...], Element] = {(): ONE}
        held, weigh, lift = list[int](), self.places.get(_WEIGHT), cache(lambda v: element(S(v)))
        for draw, steps, next_held in stages(self.items, self.kept):
            found: dict[tuple[Value, ...], Element] = {}
            plan = [(i, j, self.functions[i], self.items[i].inputs) for i, j in steps]
            starts = {i: self.starts[i] for i, j in steps if j >= 0 and i not in held}
            for state, before in states.items():
                known = {**starts, **dict(zip(held, state))}
                atoms = self.functions[draw](*(known[j] for j in self.items[draw].inputs))
                count_work(len(atoms) * (1 + len(steps)) / 16)
                for value, mass in atoms:
                    here, weight = {**known, draw: value}, before * mass
                    for i, j, function, inputs in plan:
                        if j < 0:
                            here[i] = function(*[here[k] for k in inputs])
                        elif i != weigh:
                            here[i] = function(here[i], here[j])
                        elif here[j] is S.NaN:  # a later weight may still rule it out
                            here[i] = S.NaN
                        elif not here[j]:
                            break
                        elif here[j] != 1:
                            weight *= lift(here[j])
                    else:
                        key = tuple([here[i] for i in next_held])
                        found[key] = found[key] + weight if key in found else weight
            states, held = found, next_held
            limits.check("terms", "the number of joint values", len(states), "use sample_jointly")
        return self._outputs(states, held, weigh)

    def _outputs(self, states: dict[Any, Element], held: list[int], weigh: int | None) -> Any:
        if weigh is not None and any(state[held.index(weigh)] is S.NaN for state in states):
            raise undefined()
        columns = [held.index(i) for i in self.kept if i != weigh]
        return {tuple(state[c] for c in columns): w for state, w in states.items() if w != 0}


def _moves(part: Expr) -> bool:
    return any(isinstance(s, Node) and s.finite for s in part.free_symbols)


def _choice(node: Node, *values: Expr) -> Value:
    if node.role == "where" and values[0] is S.NaN:
        return S.NaN
    return _plain(make(node.role, values, node.rule))


def _atoms(node: Node, *values: Expr) -> list[tuple[Value, Element]]:
    """Of a draw, at the values of its parts."""
    if S.NaN in values:
        return [(S.NaN, ONE)]
    generic, symbols = node.rule
    if isinstance(generic._law, Kernel) or not values:
        change = dict(zip(symbols, values))
        listed = atoms_of(generic._law, not generic._symbols)
        pairs = [(place.xreplace(change), mass.xreplace(change)) for place, mass in listed]
    else:
        own = node.distribution(values)
        pairs = atoms_of(own._law, not own._symbols)
    return [(_plain(place), element(mass)) for place, mass in pairs if mass != 0]
