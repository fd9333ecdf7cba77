"""The steady-state wait of the PH/PH/1 queue, from the roots of a polynomial.

With transforms A and B = N/D, let Q hold the roots of 1 - A(-s)·B(s) in the left half-plane. Up to
a constant, the wait's transform is D/Q and the sojourn time's N/Q.
"""

from __future__ import annotations

from functools import cache
from math import prod
from typing import Any

import sympy
from flint import acb, acb_poly, arb, ctx, fmpq, fmpq_mat, fmpq_poly
from sympy import Expr

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.inverted import Inverted, refuse_exact
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, Mode, balls
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.exact.field import ONE, ZERO, Element, canonical, element, to_sympy
from appl_py.arithmetic.exact.grids import times
from appl_py.arithmetic.exact.polynomials import VARIABLE, coefficients, evaluate, polynomial
from appl_py.arithmetic.exact.series import Series
from appl_py.arithmetic.numeric.balls import element_ball
from appl_py.arithmetic.numeric.precision import spend, working_precision
from appl_py.markov.phasetype import Phases, dot

_MOST_RADICALS = 2  # more of them make formulas that nobody could read


def is_rational(phases: Phases) -> bool:
    """Whether all its rates and chances are fractions."""
    return all(isinstance(e, fmpq) for row in (phases.initial, *phases.generator) for e in row)


def _fraction(phases: Phases) -> tuple[fmpq_poly, fmpq_poly]:
    """The transform's numerator and denominator, from its series at infinity."""
    bottom, row, series = fmpq_mat(phases.generator).charpoly(), phases.initial, [phases.skipped]
    for _ in phases.initial:
        series.append(dot(row, phases.exits))
        row = times(row, phases.generator)
    return (bottom * fmpq_poly(series[::-1])).right_shift(len(row)), bottom


def _left_roots(factor: fmpq_poly) -> list[acb]:
    """Of an irreducible polynomial without a root on the imaginary axis."""
    bits = ctx.prec
    while True:
        with working_precision(bits):
            spend(factor.degree() ** 2)
            roots = [root for root, _ in factor.complex_roots()]
        if not any(0 in root.real for root in roots):
            return [root for root in roots if root.real < 0]
        bits *= 2


def _explicit_roots(factor: fmpq_poly) -> list[Element] | None:
    """The negative roots of a line, or of a parabola that has real ones."""
    c, b, a = (*factor.coeffs(), ZERO)[:3]
    if factor.degree() == 1:
        return [-c / b] if c / b > 0 else []
    if factor.degree() > 2 or b * b < 4 * a * c:
        return None
    root = element(sympy.sqrt(to_sympy(b * b - 4 * a * c)))
    both = (canonical((sign * root - b) / (2 * a)) for sign in (-1, 1))
    return [value for value in both if known_sign(value) == -1]


class _Explicit(Kernel):
    """The transform gives the moments in fewer radicals than the density does."""

    def __init__(self, measure: Measure, by_transform: Law) -> None:
        super().__init__(measure)
        self._by_transform = by_transform

    def moment(self, order: int, mode: Mode) -> Any:
        return self._by_transform.moment(order, mode)

    def mgf(self, t: Expr, mode: Mode) -> Any:
        return self._by_transform.mgf(t, mode) if known_sign(t) == -1 else super().mgf(t, mode)


def _measure(top: list[Element], roots: list[Element]) -> Measure:
    """Of top(s)/Π(s - root), by Newton's form of the numerator."""
    total = Measure()
    for root in roots:
        carry, quotient = ZERO, []
        for value in reversed(top):
            quotient.append(carry := value + root * carry)
        total = Measure.mixture([(ONE, total), (ONE, Measure.discrete([(ZERO, carry)]))])
        total, top = total * Measure({}, {(ZERO, root, ZERO): VARIABLE}), quotient[-2::-1]
    jumps = {k: polynomial([canonical(c) for c in coefficients(p)]) for k, p in total.jumps.items()}
    atom = Measure.discrete([(ZERO, canonical(value)) for value in top])
    return Measure.mixture([(ONE, atom), (ONE, Measure({}, jumps))])


def phase_wait(arrival: Phases, service: Phases, served: bool = False) -> Law:
    """The wait in a stable queue whose phases are rational, or with `served` the sojourn time."""
    gaps, (work, poles) = [p(fmpq_poly([0, -1])) for p in _fraction(arrival)], _fraction(service)
    top = (work if served else poles) / poles(0)
    factors = (gaps[1] * poles - gaps[0] * work).right_shift(1).factor()[1]
    with working_precision(64):
        counted = [(f, len(_left_roots(f))) for f, power in factors for _ in range(power)]
    left = [(f, count, _explicit_roots(f)) for f, count in counted if count]
    radicals = sum(f.degree() == 2 and roots is not None for f, _, roots in left)

    exact: Any = None
    if all(
        count == f.degree() or (roots and radicals <= _MOST_RADICALS) for f, count, roots in left
    ):
        parts = (f if count == f.degree() else VARIABLE - roots[0] for f, count, roots in left)  # type: ignore[index]
        exact = prod(parts, start=polynomial([ONE]))

    @cache
    def on_balls(precision: int) -> list[arb]:
        roots = [root for f, _, _ in left for root in _left_roots(f)]
        return [c.real for c in acb_poly.from_roots(roots).coeffs()]

    def fraction(mode: Mode) -> tuple[list[Any], list[Any]]:
        """The coefficients of the transform's numerator and denominator, as many of each."""
        if exact is None:
            refuse_exact(mode)
        below = on_balls(ctx.prec) if exact is None else coefficients(exact)
        above = [*top.coeffs(), *[ZERO] * len(below)][: len(below)]
        if not mode.exact:
            above = [element_ball(c) for c in above]
            below = below if exact is None else [element_ball(c) for c in below]
        return [c * below[0] / below[-1] for c in above], [c / below[-1] for c in below]

    def shown(value: Any, mode: Mode) -> Any:
        return to_sympy(canonical(value)) if mode.exact else value

    def transform(s: acb) -> acb:
        above, below = fraction(balls())
        return acb_poly(above)(s) / acb_poly(below)(s)

    def formula(s: Expr) -> Expr:
        above, below = (evaluate(polynomial(part), element(s)) for part in fraction(EXACT))
        return to_sympy(above / below)

    def moments(order: int, mode: Mode) -> list[Any]:
        above, below = (Series([*c, *[c[0] * 0] * order][: order + 1]) for c in fraction(mode))
        return [shown(value, mode) for value in (above / below).moments()]

    def atom(mode: Mode) -> Any:
        return shown(fraction(mode)[0][-1], mode)

    def density(mode: Mode) -> Any:
        if top.degree() < poles.degree() - 1:
            return mode.zero
        above, below = fraction(mode)
        return shown(above[-2] - above[-1] * below[-2], mode)

    has_atom = top.degree() == poles.degree()
    law = Inverted(transform, moments, atom if has_atom else None, formula, at_start=density)
    if radicals > _MOST_RADICALS or any(roots is None for _, _, roots in left):
        return law
    roots = [root for _, _, own in left for root in own or ()]
    return _Explicit(_measure(fraction(EXACT)[0], roots), law)
