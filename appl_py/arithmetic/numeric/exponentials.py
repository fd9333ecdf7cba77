"""A time's whole curve as a sum of exponentials, from a few dozen values of its transform.

The transform is interpolated by a rational function, as Thiele's continued fraction, at points of
a ray in the right half-plane. Each band of frequencies gets new points until one of them no longer
changes the fraction on the imaginary axis, where that change bounds the change in the cdf. The
poles and residues of the fraction are then the rates and the weights.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from flint import acb, acb_poly, arb, arb_poly

from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.floats import EPSILON, Floats
from appl_py.arithmetic.numeric.precision import spend, tiny, widened, working_precision

_BAND = 3  # octaves
_PROBES = 5  # on the axis, in each band
_RAY = 1.2  # radians: nearer to the axis, a transform by quadrature would need many waves
_GOLDEN = (math.sqrt(5) - 1) / 2
_FIRST_BANDS = range(-1, 3)
_STEEPEST = 4
_FARTHEST_BAND = 45
_PATIENCE = 4  # rounds, in which the error must fall


class _Fraction:
    """The convergents of a continued fraction that takes given values, from 1 at 0."""

    def __init__(self) -> None:
        self.nodes, self.terms = [acb(0)], [acb(1)]
        self.tops, self.bottoms = (acb_poly([1]), acb_poly([1])), (acb_poly([]), acb_poly([1]))

    def __call__(self, s: acb) -> acb:
        return self.tops[1](s) / self.bottoms[1](s)

    def add(self, s: acb, value: acb) -> None:
        for node, term in zip(self.nodes, self.terms):
            value = ((s - node) / (value - term)).mid()
        factor = acb_poly([-self.nodes[-1], 1])
        self.tops, self.bottoms = (
            (last, last * value + before * factor) for before, last in (self.tops, self.bottoms)
        )
        self.nodes.append(s)
        self.terms.append(value)

    def real_parts(self) -> tuple[arb_poly, arb_poly]:
        """The numerator and the denominator, which conjugate nodes make real up to a factor."""
        unit = self.bottoms[1][0]
        top, bottom = (
            arb_poly([(c / unit).real.mid() for c in pair[1].coeffs()])
            for pair in (self.tops, self.bottoms)
        )
        return top, bottom


@dataclass(frozen=True)
class Exponentials:
    """P(X > x) as the real part of Σ weight·exp(rate·x), for x > 0.

    `error` bounds it at every x. So much mass may lie on any scale, which bounds the density's.
    """

    terms: list[tuple[Any, Any]]
    error: float
    precision: int

    def value(self, kind: str, x: arb) -> arb:
        """The "pdf", "cdf" or "sf"."""
        spend(len(self.terms) / 4)
        with working_precision(self.precision):
            terms = self.terms if kind != "pdf" else self._slopes
            total = sum((weight * (rate * x).exp()).real for weight, rate in terms)
            error = _STEEPEST * self.error / x if kind == "pdf" else arb(self.error)
            return widened(1 - total if kind == "cdf" else total, error)

    def moment_up_to(self, order: int, x: arb) -> arb:
        """E[Xᵏ; X ≤ x], for an order from 1."""
        total = arb(0)
        with working_precision(self.precision):
            for weight, rate in self._slopes:
                decay = (rate * x).exp()
                area = (decay - 1) / rate
                for k in range(1, order + 1):
                    area = (x**k * decay - k * area) / rate
                total += (weight * area).real
            return widened(total, 2 * self.error * x**order)

    @cached_property
    def _slopes(self) -> list[tuple[Any, Any]]:
        return [(-weight * rate, rate) for weight, rate in self.terms]

    def floats(self, kind: str, x: Any) -> Floats:
        """The same on an array."""
        total, noise = np.zeros(x.shape), np.full(x.shape, float(kind == "cdf"))
        for pair in self.terms:
            weight, rate = map(float if isinstance(pair[1], arb) else complex, pair)
            term = weight * (-rate if kind == "pdf" else 1) * np.exp(rate * x)
            total += term.real
            noise += np.nan_to_num(abs(term) * (4 + 2 * abs(rate) * x))
        error = _STEEPEST * self.error / x if kind == "pdf" else self.error
        return Floats(1 - total if kind == "cdf" else total, error + EPSILON * noise)


def fitted(
    transform: Callable[[acb], acb], atom: arb, scale: arb, bits: int
) -> Exponentials | None:
    """The curve of a time with this atom at 0 and of about this size; None if it has no fit.

    It aims at so many bits. A kink has none that is good, which the error then shows.
    """
    precision, goal = 5 * bits + 64, 2.0**-bits
    fraction, taken = _Fraction(), Counter[int]()
    errors = dict.fromkeys(_FIRST_BANDS, 1.0)
    on_axis: dict[int, list[acb]] = {}
    history, noise = list[float](), 0.0
    with working_precision(precision):
        while active := [band for band, error in sorted(errors.items()) if error > goal]:
            for band in errors.keys() - on_axis.keys():
                on_axis[band] = _probed(fraction, band)
            for band in active:
                size = arb(2) ** (_BAND * (band + (0.5 + taken[band] * _GOLDEN) % 1))
                s, taken[band] = (size * acb(0, _RAY).exp()).mid(), taken[band] + 1
                with working_precision(3 * bits // 2 + 32):
                    value = transform((s / scale).mid())
                noise = max(noise, float(value.rad()) if value.is_finite() else math.inf)
                # A value that is foretold to its last bits would only add noise.
                if abs(fraction(s) - value.mid()) > 64 * value.rad() + tiny(3 * bits // 2):
                    fraction.add(s, value.mid())
                    fraction.add(s.conjugate(exact=True), value.mid().conjugate(exact=True))
            spend(len(fraction.nodes) * len(errors) / 2)
            for band in list(errors):
                before, on_axis[band] = on_axis[band], _probed(fraction, band)
                change = max(_size(a - b) for a, b in zip(before, on_axis[band]))
                errors[band] = change if band in active else max(change, errors[band])
            _widen_the_range(errors, taken, goal)
            if max(errors.values()) <= goal and (top := max(errors)) < _FARTHEST_BAND:
                # A quiet band may hide a faster part, whose mass the fraction takes for an atom.
                if _size(fraction(acb(2) ** precision) - atom) > goal + 64 * noise:
                    errors |= dict.fromkeys(range(top + 1, top + 5), 1.0)
            history.append(max(errors[band] for band in _FIRST_BANDS))
            stalled = len(history) > 2 * _PATIENCE and history[-1] > max(
                goal, history[-1 - _PATIENCE] / 16
            )
            if stalled or len(fraction.nodes) > 5 * bits or noise > 2.0**-12:
                break
        if not max(errors.values()) < 2.0**-12:
            return None
        return _summed(fraction, errors, noise, atom, scale, precision)


def _size(value: acb) -> float:
    return float(abs(value).upper()) if value.is_finite() else math.inf


def _probed(fraction: _Fraction, band: int) -> list[acb]:
    return [fraction(acb(0, 2.0 ** (_BAND * (band + k / _PROBES)))) for k in range(_PROBES)]


def _widen_the_range(errors: dict[int, float], taken: Counter[int], goal: float) -> None:
    """Add bands beyond an outer one that needs points of its own: more, the farther out it is."""
    for band, step in ((min(errors), -1), (max(errors), 1)):
        if errors[band] > goal and taken[band] > 1:
            errors |= {band + step * k: 1.0 for k in range(1, 2 + abs(band) // 4)}


def _summed(
    fraction: _Fraction,
    errors: dict[int, float],
    noise: float,
    atom: arb,
    scale: arb,
    precision: int,
) -> Exponentials | None:
    top, bottom = fraction.real_parts()
    spend(bottom.degree() ** 2 * 2)
    try:
        poles = acb_poly(bottom).roots(tol=tiny(precision // 2), maxprec=2 * precision)
    except ValueError:
        return None
    slope, terms = bottom.derivative(), list[tuple[Any, Any]]()
    error = sum(errors.values()) + 64 * noise + 2.0 ** (-precision // 4)
    for pole in (pole.mid() for pole in poles if not pole.imag < 0):
        weight = (-top(pole) / slope(pole) / pole).mid()
        is_real = abs(pole.imag) < tiny(precision // 2 - 8)
        if not -2 < float(abs(pole).log()) / math.log(2**_BAND) - min(errors) < len(errors) + 2:
            error += _size(weight)  # no point has tested its place
        if not pole.real < 0:  # a pole that a zero all but cancels
            error += 4 * _size(weight)
        elif is_real:
            terms.append((weight.real, pole.real / scale))
        else:
            terms.append((2 * weight, pole / scale))
    error += _size(acb(sum(weight.real for weight, _ in terms) + atom - 1))
    return Exponentials(terms, error, precision)
