"""Zeros, smooth and monotone pieces, and inverses of a formula in X, by steps known to end."""

from itertools import combinations, pairwise
from typing import Any

import sympy
from flint import arb, fmpq_poly
from sympy import Expr, pi

from appl_py.arithmetic.calculus.signs import compare, inside, known_sign, least, ordered, witness
from appl_py.arithmetic.calculus.substitution import is_proper, is_vast, limit_at, substitute
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import NoClosedFormError, TooLargeError, short_repr
from appl_py.arithmetic.exact.field import Symbolic, X, element, simplified, size_of, to_sympy
from appl_py.arithmetic.exact.special import TOO_LONG, Root
from appl_py.arithmetic.numeric.balls import ball, on_balls
from appl_py.arithmetic.numeric.precision import tiny, to_fraction, working_precision
from appl_py.arithmetic.numeric.roots import between

Piece = tuple[Expr, Expr, Expr]
"""A formula on an open interval: (low, high, formula)."""

_MOST_BRANCHES = 2_000
_MOST_CELLS = 20_000
_Y = sympy.Dummy("y", real=True)
_STEPS = (sympy.floor, sympy.ceiling, sympy.frac, sympy.Mod)
_WITH_GAMMA_POLES = {sympy.gamma: 0, sympy.loggamma: 0, sympy.polygamma: 0, sympy.factorial: 1}
_SINGULAR_AT_ZERO = (sympy.Ei, sympy.Ci, sympy.expint, sympy.besselk, sympy.bessely)
_NEVER_ZERO = (sympy.exp, sympy.gamma, sympy.factorial)
_INVERSES = {
    sympy.exp: sympy.log,
    sympy.log: sympy.exp,
    sympy.atan: sympy.tan,
    sympy.asin: sympy.sin,
    sympy.acos: sympy.cos,
    sympy.sinh: sympy.asinh,
    sympy.asinh: sympy.sinh,
    sympy.tanh: sympy.atanh,
    sympy.atanh: sympy.tanh,
    sympy.erf: sympy.erfinv,
    sympy.erfc: sympy.erfcinv,
}


class EndlessError(NoClosedFormError):
    """A periodic formula has infinitely many pieces on an unbounded interval."""


def whole_part(value: Expr) -> Expr:
    """The floor, also of a whole number in disguise such as log(8)/log(2)."""
    if value.is_Rational or value.is_infinite or value.free_symbols:
        return sympy.floor(value)
    with working_precision(256):
        if not (rough := ball(value)).is_finite():
            raise NoClosedFormError(f"{short_repr(value)} is not a real number")
        nearest = sympy.Integer(int(to_fraction(rough).round()))
    return nearest if compare(value, nearest) >= 0 else nearest - 1


def smooth_pieces(
    expr: Expr, low: Expr, high: Expr, done: frozenset[Expr] = frozenset()
) -> list[Piece]:
    """The interval cut at every kink, jump and pole, with a plain formula on each part."""
    for node in sympy.postorder_traversal(expr):
        if node in done or not node.has(X) or (edges := _edges(node, low, high)) is None:
            continue
        cuts = ordered(z for edge in edges for z in zeros(edge, low, high))
        pieces = []
        count_work(30 * len(cuts))
        for a, b in pairwise([low, *cuts, high]):
            plain = expr.xreplace({node: _resolved(node, inside(a, b))})
            pieces += smooth_pieces(plain, a, b, done | {node})
        return pieces
    return [(low, high, expr)]


def _edges(node: Any, low: Expr, high: Expr) -> list[Expr] | None:
    """Formulas that vanish where a node is not smooth; None if it always is."""
    kind, first = node.func, node.args[0] if node.args else node
    if node.is_Relational:
        return [node.lhs - node.rhs]
    if kind in (sympy.Abs, sympy.sign, sympy.Heaviside, sympy.log):
        return [first]
    if node.is_Pow:
        return None if node.exp.is_Integer and node.exp > 0 else [first]
    if kind in (sympy.Max, sympy.Min):
        return [a - b for a, b in combinations(node.args, 2)]
    if kind in (sympy.tan, sympy.sec, sympy.cot, sympy.csc):
        return [(sympy.cos if kind in (sympy.tan, sympy.sec) else sympy.sin)(first)]
    if kind in (sympy.asin, sympy.acos, sympy.atanh):
        return [first - 1, first + 1]
    if kind in (sympy.acosh, sympy.zeta):
        return [first - 1]
    if kind in (sympy.erfinv, sympy.erfcinv):
        return [first - end for end in ((-1, 1) if kind is sympy.erfinv else (0, 2))]
    if kind in _WITH_GAMMA_POLES:
        return _gamma_poles(node.args[-1] + _WITH_GAMMA_POLES[kind], low, high)
    if kind in _SINGULAR_AT_ZERO:
        return [node.args[-1]]
    if kind is sympy.Mod and node.args[1].has(X):
        return [node.args[1], *(_edges(sympy.floor(first / node.args[1]), low, high) or ())]
    if kind in _STEPS:
        period = node.args[1] if kind is sympy.Mod else sympy.S.One
        return [first - step for step in _repeats(first, sympy.S.Zero, period, low, high)]
    return None


