"""One variable integrated or summed out of a formula, by the routes that need no check."""

from __future__ import annotations

from contextlib import suppress
from itertools import combinations, pairwise
from math import factorial

import sympy
from sympy import Expr, S, exp, oo

from appl_py.arithmetic.calculus import patterns
from appl_py.arithmetic.calculus.antiderivatives import terms_of
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.calculus.substitution import is_proper
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import (
    ONE,
    ZERO,
    Element,
    Symbolic,
    element,
    simplified,
    to_sympy,
)
from appl_py.arithmetic.exact.special import Numerical
from appl_py.variables.cells.nested import LawValue
from appl_py.variables.cells.regions import Claim

_HIGHEST_DEGREE = 400
_LONGEST_HEAD = 200


class DivergesError(NoClosedFormError):
    """The integral is not finite, unless its cell is empty."""


def integrated(term: Expr, v: Expr, low: Expr, high: Expr, finite: bool) -> Expr | None:
    """The integral, or None. `finite` says that it is known to converge wherever it matters."""
    if isinstance(term, LawValue) and term.args[1] == v:
        law = term.args[0].call[0]
        if high is oo:
            return LawValue.of(law, "sf", low)
        return LawValue.of(law, "cdf", high) - LawValue.of(law, "cdf", low)
    if any(part.has(v) for part in term.atoms(Numerical)):
        return None
    routes = [_of_family, _of_exponentials, _of_bell]
    if not any(p.exp.is_Integer and p.exp > 8 for p in term.atoms(sympy.Pow)):
        routes[:2] = routes[1::-1]
    for route in routes:
        try:
            if (value := route(term, v, low, high, finite)) is not None and is_proper(value):
                return value
        except DivergesError:
            raise
        except (NoClosedFormError, ZeroDivisionError):
            pass
    return None


def _exponential_terms(expr: Expr) -> dict[Element, Element]:
    """A formula as {exponent: coefficient}."""
    if not expr.has(exp, S.Exp1):
        return {ZERO: element(expr)}
    if expr.func is exp or expr is S.Exp1:
        return {element(expr.as_base_exp()[1]): ONE}
    total: dict[Element, Element] = {} if expr.is_Add else {ZERO: ONE}
    if expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= _LONGEST_HEAD:
        parts = [_exponential_terms(expr.base)] * int(expr.exp)
    elif expr.is_Add or expr.is_Mul:
        parts = [_exponential_terms(arg) for arg in expr.args]
    else:
        return {ZERO: element(expr)}
    for part in parts:
        pairs = (
            [*total.items(), *part.items()]
            if expr.is_Add
            else [(r + s, a * b) for r, a in total.items() for s, b in part.items()]
        )
        total = {}
        for rate, value in pairs:
            total[rate] = total.get(rate, ZERO) + value
    return total


def _coefficients(value: Element, v: Expr) -> list[Element]:
    if not isinstance(value, Symbolic):
        return [value]
    for g, above, below in zip(value.gens, value.num.degrees(), value.den.degrees()):
        if (below or (above and g != v)) and g.has(v):
            raise NoClosedFormError("it is no polynomial")
    return value.coefficients(v)


def _of_exponentials(term: Expr, v: Expr, low: Expr, high: Expr, finite: bool) -> Expr:
    """Polynomials times exp(r·v), in FLINT's arithmetic."""
    for part in (p for p in term.atoms(sympy.Pow, sympy.Function) if p.has(v)):
        if not (
            part.func is exp
            or (part.is_Pow and part.exp.is_Integer and 0 < part.exp < _HIGHEST_DEGREE)
        ):
            raise NoClosedFormError("it is no polynomial")
    terms = [
        (_coefficients(exponent, v), _coefficients(value, v))
        for exponent, value in _exponential_terms(term).items()
        if value != 0
    ]
    if any(len(exponent) > 2 for exponent, _ in terms):
        raise NoClosedFormError("the exponent is not linear")
    total: dict[Element, Element] = {}
    for (start, *rates), values in terms:
        rate = rates[0] if rates else ZERO
        if rate == 0:
            primitive = [ZERO, *(c / (k + 1) for k, c in enumerate(values))]
        else:
            primitive, carry = [], ZERO
            for k in range(len(values) - 1, -1, -1):
                primitive.insert(0, carry := (values[k] - (k + 1) * carry) / rate)
        for end, side in ((low, -1), (high, 1)):
            if end.is_infinite:
                _require_positive(-side * to_sympy(rate), finite)
                continue
            place, value = element(end), ZERO
            for c in reversed(primitive):
                value = value * place + c
            key = start + rate * place
            total[key] = total.get(key, ZERO) + side * value
    return sympy.Add(*(to_sympy(c) * exp(sympy.expand_mul(to_sympy(e))) for e, c in total.items()))


