"""MMAP[2]/PH/1 waits, by one sweep from a far position back to the server.

G_n is the transform of the passage from position n to n - 1, in which an interjector gets ahead
with the chance that one of the first n customers tolerates it. A wait is a weighted sum of
G_n···G_1, which Horner's rule gathers on the same sweep.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import takewhile
from math import log
from typing import Any

from flint import acb, arb, ctx
from sympy import Expr

from appl_py.algebra.laws.modes import remembered
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import ball, element_ball
from appl_py.arithmetic.numeric.matrices import (
    Argument,
    Matrix,
    cells,
    eye,
    filled,
    inverse,
    kronecker_sum,
    mul,
    native,
    norm,
    of_exact,
    power,
    resolution,
    solve,
    spectral_radius,
    stationary_vector,
)
from appl_py.arithmetic.numeric.precision import refund_effort
from appl_py.arithmetic.progress import track
from appl_py.markov import reduction
from appl_py.markov.arrivals import MarkedArrivals
from appl_py.markov.laws import Levels
from appl_py.markov.phasetype import Phases, dot
from appl_py.markov.stiffness import spare_bits
from appl_py.queues.interjection.tolerance import Tolerance

NORMAL, INTERJECTING, ANY = range(3)
KINDS = ("normal", "interjecting", "any")
_SHORT_SWEEP = 5_000


class _Blocks:
    """The count as a QBD, at one precision. A phase is an arrival phase and a service phase."""

    def __init__(self, arrivals: MarkedArrivals, service: Phases, overloaded: bool) -> None:
        quiet, *marks = map(of_exact, (arrivals._quiet, *arrivals._marks))
        start, moves, exits = map(of_exact, ([service.initial], service.generator, [service.exits]))
        outer, inner, both = eye(len(quiet)), eye(len(moves)), marks[0] + marks[1]
        self.marks = marks
        self.lifted = [np.kron(mark, inner) for mark in marks]
        self.down, up = np.kron(outer, exits.T @ start), np.kron(both, inner)
        local = kronecker_sum(quiet, moves)
        self.free, self.size = local + up, len(local)
        self.serving = np.kron(outer, moves)
        if overloaded:  # every position is taken
            self.idle, self.first = (
                filled(1, len(quiet), 0),
                stationary_vector(self.free + self.down),
            )
            self.rate, self.busy = eye(self.size), self.first
            return
        self.rate = self.rate_matrix(up)
        boundary = quiet, np.kron(both, start), np.kron(outer, exits.T)
        self.idle, self.first = reduction.first_levels(boundary, self.down, local, self.rate)
        self.later = mul(self.rate, inverse(eye(self.size) - self.rate))
        self.busy = self.first + mul(self.first, self.later)

    def rate_matrix(self, up: Any) -> Any:
        """R of a line that only these arrivals join (Eq. 3.4)."""
        local = self.free - up
        passage = reduction.first_passage(*map(native, (self.down, local, up)))[0]
        return mul(up, reduction.time_spent(local, up, cells(passage)))


class Positions:
    """The waits of one queue. `blind` says that an arrival's kind tells nothing of the phase."""

    def __init__(
        self,
        arrivals: MarkedArrivals,
        service: Phases,
        tolerance: Tolerance,
        overloaded: bool,
        blind: bool,
        load: Expr,
    ) -> None:
        self.arrivals, self.service, self.overloaded, self.blind = (
            arrivals,
            service,
            overloaded,
            blind,
        )
        self.tolerance = tolerance
        rates = arrivals._quiet, *arrivals._marks, service.generator, [service.exits]
        self.spare = spare_bits(rates, 1 - load)

    @remembered
    def blocks(self, precision: int) -> _Blocks:
        return _Blocks(self.arrivals, self.service, self.overloaded)

    @remembered
    def _observer(self, kind: int, precision: int) -> tuple[Any, Any]:
        """The rates at which a kind arrives to an idle server and to a busy one, per arrival."""
        both = self.blind or kind == ANY
        blocks, kinds = self.blocks(ctx.prec), (0, 1) if both else (kind,)
        rate = ball(self.arrivals.rate(None if both else kind + 1))
        return sum(blocks.marks[k] for k in kinds) / rate, sum(
            blocks.lifted[k] for k in kinds
        ) / rate

    def no_wait(self, kind: int) -> Any:
        return mul(self.blocks(ctx.prec).idle, self._observer(kind, ctx.prec)[0]).sum()

    def density_at_zero(self, kind: int) -> Any:
        """The rate at which services end, among arrivals who take the first place in line."""
        blocks, cuts = self.blocks(ctx.prec), ball(self.tolerance(1) * kind)
        ahead = blocks.first * cuts
        if not self.overloaded:
            ahead = blocks.first + mul(ahead, blocks.later)
        return mul(ahead, self._observer(kind, ctx.prec)[1], blocks.down).sum()

    def count(self, kind: int | None) -> Levels:
        """At a random time (Eq. 3.2), or as the arrivals of a kind find it (Eq. 3.5)."""
        blocks = self.blocks(ctx.prec)
        idle, closing = blocks.idle.sum(), filled(blocks.size, 1)
        if kind is not None:
            idle, closing = self.no_wait(kind), mul(self._observer(kind, ctx.prec)[1], closing)
        return Levels([idle], blocks.first, blocks.rate, closing)

    @remembered
    def _chances(self, start: int, precision: int) -> list[tuple[arb, arb]]:
        """For each position that matters: its tolerance, and the chance of getting ahead of it.

        Beyond position n that chance can change by at most the chance that nobody has yielded,
        and those positions are reached with a chance of the order of sp(R) to the n.
        """
        # Past 1 - 1e-16 a float cannot tell the spectral radius from 1, which is a safe bound.
        radius = 1.0 if self.overloaded else spectral_radius(self.blocks(precision).rate)
        decay = log(min(max(radius, 1e-300), 1))
        wanted, mend = -(precision + 24) * log(2), "ask for fewer digits"
        constant_from = len(self.tolerance.levels or ())
        if constant_from == 1 and (level := self.tolerance(1)) != 0:
            needed = wanted / min(decay + _log_of_refusal(level), -1e-300)
            limits.check("levels", "the number of positions needed", int(needed), mend)
        result, refused, bound, known = list[tuple[arb, arb]](), arb(1), 0.0, dict[Expr, Any]()
        ahead = arb(0)
        while bound > wanted or len(result) < start:
            n, value = len(result) + 1, self.tolerance(len(result) + 1)
            if value not in known:
                known[value] = ball(value), _log_of_refusal(value), ball(1 - value)
            # The chance ahead is a sum, since 1 - refused would lose a tiny tolerance.
            ahead, refused = (
                (ahead + refused * known[value][0]).mid(),
                (refused * known[value][2]).mid(),
            )
            result.append((known[value][0], ahead))
            bound += known[value][1] + (decay if n > start else 0)
            if value == 0 and 0 < constant_from <= n:
                bound = -np.inf
            limits.check("levels", "the number of positions needed", n, mend)
        return [*result, (ball(self.tolerance(len(result) + 1)), result[-1][1])]

    def _passages(self, s: Argument, start: int) -> Iterator[tuple[int, arb, Matrix]]:
        """Each position from the farthest, with its tolerance and its G."""
        blocks, chances = self.blocks(ctx.prec), self._chances(start, ctx.prec)
        if s.real > 0:  # each position costs a service, which exp(-s·t) discounts
            discount = dot(
                self.service.transforms(acb(s.real)), map(element_ball, self.service.initial)
            )
            depth = (ctx.prec + 24) * arb.const_log2() / -discount.real.log()
            chances = chances[: start + 3 + int(float(depth))] if depth < len(chances) else chances
        down, cutting = s.matrix(blocks.down), s.matrix(blocks.lifted[1])
        held = s.times(eye(blocks.size)) - s.matrix(blocks.free)
        passage = self._steady_passage(s, chances[-1][1])
        identity = s.matrix(eye(blocks.size))
        refund_effort(max(len(chances) - _SHORT_SWEEP, 0))  # `limits.levels` bounds a long one
        for n in track(range(len(chances), 0, -1), "positions", len(chances)):
            tolerance, ahead = chances[n - 1]
            passage = solve(held + mul(cutting, identity - passage) * ahead, down)
            yield n, tolerance, passage

    def _steady_passage(self, s: Argument, ahead: arb) -> Matrix:
        """G where an interjector gets ahead with one chance at every position (Eq. 3.10)."""
        blocks = self.blocks(ctx.prec)
        passing = blocks.lifted[1] * ahead
        return reduction.passage_transform(s, blocks.down, blocks.free - passing, passing)

    def transform(self, kind: int, s: Argument) -> Any:
        """Of the wait of a normal (0) or an interjecting (1) customer."""
        blocks, observer = self.blocks(ctx.prec), self._observer(kind, ctx.prec)[1]
        rate, at_end = s.matrix(blocks.rate), s.matrix(observer * int(not self.overloaded))
        inside = s.matrix(observer if self.overloaded else mul(blocks.later, observer))
        total = None
        for _, tolerance, passage in self._passages(s, 0):
            term, step = (at_end + inside * tolerance, 1 - tolerance) if kind else (at_end, 1)
            if total is None:
                total = _endless_sum(rate * step, term, passage)
            else:
                total = term + mul(rate, total) * step
            total = mul(total, passage)
        return s.total(blocks.first, total, phases=blocks.size) + self.no_wait(kind)

    @remembered
    def _phases_at(self, position: int | None, precision: int) -> Any:
        """What an arrival finds who takes this place at the end of the line. None is the limit."""
        blocks = self.blocks(precision)
        moved = blocks.rate if position is None else power(blocks.rate, position - 1)
        for _ in range(precision if position is None else 0):
            moved = mul(moved, moved) / norm(moved) ** 2
        phases = mul(blocks.first, moved, blocks.lifted[0] + blocks.lifted[1])
        return phases / phases.sum()

    def finishing_at(self, position: int | None) -> Any:
        """The rate at which the service ends that such an arrival finds."""
        return mul(self._phases_at(position, ctx.prec), self.blocks(ctx.prec).down).sum()

    def transform_from(self, position: int, steps: int, s: Argument) -> Any:
        """Of the time to move up so many places from a position (Eqs. 3.7 and 3.11)."""
        passages = takewhile(lambda step: step[0] > position - steps, self._passages(s, position))
        factors = (passage for n, _, passage in passages if n <= position)
        phases = self._phases_at(position, ctx.prec)
        return s.total(phases, *factors, phases=phases.size)

    def far_passage(self, ahead: Expr, s: Argument) -> Any:
        """The limit of that transform for one step, if the chance to get ahead has this limit."""
        phases = self._phases_at(None, ctx.prec)
        return s.total(phases, self._steady_passage(s, ball(ahead)), phases=phases.size)

    @remembered
    def _priority_line(self, precision: int) -> tuple[Any, Any]:
        """Under priority, the row in which the server is busy and no interjector waits, and R.

        The number of those who wait is matrix-geometric, and its rows add up to the busy phases.
        """
        blocks = self.blocks(precision)
        rate = blocks.rate_matrix(blocks.lifted[1])
        return blocks.busy - mul(blocks.busy, rate), rate

    def priority_density_at_zero(self) -> Any:
        first, observer = self._priority_line(ctx.prec)[0], self._observer(INTERJECTING, ctx.prec)
        return mul(first, observer[1], self.blocks(ctx.prec).down).sum()

    def priority_transform(self, s: Argument) -> Any:
        """Of the wait with priority: for the one in service, and the others who have priority."""
        blocks, (first, rate) = self.blocks(ctx.prec), self._priority_line(ctx.prec)
        service = solve(s.times(eye(blocks.size)) - s.matrix(blocks.serving), s.matrix(blocks.down))
        observer = s.matrix(self._observer(INTERJECTING, ctx.prec)[1])
        total = _endless_sum(s.matrix(rate), observer, service)
        return s.total(first, total, service, phases=blocks.size) + self.no_wait(INTERJECTING)


def _log_of_refusal(tolerance: Expr) -> float:
    """log(1 - tolerance), which a float tolerance would make infinite near 1."""
    if tolerance == 1:
        return -np.inf
    return float(ball(1 - tolerance).log() if 2 * tolerance > 1 else ball(-tolerance).log1p())


def _endless_sum(left: Matrix, term: Matrix, right: Matrix) -> Matrix:
    """Σ leftᵏ·term·rightᵏ, by doubling."""
    for _ in range(ctx.prec):
        term = term + mul(left, term, right)
        left, right = mul(left, left), mul(right, right)
        if norm(left) * norm(right) < resolution(term):
            break
    return term
