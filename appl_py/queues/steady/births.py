"""The stationary weights of the birth–death process of a queue with exponential times."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from math import factorial
from typing import Any

import sympy
from flint import arb
from sympy import Expr, S, oo

from appl_py.algebra.laws.modes import EXACT, Mode, remembered, require_positive
from appl_py.algebra.laws.tails import Tails, tails_of_density
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import ZERO, X, element, to_sympy
from appl_py.arithmetic.exact.special import TOO_LONG, GammaFunction, Power, in_sympy_functions
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import goal, spend, tiny, widened
from appl_py.queues.steady.counts import PLAIN_SUM, Polynomial, Weights

MOST_EXACT = 2_000
"""States in an exact sum. Its fraction has about four digits for each."""
_MOST_SYMBOLIC = 200
_FEW_TERMS = 64
_MOST_CANCELLED = 50


@dataclass(frozen=True)
class BirthDeath(Weights):
    """`turn` is the number of servers. Each of a finite `population` arrives at the rate."""

    arrival: Expr
    service: Expr
    turn: int
    top: Expr
    patience: Expr = S.Zero
    population: Expr = oo

    def as_arrivals_find_it(self) -> BirthDeath:
        """A member of a population finds the steady state of the others."""
        if self.population is oo:
            return self
        return replace(self, top=min(self.top, self.population - 1), population=self.population - 1)

    @remembered
    def _rates(self, mode: Mode) -> list[Any]:
        given = self.arrival, self.service, self.patience
        return [element(in_sympy_functions(rate)) if mode.exact else ball(rate) for rate in given]

    def births(self, n: int, rates: list[Any]) -> Any:
        return rates[0] if self.population is oo else rates[0] * (int(self.population) - n)

    def deaths(self, n: int, rates: list[Any]) -> Any:
        return rates[1] * n if n <= self.turn else rates[1] * self.turn + rates[2] * (n - self.turn)

    def ratio(self, n: int, rates: list[Any]) -> Any:
        """Of the next weight to this one. It never rises."""
        return self.births(n, rates) / self.deaths(n + 1, rates)

    @cached_property
    def _formulas(self) -> tuple[Expr, Expr]:
        load, s = self.arrival / self.service, S(self.turn)
        ways = S.One if self.population is oo else sympy.rf(self.population - X + 1, X)
        beyond = Power(s, s) * Power(load / s, X)
        if self.patience != 0:
            leaving = Power(self.arrival / self.patience, X - s) / sympy.rf(self._offset + 1, X - s)
            beyond = Power(load, s) * leaving
        lower = ways * Power(load, X) / sympy.factorial(X)
        return lower, ways * beyond / GammaFunction(s + 1)

    @property
    def _offset(self) -> Expr:
        return self.turn * self.service / self.patience

    def weight(self, n: Any, upper: bool, mode: Mode) -> Any:
        if mode.exact and S(n).is_Integer and n > MOST_EXACT:
            raise NoClosedFormError(TOO_LONG)
        value = mode.formula(self._formulas[upper])(mode.point(S(n)))
        return in_sympy_functions(value) if mode.exact else value

    def tails(self) -> Tails:
        formula = self._formulas[1].replace(sympy.rf, lambda a, k: sympy.gamma(a + k))
        return tails_of_density(formula, oo, -1)

    @property
    def first_upper(self) -> int:
        return self.turn - int(self.is_geometric)

    @property
    def is_geometric(self) -> bool:
        """Whether the weights past the servers are."""
        return self.patience == 0 and self.population is oo

    def total(self, first: Any, last: Any, mode: Mode, f: Polynomial = PLAIN_SUM) -> Any:
        first, last = S(first), S(last)
        if (last - first).is_Integer and last < first:
            return mode.zero
        if first == last and not first.is_Integer:
            return self.weight(first, True, mode) * f.at(first)
        short = first.is_Integer and last.is_Integer and last - max(first, self.turn) < _FEW_TERMS
        symbolic = mode.exact and last.is_Integer and (self.arrival / self.service).free_symbols
        closed = (self.is_geometric and not short and not symbolic) or (mode.exact and last is oo)
        if not closed:
            return (
                self._exact_sum(int(first), last, f)
                if mode.exact
                else self._sum(int(first), last, mode, f)
            )
        if first.is_Integer and first < self.turn:
            return self.total(first, self.turn - 1, mode, f) + self.total(self.turn, last, mode, f)
        own = self._geometric(first, last, mode, f) if self.is_geometric else self._palm(first, f)
        return self.weight(first, True, mode) * own

    def _geometric(self, first: Expr, last: Expr, mode: Mode, f: Polynomial) -> Any:
        ratio, count = self.arrival / (self.turn * self.service), last - first + 1
        start, stop = (end if mode.exact or end is oo else int(end) for end in (first, last + 1))
        if known_sign(ratio - 1) == 0:
            ways = (sympy.expand_func(sympy.binomial(count, k + 1)) for k in range(f.degree + 1))
            return sum(d * mode.number(w) for d, w in zip(f.differences(start), ways))
        whole = f.geometric_sum(start, mode.number(ratio))
        if last is oo:
            return whole
        return whole - mode.number(Power(ratio, count)) * f.geometric_sum(stop, mode.number(ratio))

    def _palm(self, first: Expr, f: Polynomial) -> Expr:
        """With patience: an incomplete gamma function, and by the balance equations its moments."""
        x, y = self._offset + first - self.turn, self.arrival / self.patience
        if x.is_number and y.is_number:  # SymPy writes it out, and then much of it cancels
            if x > _MOST_CANCELLED or x * sympy.log((x + 1) / y, 10).n(3) > _MOST_CANCELLED:
                raise NoClosedFormError(TOO_LONG)
        sums = [S.Zero, x * sympy.exp(y) * y**-x * sympy.lowergamma(x, y)]
        for k in range(f.degree):
            sums.append(((y - x - k) * sums[-1] + y * sums[-2] + x * int(k == 0)) / (k + 1))
        return sympy.Add(*(d * own for d, own in zip(f.differences(first), sums[1:])))

    def _exact_sum(self, first: int, last: Expr, f: Polynomial) -> Expr:
        rates, total = self._rates(EXACT), ZERO
        symbolic = any(rate.free_symbols for rate in (self.arrival, self.service, self.patience))
        if not last.is_Integer or last > (_MOST_SYMBOLIC if symbolic else MOST_EXACT):
            raise NoClosedFormError(TOO_LONG)
        count_work(int(last - first) * (1 + int(last) / 1000))
        for n in range(int(last), first - 1, -1):
            total = f.at(n) + self.ratio(n, rates) * total
        return to_sympy(total) * self.weight(first, first >= self.turn, EXACT)

    def peak(self, first: int, last: Expr, mode: Mode) -> int:
        """Where the weights of a range are greatest."""
        rates, span = self._rates(mode), range(first, int(min(last, 2**62)))
        return first + bisect_left(span, True, key=lambda n: not self.ratio(n, rates) > 1)

    def run(self, n: int, end: Expr, mode: Mode) -> Iterator[tuple[int, arb, arb]]:
        """From a state towards an end: each state, its weight, and the ratio of the next to it."""
        rates, weight, rising = self._rates(mode), self.weight(n, n >= self.turn, mode), end >= n
        step, stop = 1 if rising else -1, int(min(end, 2**62))
        for state in range(n, stop, step):
            spend(0.2)
            ratio = self.ratio(state, rates) if rising else 1 / self.ratio(state - 1, rates)
            yield state, weight, ratio
            weight *= ratio
        yield stop, weight, arb(0)

    def _sum(self, first: int, last: Expr, mode: Mode, f: Polynomial) -> arb:
        """Outwards from the peak, until a geometric bound on the rest is under the goal."""
        peak, total, small = self.peak(first, last, mode), arb(0), tiny(goal() + 16)
        for start, end in ((peak, last), (peak - 1, S(first)))[: 1 + (peak > first)]:
            for n, weight, ratio in self.run(start, end, mode):
                total += weight * f.at(n)
                if n % 16 == 0 and ratio < 1:
                    size = factorial(f.degree) * (1 + sum(map(abs, f.differences(n))) + f.at(first))
                    if (rest := weight * size / (1 - ratio) ** (f.degree + 1)) < total * small:
                        total = widened(total, rest)
                        break
        return total

    def tilted_total(self, first: Any, last: Any, t: Expr, mode: Mode) -> Any:
        tilted = replace(self, arrival=self.arrival * sympy.exp(t))
        if last is oo and self.is_geometric:
            require_positive(self.turn * self.service - tilted.arrival)
        return tilted.total(first, last, mode)
