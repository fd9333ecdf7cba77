"""The density and distribution function of (X + W, W + Z), by conditioning on W."""

from __future__ import annotations

from typing import Any

from flint import arb
from sympy import Expr

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.kernel.terms import Steps, formula_of
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Mode
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import ONE, element
from appl_py.arithmetic.numeric.balls import ball

Component = tuple[Expr, Law, Law, Law]
"""A weight, and the laws of X, W and Z."""


def pair_value(components: list[Component], kind: str, t1: Expr, t2: Expr, mode: Mode) -> Any:
    """The "pdf" or the "cdf" of a mixture of pairs."""

    def value_at(law: Law, point: Expr) -> Any:
        return law.function(kind, mode)(mode.point(point))

    total, integrand = mode.zero, Steps([], [{}])
    for weight, x, w, z in components:
        value = sum(
            (m * value_at(x, t1 - a) * value_at(z, t2 - a) for a, m in w.atoms(mode)), mode.zero
        )
        value = w.with_left_out(value, mode)
        if kind == "pdf" and w.has_density:  # an atom of X or Z fixes W
            for own, other, near, far in ((x, z, t1, t2), (z, x, t2, t1)):
                fixed = (
                    m * value_at(w, near - a) * value_at(other, far - near + a)
                    for a, m in own.atoms(mode)
                )
                value += own.with_left_out(sum(fixed, mode.zero), mode)
        if w.has_density and (kind == "cdf" or (x.has_density and z.has_density)):
            if mode.exact:
                integrand = integrand.plus(_integrand(x, w, z, kind, t1, t2), element(weight))
            else:
                value += _by_quadrature(x, w, z, kind, ball(t1), ball(t2), mode)
        total += mode.number(weight) * value
    return total + mode.number(formula_of(Measure.of_density(integrand).moment(0)))


def _integrand(x: Law, w: Law, z: Law, kind: str, t1: Expr, t2: Expr) -> Steps:
    if not (x.measure and w.measure and z.measure):
        raise NoClosedFormError("the joint distribution of these three has no closed form")
    steps = w.measure.density
    for measure, t in ((x.measure, t1), (z.measure, t2)):
        mirrored = measure.affine(-ONE, element(t))
        steps *= mirrored.density if kind == "pdf" else mirrored.cdf.complement()
    return steps


def _by_quadrature(x: Law, w: Law, z: Law, kind: str, t1: arb, t2: arb, mode: Mode) -> arb:
    sides = ((x, t1), (z, t2))
    cuts = [t - p for law, t in sides for p in (*map(ball, law.breaks(mode)), *law.landmarks)]
    first, second = x.function(kind, mode), z.function(kind, mode)
    return w.quadrature(mode, cuts).integrate(lambda v: first(t1 - v) * second(t2 - v))
