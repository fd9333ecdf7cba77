"""A user's own count from a formula for its masses, checked to be a distribution."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import mpmath
import sympy
from flint import arb
from sympy import Expr, S, oo

from appl_py.algebra.custom import read_formula
from appl_py.algebra.distribution import Distribution, build_distribution
from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.counting import Counting
from appl_py.algebra.laws.formula import Known
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.lattice import MOST_EXACT_ATOMS
from appl_py.algebra.laws.law import Law
from appl_py.algebra.recipes import Recipe
from appl_py.arithmetic.calculus import patterns
from appl_py.arithmetic.calculus.signs import known_sign, witness
from appl_py.arithmetic.calculus.substitution import is_proper
from appl_py.arithmetic.errors import ApplError, NoClosedFormError, ParameterError, short_repr
from appl_py.arithmetic.exact.field import X, element, simplified
from appl_py.arithmetic.numeric.balls import on_balls
from appl_py.arithmetic.numeric.precision import LOCK, working_precision
from appl_py.arithmetic.pickles import stored_as
from appl_py.families.discrete import Binomial, NegativeBinomial, Poisson, Zipf

_CHECKED, _MOST_ADDED = 300, 200_000
_HIGHEST_DEGREE = 8


def from_pmf(expr: Any, k: Any = "k", support: Any = (0, oo)) -> Distribution:
    """The distribution with these masses on the whole numbers of `support`, both ends included.

    >>> from_pmf("k/10", "k", support=(1, 4)).mean()
    3
    """
    formula, low, high = read_formula(expr, k, support, "k", closed=True)
    if low is -oo or any(
        end.is_number and end.is_finite and not end.is_Integer for end in (low, high)
    ):
        raise ParameterError(
            f"support must be whole numbers, or end at oo, got {short_repr(support)}"
        )
    return _from_masses(formula, low, high)


@stored_as("masses")
def _from_masses(formula: Expr, low: Expr, high: Expr) -> Distribution:
    symbols = (formula.free_symbols | low.free_symbols | high.free_symbols) - {X}
    powers = (p for p in formula.atoms(sympy.Pow) if p.exp.has(X) and not p.base.has(X))
    bases = [p.base for p in powers if p.base.free_symbols]
    facts = [*(s for s in symbols if s.is_real is None), *bases]

    def build() -> Law:
        if (size := high - low).is_Integer and size < MOST_EXACT_ATOMS:
            return _listed(formula, [low + j for j in range(size + 1)])
        values = witness(symbols)
        values |= {s: sympy.ceiling(4 * values[s]) for s in low.free_symbols | high.free_symbols}
        _check(*(part.xreplace(values) for part in (formula, low, high)))
        if named := _named(formula, low, high):
            return named
        first = low
        while first.is_Integer and first < low + _CHECKED and formula.xreplace({X: first}) == 0:
            first += 1
        return Counting(first, high, formula, None, _known(formula, first, high))

    recipe = Recipe(_from_masses, (formula, low, high))
    try:
        return build_distribution(recipe, build, facts)
    except ParameterError:
        if not bases:
            raise
    return build_distribution(recipe, build, [*facts, *(1 - base for base in bases)])  # a chance


def _not_one(total: Any) -> ParameterError:
    return ParameterError(f"the total mass is {total}, not 1: mend expr or support")


def _refuse(place: Any) -> ParameterError:
    return ParameterError(f"expr is negative or not a real number at {place}: mend expr or support")


def _listed(formula: Expr, places: list[Expr]) -> Law:
    masses = [formula.xreplace({X: place}) for place in places]
    masses = [
        S.Zero if m is S.NaN and formula.is_Piecewise else sympy.expand_func(m) for m in masses
    ]
    for place, mass in zip(places, masses):
        if not is_proper(mass) or mass.is_infinite or known_sign(mass) == -1:
            raise _refuse(place)
    if known_sign(total := simplified(sympy.Add(*masses)) - 1) != 0:
        raise _not_one(short_repr(total + 1))
    return Kernel(Measure.discrete((element(a), element(m)) for a, m in zip(places, masses)))


def _check(formula: Expr, low: Expr, high: Expr) -> None:
    """The signs of the first masses and of some far ones, and the total."""
    with working_precision(128):
        mass, total, first = on_balls(formula), arb(0), int(low)
        far = [first + 2**j + i for j in range(9, 40) for i in (0, 1)]
        for place in (k for k in (*range(first, first + _CHECKED), *far) if k <= high):
            if (value := mass(arb(place))) < 0 or (
                not value.is_finite() and place < first + _CHECKED
            ):
                raise _refuse(place)
        if (known := _total(formula, low, high)) is not None:
            if known_sign(known - 1) != 0:
                raise _not_one(short_repr(known))
            return
        for place in range(first, int(min(high, first + _MOST_ADDED)) + 1):
            total += (value := mass(arb(place)))
            if total > 0.5 and abs(value) * (place - first + 1) < 1e-20:
                break
        else:
            if high - low > _MOST_ADDED:  # a slow series, by Euler and Maclaurin
                with LOCK, mpmath.workdps(25):
                    ends = [place + 1, mpmath.inf if high is oo else int(high)]
                    total += float(
                        mpmath.sumem(
                            lambda k: mpmath.mpf(mass(arb(str(k))).mid().str(30, radius=False)),
                            ends,
                        )
                    )
        if not abs(total - 1) < 1e-12:
            if value.is_zero() and any(mass(arb(place + j)) > 0 for j in range(1, _CHECKED)):
                raise ParameterError(
                    f"expr is 0 at {place}, between values that have mass: give the masses of "
                    "a count without gaps, and multiply or transform it"
                )
            raise _not_one(total.str(13, radius=False))


def _total(term: Expr, low: Expr, high: Expr) -> Expr | None:
    """A sum in closed form, if it is of a kind on which the search ends."""
    top, bottom = sympy.fraction(sympy.together(term))
    if not (top.is_polynomial(X) and bottom.is_polynomial(X)):
        return None
    degrees = [sympy.degree(part, X) for part in (top, bottom)]
    if high is oo and degrees[0] > degrees[1] - 2:
        return oo
    factors = sympy.factor_list(bottom, X)[1] if max(degrees) <= _HIGHEST_DEGREE else [(X * X, 1)]
    if any(sympy.degree(factor, X) > 1 for factor, _ in factors):
        return None
    k = sympy.Dummy("k", integer=True)
    found = sympy.summation(term.xreplace({X: k}), (k, low, high))
    return (
        simplified(found)
        if is_proper(found) and not found.has(sympy.Sum, sympy.Piecewise, sympy.harmonic)
        else None
    )


def _known(formula: Expr, low: Expr, high: Expr) -> Known:
    def moment(order: int) -> Expr:
        if (value := _total(X**order * formula, low, high)) is None or value is oo:
            raise NoClosedFormError("the sum has no closed form")
        return value

    last = sympy.Dummy("last", integer=True, positive=True)
    cdf = _total(formula, low, last)
    cdf = cdf if cdf is None else cdf.xreplace({last: X})
    return Known(moment=moment, cdf=cdf, sf=cdf if cdf is None else simplified(1 - cdf))


def _named(formula: Expr, low: Expr, high: Expr) -> Law | None:
    """A family knows all its sums."""
    base, power = formula.as_independent(X, as_Add=False)[1].as_base_exp()
    with suppress(ApplError):
        if base == X and (low, high) == (1, oo) and not power.has(X):
            return Zipf(-power)._law
        match = patterns.of_masses(formula, X, low, high)
        if match and match.shift == low:
            if match.family == "NegativeBinomial" and match.parameters[0].is_Integer:
                return (NegativeBinomial(*match.parameters) + (low - match.parameters[0]))._law
            members: dict[str, Any] = {"Poisson": Poisson, "Binomial": Binomial}
            if member := members.get(match.family):
                return (member(*match.parameters) + low)._law
    return None
