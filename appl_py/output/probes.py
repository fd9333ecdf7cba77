"""The points at which a rounded formula must be right.

They cover the formula wherever its value, or its mass on a scale of logarithms, is above a small
share of the largest. For a density, a cdf or an sf that reaches past the 0.1% and 99.9% quantiles.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import sympy
from flint import arb
from sympy import Expr, S, oo

from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.numeric.balls import ball, on_balls
from appl_py.arithmetic.numeric.precision import accuracy, tiny, working_precision

_FAINT = tiny(14)
_PRECISIONS = (256, 1024, 4096, 16384)
_NOTHING = tiny(200)
_MOST_STEPS = 40
_EVEN_STEPS = 8


class _Probe(NamedTuple):
    point: Expr
    size: arb
    mass: arb


def _octaves(value: Expr) -> int:
    with working_precision(64):
        size = abs(ball(value))
        return int(float(size.log() / arb.const_log2())) if size > 0 and size.is_finite() else 0


def _inner_parts(formula: Expr) -> list[Expr]:
    """The functions, roots and denominators, whose numbers set the formula's shape."""
    powers = (p for p in formula.atoms(sympy.Pow) if not (p.exp.is_Integer and p.exp > 0))
    return [part for part in (*formula.atoms(sympy.Function), *powers) if part.has(X)]


def _reach(formula: Expr) -> int:
    """The octaves from 1 within which the formula's rates, shifts and degrees lie."""
    parts = (*_inner_parts(formula), *(power.exp for power in formula.atoms(sympy.Pow)))
    numbers = {number for part in parts for number in part.atoms(sympy.Rational, sympy.Float)}
    # A base near 1 is a slow rate.
    return 3 + max((abs(_octaves(n - k)) for n in numbers for k in (0, 1)), default=0)


def _centres(formula: Expr) -> set[Expr]:
    """The zeros of the lines and the vertices of the parabolas in it, where a peak may be."""
    found = set()
    for part in _inner_parts(formula):
        for total in part.atoms(sympy.Add):
            poly = total.as_poly(X) if total.is_polynomial(X) else None
            degree = 0 if poly is None else poly.degree()
            if poly and (degree == 2 or (degree == 1 and part != sympy.exp(total))):
                found.add(-poly.nth(degree - 1) / (degree * poly.nth(degree)))
    return found


class _Sizes:
    """A formula's size at a point. It is zero where the formula vanishes or is not real."""

    def __init__(self, formula: Expr) -> None:
        self._formula, self._largest = formula, arb(0)
        self._compiled: dict[int, Callable[[arb], arb]] = {}

    def __call__(self, point: Expr) -> arb:
        for bits in _PRECISIONS:
            with working_precision(bits):
                if bits not in self._compiled:
                    self._compiled[bits] = on_balls(self._formula)
                value = abs(self._compiled[bits](ball(point)))
            if accuracy(value) > 8:
                self._largest = self._largest.max(value.mid())
                return value.mid()
            if value.upper() < self._largest * _NOTHING:
                break
        return arb(0)


def _walk(sizes: _Sizes, end: Expr, first: Expr, ratio: Expr, least: int) -> Iterator[_Probe]:
    """Geometric steps. After `least` of them it stops where the formula fades or settles."""
    last, top, heaviest, settled = arb(0), arb(0), arb(0), 0
    for k in range(max(least, 0) + _MOST_STEPS):
        size = sizes(end + (distance := first * ratio**k))
        yield _Probe(end + distance, size, mass := (size * abs(ball(distance))).mid())
        top, heaviest = top.max(size), heaviest.max(mass)
        faded = size <= top * _FAINT and mass <= heaviest * _FAINT
        settled = settled + 1 if abs(size - last) < size / 64 else 0
        if k >= least and (faded or settled > 1):
            return
        last = size


def _from_end(sizes: _Sizes, end: Expr, side: int, reach: int) -> list[_Probe]:
    """Probes on a half-line, from its end outwards."""
    inward = list(_walk(sizes, end, S(side), S.Half, reach))
    outward = list(_walk(sizes, end, S(2 * side), S(2), 2 * reach))
    if outward[-1].size > outward[-2].size * 1.25:  # it grows without end, and has no bulk
        del outward[reach:]
    return [*inward[::-1], *outward]


def _bulk(probes: list[_Probe], marks: set[Expr]) -> list[Expr]:
    """From the first probe that matters to the last, and one more on each side."""
    top, heaviest = max(p.size for p in probes), max(p.mass for p in probes)
    matter = [
        i
        for i, p in enumerate(probes)
        if p.size > top * _FAINT or p.mass > heaviest * _FAINT or p.point in marks
    ]
    # A narrow peak between two probes shows only as a local maximum.
    rises = [after.size > before.size * 2 for before, after in pairwise(probes)]
    matter += [i for i, (up, on) in enumerate(pairwise(rises), 1) if up and not on]
    kept = probes[max(min(matter, default=0) - 1, 0) : max(matter, default=0) + 2]
    return [probe.point for probe in kept if probe.size > 0]


def probes(formula: Expr, low: Expr, high: Expr, marks: Iterable[Expr] = ()) -> list[Expr]:
    """Points of an interval for a formula in X. They reach out to the `marks` that lie in it."""
    if low is -oo and high is oo:
        marks = list(marks)
        return probes(formula, low, S.Zero, marks) + probes(formula, S.Zero, high, marks)
    sizes, reach = _Sizes(formula), _reach(formula)
    marked = {mark for mark in marks if low <= mark <= high}
    with working_precision(64):
        if low is -oo or high is oo:
            end = low if high is oo else high
            found = _from_end(sizes, end, 1 if high is oo else -1, max(reach, _octaves(end) + 3))
        else:
            step = (high - low) / _EVEN_STEPS
            even = [low + k * step for k in range(1, _EVEN_STEPS)]
            found = [_Probe(point, size := sizes(point), size * ball(step)) for point in even]
            for end, first in ((low, step / 2), (high, -step / 2)):
                found += _walk(sizes, end, first, S.Half, reach + _octaves(first))
                marked |= {end} if sizes(end) > 0 else set()
        for centre in (c for c in _centres(formula) if low < c < high and sizes(c) > 0):
            first = min(centre - low, high - centre, abs(centre) + 1) / 2
            for side in (first, -first):
                found += _walk(sizes, centre, side, S.Half, reach + _octaves(first))
        found += [_Probe(mark, sizes(mark), arb(0)) for mark in marked]
    with working_precision(_PRECISIONS[1]):
        return _bulk(sorted(found, key=lambda probe: ball(probe.point).mid()), marked)
