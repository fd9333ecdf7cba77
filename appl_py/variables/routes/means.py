"""Means and probabilities, by the cheapest route that applies to each part of a formula."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from math import comb

import sympy
from sympy import Expr, S

from appl_py.algebra.events import Clause, chance_of
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, exact_or_number
from appl_py.algebra.operations.mapped import polynomial_mean
from appl_py.arithmetic.calculus.antiderivatives import terms_of
from appl_py.arithmetic.calculus.signs import UndecidedError, assuming, known_sign
from appl_py.arithmetic.effort import searching
from appl_py.arithmetic.errors import NoClosedFormError, TooLargeError
from appl_py.arithmetic.exact.field import X, simplified
from appl_py.arithmetic.exact.special import Numerical
from appl_py.variables.cells.nested import depth_of
from appl_py.variables.graph.formulas import as_formula, conjuncts, in_nodes, nearest_draws
from appl_py.variables.graph.nodes import RELATIONS, Node, closure, nodes_in, parameters_of
from appl_py.variables.graph.problem import Problem, independent_groups, observed
from appl_py.variables.graph.spans import span
from appl_py.variables.routes.growth import surely_exists
from appl_py.variables.routes.laws import by_algebra, law_of
from appl_py.variables.routes.totals import mean_by_cells

_HIGHEST_POWER = 24


class OpenConvergenceError(NoClosedFormError):
    """No bound shows that the mean exists. The tails of the value's own law must decide."""


def mean(problem: Problem) -> Expr:
    """Of a problem that is `reduced`. It may hold constants that are known only as numbers."""
    value = problem.value
    if not problem.weights and (known := _of_one_draw(value, True)) is not None:
        return known
    if not surely_exists(value, law_of):
        raise OpenConvergenceError("cannot decide whether the mean is finite")
    return mean_by_cells(problem) if problem.weights else _mean(value)


def _by_law(law: Law, g: Expr, expr: Expr) -> Expr:
    symbolic = bool(parameters_of(closure(expr), expr))
    return exact_or_number(partial(polynomial_mean, law, g), symbolic)


def _of_one_draw(expr: Expr, plain_only: bool = False) -> Expr | None:
    """By that draw's own law, which also decides whether the mean exists."""
    if not nodes_in(expr):
        return expr
    if len(draws := nearest_draws(expr)) > 1 or not (node := draws.pop()).is_root or node.finite:
        return None
    if plain_only and is_event(expr):
        return None
    with suppress(NoClosedFormError, UndecidedError):
        value = _by_law(node.rule[0]._law, g := as_formula(expr, {node: X}), expr)
        if value.has(Numerical) and g.has(sympy.floor) and surely_exists(expr, law_of):
            with suppress(NoClosedFormError, TooLargeError), searching():  # the steps are a series
                return value if (summed := _by_cells(expr)).has(Numerical) else summed
        return value
    return None


def is_event(expr: Expr) -> bool:
    """Whether its values are 0 and 1."""
    low, high = span(expr)
    return low >= 0 and high <= 1 and _is_whole(expr)


def _is_whole(expr: Expr) -> bool:
    """SymPy's own test is slow on long sums and products."""
    plain = (expr.is_Add or expr.is_Mul) and all(map(_is_whole, expr.args))
    return bool(plain or expr.is_integer)


def _mean(expr: Expr) -> Expr:
    """Of a formula whose terms and independent factors all have means."""
    if not nodes_in(expr):
        return expr
    base, power = expr.as_base_exp()
    parts = (expr if expr.is_Mul or not power.is_Integer or power < 1 else base).args
    if (expr.is_Mul or base.is_Add) and len(groups := independent_groups(parts)) > 1:
        joined = [(sympy.Mul if expr.is_Mul else sympy.Add)(*(parts[i] for i in g)) for g in groups]
        if expr.is_Mul:
            return sympy.Mul(*map(_mean, joined))
        if power.is_Integer and power > 0:
            return _moment_of_sum(joined, int(power))
    if is_event(expr) and (chance := _of_event(expr)) is not None:
        return chance
    if (peeled := _peeled(expr)) is not None:
        return _mean(peeled)
    if all(node.finite for node in nodes_in(expr)):
        return _by_cells(expr)
    if expr.is_Add:
        return sympy.Add(*map(_mean, expr.args))
    if (known := _of_one_draw(expr)) is not None:
        return known
    if (value := _by_cells(expr)).has(Numerical) and not is_event(expr):
        with suppress(NoClosedFormError, TooLargeError, UndecidedError), searching():
            base, g = (base, X**power) if power.is_Integer else (expr, X)
            # A law's own coordinate may have a closed form, where no order of the draws has.
            if (law := law_of(base)).family[0] or law.measure:
                return _by_law(law, g, expr)
    return value


