"""The logarithm of the likelihood: on floats for the search, and on balls for the digits."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import Any

import sympy
from flint import arb, ctx
from sympy import Expr

from appl_py.algebra.evaluation.arrays import logarithm_of
from appl_py.algebra.evaluation.values import point_value
from appl_py.algebra.laws.modes import balls, remembered
from appl_py.arithmetic.calculus.substitution import is_proper
from appl_py.arithmetic.effort import searching
from appl_py.arithmetic.errors import ApplError
from appl_py.arithmetic.exact.field import X, to_sympy
from appl_py.arithmetic.exact.special import Power
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import ball, on_several_balls
from appl_py.arithmetic.numeric.precision import spend, to_fraction
from appl_py.fitting.data import Data
from appl_py.fitting.models import Model, Part


def as_fraction(value: float) -> Expr:
    """A short fraction that stands for a float."""
    return sympy.Rational(repr(float(value)))


class Likelihood:
    """From the model's formulas if it has them, and else from a law for each set of values."""

    def __init__(self, model: Model, data: Data) -> None:
        self.model, self.data = model, data
        parts = {flag: model.parts(flag) for flag, *_ in data.groups}
        self.parts: dict[bool, list[Part]] = {} if None in parts.values() else parts  # type: ignore[assignment]
        self.is_whole = model.generic is not None and not model.generic._law.has_density

    @cached_property
    def is_separable(self) -> bool:
        """Whether a few sums stand for the data."""
        single = (
            len(own) == 1 and self.model.split(own[0].formula).rest is None
            for own in self.parts.values()
        )
        return bool(self.parts) and all(single)

    @remembered
    def sums(self, group: int) -> tuple[dict[Expr, Any], list[Any]]:
        """The centres and the statistics of a group of one part."""
        flag, x, counts = self.data.groups[group]
        split, known = self.model.split(self.parts[flag][0].formula), {X: x}
        for centre, shape in split.centres:
            known[centre] = shape({X: x[:1000]}).mean()
        sums = [_total(statistic(known), x, counts) for _, statistic in split.terms]
        return {centre: known[centre] for centre, _ in split.centres}, sums

    def on_floats(self, values: list[Any]) -> Any:
        """At arrays of parameters of one length."""
        if not self.parts:
            return np.array([self._of_law(column) for column in zip(*values)])
        model, total = self.model, 0 * values[0]
        known = dict(zip(model.symbols, values))
        for group, (flag, x, counts) in enumerate(self.data.groups):
            if len(parts := self.parts[flag]) > 1:
                total = total + self._in_rows(known, lambda row: self.each(row, flag, x), x, counts)  # noqa: B023
                continue
            split, (centres, sums) = model.split(parts[0].formula), self.sums(group)
            for (factor, _), own in zip(split.terms, sums):
                total = total + (factor(known | centres) * own if own != 0 else 0)
            if (rest := split.rest) is not None:
                total = total + self._in_rows(known, lambda row: rest(row | {X: x}), x, counts)  # noqa: B023
            low, high = (model.compiled(end)(known) for end in parts[0][:2])
            least, greatest = self._ends[group]
            total = np.where((low <= least) & (greatest <= high), total, -np.inf)
        for condition in model.conditions:
            total = np.where(condition(known) >= 0, total, -np.inf)
        return np.where(np.isnan(total), -np.inf, total)

    @cached_property
    def _ends(self) -> list[tuple[float, float]]:
        if len(self.data.groups) == 1:
            return [(self.data.low, self.data.high)]
        return [(x.min(), x.max()) for _, x, _ in self.data.groups]

    @staticmethod
    def _in_rows(known: dict[Expr, Any], terms: Any, x: Any, counts: Any) -> Any:
        """Sums over the data, for a few sets of parameters at a time."""
        size, step = len(next(iter(known.values()))), max(30_000 // len(x), 1)
        rows = ({s: v[i : i + step, None] for s, v in known.items()} for i in range(0, size, step))
        return np.concatenate([_total(terms(row), x, counts) for row in rows])

    def each(self, known: dict[Expr, Any], censored: bool, x: Any) -> Any:
        """The term of each value. At a break it is the greater of the two."""
        result: Any = -np.inf
        for part in self.parts[censored]:
            low, high, value = (self.model.compiled(f)(known | {X: x}) for f in part)
            result = np.fmax(result, np.where((low <= x) & (x <= high), value, -np.inf))
        return result + np.zeros(np.broadcast_shapes(x.shape, np.shape(next(iter(known.values())))))

    def terms(self, column: Any) -> Any:
        """The term of each observation, at one set of parameters."""
        data, result = self.data, np.empty(self.data.size)
        law = None if self.parts else self.model.at(list(map(as_fraction, column)))._law
        for flag, *_ in data.groups:
            x = data.values[here := data.censored == flag]
            known = dict(zip(self.model.symbols, map(np.float64, column)))
            result[here] = self.each(known, flag, x) if law is None else _logarithms(law, flag, x)
        return result

    def of_nothing(self) -> float:
        """Where no parameter is left."""
        return self._of_law([])

    def _of_law(self, column: Any) -> float:
        with suppress(ApplError), searching():
            if np.isfinite(column).all() and all(v == 0 or 1e-30 < abs(v) < 1e30 for v in column):
                law = self.model.at(list(map(as_fraction, column)))._law
                total = sum(
                    _total(_logarithms(law, flag, x), x, n) for flag, x, n in self.data.groups
                )
                return float(total) if total == total else -np.inf
        return -np.inf

    @remembered
    def _exact_points(self, precision: int) -> list[tuple[bool, list[tuple[arb, int, Expr]]]]:
        return [
            (flag, [(ball(x), n, x) for x, n in pairs]) for flag, pairs in self.data.exact_groups
        ]

    @remembered
    def _on_balls(self, formula: Expr, precision: int) -> Any:
        return on_several_balls(formula)

    def on_balls(self, values: list[Any]) -> arb:
        """At one set of parameters, each a ball or an exact number."""
        if not self.parts:
            exact = [to_sympy(to_fraction(v)) if isinstance(v, arb) else v for v in values]
            return self.of_law(self.model.at(exact)._law)
        known = {
            s: v if isinstance(v, arb) else ball(v) for s, v in zip(self.model.symbols, values)
        }
        total = arb(0)
        for flag, pairs in self._exact_points(ctx.prec):
            spend(len(pairs))
            parts = [[self._on_balls(f, ctx.prec) for f in part] for part in self.parts[flag]]
            spans = [(low(known), high(known), function) for low, high, function in parts]
            for known[X], count, x in pairs:
                own = (
                    f(known) for low, high, f in spans if not (known[X] < low or known[X] > high)
                )
                term = next((value for value in own if value.is_finite()), None)
                total += count * (self._on_cusp(flag, x, known) if term is None else term)
        return total

    def _on_cusp(self, censored: bool, x: Expr, known: dict[Expr, Any]) -> arb:
        """A ball around 0 has no power, but 0 has."""
        for part in self.parts[censored][1:]:
            if part.low == x:
                there = part.formula.xreplace({X: x}).replace(
                    lambda e: e.func in (sympy.Pow, Power) and e.args[0] == 0,
                    lambda e: sympy.S.Zero,
                )
                return self._on_balls(there, ctx.prec)(known) if is_proper(there) else arb.nan()  # type: ignore[no-any-return]
        return arb.nan()

    def of_law(self, law: Any) -> arb:
        total = arb(0)
        for flag, pairs in self.data.exact_groups:
            spend(len(pairs))
            for x, count in pairs:
                kind = "sf" if flag else "pmf" if law.has_atom(x) or not law.has_density else "pdf"
                value = point_value(law, kind, x, balls())
                value = value if isinstance(value, arb) else ball(value)
                total += count * (arb.neg_inf() if value.is_zero() else value.log())
        return total


def _total(terms: Any, x: Any, counts: Any) -> Any:
    if np.ndim(terms) == 0:
        return terms * (len(x) if counts is None else counts.sum())
    return terms.sum(-1) if counts is None else (terms * counts).sum(-1)


def _logarithms(law: Any, censored: bool, x: Any) -> Any:
    """A mass outweighs any density."""
    if censored or not law.has_atoms:
        return logarithm_of(law, "sf" if censored else "pdf", x)
    found = logarithm_of(law, "pmf", x)
    if law.has_density:
        found[found == -np.inf] = logarithm_of(law, "pdf", x[found == -np.inf])
    return found
