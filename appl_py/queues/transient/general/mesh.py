"""Lindley's recursion as two matrices: one adds a service, and one takes off a gap.

A state is a vector: the masses of the atoms, the moments of each panel, and last the mass that has
passed the end of the mesh.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import balls, remembered
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.lazy import np, scipy
from appl_py.arithmetic.numeric import galerkin
from appl_py.arithmetic.numeric.panels import Panels, norms, power_weights
from appl_py.arithmetic.numeric.precision import aiming_at
from appl_py.queues.transient.general.places import Places
from appl_py.queues.transient.general.tables import FINE, Resolution, table_of, typical

_PRODUCTS_A_UNIT = 10_000  # of effort, in a product with a vector


class Times:
    """A queue's two times at one resolution. `known` keeps blocks while a mesh is refined."""

    def __init__(self, arrival: Law, service: Law, initial: int, resolution: Resolution) -> None:
        self.arrival, self.service = table_of(arrival, resolution), table_of(service, resolution)
        self.places, self.law = Places(self.arrival, self.service, initial), service
        self.initial, self.degree, self.unit = initial, resolution.degree, typical(service)
        self.known: dict[Any, Any] = {}

    @remembered
    def far_moment(self, order: int) -> tuple[float, float]:
        """What the service's table leaves out of a moment, and the share that it gets wrong."""
        table = self.service.panels
        with aiming_at(FINE.bits):
            whole = float(self.law.moment(order, balls()) / self.unit**order)
        rest = whole - table.power_integral(order, self.unit)
        least = table.beyond * (table.edges[-1] / self.unit) ** order if table.beyond else 0.0
        far = min(max(rest, least), 1e6 * least) if rest > 1e-13 * whole else least
        return far, abs(rest - far) / whole


class Step:
    """The addition of a service (sign 1) or of a gap (-1), where all under 0 comes to 0."""

    def __init__(self, mesh: Mesh, sign: int) -> None:
        times, edges, degree = mesh.times, mesh.edges, mesh.times.degree
        table = times.service if sign > 0 else times.arrival
        time = table.panels if sign > 0 else table.panels.reflected()
        self.dense = mesh.dense

        i, j, ends = galerkin.meeting(time, edges, edges)
        keys = [(sign, *row) for row in ends.tolist()]
        new = [k for k, key in enumerate(keys) if key not in times.known]
        times.known.update(zip((keys[k] for k in new), galerkin.blocks(time, ends[new], degree)))
        data = np.array([times.known[key] for key in keys]).reshape(-1, degree, degree)
        starts, size = np.searchsorted(i, np.arange(len(edges))), (len(edges) - 1) * degree
        self.blocks = scipy.sparse.bsr_array((data, j, starts), shape=(size, size))

        # One more panel takes all that leaves the mesh.
        reach = 2 * (edges[-1] + max([table.panels.edges[-1], *table.panels.places]))
        outside = np.array([edges[-1], reach] if sign > 0 else [-reach, 0])
        lost = mesh.mass * time.beyond
        _, j, ends = galerkin.meeting(time, outside, edges)
        lost[mesh.dense].reshape(-1, degree)[j] += galerkin.blocks(time, ends, degree)[:, 0]
        lost[: len(mesh.keys)] += time.shifted_moments(mesh.places, outside, 1).ravel()
        lost[-1] = 0
        everything, last = np.arange(mesh.size), mesh.size - 1
        entries = [(lost, np.full(mesh.size, last * (sign > 0)), everything), ([1], [last], [last])]

        if time.moments.any():
            spread = time.shifted_moments(mesh.places, edges, degree).reshape(len(mesh.keys), -1)
            source, target = np.nonzero(spread)
            entries.append((spread[source, target], target + len(mesh.keys), source))
        index = {key: k for k, key in enumerate(mesh.keys)}
        count_work(len(index) * len(table.atoms) / 50)
        for place, mass in zip(table.atoms, table.panels.masses):
            step = sign * times.places.keys[place]
            targets = [index.get(max(key + step, 0), last) for key in mesh.keys]
            entries.append((np.full(len(index), mass), targets, everything[: len(index)]))
        values, *where = map(np.concatenate, zip(*entries))
        self.rest = scipy.sparse.csr_array((values, tuple(where)), shape=(mesh.size,) * 2)

    def _product(self, rest: Any, blocks: Any, vector: Any) -> Any:
        count_work(2 + (rest.nnz + blocks.nnz) / _PRODUCTS_A_UNIT)
        result = rest @ vector
        result[self.dense] += blocks @ vector[self.dense]
        result[abs(result) < 1e-200] = 0  # subnormal numbers are slow
        return result

    def forward(self, state: Any) -> Any:
        return self._product(self.rest, self.blocks, state)

    @cached_property
    def _transposed(self) -> tuple[Any, Any]:
        return self.rest.T, self.blocks.T

    def backward(self, values: Any) -> Any:
        """From what each entry is worth after the step, what it is worth before."""
        return self._product(*self._transposed, values)

    def matrix(self) -> Any:
        """The whole of it: an array, unless most entries are atoms."""
        if self.dense.start > self.blocks.shape[0] and not self.blocks.count_nonzero():
            return self.rest
        whole = self.rest.toarray()
        whole[self.dense, self.dense] += self.blocks.toarray()
        return whole


