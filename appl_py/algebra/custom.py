"""A user's own distribution from a formula, checked to be one."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import sympy
from flint import arb
from sympy import Expr, S, oo

from appl_py.algebra.distribution import Distribution, build_distribution
from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.kernel.recognition import measure_of
from appl_py.algebra.laws.formula import Formula, Known, accumulated, integrated
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import balls
from appl_py.algebra.operations.routes import mixture
from appl_py.algebra.recipes import Recipe
from appl_py.arithmetic.calculus.integrals import integral
from appl_py.arithmetic.calculus.signs import assuming, compare, known_sign, witness
from appl_py.arithmetic.calculus.solving import Piece, image, smooth_pieces, zeros
from appl_py.arithmetic.calculus.substitution import is_proper
from appl_py.arithmetic.errors import (
    ApplError,
    NoClosedFormError,
    ParameterError,
    PrecisionError,
    short_repr,
)
from appl_py.arithmetic.exact.field import X, element, simplified, tidied
from appl_py.arithmetic.exact.special import Area
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.inputs.functions import in_known_functions
from appl_py.arithmetic.numeric.balls import ball, on_balls, rounded
from appl_py.arithmetic.numeric.precision import aiming_at, limited_effort, tiny
from appl_py.arithmetic.numeric.quadrature import NoDecayError
from appl_py.arithmetic.numeric.roots import between
from appl_py.arithmetic.pickles import stored_as

_CHECKED_BITS = 70


def from_pdf(expr: Any, x: Any = "x", support: Any = (-oo, oo)) -> Distribution:
    """The distribution with this density in x, which may be a Piecewise.

    >>> from_pdf("3*x**2", "x", support=(0, 1)).mean()
    3/4
    """
    return _from_formula("pdf", *read_formula(expr, x, support))


def from_cdf(expr: Any, x: Any = "x", support: Any = (-oo, oo)) -> Distribution:
    """The distribution with this distribution function. Its jumps are atoms.

    >>> from_cdf("1 - exp(-x)/2", "x", support=(0, "oo")).pmf(0)
    1/2
    """
    return _from_formula("cdf", *read_formula(expr, x, support))


def from_sf(expr: Any, x: Any = "x", support: Any = (-oo, oo)) -> Distribution:
    """The distribution with this survival function.

    >>> from_sf("1/x**3", "x", support=(1, "oo")).mean()
    3/2
    """
    formula, low, high = read_formula(expr, x, support)
    return _from_formula("cdf", 1 - formula, low, high)


def from_hazard(expr: Any, x: Any = "x", support: Any = (0, oo)) -> Distribution:
    """The distribution with this hazard rate.

    >>> from_hazard("2*x", "x").sf(3)
    exp(-9)
    """
    return _from_formula("hazard", *read_formula(expr, x, support))


def read_formula(
    expr: Any, x: Any, support: Any, name: str = "x", closed: bool = False
) -> tuple[Expr, Expr, Expr]:
    """A user's formula in X, and the ends of its support, which may meet if it is `closed`."""
    variable, formula = reading.number(x, name), reading.number(expr, "expr", positive=True)
    if not variable.is_Symbol:
        raise ParameterError(f"{name} must be a symbol or a name, got {short_repr(x)}")
    if isinstance(support, sympy.Interval):
        support = support.start, support.end
    ends = reading.items(support, "support")
    if len(ends) != 2:
        raise ParameterError(f"support must be (low, high), got {short_repr(support)}")
    own = {s.name: s for s in formula.free_symbols}
    low, high = (reading.number(end, "support", infinite=True, positive=True) for end in ends)
    if low is oo or high is -oo or known_sign(high - low) in (-1, -1 if closed else 0):
        raise ParameterError(f"support must have low < high, got {short_repr(support)}")
    low, high = (e.xreplace({s: own.get(s.name, s) for s in e.free_symbols}) for e in (low, high))
    return in_known_functions(formula.xreplace({own.get(variable.name, variable): X})), low, high


@stored_as("formula")
def _from_formula(kind: str, formula: Expr, low: Expr, high: Expr) -> Distribution:
    def build() -> Law:
        if not formula.has(sympy.Piecewise) and not is_proper(formula):
            raise ParameterError("expr is not a real number")
        pieces = smooth_pieces(formula, low, high)
        # A Piecewise without a last case is zero elsewhere.
        pieces = [(a, b, S.Zero if f is S.NaN else f) for a, b, f in pieces]
        return {"pdf": _of_density, "cdf": _of_cdf, "hazard": _of_hazard}[kind](pieces)

    symbols = (formula.free_symbols - {X}) - low.free_symbols
    facts = (
        [high - low] if (high - low).is_finite is not False and not (high - low).is_infinite else []
    )
    bare = sorted((symbol for symbol in symbols if symbol.is_real is None), key=str)
    with assuming([*facts, *bare]):
        typical = witness((formula.free_symbols | low.free_symbols | high.free_symbols) - {X})

    def is_valid(symbol: Expr, factor: int) -> bool:
        values = typical | {symbol: factor * typical[symbol]}
        try:
            _from_formula(kind, *(part.xreplace(values) for part in (formula, low, high)))
        except ApplError:
            return False
        return True

    # A parameter without assumptions is positive, as a rate is, unless it can be negative.
    for symbol in bare:
        if not is_valid(symbol, -1):
            facts.append(symbol)
        elif not is_valid(symbol, 0):
            facts.append(abs(symbol))
    return build_distribution(Recipe(_from_formula, (kind, formula, low, high)), build, facts)


