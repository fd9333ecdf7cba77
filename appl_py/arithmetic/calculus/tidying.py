"""A formula as a textbook prints it: powers of positive factors, each once, and one exponential."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import combinations
from math import prod

import sympy
from sympy import Expr, S, exp, gamma, log, oo

from appl_py.arithmetic.calculus.signs import assuming, inside, known_sign, refined, witness
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import ApplError
from appl_py.arithmetic.exact.field import make_printable, product, simplified, size_of
from appl_py.arithmetic.exact.special import NamedFunction, Root, bessel_k, in_sympy_functions
from appl_py.arithmetic.numeric.balls import ball, height
from appl_py.arithmetic.numeric.precision import tiny, working_precision

_LONGEST, _MOST_BITS, _HIGHEST_POWER = 160, 200, 24
_LONGEST_SIGNED = 10
_OPAQUE = (
    sympy.Piecewise,
    Root,
    NamedFunction,
    sympy.RootSum,
    sympy.Sum,
    sympy.Product,
    sympy.Integral,
    sympy.CRootOf,
    oo,
    -oo,
    S.NaN,
    S.ComplexInfinity,
)


def presented(value: Expr) -> Expr:
    """An exact value in SymPy's own functions, with erf in formulas, as the books have it."""
    make_printable(height(value))
    if value.is_Atom:
        return value
    value = refined(in_sympy_functions(value))
    if value.has(sympy.uppergamma):
        whole = {f: sympy.gamma(f.args[0]) for f in value.atoms(sympy.uppergamma) if f.args[1] == 0}
        value = value.xreplace(whole)
    if value.free_symbols and value.has(sympy.erfc):
        value = value.replace(sympy.erfc, lambda z: 1 - sympy.erf(z))
    return value


def textbook(formula: Expr, x: Expr | None = None, low: Expr = -oo, high: Expr = oo) -> Expr:
    """The same formula, for x between two ends. It is kept unless the new one proves equal."""
    if formula.is_Atom or not formula.free_symbols or formula.has(*_OPAQUE):
        return formula
    if (size := sympy.count_ops(formula)) > _LONGEST or height(formula) > _MOST_BITS:
        return formula
    if any(
        p.base.is_Add and p.exp.is_Integer and abs(p.exp) > _HIGHEST_POWER
        for p in formula.atoms(sympy.Pow)
    ):
        return formula
    shapes = (f.args[0] for f in formula.atoms(sympy.uppergamma, sympy.lowergamma))
    if any(shape.is_Rational and shape > _HIGHEST_POWER for shape in shapes):
        return formula  # SymPy writes such a function out whenever it builds it anew
    count_work(30 * size)
    facts = [] if x is None else [gap for gap in (x - low, high - x) if not gap.has(oo, -oo)]
    with assuming(facts), suppress(ApplError, ZeroDivisionError):
        tidy = _tidy(formula)
        if _cost(tidy) < _cost(formula) and _agree(formula, tidy, x, low, high):
            return tidy
    return formula


@lru_cache(maxsize=4096)
def _is_plain(total: Expr) -> bool:
    return not total.has(sympy.Function) and sympy.count_ops(total) <= _LONGEST_SIGNED


def _sign(expr: Expr) -> int | None:
    """SymPy may not end on the sign of a long sum, or of one that holds functions."""
    sums = expr.atoms(sympy.Add)
    if all(map(_is_plain, sums)):
        return known_sign(expr) if not expr.has(log) or expr.is_number else None
    if expr.is_Add or expr.is_Mul:
        signs = list(map(_sign, expr.args))
        if None in signs:
            return None
        return prod(signs) if expr.is_Mul else signs[0] if len(set(signs)) == 1 else None  # type: ignore[arg-type]
    return 1 if expr.func is exp or (expr.is_Pow and _sign(expr.base) == 1) else None


def _cost(formula: Expr) -> float:
    """Its length, with a fine for each negative factor and each fraction inside another."""
    fines = 0.0
    count_work(size_of(formula) / 2)
    for node in sympy.preorder_traversal(formula):
        if node.is_Mul or (node.is_Pow and not node.exp.is_even):
            bases = (
                [f.as_base_exp()[0] for f in sympy.Mul.make_args(node)]
                if node.is_Mul
                else [node.base]
            )
            fines += sum(b.is_Add and bool(b.free_symbols) and _sign(b) == -1 for b in bases)
        if node.is_Mul:
            fines += (len(bases) - len(set(bases))) / 4
            fines += node.could_extract_minus_sign() and _turnable(node) is not None
        if node.is_Pow and node.base.is_Add and not node.exp.is_positive:
            inner = node.base.atoms(sympy.Pow)
            fines += any(
                p.exp.is_Integer and p.exp < 0 and p.base.is_positive is None for p in inner
            )
    return float(sympy.count_ops(formula) + 2.5 * fines)


def _turnable(term: Expr) -> Expr | None:
    """A sum among its factors that could take a leading minus sign, and is not positive."""
    sums = (f for f in sympy.Mul.make_args(term) if f.is_Add and f.free_symbols)
    return next(
        (f for f in sums if _sign(f) != 1 and any(t.could_extract_minus_sign() for t in f.args)),
        None,
    )


