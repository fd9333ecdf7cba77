"""Nested operations against PaCAL. `PACAL_PYTHON` names the interpreter of its environment."""

import json
import os
import subprocess
import sys
from math import log10, prod
from typing import Any

from benchmarks import nested_problems
from benchmarks.timing import head, row, seconds

_EQUAL_DIGITS = 10


def _results(python: str, library: str) -> dict[str, Any]:
    command = [python, "-m", nested_problems.__name__, library]
    found = subprocess.run(command, capture_output=True, text=True, check=True)
    return json.loads(found.stdout.splitlines()[-1])


def run() -> None:
    ours, python = _results(sys.executable, "appl_py"), os.environ.get("PACAL_PYTHON")
    theirs, ratios = _results(python, "pacal") if python else {}, []
    head("problem", "ours, 15 digits", "PaCAL", "digits that agree", "ratio")
    for name, own in ours.items():
        cells = [
            seconds(own[0]) if own else "not done",
            "not done" if python else "not run",
            "",
            "",
        ]
        if own and (other := theirs.get(name)):
            digits = int(-log10(abs(other[1] / own[1] - 1) + 1e-15))
            ratios += [other[0] / own[0]] * (digits >= _EQUAL_DIGITS)
            cells[1:] = seconds(other[0]), str(digits), f"{other[0] / own[0]:.1f}×"
        row(name, *cells)
    if ratios:
        mean = prod(ratios) ** (1 / len(ratios))
        verdict = f"{mean:.1f}×; goal 10×" + " (**missed**)" * (mean < 10)
        row(
            f"geometric mean of the {len(ratios)} that agree to {_EQUAL_DIGITS} digits",
            "",
            "",
            "",
            verdict,
        )
