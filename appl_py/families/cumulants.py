"""Sums and differences by their generating functions: add the logarithms, and read the total."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce, wraps
from typing import Any, NamedTuple

import sympy
from sympy import Expr, S, exp, oo, pi, sqrt

from appl_py.algebra.laws.lattice import Lattice
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Function, Mode, remembered
from appl_py.algebra.operations import routes
from appl_py.algebra.operations.mapped import Mapped
from appl_py.algebra.operations.mixture import Mixed
from appl_py.algebra.operations.rules import RECOGNISERS
from appl_py.algebra.operations.sums import Sum
from appl_py.arithmetic.calculus.signs import compare, known_sign, refined
from appl_py.arithmetic.errors import ApplError, NoClosedFormError
from appl_py.arithmetic.exact.field import X, simplified
from appl_py.arithmetic.exact.special import GammaFunction
from appl_py.families.discrete import Constant, NegativeBinomial
from appl_py.families.lifetimes import Gamma, InverseGamma, InverseGaussian
from appl_py.families.mellin import mellin_of
from appl_py.families.members import family_of, same

_MOST_TERMS, _HIGHEST_ORDER, _LARGEST_SHAPE = 8, 12, 60


class Term(NamedTuple):
    """`weight` times one of these functions of u = side·t, with r for `rate`.

    pole: -log(1 - u/r); inverse: u/(r - u); root: √r - √(r - u); jump: exp(u) - 1; geometric:
    -log((1 - r·exp(u))/(1 - r)). At t = iω, the kind n is the logarithm of the characteristic
    function of r·StudentT(2n + 1)/√(2n + 1).
    """

    kind: str | int
    rate: Expr
    weight: Expr
    side: int = 1


@dataclass(frozen=True)
class Cumulants:
    """log E exp(t·X) = shift·t + the terms."""

    terms: tuple[Term, ...]
    shift: Expr = S.Zero

    def __add__(self, other: Cumulants) -> Cumulants:
        terms = list(self.terms)
        for new in other.terms:
            for i, old in enumerate(terms):
                if (old.kind, old.side) == (new.kind, new.side) and same(old.rate, new.rate):
                    terms[i] = old._replace(weight=old.weight + new.weight)
                    break
            else:
                terms.append(new)
        return Cumulants(tuple(terms), self.shift + other.shift)

    def times(self, n: Expr) -> Cumulants:
        return Cumulants(tuple(t._replace(weight=t.weight * n) for t in self.terms), self.shift * n)

    def affine(self, slope: Expr, offset: Expr) -> Cumulants | None:
        if not (sign := known_sign(slope)):
            return None
        size, terms = sign * slope, []
        for kind, rate, weight, side in self.terms:
            if isinstance(kind, int):
                terms.append(Term(kind, rate * size, weight))
            elif kind in ("jump", "geometric") and size != 1:
                return None
            else:
                terms.append(
                    Term(
                        kind,
                        rate / size,
                        weight * (sqrt(size) if kind == "root" else 1),
                        side * sign,
                    )
                )
        return Cumulants(tuple(terms), self.shift * slope + offset)

    @property
    def kinds(self) -> list[str]:
        return sorted(str(term.kind) for term in self.terms)


def _one(kind: str | int, rate: Any, weight: Any, side: int = 1, shift: Any = 0) -> Cumulants:
    return Cumulants((Term(kind, S(rate), S(weight), side),), S(shift))


def _both_ways(rate: Expr, shape: Any, shift: Any = 0) -> Cumulants:
    return _one("pole", rate, shape) + _one("pole", rate, shape, -1, shift)


_FORMS: dict[str, Callable[..., Any]] = {
    "Gamma": lambda k, r: (side := known_sign(r)) and _one("pole", side * r, k, side),
    "Laplace": lambda m, s: _both_ways(1 / s, 1, m),
    "InverseGaussian": lambda m, k: _one("root", k / (2 * m**2), sqrt(2 * k)),
    "InverseGamma": lambda k, scale: k == S.Half and _one("root", 0, 2 * sqrt(scale)),
    "Cauchy": lambda m, s: _one(0, s, 1, shift=m),
    "StudentT": lambda df: df.is_Integer and df.is_odd and _one(int(df) // 2, sqrt(df), 1),
    "Poisson": lambda mean: _one("jump", 0, mean),
    "NegativeBinomial": lambda r, p: _one("geometric", 1 - p, r, shift=r),
}


@remembered
def cumulants_of(law: Law) -> Cumulants | None:
    name, *parameters = family_of(law)
    if name in _FORMS:
        return _FORMS[name](*parameters) or None
    if isinstance(law, Sum):
        first, second = map(cumulants_of, law.operands)
        form = first and second and first + second
        return form if form and len(form.terms) <= _MOST_TERMS else None
    if isinstance(law, Mapped):
        if law.g.is_polynomial(X) and not (slope := law.g.diff(X)).has(X):
            return (inner := cumulants_of(law.parent)) and inner.affine(
                slope, law.g.xreplace({X: S.Zero})
            )
        if law.g == X**2 and law.parent.family[0] == "Normal":
            mean, std = law.parent.family[1:]
            return _one("pole", rate := 1 / (2 * std**2), S.Half) + _one(
                "inverse", rate, rate * mean**2
            )
    return _of_normal_mixture(law)


def _of_normal_mixture(law: Law) -> Cumulants | None:
    """A centred normal variable with a gamma variance is a difference of two gamma variables."""
    if (form := mellin_of(law)) and form.sign == 0 and not (form := form.split().cancelled()).below:
        if len(form.above) == 2 and all(step == S.Half for _, step in form.above):
            (a, _), (b, _) = form.above
            if S.Half in (a, b):
                return _both_ways(simplified(2 / form.scale), a + b - S.Half)
    return None


def _member(form: Cumulants) -> Law | None:
    parts: Iterable[tuple[Any, int]]
    (kind, rate, weight, side), *more = form.terms
    whole = all(
        t.kind == "pole" and t.weight.is_Integer and t.weight <= _LARGEST_SHAPE for t in form.terms
    )
    if whole or (kind == "pole" and not more):
        parts = [(Gamma(term.weight, term.rate), term.side) for term in form.terms]
    elif kind == "root" and not more:
        square = simplified(weight**2)
        mean = rate != 0 and simplified(refined(sqrt(simplified(square / rate))) / 2)
        parts = [
            (
                InverseGaussian(mean, square / 2)
                if rate != 0
                else InverseGamma(S.Half, square / 4),
                side,
            )
        ]
    else:
        return None
    laws = (routes.scale_and_shift(part._law, S(side), S.Zero) for part, side in parts)
    return routes.scale_and_shift(reduce(routes.add, laws), S.One, form.shift)


def _density(form: Cumulants) -> Callable[[Expr], Expr] | None:
    """The formula in X that holds around a point, or at the shift its limit."""
    terms, kinds, y = form.terms, form.kinds, X - form.shift
    if all(isinstance(term.kind, int) and term.weight.is_Integer for term in terms):
        rational = sum(
            term.kind * term.weight for term in terms
        ) <= _HIGHEST_ORDER and _of_polynomial(terms, y)
        return (lambda point: rational) if rational else None
    if kinds == ["pole", "pole"] and same(terms[0].weight, terms[1].weight):
        (_, a, k, side), (_, b, _, other) = terms
        order, ways = k - S.Half, (a * b) ** k / GammaFunction(k)
        if side != other:  # the variance-gamma law
            drift = exp(side * (b - a) * y / 2) * ways / sqrt(pi)

            def formula(point: Expr) -> Expr:
                if (size := compare(point, form.shift) * y) == 0:
                    peak = (
                        ways
                        * GammaFunction(2 * order)
                        / (GammaFunction(k) * (a + b) ** (2 * order))
                    )
                    return sympy.Piecewise((peak, order > 0), (oo, True))
                return drift * (size / (a + b)) ** order * sympy.besselk(order, (a + b) * size / 2)

            return formula
        if turn := known_sign(a - b):  # McKay's
            gap, y = turn * (a - b), side * y
            bessel = (y / gap) ** order * sympy.besseli(order, gap * y / 2)
            inner = sqrt(pi) * ways * exp(-(a + b) * y / 2) * bessel
            return _from_start(form.shift, inner, (a * b) ** k, 2 * k)
    if kinds == ["inverse", "pole"] and same(terms[0].rate, terms[1].rate):  # a noncentral one
        (_, r, m, side), (_, _, k, other) = sorted(terms, key=lambda term: term.kind)
        if side == other and (k == 1 or known_sign(m) == 1):
            y = side * y
            bessel = sympy.besseli(k - 1, 2 * refined(sqrt(r * m)) * sqrt(y))
            inner = r * exp(-r * y - m) * (r * y / m) ** ((k - 1) / 2) * bessel
            return _from_start(form.shift, inner, r**k * exp(-m), k)
    return None


def _from_start(start: Expr, formula: Expr, height: Expr, shape: Expr) -> Callable[[Expr], Expr]:
    """Of a density that starts as height·y^(shape - 1)/Γ(shape)."""
    first = sympy.Piecewise((0, shape > 1), (oo, shape < 1), (height, True))
    return lambda point: first if point == start else formula


def _of_polynomial(terms: tuple[Term, ...], y: Expr) -> Expr:
    """The inverse of P(|ω|)·exp(-c·|ω|) is Re Σ P_k·k!/(c - iy)^(k + 1), over π."""
    w, c, factorial = sympy.Dummy("w"), sum(t.rate * t.weight for t in terms), sympy.factorial
    poly = sympy.Poly(1, w)
    for n, rate, weight, _ in terms:
        assert isinstance(n, int)
        own = (
            sympy.binomial(n, j) * factorial(2 * n - j) * (2 * rate * w) ** j for j in range(n + 1)
        )
        poly *= sympy.Poly(sum(own) / factorial(2 * n), w) ** int(weight)
    top, last = S.Zero, poly.degree() + 1
    for (k,), value in poly.terms():
        real = sum(
            (-1) ** j * sympy.binomial(k + 1, 2 * j) * c ** (k + 1 - 2 * j) * X ** (2 * j)
            for j in range(k + 2)
        )
        top += value * factorial(k) * real * (c * c + X * X) ** (last - k - 1)
    return (
        sympy.factor_terms(sympy.expand(top)) / (pi * (sympy.expand(c * c) + X * X) ** last)
    ).xreplace({X: y})


class _Skellam(Lattice):
    """The exact masses of a difference of two Poisson counts."""

    low, high = -oo, oo

    def __init__(self, up: Expr, down: Expr, shift: Expr) -> None:
        self.up, self.down, self.shift = up, down, shift

    def _at_whole(self, kind: str, mode: Mode) -> Function:
        if kind != "pmf":
            raise NoClosedFormError("a sum over endlessly many values has no closed form")
        up, down = self.up, self.down

        def mass(x: Any) -> Expr:
            k = x.value - self.shift
            return exp(-up - down) * (up / down) ** (k / 2) * sympy.besseli(k, 2 * sqrt(up * down))

        return mass


def _masses(form: Cumulants) -> Law | None:
    if form.kinds == ["jump", "jump"]:
        down, up = sorted(form.terms, key=lambda term: term.side)
        return _Skellam(up.weight, down.weight, form.shift)
    if any(term.kind != "geometric" or not term.weight.is_Integer for term in form.terms):
        return None
    if sum(term.weight for term in form.terms) > _HIGHEST_ORDER:
        return None
    # Partial fractions of the generating function, in w = 1 - q·z^side at each pole.
    w, parts = sympy.Dummy("w"), []
    for own in form.terms:
        z = ((1 - w) / own.rate) ** own.side
        rest = sympy.Mul(
            *(((1 - q) / (1 - q * z**side)) ** m for _, q, m, side in set(form.terms) - {own})
        )
        for j in range(own.weight):
            weight = simplified(
                rest.xreplace({w: S.Zero}) * (1 - own.rate) ** j / sympy.factorial(j)
            )
            count, rest = NegativeBinomial(own.weight - j, 1 - own.rate)._law, rest.diff(w)
            parts.append(
                (
                    weight,
                    routes.scale_and_shift(
                        count, S(own.side), form.shift - own.side * (own.weight - j)
                    ),
                )
            )
    lump = simplified(1 - sum(weight for weight, _ in parts))
    return Mixed(parts + [(lump, Constant(form.shift)._law)] * (lump != 0))


def _reading(read: Callable[[Cumulants], Any]) -> Callable[..., Any]:
    @wraps(read)
    def of_law(law: Law, copies: Expr = S.One) -> Any:
        with suppress(ApplError):
            if form := cumulants_of(law):
                return read(form.times(copies))
        return None

    return of_law


RECOGNISERS["sum"] = RECOGNISERS["copies"] = _reading(_member)
RECOGNISERS["density"], RECOGNISERS["masses"] = _reading(_density), _reading(_masses)
