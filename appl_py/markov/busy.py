"""The M/G/1 busy period, by Takács' equation G(s) = B(s + λ - λ·G(s))."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import sympy
from flint import acb, arb, ctx
from sympy import Expr, S

from appl_py.algebra.answers import presented, reduced
from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.laplace import laplace, transform_formula
from appl_py.algebra.laws.modes import EXACT, balls
from appl_py.arithmetic.calculus.signs import assuming, known_sign
from appl_py.arithmetic.calculus.substitution import substitute
from appl_py.arithmetic.effort import searching
from appl_py.arithmetic.errors import NoClosedFormError, ParameterError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.exact.series import Series, fixed_point
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import spend, tiny, widened
from appl_py.markov.named import ModelFunction
from appl_py.markov.phasetype import exponential_rate
from appl_py.output.letters import free_letter


class ServiceTransform(ModelFunction):
    """B(s), the transform of a time that has no formula for it."""

    letter, variables = "B", "s"

    @classmethod
    def eval(cls, s: Expr, *_: Expr) -> Expr | None:
        return S.One if s.is_zero else None

    @staticmethod
    def value(*given_and_point: Any) -> acb:
        time, s = given_and_point
        return _in_right_half(lambda z: laplace(time._law, z), s)

    @staticmethod
    def right_side(*given_and_point: Any) -> Expr:
        time, s = given_and_point
        x, law = sympy.Symbol(free_letter("x", {*time._symbols, s}), positive=True), time._law
        try:
            with assuming(time._facts), searching():
                parts = [mass * sympy.exp(-s * place) for place, mass in law.atoms(EXACT)]
                for a, b, f in law.pieces("pdf") if law.has_density else ():
                    density = substitute(presented(f), x)
                    parts.append(sympy.Integral(density * sympy.exp(-s * x), (x, a, b)))
        except NoClosedFormError:
            return sympy.Function("E")(sympy.exp(-s * sympy.Symbol("S")))
        return sympy.Add(*parts)


class BusyTransform(ModelFunction):
    """G(s), the root of Takács' equation that lies in the unit disc."""

    letter, variables = "G", "s"

    @classmethod
    def eval(cls, s: Expr, *_: Expr) -> Expr | None:
        return S.One if s.is_zero else None

    @staticmethod
    def value(*given_and_point: Any) -> acb:
        arrival, service, s = given_and_point
        if not (load := ball(arrival) * service._law.moment(1, balls())) < 1 or arrival < 0:
            raise ParameterError(f"G needs a load in [0, 1), got {load.str(6, radius=False)}")
        transform = partial(_in_right_half, partial(laplace, service._law))
        return _in_right_half(lambda z: busy_value(z, ball(arrival), transform, load), s)

    @staticmethod
    def right_side(*given_and_point: Any) -> Expr:
        arrival, service, s = given_and_point
        own = BusyTransform.of(arrival, service)(s)
        return service_formula(service).xreplace({X: s + arrival - arrival * own})

    def fdiff(self, argindex: int = 1) -> Expr:
        if argindex > 1:
            return super().fdiff(argindex)
        arrival, service = self.arguments()
        slope = (
            service_formula(service).diff(X).xreplace({X: self.args[0] + arrival - arrival * self})
        )
        return slope / (1 + arrival * slope)


def _in_right_half(transform: Callable[[acb], acb], s: acb) -> acb:
    if s.real < 0:
        raise ParameterError("the transform is known where s has a real part of at least 0")
    return acb(1) if s == 0 else transform(s)


def service_formula(service: Distribution) -> Expr:
    """B(X): its own formula, or else a named function."""
    try:
        with assuming(service._facts), searching():
            return reduced(transform_formula(service._law))
    except NoClosedFormError:
        return ServiceTransform.of(service)(X)


def markovian_busy_formula(arrival: Expr, service: Expr) -> Expr:
    """G(X) for exponential service. With symbols it has a form that also holds without arrivals."""
    total = X + arrival + service
    root = sympy.sqrt(total**2 - 4 * arrival * service)
    if arrival.is_number and arrival != 0:
        return (total - root) / (2 * arrival)
    return service / total if arrival == 0 else 2 * service / (total + root)


def markovian_busy_density(arrival: Expr, service: Expr, count: int = 1) -> Expr:
    """The density at X > 0 of the time that it takes to clear so many customers."""
    alone = service**count * X ** (count - 1) * sympy.exp(-service * X) / sympy.factorial(count - 1)
    if arrival == 0:
        return alone
    bessel = sympy.besseli(count, 2 * sympy.sqrt(arrival * service) * X) / X
    odds, decay = sympy.sqrt(service) / sympy.sqrt(arrival), sympy.exp(-(arrival + service) * X)
    return sympy.Piecewise(
        (alone, sympy.Eq(arrival, 0)), (count * odds**count * decay * bessel, True)
    )


def busy_formula(arrival: Expr, service: Distribution) -> Expr:
    """G(X): a radical for exponential service, Lambert's W for constant, and else by name."""
    law = service._law
    if arrival == 0:
        return service_formula(service)
    if (rate := exponential_rate(service)) is not None:
        return markovian_busy_formula(arrival, rate)
    if law.low == law.high and known_sign(load := arrival * law.low) == 1:
        root = sympy.LambertW(-load * sympy.exp(-load - law.low * X))
        return -root / load if load.is_number else sympy.exp(-load - law.low * X - root)
    return BusyTransform.of(arrival, service)(X)


def busy_series(s: Series, arrival: Any, service: Series) -> Series:
    """G as a series, from that of the service time."""
    slope = -arrival * service.terms[1] if len(service.terms) > 1 else 0
    return fixed_point(lambda g: service(s + arrival * (1 - g)), s * 0 + 1, slope)


def markovian_busy(s: Any, arrival: Any, service: Any) -> Any:
    """G for exponential service, at a series or at a complex ball."""
    if isinstance(s, Series):
        plain = Series.variable(len(s.terms) - 1, service / service)
        return busy_series(s, arrival, service / (service + plain))
    total, cross = s + arrival + service, 2 * (arrival * service).sqrt()
    return 2 * service / (total + (total - cross).sqrt() * (total + cross).sqrt())


def busy_value(s: acb, arrival: arb, service: Callable[[acb], acb], load: arb) -> acb:
    """G at a complex ball, by secant steps. The map contracts the unit disc by the load."""
    z, previous = acb(0), None
    for _ in range(ctx.prec + 100):
        spend(4)
        gap = service(s + arrival * (1 - z)) - z
        if not abs(gap.mid()) > 4 * abs(gap - gap.mid()).upper() + abs(z) * tiny(ctx.prec - 6):
            break
        guess = z + gap
        if previous is not None:
            secant = z - gap.mid() * (z - previous[0]) / (gap.mid() - previous[1])
            guess = secant if abs(secant) < 1 else guess
        previous, z = (z, gap.mid()), guess.mid()
    else:
        gap = service(s + arrival * (1 - z)) - z
    return widened(z, abs(gap) / (1 - load))
