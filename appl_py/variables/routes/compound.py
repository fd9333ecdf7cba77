"""Sums of a random number of independent terms."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache, cached_property, partial
from math import factorial
from typing import Any

import sympy
from flint import acb, arb, arb_poly
from sympy import Expr, S, oo

from appl_py.algebra.evaluation.values import exact_value
from appl_py.algebra.laws.counting import Counting
from appl_py.algebra.laws.expectation import sum_over_atoms
from appl_py.algebra.laws.inverted import Inverted, refuse_exact
from appl_py.algebra.laws.kernel import Kernel, constant
from appl_py.algebra.laws.laplace import laplace, transform_formula
from appl_py.algebra.laws.lattice import Tabulated
from appl_py.algebra.laws.law import Law, divergences
from appl_py.algebra.laws.modes import (
    EXACT,
    Function,
    Mode,
    balls,
    exact_or_number,
    gathering_conditions,
    remembered,
)
from appl_py.algebra.laws.shape import Atoms
from appl_py.algebra.laws.tails import PLAIN, Tail, trend
from appl_py.algebra.laws.transformed import with_transform
from appl_py.algebra.operations import routes
from appl_py.algebra.operations.mixture import merged
from appl_py.algebra.operations.rules import by_rule
from appl_py.algebra.operations.samples import sample_of
from appl_py.arithmetic.calculus.scales import Y
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import NoClosedFormError, PrecisionError
from appl_py.arithmetic.exact.field import ONE, X, element, simplified, tidied, to_sympy
from appl_py.arithmetic.exact.series import Series
from appl_py.arithmetic.exact.special import in_sympy_functions
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import on_balls, on_several_balls, whole_power
from appl_py.arithmetic.numeric.precision import spend
from appl_py.arithmetic.numeric.quadrature import DivergentError
from appl_py.variables.cells import closed
from appl_py.variables.cells.regions import Claim
from appl_py.variables.routes.naming import named_member

_MOST_MIXED = 40
_MOST_EXACT = 32
_TERMS_AT_ONCE = 2**20
_N = sympy.Dummy("n", integer=True, positive=True)


def _ends(term: Law, least: Expr, most: Expr) -> tuple[Expr, Expr]:
    def end(value: Expr, side: int) -> Expr:
        if (sign := known_sign(value)) is None:
            return side * oo
        count = most if sign == side else least
        return (
            S.Zero if count == 0 or sign == 0 else value * count if not value.is_infinite else value
        )

    return end(term.low, -1), end(term.high, 1)


def _polynomial_in_count(term: Law, order: int, mode: Mode) -> list[Any]:
    """The c_j in E Sᵏ = Σ c_j·N(N - 1)…(N - j + 1), from j = 1 (Faà di Bruno)."""
    lift, back = (element, to_sympy) if mode.exact else (lambda value: value,) * 2
    rest = Series([0, *(lift(term.moment(k, mode)) / factorial(k) for k in range(1, order + 1))])
    found, power = [], rest
    for j in range(1, order + 1):
        found.append(back(power.terms[order] * factorial(order) / factorial(j)))
        power *= rest
    return found


class Copies(Law):
    """The sum of a number of terms that is still a symbol, and may be 0."""

    def __init__(self, term: Law, count: Expr) -> None:
        self.term, self.count = term, count
        self.low, self.high = _ends(term, S.Zero if not count.is_positive else S.One, oo)
        self.has_density, self.has_atoms, self.whole = term.has_density, True, term.whole
        self.endless = True

    def cases(self) -> list[tuple[list[Claim], Law]]:
        """No term, or the family that the sum stays in."""
        if (law := by_rule("copies", self.term, self.count)) is None:
            raise NoClosedFormError(
                "given its number of terms, this sum has no formula: ask for moments and "
                "covariances, for the law of the sum alone, or for sample_jointly"
            )
        return [([(self.count, "==")], constant(S.Zero)), ([(self.count, ">")], law)]

    def _function(self, kind: str, mode: Mode) -> Function:
        raise NoClosedFormError("the number of terms is a symbol")

    def _moment(self, order: int, mode: Mode) -> Any:
        factors = enumerate(_polynomial_in_count(self.term, order, mode), 1)
        return sum(c * sympy.Mul(*(self.count - i for i in range(j))) for j, c in factors)

    def mgf(self, t: Expr, mode: Mode) -> Any:
        return self.term.mgf(t, mode) ** self.count


def compound(term: Law, count: Law, symbolic: bool) -> Law:
    """The sum of `count` copies."""
    if not count.endless and count.high <= _MOST_MIXED:
        with suppress(NoClosedFormError):
            if term.measure or by_rule("copies", term, _N) or count.high <= 2:
                return routes.mixture(
                    [(m, routes.sum_of_copies(term, n)) for n, m in count.atoms(EXACT)]
                )
    law = Compound(term, count)
    if known_sign(term.low) not in (0, 1):
        return law
    if term.whole:
        return law.tabulated()
    if not term.has_density or (
        term.has_atoms
        and len(term.atoms(balls() if not symbolic else EXACT)) > term.has_atom(S.Zero)
    ):
        return law
    if isinstance(inverted := law.inverted(symbolic), Kernel):
        return named_member(inverted) or inverted
    return law if term.measure or by_rule("copies", term, _N) else inverted


class Compound(Law):
    """A mixture over the count, of the sums of that many terms."""

    knows_moments = True

    def __init__(self, term: Law, count: Law) -> None:
        self.term, self.count = term, count
        self.low, self.high = _ends(term, count.low, count.high)
        self.has_density, self.whole = term.has_density, term.whole
        self.has_atoms = term.has_atoms or count.has_atom(S.Zero)
        self.endless = term.has_atoms and count.endless
        self.centre = S.Zero if term.centre == 0 else None
        self._sums: list[Law] = [constant(S.Zero)]

    @property
    def costly(self) -> bool:
        return self.has_density

    @property
    def operands(self) -> Sequence[Law]:
        return [self.term, self.count]

    def _sum(self, n: Expr) -> Law:
        if (ruled := by_rule("copies", self.term, n) if n else None) and not self.term.has_atoms:
            return ruled
        while len(self._sums) <= n:
            spend(20 * len(self._sums) ** 2)
            self._sums.append(routes.add(self._sums[-1], self.term))
        return self._sums[n]

    @remembered
    def _parts(self, mode: Mode) -> list[tuple[Any, Law]]:
        return [(mass, self._sum(n)) for n, mass in self.count.atoms(mode)]

    @cached_property
    def _generating(self) -> Expr:
        """The count's generating function, in X."""
        z = sympy.Dummy("z", positive=True)
        with gathering_conditions():
            return in_sympy_functions(self.count.mgf(sympy.log(z), EXACT)).xreplace({z: X})

    def _of_count(self, z: Any) -> Any:
        """The same at a ball in the unit disc."""
        try:
            return on_balls(self._generating)(z)
        except NoClosedFormError:
            return sum_over_atoms(self.count, lambda n, mass: mass * whole_power(z, int(n)))

    def _none(self, mode: Mode) -> Any:
        """The chance that no term differs from 0."""
        if not self.term.has_atom(S.Zero):
            return self.count.function("pmf", mode)(mode.point(S.Zero))
        each = self.term.function("pmf", mode)(mode.point(S.Zero))
        return self._generating.xreplace({X: each}) if mode.exact else self._of_count(each)

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        if not self.term.has_atoms:
            return [(S.Zero, self._none(mode))] if self.has_atoms else []
        return merged((a, w * m) for w, law in self._parts(mode) for a, m in law.atoms(mode))

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        if set(self.term.breaks(EXACT)) <= {S.Zero}:
            return [S.Zero]
        return (
            [S.Zero]
            if mode.exact
            else [b for _, law in self._parts(mode) for b in law.breaks(mode)]
        )

    def _given(self, n: Expr, kind: str, mode: Mode) -> Function:
        """A function of the sum of n terms. Many come from one formula in n, where there is one."""
        if n > _MOST_MIXED and (law := self._any_count) and kind != "pmf":
            formula, count = on_several_balls(law.pieces(kind)[0][2]), arb(int(n))
            return lambda x: formula({X: x, _N: count}) if x > 0 else arb(int(kind == "sf"))
        return self._sum(n).function(kind, mode)

    @cached_property
    def _any_count(self) -> Law | None:
        law = by_rule("copies", self.term, _N)
        return law if law and law.family[0] == "Gamma" else None

    def _function(self, kind: str, mode: Mode) -> Function:
        if not mode.exact:
            parts = [(mass, self._given(n, kind, mode)) for n, mass in self.count.atoms(mode)]

            def total(x: arb) -> arb:
                spend(len(parts))
                value = sum((mass * function(x) for mass, function in parts), arb(0))
                return self.count.with_left_out(
                    value, mode, 1 / self.term.scale if kind == "pdf" else 1
                )

            return (
                self.interpolated(total, kind, mode)
                if self.has_density and kind != "pmf" and len(self.breaks(mode)) < 2
                else total
            )

        def value(x: Any) -> Expr:
            at_zero, plain = mode.side(x, S.Zero) == 0, not self.term.has_atoms
            if kind == "pmf" and plain:
                return self._none(mode) if at_zero else S.Zero
            if at_zero and self.low == 0 and kind != "pdf":
                return 1 - self._none(mode) if kind == "sf" else self._none(mode)
            if kind == "pdf" and not at_zero:
                return self._density().xreplace({X: x.value})
            raise NoClosedFormError("a sum over this many values has no closed form")

        return value

    @remembered
    def _density(self) -> Expr:
        """As one series, such as Bessel's for a Poisson number of exponential terms."""
        law, count, x = (
            by_rule("copies", self.term, _N),
            self.count,
            sympy.Dummy("x", positive=True),
        )
        if law and isinstance(count, Counting) and self.low == 0 and law.has_density:
            term = count.pmf.xreplace({X: _N}) * law.pieces("pdf")[0][2].xreplace({X: x})
            first = count.low if count.low != 0 else S.One
            if (value := closed.summed(term, _N, first, count.high)) is not None:
                return tidied(value).xreplace({x: X})
        raise NoClosedFormError("a sum over this many values has no closed form")

    def _landmarks(self) -> Iterable[arb]:
        counts = [max(mark, arb(1)) for mark in self.count.landmarks]
        marks = self.term.landmarks
        middle = marks[len(marks) // 2]
        return [
            n * middle + n.sqrt() * (mark - middle)
            for n, mark in zip(counts, marks[:: max(len(marks) // 2, 1)])
        ]

    def _finite_mean(self, g: Expr, mode: Mode) -> arb:
        @cache
        def given(n: Expr) -> arb:
            return self._sum(n)._finite_mean(g, mode)

        return sum_over_atoms(self.count, lambda n, mass: mass * given(n))

    def _moment(self, order: int, mode: Mode) -> Any:
        if signs := divergences([self.term], order, mode)[0]:
            raise DivergentError(signs)
        if divergences([self.count], order, mode)[0]:
            if known_sign(self.term.low) in (0, 1):
                raise DivergentError({1})
            raise PrecisionError("cannot decide whether the moment is finite: the count's is not")
        falling = (
            sympy.Poly(sympy.expand_func(sympy.ff(X, j)), X).terms() for j in range(1, order + 1)
        )
        means = (sum(int(a) * self.count.moment(k, mode) for (k,), a in terms) for terms in falling)
        return sum(c * mean for c, mean in zip(_polynomial_in_count(self.term, order, mode), means))

    def mgf(self, t: Expr, mode: Mode) -> Any:
        try:
            return self.count.mgf(sympy.log(self.term.mgf(t, EXACT)), mode)
        except NoClosedFormError:
            refuse_exact(mode)
        if (each := self.term.mgf(t, mode)) > 1 and self.count.high is oo:
            return self.count.mgf(
                sympy.log(exact_or_number(partial(self.term.mgf, t), False)), mode
            )
        return self._of_count(each)

    def own_laplace(self, s: acb) -> acb:
        return acb(self._of_count(laplace(self.term, s)))

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        """A sum past y has more than y^ε terms, or one past y^(1 - ε)."""
        if point.is_finite:
            own = self.term.tails(point, side) if self.count.has_atom(S.One) else []
            return [*own, Tail(PLAIN.heavy, -oo)] * self.has_density
        many = self.count.tails(oo, -1)
        share = S.One / 32 if all(trend(t.heavy / sympy.log(Y)) == -1 for t in many) else S.Half
        large = self.term.tails(point, side)
        found = [
            Tail(t.heavy.xreplace({Y: Y ** (1 - share)}) + share * sympy.log(Y), t.light)
            for t in large
        ]
        return found + [Tail(t.heavy.xreplace({Y: Y**share}), -oo) for t in many]

    def sample(self, size: int, rng: Any) -> Any:
        counts = sample_of(self.count, size, rng)
        limits.check("samples", "the number of terms to draw", counts.sum() / 10, "draw fewer")
        stops, sums = np.cumsum(counts.astype(int)), np.zeros(size)
        for start in range(0, int(stops[-1]), _TERMS_AT_ONCE):
            places = np.arange(start, min(start + _TERMS_AT_ONCE, stops[-1]))
            owners = np.searchsorted(stops, places, side="right")
            sums += np.bincount(owners, sample_of(self.term, len(places), rng), size)
        return sums

    def inverted(self, symbolic: bool) -> Law:
        """For times with no atom but at 0."""

        def moments(order: int, mode: Mode) -> list[Any]:
            return [self.moment(k, mode) for k in range(order + 1)]

        def transform() -> Expr:
            return simplified(self._generating.xreplace({X: transform_formula(self.term)}))

        atom = self._none if self.has_atoms else None
        law = Inverted(self.own_laplace, moments, atom, tails=self.tails)
        law.sampler, law.start = self.sample, self.low
        return with_transform(law, transform, symbolic=symbolic, rational=bool(self.term.measure))

    def tabulated(self) -> Law:
        """For counts: the two generating functions, composed as power series."""

        def masses(size: int, mode: Mode) -> list[Any]:
            pmf = self.term.function("pmf", mode)
            size += int(self.low)
            each = [pmf(mode.point(S(k))) for k in range(min(size, self.term.high + 1))]
            found = self._exact_masses(each, size) if mode.exact else self._masses(each, size)
            return found[int(self.low) :]

        law = _Composed(int(self.low), self.high, masses, self.moment, lambda: self.tails(oo, -1))
        law.compound = self
        return law

    def _masses(self, each: list[arb], size: int) -> list[arb]:
        one, total, chances = arb_poly(each), arb_poly([]), dict(self.count.atoms(balls()))
        for n in range(min(max(chances), size if each[0] == 0 else oo), -1, -1):
            spend(1 + size * min(len(each), 30) / 300)
            total = (total * one).truncate(size) + chances.get(S(n), 0)
        return [self.count.with_left_out(total[k], balls()) for k in range(size)]

    def _exact_masses(self, each: list[Expr], size: int) -> list[Expr]:
        if size > _MOST_EXACT:
            raise NoClosedFormError("the exact masses would be too long to be of use")
        rest = Series([0, *map(element, each[1:]), *[0] * (size - len(each))])
        power, total, slope = rest * 0 + ONE, [S.Zero] * size, None
        for n in range(size):
            if each[0] == 0:
                weight = exact_value(self.count, "pmf", S(n))
            else:
                slope = self._generating if slope is None else slope.diff(X) / n
                weight = slope.xreplace({X: each[0]})
            total = [t + weight * to_sympy(ONE * c) for t, c in zip(total, power.terms)]
            power *= rest
        return list(map(tidied, total))


class _Composed(Tabulated):
    compound: Compound

    def mgf(self, t: Expr, mode: Mode) -> Any:
        return self.compound.mgf(t, mode)

    def sample(self, size: int, rng: Any) -> Any:
        return self.compound.sample(size, rng)
