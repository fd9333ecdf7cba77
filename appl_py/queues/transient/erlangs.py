"""A late M/M/s customer's time. Its fractions are long, so they wait until someone needs them.

The time is a random number of departures at the full rate sμ. A service is a geometric number of
them, so past the longest wait the chances fall by 1 - 1/s each.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property
from itertools import accumulate
from math import comb, factorial, inf
from typing import Any

from flint import arb, arb_poly, ctx, fmpq
from sympy import Expr, S, oo

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.modes import Function, Mode, balls, remembered
from appl_py.algebra.laws.shape import Atoms
from appl_py.arithmetic.effort import allowance
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.floats import Floats
from appl_py.arithmetic.numeric.precision import goal, spend, tiny, widened, working_precision

_FEW_POINTS = 2_000


class Erlangs(Kernel):
    """`counts(bits)` gives, on balls, the chances of each count just after the arrival."""

    low, high, centre, whole = S.Zero, oo, None, False
    defers_exact = knows_moments = True

    def __init__(
        self,
        exact: Callable[[], Measure],
        counts: Callable[[int], list[arb]],
        servers: int,
        service: fmpq,
        served: bool,
    ) -> None:
        self._exact, self._counts, self._sampler = exact, counts, None
        self._servers, self._rate, self._served = servers, servers * service, served
        self.has_density, self.has_atoms = True, not served

    @cached_property
    def measure(self) -> Measure:
        with allowance(inf):  # the limits on sizes bound it
            return self._exact()

    @remembered
    def _waits_to(self, bits: int) -> list[arb]:
        counts = self._counts(bits)
        with working_precision(bits + 64):
            return [sum(counts[: self._servers + 1]), *counts[self._servers + 1 :]]

    def _waits(self) -> list[arb]:
        """The chances that the wait takes 0, 1, ... departures. Near goals share them."""
        return self._waits_to(40 if goal() <= 40 else goal() + -goal() % 192)

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        if self._served:
            return []
        return super().atoms(mode) if mode.exact else [(S.Zero, self._waits()[0])]

    def has_atom(self, place: Expr) -> bool:
        return self.has_atoms and place == 0

    def is_gapless(self) -> bool:
        return True

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        return ()

    def density_limit(self, x: Expr, side: int, mode: Mode) -> Any:
        if mode.exact:
            return super().density_limit(x, side, mode)
        return mode.zero if side < 0 and x == 0 else self.function("pdf", mode)(mode.point(x))

    def _landmarks(self) -> Iterable[arb]:
        positive = 1 if self._served else sum(self._waits()[1:])
        mean, square = (self.moment(k, balls()) / positive for k in (1, 2))
        spread = abs(square - mean * mean).mid().sqrt()
        return [(mean - 2 * spread).max(mean / 8), mean, mean + 3 * spread]

    @remembered
    def moment(self, order: int, mode: Mode) -> Any:
        if mode.exact:
            return super().moment(order, mode)
        terms, own = self._waits(), []
        spend(len(terms) * order / 10)
        for k in range(order + 1):
            own.append(sum(terms) if k else mode.one)
            terms = [term * (j + k) for j, term in enumerate(terms)]
        if self._served:
            parts = enumerate(reversed(own))
            own = [sum(comb(order, k) * factorial(k) * self._servers**k * m for k, m in parts)]
        return own[-1] / self._rate**order

    def _function(self, kind: str, mode: Mode) -> Function:
        if mode.exact:
            return super()._function(kind, mode)
        if kind == "pmf":
            return lambda x: mode.zero if mode.side(x, mode.zero) else self._waits()[0]
        chances, stay = self._waits(), arb(1 - fmpq(1, self._servers) if self._served else 0)
        if self._served:
            ending = accumulate(chances, lambda before, chance: stay * before + chance)
            chances = [mode.zero, *(chance / self._servers for chance in ending)]
        last = chances[-1] * stay  # the first of the geometric ones
        if kind == "pdf":
            return _poisson_mean([c * self._rate for c in (*chances[1:], last)], stay, self._rate)
        tails = list(accumulate(chances[:0:-1], initial=last / (1 - stay)))[::-1]
        sf = _poisson_mean(tails, stay, self._rate)
        if kind == "sf":
            return sf
        heads = _poisson_mean([*accumulate(chances[:-1]), mode.one], mode.one, self._rate)
        unfinished = _poisson_mean([*[mode.zero] * (len(tails) - 1), tails[-1]], stay, self._rate)
        return lambda x: heads(x) - unfinished(x)

    def floats(self, kind: str, x: Any, doubt: float = 0.0) -> Floats:
        if x.size > _FEW_POINTS:
            return super().floats(kind, x, doubt)
        return Floats(np.full(x.shape, np.nan), np.zeros(x.shape))

    def sample(self, size: int, rng: Any) -> Any:
        chances = np.array([float(chance) for chance in self._waits_to(40)])
        values = rng.gamma(rng.choice(len(chances), size, p=chances / chances.sum()))
        own = rng.exponential(self._servers, size) if self._served else 0
        return (values + own) / float(self._rate)


def _poisson_mean(values: list[arb], ratio: arb, rate: fmpq) -> Function:
    """x ↦ the mean of value number Poisson(rate·x). Past the last, each is `ratio` times more."""
    inverses = list(accumulate(range(1, len(values)), lambda a, k: a / k, initial=arb(1)))
    *head, last = (value * inverse for value, inverse in zip(values, inverses))
    poly, start, size = arb_poly(head), arb_poly(inverses[:-1]), len(head)

    def rest(y: arb) -> arb:
        """Σ yᵏ·size!/(size + k)!, which takes Arb's own function seconds for y near size."""
        if y > max(size - 4 * size**0.5, size / 2):
            return (y.exp() - start(y)) / (inverses[-1] * y**size)
        total, term, k = arb(0), arb(1), size
        while abs(term).upper() > tiny(ctx.prec):
            total, term, k = total + term, term * y / (k + 1), k + 1
            spend(0.1)
        return widened(total, term / (1 - y / k))

    def mean(x: arb) -> arb:
        spend(2 + size / 50)
        z = x * rate
        return (poly(z) + last * z**size * rest(z * ratio)) * (-z).exp()

    return mean