def _trimmed(pieces: list[Piece], name: str) -> list[Piece]:
    """The pieces from the first to the last that is not zero, checked not to be negative."""
    used = [i for i, piece in enumerate(pieces) if piece[2] != 0]
    for piece in pieces:
        _check_sign(piece, name)
    return pieces[used[0] : used[-1] + 1] if used else []


def _check_sign(piece: Piece, name: str) -> None:
    values = witness(set().union(*(part.free_symbols for part in piece)) - {X})
    low, high, formula = (part.xreplace(values) for part in piece)
    try:
        cuts = [low, *zeros(formula, low, high), high]
    except NoClosedFormError:
        cuts = [low, high]
    with aiming_at(64):
        function, marks = on_balls(formula), [ball(cut) for cut in cuts]
        for _ in range(7 if len(cuts) == 2 else 1):
            middles = [between(a, b) for a, b in pairwise(marks)]
            for x in middles:
                value = function(x)
                if value < 0 or (value.is_nan() and abs(x) < 1e6 and abs(x) > 1e-6):
                    flaw = "negative" if value < 0 else "not a real number"
                    raise ParameterError(
                        f"{name} is {flaw} at {float(x):.6g}: mend expr or support"
                    )
            marks = sorted(marks + middles, key=arb.mid)


def _check_total(total: Expr, name: str) -> None:
    gap = total - 1
    if known_sign(gap.xreplace(witness(gap.free_symbols))) != 0:
        raise ParameterError(f"{name} is {short_repr(tidied(total))}, not 1: mend expr or support")


def _law(density: list[Piece], tails: dict[str, list[Piece]] | None = None) -> Law:
    measure = measure_of(density)
    return Kernel(measure) if measure else Formula(density, Known(), tails)


def _of_density(pieces: list[Piece]) -> Law:
    density = _trimmed(pieces, "the density")
    try:
        _check_total(sum((integral(f, a, b) for a, b, f in density), S.Zero), "the total mass")
    except NoClosedFormError:
        values = witness(set().union(*(p.free_symbols for piece in density for p in piece)) - {X})
        trial = Formula([tuple(p.xreplace(values) for p in piece) for piece in density], Known())
        with limited_effort(), aiming_at(_CHECKED_BITS):
            try:
                total = integrated(trial, trial.function("pdf", balls()), "sf", balls())(
                    ball(trial.low)
                )
            except NoDecayError:
                total = arb.pos_inf()
            if not abs(total - 1) < tiny(_CHECKED_BITS // 2):
                raise ParameterError(
                    f"the total mass is {total.str(12, radius=False)}, not 1: mend expr or support"
                ) from None
    return _law(density)


def _of_cdf(pieces: list[Piece]) -> Law:
    ends = [image(piece) for piece in pieces]
    places = [pieces[0][0], *(piece[1] for piece in pieces)]
    steps = zip(places, [S.Zero, *(end[1] for end in ends)], [*(end[0] for end in ends), S.One])
    atoms = [(x, simplified(after - before)) for x, before, after in steps]
    atoms = [(x, mass) for x, mass in atoms if known_sign(mass) != 0]
    for x, mass in atoms:
        if x.is_infinite or known_sign(mass) == -1:
            raise ParameterError(
                f"a distribution function must rise from 0 to 1, but this one is off by "
                f"{short_repr(abs(mass))} at {short_repr(x)}: mend expr or support"
            )
    density = _trimmed([(a, b, f.diff(X)) for a, b, f in pieces], "the slope of the cdf")
    share = simplified(1 - sum((mass for _, mass in atoms), S.Zero))
    parts = [(mass, Kernel(Measure.discrete([(element(x), element(S.One))]))) for x, mass in atoms]
    if not density:
        return mixture(list(parts))
    cdf = [
        (a, b, (f - sum(mass for x, mass in atoms if compare(x, a) <= 0)) / share)
        for a, b, f in pieces
        if compare(density[0][0], a) <= 0 < compare(density[-1][1], a)
    ]
    return mixture(
        [*parts, (share, _law([(a, b, f / share) for a, b, f in density], {"cdf": cdf}))]
    )


def _of_hazard(pieces: list[Piece]) -> Law:
    rates = _trimmed(pieces, "the hazard")
    if not rates:
        raise ParameterError("the hazard is zero everywhere: mend expr or support")
    try:
        totals = accumulated(rates)
        end = image(totals[-1])[1]
    except NoClosedFormError:
        totals, reached = [], S.Zero
        for a, b, rate in rates:
            totals.append((a, b, reached + Area.of(rate, a, X)))
            reached += Area.of(rate, a, b)
        try:
            end = rounded(reached.xreplace(witness(reached.free_symbols)), 6)
        except PrecisionError:  # it outgrows every bound
            end = oo
    if end is not oo:
        raise ParameterError(
            f"the hazard integrates to {short_repr(end)}, which leaves mass over: it must diverge"
        )
    sf = [(a, b, sympy.exp(-total)) for a, b, total in totals]
    return _law([(a, b, rate * left) for (a, b, rate), (_, _, left) in zip(rates, sf)], {"sf": sf})
