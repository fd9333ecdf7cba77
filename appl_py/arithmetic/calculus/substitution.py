"""A formula in X at a point: by substitution where that works, and else by a limit."""

from functools import lru_cache

import sympy
from sympy import Expr, oo

from appl_py.arithmetic.calculus.antiderivatives import terms_of
from appl_py.arithmetic.calculus.signs import as_positive, known_sign
from appl_py.arithmetic.effort import ExhaustedError, count_work
from appl_py.arithmetic.errors import ApplError, NoClosedFormError, short_repr
from appl_py.arithmetic.exact.field import ZERO, X, element, simplified, size_of, split, to_sympy
from appl_py.arithmetic.exact.polynomials import coefficients
from appl_py.arithmetic.exact.special import (
    LARGEST_EXACT,
    TOO_LONG,
    BetaBelow,
    GammaAbove,
    GammaBelow,
)

_MOST_OPERATIONS = 40
_WITHOUT_SERIES = (BetaBelow, GammaAbove, GammaBelow, sympy.betainc_regularized)


def substitute(expr: Expr, point: Expr) -> Expr:
    """A formula with a value in the place of X."""
    count_work(2 + size_of(expr) + size_of(point) / 2)
    for size in _growing(expr) if point.is_number and not point.is_infinite else ():
        if is_vast(size.xreplace({X: point})):
            raise NoClosedFormError(TOO_LONG)
    if point.is_number and point.has(sympy.log):
        refuse_vast_rates(expr)
    try:
        return expr.xreplace({X: point})
    except ApplError:
        raise
    except (TypeError, ValueError):  # SymPy's Max and relations, of what is not real
        return sympy.nan


def refuse_vast_rates(expr: Expr, x: Expr = X) -> None:
    """Before a logarithm takes the place of x: exp(n·log r) becomes a power."""
    if any(is_vast(node.args[0].coeff(x)) for node in expr.atoms(sympy.exp)):
        raise NoClosedFormError(TOO_LONG)


def is_vast(size: Expr) -> bool:
    """Whether SymPy may take very long over this exponent. It multiplies out p in p/q too."""
    return bool(size.is_Rational and max(abs(size.p), size.q) > LARGEST_EXACT)


@lru_cache(maxsize=4096)
def _growing(expr: Expr) -> list[Expr]:
    """The exponents and the arguments of factorials, which SymPy multiplies out at any size."""
    nodes = [
        n for n in expr.atoms(sympy.Pow, sympy.factorial, sympy.binomial, sympy.gamma) if n.has(X)
    ]
    return [size for n in nodes if not (size := n.args[-1]).is_Number or is_vast(size)]


def is_proper(value: Expr) -> bool:
    """Whether a substitution gave a real value or a plain infinity."""
    flaws = (sympy.nan, sympy.zoo, oo, -oo, sympy.AccumBounds, sympy.Limit, sympy.I)
    return value in (oo, -oo) or not value.has(*flaws)


def limit_at(expr: Expr, point: Expr, side: str) -> Expr:
    """The value at a point, or else the limit from above ("+") or from below ("-")."""
    if is_proper(value := substitute(expr, point)):
        return value
    forth = as_positive(expr - X, point)
    forth.pop(X, None)
    back = {new: old for old, new in forth.items()}
    expr, point = expr.xreplace(forth), point.xreplace(forth)
    if point.is_infinite and expr.has(sympy.exp, sympy.erf, sympy.erfc):
        expr = _without_decay(expr, 1 if point is oo else -1)
    if (value := _by_leading_terms(expr, point, 1 if side == "+" else -1)) is not None:
        return value.xreplace(back)
    for terms in (sympy.Add.make_args(expr), [expr]):
        try:
            value = sympy.Add(*(_limit(term, point, side) for term in terms))
        except ExhaustedError:
            raise
        except (NotImplementedError, ValueError, TypeError, sympy.PoleError, RecursionError):
            continue
        if is_proper(value):
            return value.xreplace(back)
    raise NoClosedFormError(f"the limit of a formula at {short_repr(point)} has no closed form")