def _require_positive(value: Expr, finite: bool) -> None:
    if (sign := known_sign(value)) in (0, -1):
        raise DivergesError("an integral diverges")
    if sign is None and not finite:
        raise NoClosedFormError("it is open whether an integral converges")


def _positive_parameters(match: patterns.Match) -> tuple[Expr, ...]:
    return (match.parameters[1] ** 2,) if match.family == "Normal" else match.parameters


def _of_family(term: Expr, v: Expr, low: Expr, high: Expr, finite: bool) -> Expr | None:
    """A family's whole mass, or a sum of such. Single terms of a sum may diverge."""
    whole = patterns.of_density(term, v, low, high)
    parts = [(whole, S.One)]
    if not whole and not patterns.is_long_product(term, v) and len(terms := terms_of(term, v)) > 1:
        parts = [(patterns.of_density(shape, v, low, high), c) for shape, c in terms.items()]
    total = S.Zero
    for match, coefficient in parts:
        if match is None:
            return None
        for parameter in _positive_parameters(match):
            if not whole and known_sign(parameter) != 1:
                return None
            _require_positive(parameter, finite)
        total += coefficient * match.mass
    return total


def _of_bell(term: Expr, v: Expr, low: Expr, high: Expr, finite: bool) -> Expr | None:
    """A polynomial times a normal density, by lowering the power."""
    plain, bell = sympy.sift(
        sympy.Mul.make_args(term), lambda f: bool(f.is_polynomial(v)), binary=True
    )
    match = patterns.of_density(sympy.Mul(*bell), v, -oo, oo)
    if not match or match.family != "Normal":
        return None
    mean, std = match.parameters
    if known_sign(std**2) != 1 and not (low.is_infinite or high.is_infinite):
        return None
    _require_positive(std**2, finite and low is -oo and high is oo)
    ends = [(end if end.is_infinite else simplified((end - mean) / std)) for end in (low, high)]
    a, b = (end / sympy.sqrt(2) for end in ends)
    if high is oo or (low is not -oo and known_sign(a) == 1):
        moments = [(sympy.erfc(a, evaluate=a.is_infinite or a == 0) - sympy.erfc(b)) / 2]
    else:
        moments = [
            (sympy.erfc(-b, evaluate=b == 0) - sympy.erfc(-a, evaluate=a.is_infinite or a == 0)) / 2
        ]
    values = _coefficients(element(sympy.Mul(*plain).xreplace({v: mean + std * v})), v)
    for k in range(1, len(values)):
        edges = (0 if z.is_infinite else z ** (k - 1) * exp(-(z**2) / 2) for z in ends)
        rise = (next(edges) - next(edges)) / sympy.sqrt(2 * sympy.pi)
        moments.append(rise + (k - 1) * moments[k - 2])
    return match.mass * sympy.Add(*(to_sympy(c) * m for c, m in zip(values, moments)))


