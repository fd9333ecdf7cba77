"""A graph as a sum of terms, each a smooth formula on a region of its draws."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any, NamedTuple

import sympy
from sympy import Expr, S

from appl_py.algebra.laws.counting import Counting
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, ExactPoint, balls, remembered
from appl_py.arithmetic.calculus.signs import UndecidedError, assuming, known_sign
from appl_py.arithmetic.effort import count_work, searching
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import ZERO, X, element, to_sympy
from appl_py.arithmetic.numeric.precision import aiming_at
from appl_py.variables.cells.nested import LawValue
from appl_py.variables.cells.regions import EVERYWHERE, Claim, Region, negated, plain_truth
from appl_py.variables.graph.formulas import in_nodes
from appl_py.variables.graph.nodes import RELATIONS, Node, closure, nodes_in, rewritten
from appl_py.variables.graph.problem import Problem


@dataclass(frozen=True)
class Term:
    """`weight` on a region, over some variables, of which some meet `equations`.

    `order` counts the equations that have taken a continuous variable: the term is a density of
    that many dimensions. `risks` are claims under which one of its formulas is undefined.
    """

    weight: Expr
    value: Expr
    region: Region = EVERYWHERE
    variables: tuple[Expr, ...] = ()
    equations: tuple[Expr, ...] = ()
    order: int = 0
    risks: tuple[Claim, ...] = ()

    def where(self, claims: list[Claim], first: bool = False) -> list[Term]:
        """Its parts in which some claims hold. An equation stays as written, for its slope.

        Those of the evidence go `first`, since theirs are the slopes that count.
        """
        equations = []
        for gap, relation in claims:
            if relation == "==" and (truth := plain_truth((gap, relation))) is not True:
                if truth is False:
                    return []
                equations.append(gap)
        regions = self.region.where(claim for claim in claims if claim[1] != "==")
        all_ = (*equations, *self.equations) if first else (*self.equations, *equations)
        return [replace(self, region=region, equations=all_) for region in regions]

    def at(self, symbol: Expr, value: Expr) -> list[Term]:
        """With a value in the place of a symbol."""
        count_work(20)
        change = {symbol: value}
        if (weight := self.weight.xreplace(change)) == 0:
            return []
        claims, region = self.region.split(symbol)
        claims += [(gap, "==") for gap in self.equations]
        risks = ((gap.xreplace(change), relation) for gap, relation in self.risks)
        return Term(
            weight,
            self.value.xreplace(change),
            region,
            tuple(v for v in self.variables if v != symbol),
            (),
            self.order,
            tuple(risk for risk in risks if plain_truth(risk) is not False),
        ).where([(gap.xreplace(change), relation) for gap, relation in claims])

    @property
    def symbols(self) -> set[Expr]:
        parts = (self.weight, self.value, *self.equations, *(gap for gap, _ in self.risks))
        return self.region.symbols.union(*(part.free_symbols for part in parts))


class Case(NamedTuple):
    """One way for a node to get its value. A value that is a new variable is listed as such."""

    value: Expr
    claims: list[Claim]
    weight: Expr = S.One
    variables: tuple[Expr, ...] = ()


@dataclass
class Space:
    """What is known of the variables beside their terms."""

    wholes: set[Expr] = field(default_factory=set)
    """The user's symbols that are whole numbers."""
    laws: dict[Expr, Law] = field(default_factory=dict)
    """The law of each variable that has one of its own, to show where its mass lies."""
    finite: bool = True
    """Whether the integral is known to converge."""
    wasted: float = 0
    """The effort of the searches in the table of antiderivatives that found nothing."""

    def is_whole(self, expr: Expr) -> bool:
        stand_ins = {s: sympy.Dummy(integer=True) for s in expr.free_symbols & self.wholes}
        return bool(sympy.expand(expr.xreplace(stand_ins)).is_integer)


