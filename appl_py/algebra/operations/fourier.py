"""The characteristic function: from its parts, from the generating function, or by an integral."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import sympy
from flint import acb, arb
from sympy import Expr, I, S, exp, oo

from appl_py.algebra.laws.expectation import sum_over_atoms
from appl_py.algebra.laws.formula import Textbook
from appl_py.algebra.laws.inverted import Inverted
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, Mode, gathering_conditions, remembered
from appl_py.algebra.operations.mapped import Mapped
from appl_py.algebra.operations.mixture import Mixed
from appl_py.algebra.operations.sums import Sum
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.exact.special import GammaFunction, Power, bessel_k
from appl_py.arithmetic.numeric.balls import ball, on_balls
from appl_py.arithmetic.numeric.quadrature import DivergentError, Quadrature, with_cuts

_SLOW_TAILS: dict[str, Callable[..., Any]] = {
    "ArcTangent": lambda rate, centre: 2 * rate * centre,
    "Pareto": lambda scale, index: 1,
    "Lomax": lambda scale, index: 1,
    "F": lambda m, n: 1,
    "InverseGamma": lambda shape, scale: 1,
    "GeneralizedPareto": lambda *_: 1,
    "LogNormal": lambda mu, sigma: 1 / sigma,
    "Weibull": lambda shape, scale: shape,
    "LogLogistic": lambda shape, scale: shape,
}
"""Densities that are analytic and tame up to the angle π/4, over this if it is above 1."""
_ENTIRE = (exp, sympy.erf, sympy.erfc, sympy.sin, sympy.cos, sympy.sinh, sympy.cosh)


@remembered
def generating_formula(law: Law) -> Expr:
    """E exp(X·T) as a formula in X, which also holds at a complex X where it converges."""
    t = sympy.Dummy("t", real=True)
    try:
        with gathering_conditions() as conditions:
            formula = law.mgf(t, EXACT).xreplace({t: X})
    except DivergentError:
        raise NoClosedFormError("the generating function diverges") from None
    at_zero = [c.xreplace({t: S.Zero}) for c in conditions]
    own = isinstance(law, Kernel) or (isinstance(law, Textbook) and law.known.mgf)
    # Another formula might take the wrong branch off the real line.
    plain = all(f.func in _ENTIRE or not f.has(X) for f in formula.atoms(sympy.Function))
    plain &= all(p.exp.is_Integer or not p.base.has(X) for p in formula.atoms(sympy.Pow))
    if not own and not (
        plain and all(known_sign(c.gts - c.lts) == 1 if c.is_Relational else c for c in at_zero)
    ):
        raise NoClosedFormError("the generating function has no formula around 0")
    return formula


def characteristic(law: Law, t: Expr, mode: Mode) -> Any:
    """E exp(i·t·X), as a SymPy value or as a complex ball."""
    turn = (
        (lambda angle: exp(I * angle)) if mode.exact else (lambda angle: acb(0, ball(angle)).exp())
    )
    name, *parameters = law.family
    if t == 0:
        return mode.one
    if isinstance(law, Sum):
        return characteristic(law.first, t, mode) * characteristic(law.second, t, mode)
    if isinstance(law, Mixed):
        return sum(mode.number(w) * characteristic(part, t, mode) for w, part in law.parts)
    if isinstance(law, Mapped) and law.g.is_polynomial(X) and not (slope := law.g.diff(X)).has(X):
        return turn(t * law.g.xreplace({X: S.Zero})) * characteristic(law.parent, slope * t, mode)
    if name == "Cauchy":
        return turn(parameters[0] * t) * mode.number(exp(-parameters[1] * abs(t)))
    if name == "StudentT":
        half, size = parameters[0] / 2, sympy.sqrt(parameters[0]) * abs(t)
        return mode.number(
            2 * Power(S.Half, half) * Power(size, half) * bessel_k(half, size) / GammaFunction(half)
        )
    if not law.has_density and not law.endless and not isinstance(law, Textbook):
        return sum(mass * turn(t * place) for place, mass in law.atoms(mode))
    with suppress(NoClosedFormError):
        formula = generating_formula(law)
        value = formula.xreplace({X: I * t}) if mode.exact else on_balls(formula)(acb(0, ball(t)))
        if not value.has(S.NaN, S.ComplexInfinity) if mode.exact else value.is_finite():
            return value
    if mode.exact:
        if law.endless or law.low is -oo or law.high is oo:
            raise NoClosedFormError("the characteristic function has no closed form")
        return law.expect(sympy.cos(t * X), mode) + I * law.expect(sympy.sin(t * X), mode)
    if isinstance(law, Inverted):  # its transform holds up to the imaginary axis
        return law.own_laplace(acb(0, -ball(t)))
    if name in _SLOW_TAILS:
        return _along_a_ray(law, ball(t), ball(sympy.Max(1, _SLOW_TAILS[name](*parameters))))
    if not law.has_density:
        return sum_over_atoms(law, lambda place, mass: mass * turn(t * place))
    return acb(*(law.expect(wave(t * X), mode) for wave in (sympy.cos, sympy.sin)))


def _along_a_ray(law: Law, t: arb, steepness: arb) -> acb:
    """Off the real line the waves die out, however slowly the tail does."""
    density, low = on_balls(law.float_pieces("pdf")[0][2]), ball(law.low)
    way = acb(t.sgn() / (4 * steepness)).exp_pi_i()
    hints = [mark - low for mark in law.landmarks], [k * steepness / abs(t) for k in (1, 4, 16, 64)]

    def part(pick: str, y: arb) -> arb:
        x = low + way * y
        return getattr(density(x) * (acb(0, t) * x).exp() * way, pick)  # type: ignore[no-any-return]

    cuts = with_cuts(arb(0), arb.pos_inf(), [], *hints)
    real, imaginary = (
        Quadrature(partial(part, pick), cuts, law.scale).integrate() for pick in ("real", "imag")
    )
    return acb(real, imaginary)