def _gamma_poles(inner: Expr, low: Expr, high: Expr) -> list[Expr]:
    lowest = least(*(end for piece in monotone_pieces(inner, low, high) for end in image(piece)))
    if known_sign(lowest) == 1:
        return []
    if not (depth := whole_part(-lowest)).is_Integer or depth > _MOST_BRANCHES:
        raise EndlessError("the gamma function has endlessly many poles")
    return [inner + k for k in range(depth + 1)]


def risky_parts(expr: Expr) -> list[Expr]:
    """The parts of a formula that may be infinite or not real, and the conditions around them."""
    nodes = [node for node in sympy.preorder_traversal(expr) if node.has(X)]
    risky = [node for node in nodes if _is_risky(node)]
    if risky or not is_proper(expr) or expr.is_infinite:
        return risky + [node for node in nodes if node.is_Relational]
    return []


def _is_risky(node: Expr) -> bool:
    if node.is_Pow:
        return not (node.exp.is_Integer and node.exp > 0) and not node.base.is_positive
    if node.func is sympy.Mod:
        return bool(node.args[1].has(X))
    periodic = (sympy.tan, sympy.sec, sympy.cot, sympy.csc)
    bounded = (sympy.asin, sympy.acos, sympy.atanh, sympy.acosh, sympy.erfinv, sympy.erfcinv)
    others = (sympy.log, sympy.zeta, *_WITH_GAMMA_POLES, *_SINGULAR_AT_ZERO)
    return node.func in (*periodic, *bounded, *others)


def _resolved(node: Any, probe: Expr) -> Any:
    kind, first = node.func, node.args[0]
    if node.is_Relational:
        return kind(compare(substitute(node.lhs, probe), substitute(node.rhs, probe)), 0)
    if kind in (sympy.Abs, sympy.sign, sympy.Heaviside):
        sign = sympy.Integer(compare(substitute(first, probe), sympy.S.Zero))
        return {sympy.Abs: sign * first, sympy.sign: sign, sympy.Heaviside: (sign + 1) / 2}[kind]
    if kind in (sympy.Max, sympy.Min):
        by_value = {substitute(arg, probe): arg for arg in node.args}
        return by_value[ordered(by_value)[-1 if kind is sympy.Max else 0]]
    if kind in _STEPS:
        period = node.args[1] if kind is sympy.Mod else 1
        step = whole_part(substitute(first / period, probe))
        return {sympy.floor: step, sympy.ceiling: step + 1}.get(kind, first - period * step)
    return node


def _repeats(inner: Expr, start: Expr, period: Expr, low: Expr, high: Expr) -> list[Expr]:
    """The values start + k·period that `inner` takes on the interval."""
    ends = [end for piece in monotone_pieces(inner, low, high) for end in image(piece)]
    if any(end.is_infinite for end in ends):
        raise EndlessError("a periodic map of an unbounded variable has no closed form")
    turns = [whole_part((end - start) / period) for end in ends]
    if not all(turn.is_Integer for turn in turns):
        raise NoClosedFormError("a periodic map needs numbers for the ends of the support")
    if max(turns) - min(turns) > _MOST_BRANCHES:
        raise TooLargeError(
            f"the map repeats more than {_MOST_BRANCHES} times over the support: truncate first"
        )
    return [start + k * period for k in range(min(turns), max(turns) + 1)]


def image(piece: Piece) -> tuple[Expr, Expr]:
    """The limits of a formula at the two ends of its interval."""
    low, high, expr = piece
    return limit_at(expr, low, "+"), limit_at(expr, high, "-")


def monotone_pieces(expr: Expr, low: Expr, high: Expr) -> list[Piece]:
    """Smooth pieces on each of which the formula rises, falls or is constant."""
    return [
        (c, d, plain)
        for a, b, plain in smooth_pieces(expr, low, high)
        for c, d in pairwise([a, *zeros(plain.diff(X), a, b), b])
    ]


def zeros(expr: Expr, low: Expr, high: Expr) -> list[Expr]:
    """Where a smooth formula vanishes inside an interval. A touching zero may be left out."""
    found = _candidates(expr, low, high)
    return ordered(z for z in found if compare(low, z) < 0 and compare(z, high) < 0)


