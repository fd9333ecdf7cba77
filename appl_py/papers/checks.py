"""Each printed figure beside our own value, and what explains a difference.

A row of data/*.json has the figure as printed, a value computed by an independent method (exact
if it is a fraction, and else to about 8 digits), and the erratum where the two differ.
"""

from __future__ import annotations

import json
from decimal import Decimal
from importlib import resources
from typing import Any, NamedTuple

import sympy
from sympy import Expr

from appl_py.arithmetic.numeric.balls import rounded
from appl_py.arithmetic.progress import track
from appl_py.papers import values

PAPERS = {
    "transient": "Kaczynski, Leemis and Drew, Transient Queueing Analysis (2012)",
    "interjections": "He and Chavoushi, Analysis of queueing systems with customer "
    "interjections (2013)",
    "hybrid": "He and Alfa, MMAP[K]/PH[K]/1 queues with a mixed FCFS and LCFS discipline (2000)",
    "israeli": "Perel and Yechiali, The Israeli queue with priorities",
    "q-policy": "Fajardo and Drekic, Controlling the workload of M/G/1 queues via the q-policy",
}
ERRATA = {
    "misprint": "a single figure is misprinted",
    "warm-up-variance": "the row headed as a standard deviation is the variance, and is one early",
    "boundary-block": "the block that leaves the empty state has its phases in the wrong order",
    "batch-size": "those who join a group while the VIPs of its founding are served are left out",
    "round-off": "digits were lost, most likely to cancellation in the generating functions",
}
AGREES, UNEXPLAINED = "agrees", "UNEXPLAINED"
_SHOWN_DIGITS = 10


class Check(NamedTuple):
    paper: str
    where: str
    inputs: str
    quantity: str
    printed: str
    computed: Expr
    verdict: str


def rows_of(paper: str) -> list[dict[str, Any]]:
    """The printed figures of one paper."""
    text = (resources.files("appl_py.papers") / "data" / f"{paper}.json").read_text("utf-8")
    return list(json.loads(text))


def _is_printed(value: Expr, text: str) -> bool:
    """Whether a value is a fraction or whole number as printed, or within a unit of a decimal."""
    unit = sympy.Integer(10) ** Decimal(text).as_tuple().exponent if "." in text else 0
    return bool(abs(value - sympy.Rational(text)) <= unit)


def _is_correct(value: Expr, text: str) -> bool:
    return bool(abs(value - sympy.Rational(text)) <= (0 if "/" in text else abs(value) / 10**7))


def verdict_on(row: dict[str, Any], value: Expr) -> str:
    """`AGREES`, the name of an erratum, or `UNEXPLAINED`."""
    value = sympy.Rational(value if value.is_Number else rounded(value, 30))
    if not _is_correct(value, row["correct"]):
        return UNEXPLAINED
    return row.get("erratum") or (AGREES if _is_printed(value, row["printed"]) else UNEXPLAINED)


def reproduce(paper: str) -> list[Check]:
    """Every figure of one paper."""
    checks, rows = [], rows_of(paper)
    compute = values.calculator(paper)
    for row in track(rows, paper, len(rows)):
        value = sympy.S(compute(row["quantity"], **row["inputs"]))
        short_repr = (
            value
            if "." not in row["printed"] and value.is_Rational
            else rounded(value, _SHOWN_DIGITS)
        )
        inputs = " ".join(f"{name}={given}" for name, given in row["inputs"].items())
        checks.append(
            Check(
                paper,
                row["where"],
                inputs,
                row["quantity"],
                row["printed"],
                short_repr,
                verdict_on(row, value),
            )
        )
    return checks
