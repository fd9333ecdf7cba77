"""Definite integrals in closed form. None is trusted until quadrature agrees with it."""

import sympy
from flint import arb
from sympy import Expr, S, oo

from appl_py.arithmetic.calculus.antiderivatives import Integrator, split_term, terms_of
from appl_py.arithmetic.calculus.definite import over_support
from appl_py.arithmetic.calculus.signs import (
    as_positive,
    assuming,
    inside,
    known_facts,
    known_sign,
    witness,
)
from appl_py.arithmetic.calculus.substitution import is_proper, limit_at, substitute
from appl_py.arithmetic.effort import ExhaustedError, seeking_formula
from appl_py.arithmetic.errors import ApplError, NoClosedFormError
from appl_py.arithmetic.exact.field import X, simplified
from appl_py.arithmetic.exact.special import TOO_LONG, GammaAbove, GammaBelow, in_sympy_functions
from appl_py.arithmetic.numeric.balls import ball, on_balls
from appl_py.arithmetic.numeric.precision import aiming_at, tiny
from appl_py.arithmetic.numeric.quadrature import NoDecayError, Quadrature

_CHECKED_BITS = 26
_LARGEST_SHAPE = 60
_MOST_OPERATIONS = 1_500


def integral(expr: Expr, low: Expr, high: Expr, outer: dict[Expr, Expr] | None = None) -> Expr:
    """∫ expr dX over an interval on which it is smooth, or `NoClosedFormError`.

    `outer` gives a typical value to any other variable. The result holds around that value.
    """
    if expr == 0:
        return S.Zero
    with seeking_formula():
        return _integral(expr, low, high, outer or {})


def _integral(expr: Expr, low: Expr, high: Expr, outer: dict[Expr, Expr]) -> Expr:
    if any(node.has(X) for node in expr.atoms(sympy.Piecewise, sympy.floor)):
        raise NoClosedFormError("the integrand has endlessly many pieces")
    if any(
        f.args[0].is_Number and f.args[0] > _LARGEST_SHAPE
        for f in expr.atoms(GammaAbove, GammaBelow)
    ):
        raise NoClosedFormError(TOO_LONG)  # SymPy would unroll it, one level of recursion a unit
    if sympy.count_ops(expr) > _MOST_OPERATIONS:
        raise NoClosedFormError("the integrand is too long for a closed form")
    forth = {s: d for s, d in as_positive(expr, low, high).items() if s != X and s not in outer}
    back = {new: old for old, new in forth.items()}
    probes = {}
    for variable, place in outer.items():
        if sign := known_sign(place):
            size = sympy.Dummy("size", positive=True)
            forth[variable], back[size], probes[size] = sign * size, sign * variable, sign * place
        else:
            probes[variable] = place
    middle = inside(low.xreplace(outer), high.xreplace(outer))
    sides = {known_sign(end.xreplace(outer)) for end in (low, high)}
    side = 1 if sides <= {0, 1} else -1 if sides <= {0, -1} else 0
    y = sympy.Dummy("y", **{"positive" if side else "real": True})
    side = side or 1
    integrand = substitute(in_sympy_functions(expr).xreplace(forth), side * y)
    integrand = integrand.expand(
        deep=True, mul=False, multinomial=False, power_exp=False, basic=False
    )
    ends = [side * end.xreplace(forth) for end in (low, high)][::side]
    try:
        value = _between(integrand, y, ends, Integrator({**probes, y: side * middle}))
    except (NotImplementedError, sympy.PolynomialError, NoClosedFormError):
        with assuming(fact.xreplace(forth) for fact in known_facts()):
            value = over_support(integrand, y, *ends)
    value = value.xreplace(back)
    confirm(value, expr, low, high, outer)
    return value


def _between(integrand: Expr, y: Expr, ends: list[Expr], integrator: Integrator) -> Expr:
    total = rest = S.Zero
    for shape, coefficient in terms_of(integrand, y).items():
        if ends == [0, oo] and (whole := _bessel(shape, y, integrator)) is not None:
            total += coefficient * whole
        else:
            rest += coefficient * shape
    primitive = integrator.antiderivative(rest, y).xreplace({y: X})
    return total + limit_at(primitive, ends[1], "-") - limit_at(primitive, ends[0], "+")


def _bessel(term: Expr, y: Expr, integrator: Integrator) -> Expr | None:
    """∫ y^p exp(-a·y^q - b/y^q) over the half-line (DLMF 10.32.10)."""
    p, shapes, others = split_term(term, y)
    scale = sympy.exp(shapes.pop(S.One, S.Zero))
    if others or len(shapes) != 2 or sympy.Mul(*shapes) != 1:
        return None
    (shape, a), (_, b) = shapes.items()
    base, q = shape.as_base_exp()
    if base != y or not q.is_Rational or {integrator.sign(a), integrator.sign(b)} != {-1}:
        return None
    order = (p + 1) / q
    bessel = sympy.besselk(abs(order), 2 * sympy.sqrt(simplified(a * b)))
    return 2 * scale / abs(q) * (b / a) ** (order / 2) * bessel


def confirm(value: Expr, expr: Expr, low: Expr, high: Expr, outer: dict[Expr, Expr]) -> None:
    """Confirm a closed form at typical values, and at negative ones if its symbols allow them."""
    parts = [part.xreplace(outer) for part in (value, expr, low, high)]
    symbols = set().union(*(part.free_symbols for part in parts)) - {X}
    typical, other = witness(symbols), witness(symbols, negative=True)
    for values in (typical, other)[: 1 + (typical != other)]:
        if not _agrees(*(part.xreplace(values) for part in parts)):
            raise NoClosedFormError("a closed form could not be confirmed by quadrature")


def _agrees(value: Expr, expr: Expr, low: Expr, high: Expr) -> bool:
    try:
        with aiming_at(_CHECKED_BITS):
            number = Quadrature(on_balls(expr), [ball(low), ball(high)], arb(1)).integrate()
        for bits in (128, 2048):
            with aiming_at(bits):
                miss = abs(ball(value) - number.mid()) if is_proper(value) else arb.nan()
                allowed = abs(number.mid()) * tiny(_CHECKED_BITS - 6) + 2 * number.rad()
                if miss <= allowed and number.rad() < 1e-4 * max(1, abs(number.mid())):
                    return True
    except NoDecayError as error:
        return value in (oo, -oo) and error.signs == {known_sign(value)}
    except ExhaustedError:
        raise
    except (ApplError, TypeError):
        pass
    return False
