"""The steady-state wait of the GI/M/1 queue, which is exponential for those who wait."""

from __future__ import annotations

from functools import cache
from math import factorial
from typing import Any

from flint import acb, arb
from sympy import Expr, oo

from appl_py.algebra.laws.inverted import Inverted, refuse_exact
from appl_py.algebra.laws.laplace import laplace
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Mode, balls
from appl_py.algebra.laws.tails import PLAIN, exponential_tail
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import goal, working_precision
from appl_py.arithmetic.numeric.roots import find_root


def renewal_wait(arrival: Law, rate: Expr, served: bool = False) -> Inverted:
    """The wait in a stable queue with this service rate, or with `served` the sojourn time."""

    @cache
    def solved(bits: int) -> tuple[arb, arb]:
        def excess(s: arb) -> arb:
            return ball(rate) * (1 - laplace(arrival, acb(s)).real) / s - 1

        with working_precision(bits + 48):
            decay = find_root(excess, arb(0), 2 * ball(rate), False, bits)
            return decay, arb(1) if served else 1 - decay / ball(rate)

    def parts(mode: Mode) -> tuple[arb, arb]:
        """The rate of decay μ(1 - σ), where σ = A(μ(1 - σ)); and the mass above zero."""
        refuse_exact(mode)
        return solved(goal() + -goal() % 64)

    def transform(s: acb) -> acb:
        decay, mass = parts(balls())
        return 1 - mass + mass * decay / (decay + s)

    def moments(order: int, mode: Mode) -> list[Any]:
        decay, mass = parts(mode)
        return [arb(1), *(mass * factorial(k) / decay**k for k in range(1, order + 1))]

    def function(kind: str, x: arb) -> arb:
        decay, mass = parts(balls())
        left = mass * (-decay * x).exp()
        return left if kind == "sf" else decay * left if kind == "pdf" else 1 - left

    return Inverted(
        transform,
        moments,
        None if served else lambda mode: 1 - parts(mode)[1],
        direct=function,
        tails=lambda point, side: [exponential_tail() if point is oo else PLAIN],
    )