def _candidates(expr: Expr, low: Expr, high: Expr, factored: bool = False) -> list[Expr]:
    if not expr.has(X) or expr.func in _NEVER_ZERO:
        return []
    count_work(8 * size_of(expr))
    if expr.is_positive or expr.is_negative:
        return []
    if expr.is_Mul:
        return [z for factor in expr.args for z in _candidates(factor, low, high, factored)]
    if expr.is_Pow:
        return [] if expr.exp.is_negative else _candidates(expr.base, low, high, factored)
    if not (slope := expr.diff(X)).has(X):
        return (
            [simplified(-substitute(expr, sympy.S.Zero) / slope)] if known_sign(slope) != 0 else []
        )
    constant, rest = expr.as_independent(X, as_Add=True)
    factor, node = rest.as_independent(X, as_Add=False)
    if (values := _preimages(node, -constant / factor, low, high)) is not None:
        inner = next(arg for arg in node.args if arg.has(X))
        return [z for value in values for z in _candidates(inner - value, low, high)]
    if not factored:
        return _candidates(simplified(expr), low, high, True)
    if expr.is_polynomial(X) and len(terms := sympy.Poly(expr, X).all_coeffs()) == 3:
        a, b, c = terms
        real = compare(b * b - 4 * a * c, sympy.S.Zero) >= 0
        return _quadratic_roots(a, b, c) if real else []
    if expr.is_polynomial(X) and all(term.is_Rational for term in terms):
        return _real_roots(expr, fmpq_poly([element(term) for term in reversed(terms)]))
    return _isolated(expr, low, high)


def _real_roots(expr: Expr, poly: fmpq_poly) -> list[Expr]:
    """Of an irreducible polynomial, each between two points that FLINT has shown to isolate it."""
    with working_precision(128):
        found = [root.real for root, _ in poly.complex_roots() if root.imag.is_zero()]
        ends = [
            [to_sympy(to_fraction(root.mid() + k * abs(root) * tiny(64))) for k in (-1, 1)]
            for root in found
        ]
    return [Root(sympy.Lambda(_Y, substitute(expr, _Y)), *pair, 0) for pair in ends]


def _quadratic_roots(a: Expr, b: Expr, c: Expr) -> list[Expr]:
    root = sympy.sqrt(sympy.factor_terms(sympy.expand(b * b - 4 * a * c)))
    return [(-b + sign * root) / (2 * a) for sign in (1, -1)]


def _preimages(node: Expr, value: Expr, low: Expr, high: Expr) -> list[Expr] | None:
    """The arguments at which a function has a value; None if it has no such rule."""
    kind, zero = node.func, sympy.S.Zero
    if node.is_Pow and not node.exp.has(X):
        sign, root = compare(value, zero), abs(value) ** (1 / node.exp)
        if node.exp.is_even:
            return [root, -root] if sign >= 0 else []
        return [sign * root] if node.exp.is_odd or sign >= 0 else []
    if node.is_Pow and not node.base.has(X):
        return [sympy.log(value) / sympy.log(node.base)] if compare(value, zero) > 0 else []
    if kind in _INVERSES:
        if kind is sympy.exp and compare(value, zero) <= 0:
            return []
        guess = _INVERSES[kind](value)
        return [guess] if guess.free_symbols or known_sign(kind(guess) - value) == 0 else []
    if kind is sympy.tan:
        return _repeats(node.args[0], sympy.atan(value), pi, low, high)
    if kind in (sympy.sin, sympy.cos):
        if compare(abs(value), sympy.S.One) > 0:
            return []
        angle, crest = sympy.acos(value), pi / 2 if kind is sympy.sin else zero
        starts = (crest + angle, crest - angle)
        return [v for start in starts for v in _repeats(node.args[0], start, 2 * pi, low, high)]
    return None


def _isolated(expr: Expr, low: Expr, high: Expr) -> list[Expr]:
    """Changes of sign, by halving until interval arithmetic rules each cell in or out."""
    if expr.free_symbols != {X} or low.free_symbols or high.free_symbols:
        raise NoClosedFormError(f"the zeros of {short_repr(expr)} need numbers for its symbols")
    with working_precision(128):
        f, slope, far = on_balls(expr), on_balls(expr.diff(X)), arb(2) ** 40
        start, stop = ball(low).max(-far).upper(), ball(high).min(far).lower()
        margin = (stop - start).min(1) / far
        cells, roots, seen = [((start + margin).mid(), (stop - margin).mid())], [], 0
        while cells:
            if (seen := seen + 1) > _MOST_CELLS:
                error = EndlessError if low.is_infinite or high.is_infinite else NoClosedFormError
                raise error(f"the zeros of {short_repr(expr)} cannot be told apart")
            a, b = cells.pop()
            count_work(6)
            cell = a.union(b)
            if f(cell) > 0 or f(cell) < 0:
                continue
            narrow = (b - a) * far < abs(a).max(abs(b)).max(margin)
            if not (narrow or slope(cell) > 0 or slope(cell) < 0):
                middle = between(a, b)
                cells += [(a, middle), (middle, b)]
            elif f(b).is_zero():
                roots.append(to_sympy(to_fraction(b)))
            elif f(a) * f(b) < 0:
                ends = (to_sympy(to_fraction(end)) for end in (a, b))
                roots.append(Root(sympy.Lambda(_Y, substitute(expr, _Y)), *ends, 0))
    return roots


