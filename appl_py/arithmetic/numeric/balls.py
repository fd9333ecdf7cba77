"""SymPy formulas as functions on FLINT balls. Trees become closures; no code is generated."""

import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any

import mpmath
import sympy
from flint import acb, arb, ctx, fmpq
from sympy import Expr, S

from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import NoClosedFormError, ParameterError, PrecisionError, short_repr
from appl_py.arithmetic.exact import special
from appl_py.arithmetic.exact.field import Element, X, size_of, to_sympy
from appl_py.arithmetic.numeric.precision import (
    spend,
    tiny,
    to_digits,
    to_float,
    widened,
    working_precision,
)
from appl_py.arithmetic.numeric.quadrature import Quadrature
from appl_py.arithmetic.numeric.roots import find_root

Function = Callable[[Any], Any]
_LARGE_SHAPE = 200
_NARROW = 1 / 32
_SHORT = 24  # nodes that take a unit of effort


def floor(x: arb) -> arb:
    """The floor, where a ball that holds an integer counts as that integer."""
    return x.upper().floor() if x.rad() < 0.25 else x.floor()


def _special(function: Callable[..., Any], cost: float = 6) -> Callable[..., Any]:
    def counted(*args: Any) -> Any:
        spend(cost)
        return function(*args)

    return counted


def _binomial(n: arb, k: arb) -> arb:
    return (n + 1).gamma() * (k + 1).rgamma() * (n - k + 1).rgamma()


def clamped(rising: Function, p: arb) -> arb:
    """A rising function of a probability whose ball may stick out of [0, 1]."""
    if 0 < p < 1 or p.is_nan():
        return rising(p)
    ends = (arb(0) if end < 0 else arb(1) if end > 1 else end for end in (p.lower(), p.upper()))
    return arb.union(*map(rising, ends))


def _beta_below(a: arb, b: arb, x: arb) -> arb:
    """From the nearer end. Near 1, Arb can take seconds if a + b is whole."""

    def below(p: arb) -> arb:
        if p in (0, 1):
            return p
        spend(min(float(a + b), 1e3) / 8)
        if p > (a + 1) / (a + b + 2):
            return 1 - (1 - p).beta_lower(b, a, regularized=1)
        return p.beta_lower(a, b, regularized=1)

    return clamped(below, x)


def _erfc(x: Any) -> Any:
    """Far out, Arb's own gives a bound and no digit (DLMF 13.6.8)."""
    if isinstance(x, arb) and x > 1000 and x.is_finite():
        spend(6)
        return (-x * x).exp() * (x * x).hypgeom_u(0.5, 0.5) / arb.pi().sqrt()
    spend(1)
    return x.erfc()


def _like(x: Any, *others: Any) -> Any:
    return acb(x) if any(isinstance(other, acb) for other in others) else x


