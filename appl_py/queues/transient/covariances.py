"""Covariances of M/M/s sojourn times, without the Catalan many paths.

t times the Erlang(j) density is j times the Erlang(j + 1) density, in units of one departure. So
E[W_a·T_b] is the mean of T_b with one more customer ahead of a, weighed by a's place in the line,
and all of them together are one product of two integer matrices. With one server W_a may stand
for the whole sojourn. With more, `service_terms` adds the share of a's own service.
"""

from __future__ import annotations

from typing import Any

from appl_py.arithmetic.exact.field import ONE, Element, quotient, to_sympy
from appl_py.arithmetic.exact.grids import inner_products
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import as_float
from appl_py.arithmetic.progress import track
from appl_py.queues.transient.chain import Chain, FloatChain
from appl_py.queues.transient.services import service_terms

_CHUNKS = 6  # the rows and the columns are both triangular, which blocks of rows exploit


def covariance_rows(chain: Chain, rate: Element, k: int, rows: range, last: int) -> list[Any]:
    """The rows of `Engine.covariances`, where `rate` is that of departures when all are busy."""
    s, floats = chain.servers, isinstance(chain, FloatChain)
    free = s if s > 1 else 0
    arrivals, single = max(last, 0), len(rows) == 1
    unit = as_float(to_sympy(rate)) ** -2 if floats else ONE / rate**2
    powers = chain.powers(4 * arrivals + 2 * k + 2)

    # columns[d][i] / D^(2d + i) is the mean sojourn d arrivals after a count of i.
    column = [(max(i - s, 0) + s) * powers[i] for i in range(arrivals + k + 2)]
    columns, starts = {}, []
    for d in track(range(arrivals + 1), "means", arrivals + 1):
        column = chain.backward(column) if d else column
        starts.append(column[k : k + 2])
        if not single or s > 1 or d == last - rows[0]:
            columns[d] = column
    states = {a: state for a, state in enumerate(chain.states(k, max(rows[-1], 0))) if a in rows}

    result = []
    for a in range(rows[0], min(rows[-1], 0) + 1):
        gains = [
            quotient(more - mean * chain.scale, powers[2 * b + k + 1])
            for b, (mean, more) in enumerate(starts)
        ]
        ahead = max(a + k - free, 0) * unit
        result.append([ahead] * (min(last, 0) + 1 - a) + [ahead * gain for gain in gains[1:]])

    later = range(max(rows[0], 1), rows[-1] + 1)
    size = max(len(later) // _CHUNKS, 8)
    for first in track(later[::size], "covariances", len(later[::size])):
        block = range(first, min(first + size, later.stop))
        offsets = [last - first] if single else range(last - first + 1)
        weights = [_weighed(states[a], free, floats) for a in block]
        products = inner_products(weights, [columns[d] for d in offsets])
        for a, row in zip(block, products):
            if floats:
                result.append(row[: last - a + 1] * unit)
                continue
            own = starts[a][0] - free * powers[2 * a + k]
            lift = powers[2 * a + k - 1]
            result.append(
                [
                    quotient(value * lift - own * starts[a + d][0], powers[4 * a + 2 * d + 2 * k])
                    * unit
                    for d, value in zip(offsets, row[: last - a + 1])
                ]
            )
    if s == 1:
        return result
    extra = service_terms(chain, columns, states, k, rows, last)
    return [
        [v + e * unit for v, e in zip(row, more[-len(row) :])] for row, more in zip(result, extra)
    ]


def _weighed(state: Any, free: int, centred: bool) -> Any:
    """The count under size bias. Floats take the mean off here, before anything can cancel."""
    if not centred:
        return [0, *(top * max(i - free, 0) for i, top in enumerate(state))]
    chances = np.append(state / state.sum(), 0.0)
    biased = chances * np.maximum(np.arange(len(chances)) - free, 0)
    return np.roll(biased, 1) - biased.sum() * chances
