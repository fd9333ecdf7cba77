"""From the best point of a search to estimates that are exact, or right to their digits."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from math import inf
from typing import Any

import sympy
from flint import arb, arb_mat
from sympy import Expr, S

from appl_py.algebra.answers import vouched
from appl_py.algebra.laws.modes import remembered
from appl_py.arithmetic.calculus.signs import compare
from appl_py.arithmetic.effort import allowance, searching
from appl_py.arithmetic.errors import ApplError, NoClosedFormError, PrecisionError
from appl_py.arithmetic.exact.special import BetaBelow, GammaAbove, GammaBelow, Hurwitz
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import height, rounded
from appl_py.arithmetic.numeric.precision import (
    DEFAULT_DIGITS,
    aiming_at,
    goal,
    tighten,
    tiny,
    to_digits,
    to_float,
    widened,
)
from appl_py.fitting import closed, polishing
from appl_py.fitting.data import Data
from appl_py.fitting.likelihood import Likelihood, as_fraction
from appl_py.fitting.maximum import Search, Top, pins_of
from appl_py.fitting.models import Model
from appl_py.fitting.moments import Matching
from appl_py.fitting.polishing import NoRootError, Vector

_WITHOUT_SLOPES = (BetaBelow, GammaAbove, GammaBelow, Hurwitz, sympy.zeta, sympy.Max, sympy.Min)
_RIDGE = "the data cannot tell some values of the parameters apart"
_UNSETTLED = (
    "no maximum of the likelihood can be vouched for: it is level, still rising or not smooth "
    "where the search ends; fix a parameter by its name, or choose another family"
)
_LEAST_BEND = 1e-12
_LONGEST_EXACT = 1_000  # bits
_ERROR_DIGITS = 4  # of a standard error in float64


class Estimates:
    """`held` are exact by their nature; the parameters of `model` are the others."""

    model: Model
    held: dict[str, Expr]
    units: Any

    def __init__(self, data: Data, digits: int | None) -> None:
        self.data, self.digits = data, digits
        self.in_floats = data.is_large and digits is None

    def _on_balls(self) -> Vector:
        raise NotImplementedError

    def _exact(self) -> dict[Expr, Expr]:
        raise NotImplementedError

    def _covariance(self, point: Vector) -> arb_mat:
        raise NotImplementedError

    def _tight(self, compute: Callable[[], list[Any]], spare: int = 0) -> list[Expr]:
        """Its work grows with the data."""
        digits = (self.digits or DEFAULT_DIGITS) + spare
        with allowance(limits.effort + 400 * self.data.size * (self.digits is not None)):
            return [to_float(value, digits) for value in tighten(compute, digits)]

    @remembered
    def _point(self, bits: int) -> Vector:
        return self._on_balls() if self.model.names else []

    def _shown(self, i: int) -> Any:
        """An estimate that vanishes to 30 places, as at a symmetry, is zero."""
        value = self._point(goal())[i]
        return S.Zero if abs(value) < 1e-30 * self.units[i] else value

    @cached_property
    def _closed(self) -> dict[Expr, Expr]:
        with suppress(NoClosedFormError), searching():
            found = self._exact() if self.model.names else {}
            return {s: value for s, value in found.items() if height(value) < _LONGEST_EXACT}
        return {}

    def values(self, spare: int = 0) -> dict[str, Expr]:
        exact, symbols = self._closed, self.model.symbols
        open_ = [i for i, symbol in enumerate(symbols) if symbol not in exact]
        found = dict(
            zip(open_, self._tight(lambda: list(map(self._shown, open_)), spare) if open_ else ())
        )
        found |= {i: exact[symbol] for i, symbol in enumerate(symbols) if symbol in exact}
        own = {name: found[i] for i, name in enumerate(self.model.names)}
        values = own | self.held
        if self.digits is None:
            return values
        return {
            name: v
            if v.is_Float or (v.is_Integer and name in self.held)
            else rounded(v, self.digits + spare)
            for name, v in values.items()
        }

    def standard_errors(self) -> dict[str, Expr]:
        def compute() -> list[Any]:
            matrix = self._covariance(self._point(goal()))
            found = [matrix[i, i].sqrt() for i in range(matrix.nrows())]
            return [widened(value, value * tiny(goal() - 4)) for value in found]

        found = self._tight(compute) if self.model.names else []
        return dict(zip(self.model.names, found)) | dict.fromkeys(self.held, S.NaN)

    def covariance_on_floats(self) -> Any:
        with allowance(limits.effort), aiming_at(40):
            return np.array(self._covariance(self._point(goal())).tolist(), float)

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.model, self.data)

    def log_likelihood(self, distribution: Any) -> Expr:
        raise NotImplementedError


def _on_floats(likelihood: Likelihood, values: Any) -> Expr:
    """A sum whose terms each have about 12 digits."""
    with np.errstate(all="ignore"):
        terms = likelihood.terms(values)
    if not np.isfinite(total := terms.sum()):
        return S(total) if total == total else -sympy.oo
    with aiming_at(32):
        return vouched(arb(total, 1e-13 * (abs(terms).sum() + len(terms))), None, DEFAULT_DIGITS)


class Greatest(Estimates):
    """Of the greatest likelihood."""

    def __init__(self, search: Search, digits: int | None) -> None:
        super().__init__(search.data, digits)
        whole, top = search.model, search.best()
        _require_peak(search, top)
        self.held = {whole.names[i]: value for i, value in top.held.items()}
        free = [i for i in range(len(whole.names)) if i not in top.held]
        self.start, self.units = [top.values[i] for i in free], top.units
        if self.held:
            self.model = whole.holding(self.held)
        else:
            self.model, self.likelihood = whole, search.likelihood
        self._start = list(map(arb, self.start))

    def _gradient(self, point: Vector) -> Vector:
        steps = polishing.small_steps(self.units)
        return polishing.differences(
            lambda p: [self.likelihood.on_balls(p)], point, steps
        ).entries()  # type: ignore[no-any-return]

    def _hessian(self, point: Vector) -> arb_mat:
        return polishing.hessian(self.likelihood.on_balls, point, polishing.small_steps(self.units))

    def _on_balls(self) -> Vector:
        try:
            self._start = polishing.root_on_balls(
                self._gradient, self._hessian, self._start, self.units
            )
        except NoRootError:
            raise ApplError(_UNSETTLED) from None
        with aiming_at(max(goal(), 56 if self.likelihood.parts else 0)):
            bend = -np.array(self._hessian([v.mid() for v in self._start]).tolist(), float)
        sizes = np.sqrt(abs(np.diag(bend)))
        if not np.linalg.eigvalsh(np.nan_to_num(bend / np.outer(sizes, sizes)))[0] > _LEAST_BEND:
            raise _no_maximum(_RIDGE)
        blur = self._blur()
        return [widened(v, unit * blur) for v, unit in zip(self._start, self.units)]

    def _blur(self) -> arb:
        """In units, the error of differences whose step is not small beside the way to a kink."""
        step, worst = polishing.small_steps([1])[0], arb(0)
        for pin in (pin for pin in pins_of(self.likelihood) if pin.power != 1):
            place = float(pin.slope) * float(self._start[pin.parameter]) + float(pin.offset)
            way = abs(self.data.values - place).min() / abs(float(pin.slope))
            worst += step * step / step.max(arb(way / self.units[pin.parameter]))
        return worst

    def _covariance(self, point: Vector) -> arb_mat:
        bend = self._hessian([value.mid() for value in point])
        rows = [[widened(v, v * tiny(goal() + 4)) for v in row] for row in bend.tolist()]
        return -arb_mat(rows).solve(arb_mat(len(rows), len(rows), 1), nonstop=True)

    def _exact(self) -> dict[Expr, Expr]:
        likelihood, symbols = self.likelihood, self.model.symbols
        if not likelihood.parts or self.data.is_large:
            return {}
        near = dict(zip(symbols, self.start))
        values = {s: as_fraction(v) for s, v in near.items()}
        equations, sums = [S.Zero] * len(symbols), dict[Expr, Any]()
        for flag, pairs in self.data.exact_groups:
            for low, high, formula in likelihood.parts[flag]:
                a, b = low.xreplace(values), high.xreplace(values)
                own = [pair for pair in pairs if compare(a, pair[0]) <= 0 <= compare(b, pair[0])]
                pairs = [pair for pair in pairs if pair not in own] if len(own) < len(pairs) else []
                plain = formula.replace(
                    lambda e: e.func is sympy.log and e.args[0].func is sympy.Abs,
                    lambda e: sympy.log(e.args[0].args[0], evaluate=False),
                )
                if own and plain.has(*_WITHOUT_SLOPES):
                    return {}
                for i, symbol in enumerate(symbols if own else ()):
                    equations[i] += closed.exact_sum(
                        sympy.expand_func(plain.diff(symbol)), own, sums
                    )
        return closed.solved(equations, near, dict(zip(symbols, self.units)), sums)

    @cached_property
    def _peak(self) -> tuple[Vector, Any]:
        def heights(columns: Any) -> Any:
            return self.likelihood.on_floats(list(columns))

        try:
            with np.errstate(all="ignore"):
                return polishing.peak_on_floats(heights, self.start, self.units)
        except NoRootError:
            raise PrecisionError(
                "float64 cannot tell whether the likelihood has a maximum: ask for digits=6"
            ) from None

    def values(self, spare: int = 0) -> dict[str, Expr]:
        if not (self.in_floats and self.model.names):
            try:
                return super().values(spare)
            except ApplError as error:
                # A function may round to floats, or its law may cost too much on balls.
                if self.digits or self.likelihood.parts or _RIDGE in str(error):
                    raise
                self.in_floats = True
        found = (S.Zero if 0 in v else vouched(v, None, DEFAULT_DIGITS) for v in self._peak[0])
        return dict(zip(self.model.names, found)) | self.held

    def covariance_on_floats(self) -> Any:
        return -np.linalg.inv(self._peak[1]) if self.in_floats else super().covariance_on_floats()

    def standard_errors(self) -> dict[str, Expr]:
        if not (self.in_floats and self.model.names):
            return super().standard_errors()
        found = (
            sympy.Float(v, _ERROR_DIGITS) for v in np.sqrt(np.diag(self.covariance_on_floats()))
        )
        return dict(zip(self.model.names, found)) | dict.fromkeys(self.held, S.NaN)

    def log_likelihood(self, distribution: Any) -> Expr:
        if self.in_floats:
            return _on_floats(
                self.likelihood, list(map(float, self._peak[0])) if self.model.names else []
            )
        if not self.model.names:
            return self._tight(lambda: [self.likelihood.of_law(distribution._law)])[0]

        def compute() -> list[Any]:  # it is level there, so the point's own error is squared
            value = self.likelihood.on_balls([v.mid() for v in self._point(goal())])
            return [widened(value, self.data.size * tiny(2 * goal() - 8))]

        return self._tight(compute)[0]


def _no_maximum(cause: str) -> ApplError:
    return ApplError(
        f"the likelihood has no maximum: {cause}; "
        "fix a parameter by its name, or choose another family"
    )


def _require_peak(search: Search, top: Top) -> None:
    names, data = search.model.names, search.data
    if top.height == -inf:
        raise _impossible(search)
    if top.ending == "peak":
        return
    if top.summit is None or (data.low == data.high and not data.censored.any()):
        raise _no_maximum("it grows without bound")
    if top.ending == "cusp":
        raise ApplError(_UNSETTLED)
    if top.ending == "ridge":
        raise _no_maximum(_RIDGE)
    free = [i for i in range(len(names)) if i not in top.held]
    k = int(abs(top.summit.drift).argmax())
    way = "grows" if top.summit.drift[k] > 0 else "falls"
    raise _no_maximum(f"it keeps rising as {names[free[k]]} {way}")


def _impossible(search: Search) -> ApplError:
    """The first value that no start makes possible."""
    data, possible = search.data, np.zeros(search.data.size, bool)
    starts = search.starts.T
    for column in starts[:: len(starts) // 200 + 1]:
        with suppress(ApplError):
            possible |= np.isfinite(search.likelihood.terms(column))
    if possible.all():
        return ApplError(
            "no values of the parameters were found under which all of data is possible"
        )
    return data.refuse(
        int(possible.argmin()),
        "lies outside the support, or on an end of it where the density is 0 or infinite",
    )


class Matched(Estimates):
    """Of the method of moments."""

    def __init__(self, model: Model, data: Data, hints: list[Any], digits: int | None) -> None:
        super().__init__(data, digits)
        self.model, self.held, self.matching = model, {}, Matching(model, data, hints)
        self.units = self.matching.rough[1]

    def _on_balls(self) -> Vector:
        try:
            return self.matching.on_balls()
        except NoRootError:
            raise self.matching.unmatched() from None

    def _exact(self) -> dict[Expr, Expr]:
        return self.matching.exact()

    def _covariance(self, point: Vector) -> arb_mat:
        return self.matching.covariance(point)

    def values(self, spare: int = 0) -> dict[str, Expr]:
        found = super().values(spare)
        for (name, value), domain in zip(found.items(), self.model.domains):
            if domain.whole and abs(value - round(value)) > 1e-12:
                raise ApplError(
                    f"the moments give {name} = {float(value):.6g}, which is not whole: "
                    "fix it by its name"
                )
            found[name] = S(round(float(value))) if domain.whole else value
        return found

    def log_likelihood(self, distribution: Any) -> Expr:
        likelihood = Likelihood(Model(lambda: distribution, [], {}), self.data)
        if self.in_floats:
            return _on_floats(likelihood, [])
        if likelihood.of_nothing() == -inf:
            return -sympy.oo
        return to_digits(
            lambda: likelihood.of_law(distribution._law), self.digits or DEFAULT_DIGITS
        )
