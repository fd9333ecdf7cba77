"""The q-policy's transforms as formulas in X."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any

import sympy
from sympy import Expr, S

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.inverted import Inverted
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT
from appl_py.algebra.laws.transformed import Formula, with_transform
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import X, product, simplified
from appl_py.arithmetic.exact.special import NamedFunction
from appl_py.markov.busy import busy_formula, markovian_busy_density, service_formula
from appl_py.markov.phasetype import exponential_rate


class Formulas:
    """Each method gives the transform of the law that has its name in `Policy`."""

    def __init__(self, arrival: Expr, service: Distribution, q: Expr) -> None:
        self.arrival, self.time, self.q, self.rate = arrival, service, q, arrival * (1 - q)
        self.exponential = exponential_rate(service)

    def attached(self, name: str, law: Inverted) -> Law:
        """A law with its formulas."""
        functions: dict[str, Formula] = {}
        if name == "busy" and self.exponential is not None:
            functions["pdf"] = partial(markovian_busy_density, self.rate, self.exponential)
        elif self.q == 0 and self.time._law.low == self.time._law.high:
            functions = {kind: partial(self._of_constant, name, kind) for kind in ("pdf", "cdf")}
        return with_transform(
            law,
            getattr(self, name),
            symbolic=bool(self.time._symbols or (self.arrival + self.q).free_symbols),
            rational=name != "busy" and self.q in (0, 1) and self.time._law.measure is not None,
            functions=functions,
        )

    @cached_property
    def mean(self) -> Expr:
        return self.time._law.moment(1, EXACT)

    @cached_property
    def idle(self) -> Expr:
        return 1 - self.rate * self.mean

    @cached_property
    def service(self) -> Expr:
        return service_formula(self.time)

    def busy(self) -> Expr:
        """Equation 4."""
        return busy_formula(self.rate, self.time)

    def _closed(self) -> Expr:
        """The transform of the closed part of a busy period."""
        return self.busy().xreplace({X: self.q * X}) if self.q != 0 else S.One

    def admitted(self) -> Expr:
        """Equation 34."""
        if (rate := self.exponential) is not None:
            return self.idle * (rate + X) / self._markovian_bottom(rate)
        return self._wait(
            lambda slope: self.idle / (1 - self.rate * slope),
            self.idle * (X - self.arrival + self.arrival * self._closed()),
        )

    def delayed(self) -> Expr:
        """Equation 36."""
        if (rate := self.exponential) is not None:
            return self.idle * rate * self._closed() / self._markovian_bottom(rate)
        return self._wait(
            lambda slope: self.idle * slope / (self.mean * (1 - self.rate * slope)),
            self.idle * (self._closed() - self.service) / (self.mean * (1 - self.q)),
            sympy.Eq(self.q, 1),
        )

    def _markovian_bottom(self, rate: Expr) -> Expr:
        """μ + X - λ'·G(q·X), since -B[s, v] is G(q·s)/(μ + s). It has no zero to cancel."""
        if self.q in (0, 1):
            return rate + X - self.rate
        root = sympy.sqrt((self.q * X + self.rate + rate) ** 2 - 4 * self.rate * rate)
        return product(S.Half, [rate - self.rate + (2 - self.q) * X + root])

    def _wait(self, from_slope: Any, top: Expr, by_slope: Any = S.false) -> Expr:
        """As the paper has it, and from the slope -B[s, v] where s and v meet."""
        if by_slope is S.true:
            return from_slope(-self.service.diff(X))
        bottom = X - self.arrival + self.arrival * self.service
        past_one = self.q != 0 and known_sign(1 - self.arrival * self.mean) not in (0, 1)
        if past_one and self.service.is_rational_function(X):  # it is 0/0 at a plain point
            by_slope |= sympy.Eq(bottom, 0)
        if by_slope is S.false or self.service.has(NamedFunction):
            return top / bottom
        meeting = from_slope(simplified(-self.service.diff(X))), by_slope
        return sympy.Piecewise(meeting, (top / bottom, True))

    def blocked(self) -> Expr:
        """Equation 59."""
        return self.idle * (1 - self._closed()) / (self.mean * self.q * X)

    def served(self) -> Expr:
        """Equation 12 at z = exp(-X), where its root is explicit."""
        if self.exponential is None and self.time._law.low != self.time._law.high:
            raise NoClosedFormError("its generating function is only implicit: see formulas()")
        if self.exponential is None:
            return self.busy().xreplace({X: X / self.mean})
        z, total = sympy.exp(-X), self.rate + self.exponential
        root = sympy.sqrt(total**2 - 4 * self.rate * self.exponential * z)
        return 2 * self.exponential * z / (total + root)

    def _of_constant(self, name: str, kind: str) -> Expr:
        """Erlang's series for M/D/1. Its density is λ·(F(x) - F(x - d))."""
        k, length = sympy.Dummy("k", integer=True, nonnegative=True), self.mean

        def series(first: int) -> Expr:
            z = self.arrival * (X - k * length)
            term = sympy.exp(z) * (-z) ** (k - first) / sympy.factorial(k - first)
            return sympy.Sum(term, (k, first, sympy.floor(X / length)))

        value = self.idle * (series(0) if kind == "cdf" else self.arrival * (series(0) - series(1)))
        if name == "admitted":
            return value
        return (value - self.idle * int(kind == "cdf")) / (1 - self.idle)