def _limit(term: Expr, point: Expr, side: str) -> Expr:
    if is_proper(value := substitute(term, point)):
        return value
    term = sympy.Mul(*(_near(factor, point) for factor in sympy.Mul.make_args(term)))
    constant, rest = term.as_independent(X, as_Add=False)
    if sympy.count_ops(rest) > _MOST_OPERATIONS:  # SymPy might not end
        raise NotImplementedError
    count_work(300 * sympy.count_ops(rest))
    step = sympy.Dummy("step", positive=True)
    if point.is_infinite:
        value = sympy.limit(substitute(rest, step if point is oo else -step), step, oo)
    else:
        value = sympy.limit(substitute(rest, point + (step if side == "+" else -step)), step, 0)
    return value * (known_sign(constant) or constant) if value.is_infinite else value * constant


def _near(factor: Expr, point: Expr) -> Expr:
    """SymPy has no series for the inert functions, and may give a wrong limit without one."""
    if not any(node.has(X) for node in factor.atoms(*_WITHOUT_SERIES)):
        return factor
    base, power = factor.as_base_exp()
    if is_proper(value := substitute(factor, point)) and value != 0 and not value.is_infinite:
        return value
    if base.func in (BetaBelow, GammaBelow) and substitute(base.args[-1], point) == 0:
        a, *b, x = base.args  # DLMF 8.7.1 and 8.17.7
        scale = sympy.gamma(a + b[0]) / sympy.gamma(b[0]) if b else 1
        return (scale * x**a / sympy.gamma(a + 1)) ** power
    raise NotImplementedError


def _leading(expr: Expr, point: Expr, direction: int) -> tuple[Expr, int] | None:
    """A rational function as a·hᵏ, for a small distance h from the point."""
    if not expr.is_rational_function(X):
        return None
    near = 1 / X if point is oo else -1 / X if point is -oo else point + direction * X
    parts = [
        next((to_sympy(a), k) for k, a in enumerate(coefficients(part + ZERO)) if a != 0)
        for part in split(element(substitute(expr, near)))
    ]
    (top, up), (bottom, down) = parts
    return (top / bottom, up - down) if 0 not in (sympy.expand(top), sympy.expand(bottom)) else None


def _by_leading_terms(expr: Expr, point: Expr, direction: int) -> Expr | None:
    """The limit of what rational functions integrate to, if it is plainly finite."""
    total = logarithms = sympy.S.Zero
    for shape, factor in terms_of(expr, X).items():
        nodes = [f for f in sympy.Mul.make_args(shape) if f.func in (sympy.log, sympy.atan)]
        outer = _leading(shape / sympy.Mul(*nodes[:1]), point, direction)
        inner = _leading(nodes[0].args[0], point, direction) if nodes else outer
        if outer is None or inner is None or outer[1] < 0:
            return None
        if outer[1] > 0:
            continue
        (a, k), factor = inner, factor * outer[0]
        if not nodes:
            total += factor
        elif nodes[0].func is sympy.log:
            total, logarithms = total + factor * sympy.log(a), logarithms + factor * k
        elif k == 0:
            total += factor * sympy.atan(a)
        elif k < 0:
            if not (sign := known_sign(a)):
                return None
            total += factor * sign * sympy.pi / 2
    finite = sympy.expand(sympy.numer(simplified(logarithms))) == 0
    return total if finite and is_proper(total) else None


def _trend(expr: Expr, direction: int) -> int | None:
    """The sign of the infinity that a polynomial tends to, or None for anything else."""
    if not (expr.has(X) and expr.is_polynomial(X)):
        return None
    poly = sympy.Poly(expr, X)
    sign = known_sign(poly.LC()) if poly.degree() > 0 else None
    return sign and sign * direction ** poly.degree()


def _without_decay(expr: Expr, direction: int) -> Expr:
    """A formula less its terms that plainly vanish at infinity, which spares SymPy most limits."""

    def as_tail(node: Expr) -> Expr:
        if not (sign := _trend(node.args[0], direction)):
            return node
        erf = sign * (1 - sympy.erfc(sign * node.args[0], evaluate=False))
        return erf if node.func is sympy.erf else 1 - erf

    def decays(term: Expr) -> bool:
        exponent = sympy.S.Zero
        for factor in sympy.Mul.make_args(term):
            if factor.func is sympy.erfc and _trend(factor.args[0], direction) == 1:
                exponent -= factor.args[0] ** 2
            elif factor.func is sympy.exp:
                exponent += factor.args[0]
            elif not factor.is_algebraic_expr(X):
                return False
        return _trend(exponent, direction) == -1

    tails = expr.xreplace({node: as_tail(node) for node in expr.atoms(sympy.erf, sympy.erfc)})
    terms = terms_of(tails, X).items()
    return sympy.Add(*(factor * shape for shape, factor in terms if not decays(shape)))
