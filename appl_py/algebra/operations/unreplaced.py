"""Draws without replacement: each takes one of the values that are left, by their masses."""

from __future__ import annotations

from collections import defaultdict
from itertools import combinations
from math import comb
from typing import Any

from flint import fmpq
from sympy import Expr

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT
from appl_py.arithmetic.calculus.signs import ordered
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.exact.field import ONE, ZERO, Element, element
from appl_py.arithmetic.limits import limits


def _population(law: Law, n: Expr) -> tuple[list[Element], list[Element]]:
    if law.has_density or law.endless:
        raise ParameterError("replace=False needs a distribution with finitely many values")
    masses = dict(law.atoms(EXACT))
    if not n.is_Integer or n > len(masses):
        raise ParameterError(
            f"n must be a number up to the {len(masses)} distinct values, got {short_repr(n)}"
        )
    values = ordered(masses)
    return list(map(element, values)), [element(masses[value]) for value in values]


def _samples(masses: list[Element], n: int) -> dict[tuple[int, ...], Element]:
    """The chance of each set of places."""
    size = len(masses)
    limits.check(
        "terms",
        "the number of samples",
        10 * n * sum(comb(size, j) for j in range(n + 1)),
        "draw fewer",
    )
    chances: dict[tuple[int, ...], Any] = {(): ONE}
    for _ in range(n):
        before, chances = chances, defaultdict(lambda: ZERO)
        for taken, chance in before.items():
            share = chance / (1 - sum((masses[i] for i in taken), ZERO))
            for i in set(range(size)) - set(taken):
                chances[tuple(sorted((*taken, i)))] += share * masses[i]
    return chances


def order_statistic(law: Law, rank: Expr, n: Expr) -> Law:
    values, masses = _population(law, n)
    if not rank.is_Integer:
        raise ParameterError(f"r must be a number here, got {short_repr(rank)}")
    r, count, size = int(rank), int(n), len(values)
    if len(set(masses)) > 1:
        return Kernel(
            Measure.discrete((values[s[r - 1]], p) for s, p in _samples(masses, count).items())
        )
    ways = (comb(i, r - 1) * comb(size - 1 - i, count - r) for i in range(size))
    return Kernel(Measure.discrete(zip(values, (fmpq(w, comb(size, count)) for w in ways))))


def sample_range(law: Law, n: Expr) -> Law:
    values, masses = _population(law, n)
    count, size = int(n), len(values)
    if len(set(masses)) > 1 or count == 1:
        chances = _samples(masses, count)
    else:
        limits.check("terms", "the number of pairs of values", 2 * size * size)
        ends = combinations(range(size), 2)
        chances = {(i, j): fmpq(comb(j - i - 1, count - 2), comb(size, count)) for i, j in ends}
    return Kernel(Measure.discrete((values[s[-1]] - values[s[0]], p) for s, p in chances.items()))
