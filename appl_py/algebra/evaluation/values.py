"""A law's functions at one exact point, or as a formula in a symbol."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import sympy
from flint import arb
from sympy import Expr, S, oo

from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, ExactPoint, Function, Mode, balls
from appl_py.arithmetic.calculus.signs import UndecidedError, inside, known_sign
from appl_py.arithmetic.calculus.solving import zeros
from appl_py.arithmetic.calculus.substitution import is_proper, substitute
from appl_py.arithmetic.calculus.tidying import presented, textbook
from appl_py.arithmetic.errors import ApplError, NoClosedFormError
from appl_py.arithmetic.exact.field import X, tidied
from appl_py.arithmetic.numeric.balls import ball


def function_of(law: Law, kind: str, mode: Mode) -> Function:
    """`Law.function`, and also the "cumulative_hazard", and the "hazard" away from breaks."""
    if kind == "cumulative_hazard":
        sf, logarithm = law.function("sf", mode), mode.of_value(-sympy.log(X))
        return lambda x: oo if (value := sf(x)) == 0 else logarithm(value)
    if kind != "hazard":
        return law.function(kind, mode)
    top = law.function("pdf" if law.has_density else "pmf", mode)
    bottom = law.function("sf" if law.has_density else "from", mode)
    return lambda x: _share(top(x), bottom(x), mode)


def _share(top: Any, left: Any, mode: Mode) -> Any:
    if left == 0:
        return S.NaN
    if top is oo:
        return oo
    return tidied(top / left) if mode.exact else top / left


def _density(law: Law, x: Expr, mode: Mode) -> Any:
    """The density's limit from the right, or from the left where it ends."""
    value = law.density_limit(x, 1, mode)
    if value == 0 and x != law.low and (x == law.high or not law.tails(x, 1)):
        value = law.density_limit(x, -1, mode)
    return oo if not mode.exact and value > 0 and not value.is_finite() else value


def density_ball(law: Law, x: Expr) -> arb:
    """The density at a point where it may jump, as a ball, which may be infinite."""
    try:
        return ball(_density(law, x, EXACT))
    except NoClosedFormError:
        return arb.pos_inf() if (value := _density(law, x, balls())) is oo else value


def is_break(law: Law, x: Expr, mode: Mode) -> bool:
    """Whether a function may jump at a point. The exact breaks leave out those of a lattice."""
    if x.is_infinite:
        return False
    if mode.exact and law.lattice_inside and x.is_number:
        return True
    return law.is_break(x, mode)


def point_value(law: Law, kind: str, x: Expr, mode: Mode) -> Any:
    """A function at one point, with the conventions at atoms and breaks."""
    point = mode.point(x)
    if kind == "cdf" and x == law.low and law.has_atoms:  # a difference would not show its zero
        return law.function("pmf", mode)(point) if law.has_atom(x) else mode.zero
    if kind not in ("pdf", "hazard") or not law.has_density:
        return function_of(law, kind, mode)(point)
    at_break = is_break(law, x, mode)  # on balls the breaks leave out the faintest atoms
    if kind == "hazard" and (at_break or (law.endless and x.is_number)) and law.has_atom(x):
        if not (mass := law.function("pmf", mode)(point)) == 0:  # noqa: SIM201
            return _share(mass, law.function("from", mode)(point), mode)
    if not at_break:
        return function_of(law, kind, mode)(point)
    density = _density(law, x, mode)
    return density if kind == "pdf" else _share(density, law.function("sf", mode)(point), mode)


def exact_value(law: Law, kind: str, x: Expr) -> Expr:
    """A function at a point; in cases, if the point may lie on several pieces."""
    try:
        value = point_value(law, kind, x, EXACT)
        if x.free_symbols and kind in ("pdf", "hazard") and law.has_density and law.lattice_inside:
            return _with_lattice_atoms(law, kind, x, value)
        if x.is_number and value.is_number:
            return tidied(value) if value.has(sympy.log) else value
        return shortened(law, value)
    except UndecidedError:
        if x.is_Symbol:
            return sympy.Piecewise(*_cases(law, kind, x))
        variable = sympy.Dummy("k", integer=True) if x.is_integer else X
        return sympy.Piecewise(*_cases(law, kind, variable)).xreplace({variable: x})


def shortened(law: Law, formula: Expr, x: Expr | None = None, *ends: Expr) -> Expr:
    """One piece's formula, tidied. Those of the kernel keep their order of terms."""
    if isinstance(law, Kernel) and law.has_density:
        return formula
    if formula.func is sympy.Piecewise:
        return sympy.Piecewise(*((shortened(law, f, x, *ends), holds) for f, holds in formula.args))
    with suppress(NoClosedFormError):
        plain = presented(formula)
        return tidy if (tidy := textbook(plain, x, *ends)) is not plain else formula
    return formula


def _with_lattice_atoms(law: Law, kind: str, x: Any, between: Expr) -> Expr:
    """The hazard of a density with endlessly many atoms, from its formula between them."""
    if kind != "hazard" or not law.endless:
        return between
    x = x if isinstance(x, ExactPoint) else EXACT.point(x)
    mass = law.function("pmf", EXACT)(x)
    return sympy.Piecewise((mass / law.function("from", EXACT)(x), mass > 0), (between, True))


