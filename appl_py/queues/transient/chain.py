"""The M/M/s count from one arrival to the next (Kelton and Law), in O(n + k) a customer.

Exact work keeps whole numerators. With D the common denominator of the jump probabilities, the
chance of i customers at the n-th arrival is over D^(2n + k - i).
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from itertools import accumulate
from math import lcm, prod
from operator import mul
from typing import Any

from flint import arb, fmpq, fmpz

from appl_py.arithmetic.exact.field import ONE, Element, quotient, split, to_sympy
from appl_py.arithmetic.lazy import np, scipy
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import as_float
from appl_py.arithmetic.progress import track


class Chain:
    """Counts up to `top`, with `up[m]`/D the chance that an arrival comes next at count m."""

    def __init__(self, ratio: Element, servers: int, top: int) -> None:
        self.servers, self.numeric = servers, isinstance(ratio, fmpq)
        a, b = split(ratio)
        totals = [a + m * b for m in range(1, min(servers, top) + 1)]
        self.scale: Any = fmpz(lcm(*map(int, totals))) if self.numeric else prod(totals, start=ONE)
        shares = [self.scale // t if self.numeric else self.scale / t for t in totals]
        self.up: Any = [self.scale, *(a * share for share in shares)]
        self.up += self.up[-1:] * (top + 1 - len(self.up))
        self.down: Any = [self.scale - value for value in self.up]

    def afford(self, customers: int, numbers: int, mend: str) -> None:
        """Refuse work that would hold too many long numbers."""
        if self.numeric:
            size = numbers * customers * self.scale.bit_length() // 4_000_000
            limits.check("exact_megabytes", "the memory needed in megabytes", size, mend)

    def unit(self, count: int) -> Any:
        return [0] * count + [1]

    def forward(self, state: Any) -> Any:
        """From the chances of each count, those just after the next arrival."""
        result, carry = [0] * (len(state) + 1), 0
        up, down = self.up, self.down
        for m in range(len(state) - 1, -1, -1):
            carry = state[m] + carry
            result[m + 1] = up[m] * carry
            carry = down[m] * carry
        return result

    def backward(self, values: Any) -> Any:
        """From a value at each count just after an arrival, its mean from each count before."""
        result, carry = [], 0
        for up, down, value in zip(self.up, self.down, values[1:]):
            carry = up * value + down * carry
            result.append(carry)
        return result

    def states(self, initial: int, last: int) -> Iterator[Any]:
        """The numerators by count, at time 0 and then at each arrival."""
        state = self.unit(initial)
        yield state
        for _ in track(range(last), "customers", last):
            state = self.forward(state)
            yield state

    def state(self, initial: int, n: int) -> Any:
        """The last of `states`."""
        if self.servers > 1 or type(self) is not Chain:
            return deque(self.states(initial, n), 1)[0]
        # Every path to a count has as many departures, so their factor can wait until the end.
        falling, arrival = self.unit(initial)[::-1], self.up[1]
        for _ in track(range(n), "customers", n):
            *busy, idle = accumulate(falling)
            falling = [*(arrival * value for value in busy), self.scale * idle, 0]
        factors = accumulate([self.down[1]] * len(falling), mul, initial=1)
        return [value * factor for value, factor in zip(falling, factors)][::-1]

    def powers(self, highest: int) -> list[Any]:
        result = [self.scale**0]
        for _ in range(highest):
            result.append(result[-1] * self.scale)
        return result

    def chances(self, state: Any, n: int) -> Any:
        """The probabilities by count, from the numerators at the n-th arrival."""
        result, bottom = [], self.scale**n
        for top in reversed(state):
            result.append(quotient(top, bottom))
            bottom *= self.scale
        return result[::-1]


class BallChain(Chain):
    """The same on balls, where D is 1."""

    def __init__(self, ratio: fmpq, servers: int, top: int) -> None:
        self.servers, self.numeric, self.scale = servers, False, 1
        self.up = [arb(ratio / (ratio + min(m, servers))) for m in range(top + 1)]
        self.down = [arb(min(m, servers) / (ratio + min(m, servers))) for m in range(top + 1)]


class FloatChain(Chain):
    """The same in float64, where D is 1 and each sweep is a bidiagonal solve."""

    def __init__(self, ratio: Element, servers: int, top: int) -> None:
        self.servers, self.numeric, self.scale = servers, False, 1.0
        load = min(max(as_float(to_sympy(ratio)), 1e-300), 1e300)  # 0 and inf would give nan
        busy = np.minimum(np.arange(top + 1), servers)
        self.up, self.down = load / (load + busy), busy / (load + busy)
        self._band = np.asfortranarray([-self.down, self.down * 0])

    def unit(self, count: int) -> Any:
        return np.eye(1, count + 1, count)[0]

    def _solved(self, values: Any, transposed: int) -> Any:
        band = self._band[:, : len(values)]
        return scipy.linalg.blas.dtbsv(1, band, values, trans=transposed, diag=1)

    def forward(self, state: Any) -> Any:
        visits = self._solved(state, 0)
        visits[visits < 1e-200] = 0  # subnormal numbers are slow
        return np.concatenate([[0.0], self.up[: len(state)] * visits])

    def backward(self, values: Any) -> Any:
        return self._solved(self.up[: len(values) - 1] * np.asarray(values[1:], dtype=float), 1)

    def chances(self, state: Any, n: int) -> Any:
        return state / state.sum()
