"""A model file as a queue. docs/command-line.md gives the format."""

import re
from pathlib import Path
from typing import Any

from appl_py.arithmetic.errors import ParameterError
from appl_py.arithmetic.inputs import reading
from appl_py.cli import times
from appl_py.cli.tomltext import read_table
from appl_py.markov import MarkedArrivals
from appl_py.queues import (
    HybridQueue,
    InterjectionQueue,
    IsraeliQueue,
    QPolicyQueue,
    SteadyQueue,
    TransientQueue,
)

VERSION = 1
_MODELS: dict[str, tuple[Any, tuple[str, ...]]] = {
    "transient": (TransientQueue, ("customers", "digits", "time")),
    "steady": (SteadyQueue, ("within", "share")),
    "interjection": (InterjectionQueue, ("position", "sensitivity")),
    "hybrid": (
        HybridQueue,
        ("string", "phase", "best_threshold", "thresholds", "kind", "longer_than"),
    ),
    "israeli": (IsraeliQueue, ("clearing_time",)),
    "q-policy": (QPolicyQueue, ("toll", "holding_cost", "closedown_cost")),
}
"""Each model's class, and the keys that belong to its report."""
_SPELLINGS = {"interjections": "interjection", "qpolicy": "q-policy", "q_policy": "q-policy"}


def _arrival(value: Any) -> Any:
    """Marked arrivals from D0 with marks, or with D1, D2, ...; else a time."""
    table = times.folded(value, "arrival") if isinstance(value, dict) else {}
    if not any(re.fullmatch(r"d\d+|marks", key) for key in table):
        return times.read(value, "arrival")
    keys = ["d0", "marks"] if "marks" in table else [f"d{k}" for k in range(max(len(table), 2))]
    times.check_keys(table, [*keys, "marks"], keys, "arrival")
    return MarkedArrivals(table["d0"], table.get("marks", [table[key] for key in keys[1:]]))


def load(path: Path, digits: str | None = None) -> tuple[Any, dict[str, Any]]:
    """The queue, and the options of its report. `digits` overrides the file's."""
    table = times.folded(read_table(path), path.name)
    if (version := reading.count(table.pop("version", VERSION), "version")) > VERSION:
        raise ParameterError(
            f"{path.name} has version {version}, and this release reads {VERSION}: upgrade appl-py"
        )
    if "model" not in table:
        others = {
            key
            for model, extra in _MODELS.values()
            for key in (*times.parameters(model)[0], *extra)
        }
        times.check_keys(table, ["model", "version", "show", *sorted(others)], ["model"], path.name)
    word = table.pop("model")
    model, extra = _MODELS[
        reading.choice(_SPELLINGS.get(str(word).lower(), word), "model", _MODELS)
    ]
    names, needed = times.parameters(model)
    times.check_keys(table, [*names, *extra, "show", "version"], needed, path.name)
    if digits is not None:
        table["digits"] = digits
    if str(table.get("digits")).lower() == "exact" and model in (IsraeliQueue, TransientQueue):
        table["digits"] = None
    elif "digits" in table:
        table["digits"] = reading.digit_count(table["digits"])
    table["arrival"] = _arrival(table["arrival"])
    for key in table.keys() & {"service", "closedown", "patience"}:
        table[key] = times.read(table[key], key)
    queue = model(**{key: table[key] for key in names if key in table})
    return queue, {key: table[key] for key in (*extra, "show", "digits") if key in table}