def inverse(piece: Piece, target: Expr) -> Expr:
    """Where a monotone piece meets the target: a closed form, or else a `Root`."""
    low, high, expr = piece
    closed = _peeled(expr, target, inside(low, high))
    return (
        Root(sympy.Lambda(_Y, substitute(expr, _Y)), low, high, target)
        if closed is None
        else closed
    )


def _peeled(expr: Expr, target: Expr, probe: Expr, factored: bool = False) -> Expr | None:
    """Undo the outermost operation, on the branch where the probe lies, until X is alone."""
    if expr == X:
        return target
    moving = [arg for arg in expr.args if arg.has(X)]
    if len(moving) == 1 and (undone := _undone(expr, moving[0], target, probe)) is not None:
        return _peeled(moving[0], undone, probe, factored)
    if not factored:
        for level in (0, 1):  # a distribution function often factors about one of these
            tidy = simplified(expr - level)
            if tidy.count(X) == 1:
                return _peeled(tidy, target - level, probe, True)
    return _by_quadratic(expr, target, probe)


def _undone(expr: Expr, inner: Expr, target: Expr, probe: Expr) -> Expr | None:
    kind = expr.func
    if expr.is_Add or expr.is_Mul:
        rest = expr.as_independent(X, as_Add=expr.is_Add)[0]
        return target - rest if expr.is_Add else target / rest
    if kind in _INVERSES:
        return _INVERSES[kind](target)
    if expr.is_Pow and inner == expr.exp:
        return sympy.log(target) / sympy.log(expr.base)
    place = substitute(inner, probe)
    place = place.xreplace(witness(place.free_symbols))
    if expr.is_Pow and expr.exp == -1:
        return 1 / target
    if expr.is_Pow or kind is sympy.cosh:
        sign = compare(place, sympy.S.Zero) or 1
        if kind is sympy.cosh:
            return sign * sympy.acosh(target)
        if target.is_number and is_vast(expr.exp):
            raise NoClosedFormError(TOO_LONG)
        return sign * (sign**expr.exp * target) ** (1 / expr.exp)
    if kind in (sympy.sin, sympy.tan):
        turn = whole_part(place / pi + sympy.S.Half)
        return turn * pi + (
            (-1) ** turn * sympy.asin(target) if kind is sympy.sin else sympy.atan(target)
        )
    if kind is sympy.cos:
        turn = whole_part(place / pi)
        return turn * pi + sympy.acos((-1) ** turn * target)
    return None


def _by_quadratic(expr: Expr, target: Expr, probe: Expr) -> Expr | None:
    """A ratio of quadratics in X, or in one function of X."""
    value = element(expr)
    moving = [g for g in value.gens if g.has(X)] if isinstance(value, Symbolic) else []
    if len(moving) != 1 or moving[0] == expr:
        return None
    place, level = value.gens.index(moving[0]), sympy.Dummy("level", real=True)
    if max(value.num.degrees()[place], value.den.degrees()[place]) > 2:
        return None
    plain = Symbolic(tuple(_Y if g == moving[0] else g for g in value.gens), value.num, value.den)
    top, bottom = sympy.fraction(to_sympy(plain))
    terms = sympy.Poly(top - level * bottom, _Y).all_coeffs()
    roots = [-terms[1] / terms[0]] if len(terms) == 2 else _quadratic_roots(*terms)
    if len(roots) == 2 and terms[0].has(level) and known_sign(terms[1]) in (1, -1):
        # The smaller root is regular where the leading coefficient vanishes. Vieta shows that.
        small = int(known_sign(terms[1]) == -1)
        roots[small] = terms[2] / (roots[1 - small] * terms[0])
    for root in roots:
        miss = root.xreplace({level: substitute(expr, probe)}) - substitute(moving[0], probe)
        if len(roots) == 1 or known_sign(miss.xreplace(witness(miss.free_symbols))) == 0:
            return _peeled(moving[0], root.xreplace({level: target}), probe, True)
    return None
