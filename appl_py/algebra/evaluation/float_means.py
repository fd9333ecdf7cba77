"""The mean of a function that works on floats alone, by sums and by SciPy's quadrature."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

from appl_py.algebra.evaluation.array_quantiles import quantiles_of
from appl_py.algebra.evaluation.arrays import ends_of, marks_of, values_at_floats
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import balls
from appl_py.arithmetic.errors import PrecisionError
from appl_py.arithmetic.lazy import np, scipy
from appl_py.arithmetic.numeric.balls import as_float
from appl_py.arithmetic.numeric.precision import aiming_at, limited_effort

_TOLERANCE = 1e-9
_LEVELS = (1e-8, 1e-4, 0.02, 0.5)


def float_mean(law: Law, function: Callable[[Any], Any]) -> float:
    """E function(X), to about nine digits of E |function(X)|, or else a `PrecisionError`."""
    try:
        with np.errstate(all="ignore"):
            parts = _over_atoms(law, function) if law.has_atoms else []
            parts += _over_density(law, function) if law.has_density else []
    except OverflowError:
        parts = [(0.0, math.inf)]
    size = sum(abs(value) for value, _ in parts)
    if not sum(error for _, error in parts) <= _TOLERANCE * size < math.inf:
        raise PrecisionError(
            "the mean of this function does not settle, and may be infinite: "
            "write it with the functions of NumPy or SymPy, or give lb and ub"
        )
    return math.fsum(value for value, _ in parts)


def _over_atoms(law: Law, function: Callable[[Any], Any]) -> list[tuple[float, float]]:
    """Terms with their errors. An endless list shows its error by a longer one."""
    lists = []
    for bits in (80, 160)[: 1 + law.endless]:
        with limited_effort(), aiming_at(bits):
            atoms = law.atoms(balls())
        points = [int(a) if a.is_Integer else as_float(a) for a, _ in atoms]
        lists.append([float(m) * _called(function, x) for x, (_, m) in zip(points, atoms)])
    return [(term, 0.0) for term in lists[-1]] + [(0.0, abs(sum(lists[-1]) - sum(lists[0])))]


def _called(function: Callable[[Any], Any], x: float) -> float:
    try:
        return float(function(x))
    except (TypeError, AttributeError):  # SciPy hands arrays to a function of a count
        return float(function(np.array([x]))[0])


def _over_density(law: Law, function: Callable[[Any], Any]) -> list[tuple[float, float]]:
    def integrand(x: float) -> float:
        density = float(values_at_floats(law, "pdf", np.array([x]), 40, 0.0).value[0])
        return density and density * _called(function, x)

    hints = [quantiles_of(law, np.array(_LEVELS), 12, upper) for upper in (False, True)]
    hints[1] = hints[1][:-1]
    cuts = np.unique([*ends_of(law), *marks_of(law)[1], *np.concatenate(hints)]).tolist()
    parts = []
    for a, b in pairwise(cuts):
        # QUADPACK maps a half-line as if its scale were 1.
        start, stretch = (b, min(b - cuts[2], -_TOLERANCE)) if a == -np.inf else (a, b - a)
        stretch = max(a - cuts[-3], _TOLERANCE) if b == np.inf else stretch
        value, error, _, *trouble = scipy.integrate.quad(
            lambda t, x=start, h=stretch: abs(h) * integrand(x + h * t),
            0,
            np.inf if np.isinf(b - a) else 1,
            epsabs=0,
            epsrel=_TOLERANCE / 10,
            limit=200,
            full_output=True,
        )
        diverges = trouble and "divergent" in trouble[0]
        parts.append((value, max(error, abs(value)) if diverges else error))
    return parts
