"""Normal draws, as the fewest independent ones that a problem can see.

Gram and Schmidt's process runs on the linear forms in which they occur. Forms that the evidence
fixes go first, so that conditioning only gives the first new draws their values.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import sympy
from sympy import Expr, S

from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.exact.field import ONE, ZERO, Element, canonical, element, tidied, to_sympy
from appl_py.families.continuous import Normal
from appl_py.families.declaration import member_of
from appl_py.variables.graph.formulas import with_parts_replaced
from appl_py.variables.graph.nodes import Node, draw, nodes_in
from appl_py.variables.graph.problem import Problem

Form = dict[object, Element]
"""The coefficient of each draw's own noise, and under None the constant."""


def centred_normal(variance: Expr) -> Expr:
    """A fresh draw, which knows that its variance is positive."""
    return draw(member_of(Normal, (S.Zero, sympy.sqrt(tidied(variance))), [variance]))


def _add(total: Form, other: Form, factor: Element) -> Form:
    for key, value in other.items():
        total[key] = total.get(key, ZERO) + factor * value
    return total


class _Normals:
    def __init__(self, problem: Problem) -> None:
        self.forms: dict[Expr, Form | None] = {}
        self.variances: dict[object, Element] = {}
        for node in problem.nodes():
            if node.role == "draw" and (family := node.rule[0]._law.family)[0] == "Normal":
                mean, std = map(node.with_parts, family[1:])
                if not nodes_in(std) and (form := self.form(mean)) is not None:
                    self.forms[node], self.variances[node] = {**form, node: ONE}, element(std**2)

    def form(self, expr: Expr) -> Form | None:
        """A formula that is linear in the normal draws; else None."""
        if expr not in self.forms and not isinstance(expr, Node):
            self.forms[expr] = self._form(expr)
        return self.forms.get(expr)

    def _form(self, expr: Expr) -> Form | None:
        if not nodes_in(expr):
            return {None: element(expr)}
        if expr.is_Add:
            total: Form = {}
            for form in map(self.form, expr.args):
                if form is None:
                    return None
                _add(total, form, ONE)
            return total
        moving, fixed = sympy.sift(expr.args, lambda arg: bool(nodes_in(arg)), binary=True)
        form = self.form(moving[0]) if expr.is_Mul and len(moving) == 1 else None
        return form and _add({}, form, element(sympy.Mul(*fixed)))

    def covariance(self, first: Form, second: Form) -> Element:
        shared = first.keys() & second.keys() - {None}
        return canonical(sum((first[k] * second[k] * self.variances[k] for k in shared), ZERO))


def rebased(problem: Problem) -> Problem:
    """The same problem, whose equations between normal draws are solved."""
    if not (normals := _Normals(problem)).variances:
        return problem
    own, images = {node: node for node in normals.variances}, dict[Expr, Expr]()

    def cut(replaced: Callable[[Expr], Expr]) -> Callable[[Expr], Expr]:
        return partial(
            with_parts_replaced, belongs=lambda e: normals.form(e) is not None, replaced=replaced
        )

    problem.rewritten(own, cut(lambda part: images.setdefault(part, part)))
    fixed = {w.parts[0] for w in problem.weights if getattr(w, "role", "") == "=="}
    basis: list[tuple[Form, Element, Expr]] = []
    for part in sorted(images, key=lambda e: (e not in fixed, len(normals.form(e) or ()))):
        rest = dict(normals.form(part) or {})
        value = to_sympy(rest.pop(None, ZERO))
        for vector, variance, known in basis:
            if (share := normals.covariance(rest, vector)) != 0:
                _add(rest, vector, -share / variance)
                value += to_sympy(canonical(share / variance)) * known
        if known_sign(variance := normals.covariance(rest, rest)) != 0:
            new = -value if part in fixed else centred_normal(to_sympy(variance))
            basis.append((rest, variance, new))
            value += new
        images[part] = value if nodes_in(value) else sympy.expand(value)
    return problem.rewritten(own, cut(images.__getitem__))
