"""Distributions whose parameters are random.

Each is built once with a symbol in the place of each node. So every family and every operation
takes random parameters, and acts on the law that holds given them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import sympy
from sympy import Expr

from appl_py.algebra.distribution import Distribution, build_distribution
from appl_py.algebra.laws.law import Law
from appl_py.algebra.operations import routes
from appl_py.algebra.recipes import Recipe
from appl_py.arithmetic.calculus.signs import assuming, known_sign
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.pickles import stored_as
from appl_py.families.discrete import Binomial
from appl_py.variables.derived import derived, drawn
from appl_py.variables.domains import check_parameters, may_happen
from appl_py.variables.graph.formulas import extreme, in_nodes
from appl_py.variables.graph.nodes import Node, closure, make, nodes_in, rewritten
from appl_py.variables.graph.problem import Problem
from appl_py.variables.operands import Operand
from appl_py.variables.routes.compound import Copies, compound

_FIRST_INDEX = 100


class _Drawn(NamedTuple):
    """A distribution that is a parameter, and not an operand."""

    distribution: Distribution


class _Linker:
    """It turns the arguments of one call into symbols."""

    def __init__(self) -> None:
        self.symbols: dict[Expr, Expr] = {}
        self.fresh: list[Node] = []
        self.outside = False

    def _in_symbols(self, expr: Expr) -> Expr:
        for node in nodes_in(expr):
            i = len(self.symbols)
            self.symbols.setdefault(
                node, sympy.Dummy(f"parameter{i}", _FIRST_INDEX + i, **node.assumptions0)
            )
        return expr.xreplace(self.symbols)

    def _given_the_shared(self, law: Any) -> Distribution:
        """A linked law at symbols for the variables that it shares."""
        top, own = law._problem.value, set(law._fresh)
        if own == {top}:
            return top.distribution([self._in_symbols(part) for part in top.parts])  # type: ignore[no-any-return]
        for node in closure(top):
            own |= set() if own.isdisjoint(node.below) else {node}
        shared = {n for node in own for n in node.below}.union(nodes_in(top)) - own
        symbols = {node: self._in_symbols(node) for node in nodes_in(*shared)}
        return derived(Problem(*rewritten([top], symbols)))

    def __call__(self, value: Any) -> Any:
        if isinstance(value, Operand):
            self.outside = True
            return self._in_symbols(value._expr)
        if isinstance(value, _Drawn):
            drawn_value, fresh = drawn(value.distribution)
            self.outside |= value.distribution._is_linked
            self.fresh += fresh
            return self._in_symbols(drawn_value)
        if getattr(value, "_is_linked", False):
            self.outside = True
            return self._given_the_shared(value)
        return tuple(map(self, value)) if isinstance(value, list | tuple) else value


@lru_cache(maxsize=256)
def _remembered(function: Callable[..., Distribution], arguments: tuple[Any, ...]) -> Distribution:
    return function(*arguments)


def _is_plain(value: Any) -> bool:
    return isinstance(value, Expr | str) or type(value) is int


def linked(
    function: Callable[..., Distribution],
    arguments: Iterable[Any],
    names: Iterable[str] = (),
    whole: Iterable[str] = (),
    trusted: Iterable[str] = (),
) -> Distribution:
    """A call with random parameters. Those of its `names` that are `whole` must be whole.

    The `trusted` ones are known not to be negative.
    """
    linker = _Linker()
    given = tuple(map(linker, arguments))
    generic = _remembered(function, given) if all(map(_is_plain, given)) else function(*given)
    used = {node: symbol for node, symbol in linker.symbols.items() if symbol in generic._symbols}
    if not used:
        return generic
    node = make("draw", used, (generic, tuple(used.values())))
    named = {name: value for name, value in zip(names, given) if isinstance(value, Expr)}
    for name in named.keys() & set(whole):
        _require_whole(node.with_parts(named[name]), name)
    check_parameters(
        node,
        {value: sympy.Symbol(name) for name, value in named.items() if not value.is_number},
        [named[name] for name in trusted],
    )
    return derived(Problem(node), (*linker.fresh, node) if linker.outside else ())


def operation(function: Callable[..., Distribution], arguments: tuple[Any, ...]) -> Distribution:
    """An operation on laws of which some are linked. One on single draws is done on the draws."""
    name, fresh = function.__name__, list[Node]()
    if function.__module__ != "_operator" and name not in ("_transformed", "_extreme"):
        return linked(function, arguments)

    def value(operand: Any) -> Any:
        if not isinstance(operand, Distribution):
            return operand
        expr, own = drawn(operand)
        fresh.extend(own)
        return expr

    first, *rest = map(value, arguments)
    if name == "_transformed":
        expr = in_nodes(rest[0], {X: first})
    else:
        expr = extreme(rest, first) if name == "_extreme" else function(first, *rest)
    return derived(Problem(expr), tuple(node for node in closure(expr) if node in fresh))


def _require_whole(value: Expr, name: str) -> None:
    own = {s: sympy.Dummy(integer=True) for s in value.free_symbols - set(nodes_in(value))}
    if nodes_in(value) and not value.xreplace(own).is_integer:
        if may_happen(make(">", [value - make("floor", [value])])):
            raise ParameterError(
                f"{name} is a count, and must be a whole number: its random value can lie between "
                "two, so round it with transform(sympy.floor)"
            )


def _as_parameter(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return list(map(_as_parameter, value))
    return _Drawn(value) if isinstance(value, Distribution) else value


def of_family(
    family: Callable[..., Distribution], given: dict[str, Any], whole: list[str]
) -> Distribution:
    """A member of a family, some of whose parameters are distributions or variables."""
    return linked(family, map(_as_parameter, given.values()), given, whole)


@stored_as("copies")
def _copies(term: Distribution, n: Expr) -> Distribution:
    count = reading.whole(n, "n", 0)

    def build() -> Law:
        return (
            Copies(term._law, count)
            if count.free_symbols
            else routes.sum_of_copies(term._law, count)
        )

    return build_distribution(Recipe(_copies, (term, count)), build, [count])


def random_sum(term: Distribution, n: Any) -> Distribution:
    """`Distribution.sum_iid`, for a random number of terms."""
    if not term._is_linked and term._law.family[:2] == ("Binomial", 1):
        return Binomial(n, term._law.family[2])
    if isinstance(n, Operand) or n._is_linked or term._is_linked:
        return linked(_copies, (term, _as_parameter(n)), ("term", "n"), ["n"])
    with assuming(n._facts):
        if not n._law.whole or known_sign(n._law.true_end(1)) == -1:
            raise ParameterError(
                f"n is a count, and must be a whole number from 0 up, got {short_repr(n)}"
            )
    symbolic = bool(term._symbols or n._symbols)
    return build_distribution(
        Recipe(Distribution.sum_iid, (term, n)), lambda: compound(term._law, n._law, symbolic)
    )
