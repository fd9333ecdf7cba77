"""`posterior`: Bayes' rule for a list of observations, and a model that is the user's function."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import sympy
from sympy import Expr

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.evaluation.values import point_value
from appl_py.algebra.laws.modes import exact_or_number
from appl_py.algebra.recipes import rebuilt
from appl_py.arithmetic.calculus.signs import assuming
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.inputs.functions import UserFunction
from appl_py.arithmetic.inputs.plain import plain_number
from appl_py.arithmetic.lazy import np
from appl_py.families.discrete import Discrete
from appl_py.variables.cells.terms import atoms_of
from appl_py.variables.derived import derived
from appl_py.variables.events import given
from appl_py.variables.graph.formulas import compared
from appl_py.variables.graph.nodes import draw, make
from appl_py.variables.graph.problem import Problem
from appl_py.variables.parameters import linked
from appl_py.variables.variable import RandomVariable

Model = Callable[[Any], Distribution]


def posterior(prior: Any, model: Model, data: Any) -> Distribution:
    """The law of a parameter after independent observations, each of the law `model(parameter)`.

    >>> from appl_py import Gamma, Poisson
    >>> posterior(Gamma(2, 1), lambda rate: Poisson(rate), [3, 0, 4])
    Gamma(9, 4)
    """
    if not isinstance(prior, Distribution | RandomVariable):
        raise ParameterError(f"prior must be a distribution, got {short_repr(prior)}")
    if not callable(model):
        raise ParameterError(
            f"model must be a function such as lambda rate: Poisson(rate), got {short_repr(model)}"
        )
    listed = [int(v) if isinstance(v, bool | np.bool_) else v for v in reading.items(data, "data")]
    parameter, values = RandomVariable(prior), reading.vector(listed, "data")
    is_family = str(getattr(model, "__module__", "")).startswith("appl_py.")
    if not is_family and UserFunction(model).makes_choices:
        if not prior._law.has_density and not prior._law.endless:
            return _value_by_value(prior, model, values)
        law = _checked(_model_at(model, parameter))
    else:
        law = _model_at(model, parameter)
    seen = (compared(RandomVariable(law)._expr, "==", value) for value in values)
    return derived(given(parameter._expr, sympy.Mul(*seen)))


def _called(model: Model, value: Any) -> Distribution:
    try:
        law = model(value)
    except (TypeError, AttributeError, LookupError) as error:
        raise ParameterError(
            f"model must take one parameter and give a distribution, but raised {error!r}; for a "
            "choice write where(parameter > 1, this, that)"
        ) from error
    if not isinstance(law, Distribution):
        raise ParameterError(f"model must give a distribution, got {short_repr(law)}")
    return law


def _model_at(model: Model, parameter: RandomVariable) -> Distribution:
    try:
        return _called(model, parameter)
    except ParameterError as error:
        if "neither true nor false" in str(error):
            raise
    # SymPy's functions and from_pdf take a symbol, where they take no variable.
    symbol = sympy.Dummy("parameter", **getattr(parameter._expr, "assumptions0", {}))
    return linked(partial(_at, _called(model, symbol), symbol), [parameter])


def _at(generic: Distribution, symbol: Expr, value: Expr) -> Distribution:
    return rebuilt(generic, {symbol: value}, {})  # type: ignore[no-any-return]


def _checked(law: Distribution) -> Distribution:
    """A look-up misses on a variable without complaint, and its result then holds none."""
    if not law._is_linked:
        raise ParameterError(
            "model looks its parameter up, which needs a prior with finitely many values: write "
            "where(parameter > 1, this, that)"
        )
    return law


def _value_by_value(prior: Any, model: Model, data: list[Expr]) -> Distribution:
    """Ordinary Python works on a finite prior. A mass outweighs any density."""
    atoms = atoms_of(prior._law, not prior._symbols)
    found = []
    for place, _ in atoms:
        law = _called(model, plain_number(place) if place.is_number else place)
        found.append([_likelihood(law, value) for value in data])
    possible = [row for row in found if all(value != 0 for _, value in row)]
    least = min((sum(order for order, _ in row) for row in possible), default=0)
    weights = tuple(
        sympy.Mul(*(value for _, value in row)) * int(sum(order for order, _ in row) == least)
        for row in found
    )
    index = draw(Discrete({i: mass for i, (_, mass) in enumerate(atoms)}))
    value, weight = (make("entry", [index], c) for c in (tuple(p for p, _ in atoms), weights))
    return derived(Problem(value, (weight,)))


def _likelihood(law: Distribution, value: Expr) -> tuple[int, Expr]:
    """0 and the mass at a value, or else 1 and the density."""
    kind = "pmf" if law._law.has_atom(value) else "pdf"
    compute = partial(point_value, law._law, kind, value)
    with assuming(law._facts):
        return int(kind == "pdf"), exact_or_number(
            compute, bool(law._symbols or value.free_symbols)
        )
