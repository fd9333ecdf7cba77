"""Estimates in closed form: equations that can be solved one parameter at a time."""

from __future__ import annotations

from contextlib import suppress

import sympy
from sympy import Expr, S

from appl_py.arithmetic.calculus.antiderivatives import terms_of
from appl_py.arithmetic.errors import ApplError
from appl_py.arithmetic.exact.field import X, simplified, tidied
from appl_py.arithmetic.numeric.balls import as_float

_MOST_LOGARITHMS, _LONGEST, _MOST_BITS = 60, 400, 1_000


def exact_sum(formula: Expr, pairs: list[tuple[Expr, int]], sums: dict[Expr, Expr | None]) -> Expr:
    """Σ formula over data, with a symbol for each sum that is no short fraction.

    `sums` gains their values, or None where one has parameters or would be too long.
    """
    total = S.Zero
    for shape, factor in terms_of(formula, X).items():
        own = sorted(shape.free_symbols - {X}, key=str)
        rational = shape.is_rational_function(X) and all(x.is_Rational for x, _ in pairs)
        value = None
        if not own and (rational or len(pairs) <= _MOST_LOGARITHMS):
            value = sympy.Add(*(n * shape.xreplace({X: x}) for x, n in pairs))
            if value.is_Rational and value.q.bit_length() <= _MOST_BITS:
                total += factor * value
                continue
        name = sympy.Function(f"sum{len(sums)}")(*own) if own else sympy.Dummy("sum", real=True)
        sums[name] = value if len(pairs) <= _MOST_LOGARITHMS else None
        total += factor * name
    return total


def _roots(equation: Expr, unknown: Expr) -> list[Expr]:
    """Of each factor that is c + d·unknownᵏ, or a quadratic."""
    top, found = sympy.fraction(simplified(equation))[0], []
    for factor in sympy.Mul.make_args(top):
        terms = terms_of(factor.as_base_exp()[0], unknown)
        powers = {
            S.Zero if s == 1 else s.as_base_exp()[1]: c
            for s, c in terms.items()
            if s == 1 or s.as_base_exp()[0] == unknown
        }
        if len(powers) != len(terms) or not all(power.is_Rational for power in powers):
            continue
        if len(powers) == 2:
            (low, c), (high, d) = sorted(powers.items(), key=lambda pair: pair[0])
            root = simplified(-c / d) ** (1 / (high - low))
            found += [root, -root] if (high - low).is_even else [root]
        elif set(powers) == {0, 1, 2}:
            c, b, a = (powers[S(k)] for k in range(3))
            found += [
                (-b + s * sympy.sqrt(simplified(b * b - 4 * a * c))) / (2 * a) for s in (1, -1)
            ]
    return found


def _in_one_logarithm(value: Expr) -> Expr:
    def joined(total: Expr) -> Expr:
        pairs = [term.as_coeff_Mul() for term in total.args]
        if all(k.is_Integer and abs(k) < 100 and rest.func is sympy.log for k, rest in pairs):
            return sympy.log(sympy.Mul(*(rest.args[0] ** k for k, rest in pairs)))
        return total

    return value.replace(lambda e: e.is_Add, joined)


def solved(
    equations: list[Expr],
    near: dict[Expr, float],
    units: dict[Expr, float],
    sums: dict[Expr, Expr | None],
) -> dict[Expr, Expr]:
    """The unknowns that have a closed form, which must lie where the search found them."""
    vague = [name for name, value in sums.items() if value is None]
    known = {name: value for name, value in sums.items() if value is not None}
    found: dict[Expr, Expr] = {}
    equations, chain = list(equations), list[tuple[Expr, Expr]]()

    def fits(unknown: Expr, root: Expr) -> bool:
        with suppress(ApplError, TypeError):
            values = {s: sympy.Rational(v) for s, v in near.items()}
            return (
                abs(as_float(root.xreplace(known).xreplace(values)) - near[unknown])
                < 1e-4 * units[unknown]
            )
        return False

    while True:
        options = (
            (len(root.free_symbols & set(near)), i, unknown, root)
            for i, equation in enumerate(equations)
            if sympy.count_ops(equation) < _LONGEST
            for unknown in near
            if equation.has(unknown)
            for root in _roots(equation, unknown)
            if not root.has(*vague) and fits(unknown, root)
        )
        if (best := min(options, key=lambda option: option[:2], default=None)) is None:
            break
        _, i, unknown, root = best
        chain.append((unknown, root))
        equations = [e.xreplace({unknown: root}) for j, e in enumerate(equations) if j != i]
    for unknown, root in reversed(chain):
        if not (value := root.xreplace(found)).has(*near):
            found[unknown] = value
    plain = {unknown: tidied(value.xreplace(known)) for unknown, value in found.items()}
    return {u: min(v, _in_one_logarithm(v), key=lambda e: len(str(e))) for u, v in plain.items()}
