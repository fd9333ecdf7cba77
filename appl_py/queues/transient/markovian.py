"""The M/M/s queue: the laws of the n-th customer."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from math import factorial
from typing import Any

from flint import arb, fmpq

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.arithmetic.exact.field import ONE, ZERO, Element, Symbolic
from appl_py.arithmetic.exact.polynomials import VARIABLE, polynomial
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.floats import EPSILON
from appl_py.arithmetic.numeric.precision import spend, working_precision
from appl_py.queues.transient.chain import BallChain, Chain, FloatChain
from appl_py.queues.transient.covariances import covariance_rows
from appl_py.queues.transient.engine import Engine
from appl_py.queues.transient.erlangs import Erlangs

_USE_FLOATS = "use dtype=float"
_LONG_BITS = 20_000  # of a fraction, from which numbers are far quicker on balls
_MOST_ON_BALLS = 700  # customers, where a few digits will do


class Markovian(Engine):
    """Exponential times, and any number of servers."""

    def __init__(self, arrival: Element, service: Element, servers: int, initial: int) -> None:
        self.arrival, self.service, self.ratio = arrival, service, arrival / service
        self.servers, self.initial = servers, initial

    def chain(self, last: int, floats: bool = False) -> Chain:
        """The chain that reaches a customer, unless that is past a limit."""
        size = max(last, 0) + self.initial
        symbolic = isinstance(self.ratio, Symbolic)
        limit = "float_customers" if floats else "symbolic_customers" if symbolic else "customers"
        limits.check(limit, "the number of customers", size, "" if floats else _USE_FLOATS)
        if symbolic and not floats:
            degree = last * min(self.servers, size) // 2
            limits.check(limit, "customers times servers, halved,", degree, "give the rates values")
        chain = (FloatChain if floats else Chain)(self.ratio, self.servers, size + 2)
        chain.afford(size, 4 * size, _USE_FLOATS)
        return chain

    def probabilities(self, n: int, floats: bool) -> Any:
        chain = self.chain(n, floats)
        return chain.chances(chain.state(self.initial, n), n)[1:]

    def wait_of(self, chain: Chain, state: list[Any], n: int) -> Measure:
        """The wait of the last of a count whose numerators at the n-th arrival are given."""
        tops = [top * power for top, power in zip(state, chain.powers(len(state)))]
        weights = polynomial([sum(tops[: self.servers + 1]), *tops[self.servers + 1 :]])
        bottom = chain.scale ** (n + len(state) - 1)
        return Measure.erlangs(weights * (ONE / bottom), self.servers * self.service)

    def _wait(self, n: int) -> Measure:
        chain = self.chain(n)
        if n <= 0:
            return self.wait_of(chain, chain.unit(self.initial + n), 0)
        return self.wait_of(chain, chain.state(self.initial, n), n)

    def served(self, wait: Measure) -> Kernel:
        """A wait with the service that follows it."""
        return Kernel(wait * Measure.erlangs(VARIABLE, self.service))

    def waiting(self, n: int) -> Law:
        return self._deferred(n, False) or Kernel(self._wait(n))

    def sojourn(self, n: int) -> Law:
        return self._deferred(n, True) or self.served(self._wait(n))

    def _deferred(self, n: int, served: bool) -> Law | None:
        """A law that puts off its fractions, if they are long."""
        size = n + self.initial
        if n < 1 or size <= self.servers or {type(self.ratio), type(self.service)} != {fmpq}:
            return None
        limits.check("customers", "the number of customers", size, _USE_FLOATS)
        if size * Chain(self.ratio, self.servers, size).scale.bit_length() < _LONG_BITS:
            return None

        def exact() -> Measure:
            return self.served(self._wait(n)).measure if served else self._wait(n)

        return Erlangs(exact, partial(self._counts, n), self.servers, self.service, served)

    def _counts(self, n: int, bits: int) -> list[arb]:
        """The chances of each count at the n-th arrival, as balls. Nothing cancels in them."""
        size = n + self.initial
        if bits <= 40 and size > _MOST_ON_BALLS and fmpq(1, 10**50) < self.ratio < 10**50:
            chances = self.chain(n, floats=True).state(self.initial, n).tolist()
            share = 8 * (n + size) * EPSILON  # a path has at most n + size events
            return [arb(chance, chance * share + 1e-190) for chance in chances]
        with working_precision(bits + 64):
            spend(n * size / 40)
            return [
                arb(c) for c in BallChain(self.ratio, self.servers, size).state(self.initial, n)
            ]

    def sojourns(self, last: int) -> Iterator[Law]:
        chain = self.chain(last)
        for n, state in enumerate(chain.states(self.initial, last)):
            if n:
                yield self.served(self.wait_of(chain, state, n))

    def steady_sojourn(self) -> Law:
        """Erlang's delay formula, with an exponential wait for those who are delayed."""
        s, load = self.servers, self.ratio
        free = sum((load**m / factorial(m) for m in range(s)), ZERO)
        busy = load**s / factorial(s) / (1 - load / s)
        delayed = busy / (free + busy)
        weights = VARIABLE * delayed + (1 - delayed)
        return self.served(Measure.erlangs(weights, s * self.service - self.arrival))

    def covariances(self, rows: range, last: int, floats: bool) -> list[Any]:
        size = last + self.initial
        chain = self.chain(last, floats)
        if len(rows) > 1 and not floats:
            limit = "matrix_customers" if chain.numeric else "symbolic_matrix_customers"
            limits.check(limit, "the order of the matrix", size, _USE_FLOATS)
            chain.afford(size, 3 * size * size, _USE_FLOATS)
        elif self.servers > 1 and not floats:
            limits.check("matrix_customers", "the number of customers", size, _USE_FLOATS)
        return covariance_rows(chain, self.servers * self.service, self.initial, rows, last)