_METHODS = (
    "exp log sin cos tan cot sec csc asin acos atan sinh cosh tanh asinh acosh atanh "
    "erf erfi erfinv erfcinv gamma"
)
_BALL_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{getattr(sympy, name): operator.methodcaller(name) for name in _METHODS.split()},
    sympy.erfc: _erfc,
    sympy.Abs: abs,
    sympy.sign: lambda x: arb(0) if 0 in x else x.sgn(),
    sympy.floor: floor,
    sympy.ceiling: lambda x: -floor(-x),
    sympy.frac: lambda x: x - floor(x),
    sympy.Mod: lambda x, m: x - m * floor(x / m),
    sympy.Max: lambda *xs: reduce(arb.max, xs),
    sympy.Min: lambda *xs: reduce(arb.min, xs),
    sympy.factorial: lambda x: (x + 1).gamma(),
    # These reciprocals are 0 where the functions have poles.
    (sympy.factorial, -1): lambda x: (x + 1).rgamma(),
    (sympy.gamma, -1): lambda x: x.rgamma(),
    (special.GammaFunction, -1): lambda x: x.rgamma(),
    sympy.binomial: _binomial,
    sympy.polygamma: lambda n, x: acb(x).polygamma(n).real,
    sympy.harmonic: lambda x: (x + 1).digamma() + arb.const_euler(),
    sympy.loggamma: lambda x: x.lgamma(),
    sympy.LambertW: _special(lambda x: x.lambertw()),
    sympy.RisingFactorial: lambda x, n: x.rising(n),
    sympy.Ei: _special(lambda x: -(-x).expint(1) if isinstance(x, arb) and x < 0 else x.ei()),
    sympy.expint: _special(lambda s, x: x.expint(s)),
    sympy.besselk: _special(lambda n, x: x.bessel_k(n)),
    sympy.besselj: _special(lambda n, x: x.bessel_j(n)),
    sympy.besseli: _special(lambda n, x: x.bessel_i(n)),
    sympy.lowergamma: _special(lambda a, x: _like(x, a).gamma_lower(a)),
    sympy.uppergamma: _special(lambda a, x: _like(x, a).gamma_upper(a)),
    sympy.betainc_regularized: _special(
        lambda a, b, low, x: _beta_below(a, b, x) - _beta_below(a, b, low)
    ),
    sympy.zeta: _special(lambda s, a=None: s.zeta(a)),
    sympy.polylog: _special(
        lambda s, x: acb(x).polylog(s) if isinstance(x, acb) else acb(x).polylog(s).real
    ),
    special.Hurwitz: _special(lambda s, a: s.zeta(a)),
    special.Power: operator.pow,
    special.GammaFunction: lambda x: x.gamma(),
    special.GammaBelow: _special(lambda a, x: _gamma_tails(a, x)[0]),
    special.GammaAbove: _special(lambda a, x: _gamma_tails(a, x)[1]),
    special.BetaBelow: _special(_beta_below),
    sympy.Lt: lambda a, b: a < b,
    sympy.Gt: lambda a, b: a > b,
    sympy.Le: lambda a, b: not a > b,
    sympy.Ge: lambda a, b: not a < b,
    sympy.Eq: lambda a, b: a.overlaps(b),
    sympy.Ne: lambda a, b: not a.overlaps(b),
    sympy.And: lambda *flags: all(flags),
    sympy.Or: lambda *flags: any(flags),
    sympy.Not: operator.not_,
}
_CONSTANTS = {
    sympy.pi: arb.pi,
    sympy.E: arb.const_e,
    sympy.EulerGamma: arb.const_euler,
    sympy.oo: arb.pos_inf,
    -sympy.oo: arb.neg_inf,
    sympy.nan: arb.nan,
    sympy.zoo: arb.nan,
    sympy.true: lambda: True,
    sympy.false: lambda: False,
}


