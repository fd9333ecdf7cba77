"""What a variable and a law that comes from variables share: the queries, answered from a graph."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, wraps
from typing import Any

import sympy
from sympy import Expr, S

from appl_py.algebra.distribution import Distribution, build_distribution
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Mode, remembered
from appl_py.algebra.queries import Queries
from appl_py.algebra.recipes import Recipe
from appl_py.arithmetic.calculus.signs import Facts, UndecidedError, assuming
from appl_py.arithmetic.calculus.substitution import is_proper, substitute
from appl_py.arithmetic.effort import ExhaustedError, allowance, limited_effort
from appl_py.arithmetic.errors import ApplError, NoClosedFormError, PrecisionError, TooLargeError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.inputs.functions import UserFunction
from appl_py.arithmetic.inputs.reading import optional_digits
from appl_py.arithmetic.limits import limits
from appl_py.variables.graph.formulas import compared, in_nodes
from appl_py.variables.graph.nodes import facts_of, parameters_of
from appl_py.variables.graph.problem import Problem
from appl_py.variables.graph.spans import Span, span
from appl_py.variables.routes import laws, means
from appl_py.variables.routes.marginals import Case
from appl_py.variables.routes.totals import in_cases

_CHECKED = 12
_MEANS = ("mean", "variance", "std", "skewness", "kurtosis", "moment", "mgf", "laplace")
_CHANCES = {"cdf": "<=", "sf": ">", "pmf": "=="}
_FUNCTIONS = (
    "median",
    "mode",
    "cf",
    "pgf",
    "pdf",
    "hazard",
    "cumulative_hazard",
    "quantile",
    "entropy",
)


class _NoShortcutError(Exception):
    """The graph does not give a mean by itself."""


class _Means(Law):
    """The means of a problem's value, which need no law."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.low, self.high = map(S, span(problem.value))

    @remembered
    def _mean(self, g: Expr) -> Expr:
        try:
            return means.mean(self.problem.with_value(in_nodes(g, {X: self.problem.value})))
        except (NoClosedFormError, TooLargeError, UndecidedError) as error:
            if isinstance(error, TooLargeError) and means.is_event(self.problem.value):
                raise  # its law is this same chance
            raise _NoShortcutError(error) from None

    def expect(self, g: Expr, mode: Mode) -> Any:
        with allowance(limits.effort):
            return mode.number(self._mean(g))


