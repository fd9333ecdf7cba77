"""A formula as a multiple of a named family's density or masses.

That one reading gives the conjugate pairs, the names of results, and the gamma, beta and normal
integrals and the Poisson and binomial series with symbols in them.
"""

from __future__ import annotations

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import sympy
from sympy import Expr, S, exp, oo

from appl_py.arithmetic.calculus.antiderivatives import terms_of
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import Symbolic, element, simplified, to_sympy
from appl_py.arithmetic.exact.special import GammaFunction, Power

_MOST_FACTORS = 4
_MOST_MULTIPLIED = 8


class Match(NamedTuple):
    """The formula is `mass` times the law of shift + scale·Z^(1/power), for Z of the family."""

    family: str
    parameters: tuple[Expr, ...]
    mass: Expr
    shift: Expr = S.Zero
    scale: Expr = S.One
    power: Expr = S.One


@dataclass
class _Shape:
    """constant · Π (±(v - root))^power · exp(Σ exponent[k]·vᵏ) · Π quadratic^power."""

    constant: Expr = S.One
    powers: dict[tuple[Expr, int], Expr] = field(default_factory=lambda: defaultdict(int))
    exponent: dict[Expr, Expr] = field(default_factory=dict)
    quadratics: dict[tuple[Expr, ...], Expr] = field(default_factory=lambda: defaultdict(int))


def _no_match() -> NoClosedFormError:
    return NoClosedFormError("it is of no named family")


def is_long_product(formula: Expr, v: Expr) -> bool:
    """Whether it has so many factors in v that multiplying out would lead nowhere."""
    factors = (factor.as_base_exp() for factor in sympy.Mul.make_args(formula))
    return sum(b.has(v) or not e.is_polynomial(v) for b, e in factors) > _MOST_MULTIPLIED


def in_plain_functions(formula: Expr) -> Expr:
    """With powers for the inert ones, and with the gamma function for its kin."""
    gamma = GammaFunction
    rules: dict[Any, Any] = {
        Power: lambda base, power: base**power,
        sympy.factorial: lambda n: gamma(n + 1),
        sympy.binomial: lambda n, k: gamma(n + 1) / (gamma(k + 1) * gamma(n - k + 1)),
        sympy.RisingFactorial: lambda a, k: gamma(a + k) / gamma(a),
    }
    return formula.replace(
        lambda e: e.func in rules and bool(e.free_symbols), lambda e: rules[e.func](*e.args)
    )


def _polynomial(expr: Expr, v: Expr) -> list[Expr]:
    value = element(expr)
    if not isinstance(value, Symbolic) or any(g != v and g.has(v) for g in value.gens):
        raise _no_match()
    return [to_sympy(c) for c in value.coefficients(v)]


def _shape(formula: Expr, v: Expr, low: Expr, high: Expr) -> _Shape:
    shape, exponent, bases = _Shape(), S.Zero, []
    for factor in sympy.Mul.make_args(in_plain_functions(formula)):
        base, power = factor.as_base_exp()
        while base.is_Pow and base.has(v) and not base.exp.is_even:
            base, power = base.base, base.exp * power
        if not factor.has(v):
            shape.constant *= factor
        elif not base.has(v):
            exponent += power * sympy.log(base)
        elif power.has(v) or not base.is_rational_function(v):
            raise _no_match()
        else:
            bases.append((base, power))
    for term, coefficient in terms_of(exponent, v).items():
        base, degree = term.as_base_exp() if term != 1 else (v, S.Zero)
        if base != v:
            raise _no_match()
        if (coefficient := simplified(coefficient)) != 0:
            shape.exponent[degree] = coefficient
    for base, power in bases:
        count_work(30)
        _add_base(shape, simplified(base), power, v, (low, high))
        if len(shape.powers) + len(shape.quadratics) > _MOST_FACTORS:
            raise _no_match()
    shape.constant *= exp(shape.exponent.pop(S.Zero, 0))
    for powers in (shape.powers, shape.quadratics):
        for key in list(powers):
            if (total := sympy.expand(powers.pop(key))) != 0:  # type: ignore[call-overload]
                powers[key] = total  # type: ignore[index]
    return shape


