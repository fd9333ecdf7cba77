"""Cov(S_a, T_b) with several servers, in units of one departure squared.

Size bias makes a's service two phases long. γ(x, r) is what b's wait gains from the second phase,
when a is in service, x are in the system and b is r arrivals away.
"""

from __future__ import annotations

from typing import Any

from appl_py.arithmetic.exact.field import quotient
from appl_py.arithmetic.exact.grids import inner_products
from appl_py.queues.transient.chain import Chain


def service_terms(
    chain: Chain, columns: dict[int, Any], states: dict[int, Any], k: int, rows: range, last: int
) -> list[list[Any]]:
    """A full row for each customer of `rows`, from the tables of `covariance_rows`."""
    s, arrivals = chain.servers, max(last, 0)
    up, down = ([quotient(v, chain.scale) for v in side] for side in (chain.up, chain.down))
    gains = _gains(chain, columns, up, down)
    busy, span = min(s, len(up) - 1), min(arrivals, last - rows[0])

    # passed[j][l] is the chance of l arrivals before the j-th departure, while all are busy.
    passed = [[up[0]] + [0 * up[0]] * span]
    for _ in range(max(rows[-1], 0) + k - s):
        line = [0 * up[0]]
        for value in passed[-1]:
            line.append(up[busy] * line[-1] + down[busy] * value)
        passed.append(line[1:])

    def after_waiting(waits: list[Any], behind: int, most: int) -> Any:
        """For each wait and each distance to b up to `most`, the mean of γ when a starts."""
        x, reach = s + behind, range(min(most, len(gains[0]) - s - behind - 1) + 1)
        changes = [[gains[d - m][x + m] - gains[0][x + d] for m in range(d + 1)] for d in reach]
        return [
            [v + gains[0][x + d] for d, v in zip(reach, row)]
            for row in inner_products(waits, changes)
        ]

    result = []
    for a in range(rows[0], min(rows[-1], 0) + 1):
        place = a + k
        ahead = [gains[0][min(place, s) + gap] for gap in range(min(last, 0) + 1 - a)]
        if place <= s:
            result.append(ahead + [gains[b][k] for b in range(1, arrivals + 1)])
        else:
            result.append(ahead + after_waiting([passed[place - s]], -a, arrivals)[0][1:])
    if later := range(max(rows[0], 1), rows[-1] + 1):
        most = last - later[0]
        waiting = after_waiting(passed[1:], 0, most) if len(passed) > 1 else []
        table = [
            [*gains[d][: s + 1], *(row[d] for row in waiting if d < len(row))]
            for d in range(most + 1)
        ]
        products = inner_products([chain.chances(states[a], a) for a in later], table)
        result += [list(row[: last - a + 1]) for a, row in zip(later, products)]
    return [[s * s, *(s * value for value in row[1:])] for row in result]


def _gains(chain: Chain, columns: dict[int, Any], up: list[Any], down: list[Any]) -> list[Any]:
    """γ by r and then by x. With r = 0, x counts b and those ahead of it."""
    s, zero = chain.servers, 0 * up[0]
    powers = chain.powers(2 * len(columns) + len(columns[0]))
    gains = [[zero] * min(s + 1, len(columns[0]))]
    for _ in range(s + 1, len(columns[0])):
        gains[0].append(((s - 1) * gains[0][-1] + 1) / s)
    for r in range(1, len(columns)):
        means = [quotient(top, powers[2 * r + x]) for x, top in enumerate(columns[r])]
        line = [zero]
        for x in range(1, len(means)):
            busy = min(x, s)
            leaving = ((busy - 1) * line[-1] + means[x] - means[x - 1]) / busy
            line.append(up[x] * gains[-1][x + 1] + down[x] * leaving)
        gains.append(line)
    return gains
