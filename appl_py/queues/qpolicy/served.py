"""The number served in an M/G/1 busy period, whose generating function is Γ = z·A(Γ).

A generates the number of arrivals during one service.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate
from operator import mul
from typing import Any

from flint import acb, arb_series, ctx
from sympy import Expr, oo

from appl_py.algebra.laws.inverted import refuse_exact
from appl_py.algebra.laws.laplace import laplace
from appl_py.algebra.laws.lattice import Tabulated
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Mode, balls
from appl_py.algebra.laws.tails import Tails
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import ONE, X, element, to_sympy
from appl_py.arithmetic.exact.series import Series, fixed_point
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import spend
from appl_py.markov.busy import busy_value
from appl_py.markov.pollaczek import arrivals_during

_MOST_EXACT = 24


def moments(s: Series, rate: Any, service: Series) -> list[Any]:
    """The raw moments, from the transform Γ(exp(-s))."""
    shrink = Series.from_moments([s.terms[0] + 1] * len(s.terms))
    step = fixed_point(
        lambda g: shrink * service(rate * (1 - g)), s * 0 + 1, -rate * service.terms[1]
    )
    return step.moments()


class _Served(Tabulated):
    """Its transform is Γ(exp(-s)), for which a sum over the masses would be slow."""

    service: Law
    rate: Expr
    formula: Callable[[], Expr]

    def own_laplace(self, s: acb) -> acb:
        def shrunk(z: acb) -> acb:
            return (-s).exp() * (laplace(self.service, z) if z != 0 else 1)

        load = ball(self.rate) * self.service.moment(1, balls())
        return busy_value(acb(0), ball(self.rate), shrunk, load)

    def mgf(self, t: Expr, mode: Mode) -> Any:
        if known_sign(t) != -1:
            return super().mgf(t, mode)
        if mode.exact and (formula := self.formula()).free_symbols | t.free_symbols != {X}:
            return formula.xreplace({X: -t})
        refuse_exact(mode)
        return self.own_laplace(acb(-ball(t))).real


def law(
    service: Law,
    rate: Expr,
    moment: Callable[[int, Mode], Any],
    tail: Callable[[], Tails],
    transform: Callable[[], Expr],
) -> Law:
    """The law on 1, 2, ..."""

    def masses(size: int, mode: Mode) -> list[Any]:
        if mode.exact:
            if size > _MOST_EXACT:
                raise NoClosedFormError("the exact masses would be too long to be of use")
            # Lagrange's inversion: P(n) is the coefficient of z^(n-1) in A^n, over n.
            one = Series([element(a) for a in arrivals_during(service, rate, size, mode)])
            powers = accumulate([one] * size, mul)
            return [to_sympy(ONE * power.terms[n] / (n + 1)) for n, power in enumerate(powers)]
        limits.check("customers", "the number served", size // 4, "use the moments")
        spend(size * size / 100)
        saved = ctx.cap
        try:
            ctx.cap = size + 1
            found = (
                arb_series([0, 1]) / arb_series(arrivals_during(service, rate, size, mode))
            ).reversion()
        finally:
            ctx.cap = saved
        return [found[n] for n in range(1, size + 1)]

    count = _Served(1, oo, masses, moment, tail)
    count.service, count.rate, count.formula = service, rate, transform
    return count
