"""Random values of any law: those of its operands, taken through its operation."""

from __future__ import annotations

from functools import cmp_to_key, singledispatch
from typing import Any

import sympy
from sympy import Expr

from appl_py.algebra.evaluation.draws import Draws, joined, numbered, sign_of
from appl_py.algebra.evaluation.sampling import inverted_draws, plain_draws
from appl_py.algebra.laws.lattice import Floored
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import balls
from appl_py.algebra.operations.extremes import Extreme, OrderStatistic, Range
from appl_py.algebra.operations.mapped import Mapped
from appl_py.algebra.operations.mixture import Mixed, Truncated
from appl_py.algebra.operations.products import Product
from appl_py.algebra.operations.sums import Sum
from appl_py.algebra.operations.windowed import Windowed
from appl_py.arithmetic.errors import PrecisionError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import as_float, on_balls
from appl_py.arithmetic.numeric.floats import Floats, through_map
from appl_py.arithmetic.numeric.precision import aiming_at

_BATCH = 2**18
_LEAST_ACCEPTED = 0.01
_MOST_SORTED = 64


def sample_of(law: Law, size: int, rng: Any) -> Any:
    """A float array of independent values, in which an atom is its nearest float."""
    result = np.empty(size)
    with np.errstate(all="ignore"):
        for start in range(0, size, _BATCH):
            draws = _draws(law, min(_BATCH, size - start), rng)
            atoms = ~np.isnan(draws.labels) & (draws.floats.error != 0)
            values = draws.settle(atoms | draws.vague()).floats.value
            if np.isinf(values).any():
                raise PrecisionError(
                    "a random value is too large for a float: "
                    "sample the logarithm, or truncate the distribution"
                )
            result[start : start + _BATCH] = values
    return result


@singledispatch
def _draws(law: Law, size: int, rng: Any) -> Draws:
    return plain_draws(law, size, rng)


def _combined(first: Draws, second: Draws, product: bool = False) -> Draws:
    a, b = first.floats, second.floats
    floats, labels = a * b if product else a + b, np.full(len(first), np.nan)
    if not (np.isnan(first.labels).all() or np.isnan(second.labels).all()):
        labels = numbered(first.labels) * len(first) + numbered(second.labels)
        whole = (a.error + b.error == 0) & (a.value % 1 + b.value % 1 == 0)
        floats.error[whole & (abs(floats.value) < 2.0**53)] = 0.0
    if product:
        zero = ((a.value == 0) & (a.error == 0)) | ((b.value == 0) & (b.error == 0))
        floats[zero], labels[zero] = Floats(0.0), -1
        return Draws(floats, labels, lambda i: first.at(i) * second.at(i))
    return Draws(floats, labels, lambda i: first.at(i) + second.at(i))


@_draws.register
def _of_pair(law: Sum | Product, size: int, rng: Any) -> Draws:
    first, second = _draws(law.first, size, rng), _draws(law.second, size, rng)
    return _combined(first, second, isinstance(law, Product))


def _through(g: Expr, parent: Draws) -> Draws:
    result = Draws(
        through_map(g, parent.floats), parent.labels.copy(), lambda i: on_balls(g)(parent.at(i))
    )
    return result.settle(~np.isfinite(result.floats.error) & ~np.isinf(result.floats.value))


def _as_atoms(draws: Draws, chosen: Any, names: Any) -> None:
    """Label draws that a flat part of a map has made atoms, apart from the atoms there were."""
    fresh = np.full(len(draws), np.nan)
    fresh[chosen] = names
    draws.labels = np.where(chosen, -1 - numbered(fresh), numbered(draws.labels))


@_draws.register
def _of_image(law: Mapped | Windowed, size: int, rng: Any) -> Draws:
    parent = _draws(law.parent, size, rng)
    result = _through(law.g, parent)
    if isinstance(law, Mapped) and law.flats:
        ends = sorted((as_float(flat.low), as_float(flat.high)) for flat in law.flats)
        (lows, highs), x = np.array(ends).T, parent.floats
        i = (np.searchsorted(lows, x.value) - 1).clip(0)
        within = (lows[i] < x.value - 2 * x.error) & (x.value + 2 * x.error < highs[i])
        _as_atoms(result, within, i[within])
    elif law.parent.has_density and not law.has_density:
        clear = ~result.vague() & np.isnan(result.labels)
        _as_atoms(result, clear, result.floats.value[clear])
    return result


