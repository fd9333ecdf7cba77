"""Products, ratios and powers by their Mellin transforms: cancel, and read off what is left."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

from sympy import Expr, S, sqrt

from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import remembered
from appl_py.algebra.operations import routes
from appl_py.algebra.operations.mapped import Mapped
from appl_py.algebra.operations.products import Product
from appl_py.algebra.operations.rules import RECOGNISERS
from appl_py.arithmetic.calculus.signs import known_sign, refined
from appl_py.arithmetic.errors import ApplError
from appl_py.arithmetic.exact.field import X, simplified
from appl_py.arithmetic.numeric.balls import height
from appl_py.families.continuous import Beta, Cauchy, Normal, StudentT
from appl_py.families.exact import Laplace, Uniform
from appl_py.families.lifetimes import F, Gamma, InverseGamma, LogLogistic, Lomax, Pareto, Weibull
from appl_py.families.members import family_of, same

Factor = tuple[Expr, Expr]
"""(a, α) stands for Γ(a + α·s)/Γ(a)."""

_HALF, _MOST_FACTORS, _MOST_SPLIT, _LONGEST_POWER = S.Half, 12, 4, 8


@dataclass(frozen=True)
class Mellin:
    """E|X|^s = scale^s · Π above / Π below. `sign` is that of X, or 0 if X is symmetric."""

    scale: Expr
    above: tuple[Factor, ...]
    below: tuple[Factor, ...] = ()
    sign: int = 1

    def __mul__(self, other: Mellin) -> Mellin:
        above, below = self.above + other.above, self.below + other.below
        return Mellin(self.scale * other.scale, above, below, self.sign * other.sign)

    def power(self, k: Expr) -> Mellin:
        """Of |X|^k."""
        above, below = (
            tuple((a, step * k) for a, step in part) for part in (self.above, self.below)
        )
        return Mellin(self.scale**k, above, below)

    def cancelled(self) -> Mellin:
        above, below = list(self.above), []
        for a, step in self.below:
            equal = [f for f in above if same(f[1], step) and same(f[0], a)]
            above.remove(equal[0]) if equal else below.append((a, step))
        return replace(self, above=tuple(above), below=tuple(below))

    def split(self) -> Mellin:
        """With the least step for each whole multiple of it, by Gauss's multiplication formula."""
        steps, scale, parts = [step for _, step in self.above + self.below], self.scale, []
        for way, factors in ((1, self.above), (-1, self.below)):
            parts.append(list[Factor]())
            for a, step in factors:
                ratios = (abs(step / other) for other in steps)
                m = (
                    max(r for r in ratios if (r.is_Integer and r <= _MOST_SPLIT) or r == 1)
                    if step.is_number
                    else 1
                )
                parts[-1] += [((a + j) / m, step / m) for j in range(m)]
                scale *= S(m) ** (way * step)
        return Mellin(scale, tuple(parts[0]), tuple(parts[1]), self.sign)

    def joined(self) -> Mellin:
        """With each pair that the duplication formula makes one."""
        for way, name in ((1, "above"), (-1, "below")):
            factors = getattr(self, name)
            for (i, (a, step)), (j, (b, other)) in permutations(enumerate(factors), 2):
                if same(step, other) and same(b, a + _HALF):
                    rest = (f for k, f in enumerate(factors) if k not in (i, j))
                    changed = {
                        name: (*rest, (2 * a, 2 * step)),
                        "scale": self.scale / 4 ** (way * step),
                    }
                    return replace(self, **changed).joined()
        return self


def _beta(a: Any, b: Any, step: Any, scale: Expr, sign: int = 1) -> Mellin:
    return Mellin(scale, ((S(a), S(step)),), ((S(a + b), S(step)),), sign)


def _gammas(scale: Expr, *factors: tuple[Any, Any], sign: int = 1) -> Mellin:
    return Mellin(scale, tuple((S(a), S(step)) for a, step in factors), (), sign)


def _of_interval(shape: Expr) -> Callable[[Expr, Expr], Mellin | None]:
    """Of a stretched Beta(shape, shape) that starts at zero, or lies around it."""

    def form(low: Expr, high: Expr) -> Mellin | None:
        if low == 0 or high == 0:
            return _beta(shape, shape, 1, high - low, 1 if low == 0 else -1)
        return _beta(_HALF, shape, _HALF, high, 0) if low == -high else None

    return form


_FORMS: dict[str, Callable[..., Mellin | None]] = {
    "Gamma": lambda k, r: ((s := known_sign(r)) and _gammas(s / r, (k, 1), sign=s)) or None,  # type: ignore[dict-item]
    "InverseGamma": lambda k, scale: _gammas(scale, (k, -1)),
    "Chi": lambda df: _gammas(sqrt(2), (df / 2, _HALF)),
    "Weibull": lambda k, scale: _gammas(scale, (1, 1 / k)),
    "F": lambda m, n: _gammas(n / m, (m / 2, 1), (n / 2, -1)),
    "Lomax": lambda scale, k: _gammas(scale, (1, 1), (k, -1)),
    "LogLogistic": lambda k, scale: _gammas(scale, (1, 1 / k), (1, -1 / k)),
    "Beta": lambda a, b: _beta(a, b, 1, S.One),
    "Pareto": lambda scale, k: _beta(k, 1, -1, scale),
    "Uniform": _of_interval(S.One),
    "ArcSine": _of_interval(_HALF),
    "Normal": lambda m, s: _gammas(s * sqrt(2), (_HALF, _HALF), sign=0) if m == 0 else None,
    "Laplace": lambda m, s: _gammas(s, (1, 1), sign=0) if m == 0 else None,
    "Cauchy": lambda m, s: _gammas(s, (_HALF, _HALF), (_HALF, -_HALF), sign=0) if m == 0 else None,
    "StudentT": lambda df: _gammas(sqrt(df), (_HALF, _HALF), (df / 2, -_HALF), sign=0),
}


