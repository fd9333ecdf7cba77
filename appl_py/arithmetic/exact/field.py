"""The exact field of the kernels: FLINT rationals, and rational functions of anything else.

An element is an `fmpq` whenever it can be, and a `Symbolic` otherwise. The two mix under the
ordinary operators, so a kernel is written once. Symbols and irrational constants alike are
generators.
"""

from __future__ import annotations

import sys
from functools import lru_cache
from math import comb, lcm, prod
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly_ctx, fmpq_poly, fmpz
from sympy import Expr

from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.pickles import pickled_call, stored_as

Element = Any  # fmpq | Symbolic
Generators = tuple[Expr, ...]

X = sympy.Dummy("x", dummy_index=0, real=True)
"""The variable of every polynomial and formula inside the library.

SymPy numbers its own dummies from a random start above 10⁶. The fixed index makes X the same
symbol in every process, and so in pickles.
"""

ZERO, ONE = fmpq(0), fmpq(1)
_RATIONALS = (int, fmpz, fmpq)
_LARGEST_SPLIT_POWER = 64
_LARGEST_FACTORED = 3_000
_MOST_TIDIED = 600
_HIGHEST_POWER = 20_000
_MOST_EXPANDED = 12


@lru_cache(maxsize=256)
def _context(size: int) -> Any:
    return fmpq_mpoly_ctx.get(("g", size), "lex")


@lru_cache(maxsize=4096)
def _union(first: Generators, second: Generators) -> Generators:
    return tuple(sorted({*first, *second}, key=sympy.default_sort_key))


@lru_cache(maxsize=4096)
def _places(some: Generators, every: Generators) -> dict[int, int]:
    places = {generator: i for i, generator in enumerate(every)}
    return {i: places[generator] for i, generator in enumerate(some)}


class Symbolic:
    """A quotient of coprime polynomials with a monic denominator, never a constant."""

    __slots__ = ("den", "gens", "num")

    def __init__(self, gens: Generators, num: Any, den: Any) -> None:
        self.gens, self.num, self.den = gens, num, den

    @staticmethod
    def of(gens: Generators, num: Any, den: Any) -> Element:
        """num / den in lowest terms."""
        count_work(0.5 + (len(num) + len(den)) / (100 if den.is_one() else 8))  # a gcd is dear
        if not den.is_one():
            if den.is_zero():
                raise ZeroDivisionError("division by zero")
            common = num.gcd(den)
            num, den = num / common, den / common
            lead = den.leading_coefficient()
            num, den = num / lead, den / lead
        if num.is_constant() and den.is_one():
            return num.leading_coefficient() if not num.is_zero() else ZERO
        return Symbolic(gens, num, den)

    def _over(self, gens: Generators) -> tuple[Any, Any]:
        if gens == self.gens:
            return self.num, self.den
        context, places = _context(len(gens)), _places(self.gens, gens)
        count_work(len(gens) * len(self.gens) * (len(self.num) + len(self.den)) / 4_000)
        return (
            self.num.project_to_context(context, places),
            self.den.project_to_context(context, places),
        )

    def _aligned(self, other: Any) -> Any:
        if isinstance(other, fmpq_poly):
            other = other[0] if other.degree() < 1 else _from_polynomial(other)
        if isinstance(other, _RATIONALS):
            constant = self.num.context().constant
            return self.gens, self.num, self.den, constant(other), constant(1)
        if isinstance(other, Symbolic):
            gens = self.gens if self.gens == other.gens else _union(self.gens, other.gens)
            return gens, *self._over(gens), *other._over(gens)
        return None

    def __add__(self, other: Any) -> Element:
        if (parts := self._aligned(other)) is None:
            return NotImplemented
        gens, a, b, c, d = parts
        if b == d:
            return Symbolic.of(gens, a + c, b)
        common = b.gcd(d)
        return Symbolic.of(gens, a * (d / common) + c * (b / common), b * (d / common))

    def __mul__(self, other: Any) -> Element:
        if isinstance(other, _RATIONALS):
            return Symbolic(self.gens, self.num * other, self.den) if other else ZERO
        if (parts := self._aligned(other)) is None:
            return NotImplemented
        gens, a, b, c, d = parts
        return Symbolic.of(gens, a * c, b * d)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Symbolic:
        return Symbolic(self.gens, -self.num, self.den)

    def __sub__(self, other: Any) -> Element:
        return self + -other

    def __rsub__(self, other: Any) -> Element:
        return -self + other

    def __truediv__(self, other: Any) -> Element:
        return self * (ONE / other)

    def __rtruediv__(self, other: Any) -> Element:
        lead = self.num.leading_coefficient()
        return Symbolic(self.gens, self.den / lead, self.num / lead) * other

    def __pow__(self, power: int) -> Element:
        if power <= 0:
            return (1 / self) ** -power if power else ONE
        for poly in (self.num, self.den):
            free = min(len(poly) - 1, len(self.gens))  # about so many terms of so many words
            count_work(min(comb(power + free, free) * power * free, 10**15) / 10_000)
        return Symbolic(self.gens, self.num**power, self.den**power)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Symbolic):
            return False
        _, a, b, c, d = self._aligned(other)
        return bool(a == c and b == d)

    def __hash__(self) -> int:
        sizes = zip(self.gens, self.num.degrees(), self.den.degrees())
        used = frozenset((g, int(m), int(n)) for g, m, n in sizes if m or n)
        return hash((used, tuple(self.num.coeffs()[:3])))

    def __reduce__(self) -> tuple[Any, ...]:
        return pickled_call(element, to_sympy(self))

    def coefficients(self, x: Expr = X) -> list[Element]:
        """The coefficients of 1, x, x², ... in a polynomial in x."""
        if x not in self.gens:
            return [self]
        place, context = self.gens.index(x), self.num.context()
        groups: list[dict[Any, Any]] = [{} for _ in range(self.num.degrees()[place] + 1)]
        for powers, value in zip(self.num.monoms(), self.num.coeffs()):
            groups[powers[place]][(*powers[:place], 0, *powers[place + 1 :])] = value
        return [Symbolic.of(self.gens, context.from_dict(group), self.den) for group in groups]


