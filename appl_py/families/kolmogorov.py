"""The law of the Kolmogorov–Smirnov statistic, by Durbin's matrix.

With d = (k - h)/n, P(D < d) is n!/nⁿ times the middle entry of Hⁿ (Marsaglia et al., 2003).
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from flint import arb, arb_poly, fmpq, fmpq_mat, fmpq_poly, fmpz
from sympy import Expr, Rational, S

from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Function, Mode, remembered
from appl_py.algebra.laws.tails import PLAIN, Tail
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import NoClosedFormError, ParameterError, short_repr
from appl_py.arithmetic.exact.field import X, element, to_sympy
from appl_py.arithmetic.exact.special import TOO_LONG
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.precision import goal, spend, tiny, widened
from appl_py.families.declaration import count, family

_LARGEST_FORMULA, _LARGEST_EXACT, _LARGEST_ON_BALLS = 40, 200, 3_000


def _edges(k: int, h: Any) -> tuple[list[Any], Any]:
    """The first column of H, which is also its last row backwards, and their corner."""
    size = 2 * k - 1
    column = [(1 - h**j) / fmpz.fac_ui(j) for j in range(1, size + 1)]
    over = 2 * h - 1
    return column, (1 - 2 * h**size + (over**size if over > 0 else 0)) / fmpz.fac_ui(size)


def _matrix(k: int, h: Any, plain: list[Any]) -> list[list[Any]]:
    (column, corner), size = _edges(k, h), 2 * k - 1
    rows = [[column[i], *plain[i::-1][: size - 1], *[0] * (size - i - 2)] for i in range(size - 1)]
    return [*rows, [corner, *column[-2::-1]]]


def _one_sided(n: int, d: Any) -> Any:
    """P(D⁺ ≥ d), by Birnbaum and Tingey, for a fraction or a ball."""
    count_work(n / 2)
    total, ways = 0 * d, 0 * d + 1
    for j in range(n):
        if not (rest := 1 - d - fmpq(j, n)) > 0:
            break
        total += ways * rest ** (n - j) * (d + fmpq(j, n)) ** (j - 1)
        ways = ways * (n - j) / (j + 1)
    return total * d


def _exactly(n: int, d: fmpq) -> fmpq:
    if 2 * d >= 1:  # the two sides cannot both be passed
        return 1 - 2 * _one_sided(n, d)  # type: ignore[no-any-return]
    k = int(n * d) + 1
    count_work(10 + k * k + k**3 * n * d.height_bits() / 3e4)
    plain = [fmpq(1, fmpz.fac_ui(j)) for j in range(2 * k)]
    power = fmpq_mat(_matrix(k, k - n * d, plain)) ** n
    return power[k - 1, k - 1] * fmpz.fac_ui(n) / fmpz(n) ** n  # type: ignore[no-any-return]


def _on_balls(n: int, k: int, h: arb) -> arb:
    """H acts on a vector as a product of polynomials, but for its edges."""
    (column, corner), size = _edges(k, h), 2 * k - 1
    spend(n * (1 + size / 12))
    plain, edge = arb_poly([1 / arb.fac_ui(j) for j in range(size + 1)]), arb_poly(column[:-1])
    first, rest = arb(int(k == 1)), arb_poly([0] * (k - 2) + [1] * (k > 1))  # entry 0; the others
    for _ in range(n):
        bottom = first * corner + ((rest * edge)[size - 2] if size > 1 else 0)
        new = (rest * plain + edge * first).truncate(size - 1) + arb_poly([bottom]).left_shift(
            size - 1
        )
        first, rest = new[0], new.right_shift(1)
    return (first if k == 1 else rest[k - 2]) * arb.fac_ui(n) / arb(n) ** n  # type: ignore[no-any-return]


def _in_floats(n: int, k: int, h: arb) -> arb:
    """All entries are positive, so each product adds a few roundings to the relative error."""
    count_work(k**3 * math.log2(n) / 2e4 + k * k / 20)
    plain = [1 / math.factorial(j) if j < 170 else 0.0 for j in range(2 * k)]
    power = np.array([list(map(float, row)) for row in _matrix(k, h, plain)]) / math.e
    vector, left = np.eye(2 * k - 1)[k - 1], n
    with np.errstate(under="ignore"):
        while left:
            vector, left = power @ vector if left % 2 else vector, left // 2
            power = power @ power if left else power
            power[power < 1e-150] = 0.0
    scale = arb.fac_ui(n) * (arb(math.e) / n) ** n
    value = arb(vector[k - 1]) * scale
    return widened(value, value * n * 2.0**-50 + 1e-140)  # type: ignore[no-any-return]


class _Kolmogorov(Law):
    high = S.One

    def __init__(self, n: int) -> None:
        self.n, self.low, self.in_float64 = n, Rational(1, 2 * n), n > _LARGEST_ON_BALLS

    @property
    def costly(self) -> bool:
        return self.n > _LARGEST_FORMULA

    def is_gapless(self) -> bool:
        return True

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        n = self.n
        return [Rational(j, 2 * n) for j in range(2, 2 * n) if j <= n or j % 2 == 0]

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        return [PLAIN.power(S(self.n)) if point in (self.low, self.high) else PLAIN]

    def _landmarks(self) -> Iterable[arb]:
        return [(size / (arb(self.n).sqrt() + 0.2)).min(arb(0.99)) for size in (0.55, 0.83, 1.5)]

    @remembered
    def _polynomial(self, j: int) -> fmpq_poly:
        """The cdf from j/(2n) on, through n + 1 of its values."""
        if (n := self.n) > _LARGEST_FORMULA:
            raise NoClosedFormError(TOO_LONG)
        found, basis = fmpq_poly([0]), fmpq_poly([1])
        for i in range(1, n + 2):
            d = (j + fmpq(i, n + 2)) / (2 * n)
            found += basis * ((_exactly(n, d) - found(d)) / basis(d))
            basis *= fmpq_poly([-d, 1])
        return found

    def _piece(self, kind: str, j: int) -> fmpq_poly:
        cdf = self._polynomial(min(j, 2 * self.n - 1))
        return cdf.derivative() if kind == "pdf" else cdf if kind == "cdf" else 1 - cdf

    def _function(self, kind: str, mode: Mode) -> Function:
        n = self.n

        def exactly(x: Any) -> Expr:
            if kind != "pdf" and x.value.is_Rational and n <= _LARGEST_EXACT:
                below = to_sympy(_exactly(n, element(x.value)))
                return below if kind == "cdf" else 1 - below
            terms = self._piece(kind, int(2 * n * x.probe)).coeffs()
            return sum((to_sympy(c) * X**i for i, c in enumerate(terms)), S.Zero).xreplace(
                {X: x.value}
            )

        def from_formula(d: arb) -> arb:
            j = int((2 * n * d).upper().floor().unique_fmpz())
            return arb_poly(self._piece(kind, max(j, 1)).coeffs())(d)

        def slope(d: arb) -> arb:
            tail, step = ("sf", "cdf")[n * d * d < 1], tiny(goal()) / n
            values = [self._tail(tail, d.upper() + i * step) for i in (0, 1, 2)]
            near, far = abs(values[1] - values[0]) / step, abs(values[2] - values[1]) / step
            return widened(near, abs(far.mid() - near.mid()))  # type: ignore[no-any-return]

        if mode.exact:
            return exactly
        if not self.costly and (kind == "pdf" or mode.interpolating or mode.tabling):
            return from_formula
        return slope if kind == "pdf" else lambda d: self._tail(kind, d)

    def _tail(self, kind: str, d: arb) -> arb:
        n = self.n
        if n * d * d > 3 or d > 0.5:
            # The chance to pass both sides is at most the square of that of one (Harris).
            side = _one_sided(n, d)
            above = widened(2 * side, side * side * (not d > 0.5))
            if d > 0.5 or side < tiny(20 if self.in_float64 else goal() + 4):
                return above if kind == "sf" else 1 - above  # type: ignore[no-any-return]
        k = int((n * d).mid().floor().unique_fmpz()) + 1
        below = (_in_floats if self.in_float64 else _on_balls)(n, k, k - n * d)
        return below if kind == "cdf" else 1 - below

    def _moment(self, order: int, mode: Mode) -> Any:
        if not mode.exact and self.costly:
            return super()._moment(order, mode)
        total, n = fmpq(0), self.n
        for j in range(1, 2 * n):
            area = (self._piece("pdf", j) * fmpq_poly([0, 1]) ** order).integral()
            total += area(fmpq(j + 1, 2 * n)) - area(fmpq(j, 2 * n))
        return mode.number(to_sympy(total))


@family(n=count(1))
def KolmogorovSmirnov(n: Any) -> Law:
    """The greatest distance between a continuous cdf and that of n values drawn from it.

    >>> KolmogorovSmirnov(3).sf("1/2")
    1/3
    """
    if not n.is_Integer:
        raise ParameterError(f"n must be a number here, got {short_repr(n)}")
    limits.check("observations", "n", int(n))
    return _Kolmogorov(int(n))
