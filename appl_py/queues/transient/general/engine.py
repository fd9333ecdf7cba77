"""What `TransientQueue` asks of one server with any times. Values are balls, or exact."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice, pairwise
from typing import Any

from sympy import Expr, S, oo

from appl_py.algebra.answers import central_moment
from appl_py.algebra.laws.kernel import constant
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import balls, remembered
from appl_py.arithmetic.calculus.signs import compare, greatest
from appl_py.arithmetic.effort import limited_effort
from appl_py.arithmetic.errors import ApplError, PrecisionError
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.floats import Floats
from appl_py.arithmetic.numeric.precision import aiming_at, working_precision
from appl_py.arithmetic.numeric.quadrature import DivergentError
from appl_py.arithmetic.progress import track
from appl_py.queues.transient import approach
from appl_py.queues.transient.engine import SingleServer
from appl_py.queues.transient.general.law import Meshed, Solution, as_ball, compared
from appl_py.queues.transient.general.limit import Limit
from appl_py.queues.transient.general.mesh import Mesh, Times
from appl_py.queues.transient.general.refinement import meshes
from appl_py.queues.transient.general.tables import COARSE, FINE
from appl_py.queues.transient.results import checked_floats

_WARM_UP_PILOT = 64


def _horizon(n: int) -> int:
    """Neighbours share a mesh, which depends on no earlier call: 8, 12, 16, 24, 32, ..."""
    step = 1 << max(n.bit_length() - 2, 2)
    return max(-(-n // step) * step, 8)


class General(SingleServer):
    """Each result is computed on a coarse and on a fine mesh."""

    def __init__(self, arrival: Law, service: Law, initial: int) -> None:
        self.arrival, self.service, self.initial = arrival, service, initial
        self._last_run: tuple[int, Any] = -1, None

    def _meshes(self, customers: int, initial: int, steady: bool) -> tuple[Mesh, Mesh]:
        with limited_effort(), np.errstate(all="ignore"):
            coarse, fine = (Times(self.arrival, self.service, initial, r) for r in (COARSE, FINE))
            return meshes(coarse, fine, customers, steady)

    def _afford(self, last: int) -> None:
        limits.check("mesh_customers", "the number of customers", max(last, 0) + self.initial)

    def _runs(self, last: int) -> list[tuple[Mesh, Any]]:
        """Each mesh with its states: by customer from the first initial one, a wait and a stay."""
        horizon, runs = self._last_run
        if horizon != _horizon(max(last, 0)):
            horizon, runs = _horizon(max(last, 0)), []
            total = self.initial + horizon
            with limited_effort():
                for mesh in self._meshes(horizon, self.initial, False):
                    run = islice(mesh.march(mesh.empty(), self.initial), total)
                    runs.append((mesh, np.array(list(track(run, "customers", total)))))
            self._last_run = horizon, runs
        return runs

    def _wait_ends(self, n: int) -> tuple[Expr, Expr]:
        def end(side: int) -> Expr:
            service, gap = self.service.true_end(side), self.arrival.true_end(-side)
            ahead = self.initial + n - 1
            if not ahead or n <= 0 or service is oo:
                return ahead * service if ahead else S.Zero
            if gap is oo:
                return S.Zero
            return greatest(S.Zero, ahead * service - n * gap, (n - 1) * (service - gap))

        return end(1), end(-1)

    def _stay_ends(self, n: int) -> tuple[Expr, Expr]:
        low, high = self._wait_ends(n)
        return low + self.service.true_end(1), high + self.service.true_end(-1)

    def _law(self, n: int, last: int, served: bool) -> Law:
        self._afford(last)
        arrival, service, place = self.arrival, self.service, self.initial + n - 1
        low, high = self._wait_ends(n)
        if high == 0:
            return service if served else constant(S.Zero)
        if low == high and (not served or service.low == service.high):
            return constant(low + service.low if served else low)
        if n <= 0 and not served:
            return self._law(n - 1, last, True)
        atoms = service.has_atoms and (n <= 0 or arrival.has_atoms)
        atoms = atoms or (n > 0 and compare(self._stay_ends(n - 1)[0], arrival.true_end(-1)) < 0)

        def solve() -> list[Solution]:
            return [
                Solution(mesh, run[place, 1].copy(), run[place, 0].copy())
                if served
                else Solution(mesh, run[place, 0].copy(), run[place - 1, 1].copy())
                for mesh, run in self._runs(last)
            ]

        ends = self._stay_ends(n) if served else (low, high)
        dense = service.has_density or (n > 0 and arrival.has_density)
        parts = atoms and (service.has_atoms or not served), dense
        return Meshed(solve, service, place + served, ends, parts, served)

    def waiting(self, n: int) -> Law:
        return self._law(n, n, False)

    def sojourn(self, n: int) -> Law:
        return self._law(n, n, True)

    def sojourns(self, last: int) -> Iterator[Law]:
        self._afford(last)
        return (self._law(n, last, True) for n in range(1, last + 1))

    def probabilities(self, n: int, floats: bool) -> Any:
        """More than j are there if customer n - j still is."""
        self._afford(n)
        count, tails = n + self.initial, []
        with limited_effort():
            for mesh, run in self._runs(n):
                stays, own = mesh.mass, [1.0]
                for j in range(1, count):
                    if j <= n:
                        stays = mesh.arrive.backward(stays * (1 - mesh.empty()))
                    own.append(stays @ run[count - 1 - j, 1])
                tails.append(np.array([*own, 0]))
        coarse, fine = (-np.diff(own) for own in tails)
        found = compared(coarse, fine, abs(tails[1][:-1]) + FINE.faint * 1e16, count)
        sure: Any = [1, *(self._still_there(n - j, min(j, n)) for j in range(1, count)), 0]
        known = {i: a - b for i, (a, b) in enumerate(pairwise(sure)) if None not in (a, b)}
        found[list(known)] = Floats(list(known.values()))
        if floats:
            return checked_floats(found).clip(0, 1)
        return [S(known[i]) if i in known else value for i, value in enumerate(_balls(found))]

    def _still_there(self, n: int, gaps: int) -> int | None:
        """1 or 0 if a customer is sure to be there, or to be gone, so many gaps later."""
        low, high = self._stay_ends(n)
        if high is not oo and compare(high, gaps * self.arrival.true_end(1)) <= 0:
            return 0
        return 1 if compare(low, gaps * self.arrival.true_end(-1)) > 0 else None

    @remembered
    def _has_moment(self, order: int) -> bool:
        with suppress(DivergentError), limited_effort(), aiming_at(FINE.bits):
            self.service.moment(order, balls())
            return True
        return False

    def covariances(self, rows: range, last: int, floats: bool) -> list[Any]:
        self._afford(last)
        if not self._has_moment(1):
            raise ApplError(
                "the covariance is undefined: the mean service time is infinite; truncate it"
            )
        if not self._has_moment(2):  # one long service holds up both customers
            return [[np.inf if floats else oo] * (last + 1 - a) for a in rows]
        with working_precision(96):
            return super().covariances(rows, last, floats)

    def service_variance(self, floats: bool) -> Any:
        if self.service.low == self.service.high:
            return 0.0 if floats else S.Zero
        with limited_effort(), aiming_at(FINE.bits):
            value = central_moment(self.service, 2, balls())
        return float(value) if floats else value

    def later_covariances(self, rows: range, last: int, floats: bool) -> list[Any]:
        first, span = rows[0] + self.initial - 1, last - rows[0] + 1
        with limited_effort():
            (coarse, _), (fine, size) = (
                _covariances(mesh, run[first : first + len(rows), 1], span)
                for mesh, run in self._runs(last)
            )
        found = compared(coarse, fine, size, last + self.initial)
        found.error += abs(fine) * 2 * self._runs(last)[1][0].times.far_moment(2)[1]
        ends = {n: self._wait_ends(n) for n in range(rows[0], last + 1)}
        fixed = self.service.low == self.service.high
        constants = {n for n, (low, high) in ends.items() if fixed and low == high}
        idle = [n for n, (_, high) in ends.items() if high == 0]
        for i, a in enumerate(rows):
            renewal = a if a in constants else next((n for n in idle if n > a), last + 1)
            found[i, renewal - a :] = Floats(0.0)
        table = checked_floats(found) if floats else _balls(found)
        return [row[: last + 1 - a] for a, row in zip(rows, table)]

    def steady_sojourn(self, known: Law | None) -> Law:
        def solve() -> list[Solution]:
            with limited_effort():
                return [Solution(mesh, *mesh.steady[::-1]) for mesh in self._meshes(1, 0, True)]

        return Limit(solve, self.arrival, self.service, known)

    def warm_up(self, name: str, target: float, tolerance: float) -> int:
        """By `approach.first_settled`, on both meshes."""
        with limited_effort():
            pair = self._meshes(_WARM_UP_PILOT, self.initial, True)
            coarse, fine = (self._warm_up(mesh, name, target, tolerance) for mesh in pair)
        if coarse != fine:
            raise PrecisionError(
                f"the warm-up is near {fine}, but the {name} is not known well enough to say "
                "where: widen the tolerance"
            )
        return fine

    def _warm_up(self, mesh: Mesh, name: str, target: float, tolerance: float) -> int:
        orders = range(approach.ORDERS[name] + 1)
        weights = np.array([mesh.moment_weights(k) for k in orders])

        def run(work: Any, initial: int) -> Iterator[Any]:
            for _, stay in islice(mesh.march(work, initial), initial, None):
                yield (moments := weights @ stay) / moments[0]

        empty, initial = mesh.empty(), self.initial
        runs = zip(run(empty, initial), run(empty, 0), run(mesh.steady_start, initial))
        steps = ((approach.measure_of(name, own), bounds.copy) for own, *bounds in runs)
        target /= mesh.times.unit ** approach.POWERS[name]
        return approach.first_settled(name, steps, target, tolerance * abs(target) + 1e-11)


def _balls(found: Floats) -> Any:
    return np.vectorize(as_ball, otypes=[object])(found.value, found.error).tolist()


def _covariances(mesh: Mesh, stays: Any, span: int) -> tuple[Any, Any]:
    """By customer and lag, Cov(T, E[later T | T]); and the size of the terms that make it."""
    stays = stays / (stays @ mesh.mass)[:, None]
    first, biased = mesh.moment_weights(1), mesh.size_biased(stays)
    centred = biased - (stays @ first)[:, None] * stays
    later = [first]
    while len(later) < span:  # each less its value after a stay of 0, so that nothing cancels
        values = mesh.arrive.backward(mesh.serve.backward(later[-1]))
        later.append(values - values[0] * mesh.mass)
    table = np.array(later).T * mesh.times.unit**2
    sizes = abs(table)
    sizes[:, 1:] += abs(table[:, :-1])  # each is rounded at the size of the one before
    return centred @ table, (abs(centred) + abs(biased)) @ sizes