def _gamma_tails(a: arb, x: arb) -> tuple[arb, arb]:
    """Both tails, each without cancellation. Arb's lower one can take seconds for a large shape."""
    if isinstance(x, arb) and x.is_finite() and x > 64 * (a + ctx.prec):  # DLMF 8.5.3
        above = (a * x.log() - x - a.lgamma()).exp() * x.hypgeom_u(1, 1 + a)
        return 1 - above, above
    if not 0 < x < a:
        above = x.gamma_upper(a, regularized=1)
        return 1 - above, above
    if a < _LARGE_SHAPE:
        below = x.gamma_lower(a, regularized=1)
        return below, 1 - below
    first = (a * x.log() - x - (a + 1).lgamma()).exp()
    if first > tiny(ctx.prec // 3):
        above = x.gamma_upper(a, regularized=1)
        return 1 - above, above
    total, term, k, small = arb(0), arb(1), 0, tiny(ctx.prec)
    while term > small:  # DLMF 8.7.1, whose terms fall faster than (x/a)^k
        spend(0.2)
        total, term = total + term, term * x / (a + (k := k + 1))
    below = first * widened(total, term / (1 - x / a))
    return below, 1 - below


def translate(
    expr: Any, functions: Mapping[Any, Any], constant: Function, other: Any, several: bool = False
) -> Function:
    """A formula in X as a closure over some kind of number; or in `several` symbols, over a dict.

    `constant` converts the parts that are free of them, and `other` takes unknown functions.
    """

    def walk(node: Any) -> Function:
        if node.is_Symbol and (several or node == X):
            return operator.itemgetter(node) if several else lambda x: x
        if not (node.free_symbols if several else node.has(X)):
            value = constant(node)
            return lambda x: value
        return _branch(node, walk, functions, other)

    return walk(expr)


def _branch(node: Any, walk: Any, functions: Mapping[Any, Any], other: Any) -> Function:
    if node.is_Add or node.is_Mul:
        parts = [walk(arg) for arg in node.args]
        if len(parts) == 2:
            f, g = parts
            return (lambda x: f(x) + g(x)) if node.is_Add else (lambda x: f(x) * g(x))
        combine = operator.add if node.is_Add else operator.mul
        return lambda x: reduce(combine, [part(x) for part in parts])
    if node.is_Pow:
        if node.exp.is_Integer and node.exp < 0 and (node.base.func, -1) in functions:
            inverse, inner = functions[node.base.func, -1], walk(node.base.args[0])
            return lambda x: whole_power(inverse(inner(x)), -int(node.exp))
        base = walk(node.base)
        if node.exp.is_Integer:
            power = int(node.exp)
            return (
                (lambda x: 1 / base(x)) if power == -1 else (lambda x: whole_power(base(x), power))
            )
        exponent = walk(node.exp)
        return lambda x: base(x) ** exponent(x)
    if node.func not in functions:
        return other(node, walk)
    function, parts = functions[node.func], [walk(arg) for arg in node.args]
    if len(parts) == 1:
        only = parts[0]
        return lambda x: function(only(x))
    return lambda x: function(*[part(x) for part in parts])


def whole_power(base: Any, exponent: int) -> Any:
    """A power of a ball, also of one that holds zero."""
    if exponent == 0:
        return arb(1)
    if exponent == 2:
        return base * base
    value = base**exponent
    if exponent > 0 and isinstance(value, arb) and value.is_nan():  # Arb, on a ball around zero
        return arb(0, abs(base).upper() ** exponent)
    return value


def _other(node: Any, walk: Any) -> Function:
    if isinstance(node, special.Numerical):
        own = node.compiled()
        return lambda x: own(x if isinstance(x, dict) else {X: x})
    if isinstance(node, sympy.Piecewise):
        cases = [(walk(value), walk(condition)) for value, condition in node.args]
        return lambda x: next((value(x) for value, holds in cases if holds(x)), arb.nan())
    if isinstance(node, special.Called):
        call, inner = node.args[0].call, walk(node.args[1])

        def called(x: arb) -> arb:
            place = inner(x)  # it has values at exact points alone
            return ball(call(S(int(place.unique_fmpz())))) if place.is_integer() else arb.nan()

        return called
    if isinstance(node, special.Area):
        rate, start, stop = on_balls(node.args[0](X)), ball(node.args[1]), walk(node.args[2])
        return lambda x: Quadrature(rate, [start, stop(x)], arb(1)).integrate()
    if isinstance(node, special.Root):
        function, target = on_balls(node.args[0](X)), walk(node.args[3])
        low, high = ball(node.args[1]), ball(node.args[2])

        def root(x: arb) -> arb:
            level = target(x)
            return find_root(lambda y: function(y) - level, low, high, bits=ctx.prec * 3 // 4)

        return root
    return lambda x: _by_sympy(node, x)


def _by_sympy(node: Expr, x: arb | None) -> arb:
    """A function that Arb lacks, by SymPy's own numerics at both ends of the ball."""
    if isinstance(x, dict):
        raise NoClosedFormError(f"{node.func} cannot be integrated over several variables")
    if node.has(sympy.Derivative):  # SymPy's evalf would call itself without end
        raise NoClosedFormError("a derivative has no formula")
    digits, values = int(ctx.prec * 0.3), []
    spend(200)
    if x is not None and x.rad() > _NARROW:  # it may turn between the ends
        return arb.nan()
    for end in (x.lower(), x.upper()) if x is not None else (arb(0),):
        with mpmath.workprec(ctx.prec):
            value = node.xreplace({X: to_float(end, digits + 5)}).evalf(digits)
        if not value.is_Number:
            raise ParameterError(f"{short_repr(node)} does not evaluate to a real number")
        values.append(ball(value))
    return widened(values[0].union(values[-1]), values[0] * arb(10) ** (3 - digits))


@lru_cache(maxsize=2048)
def _on_balls(expr: Expr, precision: int) -> Function:
    function, cost = translate(expr, _BALL_FUNCTIONS, ball, _other), size_of(expr) / _SHORT - 1
    return _special(function, cost) if cost > 1 and expr.has(X) else function


def on_balls(expr: Expr) -> Function:
    """A formula in X as a function of a real or complex ball, at the working precision."""
    return _on_balls(expr, ctx.prec)


def on_several_balls(expr: Expr) -> Function:
    """A formula as a function of a dict that gives each of its symbols a ball."""
    return translate(expr, _BALL_FUNCTIONS, ball, _other, several=True)


_PERIODIC = (sympy.Mod, sympy.frac, sympy.floor, sympy.ceiling, sympy.sin, sympy.cos, sympy.tan)
_MOST_WHOLE_BITS = 20_000


def ball(expr: Any) -> arb:
    """A SymPy number as a ball at the working precision."""
    if getattr(expr, "is_Rational", False):
        return arb(fmpq(expr.p, expr.q))
    if expr in _CONSTANTS:
        return _CONSTANTS[expr]()
    if expr.is_Float:
        sign, mantissa, exponent, _ = expr._mpf_
        return arb((int(-mantissa if sign else mantissa), int(exponent)))
    if expr.is_Symbol:
        raise ParameterError(f"a number is needed for the symbol {expr}: give it one with subs")
    if expr.is_Atom or isinstance(expr, sympy.CRootOf):
        return _by_sympy(expr, None)

    count_work(len(expr.args) / 4)

    def walk(node: Any) -> Function:
        value = ball(node)
        return lambda x: value

    # A wide ball would pass for any point in it, where only the fractional part counts.
    reduces = expr.func in _PERIODIC or (expr.is_Add and expr.args[0].is_Integer)
    if reduces and (size := abs(ball(expr.args[0]))) > 256 and size.is_finite():
        with working_precision(ctx.prec + int(min(float(size.log()) * 1.45, _MOST_WHOLE_BITS))):
            return _branch(expr, walk, _BALL_FUNCTIONS, _other)(None)
    return _branch(expr, walk, _BALL_FUNCTIONS, _other)(None)


def element_ball(value: Element) -> arb:
    """An element of the exact field as a ball."""
    return arb(value) if isinstance(value, fmpq) else ball(to_sympy(value))


def rounded(expr: Expr, digits: int) -> Expr:
    """An exact number to so many digits, however much cancels in it."""
    if expr is sympy.nan or (expr.is_infinite and expr.has(sympy.oo, -sympy.oo, sympy.zoo)):
        return expr
    try:
        return to_digits(lambda: ball(expr), digits)
    except PrecisionError:
        if sympy.expand(expr) == 0:
            return sympy.S.Zero
        raise


def as_float(expr: Expr) -> float:
    """An exact number as the nearest float."""
    if expr.is_Rational and max(abs(expr.p), expr.q).bit_length() < 1000:
        return float(expr.p / expr.q)
    return float(rounded(expr, 17))


def magnitude(expr: Expr) -> float:
    """A rough upper bound on the size of a number, which is infinite where it has none."""
    with working_precision(64):
        value = ball(expr)
        return float(abs(value).upper()) if value.is_finite() else float("inf")


def height(expr: Expr) -> int:
    """The bits that it takes to write the longest fraction in an expression."""
    return max((max(abs(r.p), r.q).bit_length() for r in expr.atoms(sympy.Rational)), default=1)
