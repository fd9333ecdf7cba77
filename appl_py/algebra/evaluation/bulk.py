"""Many points of a named family at the speed of bare floats.

A family's rounding error changes slowly along its formula. So it is bounded at some probes, and
between good neighbours the formula runs without bounds.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import sympy
from flint import arb
from sympy import Expr, S

from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import remembered
from appl_py.arithmetic.calculus.solving import Piece
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.inputs.arrays import offsets
from appl_py.arithmetic.lazy import np, scipy
from appl_py.arithmetic.numeric.balls import as_float, on_balls
from appl_py.arithmetic.numeric.floats import EPSILON, on_bare_floats, on_floats
from appl_py.arithmetic.numeric.precision import accuracy, working_precision

Pieces = list[tuple[float, float, Expr]]
QUANTILES: dict[str, Callable[..., Any]] = {}
"""The families register theirs, from parameters to a formula in X, or to one for each half."""

MANY_POINTS = 4_000
_PROBES = 96
_BLOCK = 2**14  # points that stay in the processor's cache
_MOST_TERMS = 30
_RARE = 50  # more entries than one in so many are left to the route of any law


def _quantile(name: str, *parameters: Expr) -> list[Piece]:
    formula = QUANTILES[name](*parameters) if name in QUANTILES else None
    if isinstance(formula, tuple):
        return [(S.Zero, S.Half, formula[0]), (S.Half, S.One, formula[1])]
    return [] if formula is None else [(S.Zero, S.One, formula)]


@remembered
def _pieces(law: Law, kind: str) -> Pieces:
    if not law.family[0] or law.costly or kind == "pmf" or (law.has_atoms and kind != "quantile"):
        return []
    if (
        law.measure
        and sum(p.degree() for p in law.measure.jumps.values() if hasattr(p, "degree"))
        > _MOST_TERMS
    ):
        return []
    pieces: list[Piece] = _quantile(*law.family) if kind == "quantile" else law.float_pieces(kind)
    if len(pieces) == 2 and pieces[0][2] == pieces[1][2] and kind == "pdf":
        pieces = [(pieces[0][0], pieces[1][1], pieces[0][2])]
    return [(as_float(a), as_float(b), formula) for a, b, formula in pieces]


def _trusted(formula: Expr, probes: Any, bits: int) -> Iterator[tuple[float, float]]:
    """The runs of good probes over which the formula keeps its sign."""
    found = on_floats(formula)(probes, EPSILON)
    good = found.error <= abs(found.value) * 2.0 ** -(bits + 1)
    joined = good[:-1] & good[1:] & (np.sign(found.value[:-1]) == np.sign(found.value[1:]))
    turns = np.flatnonzero(np.diff(np.concatenate([[False], joined, [False]])))
    return zip(probes[turns[::2]].tolist(), probes[turns[1::2]].tolist())


def in_bulk(law: Law, kind: str, x: Any, bits: int) -> tuple[Any, Any] | None:
    """A function or the "quantile", and the places of the entries that it has left."""
    with suppress(NoClosedFormError), np.errstate(all="ignore"):
        if len(x) >= MANY_POINTS and (pieces := _pieces(law, kind)):
            with scipy.special.errstate(all="ignore"):  # which loads SciPy
                if pieces[0][2].func is sympy.ceiling:
                    return _by_steps(pieces, x, bits)
                return _by_formula(pieces, x, bits, len(x) // (1 if kind == "quantile" else _RARE))
    return None


def _by_formula(pieces: Pieces, x: Any, bits: int, most_on_balls: int) -> tuple[Any, Any]:
    result, left = _by_runs(pieces, x, bits)
    if len(left) <= most_on_balls:
        result[left] = _on_balls(pieces, x[left], bits)
        left = left[np.isnan(result[left])]
    return result, left


def _by_steps(pieces: Pieces, x: Any, bits: int) -> tuple[Any, Any]:
    """The ceiling of a positive formula."""
    inner, left = _by_formula([(a, b, f.args[0]) for a, b, f in pieces], x, bits, len(x) // _RARE)
    result, slack = np.ceil(inner * (1 - 2.0**-bits)), np.ceil(inner * (1 + 2.0**-bits))
    return result, np.union1d(left, np.flatnonzero(result != slack))


def _by_runs(pieces: Pieces, x: Any, bits: int) -> tuple[Any, Any]:
    some = np.sort(np.append(x[:: len(x) // _PROBES], [x.min(), x.max()]))
    some = some[np.isfinite(some)]
    steps = 4.0 ** -np.arange(1, 8)
    parts = []
    for low, high, formula in pieces:
        own = some[(low < some) & (some < high)]
        if len(own) > 1:  # more probes towards each end, where few points lie
            ends = max(low, some[0]), min(high, some[-1])
            more = ends[0] + (own[1] - ends[0]) * steps, ends[1] + (own[-2] - ends[1]) * steps
            own = np.sort(np.concatenate([own, *more]))
            own = own[(low < own) & (own < high)]
            parts.append((low, high, on_bare_floats(formula), list(_trusted(formula, own, bits))))
    result, done = np.empty(len(x)), np.zeros(len(x), bool)
    for start in range(0, len(x), _BLOCK):
        points, values, good = (whole[start : start + _BLOCK] for whole in (x, result, done))
        for low, high, function, runs in parts:
            if len(parts) == 1:
                values[:] = function(points)
            else:
                here = np.flatnonzero((low < points) & (points < high))
                values[here] = function(points[here])
            for a, b in runs:
                good |= (a <= points) & (points <= b)
    left = np.flatnonzero(~done)
    for low, high, formula in pieces if len(left) else ():
        here = left[(low < x[left]) & (x[left] < high)]
        found = on_floats(formula)(x[here], EPSILON)
        result[here], done[here] = found.value, found.error <= abs(found.value) * 2.0**-bits
    left = left[~(done[left] & np.isfinite(result[left]))]
    return result, left


def _on_balls(pieces: Pieces, x: Any, bits: int) -> Any:
    """Where floats cancel. NaN marks what is left, as at the end of a piece."""
    result = np.full(len(x), np.nan)
    with working_precision(160):
        for low, high, formula in pieces:
            here, function = np.flatnonzero((low < x) & (x < high)), on_balls(formula)
            for i, point, gap in zip(here.tolist(), x[here].tolist(), offsets(x[here]).tolist()):
                value = function(arb(gap, abs(gap) * 2.0**-50) + point)
                if accuracy(value) > bits:
                    result[i] = float(value)
    return result
