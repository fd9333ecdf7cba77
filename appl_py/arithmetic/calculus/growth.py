"""How a formula behaves near a point. Each step is a rule on the formula's tree, so it ends."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import sympy
from sympy import Expr, S, exp, log, pi, sqrt

from appl_py.arithmetic.calculus.scales import (
    LOGS,
    SLACK,
    UNIT,
    VANISHING,
    Asymptote,
    Scale,
    UnknownGrowthError,
    Y,
    constant,
    largest,
    settled_sign,
    sign_with_slack,
)
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.calculus.substitution import is_proper
from appl_py.arithmetic.exact import special

_TERMS = (2, 5, 12)
_AtMost = sympy.Function("AtMost")  # something of at most this order
_SWINGS = _AtMost(S.One)


@cache  # not a constant, since building it would slow the import
def _fades() -> Expr:
    return _AtMost(VANISHING.formula())


_SAME: dict[Any, Callable[..., Expr]] = {
    sympy.tan: lambda u: sympy.sin(u) / sympy.cos(u),
    sympy.cot: lambda u: sympy.cos(u) / sympy.sin(u),
    sympy.sec: lambda u: 1 / sympy.cos(u),
    sympy.csc: lambda u: 1 / sympy.sin(u),
    sympy.sinh: lambda u: (exp(u) - exp(-u)) / 2,
    sympy.cosh: lambda u: (exp(u) + exp(-u)) / 2,
    sympy.tanh: lambda u: 1 - 2 / (exp(2 * u) + 1),
    sympy.acos: lambda u: pi / 2 - sympy.asin(u),
    sympy.acosh: lambda u: log(u + sqrt(u * u - 1)),
    sympy.atanh: lambda u: (log(1 + u) - log(1 - u)) / 2,
    sympy.erfcinv: lambda u: sympy.erfinv(1 - u, evaluate=False),
    sympy.factorial: lambda u: _gamma(u + 1),
    sympy.binomial: lambda n, k: _gamma(n + 1) / (_gamma(k + 1) * _gamma(n - k + 1)),
    sympy.rf: lambda u, k: _gamma(u + k) / _gamma(u),
    sympy.ff: lambda u, k: _gamma(u + 1) / _gamma(u - k + 1),
    sympy.beta: lambda a, b: _gamma(a) * _gamma(b) / _gamma(a + b),
    sympy.loggamma: lambda u: log(_gamma(u), evaluate=False),
    sympy.ceiling: lambda u: -sympy.floor(-u, evaluate=False),
    sympy.frac: lambda u: u - sympy.floor(u),
    sympy.Mod: lambda u, m: u - m * sympy.floor(u / m),
    sympy.Heaviside: lambda u, *_: (sympy.sign(u) + 1) / 2,
    special.GammaFunction: lambda u: _gamma(u),
    special.Power: lambda u, p: exp(p * log(u), evaluate=False),
}
_AT_INFINITY: dict[Any, Callable[..., Expr]] = {
    sympy.gamma: lambda u: (
        exp((u - S.Half) * log(u) - u, evaluate=False) * sqrt(2 * pi) * (1 + _AtMost(1 / u))
    ),
    sympy.erfc: lambda u: exp(-u * u) / (u * sqrt(pi)) * (1 + _AtMost(u**-2)),
    sympy.erf: lambda u: 1 - sympy.erfc(u),
    sympy.erfi: lambda u: exp(u * u) / (u * sqrt(pi)) * (1 + _AtMost(u**-2)),
    sympy.atan: lambda u: pi / 2 - sympy.atan(1 / u),
    sympy.asinh: lambda u: log(u + sqrt(u * u + 1)),
    sympy.uppergamma: lambda a, u: u ** (a - 1) * exp(-u) * (1 + _AtMost(1 / u)),
    sympy.lowergamma: lambda a, u: _gamma(a) - sympy.uppergamma(a, u),
    sympy.expint: lambda _, u: exp(-u) / u * (1 + _AtMost(1 / u)),
    sympy.Ei: lambda u: exp(u) / u * (1 + _AtMost(1 / u)),
    sympy.besselk: lambda _, u: exp(-u) * sqrt(pi / (2 * u)) * (1 + _AtMost(1 / u)),
    sympy.besseli: lambda _, u: exp(u) / sqrt(2 * pi * u) * (1 + _AtMost(1 / u)),
    sympy.polygamma: lambda n, u: log(u) + _AtMost(1 / u) if n == 0 else _AtMost(u**-n),
    sympy.harmonic: lambda u, m=1: log(u) + _SWINGS if m == 1 else _AtMost(log(u) + u ** (1 - m)),
    sympy.LambertW: lambda u: log(u) + _AtMost(log(log(u))),
    sympy.fibonacci: lambda u: ((1 + sqrt(5)) / 2) ** u / sqrt(5) + _fades(),
    sympy.zeta: lambda u: 1 + _AtMost(2**-u),
}
_AT_MINUS_INFINITY: dict[Any, Callable[..., Expr]] = {
    sympy.erfc: lambda u: 2 - _AT_INFINITY[sympy.erfc](-u),
    sympy.Ei: _AT_INFINITY[sympy.Ei],
    sympy.besseli: lambda n, u: (-1) ** n * _AT_INFINITY[sympy.besseli](n, -u),
    sympy.erf: lambda u: _AT_INFINITY[sympy.erfc](-u) - 1,
    sympy.erfi: lambda u: -_AT_INFINITY[sympy.erfi](-u),
    sympy.atan: lambda u: -_AT_INFINITY[sympy.atan](-u),
    sympy.asinh: lambda u: -_AT_INFINITY[sympy.asinh](-u),
}
_AT_ZERO: dict[Any, Callable[..., Expr]] = {
    sympy.lowergamma: lambda a, u: u**a / a * (1 + _AtMost(u)),
    sympy.besselk: lambda n, u: (
        -log(u) + _SWINGS if n == 0 else _gamma(abs(n)) * (2 / u) ** abs(n) / 2 * (1 + _fades())
    ),
    sympy.Ei: lambda u: log(abs(u)) + _SWINGS,
    sympy.Ci: lambda u: log(u) + _SWINGS,
    sympy.polygamma: lambda n, u: sympy.factorial(n) * (-u) ** (-n - 1) + _SWINGS,
}
_BOUNDED = (
    *(sympy.besselj, sympy.bessely, sympy.Si, sympy.Ci, sympy.airyai),
    *(sympy.fresnels, sympy.fresnelc, sympy.KroneckerDelta, sympy.betainc_regularized),
    *(sympy.erf, sympy.erfc, sympy.atan, sympy.asin),
    *(special.GammaAbove, special.GammaBelow, special.BetaBelow),
)


def _gamma(u: Expr) -> Expr:
    return sympy.gamma(u, evaluate=False) if u.has(Y) else special.GammaFunction(u)


def approaching(point: Expr, side: int) -> Expr:
    """A formula in Y that tends to a point: from above for side 1, and from below for -1."""
    return -side * Y if point.is_infinite else point + side / Y


def asymptote(expr: Expr, to_a_constant: bool = False) -> Asymptote:
    """A formula in Y with its leading term, if it has one; on request with all that grow."""
    best = None
    for most in _TERMS:
        try:
            best = _Expander(most).of(expr)
        except UnknownGrowthError:
            continue
        unfinished = best.error is not None and best.error.versus(UNIT) > 0
        if best.error is None or not (unfinished if to_a_constant else not best.terms):
            break
    if best is None:
        raise UnknownGrowthError("no rule gives the growth of a formula")
    return best


def bound_on(expr: Expr, direction: int) -> Expr:
    """A short bound, up to an added constant: from above for direction 1, and from below for -1."""
    if not expr.has(Y):
        return expr if expr.is_infinite else S.Zero
    series = asymptote(expr, to_a_constant=True)
    terms = series.part(1)
    total = sympy.Add(*(c * scale.formula() for scale, c in terms))
    if series.error is not None and series.error.versus(UNIT) > 0:
        total += direction * SLACK * series.lead[0].formula()
    return total


def log_of(scale: Scale) -> Expr:
    return sympy.Add(*(c * inner.formula() for inner, c in scale.logarithm()))


def log_slope(expr: Expr) -> Expr:
    """log |d expr / d log Y|, up to an added constant, for a formula that grows."""
    return log_of(asymptote(Y * asymptote(expr).lead[0].formula().diff(Y)).lead[0])


class _Expander:
    """The series of each part of a formula, to so many terms."""

    def __init__(self, most: int) -> None:
        self.most = most
        self.known: dict[Expr, Asymptote] = {Y: Asymptote(((LOGS[0], S.One),))}

    def of(self, expr: Expr) -> Asymptote:
        if expr not in self.known:
            self.known[expr] = self._by_rule(expr)
        return self.known[expr]

    def _by_rule(self, expr: Expr) -> Asymptote:
        if expr.func is _AtMost:
            return Asymptote((), *self.of(expr.args[0]).size)
        if not expr.has(Y, _AtMost):
            if not is_proper(expr) or expr.is_infinite:
                raise UnknownGrowthError("a formula is not finite")
            return constant(expr)
        if expr.is_Add:
            parts = list(map(self.of, expr.args))
            terms = [term for part in parts for term in part.terms]
            return Asymptote.of(terms, [e for part in parts for e in part.errors], self.most)
        if expr.is_Mul:
            total = self.of(expr.args[0])
            for factor in expr.args[1:]:
                total = total.times(self.of(factor), self.most)
            return total
        if expr.is_Pow:
            return self._power(*expr.args)
        if expr.func in _SAME:
            return self.of(_SAME[expr.func](*expr.args))
        if expr.func in (exp, log):
            return (self._exp if expr.func is exp else self._log)(self.of(expr.args[0]))
        return self._choice(expr) or self._function(expr)

    def _power(self, base: Expr, power: Expr) -> Asymptote:
        if power.has(Y):
            if base.is_negative:  # on whole numbers
                return self.of(_SWINGS * (-base) ** power)
            return self._exp(self.of(power).times(self._log(self.of(base)), self.most))
        series = self.of(base)
        if not series.terms and known_sign(power) == 1:
            return Asymptote((), series.error and UNIT.times(series.error, power))
        scale, c = series.lead
        steps = [S.One]
        for k in range(self.most):
            steps.append(steps[-1] * (power - k) / (k + 1))
        factor = special.Power(c, power)
        return (
            series.relative_rest().taylor(steps, self.most).scaled(UNIT.times(scale, power), factor)
        )

    def _exp(self, series: Asymptote) -> Asymptote:
        growing, vague = dict(series.part(1)), series.error and series.error.versus(UNIT)
        if vague == 1:
            raise UnknownGrowthError("an exponent is not known closely enough")
        powers = [growing.pop(scale, S.Zero) for scale in LOGS[1:]]
        scale = Scale((*powers, S.Zero), frozenset(growing.items()))
        if vague == 0:
            return Asymptote(((scale, sympy.Dummy("bounded", positive=True)),))
        steps = [1 / sympy.factorial(k) for k in range(self.most + 1)]
        factor = exp(sum((c for _, c in series.part(0)), S.Zero))
        return (
            Asymptote(series.part(-1), series.error).taylor(steps, self.most).scaled(scale, factor)
        )

    def _log(self, series: Asymptote) -> Asymptote:
        scale, c = series.lead
        steps = [log(abs(c)), *(-(S.NegativeOne**k) / k for k in range(1, self.most + 1))]
        rest = series.relative_rest().taylor(steps, self.most)
        return Asymptote.of([*scale.logarithm(), *rest.terms], rest.errors, self.most)

    def _sign(self, expr: Expr) -> int:
        series = self.of(expr)
        return settled_sign(series.lead[1]) if series.size else 0

    def _holds(self, condition: Any) -> bool:
        relations = condition.atoms(sympy.core.relational.Relational)
        settled = condition.xreplace({r: r.func(self._sign(r.lhs - r.rhs), 0) for r in relations})
        if settled not in (S.true, S.false):
            raise UnknownGrowthError("a condition is open")
        return bool(settled)

    def _choice(self, expr: Expr) -> Asymptote | None:
        """The branch that holds in the end; if none does, a bound on them all."""
        kind, first = expr.func, expr.args[0]
        if kind is sympy.Piecewise:
            branches = [value for value, _ in expr.args]
        elif kind in (sympy.Max, sympy.Min, sympy.Abs, sympy.sign):
            branches = [S.One] if kind is sympy.sign else list(expr.args)
        else:
            return None
        try:
            if kind is sympy.Piecewise:
                return self.of(next((v for v, holds in expr.args if self._holds(holds)), S.NaN))
            if kind is sympy.Abs and (series := self.of(first)).terms:
                factor = series.lead[1]
                return series.scaled(UNIT, sign_with_slack(factor) or abs(factor) / factor)
            if kind in (sympy.Abs, sympy.sign):
                return self.of(self._sign(first) * branches[0])
            for other in branches[1:]:
                first = other if (self._sign(other - first) > 0) == (kind is sympy.Max) else first
            return self.of(first)
        except UnknownGrowthError:
            sizes = [scale for branch in branches for scale in self.of(branch).size]
            return Asymptote((), largest(sizes) if sizes else None)

    def _function(self, expr: Expr) -> Asymptote:
        try:
            return self._of_last_argument(expr)
        except UnknownGrowthError:
            if expr.func in (sympy.sin, sympy.cos):  # some number in (-1, 1), as in 2 + sin
                a, b = (sympy.Dummy("bounded", positive=True) for _ in range(2))
                return constant((a - b) / (a + b))
            if expr.func in _BOUNDED:
                return self.of(_SWINGS)
            if expr.func is sympy.floor:
                return self.of(expr.args[0] + _SWINGS)
            if expr.func in (sympy.uppergamma, sympy.lowergamma) and self._sign(expr.args[0]) > 0:
                return self.of(_AtMost(_gamma(expr.args[0])))
            raise

    def _of_last_argument(self, expr: Expr) -> Asymptote:
        *fixed, u = expr.args
        kind, series = expr.func, self.of(u)
        if any(part.has(Y) for part in fixed):
            raise UnknownGrowthError(f"no rule gives the growth of {kind}")
        if series.part(1):
            table = _AT_INFINITY if settled_sign(series.lead[1]) > 0 else _AT_MINUS_INFINITY
            if kind not in table:
                raise UnknownGrowthError(f"no rule gives the growth of {kind}")
            return self.of(table[kind](*expr.args))
        if series.error is not None and series.error.versus(UNIT) >= 0:
            raise UnknownGrowthError("an argument keeps swinging")
        limit = sum((c for _, c in series.part(0)), S.Zero)
        if (plain := self._at_singularity(expr, u, limit)) is not None:
            return self.of(plain)
        z, steps = sympy.Dummy("z", real=True), list[Expr]()
        slope = kind(*fixed, z)
        while len(steps) <= min(self.most, 5):
            value = slope.xreplace({z: limit})
            if not is_proper(value) or value.is_infinite or value.has(sympy.Derivative, sympy.Subs):
                if not steps:
                    raise UnknownGrowthError(f"no rule gives the growth of {kind}")
                return self.of(steps[0] + _fades())
            steps.append(value / sympy.factorial(len(steps)))
            slope = slope.diff(z)
        return Asymptote(series.part(-1), series.error).taylor(steps, self.most)

    def _at_singularity(self, expr: Expr, u: Expr, limit: Expr) -> Expr | None:
        """The same function in terms that have a series, where it has none itself."""
        kind = expr.func
        if kind is sympy.floor:
            return sympy.floor(limit) - int(limit.is_Integer and self._sign(u - limit) < 0)
        if kind is sympy.gamma and limit.is_Integer and limit <= 0:
            return _gamma(u + 1 - limit) / sympy.Mul(*(u + k for k in range(1 - limit)))
        if kind is sympy.asin and limit in (1, -1):
            return limit * (pi / 2 - 2 * sympy.asin(sqrt((1 - limit * u) / 2)))
        if kind is sympy.erfinv and limit in (1, -1):
            gap = -log(1 - limit * u)
            return limit * sqrt(gap - log(pi * gap) / 2 + _fades())
        if kind is sympy.zeta and limit == 1:
            return 1 / (u - 1) + _SWINGS
        return _AT_ZERO[kind](*expr.args) if kind in _AT_ZERO and limit == 0 else None
