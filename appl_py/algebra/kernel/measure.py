"""The exact kernel: atoms, and densities that are piecewise sums of c·xᵏ·exp(r·x).

A measure is held as its two-sided Laplace transform, a sum of exp(c - s·b)·P(w) with
w = 1/(s - r). Each term is the jump that the density's formula makes at b. A convolution is then a
product and partial fractions, an Erlang mixture is one polynomial of its weights, and breakpoints
need no order until someone asks for a formula.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from math import comb, factorial, gcd, lcm
from typing import Any

from flint import fmpq, fmpq_poly, fmpz

from appl_py.algebra.kernel.terms import UNIT, Steps, Terms, collected, plus
from appl_py.arithmetic.calculus.signs import compare, ordered
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.exact.field import ONE, ZERO, Element, canonical
from appl_py.arithmetic.exact.polynomials import (
    VARIABLE,
    Polynomial,
    coefficients,
    derivative,
    evaluate,
    polynomial,
    shifted,
)
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.pickles import pickled_call, stored_as

_FEW_PAIRS = 400


@dataclass(frozen=True)
class Measure:
    """`atoms` is {(b, c): mass}, and `jumps` is {(b, r, c): P}."""

    atoms: dict[tuple[Element, Element], Element] = field(default_factory=dict)
    jumps: dict[tuple[Element, Element, Element], Polynomial] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        jumps = {key: coefficients(p) for key, p in self.jumps.items()}
        return pickled_call(_restored, self.atoms, jumps)

    @staticmethod
    def discrete(pairs: Iterable[tuple[Element, Element]]) -> Measure:
        """Masses at points."""
        return Measure(collected(((canonical(b), ZERO), mass) for b, mass in pairs))

    @staticmethod
    def erlangs(weights: Polynomial, rate: Element) -> Measure:
        """The mixture in which Erlang(k) has the coefficient of Xᵏ. Erlang(0) is zero."""
        atom = evaluate(weights, ZERO)
        jump = (ZERO, canonical(-rate), ZERO), shifted(weights - atom, 0, rate)
        return Measure(collected([((ZERO, ZERO), atom)]), collected([jump]))

    @staticmethod
    def mixture(parts: Iterable[tuple[Element, Measure]]) -> Measure:
        """A weighted sum. Weights may be negative."""
        pairs = list(parts)
        return Measure(
            collected((key, a * w) for w, m in pairs for key, a in m.atoms.items()),
            collected((key, p * w) for w, m in pairs for key, p in m.jumps.items()),
        )

    @staticmethod
    def of_density(steps: Steps) -> Measure:
        """The measure that has this density."""
        jumps = []
        for b, before, after in zip(steps.breaks, steps.pieces, steps.pieces[1:]):
            for (r, c), p in plus(after, before, -1).items():
                local = [a * factorial(k) for k, a in enumerate(coefficients(shifted(p, b)))]
                jumps.append(((b, r, canonical(c + r * b)), polynomial([ZERO, *local])))
        return Measure({}, collected(jumps))

    @staticmethod
    def of_cdf(steps: Steps) -> Measure:
        """The measure that has this distribution function: its transform times s = r + 1/w."""
        atoms, jumps = [], []
        for (b, r, c), p in Measure.of_density(steps).jumps.items():
            _, first, *rest = coefficients(p)
            atoms.append(((b, c), first))
            jumps.append(((b, r, c), p * r + polynomial([ZERO, *rest])))
        return Measure(collected(atoms), collected(jumps))

    def affine(self, slope: Element, offset: Element = ZERO) -> Measure:
        """The image under slope·x + offset, for a slope that is not zero."""
        return Measure(
            {(canonical(slope * b + offset), c): a for (b, c), a in self.atoms.items()},
            {
                (canonical(slope * b + offset), canonical(r / slope), c): shifted(p, 0, ONE / slope)
                for (b, r, c), p in self.jumps.items()
            },
        )

    def tilted(self, t: Element) -> Measure:
        """The measure times exp(t·x)."""
        return Measure(
            collected(((b, canonical(c + t * b)), a) for (b, c), a in self.atoms.items()),
            collected(
                ((b, canonical(r + t), canonical(c + t * b)), p)
                for (b, r, c), p in self.jumps.items()
            ),
        )

    def size_biased(self) -> Measure:
        """The measure times x, which is -d/ds of the transform."""
        return Measure(
            collected((key, a * key[0]) for key, a in self.atoms.items()),
            collected(
                (key, p * key[0] + derivative(p) * VARIABLE**2) for key, p in self.jumps.items()
            ),
        )

    def moment(self, order: int) -> Terms:
        """∫ xᵏ, as a constant. Poles at s = 0 cancel, so each term gives its finite part."""
        parts = [((ZERO, c), a * b**order) for (b, c), a in self.atoms.items()]
        for (b, r, c), p in self.jumps.items():
            if r == 0:
                values = [
                    a
                    * (-b) ** (order + j)
                    * fmpq((-1) ** order * factorial(order), factorial(order + j))
                    for j, a in enumerate(coefficients(p))
                    if a != 0
                ]
                parts.append(((ZERO, c), sum(values, ZERO)))
            else:
                for _ in range(order):
                    p = p * b + derivative(p) * VARIABLE**2
                parts.append(((ZERO, c), evaluate(p, -ONE / r)))
        return collected(parts)

    def __mul__(self, other: Measure) -> Measure:
        """The convolution."""
        atoms = _on_grid(self.atoms, other.atoms)
        pairs = (len(self.atoms) + len(self.jumps)) * (len(other.atoms) + len(other.jumps))
        pairs -= len(self.atoms) * len(other.atoms) if atoms else 0
        limits.check("terms", "the number of terms in the sum", pairs, "use fewer distinct values")
        atoms = atoms or collected(
            ((canonical(b + e), canonical(c + f)), a * m)
            for (b, c), a in self.atoms.items()
            for (e, f), m in other.atoms.items()
        )
        return Measure(atoms, collected(_convolved_jumps(self, other)))

    def within(self, low: Element | None, high: Element | None, *, closed: bool = True) -> Measure:
        """The part between two points, where None is no bound."""
        edge = 0 if closed else 1
        atoms = {
            (b, c): a
            for (b, c), a in self.atoms.items()
            if (low is None or compare(b, low) >= edge)
            and (high is None or compare(high, b) >= edge)
        }
        ends = [canonical(end) for end in (low, high) if end is not None]
        if len(ends) == 2 and compare(*ends) == 0:
            return Measure(atoms)
        window = Steps(ends, [{}] * (low is not None) + [UNIT] + [{}] * (high is not None))
        return Measure(atoms, Measure.of_density(self.density * window).jumps if self.jumps else {})

    def from_zero(self) -> Measure:
        """The image under max(x, 0)."""
        above = self.within(ZERO, None)
        rest = plus(self.moment(0), above.moment(0), -1)
        lump = Measure({(ZERO, c): mass for (_, c), mass in rest.items()})
        return Measure.mixture([(ONE, above), (ONE, lump)])

    def _changes(self) -> dict[Element, list[Any]]:
        """The terms that the density gains at each break."""
        changes: dict[Element, list[Any]] = {}
        for (b, r, c), p in self.jumps.items():
            local = [a / fmpz.fac_ui(k) for k, a in enumerate(coefficients(p)[1:])]
            change = (r, canonical(c - r * b)), shifted(polynomial(local), -b)
            changes.setdefault(b, []).append(change)
        return changes

    def is_bounded(self) -> bool:
        """Whether the terms of the density cancel outside its breaks."""
        return not collected(pair for pairs in self._changes().values() for pair in pairs)

    @cached_property
    def density(self) -> Steps:
        """The density. Terms that grow lie left of their jump, and the others right of it."""
        changes = self._changes()
        total = collected(pair for pairs in changes.values() for pair in pairs)
        breaks = ordered(changes)
        for b in changes.keys() - set(breaks):  # equal points that are written differently
            changes[next(e for e in breaks if compare(b, e) == 0)] += changes[b]
        pieces = [{key: -p for key, p in total.items() if compare(key[0], ZERO) > 0}]
        for b in breaks:
            count_work(len(pieces[-1]) / 4)
            pieces.append(collected([*pieces[-1].items(), *changes[b]]))
        return Steps(breaks, pieces)

    @cached_property
    def cdf(self) -> Steps:
        """The distribution function: the convolution with a unit step."""
        return (self * Measure({}, {(ZERO, ZERO, ZERO): VARIABLE})).density


@stored_as("measure")
def _restored(atoms: dict[Any, Any], jumps: dict[Any, list[Element]]) -> Measure:
    return Measure(atoms, {key: polynomial(values) for key, values in jumps.items()})


def _convolved_jumps(first: Measure, second: Measure) -> Iterator[tuple[Any, Polynomial]]:
    for one, other in ((first, second), (second, first)):
        for (b, c), a in one.atoms.items():
            for (e, r, f), p in other.jumps.items():
                yield (canonical(b + e), r, canonical(c + f)), p * a
    for (b, r, c), p in first.jumps.items():
        for (e, s, f), q in second.jumps.items():
            place, scale = canonical(b + e), canonical(c + f)
            if r == s:
                yield (place, r, scale), p * q
            else:
                yield (place, r, scale), _principal_part(p, q, r - s)
                yield (place, s, scale), _principal_part(q, p, s - r)


def _principal_part(p: Polynomial, q: Polynomial, gap: Element) -> Polynomial:
    """Of P(1/u)·Q(1/(u + gap)) at u = 0, as a polynomial in 1/u."""
    own, other = coefficients(p), coefficients(q)
    n, m = len(own) - 1, len(other) - 1
    if n == 1:
        return p * evaluate(q, ONE / gap)
    step, start = -ONE / gap, gap**-m
    binomial = polynomial([start * step**k * comb(m + k - 1, k) for k in range(n)])
    top = polynomial(coefficients(shifted(polynomial(other[::-1]), gap))[:n])
    series = _truncated(_truncated(top * binomial, n) * polynomial(own[::-1]), n)
    values = coefficients(series)
    return polynomial([ZERO] * (n + 1 - len(values)) + values[::-1])


def _truncated(poly: Polynomial, length: int) -> Polynomial:
    if isinstance(poly, fmpq_poly):
        return poly.truncate(length)
    return polynomial(coefficients(poly)[:length])


def common_step(gaps: list[fmpq]) -> fmpq:
    """The widest grid that holds some rationals."""
    return fmpq(gcd(*(int(g.p) for g in gaps)), lcm(*(int(g.q) for g in gaps)))


def _on_grid(first: dict[Any, Element], second: dict[Any, Element]) -> dict[Any, Element]:
    """The convolution of many rational atoms on one grid, as a product of polynomials; else {}."""
    both = [*first.items(), *second.items()]
    if len(first) * len(second) < _FEW_PAIRS or not all(
        isinstance(b, fmpq) and c == 0 and isinstance(a, fmpq) for (b, c), a in both
    ):
        return {}
    starts = [min(b for b, _ in atoms) for atoms in (first, second)]
    gaps = [[b - start for b, _ in atoms] for atoms, start in zip((first, second), starts)]
    step = common_step(gaps[0] + gaps[1])
    span = int((max(gaps[0]) + max(gaps[1])) / step)
    if span > min(len(first) * len(second), limits.terms):
        return {}
    product = fmpq_poly([1])
    for atoms, offsets in zip((first, second), gaps):
        values = [ZERO] * (int(max(offsets) / step) + 1)
        for offset, mass in zip(offsets, atoms.values()):
            values[int(offset / step)] = mass
        product *= fmpq_poly(values)
    start = starts[0] + starts[1]
    return {(start + k * step, ZERO): a for k, a in enumerate(product.coeffs()) if a}
