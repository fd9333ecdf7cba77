"""The characteristic function and the generating function of masses, as the user gets them."""

from __future__ import annotations

from contextlib import suppress
from math import log10
from typing import Any

import sympy
from flint import acb, arb
from sympy import Expr, I, S

from appl_py.algebra.laws.counting import Counting
from appl_py.algebra.laws.expectation import sum_over_atoms
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, Mode, balls
from appl_py.algebra.operations.fourier import characteristic, generating_formula
from appl_py.arithmetic.calculus.substitution import is_proper, refuse_vast_rates, substitute
from appl_py.arithmetic.calculus.tidying import presented
from appl_py.arithmetic.effort import impatiently, searching
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.exact.special import TOO_LONG, Power
from appl_py.arithmetic.numeric.balls import ball, whole_power
from appl_py.arithmetic.numeric.precision import accuracy, tighten, to_float, widened

_LARGEST_POWER = 10_000


def cf_formula(law: Law, t: Expr, symbolic: bool) -> Expr:
    if symbolic:
        with searching(1):
            value = presented(S(characteristic(law, t, EXACT)))
        if (
            t.is_Symbol
            and t.is_zero is None
            and value.xreplace({t: S.Zero}).has(S.NaN, S.ComplexInfinity, sympy.oo)
        ):
            return sympy.Piecewise((1, sympy.Eq(t, 0)), (value, True))
        return value
    with searching(), impatiently():
        value = presented(S(characteristic(law, t, EXACT)))
    return sympy.expand_mul(value) if sympy.count_ops(value) < 40 else value


def cf_number(law: Law, t: Expr, digits: int) -> Expr:
    """To so many digits of its modulus. Each part shows those that it has."""
    found = [acb(0)]

    def modulus() -> list[Any]:
        found[0] = value = acb(characteristic(law, t, balls()))
        return [widened(abs(value.mid()), value.rad())]

    tighten(modulus, digits)
    parts = []
    for part in (found[0].real, found[0].imag):
        own = min(digits, int((accuracy(part) - 2) * log10(2)))
        parts.append(to_float(part, own) if own > 0 else S.Zero)
    return parts[0] + I * parts[1]


def alternating_mean(law: Law, z: Expr, mode: Mode) -> Any:
    """E z^X of a count at z ≤ 0, where it is known to converge."""
    if z == 0:
        return law.function("pmf", mode)(mode.point(z))
    if not law.endless:
        return sum(
            mass * mode.number((-1) ** place * Power(-z, place)) for place, mass in law.atoms(mode)
        )
    with suppress(NoClosedFormError):
        if z.is_number and not law.low.free_symbols and abs(law.low) > _LARGEST_POWER:
            raise NoClosedFormError(TOO_LONG)
        size = sympy.Dummy("z", positive=True)
        formula = generating_formula(law)
        refuse_vast_rates(formula)
        formula = formula.xreplace({X: sympy.log(size)})
        formula = formula.replace(
            sympy.exp,
            lambda e: (
                sympy.exp(sympy.expand_mul(e), evaluate=True) if e.has(sympy.log) else sympy.exp(e)
            ),
        )
        if not formula.has(sympy.log(size)):
            if is_proper(value := substitute(formula.xreplace({size: X}), z)):
                return mode.number(value)
    if mode.exact:
        raise NoClosedFormError("an endless sum has no closed form")
    return arb(sum_over_atoms(law, lambda place, mass: mass * whole_power(ball(z), int(place))))


def has_vast_values(law: Law) -> bool:
    ends = (ball(end) for end in (law.low, law.high) if end.is_finite)
    marks = () if isinstance(law, Counting) else law.landmarks
    return any(abs(value) > _LARGEST_POWER for value in (*ends, *marks))


def at_any_sign(value: Expr, size: Expr, z: Expr) -> Expr:
    """A formula for a positive z, at z itself. A series converges where it does at |z|."""
    if size == z:
        return value
    if not z.is_positive and any(f.has(size) for f in value.atoms(sympy.log)):
        raise NoClosedFormError("the formula holds for a positive z alone: declare it positive")
    if isinstance(value, sympy.Piecewise):
        beyond = sympy.oo if z.is_positive else S.NaN
        cases = ((f.xreplace({size: z}), holds.xreplace({size: abs(z)})) for f, holds in value.args)
        return sympy.Piecewise(*((beyond if f is sympy.oo else f, holds) for f, holds in cases))
    return value.xreplace({size: z})