def _moment_of_sum(terms: list[Expr], order: int) -> Expr:
    if order == 1:
        return sympy.Add(*map(_mean, terms))
    total = [S.One] + [S.Zero] * order
    for term in terms:
        own = [_mean(term**k) for k in range(order + 1)]
        total = [
            sympy.Add(*(comb(k, j) * total[j] * own[k - j] for j in range(k + 1)))
            for k in range(order + 1)
        ]
        total = [simplified(t) if t.free_symbols else t for t in total]
    return total[order]


def _peeled(expr: Expr) -> Expr | None:
    """Draws on which nothing else depends give way to their moments, the innermost first."""
    result = None
    while True:
        nodes = closure(expr)
        needed = {under for node in nodes for under in node.below}
        free = (n for n in reversed(nodes) if n.role == "draw" and n not in needed)
        steps = (step for node in free if (step := _without(expr, node)) is not None)
        if (step := next(steps, None)) is None:
            return result
        result = expr = step


def _without(expr: Expr, node: Node) -> Expr | None:
    generic, symbols = node.rule
    if node.finite and not expr.is_polynomial(node):
        return None
    try:
        with searching():
            shapes = terms_of(expr, node)
        if any(set(nodes_in(shape)) - {node} for shape in shapes):
            return None
        functions = {shape.xreplace({node: X}): factor for shape, factor in shapes.items()}
        if node.is_root:
            return sympy.Add(
                *(c * _by_law(generic._law, g, g * node) for g, c in functions.items())
            )
        if not all(g.is_polynomial(X) and sympy.degree(g, X) <= _HIGHEST_POWER for g in functions):
            return None
        with assuming(generic._facts), searching():
            moments = {
                g: simplified(sympy.expand_func(polynomial_mean(generic._law, g, EXACT)))
                for g in functions
            }
    except NoClosedFormError:
        return None
    values = dict(zip(symbols, node.parts))
    return sympy.Add(*(c * in_nodes(moments[g], values) for g, c in functions.items()))


def _by_cells(expr: Expr) -> Expr:
    events, rest = sympy.sift(
        sympy.Mul.make_args(expr), lambda f: bool(nodes_in(f)) and is_event(f), binary=True
    )
    problem = Problem(sympy.Mul(*rest), tuple(conjuncts(sympy.Mul(*events))))
    return mean_by_cells(observed(problem, densities=False), unconditional=True)


def _of_event(event: Expr) -> Expr | None:
    """From the law of the one quantity that it compares with numbers, unless cells do better."""
    quantities: set[Expr] = set()
    if not (clause := _clause(event, quantities)) or len(quantities) > 1:
        return None
    (quantity,), law = quantities, None
    if not all(node.finite for node in nodes_in(quantity)) or quantity.is_Add:
        with suppress(NoClosedFormError, UndecidedError):
            simple = all(n.is_root for n in nearest_draws(quantity)) or isinstance(quantity, Node)
            law = by_algebra(quantity) if simple and _is_tree(quantity) else None
    if law is None:
        return None
    symbolic = bool(parameters_of(closure(event)))
    if not (law.measure or law.family[0] or len(nearest_draws(quantity)) == 1):
        with suppress(NoClosedFormError, TooLargeError):
            if depth_of(value := _by_cells(event)) < 2:
                return value
    with suppress(NoClosedFormError, UndecidedError):
        return exact_or_number(partial(chance_of, law, (clause,)), symbolic)
    return None


def _is_tree(expr: Expr) -> bool:
    """Whether it names no draw twice, or else only one."""
    nodes = closure(expr)
    roots = (expr, *(part for node in nodes for part in node.parts))
    named = [n for root in roots for n in sympy.preorder_traversal(root) if isinstance(n, Node)]
    return len(named) == len(nodes) or len(nearest_draws(expr)) == 1


def _clause(event: Expr, quantities: set[Expr]) -> Clause | None:
    if event.is_Add:
        return (
            ("~", inner)
            if not (1 - event).is_Add and (inner := _clause(1 - event, quantities))
            else None
        )
    if event.is_Mul:
        parts = [_clause(part, quantities) for part in conjuncts(event)]
        return ("&", *parts) if all(parts) else None
    if getattr(event, "role", "") not in RELATIONS or not event.below:
        return None
    moving, fixed = sympy.sift(
        sympy.Add.make_args(event.parts[0]), lambda term: bool(nodes_in(term)), binary=True
    )
    terms = [term.as_independent(*nodes_in(term), as_Add=False) for term in moving]
    lead = min(terms, key=lambda pair: nodes_in(pair[1])[0].dummy_index)[0]
    if not (sign := known_sign(lead)):
        return None
    quantities.add(sympy.Add(*(c / lead * term for c, term in terms)))
    return event.role if sign > 0 else event.role.replace(">", "<"), -sympy.Add(*fixed) / lead
