"""The paper's results as equations, in a queue's own parameters.

c(n) is the chance that an interjector gets ahead of position n. T(n) is the passage from there and
W(n) the wait, with the transforms g(n, s) and w(n, s). The waits W_N, W_I and W_A are those of a
normal, an interjecting and any customer; W_C is that under FCFS, and W_H and W_L under priority.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import sympy
from sympy import Eq, Expr, Identity, KroneckerProduct, MatrixSymbol, OneMatrix, S, Sum, Trace, oo

from appl_py.arithmetic.errors import ApplError
from appl_py.arithmetic.exact.field import X, simplified, to_sympy
from appl_py.markov.busy import markovian_busy_formula
from appl_py.markov.phasetype import required_phases
from appl_py.queues.equations import applied, equation, if_found, listed, of_time, variable
from appl_py.queues.interjection.markovian import chances_ahead
from appl_py.queues.interjection.positions import INTERJECTING, KINDS, NORMAL
from appl_py.queues.interjection.waits import Waits

_NAMES = {NORMAL: "W_N", INTERJECTING: "W_I"}
_mean, _variance = partial(applied, "E"), partial(applied, "Var")
_passage, _wait = partial(applied, "T"), partial(applied, "W")


def results(queue: Any) -> list[Eq]:
    """Section 2 for M[2]/M/1, and Section 3 for any other queue."""
    section = _Matrices(queue) if queue._waits.rate is None else _Markovian(queue)
    return listed(section.equations())


class _Section:
    """What both sections have: the tolerance, the mix of the kinds, and the queues to compare."""

    def __init__(self, queue: Any) -> None:
        self.queue, self.s = queue, variable(queue, "s")
        self.waits: Waits = queue._waits
        self.n, self.m = (variable(queue, a, integer=True, positive=True) for a in "nm")
        self.k, self.j = (variable(queue, a, integer=True, nonnegative=True) for a in "kj")
        self.levels = self.waits.tolerance_at.levels
        self.level = self.levels[0] if self.levels and len(self.levels) == 1 else None
        self.kinds = [kind for kind in _NAMES if self._has_wait(kind)]

    def _has_wait(self, kind: int) -> bool:
        with suppress(ApplError):
            self.waits.require_wait(kind)
            return True
        return False

    def ahead(self, position: Any) -> Expr:
        return applied("c", position) if self.level is None else 1 - (1 - self.level) ** position

    def tolerance(self, position: Any) -> Expr:
        return applied("t", position) if self.level is None else self.level

    def passed(self, position: Any) -> Expr:
        """The chance that all before a position refuse."""
        return S.One if self.level == 0 else 1 - self.ahead(position - 1)

    def equations(self) -> Iterator[Eq]:
        waits, n, j = self.waits, self.n, self.j
        yield equation(variable(self.queue, "rho"), waits.load)
        if self.level is None:
            if self.levels:
                cases = [(level, Eq(n, i)) for i, level in enumerate(self.levels[:-1], 1)]
                yield equation(self.tolerance(n), sympy.Piecewise(*cases, (self.levels[-1], True)))
            yield equation(self.ahead(n), 1 - sympy.Product(1 - self.tolerance(j), (j, 1, n)))
        yield from self.counts() if not waits.overloaded else ()
        yield from self.positions()
        for kind in self.kinds:
            closed = waits.poisson and (self.level in (0, 1) or waits.line)
            wait = partial(self.queue.waiting_time, KINDS[kind])
            yield from self.closed(_NAMES[kind], wait) if closed else self.series(kind)
        if len(self.kinds) == 2:
            yield from self.any_customer()
            yield from self.slopes()
        if waits.poisson:
            yield from self.closed("W_C", self.queue.fcfs_waiting_time)
            for name, mark in (("W_H", 2), ("W_L", 1)):
                yield from self.closed(name, partial(self.queue.priority_waiting_time, mark))

    def closed(self, name: str, wait: Callable[[], Any]) -> Iterator[Eq]:
        with suppress(ApplError):
            yield from of_time(self.queue, name, time := wait())
            yield from if_found(_variance(name), time.variance)

    def any_customer(self) -> Iterator[Eq]:
        """Eqs. 2.16, 2.17 and 3.15."""
        share = self.waits.share

        def mixed(of: Callable[[str], Expr]) -> Expr:
            return (1 - share) * of("W_N") + share * of("W_I")

        yield equation(applied("W_A", self.s), mixed(lambda name: applied(name, self.s)))
        yield equation(_mean("W_A"), self.mean_of_all())
        between = share * (1 - share) * (_mean("W_N") - _mean("W_I")) ** 2
        yield equation(_variance("W_A"), mixed(_variance) + between)

    def counts(self) -> Iterator[Eq]:
        raise NotImplementedError

    def positions(self) -> Iterator[Eq]:
        raise NotImplementedError

    def series(self, kind: int) -> Iterator[Eq]:
        raise NotImplementedError

    def mean_of_all(self) -> Expr:
        raise NotImplementedError

    def slopes(self) -> Iterator[Eq]:
        yield from ()


class _Markovian(_Section):
    """Section 2 and the appendix."""

    def counts(self) -> Iterator[Eq]:
        """Eq. 2.1."""
        load, k = self.waits.load, self.k
        yield equation(applied("p", k), (1 - load) * load**k)

    def _visits(self, start: Any, term: Callable[[Expr], Expr]) -> Expr:
        """A term's sum over positions, weighed by the time that a passage spends there."""
        waits, k, j = self.waits, self.k, self.j
        if waits.cutting == 0 or self.level == 0:
            return term(start) / waits.rate
        pushed = sympy.Product(self.ahead(start + j), (j, 0, k - 1)) if self.level != 1 else 1
        weight = simplified(waits.cutting / waits.rate) ** k * pushed
        return Sum(weight * term(start + k), (k, 0, oo)) / waits.rate

    def positions(self) -> Iterator[Eq]:
        """Eqs. A.1 to A.5, and 2.6 to 2.8."""
        n, m, s, rate = self.n, self.m, self.s, S(self.waits.rate)
        g, w = (lambda at, name=name: applied(name, at, s) for name in "gw")
        overtaking = self.waits.cutting * self.ahead(n)
        yield equation(g(n), rate / (s + rate + overtaking * (1 - g(n + 1))))
        if self.levels:
            ahead = chances_ahead(self.levels)[-1] if self.levels[-1] == 0 else 1
            far = self.waits.cutting * ahead
            yield equation(g(oo), markovian_busy_formula(far, rate).xreplace({X: s}))
            yield equation(_mean(_passage(oo)), 1 / (rate - far))
            yield equation(_mean(_passage(oo) ** 2), 2 * rate / (rate - far) ** 3)
        yield equation(_mean(_passage(n)), self._visits(n, lambda _: S.One))
        later = overtaking / rate * _mean(_passage(n + 1) ** 2)
        yield equation(_mean(_passage(n) ** 2), 2 * _mean(_passage(n)) ** 2 + later)
        yield equation(_variance(_passage(n)), _mean(_passage(n)) ** 2 + later)
        yield equation(w(n), sympy.Product(g(m), (m, 1, n)))
        yield equation(_mean(_wait(n)), Sum(_mean(_passage(m)), (m, 1, n)))
        yield equation(_variance(_wait(n)), Sum(_variance(_passage(m)), (m, 1, n)))
        square = 2 * Sum(self._visits(m, lambda at: _mean(_wait(at))), (m, 1, n))
        yield equation(_mean(_wait(n) ** 2), square)

    def series(self, kind: int) -> Iterator[Eq]:
        """Eqs. 2.9, 2.10 and 2.13 to 2.15, with the chance to start from each position."""
        load, n, name = self.waits.busy, self.n, _NAMES[kind]
        start = (1 - load) * load**n
        if kind == INTERJECTING:
            start = (1 - load * (1 - self.tolerance(n))) * load**n * self.passed(n)

        def mixed(term: Expr) -> Expr:
            return Sum(start * term, (n, 1, oo))

        yield equation(applied(name, self.s), 1 - load + mixed(applied("w", n, self.s)))
        yield equation(_mean(name), mixed(_mean(_wait(n))))
        yield equation(_variance(name), mixed(_mean(_wait(n) ** 2)) - _mean(name) ** 2)

    def mean_of_all(self) -> Expr:
        """Proposition 2.4."""
        return simplified(self.waits.load / (self.waits.rate * (1 - self.waits.load)))

    def slopes(self) -> Iterator[Eq]:
        """Proposition 2.2. D_I(η) and D_C(η) are the derivatives of E(W_N), where the share of
        interjectors and the tolerance are η.
        """
        if self.level is None:
            return
        queue, load, k, j, m = self.queue, self.waits.load, self.k, self.j, self.m
        arrival = self.waits.arrivals.rate()

        def slope(parameter: str, share: Any, level: Any) -> Expr:
            return type(queue)(arrival, queue.service, share, level).sensitivity(parameter)

        yield equation(applied("D_I", 0), slope("interjecting", 0, self.level))
        if self.level not in (0, 1):
            term = k * load ** (k + m) * sympy.Product(self.ahead(m + j), (j, 0, k - 1))
            yield equation(applied("D_I", 1), Sum(term, (m, 1, oo), (k, 1, oo)) / self.waits.rate)
        else:
            yield equation(applied("D_I", 1), slope("interjecting", 1, self.level))
        for level in (0, 1):
            yield equation(applied("D_C", level), slope("tolerance", self.waits.share, level))


