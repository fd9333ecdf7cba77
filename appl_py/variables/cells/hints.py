"""Where an integrand has its mass, so that quadrature does not miss it."""

from __future__ import annotations

import sympy
from sympy import Expr, S

from appl_py.arithmetic.calculus.patterns import is_long_product
from appl_py.arithmetic.exact.field import simplified
from appl_py.arithmetic.exact.special import Root
from appl_py.variables.cells.peaks import exponents
from appl_py.variables.cells.terms import Space


def hints_for(inner: Expr, v: Expr, space: Space) -> list[list[Expr]]:
    """Where a variable has its own mass, and where a factor has a peak or a step."""
    found = []
    if v in space.laws:
        found.append([sympy.Rational(f"{float(mark):.12g}") for mark in space.laws[v].landmarks])
    steps = (-(f.args[0] ** 2) for f in inner.atoms(sympy.erf, sympy.erfc))
    bells = [*(exponents(inner, v) or ()), *steps]
    peaks = [(bell, S.One) for bell in bells]
    poles = (p.base for p in inner.atoms(sympy.Pow) if p.exp.is_negative and p.base.is_Add)
    peaks += [(-base, None) for base in poles if not is_long_product(inner, v)]
    bound = set().union(*(f.variables for f in inner.atoms(sympy.Lambda)))
    marks = []
    for formula, height in peaks:
        if formula.has(v) and not formula.has(*bound, Root) and formula.is_polynomial(v):
            if (bend := formula.diff(v, 2)) != 0 and not bend.has(v):
                centre = simplified(-formula.diff(v).xreplace({v: S.Zero}) / bend)
                width = 2 * sympy.sqrt(abs((height or formula.xreplace({v: centre})) / bend))
                marks.append([centre - width, centre, centre + width])
    marks.sort(key=lambda group: sympy.default_sort_key(group[1]))
    return [group for group in (*found, *marks) if group]
