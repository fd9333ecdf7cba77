"""Σ p(k)·h(k) over very many whole k, from a few terms of each block on which both are smooth.

A block's rule has whole nodes beside Chebyshev's, and sums polynomials exactly. The change from
the rule with half the nodes is added to the radius.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

from flint import arb, arb_mat, arb_poly, ctx, fmpq_poly

from appl_py.arithmetic.numeric.precision import goal, spend, tiny, widened, working_precision

_FEWEST_GAPS, _MOST_GAPS = 2, 128
_SHORTEST = 16


@lru_cache(maxsize=1024)
def _rule(size: int, gaps: int, precision: int) -> list[tuple[int, arb]]:
    """Nodes from 0 to size - 1, and their weights."""
    shares = (round(2**40 * math.sin(math.pi * (j / gaps) / 2) ** 2) for j in range(gaps + 1))
    nodes = [j + (((size - 1 - gaps) * share + 2**39) >> 40) for j, share in enumerate(shares)]
    spend(gaps**2 / 16)
    with working_precision(precision + 6 * gaps):
        sums = (fmpq_poly.bernoulli_poly(j + 1) for j in range(gaps + 1))  # Faulhaber's formula
        moments = [[arb(b(size) - b(0)) / b.degree() / arb(size) ** j] for j, b in enumerate(sums)]
        places = [arb(k) / size for k in nodes]
        whole = arb_poly.from_roots(places)
        lagrange = [whole // arb_poly([-x, 1]) for x in places]
        totals = (arb_mat([poly.coeffs() for poly in lagrange]) * arb_mat(moments)).entries()
        return [(k, w / poly(x)) for k, x, poly, w in zip(nodes, places, lagrange, totals)]


class Summand(NamedTuple):
    """A function with the marks at which it may not be smooth, and the error that will do."""

    function: Callable[[Any], arb]
    marks: Sequence[arb]
    error: arb
    is_monotone: bool
    """On each side of zero."""
    witnesses: Sequence[Callable[[Any], arb]] = ()
    """Of a density: both its tails. A hump between two nodes shows as a step in them."""

    def composed(self, inner: Callable[[Any], Any], marks: Iterable[arb]) -> Summand:
        function, *witnesses = (partial(_after, f, inner) for f in (self.function, *self.witnesses))
        return self._replace(function=function, marks=list(marks), witnesses=witnesses)


def _after(outer: Callable[[Any], arb], inner: Callable[[Any], Any], k: Any) -> arb:
    return outer(inner(k))


def _blocks(low: int, high: int) -> Iterator[tuple[int, int]]:
    """Starts and sizes. They double from the low end, so that all points share their nodes."""
    start, size = low, _SHORTEST
    while start <= high:
        yield start, min(size, high + 1 - start)
        start += size
        size = start - low


def sparse_sum(
    mass: Callable[[int], arb],
    beyond: Callable[[int], arb],
    ends: tuple[int, int],
    summand: Summand,
) -> arb:
    """`beyond(k)` is the mass from k on."""
    function, witnesses = cache(summand.function), list(map(cache, summand.witnesses))
    cuts = sorted((mark.mid() for mark in summand.marks if mark.is_finite()), key=arb.mid)

    def by_rule(start: int, size: int, allowed: arb) -> arb | None:
        i = bisect_left(cuts, start)
        if i < len(cuts) and cuts[i] <= start + size - 1:
            return None
        whole, gaps = beyond(start) - beyond(start + size), _FEWEST_GAPS
        smaller = sorted(witnesses, key=lambda tail: tail(start).mid())[:1]
        before = [arb.nan()] * (1 + len(smaller))
        while gaps <= min(_MOST_GAPS, goal()) and gaps**2 <= 4 * size:  # else weights grow
            rule = [(start + k, w * mass(start + k)) for k, w in _rule(size, gaps, ctx.prec)]
            spend(len(rule))
            sums = [sum((w * f(k) for k, w in rule), arb(0)) for f in (function, *smaller)]
            # Masses that are not smooth, as on the even numbers alone, would not add up.
            missed = abs(sum((w for _, w in rule), arb(0)).mid() - whole.mid())
            top = max((abs(function(k)).upper() for k, _ in rule), key=arb.mid)
            errors = [abs(new.mid() - old.mid()) for new, old in zip(sums, before)]
            errors[0] += missed * top
            enough = allowed + abs(sums[0].mid()) * tiny(goal())
            settled = all(e <= enough.max(8 * new.rad()) for e, new in zip(errors, sums))
            if not sums[0].is_finite() or (settled and not missed > abs(whole) / 8):
                return widened(sums[0], errors[0])
            before, gaps = sums, 2 * gaps
        return None

    total, waiting = arb(0), list(_blocks(*ends))[::-1]
    while waiting and total.is_finite():
        start, size = waiting.pop()
        if summand.is_monotone and start > ends[0]:
            rest = beyond(start) * function(start).union(function(ends[1]))
            if rest.rad() <= summand.error + 4 * beyond(start) * function(start).rad():
                return total + rest
        if size <= _SHORTEST:
            spend(size)
            total += sum(mass(k) * function(k) for k in range(start, start + size))
        elif (
            part := by_rule(start, size, summand.error + abs(total.mid()) * tiny(goal()))
        ) is not None:
            total += part
        else:
            waiting += [(start + size // 2, size - size // 2), (start, size // 2)]
    return total
