"""The method of moments: as many raw moments of the data as there are parameters."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property
from typing import Any

import sympy
from flint import arb, arb_mat
from sympy import Expr, S

from appl_py.algebra.laws.modes import EXACT, balls, gathering_conditions, remembered
from appl_py.arithmetic.calculus.signs import assuming
from appl_py.arithmetic.effort import searching
from appl_py.arithmetic.errors import ApplError
from appl_py.arithmetic.exact.field import element, simplified, to_sympy, total
from appl_py.arithmetic.lazy import np, scipy
from appl_py.arithmetic.numeric.balls import as_float, ball, on_several_balls
from appl_py.arithmetic.numeric.precision import aiming_at, limited_effort, to_fraction
from appl_py.arithmetic.numeric.quadrature import DivergentError
from appl_py.fitting import closed
from appl_py.fitting.data import Data
from appl_py.fitting.maximum import Search
from appl_py.fitting.models import Model
from appl_py.fitting.polishing import Vector, differences, root_on_balls, small_steps
from appl_py.fitting.starts import Coordinates, candidates

_WALL = 1e3


class Matching:
    """An order whose moment no parameter changes, such as an odd one of a t law, is passed over."""

    def __init__(self, model: Model, data: Data, hints: list[Any]) -> None:
        self.model, self.data, self.hints = model, data, hints

    @remembered
    def _formula(self, order: int) -> tuple[Expr, list[Expr]] | None:
        """With what must be positive for it to be finite."""
        if (generic := self.model.generic) is not None:
            try:
                with assuming(generic._facts), searching(), gathering_conditions() as conditions:
                    return S(generic._law.moment(order, EXACT)), [c.gts - c.lts for c in conditions]
            except DivergentError:
                raise ApplError(
                    f"the family has no moment of order {order}: use the likelihood"
                ) from None
            except ApplError:
                pass
        return None

    @cached_property
    def orders(self) -> list[int]:
        size = len(self.model.names)
        found = (
            k
            for k in range(1, 2 * size + 3)
            if not (own := self._formula(k)) or simplified(own[0]).free_symbols
        )
        return [k for _, k in zip(range(size), found)]

    @remembered
    def target(self, order: int) -> Expr:
        return to_sympy(total([n * x**order for x, n in self._pairs])) / self.data.size

    @cached_property
    def _pairs(self) -> list[tuple[Any, int]]:
        return [(element(x), n) for x, n in self.data.exact_groups[0][1]]

    def moments(self, values: Vector) -> Vector:
        """NaN where there are none."""
        formulas, known = (
            list(map(self._formula, self.orders)),
            dict(zip(self.model.symbols, values)),
        )
        with suppress(ApplError):
            if None in formulas:
                law = self.model.at([to_sympy(to_fraction(value)) for value in values])._law
                return [arb(law._moment(k, balls())) for k in self.orders]
            facts = [*self.model.generic._facts, *(c for _, own in formulas for c in own)]  # type: ignore[union-attr, misc]
            if not any(self._compiled(fact, balls())(known) < 0 for fact in facts):
                return [self._compiled(formula, balls())(known) for formula, _ in formulas]  # type: ignore[misc]
        return [arb.nan()] * len(values)

    @remembered
    def _compiled(self, formula: Expr, mode: Any) -> Any:
        return on_several_balls(formula)

    def residuals(self, values: Vector) -> Vector:
        return [m - ball(self.target(k)) for k, m in zip(self.orders, self.moments(values))]

    def _standardised(self, moments: Vector) -> Any:
        """About the data's mean and in units of their spread, where nothing cancels."""
        spread = arb(float(np.std(self.data.values) or abs(self.data.high) or 1))
        if self.orders == list(range(1, len(moments) + 1)):
            raw, shift = [arb(1), *moments], -ball(self.target(1))
            moments = [
                sum(arb.bin_uiui(k, j) * raw[j] * shift ** (k - j) for j in range(k + 1))
                for k in self.orders
            ]
        return np.array([float((m / spread**k).asinh()) for k, m in zip(self.orders, moments)])

    @cached_property
    def rough(self) -> tuple[list[float], Any]:
        """The solution in floats, and a size for each of its parts."""
        model, data = self.model, self.data.thinned(500)
        domains = [domain._replace(whole=False) for domain in model.domains]
        coordinates, dear = Coordinates(domains, data), self._formula(self.orders[-1]) is None
        with limited_effort(), aiming_at(40), np.errstate(all="ignore"):
            wanted = self._standardised([ball(self.target(k)) for k in self.orders])

            def misses(place: Any) -> Any:
                values = coordinates.back(place)
                if not np.isfinite(values).all():
                    return np.full(len(place), _WALL)
                found = self._standardised(self.moments(list(map(arb, values))))
                return np.nan_to_num(found - wanted, nan=_WALL, posinf=_WALL, neginf=_WALL)

            starts = coordinates.forth(candidates(domains, data, 12 if dear else 250, self.hints)).T
            if dear:  # the likelihood is cheaper, and leads near
                top = Search(model, data, self.hints).best()
                starts = (
                    coordinates.forth(np.array([top.values]).T).T
                    if top.summit and top.ending == "peak" and not top.held
                    else starts
                )
            for start in sorted(starts, key=lambda place: abs(misses(place)).sum())[
                : 2 if dear else 8
            ]:
                found = scipy.optimize.least_squares(
                    misses, start, x_scale="jac", xtol=1e-14, ftol=1e-14, gtol=1e-14, max_nfev=120
                )
                if abs(found.fun).max() < 1e-7:
                    units = coordinates.in_parameters(found.x, coordinates.steps())
                    return list(map(float, coordinates.back(found.x))), units
        raise self.unmatched()

    def unmatched(self) -> ApplError:
        return ApplError(
            "no values of the parameters give the moments of the data: "
            "use the likelihood, or choose another family"
        )

    def jacobian(self, values: Vector) -> arb_mat:
        return differences(self.moments, values, small_steps(self.rough[1]))

    def on_balls(self) -> Vector:
        start, units = self.rough
        return root_on_balls(self.residuals, self.jacobian, list(map(arb, start)), units)

    def exact(self) -> dict[Expr, Expr]:
        formulas, symbols = list(map(self._formula, self.orders)), self.model.symbols
        if None in formulas or self.data.is_large:
            return {}
        equations = []
        for k, (formula, _) in zip(self.orders, formulas):  # type: ignore[misc]
            factor, rest = formula.as_independent(*symbols, as_Add=False)
            in_logs = rest.func is sympy.exp and as_float(self.target(k) / factor) > 0
            equations.append(
                rest.args[0] - sympy.log(self.target(k) / factor)
                if in_logs
                else formula - self.target(k)
            )
        near, units = (dict(zip(symbols, part)) for part in self.rough)
        return closed.solved(equations, near, units, {})

    def covariance(self, values: Vector) -> arb_mat:
        """By the delta method."""
        own = [
            [ball(self.target(j + k) - self.target(j) * self.target(k)) for k in self.orders]
            for j in self.orders
        ]
        inverse = self.jacobian([value.mid() for value in values]).inv()
        return inverse * arb_mat(own) * inverse.transpose() / self.data.size
