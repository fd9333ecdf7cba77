"""How a family is declared: its parameters' domains stand once, and are checked here."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

from sympy import Expr, S, oo

from appl_py.algebra import linking
from appl_py.algebra.distribution import Distribution, build_distribution
from appl_py.algebra.laws.formula import Formula, Known
from appl_py.algebra.laws.law import Law
from appl_py.algebra.recipes import Recipe
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.inputs import reading
from appl_py.families.samplers import NumpySampler

Arguments = ParamSpec("Arguments")
Domain = Callable[[Any, str], tuple[Any, list[Expr]]]
"""Reads a parameter, and says what is then known to be positive."""


def real(value: Any, name: str) -> tuple[Expr, list[Expr]]:
    return reading.number(value, name), []


def positive(value: Any, name: str) -> tuple[Expr, list[Expr]]:
    result = reading.positive(value, name)
    return result, [result]


def non_negative(value: Any, name: str) -> tuple[Expr, list[Expr]]:
    result = reading.non_negative(value, name)
    return result, [result]


def chance(value: Any, name: str) -> tuple[Expr, list[Expr]]:
    result = reading.probability(value, name)
    return result, [result, 1 - result]


def count(least: int) -> Domain:
    def read(value: Any, name: str) -> tuple[Expr, list[Expr]]:
        result = reading.whole(value, name, least)
        return result, [result]

    _WHOLE.add(read)
    return read


def integer(value: Any, name: str) -> tuple[Expr, list[Expr]]:
    result = reading.number(value, name)
    if result.is_number and not result.is_Integer:
        raise ParameterError(f"{name} must be a whole number, got {short_repr(value)}")
    return result, []


_WHOLE: set[Domain] = {integer}
"""The domains of whole numbers."""


def list_of(domain: Domain) -> Domain:
    def read(value: Any, name: str) -> tuple[list[Any], list[Expr]]:
        pairs = reading.vector(value, name, domain)
        return [pair[0] for pair in pairs], [fact for pair in pairs for fact in pair[1]]

    return read


def weights(value: Any, name: str) -> tuple[list[Expr], list[Expr]]:
    """Probabilities that sum to one."""
    values, facts = list_of(chance)(value, name)
    return reading.summing_to_one(values, name), facts


def family(
    *order: tuple[str, str, str], **domains: Domain
) -> Callable[[Callable[Arguments, Law]], Callable[Arguments, Distribution]]:
    """Make a constructor of a function from checked parameters to a law.

    Each of `order` is a relation between two parameters, such as ("low", "<", "high").
    """

    def declare(function: Callable[Arguments, Law]) -> Callable[Arguments, Distribution]:
        signature = inspect.signature(function)

        @wraps(function)
        def constructor(*args: Any, **kwargs: Any) -> Distribution:
            if kwargs or len(args) != len(domains):
                bound = signature.bind(*args, **kwargs)
                bound.apply_defaults()
                args = bound.args
            if linking.holds(Distribution | linking.Linking, args):
                whole = [name for name, domain in domains.items() if domain in _WHOLE]
                return linking.parameters.of_family(constructor, dict(zip(domains, args)), whole)  # type: ignore[no-any-return]
            values, facts = {}, []
            for (name, domain), given in zip(domains.items(), args):
                values[name], known = domain(given, name)
                facts += known
            for lesser, relation, greater in order:
                gap = values[greater] - values[lesser]
                if known_sign(gap) in ((-1, 0) if relation == "<" else (-1,)):
                    raise ParameterError(
                        f"{lesser} {relation} {greater} must hold, "
                        f"got {lesser} = {short_repr(values[lesser])} "
                        f"and {greater} = {short_repr(values[greater])}"
                    )
                facts.append(gap)
            return member_of(constructor, tuple(values.values()), facts)

        constructor.__signature__ = signature.replace(return_annotation="Distribution")  # type: ignore[attr-defined]
        return constructor

    return declare


def member_of(constructor: Any, arguments: tuple[Any, ...], facts: list[Expr]) -> Distribution:
    """A family's distribution, from parameters that are already read and checked."""
    recipe = Recipe(constructor, arguments)

    def build() -> Law:
        law = constructor.__wrapped__(*arguments)
        law.family = law.family if law.family[0] else (constructor.__name__, *arguments)
        law.recipe = recipe
        return law

    return build_distribution(recipe, build, facts)


def density(formula: Expr, low: Any = -oo, high: Any = oo, **known: Any) -> Law:
    """The law with one formula for its density."""
    return Formula([(S(low), S(high), formula)], Known(**known))


def numpy_sampler(
    method: str, *parameters: Expr, power: float = 1, scale: Any = 1, shift: Any = 0
) -> NumpySampler:
    """A sampler of shift + scale·Z^power, where Z is from a method of NumPy's Generator."""
    return NumpySampler(method, parameters, power, scale, shift)
