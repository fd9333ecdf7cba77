"""A user's joint density, read and checked to be one."""

from __future__ import annotations

import random
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, islice
from typing import Any

import sympy
from sympy import Expr, S

from appl_py.arithmetic.calculus.signs import assuming, known_sign, witness
from appl_py.arithmetic.effort import limited_effort, searching
from appl_py.arithmetic.errors import NoClosedFormError, ParameterError, PrecisionError, short_repr
from appl_py.arithmetic.exact.special import Root
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.inputs.functions import in_known_functions
from appl_py.arithmetic.numeric.balls import ball, rounded
from appl_py.arithmetic.numeric.precision import aiming_at
from appl_py.variables.cells.bounds import at_shares, points, slabs
from appl_py.variables.cells.closed import DivergesError
from appl_py.variables.cells.elimination import eliminated
from appl_py.variables.cells.regions import Region
from appl_py.variables.cells.terms import Space, Term
from appl_py.variables.graph.formulas import in_nodes
from appl_py.variables.graph.nodes import JointDensity, closure, make, parameters_of
from appl_py.variables.graph.problem import Problem
from appl_py.variables.graph.spans import EVERYTHING, Span, hull, span
from appl_py.variables.routes.totals import by_regions, neat, solved_terms, total_of

_PROBES = 40
_SCALES = tuple(map(sympy.Rational, ("1/1000", "1/7", 7, 1000, 1)))
_FIRST_INDEX = 10_000


def joint_density(expr: Any, variables: Any, support: Any, normalize: bool) -> JointDensity:
    """The density, with the bounds of each variable."""
    given = reading.vector(
        variables.replace(",", " ").split() if isinstance(variables, str) else variables,
        "variables",
    )
    if not all(s.is_Symbol and not s.is_integer for s in given) or len(
        {s.name for s in given}
    ) < len(given):
        raise ParameterError(
            f"variables must be distinct symbols or names, got {short_repr(variables)}"
        )
    symbols = tuple(sympy.Dummy(s.name, _FIRST_INDEX + i, real=True) for i, s in enumerate(given))
    formula, region = reading.number(expr, "expr", positive=True), _condition(support, given)
    named = {s.name: s for s in (*region.free_symbols, *formula.free_symbols, *symbols)}
    own = {s: named[s.name] for s in formula.free_symbols | region.free_symbols}
    signs = [
        side * new > 0
        for s, new in zip(given, symbols)
        for side in (1, -1)
        if (side * s).is_nonnegative
    ]
    inside = in_nodes(sympy.And(region, *signs), own)
    density = make("where", [inside, in_nodes(in_known_functions(formula), own), S.Zero])
    joint = JointDensity(symbols, density, (EVERYTHING,) * len(symbols))
    bare = [s for s in parameters_of(closure(density), density) - set(symbols) if s.is_real is None]
    with limited_effort():
        with suppress(*[NoClosedFormError] * bool(bare)):
            return _checked(joint, normalize)
        with assuming(bare):  # a parameter without assumptions is positive if it has to be
            found = _checked(joint, normalize)
        return found._replace(facts=found.facts.union(bare))


def _condition(support: Any, symbols: list[Expr]) -> Any:
    if support is None or support is True:
        return S.true
    if isinstance(support, sympy.logic.boolalg.Boolean) and not isinstance(support, Expr):
        return support.xreplace(
            {f: reading.number(f, "support") for f in support.atoms(sympy.Float)}
        )
    pairs = reading.items(support, "support") if isinstance(support, list | tuple) else []
    if len(pairs) != len(symbols) or not all(
        isinstance(p, list | tuple) and len(p) == 2 for p in pairs
    ):
        raise ParameterError(
            "support must be a condition such as (0 < x) & (x < y), or a (low, high) for each "
            f"variable, got {short_repr(support)}"
        )
    plain = [sympy.Symbol(s.name, real=True) for s in symbols]
    ends = [[reading.number(end, "support", infinite=True) for end in pair] for pair in pairs]
    return sympy.And(*(sympy.And(low < s, s < high) for s, (low, high) in zip(plain, ends)))


