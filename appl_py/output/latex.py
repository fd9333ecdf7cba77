"""LaTeX that can be pasted into a paper. It needs the amsmath package and nothing else."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import sympy
from flint import fmpz
from sympy import Expr
from sympy.printing.latex import LatexPrinter

from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.exact.field import make_printable, simplified
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.inputs.parser import spelled
from appl_py.arithmetic.numeric.balls import magnitude, rounded
from appl_py.output.decimals import Decimals
from appl_py.output.equations import definitions_in, told_apart, with_definitions
from appl_py.output.ordering import InPowersOf

_ESCAPES = str.maketrans(
    {
        **{sign: "\\" + sign for sign in "#$%&_{}"},
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",
        "]": "{]}",
        "\n": " ",
        "\r": " ",
    }
)
_PLAIN_NAME = re.compile(r"[A-Za-z]+[0-9]*(_[A-Za-z0-9]+)*")


def escaped(text: str) -> str:
    """Text that LaTeX will set as text."""
    parts = (
        c if spelled(c) == c or len(spelled(c)) < 2 else f"${_greek(c)}$"
        for c in text.translate(_ESCAPES)
    )
    return "".join(parts)


def _greek(letter: str) -> str:
    name = spelled(letter)
    return str(sympy.latex(sympy.Symbol(name))) if name.isalpha() else ""


def fixed(value: Expr, decimals: int) -> str:
    """A number rounded to so many places after the point."""
    if value.is_infinite:
        return str(value)
    if not value.is_Number:
        value = rounded(value, decimals + 5 + len(str(int(min(magnitude(value), 1e300)))))
    scaled = sympy.Rational(value) * 10**decimals
    digits = str(fmpz((2 * abs(scaled.p) + scaled.q) // (2 * scaled.q))).zfill(decimals + 1)
    sign = "-" if scaled < 0 and digits.strip("0") else ""
    return sign + (f"{digits[:-decimals]}.{digits[-decimals:]}" if decimals else digits)


class _Printer(InPowersOf, LatexPrinter):
    lists_definitions = True

    def _print_Symbol(self, expr: Any, style: str = "plain") -> str:
        name = spelled(expr.name)
        if _PLAIN_NAME.fullmatch(name):
            return str(self._deal_with_super_sub(name, style=style))
        return rf"\text{{{escaped(expr.name)}}}"

    _print_Dummy = _print_Symbol

    def _print_log(self, expr: Any, exp: str | None = None) -> str:
        power = f"^{{{exp}}}" if exp else ""
        return rf"\ln{power}\left({self._print(expr.args[0])}\right)"

    def _print_Piecewise(self, expr: Any) -> str:
        rows = [
            (self._print(value), r"\text{otherwise}" if holds is sympy.true else self._print(holds))
            for value, holds in expr.args
        ]
        return cases(rows)


def cases(rows: list[tuple[str, str]]) -> str:
    """Formulas with their conditions, under one brace."""
    lines = " \\\\[2ex]\n".join(rf"\displaystyle {value} & {holds}" for value, holds in rows)
    return f"\\begin{{cases}}\n{lines}\n\\end{{cases}}"


def formula(expr: Any, point: Expr | None = None) -> str:
    """One SymPy object. Rational functions are factored, as the papers print them."""
    for number in expr.atoms(sympy.Rational):
        make_printable(max(abs(number.p), number.q).bit_length())
    if expr.is_Add and expr.free_symbols and not expr.atoms(sympy.Float, sympy.Function):
        if expr.is_rational_function() and not expr.is_polynomial():
            expr = simplified(expr)
    printer = _Printer({"full_prec": True})
    printer.point = point
    return str(printer.doprint(expr))


def aligned(lines: Iterable[tuple[str, str]]) -> str:
    """Equations under each other, from their two sides."""
    body = " \\\\\n".join(f"{left} &= {right}" for left, right in lines)
    return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"


def _with_its_definitions(expr: Any, decimals: int | None) -> str:
    """A formula, and under it the equations that define its named functions."""
    expr, *definitions = told_apart([expr, *definitions_in([expr])])
    source = with_decimals(expr, decimals)
    return gathered([source, *map(formula, definitions)]) if definitions else source


def gathered(lines: Iterable[str]) -> str:
    """Lines under each other, centred."""
    return "\\begin{gathered}\n" + " \\\\\n".join(lines) + "\n\\end{gathered}"


def with_decimals(expr: Any, decimals: int | None) -> str:
    """`formula`, with its numbers rounded to so many places if those are given."""
    if decimals is None:
        return formula(expr)
    if isinstance(expr, Expr) and not expr.free_symbols:
        return formula(expr) if expr.is_infinite else fixed(expr, decimals)
    return formula(Decimals.of_places(decimals).formula(expr))


def _matrix(rows: list[list[Any]], upper_triangle: bool, decimals: int | None) -> str:
    cells = [
        [
            r"\cdot" if upper_triangle and j < i else to_latex(entry, decimals=decimals)
            for j, entry in enumerate(row)
        ]
        for i, row in enumerate(rows)
    ]
    tall = any(r"\frac" in cell for row in cells for cell in row)
    body = (" \\\\[1ex]\n" if tall else " \\\\\n").join(" & ".join(row) for row in cells)
    # bmatrix stops at ten columns; array does not.
    columns = "c" * max(map(len, rows), default=1)
    return f"\\left[\\begin{{array}}{{{columns}}}\n{body}\n\\end{{array}}\\right]"


def to_latex(value: Any, *, upper_triangle: bool = False, decimals: int | None = None) -> str:
    r"""An expression, list, matrix, distribution or table as LaTeX.

    All but tables are for math mode. `upper_triangle` puts dots under a matrix's diagonal, and
    `decimals` rounds numbers to so many places. In a formula they get as many more as its value
    needs to be right to that many significant digits. A string is set as text, and a list of
    equations as an aligned block.

    >>> import sympy
    >>> print(to_latex([sympy.Rational(5, 36), sympy.Symbol("mu") ** -2]))
    \left[\frac{5}{36},\ \frac{1}{\mu^{2}}\right]
    >>> print(to_latex(sympy.Matrix([[1, 2], [2, 4]]) / 3, upper_triangle=True, decimals=2))
    \left[\begin{array}{cc}
    0.33 & 0.67 \\
    \cdot & 1.33
    \end{array}\right]
    """
    if decimals is not None:
        decimals = reading.count(decimals, "decimals", 0, "digits")
    if isinstance(value, str | bool) or value is None:
        return rf"\text{{{escaped(str(value))}}}"
    if hasattr(value, "latex") and not isinstance(value, type):
        return str(value.latex(decimals=decimals))
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        value = [list(pair) for pair in value.items()]
    if isinstance(value, list | tuple):
        if value and all(isinstance(entry, sympy.Eq) for entry in value):
            equations = told_apart(with_definitions(list(value)))
            return aligned((formula(e.lhs), with_decimals(e.rhs, decimals)) for e in equations)
        if value and all(isinstance(row, list | tuple) for row in value):
            if len({len(row) for row in value}) > 1:
                raise ParameterError(f"value must have rows of one length, got {short_repr(value)}")
            return _matrix([list(row) for row in value], upper_triangle, decimals)
        entries = r",\ ".join(to_latex(entry, decimals=decimals) for entry in value)
        return rf"\left[{entries}\right]"
    if isinstance(value, float):
        value = sympy.Float(value)
        return str(sympy.latex(value)) if decimals is None else with_decimals(value, decimals)
    if not isinstance(value, sympy.Basic):
        value = reading.number(value, "value", infinite=True)
    return _with_its_definitions(value, decimals)
