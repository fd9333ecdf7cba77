"""A table of results, as text, JSON, CSV or LaTeX."""

import csv
import io
import json
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import sympy

from appl_py.arithmetic.errors import ApplError
from appl_py.arithmetic.numeric.balls import as_float
from appl_py.arithmetic.pickles import pickled_call
from appl_py.output.latex import escaped, to_latex
from appl_py.output.ordering import FormulaText, as_text

FORMATS = ("text", "json", "csv", "latex")
_WIDEST_ALIGNED = 60


def plain(value: Any) -> str:
    """One cell as text."""
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, sympy.Basic):
        return str(as_text(value))
    return "" if value is None else str(value)


def as_native(value: Any) -> Any:
    """A SymPy number as a Python one."""
    if isinstance(value, sympy.Expr) and value.is_number:
        return int(value) if value.is_Integer else as_float(value)
    return value


def _inert(value: Any) -> str:
    """A cell that a spreadsheet will not run as a formula."""
    text = plain(value)
    number = isinstance(value, int | float) or getattr(value, "is_Number", False)
    if number or text[:1] not in tuple("=+-@\t\r"):
        return text
    return f"({text})" if isinstance(value, sympy.Expr | FormulaText) else f"'{text}"


@dataclass(frozen=True, repr=False)
class Table:
    """Named columns and rows of numbers, expressions or text.

    >>> table = Table(["n", "mean"], [[1, sympy.Rational(1, 2)]])
    >>> print(table.csv())
    n,mean
    1,1/2
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]

    def __reduce_ex__(self, protocol: Any) -> Any:
        if not type(self).__module__.startswith("appl_py."):  # a user's subclass may hold more
            return super().__reduce_ex__(protocol)
        return pickled_call(type(self), *(getattr(self, field.name) for field in fields(self)))

    def __repr__(self) -> str:
        return self.text()

    def to_pandas(self) -> Any:
        """A DataFrame, in which numbers are ints or floats. It needs pandas."""
        try:
            import pandas
        except ImportError:
            raise ApplError("a DataFrame needs pandas: pip install pandas") from None
        return pandas.DataFrame(
            [[as_native(c) for c in row] for row in self.rows], columns=list(self.columns)
        )

    def text(self) -> str:
        """Aligned columns."""
        lines = [list(self.columns), *([plain(cell) for cell in row] for row in self.rows)]
        widths = [min(_WIDEST_ALIGNED, max(map(len, column))) for column in zip(*lines)]
        return "\n".join(
            "  ".join(cell.ljust(width) for cell, width in zip(line, widths)).rstrip()
            for line in lines
        )

    def records(self) -> list[dict[str, Any]]:
        """Rows for JSON. Values are strings, so that no reader rounds them."""
        return [
            {n: c if c is None or type(c) is int else plain(c) for n, c in zip(self.columns, row)}
            for row in self.rows
        ]

    def json(self) -> str:
        """A list with an object for each row."""
        return json.dumps(self.records(), indent=2)

    def csv(self) -> str:
        """Comma-separated values. Text that a spreadsheet would run gets a quote in front, and a
        formula gets brackets.
        """
        buffer = io.StringIO()
        lines = ([_inert(cell) for cell in row] for row in [self.columns, *self.rows])
        csv.writer(buffer, lineterminator="\n").writerows(lines)
        return buffer.getvalue().rstrip("\n")

    def latex(self, decimals: int | None = None) -> str:
        """A tabular environment, with numbers rounded to `decimals` places."""

        def cell(value: Any) -> str:
            if value is None or isinstance(value, str) or type(value) is int:
                return escaped(plain(value))
            return f"${to_latex(value, decimals=decimals)}$"

        head, *body = (" & ".join(map(cell, row)) for row in [self.columns, *self.rows])
        end = r" \\[1ex]" if any(r"\frac" in line for line in body) else r" \\"
        lines = [head + r" \\", r"\hline", *(line + end for line in body)]
        return "\n".join(
            [rf"\begin{{tabular}}{{{'l' * len(self.columns)}}}", *lines, r"\end{tabular}"]
        )