def _agree(first: Expr, second: Expr, x: Expr | None, low: Expr, high: Expr) -> bool:
    symbols = first.free_symbols | low.free_symbols | high.free_symbols
    for negative in (False, True):
        values = witness(symbols, negative)
        if x is not None and not x.is_integer and negative and not (x.is_positive or x.is_negative):
            ends = low.xreplace(values), high.xreplace(values)
            values[x] = inside(ends[0], inside(*ends))
        if (
            any(f.has(sympy.binomial, sympy.factorial, sympy.floor) for f in (first, second))
            and x is not None
        ):
            values[x] = sympy.ceiling(values.get(x, S.One))
        with working_precision(256):
            a, b = (ball(formula.xreplace(values)) for formula in (first, second))
            if not abs(a - b) <= abs(a) * tiny(100):
                return False
    return True


def _shortest(*forms: Expr) -> Expr:
    return min(forms, key=_cost)


def _tidy(expr: Expr) -> Expr:
    if expr.is_Atom or not expr.free_symbols:
        return expr
    if not expr.is_Add:
        whole = _as_product(expr)
        spread = [sympy.expand_mul(whole, deep=False)] * (
            sum(f.is_Add for f in whole.args) == 1 and whole.is_Mul and whole.has(sympy.pi)
        )
        return _shortest(whole, expr, *spread)
    terms = sympy.Add(*map(_tidy, expr.args))
    forms = [terms, expr, _harmonic(terms)]
    if len(expr.args) <= 6:
        forms += [
            _as_product(whole)
            for whole in (simplified(terms), sympy.factor_terms(terms))
            if not whole.is_Add
        ]
        forms.append(simplified(terms))
    return _shortest(*forms)


def _harmonic(total: Expr) -> Expr:
    if not total.has(S.EulerGamma):
        return total
    return sympy.expand_mul(
        total.replace(
            sympy.polygamma,
            lambda n, z: sympy.harmonic(z - 1) - S.EulerGamma if n == 0 else sympy.polygamma(n, z),
        )
    )


def _factors(base: Expr, power: Expr) -> Iterator[tuple[Expr, Expr]]:
    """A power as powers of irreducible factors, positive where their signs are known."""
    if base.func is sympy.Abs and (sign := _sign(base.args[0])):
        base = sign * base.args[0]
    if base.func is sympy.besselk:
        base = bessel_k(*base.args)
    if base.is_Add and base.free_symbols:
        base = _shortest(terms := sympy.Add(*map(_tidy, base.args)), _harmonic(terms))
        base = whole if not (whole := simplified(base)).is_Add else _shortest(base, whole)
    elif base.is_Function and base.func is not exp and base.free_symbols:
        base = base.func(*(_tidy(arg) if isinstance(arg, Expr) else arg for arg in base.args))
    rest, turns = [], S.One
    for factor in sympy.Mul.make_args(base):
        inner, times = factor.as_base_exp()
        sign = 1 if inner is S.Exp1 else _sign(inner)
        if sign == -1 and times.is_Integer:
            inner, turns = -inner, turns * (-1) ** times
        elif sign != 1 and not (power.is_Integer and times.is_Integer):
            rest.append(factor)
            continue
        if (inner, times) == (base, 1) or inner.is_Atom or (inner.is_Add and not base.is_Pow):
            yield inner, times * power
        else:
            yield from _factors(inner, times * power)
    yield turns * sympy.Mul(*rest), power


def _as_product(expr: Expr) -> Expr:
    powers: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
    for factor in sympy.Mul.make_args(expr):
        base, power = factor.as_base_exp()
        for inner, times in _factors(base, power) if base is not S.Exp1 else [(base, power)]:
            powers[inner] += times
    whole, rest = powers.pop(S.Exp1, S.Zero), []
    for term in sympy.Add.make_args(sympy.expand_mul(whole)):
        logs = [f for f in sympy.Mul.make_args(term) if f.func is log]
        if len(logs) == 1 and not (term / logs[0]).has(log) and not whole.has(logs[0] ** 2):
            for inner, times in _factors(logs[0].args[0], term / logs[0]):
                powers[inner] += times
        else:
            rest.append(term)
    _cancel_gammas(powers)
    exponent = sympy.Add(*rest, powers.pop(S.Exp1, S.Zero))
    same = [whole] * (sympy.expand(whole - exponent) == 0)
    exponent = _shortest(*same, exponent, simplified(exponent))
    factors = [
        _power(base, _shortest(p, sympy.expand(p), simplified(p))) for base, p in powers.items()
    ]
    constant, rest_ = sympy.Mul(*factors, exp(exponent)).as_coeff_Mul()
    if constant < 0 and (turned := _turnable(rest_)) is not None:
        return product(-constant, [-f if f == turned else f for f in sympy.Mul.make_args(rest_)])
    return product(constant, [rest_])


def _power(base: Expr, exponent: Expr) -> Expr:
    return sympy.Pow(base, exponent) if base != 1 else S.One


def _cancel_gammas(powers: dict[Expr, Expr]) -> None:
    """Γ(n + 1)/Γ(n) is n."""
    for f, g in combinations([base for base in powers if base.func is gamma], 2):
        gap = sympy.expand(f.args[0] - g.args[0])
        if gap.is_Integer and abs(gap) <= 3 and powers[f] == -powers[g] != 0:
            f, g = (f, g) if gap > 0 else (g, f)
            for j in range(abs(gap)):
                for inner, times in _factors(g.args[0] + j, powers[f]):
                    powers[inner] += times
            powers[f] = powers[g] = S.Zero
