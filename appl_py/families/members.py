"""The family of a law, also where it was scaled inside the kernel."""

from __future__ import annotations

from typing import Any

from sympy import Expr, S

from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.exact.field import simplified, to_sympy
from appl_py.arithmetic.exact.polynomials import coefficients


def same(first: Expr, second: Expr) -> bool:
    return bool(first == second or known_sign(simplified(S(first - second))) == 0)


def family_of(law: Law) -> tuple[Any, ...]:
    """A name and parameters. A "Gamma" read from the kernel may have a negative rate."""
    if law.family[0] or not isinstance(law, Kernel) or law.has_atoms or len(law.measure.jumps) > 2:
        return law.family
    terms: list[Any] = [
        (*map(to_sympy, key), coefficients(p)) for key, p in law.measure.jumps.items()
    ]
    if any(c != 0 or any(a != 0 for a in values[:-1]) for _, _, c, values in terms):
        return law.family
    (place, rate, _, values), *rest = terms
    if not rest:
        return ("Gamma", S(len(values) - 1), -rate) if place == 0 else law.family
    other_place, other_rate, _, others = rest[0]
    if len(values) == len(others) == 2 and rate == other_rate == 0:
        return "Uniform", law.low, law.high
    if len(values) == len(others) == 2 and place == other_place and rate == -other_rate:
        if values[1] == -others[1]:
            return "Laplace", place, 1 / (2 * to_sympy(values[1])) * (known_sign(values[1]) or 1)
    return law.family