def _generator(expr: Expr) -> Symbolic:
    return Symbolic((expr,), _context(1).gen(0), _context(1).constant(1))


def _from_polynomial(poly: fmpq_poly) -> Symbolic:
    terms = {(k,): c for k, c in enumerate(poly.coeffs()) if c}
    return Symbolic((X,), _context(1).from_dict(terms), _context(1).constant(1))


@stored_as("element")
def element(expr: Expr) -> Element:
    """A SymPy expression as an element."""
    if expr.is_Rational:
        return fmpq(expr.p, expr.q)
    if expr.is_Add:
        return total([element(term) for term in expr.args])
    if expr.is_Mul:
        return prod((element(factor) for factor in expr.args), start=ONE)
    base, exponent = expr.as_base_exp()
    if exponent.is_Integer and exponent != 1 and base is not sympy.E:
        return element(base) ** int(exponent)
    factor, rest = exponent.as_coeff_Mul(rational=True)
    if factor.p != 1 and abs(factor.p) <= _LARGEST_SPLIT_POWER:
        return _generator(base ** (rest / factor.q)) ** factor.p
    return _generator(expr)


def total(terms: list[Element]) -> Element:
    """A sum by halves, so that few additions see all the generators."""
    if len(terms) < 8:
        return sum(terms, ZERO)
    return total(terms[: len(terms) // 2]) + total(terms[len(terms) // 2 :])


def split(value: Element) -> tuple[Element, Element]:
    """The numerator and denominator: integers for a rational, else polynomials."""
    if isinstance(value, Symbolic):
        one = value.num.context().constant(1)
        return Symbolic.of(value.gens, value.num, one), Symbolic.of(value.gens, value.den, one)
    return value.p, value.q


def quotient(top: Element, bottom: Element) -> Element:
    """top / bottom in the field, also for two integers."""
    if isinstance(top, int | fmpz) and isinstance(bottom, int | fmpz):
        return fmpq(top, bottom)
    return top / bottom


def canonical(value: Element) -> Element:
    """One form for equal values, such as √2·√2 and 2, so that they meet as keys."""
    if isinstance(value, Symbolic) and not all(g.is_Symbol for g in value.gens):
        expr = to_sympy(value)
        return element(sympy.expand(sympy.radsimp(expr) if expr.is_number else expr))
    return value


def make_printable(bits: int) -> None:
    """Widen Python's limit on `str` of an integer, only once a value is about to pass it."""
    if bits > 2_000 and 0 < sys.get_int_max_str_digits() < bits * 0.31:
        sys.set_int_max_str_digits(min(bits, 2**31 - 1))


def to_sympy(value: Element) -> Expr:
    """An element as a SymPy expression, factored where it holds symbols."""
    if not isinstance(value, Symbolic):
        p, q = int(value.numerator), int(value.denominator)
        make_printable(max(p.bit_length(), q.bit_length()))
        return sympy.Rational.from_coprime_ints(p, q)
    top, above = _factors(value.gens, value.num)
    bottom, below = _factors(value.gens, value.den)
    return product(to_sympy(top / bottom), [*above, *(1 / factor for factor in below)])


def product(constant: Expr, factors: list[Expr]) -> Expr:
    """constant × factors, where a fraction is not spread over a lone sum."""
    rest = sympy.Mul(*factors)
    if rest.is_Add and constant.is_Rational and constant.q > 1 and rest.free_symbols:
        return sympy.Mul(constant, rest, evaluate=False)
    return constant * rest


def _factors(gens: Generators, poly: Any) -> tuple[fmpq, list[Expr]]:
    if poly.is_constant():
        return poly.leading_coefficient(), []
    if len(poly) > _LARGEST_FACTORED or not any(g.free_symbols for g in gens):
        return ONE, [_expanded(gens, poly)]
    constant, factors = poly.factor()
    return constant, [_expanded(gens, factor) ** int(power) for factor, power in factors]


def _expanded(gens: Generators, poly: Any) -> Expr:
    count_work(6 * len(poly))
    terms = [
        sympy.Mul(to_sympy(value), *(g ** int(k) for g, k in zip(gens, powers) if k))
        for powers, value in zip(poly.monoms(), poly.coeffs())
    ]
    return sympy.Add(*terms)


@lru_cache(maxsize=16_384)
def size_of(expr: Expr) -> int:
    """The nodes of a formula, by which work on it is counted. A function counts for several."""
    if expr.is_Rational:
        return 1 + (expr.p.bit_length() + expr.q.bit_length()) // 2_000
    return (4 if expr.is_Function else 1) + sum(map(size_of, expr.args))


@lru_cache(maxsize=16_384)
def has_vast_power(expr: Expr) -> bool:
    """Whether it holds a power of a sum that must not be multiplied out."""
    if expr.is_Pow and expr.base.is_Add and expr.exp.is_Rational and abs(expr.exp) > _HIGHEST_POWER:
        return True
    return any(map(has_vast_power, expr.args))


def simplified(expr: Expr) -> Expr:
    """An expression in lowest terms as a rational function of its parts."""
    if expr.is_Atom or expr.has(sympy.Piecewise, sympy.oo, -sympy.oo, sympy.nan, sympy.zoo):
        return expr
    return expr if has_vast_power(expr) else to_sympy(element(expr))


def tidied(expr: Expr) -> Expr:
    """The shortest of a few cheap forms of an expression."""
    if expr.is_Atom or expr.has(sympy.Piecewise) or (size := sympy.count_ops(expr)) > _MOST_TIDIED:
        return expr
    count_work(40 * size)
    forms = [simplified(expr), expr]
    powers = (p.exp for p in expr.atoms(sympy.Pow) if p.base.is_Add and p.exp.is_Rational)
    if sum(abs(power) for power in powers) <= _MOST_EXPANDED:
        forms.insert(0, sympy.expand(expr, power_exp=False, power_base=False, log=False))
    if expr.has(sympy.log):
        forms.append(simplified(expr.replace(sympy.log, _split_logarithm)))
    if expr.has(sympy.exp) and not any(map(_is_a_vast_tower, expr.atoms(sympy.exp))):
        forms = [sympy.powsimp(form, combine="exp") for form in forms]
    return min(forms, key=sympy.count_ops)


def _is_a_vast_tower(power: Expr) -> bool:
    """SymPy's `powsimp` evaluates it, which does not end."""
    inner = (part.args[0] for part in power.args[0].atoms(sympy.exp))
    return any(exponent.is_Rational and exponent > _LARGEST_FACTORED for exponent in inner)


def _split_logarithm(argument: Expr) -> Expr:
    factor, rest = argument.as_coeff_Mul(rational=True)
    small = max(abs(factor.p), factor.q) < 10**9
    powers = sympy.factorrat(abs(factor)) if small else {abs(factor): 1}
    return sum((k * sympy.log(p) for p, k in powers.items()), sympy.log(rest * sympy.sign(factor)))


def in_radicals(value: Element) -> Expr:
    """An element as a SymPy expression, with the squares of its square roots put in."""
    if not isinstance(value, Symbolic) or any(g.free_symbols for g in value.gens):
        return to_sympy(value)
    top, bottom = value.num, value.den
    roots = [(x, g**2) for x, g in zip(top.context().gens(), value.gens) if (g**2).is_Rational]
    for root, square in roots:
        relation = root * root - element(square)
        top, bottom = top % relation, bottom % relation
    scale = lcm(*(int(c.q) for poly in (top, bottom) for c in poly.coeffs()))
    above, below = (sympy.expand(_expanded(value.gens, poly * scale)) for poly in (top, bottom))
    return sympy.expand(sympy.radsimp(above / below)) if len(roots) == 1 else above / below
