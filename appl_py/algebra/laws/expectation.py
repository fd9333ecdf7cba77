"""E g(X) by the general route: once it is known to exist, a sum and an integral."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import sympy
from flint import arb
from sympy import Expr, S, oo

from appl_py.algebra.laws.convergence import as_text, decide, value_of
from appl_py.algebra.laws.humps import humps_in_tails, humps_of_density, spikes
from appl_py.algebra.laws.modes import EXACT, ExactPoint, Function, Mode, balls, require
from appl_py.algebra.laws.shape import Shape
from appl_py.arithmetic.calculus.integrals import integral
from appl_py.arithmetic.calculus.signs import assuming, greatest
from appl_py.arithmetic.calculus.solving import smooth_pieces, whole_part
from appl_py.arithmetic.calculus.substitution import substitute
from appl_py.arithmetic.calculus.sums import geometric_sum
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import NoClosedFormError, PrecisionError, TooLargeError, short_repr
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.exact.special import envelope
from appl_py.arithmetic.numeric.balls import ball, floor, height, on_balls
from appl_py.arithmetic.numeric.precision import goal, spend, tiny, widened
from appl_py.arithmetic.numeric.quadrature import DivergentError

_DEEPEST = 100


def expectation(law: Shape, g: Expr, mode: Mode, numerically: Callable[[Expr, Mode], arb]) -> Any:
    """The mean. A closed form takes its own limits, so it may settle what the tails leave open."""
    verdict = decide(law, g)
    if len(verdict.signs) == 1 and verdict.possible_signs - verdict.signs:
        raise NoClosedFormError("its symbols decide whether the mean is infinite or undefined")
    if len(verdict.signs) == 2 or (verdict.signs and verdict.doubt is None):
        raise DivergentError(verdict.signs)
    if verdict.doubt is not None and (not mode.exact or verdict.signs):
        raise PrecisionError(
            f"cannot decide whether the mean of {as_text(g)} is finite or undefined near "
            f"{short_repr(verdict.doubt)}: truncate the distribution"
        )
    for condition in verdict.conditions:
        require(condition)
    if not mode.exact:
        value = numerically(g, mode)
        odd = law.centre is not None and value.is_finite() and 0 in value
        odd = odd and substitute(g, law.centre + X) + substitute(g, law.centre - X) == 0
        return mode.zero if odd else value
    with assuming(c.gts - c.lts for c in verdict.conditions):
        value = _exactly(law, g)
    if verdict.doubt is not None and value.free_symbols:
        raise NoClosedFormError("it is open for which values of the symbols the mean is finite")
    return value


def _exactly(law: Shape, g: Expr) -> Expr:
    total = _over_atoms(law, g) if law.has_atoms else S.Zero
    return total + finite_sum(
        integral(density * part, c, d)
        for a, b, density in (law.pieces("pdf") if law.has_density else ())
        if density != 0
        for c, d, part in smooth_pieces(g, a, b)
    )


def _over_atoms(law: Shape, g: Expr) -> Expr:
    stop, rest = _series(law, g) if law.endless and law.whole else (oo, S.Zero)
    atoms = [(a, m) for a, m in law.atoms(EXACT, -oo, stop - 1) if stop is oo or a < stop]
    count_work(sum(5 + height(mass) / 300 for _, mass in atoms))
    return sympy.Add(*(value_of(g, place) * mass for place, mass in atoms)) + rest


def _series(law: Shape, g: Expr) -> tuple[Expr, Expr]:
    """A whole number past all breaks, and the sum from there on as a geometric series."""
    if law.low is -oo:
        raise NoClosedFormError("a sum over this many values has no closed form")
    last, _, formula = smooth_pieces(g, law.low, oo)[-1]
    if formula == 0:
        return whole_part(last) + 1, S.Zero
    if law.high is not oo:
        raise NoClosedFormError("a sum over this many values has no closed form")
    start = whole_part(greatest(last, *law.breaks(EXACT))) + 1
    k = sympy.Dummy("k", integer=True)
    mass = law.function("pmf", EXACT)(ExactPoint(k, start))
    return start, geometric_sum(
        mass * substitute(formula, k), k, start, oo, decide(law, g).doubt is None
    )


def sum_and_integral(law: Shape, g: Expr, mode: Mode) -> arb:
    """A mean that is known to exist, on balls."""
    function, total = on_balls(g), arb(0)
    if law.has_atoms:

        def term(place: Expr, mass: arb) -> arb:
            value = function(ball(place))
            return mass * (value if value.is_finite() else ball(value_of(g, place)))

        far = [(x, function(x)) for x in far_atoms(law, g)] if law.endless else []
        total += sum_over_atoms(law, term, far)
    if law.has_density:
        cuts = list(map(ball, rough_points(law, g)))
        cuts += humps_in_tails(law, g) if law.costly else []
        total += against_density(law, function, cuts, mode)
    return total


def against_density(law: Shape, function: Function, cuts: list[arb], mode: Mode) -> arb:
    """The integral of a function that is smooth between the cuts."""
    cuts = [cut for cut in cuts if ball(law.low) < cut < ball(law.high)]
    rule = law.quadrature(mode, cuts) if cuts else law.plain_quadrature(mode)
    # Far out, a costly density is known only to so many places.
    if not law.costly and (humps := humps_of_density(law, function, rule.ends)):
        rule = law.quadrature(mode, [*cuts, *humps])
    return rule.integrate(function)


def rough_points(law: Shape, g: Expr) -> list[Expr]:
    """Where g has a kink, a pole, or perhaps a narrow peak."""
    try:
        pieces = smooth_pieces(g, law.low, law.high)
    except NoClosedFormError:
        pieces = smooth_pieces(g, *law.window())
    return [piece[0] for piece in pieces[1:]] + spikes(g, law.low, law.high)


def far_atoms(law: Shape, g: Expr) -> list[arb]:
    """Points at which g may be so large that atoms too rare to be listed matter."""
    points = [law.low, law.high, *spikes(g, law.low, law.high)]
    for relation in g.atoms(sympy.core.relational.Relational):
        with suppress(NoClosedFormError, TooLargeError):
            cuts = [piece[0] for piece in smooth_pieces(relation, law.low, law.high)]
            points += [cut + step for cut in cuts for step in (-1, 0, 1)]
    near = [ball(p) for p in points if p.is_finite] + humps_in_tails(law, envelope(g))
    inside_ends = [x for x in near if not (x < ball(law.low) or x > ball(law.high))]
    return [floor(x) if law.whole else x for x in inside_ends]


def sum_over_atoms(
    law: Shape, term: Callable[[Expr, arb], Any], far: Sequence[tuple[arb, arb]] = ()
) -> Any:
    """A sum on balls. An endless one shows its error by a longer list, and by the mass beyond
    each `far` point times the value that is given with it.
    """

    def listed(deeper: int) -> tuple[Any, list[arb]]:
        atoms = law.atoms(balls(deeper=deeper))
        spend(len(atoms))
        total = sum((term(place, mass) for place, mass in atoms), arb(0))
        return total, [ball(place) for place, _ in atoms] if far else []

    total, deeper = listed(0)[0], goal()
    while law.endless:
        before, (total, places) = total, listed(deeper)
        rarest = tiny(goal() + deeper)
        error = abs(total.mid() - before.mid())
        for x, value in far:
            if not places:  # every atom is too rare to be listed
                error += abs(value) * rarest
            elif abs(value) * rarest > abs(total) * tiny(goal()) and not min(places) <= x <= max(
                places
            ):
                mass = law.function("from" if x > places[0] else "cdf", balls(deeper=deeper))(x)
                error += 1024 * abs(value) * abs(mass).upper()
        noise = abs(total - total.mid()).upper()
        settled = not error > (abs(total.mid()) * tiny(goal() - 4)).max(4 * noise)
        if settled or deeper > _DEEPEST * goal():
            return widened(total, error + (rarest if total == 0 else 0))
        deeper = 2 * deeper + goal()
    return total


def finite_sum(values: Iterable[Expr]) -> Expr:
    """The sum, or `DivergentError` if it has an infinite part."""
    parts = list(values)
    if signs := {1 if part is oo else -1 for part in parts if part in (oo, -oo)}:
        raise DivergentError(signs)
    return sympy.Add(*parts) if parts else S.Zero
