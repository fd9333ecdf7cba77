"""The Israeli queue's transforms as formulas in X, and the list of its results."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import sympy
from flint import acb, ctx
from sympy import Expr, S, oo

from appl_py.algebra.laws.modes import balls
from appl_py.arithmetic.errors import ParameterError
from appl_py.arithmetic.exact.field import X, element, in_radicals
from appl_py.markov.busy import markovian_busy_formula
from appl_py.markov.named import ModelFunction
from appl_py.queues.equations import applied, equation, if_found, listed, variable
from appl_py.queues.israeli.groups import Groups, group_service
from appl_py.queues.israeli.unbounded import single_sojourn

_MOST_WRITTEN_OUT = 12


class OpenGenerating(ModelFunction):
    """H(w, z): the generating function of VIPs and groups, where one more group can form."""

    letter, variables = "H", "wz"

    @staticmethod
    def value(*given_and_point: Any) -> acb:
        queue, w, z = given_and_point
        if abs(w) > 1 or abs(z) > 1:
            raise ParameterError("H is known where w and z lie in the unit disc")
        return acb(queue._solution(balls(), bits=ctx.prec // 2).open_generating(w, z))

    @staticmethod
    def right_side(*given_and_point: Any) -> Expr:
        queue, w, z = given_and_point
        m, n = (variable(queue, letter, integer=True) for letter in "mn")
        term = applied("P", m, n) * w**m * z**n
        return sympy.Sum(term, (m, 0, oo), (n, 0, queue.max_groups - 1))


def busy(queue: Any) -> Expr:
    """Equation 3.9."""
    return markovian_busy_formula(queue.vip_arrival, queue.vip_service)


def one_group(queue: Any) -> Expr:
    """Equation 3.13."""
    return group_service(X, busy(queue), queue.vip_arrival, queue.service)


def _open_generating(queue: Any) -> Callable[[Expr, Expr], Expr]:
    """H, written out where that is short."""
    most = 1 if queue.join == 1 else queue.max_groups
    if most > (_MOST_WRITTEN_OUT if queue.vip_arrival == 0 and not queue._symbols else 1):
        return OpenGenerating.of(queue)
    groups = Groups(queue._rates, queue.join, most, element)
    free, first = map(in_radicals, groups.free[:most]), in_radicals(groups.columns[0][0])
    polynomial = sympy.Add(*(mass * X**n for n, mass in enumerate(free)))
    return lambda w, z: polynomial.xreplace({X: z}) / (1 - first * w)


def sojourn(queue: Any, leader: bool, theta: Expr, own: Expr) -> Expr:
    """Equations 3.17 and 3.19, from the transforms of the VIPs' busy period and of one service."""
    p, most = queue.join, queue.max_groups
    arrival, service = queue.vip_arrival, queue.vip_service
    if most is oo and p == 0:
        return single_sojourn(theta, own, queue._rates)
    open_, vips = _open_generating(queue), (service - arrival) / (service - arrival * theta)
    founds = open_(theta, (1 - p) * own)
    if leader:
        return own * founds / open_(S.One, 1 - p)
    if most == 1 or p == 1:
        return own * vips
    full = S.Zero if most is oo else ((1 - p) * own) ** most * (vips - open_(theta, S.One))
    return p * own / (1 - (1 - p) * own) * (vips - founds - full) + full + own * founds


def equations(queue: Any) -> list[sympy.Eq]:
    """In the order of the paper."""
    return listed([*_of_counts(queue), *_of_times(queue), *_of_means(queue)])


def _of_counts(queue: Any) -> Iterator[sympy.Eq]:
    """Equations 2.6, 2.15 and 4.5, for 0 < n < max_groups."""
    w, n = variable(queue, "w"), variable(queue, "n", integer=True)
    arrival, service, birth = (
        queue.vip_arrival,
        queue.vip_service,
        queue.arrival * (1 - queue.join) ** n,
    )
    free, after = applied("P", 0, n), applied("P", 0, n + 1)
    inflow = birth.xreplace({n: n - 1}) * w * applied("F", n - 1, w)
    served = queue.service * (after - free) * w - service * (1 - w) * free
    alpha = (arrival * w - service) * (1 - w) + birth * w
    yield equation(applied("F", n, w), (inflow + served) / alpha)
    yield equation(after, birth * applied("F", n, 1) / queue.service)
    yield equation(applied("r", n, n), arrival / service * busy(queue).xreplace({X: birth}))


def _of_times(queue: Any) -> Iterator[sympy.Eq]:
    """Equations 3.9 to 3.19."""
    s, (m, n) = variable(queue, "s"), (variable(queue, letter, integer=True) for letter in "mn")
    theta, own = (formula(queue).xreplace({X: s}) for formula in (busy, one_group))
    vip, group = (queue.clearing_time(*counts).mean() for counts in ((1, 0), (0, 1)))
    yield equation(applied("Theta", s), theta)
    yield equation(applied("E", "Theta"), vip)
    yield equation(applied("C", s), own)
    yield equation(applied("E", "C"), group)
    names = applied("Theta", s), applied("C", s)
    yield equation(applied("D", m, n, s), names[0] ** m * names[1] ** n)
    yield equation(applied("E", applied("D", m, n)), m * vip + n * group)
    for name, leader in (("W_2", True), ("W_a", False)):
        yield equation(applied(name, s), sojourn(queue, leader, *names).xreplace({X: s}))


def _of_means(queue: Any) -> Iterator[sympy.Eq]:
    """Each by its relation to the others, and then by its value where that can be had."""
    n, rate = variable(queue, "n", integer=True), sympy.Symbol("lambda_g")
    vips, groups, place = (applied("E", name) for name in ("L_1", "L_2", "X"))
    stranger, last, mass = 1 - queue.join, queue.max_groups, applied("F", n, 1)
    beyond = 1 - sympy.Sum(applied("F", k := variable(queue, "k", integer=True), 1), (k, 0, n - 1))
    yield equation(vips, queue.vips().mean())
    for left, relation, value in (
        (groups, sympy.Sum(n * mass, (n, 0, last)), lambda: queue.groups().mean()),
        (rate, queue.arrival * sympy.Sum(stranger**n * mass, (n, 0, last - 1)), queue.group_rate),
        (place, sympy.Sum(stranger**n * beyond, (n, 0, last - 1)), lambda: queue.position().mean()),
        (applied("E", "W_2"), groups / rate, lambda: queue.leader_sojourn().mean()),
        (
            applied("E", "W_a"),
            applied("E", "Theta") * vips + applied("E", "C") * place,
            lambda: queue.sojourn_time().mean(),
        ),
        (applied("E", "B"), queue.arrival / rate, queue.mean_batch_size),
    ):
        yield equation(left, relation)
        yield from if_found(left, value)
    yield from if_found(applied("Cov", "L_1", "L_2"), queue.covariance)
