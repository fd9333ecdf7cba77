"""A wait or a sojourn time that is known on two meshes. Their difference is its error."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, NamedTuple

import sympy
from flint import arb
from sympy import Expr, S, oo

from appl_py.algebra.laws.expectation import rough_points
from appl_py.algebra.laws.inverted import refuse_exact
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, Function, Mode, remembered
from appl_py.algebra.laws.shape import Atoms
from appl_py.algebra.laws.tails import UNKNOWN, Tail
from appl_py.arithmetic.calculus.scales import Y
from appl_py.arithmetic.errors import PrecisionError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import as_float, ball, on_balls
from appl_py.arithmetic.numeric.floats import Floats
from appl_py.arithmetic.numeric.panels import Panels, gauss, norms, unresolved
from appl_py.arithmetic.numeric.precision import spend, widened
from appl_py.queues.transient.general.mesh import Mesh
from appl_py.queues.transient.general.tables import FINE

_SAFETY = 4
_ROUNDING = 1e-15  # of one customer


def compared(coarse: Any, fine: Any, size: Any, customers: float) -> Floats:
    """The fine values with their errors. `size` is that of the terms that were added up."""
    return Floats(fine, _SAFETY * abs(fine - coarse) + _ROUNDING * (customers + 16) * size)


def as_ball(value: float, error: float) -> arb:
    return arb(value, error) if np.isfinite(value + error) else arb.nan()


class Solution(NamedTuple):
    """One time on one mesh. `before` is the state one step earlier: a stay, or the own wait."""

    mesh: Mesh
    state: Any
    before: Any


class Meshed(Law):
    """A time that holds up to `services` services. `solve` waits until numbers are needed."""

    in_float64 = knows_moments = True

    def __init__(
        self,
        solve: Callable[[], list[Solution]],
        service: Law,
        services: int,
        ends: tuple[Expr, Expr],
        parts: tuple[bool, bool],
        served: bool,
    ) -> None:
        self._solve, self.service, self.services, self.served = solve, service, services, served
        (self.low, self.high), (self.has_atoms, self.has_density) = ends, parts

    @property
    def costly(self) -> bool:
        return True

    @cached_property
    def _raw(self) -> list[Solution]:
        return self._solve()

    @cached_property
    def solutions(self) -> list[Solution]:
        """The coarse one and the fine one, without the drift of their total mass."""
        return [own._replace(state=own.state / (own.state @ own.mesh.mass)) for own in self._raw]

    @cached_property
    def _panels(self) -> list[Panels]:
        return [mesh.panels(state) for mesh, state, _ in self.solutions]

    @cached_property
    def _leak(self) -> float:
        """A drift past that of rounding is a fault that both meshes may share."""
        mesh, state, _ = self._raw[1]
        return max(abs(state @ mesh.mass - 1) - 100 * _ROUNDING * self.services, 0.0)

    def _estimate(self, coarse: Any, fine: Any, size: Any = None) -> Floats:
        size = abs(fine) if size is None else size
        found = compared(coarse, fine, size, self.services)
        return Floats(fine, found.error + self._leak * size)

    def _ball(self, coarse: float, fine: float, size: Any = None, more: float = 0.0) -> arb:
        return as_ball(fine, float(self._estimate(coarse, fine, size).error) + more)

    def floats(self, kind: str, x: Any, doubt: float = 0.0) -> Floats:
        with np.errstate(all="ignore"):
            coarse, fine = (panels.values(kind, x) for panels in self._panels)
            found = self._estimate(coarse.value, fine.value)
        faint = 10 * self.services * FINE.faint
        if kind == "pdf":
            faint /= self.solutions[1].mesh.times.unit * (1 + x / self._panels[1].edges[-1]) ** 2
        return Floats(found.value, found.error + fine.error + faint)

    @cached_property
    def _places(self) -> dict[Expr, float]:
        """The atoms. Their masses may underflow, so those of the two ends are always kept."""
        if not self.has_atoms:
            return {}
        if not self.service.has_atoms:
            return {S.Zero: 0.0}
        mesh, state, _ = self.solutions[1]
        exact = mesh.times.places.exact
        listed = zip(mesh.keys, mesh.places.tolist(), state)
        return {exact[key]: x for key, x, mass in listed if mass != 0 or exact[key] == self.low}

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        if not self.has_atoms:
            return []
        refuse_exact(mode)
        found = self.floats("pmf", np.array(list(self._places.values())))
        return list(zip(self._places, map(as_ball, found.value.tolist(), found.error.tolist())))

    def has_atom(self, place: Expr) -> bool:
        return place in self._places

    def true_end(self, side: int) -> Expr:
        return self.low if side > 0 else self.high

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        if self.service.has_atoms:
            refuse_exact(mode)
        return [*self._places, *(self.service.breaks(mode) if self.served else ())]

    def _function(self, kind: str, mode: Mode) -> Function:
        if kind == "pmf" and not self.service.has_atoms and mode.exact:
            return lambda x: mode.zero if mode.side(x, mode.zero) else refuse_exact(mode)
        refuse_exact(mode)
        marks, floats = list(map(ball, self._places)), [-np.inf, *self._places.values(), np.inf]

        def value(x: arb) -> arb:
            spend(20)
            i, hit = mode.place(x, marks)
            if kind == "pmf" and not hit and (i < len(marks) or not self.service.has_atoms):
                return mode.zero
            inner = np.nextafter(floats[i], np.inf), np.nextafter(floats[i + 1], -np.inf)
            point = floats[i] if hit else min(max(float(x), inner[0], 0), inner[1])
            found = self.floats(kind, np.array([point]))
            return as_ball(found.value[0], found.error[0])

        return value

    def density_limit(self, x: Expr, side: int, mode: Mode) -> Any:
        if x == (self.low if side < 0 else self.high):
            return mode.zero
        if self.served and x == self.low and not self.service.has_atoms:
            own = self.service.density_limit(self.service.true_end(1), 1, EXACT)
            if own == 0 or (own is oo and self._may_not_wait()):
                return mode.number(own)
        refuse_exact(mode)
        if x == 0 and not self.served and not self.service.has_atoms:
            (coarse, _), (fine, error) = map(_density_at_zero, self.solutions)
            return self._ball(coarse, fine, more=error)
        found = self.floats("pdf", np.array([as_float(x) * (1 - 2.0**-52 * (side < 0))]))
        return as_ball(found.value[0], found.error[0])

    def _may_not_wait(self) -> bool:
        return bool(self.solutions[1].before[0] > 1e-20)

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        if point is oo:  # one long service is enough, and one of them must be long
            return [tail.at(Y / self.services, 2 * Y) for tail in self.service.tails(oo, -1)]
        if not self.has_density:
            return []
        if self.served and point == self.service.low and not self.service.has_atoms:
            return [Tail(tail.heavy, -oo) for tail in self.service.tails(point, side)]
        return [UNKNOWN]

    def _landmarks(self) -> Iterable[arb]:
        fine = self._panels[1]
        if not self.has_density:
            return map(arb, self._places.values())
        below = np.cumsum(abs(fine.moments[:, 0]))
        j = np.searchsorted(below, below[-1] * np.array([0.02, 0.5, 0.98]))
        return map(
            arb, [fine.edges[j[0]], fine.edges[j[1] : j[1] + 2].mean(), fine.edges[j[2] + 1]]
        )

    @remembered
    def moment(self, order: int, mode: Mode) -> Any:
        return self._moment(order, mode) if order else mode.one

    def _moment(self, order: int, mode: Mode) -> Any:
        self.service.moment(order, mode)  # it diverges just if the service's does
        refuse_exact(mode)
        return self._integrated(order)

    def _integrated(self, order: int) -> arb:
        with np.errstate(all="ignore"):
            coarse, fine = (state @ mesh.moment_weights(order) for mesh, state, _ in self.solutions)
            mesh, state, _ = self.solutions[1]
            size = abs(state) @ abs(mesh.moment_weights(order))
            more = order * size * mesh.times.far_moment(order)[1] + 10 * self.services * FINE.faint
        return self._ball(coarse, fine, size, more) * arb(mesh.times.unit) ** order

    def mgf(self, t: Expr, mode: Mode) -> Any:
        self.service.mgf(t, mode)  # the same holds here
        refuse_exact(mode)
        return self._finite_mean(sympy.exp(t * X), mode)

    def _finite_mean(self, g: Expr, mode: Mode) -> arb:
        function, cuts = on_balls(g), [as_float(x) for x in (self.low, *rough_points(self, g))]
        total = sum((mass * function(ball(place)) for place, mass in self.atoms(mode)), arb(0))
        coarse, fine = self._panels
        if self.has_density:
            pairs = ((coarse, 50), (fine, 60))
            (rough, _), (value, size) = (_integral(p, function, cuts, k) for p, k in pairs)
            total += self._ball(rough, value, size)
        if as_float(self.high) > fine.edges[-1]:
            # The mean is finite, but may take a long while to show it.
            far = abs(fine.beyond) + FINE.faint
            last = max([fine.edges[-1] / 4, *self._places.values()])
            total = widened(total, 1e4 * far * function(arb(last if far < 1e-30 else 4 * last)))
        return total

    def sample(self, size: int, rng: Any) -> Any:
        values = self._panels[1].draw(size, rng)
        if np.isinf(values).any():
            raise PrecisionError("a random value lies too far out: truncate the service time")
        return values


def _density_at_zero(solution: Solution) -> tuple[float, float]:
    """Of a wait, and its error: the density with which a gap just equals the stay before."""
    mesh, _, before = solution
    edges, degree = mesh.edges, mesh.times.degree
    gaps = mesh.times.arrival.panels.whole_moments(edges[:-1], edges[1:], degree)
    stay, widths = mesh.panels(before).moments, np.diff(edges)
    error = degree**2 * unresolved(gaps) * unresolved(stay) / widths
    return float(((gaps * stay) @ norms(degree) / widths).sum()), float(error.sum())


def _integral(panels: Panels, g: Function, cuts: list[float], depth: int) -> tuple[float, float]:
    """∫ g and ∫ |g| against the density, on panels that are graded towards the cuts of g."""
    end, (nodes, weights) = panels.edges[-1], gauss(panels.moments.shape[1] + 4)
    steps = 2.0 ** -np.arange(depth)
    near = [c + (c or panels.edges[1]) * side * steps for c in cuts for side in (-1, 0, 1)]
    edges = np.unique(np.concatenate([panels.edges, *near]).clip(0, end))
    x = (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel()
    masses = panels.values("pdf", x).value * np.outer(np.diff(edges), weights).ravel()
    kept = (masses != 0) & ~np.isin(x, cuts)
    spend(len(x))
    terms = np.array(
        [float(g(arb(p)) * m) for p, m in zip(x[kept].tolist(), masses[kept].tolist())]
    )
    return float(terms.sum()), float(abs(terms).sum())