def terms_of_problem(problem: Problem, space: Space, for_mean: bool = False) -> list[Term]:
    """Each node is resolved after all that name it, so a draw that nothing needs costs nothing."""
    weight, cases, done = _product(problem.weights), dict[Expr, list[Case]](), []
    stack = [Term(weight, problem.value, risks=_risks(problem.value))] * (weight != 0)
    places: dict[Expr, int] = {}
    joints: dict[Expr, list[Expr]] = {}
    evidence = set(closure(weight))
    while stack:
        if (term := stack.pop()).value == 0 and for_mean:
            continue
        if not (nodes := [s for s in term.symbols if isinstance(s, Node)]):
            done.append(term)
            continue
        for node in closure(*nodes) if not places.keys() >= set(nodes) else ():
            places.setdefault(node, len(places))
        node = max(nodes, key=places.__getitem__)
        if node not in cases:
            cases[node] = list(_cases(node, space, joints))
        for case in cases[node]:
            risks = _risks(*(node.parts[:1] if node.role == "where" else node.parts), case.value)
            wider = replace(
                term, risks=(*term.risks, *risks), variables=(*term.variables, *case.variables)
            )
            for part in wider.at(node, case.value):
                weighed = replace(part, weight=part.weight * case.weight)
                stack += weighed.where(case.claims, first=node in evidence)
    return done


def _product(weights: tuple[Expr, ...]) -> Expr:
    """The likelihoods of many observations share one exponent."""
    factors = sympy.Mul.make_args(sympy.Mul(*weights))
    powers, rest = sympy.sift(
        factors,
        lambda f: f.func is sympy.exp and bool(f.args[0].is_rational_function()),
        binary=True,
    )
    if len(powers) > 2:
        exponent = sum((element(power.args[0]) for power in powers), ZERO)
        powers = [
            sympy.exp(term) for term in sympy.Add.make_args(sympy.expand_mul(to_sympy(exponent)))
        ]
    return sympy.Mul(*rest, *powers)


def _risks(*exprs: Expr) -> tuple[Claim, ...]:
    found: list[Claim] = []
    for node in set().union(
        *(expr.atoms(sympy.Pow, sympy.log, sympy.asin, sympy.acos) for expr in exprs)
    ):
        inner = node.args[0]
        if node.func is sympy.log:
            found += [(-inner, ">"), (inner, "==")]
        elif not node.is_Pow:
            found += [(inner - 1, ">"), (-1 - inner, ">")]
        else:
            found += [(-inner, ">")] * (not node.exp.is_integer)
            found += [(inner, "==")] * bool(node.exp.is_negative)
    found += [(S.One, ">")] * any(expr.has(S.NaN, S.ComplexInfinity) for expr in exprs)
    return tuple(r for r in found if (nodes_in(r[0]) or r[0] == 1) and plain_truth(r) is not False)


def variable_for(node: Expr) -> Expr:
    """A plain symbol with a node's sign and kind of number."""
    return sympy.Dummy(node.name, **node.assumptions0)


def _cases(node: Node, space: Space, joints: dict[Expr, list[Expr]]) -> Iterator[Case]:
    parts = node.parts
    if node.role in RELATIONS:
        yield Case(S.One, [(parts[0], node.role)])
        yield from (Case(S.Zero, [claim]) for claim in negated((parts[0], node.role)))
    elif node.role == "where":
        yield Case(parts[1], [(parts[0] - 1, "==")])
        yield Case(parts[2], [(parts[0], "==")])
    elif node.role == "entry":
        yield from (Case(value, [(parts[0] - i, "==")]) for i, value in enumerate(node.rule))
    elif node.role == "floor":
        k = variable_for(node)
        yield Case(k, [(parts[0] - k, ">="), (k + 1 - parts[0], ">")], variables=(k,))
    elif node.role == "rank":
        yield from _of_rank(parts, node.rule)
    elif node.role == "draw":
        yield from _of_draw(node, space)
    else:
        joint = parts[0] if parts else node
        signs = ({"positive": True} if low >= 0 else {"real": True} for low, _ in joint.rule.spans)
        own = joints.setdefault(
            joint, [sympy.Dummy(s.name, **k) for s, k in zip(joint.rule.symbols, signs)]
        )
        if parts:  # the joint stands in the weight until all its coordinates are resolved
            yield Case(own[node.rule], [], joint)
        else:
            (density,) = rewritten([joint.rule.density], dict(zip(joint.rule.symbols, own)))
            yield Case(S.One, [], density, tuple(own))