def orthant(term: Expr, claims: list[Claim], variables: list[Expr]) -> Expr | None:
    """Centred normals in two or three half-spaces through 0 (Sheppard; David)."""
    constant, rest = term.as_independent(*variables, as_Add=False)
    factors = [factor.as_base_exp() for factor in sympy.Mul.make_args(rest)]
    if len(claims) not in (2, 3) or any(base is not S.Exp1 for base, _ in factors):
        return None
    exponent, zero = sympy.Add(*(power for _, power in factors)), dict.fromkeys(variables, S.Zero)
    if not all(f.is_polynomial(*variables) for f in (exponent, *(gap for gap, _ in claims))):
        return None
    rows = sympy.Matrix([[gap.diff(v) for v in variables] for gap, _ in claims])
    inverse, column = -sympy.hessian(exponent, variables), sympy.Matrix(variables)
    shifts = [*(exponent.diff(v) for v in variables), *(gap for gap, _ in claims)]
    if rows.has(*variables) or inverse.has(*variables) or len(column) > 6:
        return None
    if any(simplified(shift.xreplace(zero)) != 0 for shift in shifts):
        return None
    if (volume := simplified(inverse.det())) == 0:
        return None
    covariance = (rows * inverse.inv() * rows.T).applyfunc(simplified)
    angles = (
        sympy.asin(covariance[i, j] / sympy.sqrt(simplified(covariance[i, i] * covariance[j, j])))
        for i, j in combinations(range(len(claims)), 2)
    )
    share = (1 + 2 * sympy.Add(*angles) / sympy.pi) / 2 ** len(claims)
    height = constant * exp(exponent.xreplace(zero)) * (2 * sympy.pi) ** (S(len(column)) / 2)
    return height / sympy.sqrt(volume) * share


def summed(term: Expr, k: Expr, low: Expr, high: Expr) -> Expr | None:
    """A convergent series of a family's masses, perhaps times a polynomial; else None."""
    with suppress(NoClosedFormError):
        if match := patterns.of_masses(term, k, low, high):
            return _less_head(match.mass, term, k, match.shift, low)
        plain, rest = sympy.sift(
            sympy.Mul.make_args(term), lambda f: bool(f.is_polynomial(k)), binary=True
        )
        if not rest and not high.is_infinite:
            values = enumerate(_coefficients(element(term), k), 1)
            sums = (
                to_sympy(c) / j * (sympy.bernoulli(j, high + 1) - sympy.bernoulli(j, low))
                for j, c in values
            )
            return simplified(sympy.Add(*sums))
        if plain and (match := patterns.of_masses(sympy.Mul(*rest), k, low, high)):
            mean = _polynomial_mean(sympy.Mul(*plain).xreplace({k: k + match.shift}), k, match)
            return _less_head(match.mass * mean, term, k, match.shift, low)
        if len(terms := terms_of(term, k)) > 1 and not any(
            shape.is_polynomial(k) for shape in terms
        ):
            parts = [(c, summed(shape, k, low, high)) for shape, c in terms.items()]
            if all(part is not None for _, part in parts):
                return sympy.Add(*(c * part for c, part in parts))
    return None


def _less_head(total: Expr, term: Expr, k: Expr, start: Expr, low: Expr) -> Expr | None:
    if (count := sympy.expand(low - start)) > _LONGEST_HEAD:
        return None
    value = total - sympy.Add(*(term.xreplace({k: start + j}) for j in range(count)))
    return value if is_proper(value) and total != 0 else None


def _polynomial_mean(polynomial: Expr, k: Expr, match: patterns.Match) -> Expr:
    """By Newton's series, from the factorial moments."""

    def falling(j: int) -> Expr:
        if match.family == "Poisson":
            return match.parameters[0] ** j
        if match.family == "Bessel":
            raise NoClosedFormError("the sum has no closed form")
        size, p = match.parameters
        return (
            sympy.ff(size, j) * p**j
            if match.family == "Binomial"
            else sympy.rf(size, j) * (1 / p - 1) ** j
        )

    values = [polynomial.xreplace({k: S(j)}) for j in range(sympy.degree(polynomial, k) + 1)]
    total = S.Zero
    for j in range(len(values)):
        total += values[0] * sympy.expand_func(falling(j)) / factorial(j)
        values = [b - a for a, b in pairwise(values)]
    return simplified(total)
