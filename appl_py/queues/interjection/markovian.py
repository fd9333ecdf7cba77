"""M[2]/M/1 waits that have exact moments: first come first served, and full tolerance."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sympy import Expr, S

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.inverted import Inverted
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Mode
from appl_py.algebra.operations.routes import repeated
from appl_py.arithmetic.exact.field import ONE, element, to_sympy
from appl_py.arithmetic.exact.polynomials import VARIABLE
from appl_py.arithmetic.exact.series import Series
from appl_py.arithmetic.numeric.balls import ball
from appl_py.markov.busy import markovian_busy


def delayed_by(load: Expr, rate: Expr) -> Law:
    """No wait, or with the chance `load` an exponential one."""
    return Kernel(Measure.erlangs(VARIABLE * element(load) + element(1 - load), element(rate)))


def by_busy_periods(
    cutting: Expr, service: Expr, load: Expr, shape: Callable[[Any, Any], Any]
) -> Law:
    """A wait whose transform is shape(load, Θ), for the busy period Θ of the interjectors alone."""

    def moments(order: int, mode: Mode) -> list[Any]:
        busy = markovian_busy(Series.variable(order, ONE), element(cutting), element(service))
        return [mode.number(to_sympy(m)) for m in shape(element(load), busy).moments()]

    def at_start(mode: Mode) -> Any:
        just_one = shape(element(load), Series.variable(1, ONE)).terms[1]
        return mode.number(to_sympy(just_one * element(service)))

    return Inverted(
        lambda s: shape(ball(load), markovian_busy(s, ball(cutting), ball(service))),
        moments,
        None if load == S.One else lambda mode: mode.number(1 - load),
        at_start=at_start,
    )


def last_in_line(load: Any, busy: Any) -> Any:
    """Behind a geometric number of customers."""
    return (1 - load) / (1 - load * busy)


def first_in_line(load: Any, busy: Any) -> Any:
    """Behind the one in service, if any."""
    return 1 - load + load * busy


def behind(position: int) -> Callable[[Any, Any], Any]:
    """Behind a fixed number of customers."""

    def shape(load: Any, busy: Any) -> Any:
        return repeated(lambda a, b: a * b, busy, position)

    return shape
