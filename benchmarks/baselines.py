"""The same work without appl-py, where no other package offers it."""

from typing import Any

import mpmath
from flint import fmpq, fmpz, fmpz_mat


def mpmath_rate_matrix(down: Any, local: Any, up: Any) -> Any:
    """Shifted cyclic reduction, step for step as in `appl_py.markov.reduction`, run once."""
    with mpmath.workdps(60):
        down, local, up = (mpmath.matrix(block.tolist()) for block in (down, local, up))
        shift = mpmath.ones(local.rows) / local.rows
        low, middle, high = down - down * shift, local + up * shift, up
        first, border = low, middle
        while True:
            spent = middle**-1
            lower, higher = spent * low, spent * high
            border -= (back := high * lower)
            if (mpmath.mnorm(lower, "inf") * mpmath.mnorm(higher, "inf")) ** 2 < mpmath.eps:
                return up * (-(local + up * (shift - border**-1 * first))) ** -1
            middle, low, high = middle - back - low * higher, -low * lower, -high * higher


def bare_covariances(n: int) -> Any:
    """For rates 1 and 10/9: a function that does only the matrix product and the reductions."""
    powers = [fmpz(19) ** k for k in range(4 * n + 2)]
    ups, downs = [19] + [9] * (n + 1), [0] + [10] * (n + 1)
    state, rows = [1], []
    for _ in range(n):
        carry, following = 0, [0] * (len(state) + 1)
        for m in reversed(range(len(state))):
            carry += state[m]
            following[m + 1], carry = ups[m] * carry, downs[m] * carry
        state = following
        rows.append([0, *(i * top for i, top in enumerate(state))] + [0] * (n + 1 - len(state)))
    columns = [[i * powers[i] for i in range(n + 2)]]
    for _ in range(n):
        carry, column = 0, []
        for up, down, value in zip(ups, downs, columns[-1][1:]):
            column.append(carry := up * value + down * carry)
        columns.append(column)
    left = fmpz_mat(rows)
    right = fmpz_mat([column + [0] * (n + 2 - len(column)) for column in columns[:n]]).transpose()
    means = [column[0] for column in columns]

    def work() -> list[list[fmpq]]:
        product = left * right
        return [
            [
                fmpq(
                    81 * (product[a - 1, b - a] * powers[2 * a - 1] - means[a] * means[b]),
                    100 * powers[2 * a + 2 * b],
                )
                for b in range(a, n + 1)
            ]
            for a in range(1, n + 1)
        ]

    return work
