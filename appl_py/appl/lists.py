"""APPL's list of lists: [functions, support, [kind, form]]."""

from __future__ import annotations

from itertools import accumulate, pairwise
from operator import mul
from typing import Any

import sympy
from sympy import Expr, S

from appl_py.algebra.custom import from_cdf, from_hazard, from_pdf
from appl_py.algebra.distribution import Distribution
from appl_py.appl.operations import function_of
from appl_py.arithmetic.calculus.signs import known_sign, witness
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.inputs import reading
from appl_py.families.discrete import Discrete
from appl_py.families.exact import Uniform
from appl_py.families.masses import from_pmf

_FORMS = ("pdf", "cdf", "sf", "hf", "chf", "idf")
_MOST_LISTED, _CHECKED = 5_000, 40
_X = sympy.Dummy("x", real=True)


def RV(lists: Any) -> Distribution:
    """A variable from [pieces, ends, [kind, form]], or from [values of the form, places, ...].

    The kind is "Continuous" or "Discrete". The form is "PDF", "CDF", "SF", "HF", "CHF" or "IDF".

    >>> RV([[lambda x: x, "2 - x"], [0, 1, 2], ["Continuous", "PDF"]]).variance()
    1/6
    >>> RV([[0.25, 1], [3, 7], ["Discrete", "CDF"]]).mean()
    6
    """
    parts = reading.items(lists, "lists")
    if len(parts) != 3 or len(words := reading.items(parts[2], "the last of lists")) != 2:
        raise ParameterError(
            f"lists must be [functions, support, [kind, form]], got {short_repr(lists)}"
        )
    kind = reading.choice(words[0], "the kind in lists", ("continuous", "discrete"))
    form = reading.choice(words[1], "the form in lists", _FORMS)
    formulas = [_formula(piece) for piece in reading.items(parts[0], "the functions of lists")]
    given = reading.items(parts[1], "the support in lists")
    given = list(given[0]) if len(given) == 1 and isinstance(given[0], range) else given
    ends = [
        reading.number(end, "the support in lists", infinite=True, positive=True) for end in given
    ]
    if any(known_sign(b - a) in (0, -1) for a, b in pairwise(ends)) and (kind, form) != (
        "discrete",
        "pdf",
    ):
        raise ParameterError(f"the support in lists must rise, got {short_repr(given)}")
    return (_continuous if kind == "continuous" else _discrete)(formulas, ends, form)


def VerifyPDF(X: Any) -> bool:
    """Whether a list of lists is a distribution. A variable was checked when it was made.

    >>> VerifyPDF([["x"], [0, 1], ["Continuous", "PDF"]])
    False
    """
    if isinstance(X, Distribution):
        return True
    if not isinstance(X, list | tuple) or len(X) != 3:
        raise ParameterError(
            f"X must be a random variable or a list of three lists, got {short_repr(X)}"
        )
    try:
        return isinstance(RV(X), Distribution)
    except ParameterError as error:
        if "lists" in str(error):  # it is not even well formed
            raise
        return False


def _formula(piece: Any) -> Expr:
    if isinstance(piece, str):
        piece = reading.number(piece, "a function in lists", positive=True)
    try:
        value = function_of(piece)(_X)
    except TypeError as error:
        raise ParameterError(
            "a function in lists must work on a SymPy symbol: "
            f"write sympy.exp for math.exp ({error})"
        ) from error
    return reading.number(value, "a function in lists", infinite=True)


def _continuous(formulas: list[Expr], ends: list[Expr], form: str) -> Distribution:
    if len(ends) != len(formulas) + 1:
        raise ParameterError("lists must have one more end than functions")
    cases = [(formula, end > _X) for formula, end in zip(formulas[:-1], ends[1:])]
    whole, support = sympy.Piecewise(*cases, (formulas[-1], True)), (ends[0], ends[-1])
    if form == "idf":
        return _of_quantile(whole, support)
    if form in ("pdf", "hf"):
        return (from_pdf if form == "pdf" else from_hazard)(whole, _X, support)
    if (found := from_cdf(_as_cdf(whole, form), _X, support))._law.has_atoms:
        raise ParameterError(f"a continuous {form.upper()} must not jump, at its ends neither")
    return found


def _as_cdf(value: Expr, form: str) -> Expr:
    return value if form == "cdf" else 1 - (value if form == "sf" else sympy.exp(-value))


def _of_quantile(formula: Expr, support: tuple[Expr, Expr]) -> Distribution:
    if support != (0, 1):
        raise ParameterError(f"an IDF must run from 0 to 1, got {short_repr(support)}")
    typical = formula.xreplace(witness(formula.free_symbols - {_X}))
    values = [
        typical.xreplace({_X: sympy.Rational(2 * k + 1, 2 * _CHECKED)}) for k in range(_CHECKED)
    ]
    if any(known_sign(b - a) not in (0, 1) for a, b in pairwise(values)):
        raise ParameterError("an IDF must rise, but this one falls or is not a real number")
    return Uniform(0, 1).transform(sympy.Lambda(_X, formula))


def _discrete(formulas: list[Expr], places: list[Expr], form: str) -> Distribution:
    if len(formulas) == 1 and len(places) == 2:  # a formula over a range
        low, high = places
        if not ((high - low).is_Integer and high - low < _MOST_LISTED):
            return _endless(formulas[0], low, high, form)
        places = [low + k for k in range(high - low + 1)]
    formulas = formulas * len(places) if len(formulas) == 1 else formulas
    if len(formulas) != len(places):
        raise ParameterError("lists must have a value for each place, or one formula and two ends")
    values = [formula.xreplace({_X: place}) for formula, place in zip(formulas, places)]
    if form == "idf":  # the values, and the cdf at each
        places, values, form = values, places, "cdf"
    if form == "hf":
        values, form = list(accumulate((1 - value for value in values), mul)), "sf"
    if form != "pdf":
        below = [_as_cdf(value, form) for value in values]
        below = [*below[1:], S.One] if _counts_itself(below[0], form) else below
        values = [b - a for a, b in pairwise([S.Zero, *below])]
    if len(set(places)) < len(places):
        raise ParameterError("the support in lists must not repeat a place")
    return Discrete(dict(zip(places, values)))


def _counts_itself(first: Expr, form: str) -> bool:
    """APPL's survivor function of a count is P(X ≥ x), which starts at 1."""
    return form != "cdf" and first == 0


def _endless(formula: Expr, low: Expr, high: Expr, form: str) -> Distribution:
    if form == "hf" and not formula.has(_X):
        formula, form = (1 - formula) ** (_X - low), "sf"
    if form in ("hf", "idf"):
        raise ParameterError(
            f"lists must give endlessly many values as a PDF, CDF, SF or CHF, not as {form.upper()}"
        )
    if form != "pdf":
        below = _as_cdf(formula, form)
        below = (
            below.xreplace({_X: _X + 1})
            if _counts_itself(below.xreplace({_X: low}), form)
            else below
        )
        formula = sympy.factor_terms(sympy.expand(below - below.xreplace({_X: _X - 1})))
    return from_pmf(formula, _X, (low, high))
