"""The steady-state sojourn time of one server with any times."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from math import comb
from typing import Any

from flint import acb, arb
from sympy import Expr, oo

from appl_py.algebra.laws.inverted import refuse_exact
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Mode, balls
from appl_py.algebra.laws.tails import Tail
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import PrecisionError
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric import galerkin
from appl_py.arithmetic.numeric.floats import Floats
from appl_py.arithmetic.numeric.panels import Panels
from appl_py.arithmetic.numeric.precision import accuracy, aiming_at, widened
from appl_py.arithmetic.numeric.quadrature import DivergentError
from appl_py.markov.pollaczek import tails_of_long_waits
from appl_py.queues.transient.general.law import Meshed, Solution
from appl_py.queues.transient.general.tables import FINE

_ENOUGH_BITS = 36
_NEGLIGIBLE = 1e-13
_RARE = 0.01  # the chance that a sample should have held a value past the end


class Limit(Meshed):
    """`known` is the same law by its transform, where that gives the moments exactly."""

    def __init__(
        self, solve: Callable[[], list[Solution]], arrival: Law, service: Law, known: Law | None
    ) -> None:
        parts = service.has_atoms, service.has_density or arrival.has_density
        super().__init__(solve, service, 16, (service.true_end(1), oo), parts, True)
        self.arrival, self.known_law = arrival, known

    @cached_property
    def _drift(self) -> float:
        """By how much a long wait falls with each customer, in the times' unit."""
        times = self.solutions[1].mesh.times
        with aiming_at(FINE.bits):
            service = float(self.service.moment(1, balls()))
        return (times.arrival.panels.power_integral(1) - service) / times.unit

    def _past_the_end(self, order: int) -> float:
        """About what a moment loses there: the flow, times the way back from one long service."""
        mesh, state, _ = self.solutions[1]
        return float(4 * abs(state[-1]) * mesh.moment_weights(order + 1)[-1] / self._drift)

    @cached_property
    def _is_anchored(self) -> bool:
        """Whether much mass lies past the end, and Poisson arrivals show how much."""
        return self.known_law is not None and self._past_the_end(0) > _NEGLIGIBLE

    @cached_property
    def _panels(self) -> list[Panels]:
        if not self._is_anchored:
            return [replace(mesh.panels(state), beyond=0.0) for mesh, state, _ in self.solutions]
        with aiming_at(FINE.bits):
            idle = float(1 - self.service.moment(1, balls()) / self.arrival.moment(1, balls()))
        shares = [idle / own.before[0] for own in self.solutions]
        return [
            replace(mesh.panels(state * share), beyond=1 - share)
            for (mesh, state, _), share in zip(self.solutions, shares)
        ]

    def floats(self, kind: str, x: Any, doubt: float = 0.0) -> Floats:
        found, end = super().floats(kind, x), self._panels[1].edges[-1]
        spread = end / np.maximum(x, end) ** 2 if kind == "pdf" else 1
        if not self._is_anchored:
            return Floats(found.value, found.error + self._past_the_end(0) * (spread + found.value))
        # All that is missing is the way back from past the end, which spends as long at each x.
        near = 1 if kind == "pdf" else np.minimum((x + self.solutions[1].mesh.times.unit) / end, 1)
        rounding = _NEGLIGIBLE / 10 * (kind == "sf")
        return Floats(found.value, found.error + self._past_the_end(0) * spread * near + rounding)

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        if point is not oo:
            return super()._tails(point, side)
        tails = tails_of_long_waits(self.service)
        return tails if self._has_mean_gap() else [Tail(tail.heavy, -oo) for tail in tails]

    def _has_mean_gap(self) -> bool:
        try:
            with aiming_at(FINE.bits):
                self.arrival.moment(1, balls())
        except DivergentError:
            return False
        return True

    def _moment(self, order: int, mode: Mode) -> Any:
        if self.known_law:
            return self.known_law.moment(order, mode)
        self.service.moment(order, mode)
        try:
            self.service.moment(order + 1, mode)  # Kiefer and Wolfowitz
        except DivergentError:
            if self._has_mean_gap():
                raise
            raise PrecisionError(
                "cannot decide whether this moment is finite: both times have heavy tails"
            ) from None
        refuse_exact(mode)
        unit = arb(self.solutions[1].mesh.times.unit) ** order
        direct = widened(self._integrated(order), self._past_the_end(order) * unit)
        if accuracy(direct) >= _ENOUGH_BITS:
            return direct
        return max(direct, self._from_idle_times(order, mode), key=accuracy)

    def _from_idle_times(self, order: int, mode: Mode) -> arb:
        """W + S - A is the next wait less an idle time I, which needs no far tail of W."""
        if self.arrival.has_atoms and self.service.has_atoms:
            return arb.nan()
        try:
            gaps = [self.arrival.moment(k, mode) for k in range(order + 2)]
        except DivergentError:
            return arb.nan()
        work = [self.service.moment(k, mode) for k in range(order + 2)]
        back = [(-1) ** k * moment for k, moment in enumerate(gaps)]
        steps, waits = [_of_sum(work, back, k) for k in range(order + 2)], [arb(1)]
        table = self.solutions[1].mesh.times.arrival.panels
        for k in range(2, order + 2):
            coarse, fine = (idle.power_integral(k) for idle in self._less_idle)
            missed = abs(gaps[k] - table.power_integral(k)) + abs(fine) * self._past_the_end(0)
            rest = sum(comb(k, j) * steps[j] * waits[k - j] for j in range(2, k + 1))
            waits.append((widened(self._ball(coarse, fine), missed) - rest) / (k * steps[1]))
        return _of_sum(waits, work, order)

    @cached_property
    def _less_idle(self) -> list[Panels]:
        """The density of -I, on each mesh."""
        result = []
        for (mesh, _, _), stay in zip(self.solutions, self._panels):
            back = mesh.times.arrival.panels.reflected()
            edges = np.unique([*back.edges, *back.places[:1], 0])
            moments = galerkin.density_of_sum(stay, back, edges)
            result.append(Panels(np.empty(0), np.empty(0), edges, moments))
        return result

    def mgf(self, t: Expr, mode: Mode) -> Any:
        if self.known_law:
            return self.known_law.mgf(t, mode)
        return super().mgf(t, mode) if known_sign(t) == -1 else Law.mgf(self, t, mode)

    def own_laplace(self, s: acb) -> acb | None:
        return self.known_law.own_laplace(s) if self.known_law else None

    def sample(self, size: int, rng: Any) -> Any:
        if not self._is_anchored and self._past_the_end(0) * size > _RARE:
            raise PrecisionError("random values would lie too far out: truncate the service time")
        return super().sample(size, rng)

    def _finite_mean(self, g: Expr, mode: Mode) -> arb:
        from_here = super()._finite_mean(g, mode)
        far = mode.formula(g)(arb(self._panels[1].edges[-1]))
        return widened(from_here, self._past_the_end(0) * (1e4 * abs(far) + abs(from_here)))


def _of_sum(first: list[arb], second: list[arb], order: int) -> arb:
    """A moment of the sum of two independent times, from theirs."""
    return sum((comb(order, j) * first[j] * second[order - j] for j in range(order + 1)), arb(0))