def _agrees(user: UserFunction, formula: Expr, ends: Span) -> bool:
    """On some whole numbers. Python answers `len(str(k))` and the like on a symbol too."""
    low = math.ceil(max(ends[0], min(ends[1] - _CHECKED, -_CHECKED // 2)))
    for k in (S(k) for k in (*range(low, low + _CHECKED), 10**3, 10**6) if k <= ends[1]):
        with suppress(ApplError, TypeError):
            claimed = substitute(formula, k)
            if is_proper(claimed) and abs(user(k) - claimed) > abs(claimed) / 10**9:
                return False
    return True


class FromGraph(Queries):
    """It has a `Problem` in the place of a law, which it finds when a query needs one."""

    _problem: Problem

    @cached_property
    def _symbols(self) -> frozenset[Expr]:  # type: ignore[override]
        problem = self._problem
        return parameters_of(problem.nodes(), problem.value, *problem.weights)

    @contextmanager
    def _working(self) -> Iterator[Problem]:
        """The reduced problem, with all that is known of its symbols."""
        problem, facts = self._reduced
        with assuming(facts), limited_effort():
            try:
                yield problem
            except ExhaustedError as error:
                raise PrecisionError(f"{error}, or estimate it with sample_jointly") from None

    @cached_property
    def _reduced(self) -> tuple[Problem, Facts]:
        with assuming(facts := facts_of(self._problem.nodes())), limited_effort():
            problem, more = laws.reduced(self._problem)
        return problem, facts | frozenset(more)

    @cached_property
    def _cases(self) -> list[Case]:
        with self._working() as problem:
            return laws.cases_of(problem)

    def _plain(self, law: Law, facts: tuple[Expr, ...] = ()) -> Distribution:
        recipe = Recipe(FromGraph, (law, *self._symbols))
        return build_distribution(recipe, lambda: law, [*self._reduced[1], *facts])

    @property
    def _only_case(self) -> Case:
        if len(self._cases) > 1:
            raise UndecidedError(
                f"the law depends on whether {self._cases[0].region.condition()}: ask for a "
                "moment or a function, which come in cases, or give the symbols values"
            )
        return self._cases[0]

    @property
    def _law(self) -> Law:  # type: ignore[override]
        return self._only_case.law

    @property
    def _facts(self) -> Facts:  # type: ignore[override]
        if "_cases" not in self.__dict__ and not self._problem.weights:
            return facts_of(self._problem.nodes())
        return self._reduced[1].union(
            *(case.facts for case in self._cases[:1] if len(self._cases) == 1)
        )

    @cached_property
    def _means(self) -> Distribution:
        return self._plain(_Means(self._reduced[0]))

    def _by_cases(self, ask: Callable[[Distribution], Any]) -> Any:
        answers = [(case.region, ask(self._plain(case.law, case.facts))) for case in self._cases]
        if len(answers) > 1 and isinstance(answers[0][1], list):
            return [
                in_cases([(region, row[i]) for region, row in answers])
                for i in range(len(answers[0][1]))
            ]
        return in_cases(answers) if len(answers) > 1 else answers[0][1]

    def _by_means(self, ask: Callable[[Distribution], Any]) -> Any:
        """From the graph, and else from the law, whose tails decide what no bound does."""
        try:
            with self._working():
                value = ask(self._means)
            return (
                sympy.piecewise_fold(value)
                if isinstance(value, Expr) and value.has(sympy.Piecewise)
                else value
            )
        except _NoShortcutError:
            return self._by_cases(ask)

    def _mean_in(self, mode: Mode) -> Any:
        """The mean, as part of a longer computation."""
        with self._working():
            try:
                return self._means._law.moment(1, mode)
            except _NoShortcutError:
                return self._law.moment(1, mode)

    def _trusted_formula(self, function: Any) -> Expr | None:
        """A user's function in X, if it is plain enough to need no check against the law."""
        user, value = UserFunction(function), self._problem.value
        if user.makes_choices and not user.is_symbolic:
            return None
        known = {"nonnegative": span(value)[0] >= 0, "integer": value.is_integer}
        formula = user.formula(S.Zero, 1, (), **{name: True for name in known if known[name]})
        if formula is None or user.is_symbolic:
            return formula
        return formula if formula.has(X) and _agrees(user, formula, span(value)) else None

    @wraps(Queries.expect)
    def expect(self, function: Callable[[Expr], Any], digits: int | None = None) -> Expr:
        if (g := self._trusted_formula(function)) is None:
            return self._by_cases(lambda law: law.expect(function, digits))
        wanted = optional_digits(digits)
        return self._by_means(lambda law: law._expect(g, wanted))


def _forward(name: str, route: str) -> None:
    @wraps(getattr(Queries, name))
    def method(self: FromGraph, *args: Any, **options: Any) -> Any:
        return getattr(self, route)(lambda law: getattr(law, name)(*args, **options))

    setattr(FromGraph, name, method)


def _forward_chance(name: str, relation: str) -> None:
    """A law with endlessly many pieces has no form here, but each of its chances is an event's."""

    @wraps(getattr(Queries, name))
    def method(self: FromGraph, x: Any, digits: int | None = None) -> Any:
        try:
            return self._by_cases(lambda law: getattr(law, name)(x, digits))
        except NoClosedFormError:
            if isinstance(x, Iterable) and not isinstance(x, str):
                raise
            if not (point := self._number(x, "x", True)).is_number:
                raise
        with self._working() as problem:
            event = problem.with_value(compared(problem.value, relation, point))
            try:
                return self._plain(_Means(event)).mean(digits)
            except _NoShortcutError as error:
                raise error.args[0] from None

    setattr(FromGraph, name, method)


for _name, _relation in _CHANCES.items():
    _forward_chance(_name, _relation)
for _name in _MEANS:
    _forward(_name, "_by_means")
for _name in _FUNCTIONS:
    _forward(_name, "_by_cases")
