"""A claim solved for one variable: as bounds on it, and claims that are free of it."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, pairwise, product

import sympy
from sympy import Expr, S, oo

from appl_py.arithmetic.calculus.signs import inside, known_sign
from appl_py.arithmetic.calculus.solving import smooth_pieces, zeros
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import NoClosedFormError, short_repr
from appl_py.arithmetic.exact.field import Symbolic, X, element, simplified, to_sympy
from appl_py.variables.cells.regions import Claim, by_signs, factored, is_product, plain_truth
from appl_py.variables.graph.nodes import RELATIONS

Ways = list[list[Claim]]
"""Disjoint conjunctions. A claim in them that names the variable v is ±v plus a bound."""

_RISING = {
    sympy.exp: (sympy.log, S.Zero, oo),
    sympy.log: (sympy.exp, -oo, oo),
    sympy.atan: (sympy.tan, -sympy.pi / 2, sympy.pi / 2),
    sympy.tanh: (sympy.atanh, -S.One, S.One),
    sympy.sinh: (sympy.asinh, -oo, oo),
    sympy.asinh: (sympy.sinh, -oo, oo),
    sympy.erf: (sympy.erfinv, -S.One, S.One),
}
"""Each with its inverse, and the open range of its values."""
_DEEPEST = 12


def solved(claims: list[Claim], v: Expr, ends: tuple[Expr, Expr], depth: int = 0) -> Ways:
    """`ends` are numbers between which v is known to lie."""
    each = [_solved(claim, v, ends, depth + 1) for claim in claims]
    return [list(chain(*ways)) for ways in product(*each)]


def _solved(claim: Claim, v: Expr, ends: tuple[Expr, Expr], depth: int) -> Ways:
    gap, relation = claim
    if not gap.has(v):
        return [[claim]] if (truth := plain_truth(claim)) is None else [[]] * truth
    if gap.coeff(v) in (1, -1) and not (gap - gap.coeff(v) * v).has(v):
        return [[claim]]
    count_work(60)
    if (truth := plain_truth(claim := (factored(gap), relation))) is not None:
        return [[]] * truth
    try:
        if depth > _DEEPEST:
            raise _unsolved(gap)
        ways = by_signs(claim) if is_product(claim[0]) else _one_step(*claim, v)
        return [way for claims in ways for way in solved(claims, v, ends, depth)]
    except NoClosedFormError:
        if gap.free_symbols != {v}:
            raise
        return _by_zeros(gap, relation, v, ends)


def _unsolved(gap: Expr) -> NoClosedFormError:
    return NoClosedFormError(
        f"the boundary {short_repr(gap)} = 0 cannot be solved for any of its variables: "
        "estimate it with sample_jointly"
    )


def coefficients_in(value: Symbolic, generator: Expr) -> list[Expr]:
    """Of a polynomial in one of its generators, lowest first."""
    return [to_sympy(c) for c in value.coefficients(generator)]


def _one_step(gap: Expr, relation: str, v: Expr) -> Iterator[list[Claim]]:
    """Simpler claims, from one that is not a product."""
    value = element(gap)
    if not isinstance(value, Symbolic) or not gap.has(v):
        yield [(to_sympy(value), relation)]
        return
    moving = [g for g, k in zip(value.gens, value.num.degrees()) if k and g.has(v)]
    roots = [g for g in moving if g.is_Pow and g.exp == S.Half]
    if len(moving) != 1 and not roots:
        raise _unsolved(gap)
    g = (roots or moving)[0]
    terms = coefficients_in(value, g)
    if roots:
        terms = [sympy.Add(*(c * g.base**k for k, c in enumerate(terms[i::2]))) for i in (0, 1)]
    if len(terms) == 3 and (terms[1] != 0 or not g.is_nonnegative):
        yield from _quadratic(terms, relation, g)
        return
    if any(c != 0 for c in terms[1:-1]):
        raise _unsolved(gap)
    rest, lead = terms[0], terms[-1]
    for side in (1, -1):
        if plain_truth((side * lead, ">")) is not False:
            ways = _undone(g, len(terms) - 1, side, relation, simplified(-rest / lead), v)
            yield from ([(side * lead, ">"), *claims] for claims in ways)
    if plain_truth((lead, "==")) is not False:
        yield [(lead, "=="), (rest, relation)]


def _undone(g: Expr, n: int, side: int, relation: str, level: Expr, v: Expr) -> Ways:
    """The ways in which side·(gⁿ - level) stands in the relation to 0."""
    if n > 1:
        signs = [(1, (g, ">="))] + [(-1, (-g, ">"))] * (not g.is_nonnegative)
        return [
            [holds, *claims]
            for s, holds in signs
            for claims in _of_power(s * g, S(n), side * s**n, relation, level * s**n)
        ]
    if g == v:
        return [[(side * v - side * level, relation)]]
    if g.is_Pow and not g.exp.has(v) and known_sign(g.exp) == 1:
        return _of_power(g.base, g.exp, side, relation, level)
    if g.is_Pow and not g.base.has(v):
        kind, inner = sympy.exp, g.exp * sympy.log(g.base)
    elif g.func in _RISING:
        kind, inner = g.func, g.args[0]
    else:
        raise _unsolved(g - level)
    inverse, low, high = _RISING[kind]
    within = [(gap, ">") for gap in (level - low, high - level) if not gap.has(oo, -oo)]
    ways = [[*within, (side * (inner - inverse(level)), relation)]]
    beyond = low - level if side > 0 else level - high
    return ways + [[(beyond, ">=")]] * (relation != "==" and not beyond.has(oo, -oo))


def _of_power(base: Expr, power: Expr, side: int, relation: str, level: Expr) -> Ways:
    """The same for the power of a base that is not negative."""
    ways = [[(level, ">="), (side * (base - level ** (1 / power)), relation)]]
    return ways + [[(-level, ">")]] * (relation != "==" and side > 0)


def _quadratic(terms: list[Expr], relation: str, g: Expr) -> Iterator[list[Claim]]:
    c, b, a = terms
    square, centre = sympy.factor_terms(sympy.expand(b * b - 4 * a * c)), simplified(-b / (2 * a))
    for side in (1, -1):
        sign, reach = (side * a, ">"), sympy.sqrt(square) / (2 * side * a)
        if plain_truth(sign) is False:
            continue
        if plain_truth((square, ">")) is not False:
            above, below = (g - centre - reach, relation), (centre - reach - g, relation)
            between = [(-above[0], relation), (-below[0], relation)]
            ways = [[above], [below]] if side > 0 or relation == "==" else [between]
            yield from ([sign, (square, ">"), *claims] for claims in ways)
        if relation != ">":
            yield [sign, (square, "=="), (g - centre, "==")]
        if side > 0 and relation != "==":
            yield [sign, (-square, ">")]
            yield from ([sign, (square, "=="), (s * (g - centre), ">")] for s in (1, -1))
    if plain_truth((a, "==")) is not False:
        yield [(a, "=="), (b * g + c, relation)]


def _by_zeros(gap: Expr, relation: str, v: Expr, ends: tuple[Expr, Expr]) -> Ways:
    """In one variable alone, from the changes of sign."""
    formula, ways = gap.xreplace({v: X}), list[list[Claim]]()
    pieces = smooth_pieces(formula, *ends)
    for low, high, plain in pieces:
        roots = zeros(plain, low, high)
        ways += [[(v - root, "==")] for root in roots if 0 in RELATIONS[relation]]
        for a, b in pairwise([low, *roots, high]):
            if known_sign(plain.xreplace({X: inside(a, b)})) in RELATIONS[relation]:
                bounds = ((v - a, a), (b - v, b))
                ways.append([(side, ">") for side, end in bounds if not end.is_infinite])
    for end in dict.fromkeys([*ends, *(piece[0] for piece in pieces)]):
        if not end.is_infinite and plain_truth((gap.xreplace({v: end}), relation)):
            ways.append([(v - end, "==")])
    return ways
