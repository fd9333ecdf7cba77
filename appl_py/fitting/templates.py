"""Other parameters to search in: numbers for a family's lists, and the ends of a support."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from itertools import combinations
from typing import Any

import sympy
from sympy import Expr, S

from appl_py.algebra.answers import vouched
from appl_py.algebra.distribution import Distribution
from appl_py.arithmetic.calculus.solving import inverse, zeros
from appl_py.arithmetic.errors import ApplError, ParameterError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.exact.special import Root
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.numeric.balls import ball, on_several_balls, rounded
from appl_py.arithmetic.numeric.precision import DEFAULT_DIGITS, aiming_at, tiny, widened
from appl_py.families.exact import Hyperexponential, Hypoexponential
from appl_py.fitting.models import Model, is_line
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


def _peeled(model: Model, ends: list[Expr], own: list[Expr], name: Expr) -> Any:
    """The one parameter of the one end, if that is monotone and has an inverse."""
    if len(ends) > 1 or len(own) > 1:
        return None
    formula, span = ends[0].xreplace({own[0]: X}), model.between_edges(model.symbols.index(own[0]))
    with suppress(ApplError):
        if not zeros(formula.diff(X), *span):
            found = inverse((*span, formula), name)
            return None if found.has(Root) else sympy.Tuple(found)
    return None


def by_its_ends(model: Model) -> Template | None:
    """A search rests an end on the data only if that end is linear in one parameter."""
    parts = model.parts(False) or []
    ends = [e for e in (parts[0].low, parts[-1].high) if e.free_symbols] if parts else []
    plain = all(is_line(end) for end in ends)
    if plain or any(domain.whole for domain in model.domains):
        return None
    new = [sympy.Dummy(f"end {i + 1}", real=True) for i in range(len(ends))]
    own = [symbol for symbol in model.symbols if any(end.has(symbol) for end in ends)]
    for chosen in combinations(own, len(ends)):
        gaps = [sympy.numer(sympy.together(end - name)) for end, name in zip(ends, new)]
        try:  # linear, once the denominators are cleared
            solution = next(iter(sympy.linsolve(gaps, chosen)), None)
        except ValueError:
            solution = _peeled(model, ends, own, new[0])
        if solution is not None and not solution.has(*chosen):
            break
    else:
        return None
    formulas = dict(zip(chosen, solution))
    kept = [symbol for symbol in model.symbols if symbol not in formulas] + new

    def arguments(**values: Any) -> dict[str, Any]:
        known = {symbol: S(values[symbol.name]) for symbol in kept}
        return {s.name: S(formulas.get(s, s).xreplace(known)) for s in model.symbols}

    return [symbol.name for symbol in kept], arguments


def through(
    arguments: Callable[..., dict[str, Any]], values: dict[str, Any], digits: int | None
) -> dict[str, Any]:
    """The arguments at the estimates, less the digits that cancel."""
    symbols = {
        name: sympy.Dummy(positive=bool(v > 0) or None, real=True)
        for name, v in values.items()
        if v.is_Float
    }
    floats = {symbol: values[name] for name, symbol in symbols.items()}

    def shown(entry: Any) -> Any:
        if isinstance(entry, list | tuple):
            return list(map(shown, entry))
        if not isinstance(entry, sympy.Expr):
            return entry
        if not entry.has(*floats):
            return rounded(entry, digits) if digits else entry
        with aiming_at(max(v._prec for v in floats.values())):
            known = {s: widened(ball(v), ball(v) * tiny(v._prec - 4)) for s, v in floats.items()}
            return vouched(on_several_balls(entry)(known), digits, DEFAULT_DIGITS)

    return {name: shown(entry) for name, entry in arguments(**values | symbols).items()}
