"""A time whose Laplace transform has a formula, and the formulas that follow from that one."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import sympy
from sympy import Expr, S

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.kernel.terms import collected
from appl_py.algebra.laws.inverted import Inverted
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.laplace import transform_formula
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, Function, Mode, remembered
from appl_py.arithmetic.calculus.residues import RationalTransform
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.calculus.substitution import substitute
from appl_py.arithmetic.effort import searching
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import ZERO, X, canonical
from appl_py.arithmetic.exact.polynomials import polynomial

Formula = Callable[[], Expr]
"""It builds a formula in X when one is asked for, or raises `NoClosedFormError`."""


class Transformed(Inverted):
    """An inverted time that answers a symbol with a formula.

    Numbers still come from the inversion: an exact one in radicals or named functions would be
    too long to be of use.
    """

    def __init__(
        self, law: Inverted, transform: Formula, functions: Mapping[str, Formula], symbolic: bool
    ) -> None:
        self.__dict__.update(law.__dict__, _memory={})
        self._formulas, self._symbolic = {"laplace": transform, **functions}, symbolic

    @remembered
    def _formula_of(self, kind: str) -> Expr:
        if kind in self._formulas:
            return self._formulas[kind]()
        if "pdf" in self._formulas and "cdf" not in self._formulas:
            atom = sum(mass for _, mass in self.atoms(EXACT))
            below = atom + integral_up_to_x(self._formula_of("pdf"))
            return below if kind == "cdf" else 1 - below
        if kind == "cdf" or "cdf" in self._formulas:
            other = self._formula_of("sf" if kind == "cdf" else "cdf")
            return other.diff(X) if kind == "pdf" else 1 - other
        transform = self._formula_of("laplace")
        return RationalTransform(transform if kind == "pdf" else (1 - transform) / X).inverse()

    def _function(self, kind: str, mode: Mode) -> Function:
        plain = super()._function(kind, mode)
        if not mode.exact or kind == "pmf":
            return plain

        def value(x: Any) -> Expr:
            if x.value == 0 or not (self._symbolic or x.value.free_symbols):
                with suppress(NoClosedFormError):
                    return plain(x)
                if not self._symbolic:
                    raise NoClosedFormError("this quantity is known only through numbers")
            return substitute(self._formula_of(kind), x.value)

        return value

    def mgf(self, t: Expr, mode: Mode) -> Any:
        if not mode.exact or known_sign(t) == 1 or not (self._symbolic or t.free_symbols):
            return super().mgf(t, mode)
        if known_sign(t) is None:
            raise NoClosedFormError("the transform is known for t ≤ 0 alone: use laplace")
        return substitute(self._formula_of("laplace"), -t)

    def inverse(self, p: Expr, low: Expr, high: Expr) -> Expr:
        raise NoClosedFormError("the quantiles of this time have no formula")

    def plus(self, other: Law, total: Law) -> Law | None:
        if not isinstance(law := super().plus(other, total), Inverted):
            return law

        def transform() -> Expr:
            return self._formula_of("laplace") * transform_formula(other)

        symbolic = self._symbolic or bool(
            other.measure and transform_formula(other).free_symbols - {X}
        )
        return Transformed(law, transform, {}, symbolic or getattr(other, "_symbolic", False))


def integral_up_to_x(density: Expr, later: Callable[[Expr], Expr] = lambda gap: S.One) -> Expr:
    """The integral of a density up to X, weighed by a function of the time that is left."""
    time = sympy.Dummy("t", positive=True)
    return sympy.Integral(density.xreplace({X: time}) * later(X - time), (time, 0, X))


def with_transform(
    law: Inverted,
    transform: Formula,
    *,
    symbolic: bool,
    rational: bool = False,
    functions: Mapping[str, Formula] | None = None,
) -> Law:
    """A time together with the formula of its transform, in X ≥ 0.

    `symbolic` says that its parameters hold symbols. If the transform is said to be `rational`,
    and its poles lie in the exact field, the time joins the kernel. `functions` may give the "pdf"
    or the "cdf" at X > 0, which a rational transform gives by itself.
    """
    with suppress(NoClosedFormError), searching():
        if rational and (measure := _measure(RationalTransform(transform()))):
            return Kernel(measure)
    return Transformed(law, transform, functions or {}, symbolic)


def _measure(transform: RationalTransform) -> Measure | None:
    if any(len(factor) > 2 for factor, _ in transform.factors):
        return None
    poles = [(canonical(-low / high), order) for (low, high), order in transform.factors]
    if any(known_sign(pole) != -1 for pole, _ in poles):
        return None
    jumps = (
        ((ZERO, pole, ZERO), polynomial([ZERO, *transform.principal_part(pole, order)]))
        for pole, order in poles
    )
    return Measure(collected([((ZERO, ZERO), transform.at_infinity)]), collected(jumps))
