"""The Laplace transform of any time at a complex ball: from a formula, or else by quadrature."""

from __future__ import annotations

import math

import sympy
from flint import acb, arb, ctx
from sympy import Expr

from appl_py.algebra.laws.expectation import sum_over_atoms
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, Mode, balls, remembered
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.exact.special import NamedFunction
from appl_py.arithmetic.numeric.balls import ball, on_balls
from appl_py.arithmetic.numeric.precision import aiming_at, goal, tiny, working_precision
from appl_py.arithmetic.numeric.quadrature import FLOOR_BITS, Quadrature, inner_integrals

_MOST_WAVES = 400
_S = sympy.Dummy("s", positive=True)


@remembered
def transform_formula(law: Law) -> Expr:
    """E exp(-X·T) of a time T, as a formula in X > 0."""
    formula = law.mgf(-_S, EXACT)
    if formula.has(sympy.erf):  # 1 - erf cancels far out, where erfc does not
        formula = sympy.expand_mul(formula.replace(sympy.erf, lambda z: 1 - sympy.erfc(z)))
    return formula.xreplace({_S: X})


def laplace(law: Law, s: acb) -> acb:
    """E exp(-s·X) of a time, in the right half-plane, to about the working precision."""
    if (own := law.own_laplace(s)) is not None:
        return own
    bits = ctx.prec
    try:
        formula = transform_formula(law)
        if formula.has(NamedFunction):
            raise NoClosedFormError("it is known by its values alone")
    except NoClosedFormError:
        with aiming_at(max(bits - FLOOR_BITS - 16, 24)), inner_integrals(arb(1)):
            return _summed(law, s)
    for factor in (1, 2, 8):
        with working_precision(factor * bits):
            value = acb(on_balls(formula)(s.mid()))
        if value.rad() < tiny(bits - 12):
            break
    return value


def _summed(law: Law, s: acb) -> acb:
    total, minus = acb(0), -s
    if law.has_atoms:
        total += sum_over_atoms(law, lambda place, mass: mass * (minus * ball(place)).exp())
    if law.has_density:
        scale = round(float(abs(s).log() / arb.const_log2()))
        turning = float(abs(s) / s.real) if s.real > 0 else math.inf
        waves = int(min(goal() * turning / 32, _MOST_WAVES))
        rule = _waved(law, scale, waves + -waves % 4, balls())
        total += rule.integrate(lambda x: (minus * x).exp())
    return total


@remembered
def _waved(law: Law, scale: int, count: int, mode: Mode) -> Quadrature:
    """A rule with a cut every few waves, as far as exp(-s·x) matters, for |s| near 2^scale."""
    return law.quadrature(mode, [ball(law.low) + k * tiny(scale - 5) for k in range(1, count + 1)])
