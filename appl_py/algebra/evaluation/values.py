"""A law's functions at one exact point, or as a formula in a symbol."""

from __future__ import annotations

from typing import Any

import sympy
from sympy import Expr, S, oo

from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, ExactPoint, Function, Mode
from appl_py.arithmetic.calculus.signs import UndecidedError, inside
from appl_py.arithmetic.calculus.substitution import limit_at
from appl_py.arithmetic.errors import ApplError
from appl_py.arithmetic.exact.field import X, tidied


def function_of(law: Law, kind: str, mode: Mode) -> Function:
    """`Law.function`, and also the "hazard" and the "cumulative_hazard"."""
    if kind == "cumulative_hazard":
        sf, logarithm = law.function("sf", mode), mode.of_value(-sympy.log(X))
        return lambda x: oo if (value := sf(x)) == 0 else logarithm(value)
    if kind != "hazard":
        return law.function(kind, mode)
    top = law.function("pdf" if law.has_density else "pmf", mode)
    bottom = law.function("sf" if law.has_density else "from", mode)

    def hazard(x: Any) -> Any:
        if (left := bottom(x)) == 0:
            return S.NaN
        return tidied(top(x) / left) if mode.exact else top(x) / left

    return hazard


def density_at_break(law: Law, x: Expr) -> Expr:
    """The density's limit from the right, or from the left where it ends."""
    pieces = law.pieces("pdf")
    i = EXACT.place(EXACT.point(x), [piece[0] for piece in pieces])[0] - 1
    if x == law.high or (pieces[i][2] == 0 and i > 0):
        return limit_at(pieces[i if x == law.high else i - 1][2], x, "-")
    return limit_at(pieces[i][2], x, "+")


def is_break(law: Law, x: Expr) -> bool:
    return EXACT.place(EXACT.point(x), law.breaks(EXACT))[1]


def exact_value(law: Law, kind: str, x: Expr) -> Expr:
    """A function at a point; in cases, if the point may lie on several pieces."""
    try:
        if kind in ("pdf", "hazard") and law.has_density and is_break(law, x):
            left = law.function("sf", EXACT)(EXACT.point(x)) if kind == "hazard" else S.One
            return density_at_break(law, x) / left if left != 0 else S.NaN
        value = function_of(law, kind, EXACT)(EXACT.point(x))
        return tidied(value) if x.is_number and value.has(sympy.log) else value
    except UndecidedError:
        if x.is_Symbol:
            return sympy.Piecewise(*_cases(law, kind, x))
        variable = sympy.Dummy("k", integer=True) if x.is_integer else X
        return sympy.Piecewise(*_cases(law, kind, variable)).xreplace({variable: x})


def _cases(law: Law, kind: str, x: Expr) -> list[tuple[Expr, Any]]:
    """A function as formulas with conditions, of which the first that holds counts."""
    function = function_of(law, kind, EXACT)
    on_atoms = kind == "pmf" or (kind == "hazard" and not law.has_density)
    if on_atoms and not law.endless:
        places = [place for place in law.breaks(EXACT) if law.has_atoms]
        found = [(function(EXACT.point(a)), sympy.Eq(x, a)) for a in places]
        return [*((value, holds) for value, holds in found if value != 0), (S.Zero, S.true)]
    ends = [(-oo, law.low)] * (law.low is not -oo), [(law.high, oo)] * (law.high is not oo)
    result: list[tuple[Expr, Any]] = []
    for a, b in [*ends[0], *law.intervals(), *ends[1]]:
        formula = function(ExactPoint(x, inside(a, b)))
        closed = kind in ("below", "from") or (kind in ("pdf", "pmf") and b == law.high)
        holds = S.true if b is oo else x <= b if closed else x < b
        if result and result[-1][0] == formula:
            result.pop()
        result.append((formula, holds))
    return result


def defined(value: Any, kind: str, x: Expr) -> Any:
    """A value, unless it is the hazard of a point that is never reached."""
    if value is S.NaN:
        raise ApplError(f"the {kind} is undefined at {x}: no mass lies beyond it")
    return value
