"""GI/M/s, from the number that arrivals find (Takács)."""

from __future__ import annotations

from math import comb
from typing import Any

import sympy
from flint import acb
from sympy import Expr, S, oo

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.laplace import laplace
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, Mode, remembered
from appl_py.algebra.laws.tails import Tails, exponential_tail
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import X, element, in_radicals
from appl_py.arithmetic.exact.special import TOO_LONG
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.matrices import Argument, eye, inverse, mul, of_exact
from appl_py.arithmetic.numeric.precision import spend
from appl_py.markov import reduction
from appl_py.markov.laws import transform_law
from appl_py.markov.phasetype import exponential_rate, phases_of
from appl_py.markov.renewal import decay_rate, exponential_wait, renewal_sojourn
from appl_py.markov.stiffness import spare_bits
from appl_py.queues.steady import busy
from appl_py.queues.steady.counts import PLAIN_SUM, Polynomial, Weights, count_of
from appl_py.queues.steady.engine import Engine, not_covered
from appl_py.queues.steady.general import phase_matrices

_MOST_EXACT = 30


class _Geometric(Weights):
    """Some chances, then from `turn` a geometric series. `parts` gives them, its start and rate."""

    top = oo

    def __init__(self, turn: int, parts: Any) -> None:
        self.turn, self._parts = turn, parts

    @remembered
    def parts(self, mode: Mode) -> tuple[list[Any], Any, Any]:
        return self._parts(mode)  # type: ignore[no-any-return]

    def weight(self, n: Any, upper: bool, mode: Mode) -> Any:
        head, start, ratio = self.parts(mode)
        if upper:
            return start * (ratio ** (n - self.turn) if mode.exact else ratio ** int(n - self.turn))
        if not S(n).is_Integer:
            raise NoClosedFormError("below the servers its masses have no single formula")
        return head[n]

    def total(self, first: Any, last: Any, mode: Mode, f: Polynomial = PLAIN_SUM) -> Any:
        first, (head, _, ratio) = S(first), self.parts(mode)
        listed = range(first, min(last + 1, self.turn)) if first.is_Integer else ()
        total = sum((head[n] * f.at(n) for n in listed), mode.zero)
        first = max(first, S(self.turn)) if first.is_Integer else first

        def onward(n: Expr) -> Any:
            return self.weight(n, True, mode) * f.geometric_sum(n if mode.exact else int(n), ratio)

        if last is oo:
            return total + onward(first)
        return total + onward(first) - onward(S(last) + 1) if last >= first else total

    def tails(self) -> Tails:
        return [exponential_tail()]


class RenewalArrivals(Engine):
    def __init__(self, arrival: Distribution, service: Distribution, servers: int) -> None:
        self.arrival, self.service, self.servers = arrival, service, servers
        self.rate: Expr = exponential_rate(service)
        self._found = _Geometric(servers, self._as_found)
        self._in_time = _Geometric(servers, self._over_time)

    def _decay(self, mode: Mode) -> Any:
        if mode.exact and self.servers > _MOST_EXACT:
            raise NoClosedFormError(TOO_LONG)
        return decay_rate(self.arrival._law, self.rate * self.servers, mode)

    @remembered
    def _terms(self, mode: Mode) -> tuple[list[Any], list[Any], Any]:
        """Takács' C_j from 0, the terms of his sum from 1, and the chance that all are busy."""
        law, s, rate, decay = (
            self.arrival._law,
            self.servers,
            mode.number(self.rate),
            self._decay(mode),
        )
        products, terms = [mode.one], []
        for j in range(1, s + 1):
            point = j * self.rate
            none = law.mgf(-point, mode) if mode.exact else laplace(law, acb(ball(point))).real
            products.append(products[-1] * none / (1 - none))
            gap = decay / rate - j
            if (gap == 0 if mode.exact else 0 in gap) and self._is_root(j):  # the limit of 0/0
                share = 1 - s * rate * law.expect(X * sympy.exp(-point * X), mode)
            else:
                share = (s * (1 - none) - j) / gap
            terms.append(comb(s, j) * share / (products[-1] * (1 - none)))
        return products, terms, _plain(1 / (1 + sum(terms) * decay / (s * rate)), mode)

    def _is_root(self, j: int) -> bool:
        try:
            none = self.arrival._law.mgf(-j * self.rate, EXACT)
        except NoClosedFormError:
            return False
        return known_sign(self.servers * (1 - none) - j) == 0

    def delay(self, mode: Mode) -> Any:
        return self._terms(mode)[2]

    def _as_found(self, mode: Mode) -> tuple[list[Any], Any, Any]:
        (products, terms, delay), s = self._terms(mode), self.servers
        gap = self._decay(mode) / mode.number(s * self.rate)
        spend(s * s / 8)
        moments = [delay * gap * products[i] * sum(terms[i:]) for i in range(s)]
        head = [
            sum((-1) ** (i - n) * comb(i, n) * moments[i] for i in range(n, s)) for n in range(s)
        ]
        return (
            [_plain(mass, mode) for mass in head],
            _plain(delay * gap, mode),
            _plain(1 - gap, mode),
        )

    def _over_time(self, mode: Mode) -> tuple[list[Any], Any, Any]:
        """The flows up and down between two numbers are equal."""
        head, _, ratio = self._found.parts(mode)
        load = self.throughput(mode) / mode.number(self.rate)
        *lower, start = (load * mass / n for n, mass in enumerate(head, 1))
        empty = 1 - sum(lower) - start / (1 - ratio)
        return [_plain(mass, mode) for mass in (empty, *lower)], _plain(start, mode), ratio

    def present(self, seen_by: str) -> Law:
        return count_of(self._in_time if seen_by == "time" else self._found, oo)

    def in_line(self) -> Law:
        return count_of(self._in_time, oo, self.servers)

    @remembered
    def wait(self, kind: str) -> Law:
        return exponential_wait(lambda mode: (self._decay(mode), self.delay(mode)))

    def sojourn(self) -> Law:
        if self.servers > 1:
            return super().sojourn()
        return renewal_sojourn(self.arrival._law, self.rate)

    def busy_period(self) -> Law:
        if self.servers == 1:
            return busy.of_renewals(self.arrival._law, self.rate)
        if (
            self.arrival._symbols
            or self.service._symbols
            or self.arrival._law.has_atoms
            or not (phases := phases_of(self.arrival._law))
        ):
            raise not_covered(
                "with several servers, the busy period needs phase-type gaps in numbers"
            )
        start, inner, exits = phase_matrices(phases)
        grids = [
            m.tolist() for m in (start, inner, exits * start, sympy.eye(inner.rows) * self.rate)
        ]

        def transform(s: Argument) -> Any:
            first, gap, up, down = map(of_exact, grids)
            count = self.servers
            passage = reduction.passage_transform(s, down * count, gap - down * count, up)
            for n in range(count - 1, 0, -1):
                staying = (
                    s.times(eye(len(gap))) - s.matrix(gap - down * n) - mul(s.matrix(up), passage)
                )
                passage = mul(inverse(staying), s.matrix(down * n))
            return s.total(first, passage, phases=len(gap))

        spare = spare_bits(grids) + 2 * self.servers
        return transform_law(transform, spare, at_start=lambda mode: mode.number(self.rate))


def _plain(value: Any, mode: Mode) -> Any:
    """An exact number with one radical, as a + b·√c."""
    return in_radicals(element(S(value))) if mode.exact else value
