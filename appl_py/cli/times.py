"""Distributions in text, as in "Erlang(2, 4)", and in the tables of a model file."""

import inspect
import re
from collections.abc import Callable, Iterable
from typing import Any

from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.inputs import reading
from appl_py.families import continuous, discrete, exact, lifetimes
from appl_py.markov import PhaseType

FAMILIES: dict[str, Callable[..., Any]] = {
    name.lower(): value
    for module in (continuous, discrete, exact, lifetimes)
    for name, value in vars(module).items()
    if name[0].isupper() and inspect.isfunction(value) and value.__module__ == module.__name__
} | {"phasetype": PhaseType}
_CALL = re.compile(r"\s*([A-Za-z_]+)\s*\((.*)\)\s*", re.DOTALL)
_FORMULAS = ("exp", "log", "ln", "sin", "cos", "abs", "sqrt")


def folded(table: dict[str, Any], where: str) -> dict[str, Any]:
    """A table with its keys in lower case, and with underscores for dashes and spaces."""
    result: dict[str, Any] = {}
    for key, value in table.items():
        if (name := re.sub(r"[-\s]+", "_", key.strip().lower())) in result:
            raise ParameterError(f"{where} has the key {short_repr(name)} twice")
        result[name] = value
    return result


def check_keys(
    table: dict[str, Any], known: Iterable[str], needed: Iterable[str], where: str
) -> None:
    """Name a key that is misspelt or missing."""
    known = list(known)
    for key in table:
        if key not in known:
            raise ParameterError(
                f"{where} has the unknown key {short_repr(key)}: {reading.suggestion(key, known)}"
            )
    for key in needed:
        if key not in table:
            raise ParameterError(f"{where} lacks the key {key!r}")


def parameters(function: Callable[..., Any]) -> tuple[list[str], list[str]]:
    """The names of a function's parameters, and of those without a default."""
    found = inspect.signature(function).parameters
    return list(found), [name for name, p in found.items() if p.default is p.empty]


def _family(word: Any, name: str) -> Callable[..., Any]:
    plain = re.sub(r"[-_\s]", "", word) if isinstance(word, str) else word
    return FAMILIES[reading.choice(plain, f"the distribution of {name}", FAMILIES)]


def read(value: Any, name: str) -> Any:
    """A distribution where the value names one, and else the value as it is."""
    if isinstance(value, list):
        return [read(entry, name) for entry in value]
    if isinstance(value, dict):
        table = folded(value, name)
        if "distribution" not in table and "generator" not in table:
            near = reading.suggestion("distribution", table) if table else ""
            hint = f", and has {near[13:-1]} in its place" if near.startswith("did") else ""
            raise ParameterError(f"{name} lacks the key 'distribution'{hint}")
        family = _family(table.pop("distribution", "phasetype"), name)
    elif isinstance(value, str) and (call := _CALL.fullmatch(value)) and call[1] not in _FORMULAS:
        family, parts = (
            _family(call[1], name),
            [part for part in call[2].split(",") if part.strip()],
        )
        if len(parts) > len(names := parameters(family)[0]):
            raise ParameterError(
                f"{name} = {short_repr(value)} has too many values for "
                f"{', '.join(names)}; write decimals with a point"
            )
        table = dict(zip(names, parts))
    else:
        return value
    check_keys(table, *parameters(family), name)
    if "components" in table:
        table["components"] = read(table["components"], name)
    try:
        return family(**table)
    except ParameterError as error:
        raise ParameterError(f"in {name}, {error}") from None