def _cases(law: Law, kind: str, x: Expr) -> list[tuple[Expr, Any]]:
    """A function as formulas with conditions, of which the first that holds counts."""
    function = function_of(law, kind, EXACT)
    on_atoms = kind == "pmf" or (kind == "hazard" and not law.has_density)
    if on_atoms and not law.endless:
        places = [place for place in law.breaks(EXACT) if law.has_atoms]
        found = [(function(EXACT.point(a)), sympy.Eq(x, a)) for a in places]
        beyond = [(S.NaN, x > law.high)] if kind == "hazard" else []
        return [
            *((value, holds) for value, holds in found if value != 0),
            *beyond,
            (S.Zero, S.true),
        ]
    ends = [(-oo, law.low)] * (law.low is not -oo), [(law.high, oo)] * (law.high is not oo)
    special: list[tuple[Expr, Any]] = []
    result: list[tuple[Expr, Any]] = []
    taken = False
    for a, b in [*ends[0], *law.intervals(), *ends[1]]:
        point = ExactPoint(x, inside(a, b))
        formula = shortened(law, function(point), x, a, b)
        if law.has_density:
            formula = _with_lattice_atoms(law, kind, point, formula)
        closed = kind in ("below", "from") or (kind in ("pdf", "pmf") and b == law.high)
        # The inverse of a map may be singular at an end, and two infinities may then cancel.
        singular = kind in ("cdf", "sf") and _is_singular(formula, x, a)
        if singular and a == law.low and not law.has_atom(a):
            result[-1] = result[-1][0], x <= a
        elif singular or kind in ("pdf", "pmf", "hazard"):
            own = [a] * (a.is_finite is not False and not taken) + [b] * closed
            finite = [p for p in own if not p.is_infinite]
            finite += _holes(formula, x, a, b) if kind == "pdf" else []
            found = list(_exceptions(law, kind, point, formula, finite))
            if result and found and found[0] == (result[-1][0], sympy.Eq(x, a)):
                result[-1] = found.pop(0)[0], x <= a
            special += found
        holds, taken = S.true if b is oo else x <= b if closed else x < b, closed
        if result and result[-1][0] == formula:
            result.pop()
        result.append((formula, holds))
    return special + result


def _holes(formula: Expr, x: Expr, low: Expr, high: Expr) -> list[Expr]:
    """Where a plain denominator vanishes inside a piece, on which the density is smooth."""
    bases = {p.base for p in formula.atoms(sympy.Pow) if p.exp.is_negative and p.base.has(x)}
    found = []
    for base in (b for b in bases if b.is_polynomial(x) and sympy.degree(b, x) <= 2):
        with suppress(ApplError):
            found += zeros(base.xreplace({x: X}), low, high)
    return sorted(set(found), key=sympy.default_sort_key)


def _is_singular(formula: Expr, x: Expr, end: Expr) -> bool:
    """Whether a function in the formula gets an argument that is not finite."""
    nodes = (node for node in formula.atoms(sympy.Function) if node.has(x))
    arguments = (node.args[-1] for node in nodes)
    values = (a.xreplace({x: end}) for a in arguments if isinstance(a, Expr) and end.is_finite)
    return any(value.has(S.NaN, S.ComplexInfinity) for value in values)


def _exceptions(
    law: Law, kind: str, point: ExactPoint, formula: Expr, ends: list[Expr]
) -> Iterator[tuple[Expr, Any]]:
    """The ends of an interval at which its formula is not the function's value."""
    x = point.value
    for end in ends:
        if kind == "hazard" and law.has_density and law.has_atom(end):
            mass, rest = (law.function(*pair) for pair in (("pmf", EXACT), ("sf", EXACT)))
            if (own := mass(EXACT.point(end))) != 0:
                left = own + substitute(rest(ExactPoint(X, point.probe)), end)
                if left.has(S.NaN, S.ComplexInfinity):  # the formula is singular at the atom
                    left = law.function("from", EXACT)(EXACT.point(end))
                yield _share(own, left, EXACT), sympy.Eq(x, end)
                continue
        try:
            claimed = formula.xreplace({x: end})
        except TypeError:  # a condition in it compares what is undefined there
            claimed = S.NaN
        if any(f.args[1] == 0 for f in claimed.atoms(sympy.besselk, sympy.besseli)):
            claimed = S.NaN
        if kind == "pdf" and formula != 0 and not law.lattice_inside and claimed is not S.NaN:
            continue  # the value is the formula's limit
        with suppress(NoClosedFormError):
            value = point_value(law, kind, end, EXACT)
            if is_proper(claimed) and not claimed.is_infinite:
                differs = value is oo or known_sign(value - claimed) != 0
            else:
                differs = value is not oo
            if value is not S.NaN and differs:
                yield value, sympy.Eq(x, end)


def defined(value: Any, kind: str, x: Expr) -> Any:
    """A value, unless it is the hazard of a point that is never reached."""
    if value is S.NaN:
        raise ApplError(f"the {kind} is undefined at {x}: no mass lies beyond it")
    return value