@_draws.register
def _of_floor(law: Floored, size: int, rng: Any) -> Draws:
    result = _through(sympy.floor(X), _draws(law.parent, size, rng))
    exact = result.floats.error == 0
    _as_atoms(result, exact, result.floats.value[exact])
    return result


@_draws.register
def _of_mixture(law: Mixed, size: int, rng: Any) -> Draws:
    weights = np.array([as_float(weight) for weight, _ in law.parts])
    counts = rng.multinomial(size, weights / weights.sum()).tolist()
    parts = [_draws(part, count, rng) for (_, part), count in zip(law.parts, counts) if count]
    return joined(parts).take(rng.permutation(size))


@_draws.register
def _of_truncation(law: Truncated, size: int, rng: Any) -> Draws:
    with aiming_at(24):
        mass = law.mass(balls())
    if not mass > _LEAST_ACCEPTED:
        return inverted_draws(law, size, rng)
    parts, lacking = [], size
    while lacking:
        draws = _draws(law.parent, min(int(lacking / float(mass)) + 16, 4 * _BATCH), rng)
        for end, outward in ((law.low, -1), (law.high, 1)):
            if end != (law.parent.high if outward > 0 else law.parent.low):
                draws = draws.take(np.flatnonzero(draws.sides(end) != outward))
        parts.append(draws.take(np.arange(min(lacking, len(draws)))))
        lacking -= len(parts[-1])
    return joined(parts)


def _ranked(draws: Draws, n: int, ranks: list[int]) -> list[Draws]:
    """Of n sets of draws, one after another, the values of some ranks from 0 up."""
    size = len(draws) // n
    rows = np.arange(len(draws)).reshape(n, size)
    values = draws.floats.value.reshape(n, size)
    if n == 2:  # NumPy sorts short rows slowly
        order = np.where(values[0] <= values[1], rows, rows[::-1])
    else:
        order = np.take_along_axis(rows, np.argsort(values, axis=0), axis=0)
    found, labels = draws.floats[order], draws.labels[order]

    def compare(i: int, j: int) -> int:
        key = tuple(draws.labels[[i, j]].tolist())
        if key not in known:
            known[key] = sign_of(lambda: draws.at(i) - draws.at(j))
        return known[key]

    known: dict[tuple[float, ...], int] = {}
    unclear = np.zeros(size, bool)
    for rank in ranks:
        own = found[rank]
        apart = abs(found.value - own.value) >= 2 * (found.error + own.error)
        apart = (apart & np.isfinite(found.error + own.error)) | (labels == labels[rank])
        apart[rank] = True
        unclear |= ~apart.all(axis=0)
    for row in np.flatnonzero(unclear):
        order[:, row] = sorted(order[:, row].tolist(), key=cmp_to_key(compare))
    return [draws.take(order[rank]) for rank in ranks]


@_draws.register
def _of_extreme(law: Extreme, size: int, rng: Any) -> Draws:
    both = joined([_draws(parent, size, rng) for parent in law.parents])
    return _ranked(both, 2, [int(law.larger)])[0]


@_draws.register
def _of_rank(law: OrderStatistic, size: int, rng: Any) -> Draws:
    n = int(law.rank + law.above - 1)
    if n > _MOST_SORTED:
        return inverted_draws(law, size, rng)
    return _ranked(_draws(law.parent, size * n, rng), n, [int(law.rank) - 1])[0]


@_draws.register
def _of_range(law: Range, size: int, rng: Any) -> Draws:
    least, greatest = _ranked(_draws(law.parent, size * law.n, rng), law.n, [0, law.n - 1])
    return _combined(greatest, Draws(-least.floats, least.labels, lambda i: -least.at(i)))
