"""Distributions that come from variables: a variable's own, a conditional one, or a mixed one."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from sympy import Expr

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.recipes import Recipe
from appl_py.arithmetic.calculus.signs import assuming
from appl_py.arithmetic.errors import ApplError, NoClosedFormError, ParameterError, TooLargeError
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.pickles import pickled_call, stored_as
from appl_py.variables.answering import FromGraph
from appl_py.variables.domains import with_checked_values
from appl_py.variables.graph.nodes import Node, closure, draw, make
from appl_py.variables.graph.problem import Problem
from appl_py.variables.routes.naming import name_of
from appl_py.variables.routes.sampling import samples


class Derived(FromGraph, Distribution):
    """With `_fresh` nodes it is linked: each use draws those again, and shares the others."""

    _fresh: tuple[Node, ...]
    _depth = 1

    @property
    def _is_linked(self) -> bool:  # type: ignore[override]
        return bool(self._fresh)

    def __reduce__(self) -> tuple[Any, ...]:
        problem = self._problem
        return pickled_call(_restored, problem.nodes(), *self._recipe.arguments)

    def _changed(self, change: dict[Expr, Expr], done: dict[int, Any]) -> Any:
        problem, count = self._problem, len(self._fresh)
        value, *rest = with_checked_values([problem.value, *self._fresh, *problem.weights], change)
        wholes = frozenset(
            s for whole in problem.wholes for s in whole.xreplace(change).free_symbols
        )
        return derived(Problem(value, tuple(rest[count:]), wholes), tuple(rest[:count]))

    def _by_means(self, ask: Callable[[Distribution], Any]) -> Any:
        cases = self.__dict__.get("_cases", ())
        if cases and all(case.law.measure or case.law.recipe for case in cases):
            return self._by_cases(ask)
        return super()._by_means(ask)

    def _name(self) -> str | None:
        with suppress(ApplError), assuming(self._facts):
            return name_of(self._law)
        return None

    def __eq__(self, other: object) -> Any:
        if isinstance(other, Distribution) and (name := self._name()) and not other._symbols:
            if name == name_of(other._law):
                return True
        return super().__eq__(other)

    def __hash__(self) -> int:
        return super().__hash__()

    def __repr__(self) -> str:
        try:
            if len(self._cases) == 1:
                return self._name() or repr(self._plain(self._law, self._cases[0].facts))
        except (NoClosedFormError, TooLargeError):
            return "Distribution without a formula: ask for mean(), or for a sample"
        lines = (
            f"where {c.region.condition()}: {name_of(c.law) or self._plain(c.law, c.facts)!s}"
            for c in self._cases
        )
        return "\n".join(lines)

    def _repr_latex_(self) -> str | None:
        with suppress(ApplError):
            return super()._repr_latex_()
        return None

    def sample(self, size: Any = None, rng: Any = None) -> Any:
        if self._problem.weights:
            return super().sample(size, rng)
        return sample_jointly_of([self._problem.value], self._symbols, size, rng)[0]

    sample.__doc__ = Distribution.sample.__doc__


def derived(problem: Problem, fresh: tuple[Node, ...] = (), lazily: bool = False) -> Derived:
    """Unless `lazily`, the law is sought at once, which shows evidence to be impossible."""
    result = object.__new__(Derived)
    recipe = Recipe(_restored, (problem.value, problem.weights, tuple(problem.wholes), fresh))
    result.__dict__.update(_problem=problem, _fresh=fresh, _recipe=recipe)
    if problem.weights and not lazily:
        with suppress(NoClosedFormError, TooLargeError):  # its means may still be had
            result._cases  # noqa: B018
    return result


@stored_as("derived distribution")
def _restored(nodes: list[Node], value: Expr, weights: Any, wholes: Any, fresh: Any) -> Derived:
    """The nodes come first, so that a long chain of them is not pickled by recursion."""
    return derived(Problem(value, weights, frozenset(wholes)), fresh)


def drawn(distribution: Distribution, name: str = "") -> tuple[Expr, list[Node]]:
    """A fresh draw, and the nodes that were made for it."""
    if not distribution._is_linked:
        return (node := draw(distribution, name)), [node]  # type: ignore[list-item]
    top, fresh = distribution._problem.value, set(distribution._fresh)  # type: ignore[attr-defined]
    images = dict[Expr, Any]()
    for node in [top] if fresh == {top} else closure(top):
        if node in fresh or not images.keys().isdisjoint(node.below):
            parts = [part.xreplace(images) for part in node.parts]
            images[node] = make(node.role, parts, node.rule, name if node == top else "")
    return top.xreplace(images), [new for old, new in images.items() if old in fresh]


def sample_jointly_of(exprs: list[Expr], symbols: frozenset[Expr], size: Any, rng: Any) -> Any:
    """An array of this size or shape for each formula, or without a size a float."""
    if symbols:
        names = ", ".join(sorted(map(str, symbols)))
        raise ParameterError(f"a sample needs numbers: give {names} a value with subs")
    shape = reading.sample_shape(size)
    found = (
        samples(exprs, total, reading.generator(rng))
        if (total := math.prod(shape))
        else np.empty((len(exprs), 0))
    )
    return found.reshape(len(exprs), *shape) if shape else found[:, 0].tolist()
