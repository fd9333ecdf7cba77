"""Families whose parameters are lists, as functions of numbers: each with two phases."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from appl_py.algebra.distribution import Distribution
from appl_py.arithmetic.errors import ParameterError
from appl_py.arithmetic.inputs import reading
from appl_py.families.exact import Hyperexponential, Hypoexponential
from appl_py.markov.phasetype import PhaseType

Template = tuple[list[str], Callable[..., dict[str, Any]]]
"""The names of numbers, and the family's own arguments from them."""


def _hyperexponential(fixed: dict[str, Any]) -> Template:
    sizes = [len(reading.items(value, name)) for name, value in fixed.items()]
    size = sizes[0] if sizes else 2
    rates = [f"rate {i + 1}" for i in range(size)] * ("rates" not in fixed)
    shares = [f"share {i + 1}" for i in range(size - 1)] * ("weights" not in fixed)

    def arguments(**values: Any) -> dict[str, Any]:
        weights, left = [], 1
        for name in shares:  # of what the earlier ones leave
            weights.append(left * values[name])
            left = left - weights[-1]
        return {"rates": [values[name] for name in rates], "weights": [*weights, left]} | fixed

    return rates + shares, arguments


def _hypoexponential(fixed: dict[str, Any]) -> Template:
    """The second rate is the first plus a gap, so that equal rates lie on a bound."""

    def arguments(**values: Any) -> dict[str, Any]:
        if not values:
            return fixed
        return {
            "rates": [values["rate"], values["rate"] + reading.non_negative(values["gap"], "gap")]
        }

    return ["rate", "gap"] * (not fixed), arguments


def _phase_type(fixed: dict[str, Any]) -> Template:
    """Every law of two phases is a Coxian one with its faster phase first."""
    if fixed:
        raise ParameterError("to fix a part of a PhaseType, fit a function of the other parts")

    def arguments(**values: Any) -> dict[str, Any]:
        first = values["rate"] + reading.non_negative(values["gap"], "gap")
        onward = first * reading.probability(values["share"], "share")
        return {"initial": [1, 0], "generator": [[-first, onward], [0, -values["rate"]]]}

    return ["rate", "gap", "share"], arguments


TEMPLATES: dict[Callable[..., Distribution], Callable[[dict[str, Any]], Template]] = {
    Hyperexponential: _hyperexponential,
    Hypoexponential: _hypoexponential,
    PhaseType: _phase_type,
}