@remembered
def mellin_of(law: Law) -> Mellin | None:
    name, *parameters = family_of(law)
    if name in _FORMS:
        return _FORMS[name](*parameters)
    if isinstance(law, Product):
        first, second = map(mellin_of, law.operands)
        form = first and second and (first * second).cancelled()
        return form if form and len(form.above + form.below) <= _MOST_FACTORS else None
    if isinstance(law, Mapped) and (inner := mellin_of(law.parent)):
        return _mapped(inner, law.g)
    return None


def _mapped(form: Mellin, g: Expr) -> Mellin | None:
    """Under c·x^k or c·|x|^k."""
    factor, rest = g.as_independent(X, as_Add=False)
    base, k = rest.as_base_exp()
    if base not in (X, abs(X)) or k.has(X) or not known_sign(k) or not (side := known_sign(factor)):
        return None
    if height(k) > _LONGEST_POWER:  # SymPy would multiply the power of the scale out
        return None
    if base == X and form.sign != 1 and not k.is_Integer:
        return None
    raised, sign = form.power(k), form.sign if base == X and k.is_odd else 1
    return replace(raised, scale=raised.scale * factor * side, sign=sign * side)


def _stages(form: Mellin) -> Iterable[Mellin]:
    yield form
    yield (least := form.split().cancelled())
    yield least.joined()


def _positive(form: Mellin) -> tuple[Any, Expr] | None:
    """A member of a family, and the power of it that |X| is."""
    scale, ((a, step), *more) = form.scale, form.above
    if not more and not form.below:
        if step == -1:
            return InverseGamma(a, scale), S.One
        if a == 1 and step != 1 and known_sign(step) == 1:
            return Weibull(1 / step, scale), S.One
        return Gamma(a, simplified(scale ** (-1 / step)) if step.is_Rational else 1), step
    if not more and len(form.below) == 1 and same(form.below[0][1], step):
        if known_sign(b := simplified(form.below[0][0] - a)) == 1:
            if b == 1 and (side := known_sign(step)):  # a power of such a law is another
                a = simplified(side * a / step)
                return Pareto(scale, a) if side < 0 else Uniform(0, scale) if a == 1 else Beta(
                    a, 1
                ), S.One
            return Beta(a, b), step
    if len(more) == 1 and not form.below and same(more[0][1], -step) and known_sign(step):
        (a, step), (b, _) = form.above[:: known_sign(step)]
        if a == 1 and step == 1:
            return Lomax(scale, b), S.One
        return (LogLogistic(1 / step, scale), S.One) if a == b == 1 else (F(2 * a, 2 * b), step)
    return None


def _symmetric(form: Mellin) -> Law | None:
    scale, others = form.scale, list(form.above)
    if form.above == ((1, 1),) and not form.below:
        return Laplace(0, scale)._law
    if (_HALF, _HALF) not in others:
        return None
    others.remove((_HALF, _HALF))
    if not others and not form.below:
        return Normal(0, scale / sqrt(2))._law
    if len(others) == 1 and others[0][1] == -_HALF and not form.below:
        if (df := simplified(2 * others[0][0])) == 1:
            return Cauchy(0, scale)._law
        return _stretched(StudentT(df)._law, refined(scale / sqrt(df)), S.One)
    return None


def _stretched(law: Law, factor: Expr, power: Expr) -> Law:
    if (factor := simplified(factor)) == 1 and power == 1:
        return law
    if power == 1 and law.measure:
        return routes.scale_and_shift(law, factor, S.Zero)
    return Mapped(law, factor * X**power)


def _member(form: Mellin, named_only: bool) -> Law | None:
    form = replace(form, scale=simplified(refined(form.scale)))
    if not form.above:
        return None
    if form.sign == 0:
        return _symmetric(form)
    if (found := _positive(form)) is None:
        return None
    law, power = found[0]._law, found[1]
    if (own := mellin_of(law)) is None:
        return None
    factor = simplified(refined(form.scale / own.scale**power)) * form.sign
    return _stretched(law, factor, power) if not named_only or factor == power == 1 else None


def _recognised(law: Law) -> Law | None:
    """A product as one family's power; a power only if it is a member itself."""
    with suppress(ApplError):
        if (form := mellin_of(law)) and all(
            height(step) <= _LONGEST_POWER for _, step in form.above
        ):
            named_only = isinstance(law, Mapped) and bool(family_of(law.parent)[0])
            return next(filter(None, (_member(stage, named_only) for stage in _stages(form))), None)
    return None


RECOGNISERS["power"] = _recognised
