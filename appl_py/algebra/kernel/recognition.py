"""Formulas that lie in the exact kernel."""

import sympy

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.kernel.terms import Steps, Terms, collected
from appl_py.arithmetic.calculus.antiderivatives import split_term, terms_of
from appl_py.arithmetic.calculus.solving import Piece
from appl_py.arithmetic.exact.field import ZERO, X, canonical, element
from appl_py.arithmetic.exact.polynomials import VARIABLE


def measure_of(pieces: list[Piece]) -> Measure | None:
    """A density as a measure, if each of its pieces is a sum of c·xᵏ·exp(r·x)."""
    sums: list[Terms] = []
    for _, _, formula in pieces:
        terms = []
        for shape, factor in terms_of(formula, X).items():
            power, shapes, others = split_term(shape, X)
            if others or not (power.is_Integer and power >= 0) or set(shapes) - {X, sympy.S.One}:
                return None
            r, c = (canonical(element(shapes.get(s, sympy.S.Zero))) for s in (X, sympy.S.One))
            growths = [f for f in sympy.Mul.make_args(factor) if f.as_base_exp()[0] is sympy.E]
            c += sum((element(f.as_base_exp()[1]) for f in growths), ZERO)
            terms.append(((r, c), VARIABLE ** int(power) * element(factor / sympy.Mul(*growths))))
        sums.append(collected(terms))
    ends = [pieces[0][0], *(piece[1] for piece in pieces)]
    before, after = ([] if end.is_infinite else [Terms()] for end in (ends[0], ends[-1]))
    breaks = [canonical(element(end)) for end in ends if not end.is_infinite]
    return Measure.of_density(Steps(breaks, before + sums + after)) if breaks else None
