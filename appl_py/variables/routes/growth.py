"""Whether a mean surely exists: a formula is bounded by a product of functions of single draws."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import sympy
from sympy import Expr, S

from appl_py.algebra.laws.convergence import decide
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, gathering_conditions, require
from appl_py.algebra.operations.mapped import polynomial_mean
from appl_py.arithmetic.calculus.signs import assuming
from appl_py.arithmetic.effort import ExhaustedError, searching
from appl_py.arithmetic.errors import ApplError, NoClosedFormError
from appl_py.arithmetic.exact.field import X
from appl_py.variables.graph.formulas import in_nodes
from appl_py.variables.graph.nodes import Node, closure, nodes_in
from appl_py.variables.graph.spans import span

_FOR_A_LOGARITHM = sympy.Rational(1, 16)


class Size(NamedTuple):
    """The bound (1 + |x|^power + |x|^-pole)·(exp(rise·x) + exp(-fall·x))."""

    power: Expr = S.Zero
    pole: Expr = S.Zero
    rise: Expr = S.Zero
    fall: Expr = S.Zero


Bound = dict[Node, Size]


def _unknown() -> NoClosedFormError:
    return NoClosedFormError("its growth has no rule")


def _joined(bounds: Iterable[Bound], combine: Callable[[Expr, Expr], Expr] = max) -> Bound:
    total: Bound = {}
    for bound in bounds:
        for node, size in bound.items():
            total[node] = Size(*map(combine, total[node], size)) if node in total else size
    return total


def _product(bounds: Iterable[Bound]) -> Bound:
    return _joined(bounds, lambda a, b: a + b)


def _scaled(bound: Bound, power: Expr) -> Bound:
    return {node: Size(*(power * part for part in size)) for node, size in bound.items()}


def _choices(node: Node) -> tuple[Expr, ...]:
    return node.parts[node.role == "where" :]


def _bound(expr: Expr) -> Bound:
    if (
        not nodes_in(expr)
        or all(map(math.isfinite, span(expr)))
        or all(n.finite for n in nodes_in(expr))
    ):
        return {}
    if isinstance(expr, Node):
        own = expr.role in ("draw", "coordinate")
        return {expr: Size(S.One)} if own else _joined(map(_bound, _choices(expr)))
    if expr.is_Add or expr.is_Mul:
        return (_joined if expr.is_Add else _product)(map(_bound, expr.args))
    base, power = expr.as_base_exp()
    if not nodes_in(base):
        return _of_exponential(sympy.expand_mul(power * sympy.log(base)))
    if power.is_number and power != 1:
        return _scaled(_bound(base) if power > 0 else _of_reciprocal(base), abs(power))
    if expr.func is sympy.log:
        return _scaled(
            _joined([_bound(expr.args[0]), _of_reciprocal(expr.args[0])]), _FOR_A_LOGARITHM
        )
    raise _unknown()


def _of_exponential(exponent: Expr) -> Bound:
    found = []
    for term in sympy.Add.make_args(exponent):
        if nodes_in(term) and span(term)[1] == math.inf:
            slope, node = term.as_independent(*nodes_in(term), as_Add=False)
            if not (isinstance(node, Node) and slope.is_number):
                raise _unknown()
            if node.role in ("draw", "coordinate"):
                found.append({node: Size(rise=slope) if slope > 0 else Size(fall=-slope)})
            else:
                found.append(
                    _joined(_of_exponential(sympy.expand_mul(slope * c)) for c in _choices(node))
                )
    return _product(found)


def _of_reciprocal(expr: Expr) -> Bound:
    low, high = span(expr)
    if low > 0 or high < 0 or expr.is_integer or all(n.finite for n in nodes_in(expr)):
        return {}
    if expr.is_Mul:
        return _product(map(_of_reciprocal, expr.args))
    if expr.as_base_exp()[1] != 1:
        return (
            _bound(1 / expr)
            if expr.func is sympy.exp or expr.exp.is_negative
            else _scaled(_of_reciprocal(expr.base), _number(expr.exp))
        )
    if getattr(expr, "role", "") in ("draw", "coordinate"):
        return {expr: Size(pole=S.One)}
    largest = getattr(expr, "role", "") == "rank" and expr.rule == len(expr.parts) - 1
    parts = expr.args if expr.is_Add else expr.parts if largest else ()
    if parts and all(span(part)[0] >= 0 and not part.is_integer for part in parts):  # AM ≥ GM
        return _scaled(_product(map(_of_reciprocal, parts)), S.One / len(parts))
    if getattr(expr, "role", "") in ("rank", "where"):
        return _joined(map(_of_reciprocal, _choices(expr)))
    raise _unknown()


def _number(power: Expr) -> Expr:
    if not power.is_number:
        raise _unknown()
    return power


def _functions(size: Size, node: Node, whole_powers: bool) -> list[Expr]:
    """Functions of the draw whose sum bounds the size."""
    x, power = X if node.is_nonnegative else abs(X), size.power
    if whole_powers:
        x, power = X, sympy.ceiling(power) if node.is_nonnegative else 2 * sympy.ceiling(power / 2)
    found = [x**power * sympy.exp(rate * X) for rate in {size.rise, -size.fall}]
    return [g for g in (*found, (X if node.is_nonnegative else abs(X)) ** -size.pole) if g != 1]


def surely_exists(expr: Expr, marginal: Callable[[Node], Law]) -> bool:
    """Whether E|expr| is shown to be finite. It notes what that needs of the user's symbols."""
    try:
        with gathering_conditions() as conditions:
            for term in sympy.Add.make_args(expr):
                _check(_bound(term), marginal)
    except ExhaustedError:
        raise
    except (ApplError, RecursionError):
        return False
    for condition in conditions:
        require(condition)
    return True


def _check(bound: Bound, marginal: Callable[[Node], Law]) -> None:
    for node in reversed(closure(*bound)):
        if (size := bound.get(node)) is None:
            continue
        if node.role == "draw" and node.parts:
            bound = _product([bound, _of_conditional(node, size)])
            continue
        if node.role == "coordinate":  # Hölder
            size = _scaled({node: size}, S(sum(n.parts == node.parts for n in bound)))[node]
        law = marginal(node) if node.role == "coordinate" else node.rule[0]._law
        for g in _functions(size, node, False):
            if (verdict := decide(law, g)).signs or verdict.doubt is not None:
                raise _unknown()
            for condition in verdict.conditions:
                require(condition)


def _of_conditional(node: Node, size: Size) -> Bound:
    """A bound on the mean of the size, in the draw's parameters."""
    (generic, symbols), bounds = node.rule, []
    for g in _functions(size, node, True):
        with gathering_conditions() as conditions, assuming(generic._facts), searching():
            mean = polynomial_mean(generic._law, g, EXACT)
        if conditions:
            raise _unknown()
        bound = _bound(in_nodes(sympy.expand_func(mean), dict(zip(symbols, node.parts))))
        plain = g.is_polynomial(X)  # by Jensen, a lower power takes a root of the bound
        bounds.append(_scaled(bound, size.power / sympy.degree(g, X)) if plain else bound)
    return _joined(bounds)