def _checked(joint: JointDensity, normalize: bool) -> JointDensity:
    space = Space(finite=False)
    terms = _terms(joint, space)
    _require_positive_somewhere(joint, terms, space)
    try:
        leaves = [(r, neat(total_of(own, 0))) for r, own in by_regions(eliminated(terms, space))]
    except DivergesError:
        raise ParameterError("the density has an infinite total: mend expr or support") from None
    leaves = [(region, total) for region, total in leaves if total != 0] or [(Region(), S.Zero)]
    region, total = next((leaf for leaf in leaves if leaf[1] == 1), leaves[0])
    if len(leaves) > 1 and normalize:
        raise ParameterError(f"the total depends on whether {region.condition()}: give numbers")
    facts = frozenset(gap for gap, _ in region.claims())
    with assuming(facts):
        _require_total(total, normalize)
    spans = tuple(_extent(terms, i, space) for i in range(len(joint.symbols)))
    density = joint.density / total if normalize else joint.density
    return JointDensity(joint.symbols, density, spans, facts)


def _require_total(total: Expr, normalize: bool) -> None:
    typical = total.xreplace(witness(total.free_symbols))
    try:
        shown = rounded(typical, 12) if typical.has(Root) else total
    except PrecisionError as error:
        raise ParameterError(
            f"the total of the density is not finite, or cannot be found: {error}"
        ) from None
    is_one = abs(shown - 1) < 1e-10 if typical.has(Root) else known_sign(typical - 1) == 0
    if shown == 0 or not (normalize or is_one):
        raise ParameterError(
            f"the density sums to {short_repr(shown)}, not 1: mend expr or support"
            + ", or pass normalize=True" * (shown != 0)
        )


def check_values(joint: JointDensity) -> None:
    """A density whose symbols have been given values must still be one."""
    space = Space(finite=False)
    with assuming(joint.facts), limited_effort():
        _require_positive_somewhere(joint, _terms(joint, space), space)


def _terms(joint: JointDensity, space: Space) -> list[Term]:
    return solved_terms(Problem(S.One, (make("joint", (), joint),)), space, 0)


def _require_positive_somewhere(joint: JointDensity, terms: list[Term], space: Space) -> None:
    """With symbols, at one of a few sets of values. `subs` checks the values that it is given."""
    symbols = parameters_of(closure(joint.density), joint.density) - set(joint.symbols)
    for scale in _SCALES if symbols else _SCALES[-1:]:
        try:
            own = terms
            for symbol, value in witness(symbols).items():
                own = [part for term in own for part in term.at(symbol, value * scale)]
            for term in own:
                _require_positive(term, space)
            if own:
                return
        except ParameterError:
            if scale == _SCALES[-1]:
                raise


def _require_positive(term: Term, space: Space) -> None:
    """Exactly where the sign can be solved for, and else at scattered points."""
    rng = random.Random(0)

    picks = (rng.choice([1, 999, *rng.sample(range(1, 1000), 4)]) for _ in count())
    scattered = at_shares(sympy.Rational(pick, 1000) for pick in picks)
    try:
        with searching():
            regions = term.region.where([(-term.weight, ">")])
            found = [p for r in regions for p in islice(points(r, term.variables, space), 1)]
    except NoClosedFormError:
        cells = (points(term.region, term.variables, space, scattered) for _ in range(_PROBES))
        found = [point for cell in cells for point in islice(cell, 8)]
    for point, rest in found:
        value = term.weight.xreplace(point)
        with aiming_at(64):
            if not rest.intervals and value.is_number and (ball(value) < 0 or ball(value).is_nan()):
                place = ", ".join(f"{v.name} = {float(point[v]):.4g}" for v in term.variables)
                raise ParameterError(
                    f"the density is negative, or not real, at {place}: mend expr or support"
                )


def _extent(terms: list[Term], i: int, space: Space) -> Span:
    """Bounds on one variable, from the shadows of the regions on its axis."""

    def shadows(region: Region, v: Expr, others: tuple[Expr, ...]) -> Iterator[Span]:
        for low, high, rest in slabs(region, others[0] if others else v, space):
            yield from shadows(rest, v, others[1:]) if others else [(span(low)[0], span(high)[1])]

    spans: list[Span] = []
    try:
        with searching():
            for term in terms:
                v = term.variables[i]
                spans += shadows(term.region, v, tuple(u for u in term.variables if u != v))
    except NoClosedFormError:
        return EVERYTHING
    return hull(*spans)
