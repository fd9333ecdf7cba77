"""Integrals over a whole support that have no antiderivative: gamma, beta and normal ones."""

from __future__ import annotations

import sympy
from sympy import Expr, S, erf, exp, log, oo, pi, sqrt

from appl_py.arithmetic.calculus import patterns
from appl_py.arithmetic.calculus.antiderivatives import split_term, terms_of
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.calculus.substitution import is_vast, refuse_vast_rates
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import simplified
from appl_py.arithmetic.exact.special import GammaFunction

_MOST_ERFS, _HIGHEST_POWER = 5, 8


def over_support(integrand: Expr, y: Expr, low: Expr, high: Expr) -> Expr:
    """The integral, or `NoClosedFormError`."""
    if integrand.has(erf, sympy.erfc):
        return _normal(integrand, y, low, high)
    if any(end.has(log) for end in (low, high)):
        refuse_vast_rates(integrand, y)
    for formula, v, a, b in ((integrand, y, low, high), *_in_exponential(integrand, y, low, high)):
        if (whole := _with_logarithms(formula, v, a, b)) is not None:
            return whole
        if not patterns.is_long_product(formula, v) and len(terms := terms_of(formula, v)) > 1:
            parts = [(c, _with_logarithms(shape, v, a, b)) for shape, c in terms.items()]
            if all(part is not None for _, part in parts):
                return sympy.Add(*(c * part for c, part in parts))
    raise NoClosedFormError("an integral has no closed form")


def _in_exponential(formula: Expr, y: Expr, low: Expr, high: Expr) -> list[tuple[Expr, ...]]:
    """The same integral in u = exp(c·y), for the innermost exponential."""
    slopes = {f.args[0].diff(y) for f in formula.atoms(exp) if f.has(y)}
    slopes = {c for c in slopes if not c.has(y) and known_sign(c) and sympy.count_ops(c) < 8}
    sizes = [*(a / b for a in slopes for b in slopes), *(p.exp for p in formula.atoms(sympy.Pow))]
    sizes += [r for f in formula.atoms(exp) for r in f.atoms(sympy.Integer)]
    if not slopes or high is not oo or any(map(is_vast, [*sizes, *slopes])):
        return []
    c, u = (
        min(slopes, key=lambda c: (sympy.count_ops(c), sympy.default_sort_key(c))),
        sympy.Dummy("u", positive=True),
    )
    c = -c * known_sign(c)
    changed = formula.xreplace({y: log(u) / c}).replace(
        exp, lambda e: sympy.expand_power_exp(exp(sympy.expand_mul(e)))
    )
    changed = changed.replace(
        lambda e: e.func is exp and (e.args[0] / log(u)).diff(u) == 0,
        lambda e: u ** (e.args[0] / log(u)),
    )
    return [(changed / (-c * u), u, S.Zero, oo if low is -oo else exp(c * low))]


def _with_logarithms(term: Expr, y: Expr, low: Expr, high: Expr) -> Expr | None:
    """A family's mass. A factor log(f)ᵏ is the k-th derivative of fᵉ at e = 0."""
    count_work(300)
    factors, orders = [], {}
    for factor in sympy.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if base.func is log and base.has(y) and power.is_Integer and 0 < power <= 4:
            orders[e := sympy.Dummy("e", real=True)] = power
            factor = base.args[0] ** e
        factors.append(factor)
    match, zero = (
        patterns.of_density(sympy.Mul(*factors), y, low, high),
        dict.fromkeys(orders, S.Zero),
    )
    if match is None:
        return None
    needed = (match.parameters[1] ** 2,) if match.family == "Normal" else match.parameters
    if any(known_sign(parameter.xreplace(zero)) != 1 for parameter in needed):
        return None
    if not orders:
        return match.mass
    if any(
        f.args[0].xreplace(zero).is_Number and f.args[0].xreplace(zero) > 200
        for f in match.mass.atoms(GammaFunction, sympy.gamma)
    ):
        return None
    return match.mass.replace(GammaFunction, sympy.gamma).diff(*orders.items()).xreplace(zero)


def _normal(integrand: Expr, y: Expr, low: Expr, high: Expr) -> Expr:
    """Powers and error functions against exp(-a·y² + b·y), over the whole line."""
    if (low, high) != (-oo, oo):
        raise NoClosedFormError("an integral has no closed form")
    total = S.Zero
    for shape, c in terms_of(integrand.replace(sympy.erfc, lambda z: 1 - erf(z)), y).items():
        power, shapes, others = split_term(shape, y)
        lines: list[Expr] = []
        for base, times in (factor.as_base_exp() for factor in others):
            if (
                base.func is not erf
                or base.args[0].diff(y).has(y)
                or times not in range(_MOST_ERFS)
            ):
                raise NoClosedFormError("an integral has no closed form")
            lines += [base.args[0]] * int(times)
        a = -shapes.get(y**2, S.Zero)
        if (
            set(shapes) - {y, y**2, S.One}
            or known_sign(a) != 1
            or power not in range(_HIGHEST_POWER)
        ):
            raise NoClosedFormError("an integral has no closed form")
        pairs = tuple((line.diff(y), line.xreplace({y: S.Zero})) for line in lines)
        total += c * _by_stein(
            int(power), a, shapes.get(y, S.Zero), shapes.get(S.One, S.Zero), pairs
        )
    return total


def _by_stein(k: int, a: Expr, b: Expr, c: Expr, lines: tuple[tuple[Expr, Expr], ...]) -> Expr:
    """∫ yᵏ·exp(-a·y² + b·y + c)·Π erf(p·y + q). By parts, 2a·y acts as b + d/dy."""
    count_work(150)
    if k:
        total = b * _by_stein(k - 1, a, b, c, lines) if b != 0 else S.Zero
        total += (k - 1) * _by_stein(k - 2, a, b, c, lines) if k > 1 else 0
        for p, q in set(lines):
            i = lines.index((p, q))
            inner = _by_stein(
                k - 1, a + p * p, b - 2 * p * q, c - q * q, lines[:i] + lines[i + 1 :]
            )
            total += lines.count((p, q)) * 2 * p / sqrt(pi) * inner
        return total / (2 * simplified(a))
    mass = sqrt(pi / simplified(a)) * exp(simplified(c + b * b / (4 * a)))
    slopes = [p / sqrt(simplified(a + p * p)) for p, _ in lines]
    centres = [simplified(q + p * b / (2 * a)) for p, q in lines]
    if len(lines) < 2:
        return mass * (erf(centres[0] / sqrt(simplified(1 + lines[0][0] ** 2 / a))) if lines else 1)
    if any(centre != 0 for centre in centres) or len(lines) not in (2, 3, 5):
        raise NoClosedFormError("an integral has no closed form")
    return (
        mass * 2 / pi * sympy.asin(simplified(slopes[0] * slopes[1])) if len(lines) == 2 else S.Zero
    )
