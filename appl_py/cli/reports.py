"""A report, and its printed forms."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy

from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.numeric.balls import rounded
from appl_py.output.decimals import Decimals
from appl_py.output.tables import Table, plain

Rows = list[tuple[str, Any]]


@dataclass(frozen=True)
class Report:
    """A table, the same as data for JSON, a drawing, and LaTeX where a table would not do."""

    table: Table
    data: dict[str, Any]
    draw: Callable[[], Any]
    latex: Callable[[], str] | None = None

    def printed(self, form: str) -> str:
        if form == "json":
            return json.dumps(self.data, indent=2, default=plain)
        return str((self.latex if form == "latex" and self.latex else getattr(self.table, form))())


def to_digits(value: Any, digits: int | None) -> Any:
    """A value as `--digits` prints it."""
    if digits is None or isinstance(value, str):
        return value
    if isinstance(value, float):
        return sympy.Float(value, min(digits, 10))
    return Decimals(digits).function_of(value, X) if value.free_symbols else rounded(value, digits)


def listing(rows: Rows, digits: int | None, draw: Any, latex: Any = None) -> Report:
    """The report of named values."""
    rows = [(name, to_digits(value, digits)) for name, value in rows]
    return Report(Table(["quantity", "value"], rows), dict(rows), draw, latex)