def _of_rank(values: tuple[Expr, ...], rank: int) -> Iterator[Case]:
    """Which value has the rank, and which lie under it. Of equal ones the earlier is less."""
    for i, value in enumerate(values):
        others = [j for j in range(len(values)) if j != i]
        for under in combinations(others, rank):
            count_work(10 * len(values))
            sides = {j: 1 if j in under else -1 for j in others}
            claims = [
                (s * (value - values[j]), ">=" if s * (i - j) > 0 else ">")
                for j, s in sides.items()
            ]
            yield Case(value, claims)


def _of_draw(node: Node, space: Space) -> Iterator[Case]:
    (generic, symbols), v = node.rule, variable_for(node)
    values = {X: v, **dict(zip(symbols, node.parts))}
    if node.is_root and not generic._symbols:
        space.laws[v] = generic._law
    with assuming(generic._facts):
        if (law := generic._law).whole:
            space.wholes |= (law.low.free_symbols | law.high.free_symbols) - set(symbols)
        listed = _cases_of_law(law, not generic._symbols)
    for place, claims, weight in listed:
        yield Case(
            in_nodes(place, values),
            [(in_nodes(gap, values), relation) for gap, relation in claims],
            in_nodes(weight, values),
            (v,) * (place == X),
        )


def _between(low: Expr, high: Expr, last: str) -> list[Claim]:
    ends = ((low, X - low, ">="), (high, high - X, last))
    return [(gap, relation) for end, gap, relation in ends if not end.is_infinite]


@remembered
def _cases_of_law(law: Any, numeric: bool) -> list[tuple[Expr, list[Claim], Expr]]:
    """The value, the claims and the weight of each atom, and in X of each piece."""
    if hasattr(law, "cases"):
        return [
            (place, [*claims, *own], weight)
            for claims, part in law.cases()
            for place, own, weight in _cases_of_law(part, numeric)
        ]
    if law.whole and (law.endless or isinstance(law, Counting)):
        return [(X, _between(law.low, law.high, ">="), _masses(law, numeric))]
    if law.endless:
        raise NoClosedFormError(
            "a draw with endlessly many atoms that are not whole numbers cannot be shared: "
            "draw the count itself, and compute with that"
        )
    found = [(place, list[Claim](), mass) for place, mass in atoms_of(law, numeric)]
    try:
        with searching():
            pieces = law.pieces("pdf") if law.has_density else []
    except NoClosedFormError:
        if not numeric:
            raise
        pieces = [(a, b, LawValue.of(law, "pdf", X)) for a, b in law.intervals()]
    for a, b, density in pieces:
        found += [(X, _between(a, b, ">=" if b == law.high else ">"), density)] * (density != 0)
    return found


@remembered
def atoms_of(law: Law, numeric: bool) -> list[tuple[Expr, Expr]]:
    """Finitely many atoms. Where the law has no symbols, a mass may be known only as a number."""
    try:
        return law.atoms(EXACT)
    except NoClosedFormError:
        if not numeric:
            raise
    with aiming_at(32):
        return [(place, LawValue.of(law, "pmf", place)) for place, _ in law.atoms(balls())]


def _masses(law: Law, numeric: bool) -> Expr:
    if isinstance(law, Counting):
        return law.pmf
    try:
        k = sympy.Dummy("k", integer=True)
        if law.low.is_infinite or set(law.breaks(EXACT)) - {law.low, law.high}:
            raise NoClosedFormError("its masses have no single formula")
        pmf = law.function("pmf", EXACT)
        formula = pmf(ExactPoint(k, law.low + 1))  # an end may have a mass of its own
        for end in (end for end in (law.low, law.high) if not end.is_infinite):
            if known_sign(formula.xreplace({k: end}) - pmf(EXACT.point(end))) != 0:
                raise NoClosedFormError("its masses have no single formula")
        return formula.xreplace({k: X})
    except (NoClosedFormError, UndecidedError):
        if not numeric:
            raise
        return LawValue.of(law, "pmf", X)
