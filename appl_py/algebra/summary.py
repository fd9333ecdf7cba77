"""What is known of a distribution whose density has no formula, as LaTeX."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress

import sympy
from sympy import Expr, oo

from appl_py.algebra.queries import Queries
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.effort import SEARCH_SHARE, allowance
from appl_py.arithmetic.errors import ApplError
from appl_py.arithmetic.limits import limits
from appl_py.output.equations import definitions_in
from appl_py.output.latex import formula, gathered, with_decimals
from appl_py.output.letters import free_letter


def summary(source: Queries, decimals: int | None) -> str:
    """Its range, and whichever of its transform, its mass at 0 and its moments can be had."""
    lines, values = [], []
    with suppress(ApplError):
        low, high = source.support
        ends = ", ".join(with_decimals(end, decimals) for end in (low, high))
        lines.append(
            rf"X \in \left{'(' if low is -oo else '['}{ends}\right{')' if high is oo else ']'}"
        )
    for left, find in _facts(source):
        with suppress(ApplError), allowance(limits.effort * SEARCH_SHARE):
            values.append(value := find())
            lines.append(f"{left} = {with_decimals(value, decimals)}")
    return gathered([*lines, *map(formula, definitions_in(values))] or ["X"])


def _facts(source: Queries) -> Iterator[tuple[str, Callable[[], Expr]]]:
    law, s = source._law, sympy.Symbol(free_letter("s", source._symbols), positive=True)
    if known_sign(law.low) in (0, 1):
        yield rf"E\left[e^{{-{formula(s)} X}}\right]", lambda: source.laplace(s)
    if law.has_atoms and law.has_density and law.low == 0:
        yield "P(X = 0)", lambda: source.pmf(0)
    yield "E[X]", source.mean
    yield r"\operatorname{Var}[X]", source.variance
