"""APPL's list of lists: [functions, support, [kind, form]]."""

from __future__ import annotations

from contextlib import suppress
from itertools import accumulate, pairwise
from operator import mul
from typing import Any

import sympy
from sympy import Expr, S

from appl_py.algebra.custom import from_cdf, from_hazard, from_pdf
from appl_py.algebra.distribution import Distribution
from appl_py.appl.operations import function_of
from appl_py.arithmetic.calculus.signs import known_sign, witness
from appl_py.arithmetic.calculus.substitution import is_proper
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.exact import field
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.inputs.functions import UserFunction
from appl_py.families.discrete import Discrete, Mixture
from appl_py.families.exact import Uniform
from appl_py.families.masses import from_pmf

_FORMS = ("pdf", "cdf", "sf", "hf", "chf", "idf")
_MOST_LISTED, _CHECKED = 5_000, 200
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
    pieces = [_function(piece) for piece in reading.items(parts[0], "the functions of lists")]
    given = reading.items(parts[1], "the support in lists")
    listed = len(given) == 1 and isinstance(given[0], range)
    given = reading.items(given[0], "the support in lists") if listed else given
    if kind == "discrete" and len(pieces) == 1 and (listed or isinstance(parts[1], range)):
        pieces *= len(given)
    ends = [
        reading.number(end, "the support in lists", infinite=True, positive=True) for end in given
    ]
    if any(known_sign(b - a) in (0, -1) for a, b in pairwise(ends)) and (kind, form) != (
        "discrete",
        "pdf",
    ):
        raise ParameterError(f"the support in lists must rise, got {short_repr(given)}")
    return (_continuous if kind == "continuous" else _discrete)(pieces, ends, form)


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


def _function(piece: Any) -> UserFunction:
    if isinstance(piece, str):
        piece = reading.number(piece, "a function in lists", positive=True)
    function = function_of(piece)
    if function is not piece:
        function = sympy.Lambda(_X, function(_X))
    return UserFunction(function, "a function in lists")


def _formula(piece: UserFunction) -> Expr:
    if (found := piece.formula(S.Zero, 1)) is None:
        raise ParameterError(
            "a function in lists must work on a SymPy symbol: "
            f"write sympy.exp for math.exp ({piece.complaint})"
        )
    # Python answers `x == 2` on a symbol without complaint.
    places = {*map(S, range(-2, 40)), *piece.constants()} if piece.makes_choices else ()
    for place in () if piece.is_symbolic else places:
        value, claimed = None, found.xreplace({field.X: place})
        with suppress(ParameterError):
            value = piece(place)
        if value is not None and is_proper(claimed) and known_sign(value - claimed) != 0:
            raise ParameterError(
                "a function in lists may branch only over finitely many values: "
                "give a function for each piece, or a formula"
            )
    return found.xreplace({field.X: _X})


def _continuous(pieces: list[UserFunction], ends: list[Expr], form: str) -> Distribution:
    formulas = list(map(_formula, pieces))
    if len(ends) != len(formulas) + 1:
        raise ParameterError("lists must have one more end than functions")
    cases = [(formula, end > _X) for formula, end in zip(formulas[:-1], ends[1:])]
    whole, support = sympy.Piecewise(*cases, (formulas[-1], True)), (ends[0], ends[-1])
    if form == "idf":
        jumps = ((g - f).xreplace({_X: end}) for (f, g), end in zip(pairwise(formulas), ends[1:]))
        if any(known_sign(jump) == -1 for jump in jumps):
            raise ParameterError("an IDF must rise, but this one falls between two pieces")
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
    if formula.free_symbols and not formula.has(_X):
        raise ParameterError("an IDF in lists must be a formula in x")
    typical = formula.xreplace(witness(formula.free_symbols - {_X}))
    values = [
        typical.xreplace({_X: sympy.Rational(2 * k + 1, 2 * _CHECKED)}) for k in range(_CHECKED)
    ]
    if any(known_sign(b - a) not in (0, 1) for a, b in pairwise(values)):
        raise ParameterError("an IDF must rise, but this one falls or is not a real number")
    return Uniform(0, 1).transform(sympy.Lambda(_X, formula))


def _discrete(pieces: list[UserFunction], places: list[Expr], form: str) -> Distribution:
    if len(pieces) == 1 and len(places) == 2:  # a formula over a range
        low, high = places
        if not ((high - low).is_Integer and high - low < _MOST_LISTED):
            return _endless(_formula(pieces[0]), low, high, form)
        places = [low + k for k in range(high - low + 1)]
    pieces = pieces * len(places) if len(pieces) == 1 else pieces
    if len(pieces) != len(places):
        raise ParameterError("lists must have a value for each place, or one formula and two ends")
    values = [piece(place) for piece, place in zip(pieces, places)]
    if form == "idf":  # the values, and the cdf at each
        places, values, form = values, places, "cdf"
    if form == "hf":
        values, form = [1 - left for left in accumulate((1 - v for v in values), mul)], "cdf"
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
        formula, form = formula * (1 - formula) ** (_X - low), "pdf"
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
        first = below.xreplace({_X: low})
        if (gap := first - formula.xreplace({_X: low})).has(S.NaN, S.ComplexInfinity) or (
            known_sign(field.simplified(gap)) != 0
        ):  # the formula goes on below the support
            rest = field.simplified(formula / (1 - first))
            return Mixture([low, from_pmf(rest, _X, (low + 1, high))], [first, 1 - first])
    return from_pmf(formula, _X, (low, high))
