"""What `formulas()` is written with: left sides, variables, and a law's own formulas."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import sympy
from sympy import Expr

from appl_py.algebra.distribution import Distribution
from appl_py.arithmetic.errors import ApplError
from appl_py.arithmetic.exact.special import NamedFunction
from appl_py.output.equations import with_definitions
from appl_py.output.letters import free_letter
from appl_py.queues.model import Model


def variable(queue: Model, letter: str, **assumptions: bool) -> Expr:
    """A variable that is none of the queue's parameters; positive, unless it is told otherwise."""
    return sympy.Symbol(free_letter(letter, queue._symbols), **assumptions or {"positive": True})


def applied(name: str, *arguments: Any) -> Expr:
    """A left side such as W(s) or E(W). A string among the arguments is a name."""
    return sympy.Function(name)(*(sympy.Symbol(a) if isinstance(a, str) else a for a in arguments))


def equation(left: Any, right: Any) -> sympy.Eq:
    """An equation that is left as it is. A string on the left is a name."""
    return sympy.Eq(sympy.Symbol(left) if isinstance(left, str) else left, right, evaluate=False)


def if_found(left: Any, find: Callable[[], Expr]) -> Iterator[sympy.Eq]:
    """An equation, unless its quantity is undefined, or has neither a formula nor a number."""
    with suppress(ApplError):
        yield equation(left, find())


def in_general(formula: Expr) -> Expr:
    """A formula without its cases for single points."""
    if not isinstance(formula, sympy.Piecewise):
        return formula
    cases = [case for case in formula.args if not case.cond.has(sympy.Eq)]
    return sympy.Piecewise(*cases)


def of_time(queue: Model, name: str, time: Distribution, transform: str = "") -> Iterator[sympy.Eq]:
    """A time's transform, which by default has its name; its density, if any; and its mean."""
    s, x = variable(queue, "s"), variable(queue, "x")
    yield from if_found(applied(transform or name, s), lambda: in_general(time.laplace(s)))
    if time._law.has_density:
        yield from if_found(applied(f"f_{name}", x), lambda: in_general(time.pdf(x)))
    yield from if_found(applied("E", name), time.mean)


def listed(equations: Iterable[sympy.Eq]) -> list[sympy.Eq]:
    """The equations, and then the definitions of the named functions in them."""
    return with_definitions([e for e in equations if not _is_renaming(e)])


def _is_renaming(claim: sympy.Eq) -> bool:
    """Whether it only says that G(s) is the function G."""
    return (
        isinstance(claim.rhs, NamedFunction) and claim.lhs.func.__name__ == claim.rhs.func.__name__
    )
