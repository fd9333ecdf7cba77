"""The steady-state wait of the GI/M/s queue, which is exponential for those who wait."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from math import factorial
from typing import Any

import sympy
from flint import acb, arb
from sympy import Expr, oo

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.inverted import Inverted, refuse_exact
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.laplace import laplace, transform_formula
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, Mode, balls, remembered
from appl_py.algebra.laws.tails import PLAIN, exponential_tail
from appl_py.arithmetic.calculus.residues import RationalTransform
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.effort import searching
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import X, element, simplified, to_sympy
from appl_py.arithmetic.exact.polynomials import VARIABLE
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import goal, working_precision
from appl_py.arithmetic.numeric.roots import find_root


def decay_rate(arrival: Law, rate: Expr, mode: Mode) -> Any:
    """rate·(1 - σ), where σ = A(rate·(1 - σ)) and `rate` is that of all the servers."""
    return (
        _exact_decay(arrival, rate) if mode.exact else _decay(arrival, rate, goal() + -goal() % 64)
    )


@remembered
def _decay(arrival: Law, rate: Expr, bits: int) -> arb:
    def excess(s: arb) -> arb:
        return ball(rate) * (1 - laplace(arrival, acb(s)).real) / s - 1

    with working_precision(bits + 48):
        return find_root(excess, arb(0), 2 * ball(rate), False, bits)


@remembered
def _exact_decay(arrival: Law, rate: Expr) -> Expr:
    """Of a rational transform, as the one positive root, if that is of a line or a parabola."""
    if not arrival.measure:
        raise NoClosedFormError("the root of this queue is known only as a number")
    factors = RationalTransform(X / (rate * (1 - transform_formula(arrival)) - X)).factors
    for factor, _ in factors:
        c, b, *more = (to_sympy(term / factor[-1]) for term in factor)
        if len(more) < 2:
            root = (
                (sympy.sqrt(sympy.factor_terms(sympy.expand(b * b - 4 * c))) - b) / 2
                if more
                else -c
            )
            if len(factors) == 1 or (root.is_real is not False and known_sign(root) == 1):
                return simplified(root) if not more else root
    raise NoClosedFormError("the root of this queue is known only as a number")


def delayed_by(load: Expr, rate: Expr) -> Law:
    """No wait, or with the chance `load` an exponential one."""
    return Kernel(Measure.erlangs(VARIABLE * element(load) + element(1 - load), element(rate)))


def exponential_wait(parts: Callable[[Mode], tuple[Any, Any]], has_atom: bool = True) -> Law:
    """The same from its rate and its chance in each mode."""
    with suppress(NoClosedFormError), searching():
        return delayed_by(*parts(EXACT)[::-1])

    def numbers(mode: Mode) -> tuple[arb, arb]:
        refuse_exact(mode)
        return parts(mode)

    def transform(s: acb) -> acb:
        decay, mass = parts(balls())
        return 1 - mass + mass * decay / (decay + s)

    def moments(order: int, mode: Mode) -> list[Any]:
        decay, mass = numbers(mode)
        return [arb(1), *(mass * factorial(k) / decay**k for k in range(1, order + 1))]

    def function(kind: str, x: arb) -> arb:
        decay, mass = parts(balls())
        left = mass * (-decay * x).exp()
        return left if kind == "sf" else decay * left if kind == "pdf" else 1 - left

    return Inverted(
        transform,
        moments,
        (lambda mode: 1 - numbers(mode)[1]) if has_atom else None,
        direct=function,
        tails=lambda point, side: [exponential_tail() if point is oo else PLAIN],
    )


def renewal_sojourn(arrival: Law, rate: Expr) -> Law:
    """In a stable queue with one server of this rate."""
    return exponential_wait(lambda mode: (decay_rate(arrival, rate, mode), mode.one), False)