class Mesh:
    """The panels between some edges, with the atoms that so many customers can have."""

    def __init__(self, times: Times, edges: Any, customers: float) -> None:
        self.times, self.edges = times, edges
        self.keys = times.places.atoms(edges[-1], customers)
        self.places = np.array([key / times.places.unit for key in self.keys])
        self.size = len(self.keys) + (len(edges) - 1) * times.degree + 1
        self.dense = slice(len(self.keys), self.size - 1)
        self.mass = self.powers(0)
        self.serve, self.arrive = Step(self, 1), Step(self, -1)

    def powers(self, order: int) -> Any:
        """What each entry adds to a moment, in the times' unit, if nothing lay past the end."""
        edges, places = self.edges / self.times.unit, self.places / self.times.unit
        dense = power_weights(edges, self.times.degree, order).ravel()
        return np.concatenate([places**order, dense, edges[-1:] ** order])

    @remembered
    def moment_weights(self, order: int) -> Any:
        """The same in truth: what lies past the end is there through one long service."""
        weights, table = self.powers(order), self.times.service.panels
        chance = table.power_integral(0, start=self.edges[-1]) + table.beyond
        if order and chance > 0:
            part = table.power_integral(order, self.times.unit, self.edges[-1])
            weights[-1] = (part + self.times.far_moment(order)[0]) / chance
        return weights

    def size_biased(self, states: Any) -> Any:
        """Each state times x, in the times' unit."""
        degree, edges = self.times.degree, self.edges / self.times.unit
        moments, k = states[:, self.dense].reshape(len(states), -1, degree), np.arange(degree)
        times_u = (np.diag(k[1:], -1) + np.diag(k[1:], 1)) / norms(degree)
        middle, half = (edges[1:] + edges[:-1])[:, None] / 2, np.diff(edges)[:, None] / 2
        result = states * self.powers(1)
        result[:, self.dense] = (middle * moments + half * (moments @ times_u)).reshape(
            len(states), -1
        )
        result[:, -1] = states[:, -1] * self.moment_weights(2)[-1] / self.moment_weights(1)[-1]
        return result

    def panels(self, state: Any) -> Panels:
        moments = state[self.dense].reshape(-1, self.times.degree)
        return Panels(self.places, state[: len(self.keys)], self.edges, moments, state[-1])

    def empty(self) -> Any:
        return np.eye(1, self.size)[0]

    def march(self, work: Any, initial: int) -> Iterator[tuple[Any, Any]]:
        """The wait and the sojourn time of each customer, after some work at time 0."""
        for _ in range(initial):
            wait, work = work, self.serve.forward(work)
            yield wait, work
        while True:
            wait = self.arrive.forward(work)
            work = self.serve.forward(wait)
            yield wait, work

    @cached_property
    def steady(self) -> tuple[Any, Any]:
        """The limits, from the visits between two waits of 0. The last entry is a flow."""
        arrive, serve = self.arrive.matrix(), self.serve.matrix()
        whole, inner = arrive @ serve, slice(1, self.size - 1)
        if isinstance(whole, np.ndarray):
            count_work(self.size**3 / (10 * _PRODUCTS_A_UNIT))
            visits = np.linalg.solve(np.eye(self.size - 2) - whole[inner, inner], whole[inner, 0])
        else:
            count_work(whole.nnz**2 / self.size / _PRODUCTS_A_UNIT)
            system = scipy.sparse.identity(self.size - 2) - whole[inner, inner]
            visits = scipy.sparse.linalg.spsolve(system.tocsc(), whole[inner, [0]].toarray())
        wait = np.concatenate([[1], visits, [0]])
        wait /= wait @ self.mass
        stay = self.serve.forward(wait)
        wait[-1] = stay[-1]
        return wait, stay

    @property
    def steady_start(self) -> Any:
        """The limit of the sojourn time, as a state to march from."""
        return np.append(self.steady[1][:-1], 0)
