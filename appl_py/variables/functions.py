"""Functions of several random variables."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import combinations_with_replacement
from typing import Any

import sympy
from sympy import Expr, S

from appl_py.algebra import answers
from appl_py.algebra.distribution import build_distribution
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Mode
from appl_py.algebra.recipes import Recipe
from appl_py.arithmetic.effort import limited_effort
from appl_py.arithmetic.errors import ApplError, ParameterError
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.numeric.quadrature import DivergentError
from appl_py.variables.derived import sample_jointly_of
from appl_py.variables.events import event_of
from appl_py.variables.graph.formulas import extreme
from appl_py.variables.graph.nodes import make, nodes_in
from appl_py.variables.graph.problem import independent_groups
from appl_py.variables.variable import RandomVariable


def _variable(value: Any, name: str, beside: Iterable[Any] = ()) -> RandomVariable:
    """A distribution becomes a fresh draw. Names in a string may be the symbols of another."""
    if isinstance(value, RandomVariable):
        return value
    owner = next((v for v in beside if isinstance(v, RandomVariable)), RandomVariable._of(S.Zero))
    try:
        return RandomVariable._of(owner._operand(value))
    except ParameterError as error:
        raise ParameterError(str(error).replace("the operand", name)) from None


def _variables(values: Any, name: str) -> list[RandomVariable]:
    given = reading.items(values, name)
    return [_variable(value, f"an entry of {name}", given) for value in given]


def _spread(values: tuple[Any, ...]) -> Any:
    one_list = (
        len(values) == 1 and isinstance(values[0], Iterable) and not isinstance(values[0], str)
    )
    return values[0] if one_list else values


def extreme_of(values: Any, larger: bool) -> RandomVariable:
    """`maximum` or `minimum`, where one of the values is a variable."""
    return RandomVariable._of(
        extreme([v._expr for v in _variables(values, "the operands")], larger)
    )


def where(event: Any, if_true: Any, if_false: Any) -> RandomVariable:
    """The variable that is one value where an event holds, and else the other.

    >>> from appl_py import Exponential
    >>> loss = RandomVariable(Exponential(1))
    >>> where(loss > 2, loss - 2, 0).mean()
    exp(-2)
    """
    beside = [if_true, if_false, RandomVariable._of(holds := event_of(event, "event")._expr)]
    parts = _variable(if_true, "if_true", beside[1:]), _variable(if_false, "if_false", beside[::2])
    return RandomVariable._of(make("where", [holds, *(part._expr for part in parts)]))


def order_statistics(*variables: Any) -> tuple[RandomVariable, ...]:
    """The same values in rising order.

    >>> from appl_py import DiscreteUniform
    >>> dice = [RandomVariable(DiscreteUniform(1, 6)) for _ in range(4)]
    >>> sum(order_statistics(*dice)[1:]).mean()
    15869/1296
    """
    values = [v._expr for v in _variables(_spread(variables), "variables")]
    return tuple(RandomVariable._of(make("rank", values, k)) for k in range(len(values)))


def _covariance(first: Expr, second: Expr) -> Callable[[Mode], Any]:
    """Only the terms that share a draw need their product."""
    terms = [*sympy.Add.make_args(first), *(others := sympy.Add.make_args(second))]
    pairs, cut = [], len(terms) - len(others)
    for group in independent_groups(terms):
        a, b = (
            sympy.Add(*(terms[i] for i in group if (i < cut) == side)) for side in (True, False)
        )
        pairs.append(
            [
                RandomVariable._of(e)
                for e in (a * b if nodes_in(a) and nodes_in(b) else S.Zero, a, b)
            ]
        )

    def compute(mode: Mode) -> Any:
        total = mode.zero
        for product, *both in pairs:
            try:
                a, b = (v._mean_in(mode) for v in both)
            except DivergentError:
                raise ApplError("the covariance is undefined: a mean is not finite") from None
            total += product._mean_in(mode) - a * b if product._expr != 0 else 0
        return total

    return compute


def _answer(
    name: str, pair: list[RandomVariable], compute: Callable[[Mode], Any], digits: int | None
) -> Expr:
    both = RandomVariable._of(make("rank", [v._expr for v in pair], 0))
    front = build_distribution(Recipe(_answer, tuple(both._symbols)), Law, both._facts)
    with limited_effort():
        return front._mean_of(name, compute, digits)


def covariance(X: Any, Y: Any, digits: int | None = None) -> Expr:
    """E (X - E X)(Y - E Y).

    >>> from appl_py import Uniform, maximum, minimum
    >>> U, V = RandomVariable(Uniform(0, 1)), RandomVariable(Uniform(0, 1))
    >>> covariance(minimum(U, V), maximum(U, V))
    1/36
    """
    a, b = pair = [_variable(X, "X", [Y]), _variable(Y, "Y", [X])]
    return _answer(
        "covariance", pair, _covariance(a._expr, b._expr), reading.optional_digits(digits)
    )


def correlation(X: Any, Y: Any, digits: int | None = None) -> Expr:
    """Pearson's correlation.

    >>> from appl_py import Exponential
    >>> X, Y = RandomVariable(Exponential(1)), RandomVariable(Exponential(1))
    >>> correlation(X, X + Y)
    sqrt(2)/2
    """
    pair = [_variable(X, "X", [Y]), _variable(Y, "Y", [X])]
    parts = [_covariance(a._expr, b._expr) for a, b in combinations_with_replacement(pair, 2)]

    def compute(mode: Mode) -> Any:
        try:
            first, top, second = (part(mode) for part in parts)
        except DivergentError:
            raise ApplError("the correlation is undefined: a variance is not finite") from None
        if not mode.exact:
            return top / (first * second).sqrt()
        if (square := answers.reduced(first * second)) == 0:
            raise ApplError("the correlation with a constant is undefined")
        return answers.over_root(answers.reduced(top), square)

    return _answer("correlation", pair, compute, reading.optional_digits(digits))


def covariance_matrix(variables: Any, digits: int | None = None) -> sympy.Matrix:
    """The covariances of each with each.

    >>> from appl_py import Normal
    >>> X = RandomVariable(Normal(0, 1))
    >>> covariance_matrix([X, X + Normal(0, 2)])
    Matrix([
    [1, 1],
    [1, 5]])
    """
    listed, wanted = _variables(variables, "variables"), reading.optional_digits(digits)
    matrix = sympy.zeros(len(listed))
    for i, j in combinations_with_replacement(range(len(listed)), 2):
        matrix[i, j] = matrix[j, i] = covariance(listed[i], listed[j], wanted)
    return matrix


def sample_jointly(variables: Any, size: Any = None, rng: Any = None) -> Any:
    """Values of several variables from the same draws: an array with a row for each variable.

    >>> from appl_py import Uniform
    >>> U = RandomVariable(Uniform(0, 1))
    >>> x, y = sample_jointly([U, 2 * U], 1000, rng=1)
    >>> bool((y == 2 * x).all())
    True
    """
    listed = _variables(variables, "variables")
    symbols = frozenset[Expr]().union(*(v._symbols for v in listed))
    return sample_jointly_of([v._expr for v in listed], symbols, size, rng)