def _add_base(shape: _Shape, base: Expr, power: Expr, v: Expr, ends: tuple[Expr, Expr]) -> None:
    """Each linear factor is turned so that it is positive, which leaves the rest positive too."""
    rest = S.One
    for factor in sympy.Mul.make_args(base):
        inner, times = factor.as_base_exp()
        if not factor.has(v):
            rest *= factor
            continue
        if not times.is_Integer or len(terms := _polynomial(inner, v)) > 3:
            raise _no_match()
        monic = tuple(simplified(c / terms[-1]) for c in terms[:-1])
        if len(terms) == 3:
            side = 1
            shape.quadratics[monic] += times * power
        else:
            side = _side(-monic[0], *ends)
            shape.powers[simplified(-monic[0]), side] += times * power
        rest *= (side * terms[-1]) ** times
    shape.constant *= simplified(rest) ** power


def _side(root: Expr, low: Expr, high: Expr) -> int:
    for end, side in ((low, 1), (high, -1)):
        if not end.is_infinite:
            gap = simplified(side * (end - root))
            if gap.is_nonnegative or known_sign(gap) in (0, 1):
                return side
    raise _no_match()


def _same(first: Expr, second: Expr) -> bool:
    return bool(
        first == second
        or (not first.is_infinite and not second.is_infinite and simplified(first - second) == 0)
    )


def _beta(a: Expr, b: Expr) -> Expr:
    return GammaFunction(a) * GammaFunction(b) / GammaFunction(a + b)


def of_density(formula: Expr, v: Expr, low: Expr, high: Expr) -> Match | None:
    """The family whose whole support is this interval. The integral must be known to be finite."""
    with suppress(NoClosedFormError):
        if low is -oo and high is not oo:
            match = (
                of_density(formula.xreplace({v: -v}), v, -high, oo) if not v.is_positive else None
            )
            return match and match._replace(shift=-match.shift, scale=-match.scale)
        shape = _shape(formula, v, low, high)
        if low is -oo:
            return _on_line(shape)
        first = sum(
            (shape.powers.pop(key) for key in list(shape.powers) if _same(key[0], low)), S.One
        )
        if not shape.quadratics:
            return (
                _on_half_line(shape, first, low)
                if high is oo
                else _on_interval(shape, first, low, high)
            )
    return None


def _on_line(shape: _Shape) -> Match | None:
    if set(shape.exponent) - {1} == {2} and not shape.quadratics:
        variance = simplified(-1 / (2 * shape.exponent[2]))
        mean, std = simplified(shape.exponent.get(1, 0) * variance), sympy.sqrt(variance)
        height = shape.constant * exp(simplified(mean**2 / (2 * variance)))
        return Match("Normal", (mean, std), height * std * sympy.sqrt(2 * sympy.pi))
    if len(shape.quadratics) != 1 or shape.exponent:
        return None
    (((c, b), power),) = shape.quadratics.items()
    square, df = simplified(c - b * b / 4), -2 * power - 1
    mass = shape.constant * square ** (-df / 2) * _beta(df / 2, S.Half)
    return Match("StudentT", (df,), mass, -b / 2, sympy.sqrt(square / df))


def _on_half_line(shape: _Shape, first: Expr, low: Expr) -> Match | None:
    if set(shape.exponent) == {1} and not shape.powers:
        rate = -shape.exponent[1]
        mass = shape.constant * exp(-rate * low) * GammaFunction(first) * rate**-first
        return Match("Gamma", (first, rate), mass, low)
    if len(shape.exponent) == 1 and not shape.powers and low == 0:  # a power of a gamma variable
        ((power, slope),) = shape.exponent.items()
        size = first / power
        mass = shape.constant * GammaFunction(size) * (-slope) ** -size / abs(power)
        return Match(
            "InverseGamma" if power == -1 else "Gamma",
            (size, -slope),
            mass,
            power=abs(power) if power == -1 else power,
        )
    if shape.exponent or len(shape.powers) != 1:
        return None
    (((root, _), power),) = shape.powers.items()
    second, scale = sympy.expand(-power - first), simplified(low - root)
    mass = shape.constant * scale**-second * _beta(first, second)
    return Match("BetaPrime", (first, second), mass, low, scale)