class _Matrices(_Section):
    """Section 3. A trace turns a product of size 1 into its number."""

    def __init__(self, queue: Any) -> None:
        super().__init__(queue)
        arrivals, phases = self.waits.arrivals, required_phases(queue.service, "service")
        given = {f"D_{k}": rows for k, rows in enumerate([arrivals._quiet, *arrivals._marks])}
        for name, grid in (("beta", [phases.initial]), ("S", phases.generator)):
            given[name] = [[to_sympy(entry) for entry in row] for row in grid]
        self.given = {
            MatrixSymbol(name, len(rows), len(rows[0])): sympy.ImmutableMatrix(rows)
            for name, rows in given.items()
        }
        self.quiet, *self.marks, self.start, self.moves = self.given
        self.outer, self.inner = Identity(self.quiet.rows), Identity(self.moves.rows)
        self.size = size = self.outer.rows * self.inner.rows
        self.up, self.local, self.down, self.rate = (
            MatrixSymbol(name, size, size) for name in ("A_0", "A_1", "A_2", "R")
        )
        self.joins = [MatrixSymbol(name, size, size) for name in ("A_N", "A_I")]
        self.idle, self.first = (
            MatrixSymbol("pi_0", 1, self.outer.rows),
            MatrixSymbol("pi_1", 1, size),
        )
        self.exits, self.ones = MatrixSymbol("S_0", self.inner.rows, 1), OneMatrix(size, 1)
        self.beyond = (Identity(size) - self.rate).inverse()

    def equations(self) -> Iterator[Eq]:
        """It starts with the blocks of Eq. 3.1."""
        load, *others = super().equations()
        yield load
        yield from (equation(*pair) for pair in self.given.items())
        yield equation(self.exits, -self.moves * OneMatrix(self.inner.rows, 1))
        for join, mark in zip(self.joins, self.marks):
            yield equation(join, KroneckerProduct(mark, self.inner))
        yield equation(self.up, self.joins[0] + self.joins[1])
        both = KroneckerProduct(self.quiet, self.inner) + KroneckerProduct(self.outer, self.moves)
        yield equation(self.local, both)
        yield equation(self.down, KroneckerProduct(self.outer, self.exits * self.start))
        yield from others

    def counts(self) -> Iterator[Eq]:
        """Eqs. 3.2 to 3.5. p is the count at a random time, and p_N and p_I at arrivals."""
        rate, n, ones = self.rate, self.n, OneMatrix(self.outer.rows, 1)
        yield equation(rate, -(self.up + rate**2 * self.down) * self.local.inverse())
        wake, finish = (
            MatrixSymbol("B_0", ones.rows, self.size),
            MatrixSymbol("B_2", self.size, ones.rows),
        )
        yield equation(wake, KroneckerProduct(self.marks[0] + self.marks[1], self.start))
        yield equation(finish, KroneckerProduct(self.outer, self.exits))
        yield equation(self.first, -self.idle * wake * (self.local + rate * self.down).inverse())
        yield equation(self.idle, -self.first * finish * self.quiet.inverse())
        yield equation(Trace(self.idle * ones), 1 - self.waits.load)
        yield equation(applied("p", n), Trace(self.first * rate ** (n - 1) * self.ones))
        for kind in self.kinds:
            name, (mark, join, flow) = f"p_{_NAMES[kind][-1]}", self._observer(kind)
            yield equation(applied(name, 0), Trace(self.idle * mark * ones) / flow)
            row = self.first * rate ** (n - 1)
            yield equation(applied(name, n), Trace(row * join * self.ones) / flow)

    def _observer(self, kind: int) -> tuple[Any, Any, Expr]:
        """A kind's blocks and rate. One with a share of 0 would find what all arrivals do."""
        if (flow := self.waits.arrivals.rate(kind + 1)) != 0:
            return self.marks[kind], self.joins[kind], flow
        return self.marks[0] + self.marks[1], self.up, self.waits.arrivals.rate()

    def positions(self) -> Iterator[Eq]:
        """Eqs. 3.7 and 3.11. G and w are functions of s; next is n + 1, and prev n - 1."""
        n, unit = self.n, Identity(self.size)
        here, behind = (MatrixSymbol(f"G_{at}", self.size, self.size) for at in (n, "next"))
        wait, nearer, none = (MatrixSymbol(f"w_{at}", self.size, 1) for at in (n, "prev", 0))
        if self.waits.overloaded:  # every position is taken
            moved = self.first * (self.up + self.down)
            yield equation(self.first, -moved * self.local.inverse())
            yield equation(Trace(self.first * self.ones), 1)
        held = (
            self.s * unit - self.local - self.up + self.ahead(n) * self.joins[1] * (unit - behind)
        )
        yield equation(here, held.inverse() * self.down)
        yield equation(none, self.ones)
        yield equation(wait, here * nearer)

    def series(self, kind: int) -> Iterator[Eq]:
        """Eqs. 3.13 and 3.14 for the whole transform. v_N and v_I are the parts from a position."""
        n, s, name, rate = self.n, self.s, _NAMES[kind], self.rate
        (_, join, flow), letter = self._observer(kind), _NAMES[kind][-1]
        row, weight, atom = self.first, self.passed(n) if kind else 1, applied(f"p_{letter}", 0)
        if self.waits.overloaded:
            weight, atom = weight * self.tolerance(n), S.Zero
        else:
            row *= rate ** (n - 1)
            if kind == INTERJECTING:
                row *= Identity(self.size) + self.tolerance(n) * rate * self.beyond
        part, wait = applied(f"v_{letter}", n, s), MatrixSymbol(f"w_{n}", self.size, 1)
        yield equation(part, weight * Trace(row * join * wait) / flow)
        yield equation(applied(name, s), atom + Sum(part, (n, 1, oo)))
        first, second = (sympy.Subs(applied(name, s).diff(s, k), s, 0) for k in (1, 2))
        yield equation(_mean(name), -first)
        yield equation(_variance(name), second - _mean(name) ** 2)

    def mean_of_all(self) -> Expr:
        """Proposition 3.1."""
        waiting = self.first * self.rate * self.beyond**2 * self.ones
        return Trace(waiting) / self.waits.arrivals.rate()
