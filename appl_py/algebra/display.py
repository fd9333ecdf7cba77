"""A law as LaTeX and as text: its density piece by piece, and its atoms."""

from __future__ import annotations

from typing import Any

import sympy
from sympy import Expr, oo

from appl_py.algebra.answers import presented
from appl_py.algebra.evaluation.values import shortened
from appl_py.algebra.laws.counting import Counting
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT
from appl_py.arithmetic.calculus.signs import ordered
from appl_py.arithmetic.calculus.substitution import substitute
from appl_py.arithmetic.errors import ApplError, NoClosedFormError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.exact.polynomials import coefficients
from appl_py.output.decimals import Decimals
from appl_py.output.latex import cases, formula
from appl_py.output.letters import free_letter
from appl_py.output.ordering import as_text

_MOST_SHOWN_TERMS = 120
_LONGEST_FRACTION = 10**7
_MOST_SHOWN_TEXT = 4_000


def _density(law: Law, x: Expr) -> list[tuple[Expr, Expr, Expr]]:
    rows: list[tuple[Expr, Expr, Expr]] = []
    for a, b, plain in law.pieces("pdf") if law.has_density else ():
        value = substitute(presented(shortened(law, plain, X, a, b)), x)
        if rows and rows[-1][1:] == (a, value):
            a = rows.pop()[0]
        if value != 0:
            rows.append((a, b, value))
    return [(presented(a), presented(b), value) for a, b, value in rows]


def _atoms(law: Law) -> list[tuple[Expr, Expr]]:
    masses = dict(law.atoms(EXACT)) if not isinstance(law, Counting) else {}
    return [(place, presented(masses[place])) for place in ordered(masses)]


def _whole_numbers(law: Law, show: Any, dots: str) -> str:
    last = [] if law.high is oo else [show(law.high)]
    return ", ".join(
        [show(law.low), dots, *last] if last else [show(law.low), show(law.low + 1), dots]
    )


def _interval(a: Expr, b: Expr, x: Expr, show: Any, signs: tuple[str, str]) -> str:
    if b is oo and a is not -oo:
        return f"{show(x)} {signs[1]} {show(a)}"
    start = f"{show(a)} {signs[0] if a is not -oo else '<'} " if b is oo or a is not -oo else ""
    return f"{start}{show(x)} < {show(b)}"


def latex(law: Law, x: Expr, decimals: int | Decimals | None = None) -> str:
    """The formulas, for math mode. A whole number of `decimals` counts places."""
    rounding = Decimals.of_places(decimals) if isinstance(decimals, int) else decimals
    atoms = _atoms(law)

    def show(place: Expr) -> str:
        return formula(rounding.boundary(place) if rounding else place)

    def value(f: Expr, low: Expr = -oo, high: Expr = oo) -> str:
        places = (place for place, _ in atoms)
        return formula(rounding.on_interval(f, x, (low, high), places) if rounding else f, x)

    def braced(head: str, rows: list[tuple[str, str]]) -> str:
        return f"{head} = " + (cases(rows) if len(rows) > 1 else r", \quad ".join(rows[0]))

    parts = []
    if isinstance(law, Counting):
        row = (
            value(substitute(presented(law.pmf), x), law.low, law.high),
            f"{show(x)} = " + _whole_numbers(law, show, r"\ldots"),
        )
        parts.append(braced(f"P(X = {show(x)})", [row]))
    elif len(atoms) == 1:
        parts.append(f"P(X = {show(atoms[0][0])}) = {value(atoms[0][1])}")
    elif atoms:
        rows = [(value(mass), f"{show(x)} = {show(place)}") for place, mass in atoms]
        parts.append(braced(f"P(X = {show(x)})", rows))
    if pieces := _density(law, x):
        rows = [
            (value(f, a, b), _interval(a, b, x, show, (r"\leq", r"\geq"))) for a, b, f in pieces
        ]
        parts.append(braced(f"f({show(x)})", rows))
    return r", \qquad ".join(parts)


def _variable(law: Law, symbols: frozenset[Expr]) -> Expr:
    """A variable for showing the law, unless its formula is too long to show."""
    if measure := law.measure if not isinstance(law, Counting) else None:
        size = len(measure.atoms) + sum(len(coefficients(p)) for p in measure.jumps.values())
        if size > _MOST_SHOWN_TERMS:
            raise NoClosedFormError("too long")
    return sympy.Symbol(free_letter("x", symbols), real=True)


def typeset(law: Law, symbols: frozenset[Expr]) -> str | None:
    """The formulas for a notebook, or None to leave it to the text."""
    try:
        source = latex(law, _variable(law, symbols))
    except ApplError:
        return None
    return rf"$\displaystyle {source}$" if len(source) < 2 * _MOST_SHOWN_TEXT else None


def text(law: Law, symbols: frozenset[Expr]) -> str:
    """The formulas for a terminal, or else a line that says what there is."""
    ends = f"{'(' if law.low is -oo else '['}{law.low}, {law.high}{')' if law.high is oo else ']'}"
    try:
        x = _variable(law, symbols)
        lines = [f"P(X = {place}) = {mass}" for place, mass in _atoms(law)]
        if isinstance(law, Counting):
            where = _whole_numbers(law, str, "...")
            lines.append(f"P(X = {x}) = {substitute(presented(law.pmf), x)}  for {x} = {where}")
        for a, b, f in _density(law, x):
            lines.append(f"pdf({x}) = {as_text(f, x)}  for {_interval(a, b, x, str, ('<=', '>='))}")
        if sum(map(len, lines)) < _MOST_SHOWN_TEXT:
            return "\n  ".join([f"Distribution on {ends}", *lines])
    except ApplError:
        pass
    return f"Distribution on {ends}, without a short formula: ask for mean(), cdf(x) or plot()"


def parameter(value: Any) -> str:
    """A fraction that is a long decimal, such as an estimate, reads better as that."""
    if (
        getattr(value, "is_Rational", False)
        and _LONGEST_FRACTION < min(abs(value.p), value.q) < 10**20
    ):
        if sympy.Rational(decimal := repr(float(value))) == value:
            return decimal
    return str(value)