def _on_interval(shape: _Shape, first: Expr, low: Expr, high: Expr) -> Match | None:
    if shape.exponent or not all(_same(root, high) for root, _ in shape.powers):
        return None
    second, width = sum(shape.powers.values(), S.One), simplified(high - low)
    mass = shape.constant * width ** (first + second - 1) * _beta(first, second)
    return Match("Beta", (first, second), mass, low, width)


def ratio(formula: Expr, k: Expr) -> Expr:
    """formula(k + 1)/formula(k), where that is a rational function."""
    total = S.One
    for factor in sympy.Mul.make_args(in_plain_functions(formula)):
        base, power = factor.as_base_exp()
        if not base.has(k):
            total *= base ** _slope(power, k)
        elif not power.is_Integer:
            raise _no_match()
        elif base.func in (GammaFunction, sympy.gamma):
            inner, step = base.args[0], _slope(base.args[0], k)
            if not step.is_Integer:
                raise _no_match()
            steps = (inner + j for j in range(min(step, 0), max(step, 0)))
            total *= sympy.Mul(*steps) ** (power * sympy.sign(step))
        elif base.is_rational_function(k):
            total *= (base.xreplace({k: k + 1}) / base) ** power
        else:
            raise _no_match()
    return simplified(total)


def _slope(expr: Expr, k: Expr) -> Expr:
    if (slope := expr.diff(k)).has(k):
        raise _no_match()
    return slope


def of_masses(formula: Expr, k: Expr, low: Expr, high: Expr) -> Match | None:
    """The same for masses on the whole numbers. The family may start before `low`, at `shift`."""
    try:
        constant, offsets = S.One, dict[int, list[Expr]]({1: [], -1: []})
        for factor in sympy.Mul.make_args(ratio(formula, k)):
            base, power = factor.as_base_exp() if factor.has(k) else (None, S.Zero)
            if base is None:
                constant *= factor
            elif len(terms := _polynomial(base, k)) == 2:
                constant *= terms[1] ** power
                offsets[int(sympy.sign(power))] += [simplified(terms[0] / terms[1])] * abs(power)
            else:
                return None
    except NoClosedFormError:
        return None
    tops, bottoms = offsets[1], offsets[-1]
    bottoms = sorted(bottoms, key=lambda b: not _same(1 - b, low))
    if not bottoms:  # a geometric series starts anywhere
        tops, bottoms = [*tops, 1 - low], [1 - low]
    start = sympy.expand(1 - bottoms[0])
    if not (lead := sympy.expand(low - start)).is_Integer or lead < 0:
        return None
    first, rest = formula.xreplace({k: start}), [sympy.expand(b + start) for b in bottoms[1:]]
    if not tops and high is oo and not rest:
        return Match("Poisson", (constant,), first * exp(constant), start)
    if not tops and high is oo and len(rest) == 1:  # DLMF 10.25.2
        order, root = rest[0] - 1, sympy.sqrt(constant)
        mass = first * GammaFunction(rest[0]) * sympy.besseli(order, 2 * root) / root**order
        return Match("Bessel", (), mass, start)
    if len(tops) != 1 or rest:
        return None
    size = sympy.expand(tops[0] + start)
    mass = first * simplified(1 - constant) ** -size
    if high is oo:
        return Match("NegativeBinomial", (size, simplified(1 - constant)), mass, start)
    if _same(high, start - size):
        return Match("Binomial", (-size, simplified(constant / (constant - 1))), mass, start)
    return None
