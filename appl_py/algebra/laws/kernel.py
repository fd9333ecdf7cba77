"""The law of a measure in the exact kernel."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import cache, cached_property
from typing import Any

import sympy
from flint import arb, arb_poly, fmpq, fmpq_poly, fmpz
from sympy import Expr, S, oo

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.kernel.terms import Steps, Terms, collected, formula_of, value_at
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, Function, Mode, remembered, require_positive
from appl_py.algebra.laws.shape import Atoms
from appl_py.algebra.laws.tails import PLAIN, Tail
from appl_py.arithmetic.calculus.scales import Y
from appl_py.arithmetic.calculus.signs import compare, greatest, inside, known_sign, least
from appl_py.arithmetic.calculus.substitution import substitute
from appl_py.arithmetic.errors import ParameterError
from appl_py.arithmetic.exact.field import ONE, ZERO, Element, element, to_sympy
from appl_py.arithmetic.exact.polynomials import coefficients, derivative, shifted
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import as_float, ball, element_ball
from appl_py.arithmetic.numeric.floats import EPSILON, Floats
from appl_py.arithmetic.numeric.precision import working_precision

Sampler = Callable[[int, Any], Any]
_FEW_PLACES = _DEEPEST = 12
_BLOCK = 8_192  # points that stay in the processor's cache through Horner's rule


class Kernel(Law):
    """A probability measure of the kernel. A family may lend it a sampler."""

    _summands: tuple[Law, ...] = ()
    _depth = 0

    def __init__(self, measure: Measure, sampler: Sampler | None = None) -> None:
        self._measure, self._sampler = measure, sampler
        self.has_density, self.has_atoms = bool(measure.jumps), bool(measure.atoms)

    @property
    def measure(self) -> Measure:
        return self._measure

    @staticmethod
    def sum_of(first: Law, second: Law) -> Kernel:
        """Of two laws with measures. Where breaks multiply, tables are better off with the two."""
        assert first.measure and second.measure
        total = Kernel(first.measure * second.measure)
        if total.has_density and len(total._places) > _FEW_PLACES:
            depth = max(getattr(law, "_depth", 0) for law in (first, second))
            total._summands, total._depth = (first, second) * (depth < _DEEPEST), depth + 1
        return total

    def parts_of(self, operation: str) -> Sequence[Law]:
        return self._summands if operation == "sum" else ()

    @cached_property
    def _places(self) -> list[Element]:
        return [*self._groups, *dict.fromkeys(key[0] for key in self.measure.jumps)]

    @cached_property
    def _rational(self) -> bool:
        return all(isinstance(b, fmpq) for b in self._places)

    @cached_property
    def _points(self) -> list[Expr]:
        return [to_sympy(b) for b in self._places]

    def _outermost(self, sign: int) -> Expr:
        if rates := self._tail_rates(sign):
            compare(rates[0], ZERO)  # a factor of unknown sign leaves the side open
            return sign * oo
        if self._rational:
            return to_sympy((max if sign > 0 else min)(self._places))
        return (greatest if sign > 0 else least)(*self._points)

    def _tail_rates(self, sign: int) -> list[Element]:
        """The rates of the terms that reach out to one side."""
        groups: dict[Element, Any] = {}
        for key, p in self.measure.jumps.items():
            groups.setdefault(key[1], {})[key] = p
        return [
            r
            for r, jumps in groups.items()
            if known_sign(r) not in (0, sign)
            and (len(jumps) == 1 or not Measure({}, jumps).is_bounded())
        ]

    def is_gapless(self) -> bool:
        if not self.has_density or self.has_atoms or len(self._places) > _FEW_PLACES:
            return False
        return len(self._places) == 1 or (self._rational and all(self._steps("pdf").pieces[1:-1]))

    def true_end(self, side: int) -> Expr:
        return self.low if side > 0 else self.high

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        if not self.has_density:
            return []
        steps = self._steps("pdf")
        i, hit = EXACT.place(EXACT.point(point), [to_sympy(b) for b in steps.breaks])
        terms = steps.pieces[i - (hit and side < 0)]
        if point.is_infinite:
            sizes = ((r, len(coefficients(p + ZERO)) - 1) for (r, _), p in terms.items())
            return [Tail(*[k * sympy.log(Y) - side * to_sympy(r) * Y] * 2) for r, k in sizes]
        if terms and point.is_number and self._is_dense(point, i - (hit and side < 0)):
            return [PLAIN]
        order = 1
        while terms and known_sign(formula_of(value_at(terms, element(point)))) == 0:
            terms = collected(((r, c), derivative(p) + p * r) for (r, c), p in terms.items())
            order += 1
        return [PLAIN.power(S(order))] if terms else []

    def _is_dense(self, point: Expr, piece: int) -> bool:
        """Whether balls show that a piece is positive there, which spares its exact value."""
        with working_precision(128), suppress(ParameterError):  # it may hold symbols
            return bool(self._piece_on_balls(piece)(ball(point)) > 0)
        return False

    @remembered
    def _piece_on_balls(self, piece: int) -> Function:
        return _on_balls(*_local(self._steps("pdf"), piece))

    @cached_property
    def low(self) -> Expr:
        return self._outermost(-1)

    @cached_property
    def high(self) -> Expr:
        return self._outermost(1)

    @cached_property
    def centre(self) -> Expr | None:  # type: ignore[override]
        if self._rational:  # the places lie around it too
            middle = to_sympy((min(self._places) + max(self._places)) / 2)
        else:
            middle = self.moment(1, EXACT)
        return middle if self.measure.affine(-ONE, 2 * element(middle)) == self.measure else None

    @cached_property
    def whole(self) -> bool:  # type: ignore[override]
        return not self.has_density and all(point.is_Integer for point in self._points)

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        return self._points

    @cached_property
    def _groups(self) -> dict[Element, Terms]:
        groups: dict[Element, Terms] = {}
        for (b, c), mass in self.measure.atoms.items():
            groups.setdefault(b, {})[ZERO, c] = mass
        return groups

    @cached_property
    def _masses(self) -> dict[Expr, Expr]:
        return {to_sympy(b): formula_of(terms) for b, terms in self._groups.items()}

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        return [(place, mode.number(mass)) for place, mass in self._masses.items()]

    @remembered
    def _steps(self, kind: str) -> Steps:
        if kind == "pdf":
            return self.measure.density
        return self.measure.cdf if kind == "cdf" else self.measure.cdf.complement()

    def _function(self, kind: str, mode: Mode) -> Function:
        if kind == "pmf":
            return self._mass_function(mode)
        steps = self._steps(kind)
        marks = [mode.number(to_sympy(b)) for b in steps.breaks]
        by_piece: dict[int, Function] = {}

        def value(x: Any) -> Any:
            i, hit = mode.place(x, marks)
            if hit and kind == "pdf" and not steps.pieces[i]:
                i -= 1  # a piece keeps its last point
            if i not in by_piece:
                by_piece[i] = (
                    _exactly(steps.pieces[i]) if mode.exact else _on_balls(*_local(steps, i))
                )
            return by_piece[i](x)

        return value

    def _mass_function(self, mode: Mode) -> Function:
        table = cache(lambda: [mode.number(place) for place in self.breaks(EXACT)])

        def value(x: Any) -> Any:
            if mode.exact and x.probe.is_Rational and self._rational:
                return formula_of(self._groups.get(element(x.probe), {}))
            places, (i, hit) = self.breaks(EXACT), mode.place(x, table())
            mass = self._masses.get(places[i - 1]) if hit else None
            return mode.zero if mass is None else mode.number(mass)

        return value

    @remembered
    def moment(self, order: int, mode: Mode) -> Any:
        return mode.number(formula_of(self.measure.moment(order)))

    def mgf(self, t: Expr, mode: Mode) -> Any:
        shift = element(t)
        for sign in (1, -1):
            for rate in self._tail_rates(sign):
                side = -known_sign(rate) if known_sign(rate) else sympy.sign(-to_sympy(rate))  # type: ignore[operator]
                require_positive(-side * to_sympy(rate + shift))
        return mode.number(formula_of(self.measure.tilted(shift).moment(0)))

    def inverse(self, p: Expr, low: Expr, high: Expr) -> Expr:
        steps = self._steps("cdf")
        marks = [to_sympy(b) for b in steps.breaks]
        piece = steps.pieces[EXACT.place(EXACT.point(inside(low, high)), marks)[0]]
        poly = piece.get((ZERO, ZERO))
        if len(piece) == 1 and isinstance(poly, fmpq_poly) and p.is_Rational:
            for root, _ in (poly - element(p)).roots():
                if compare(low, to_sympy(root)) <= 0 <= compare(high, to_sympy(root)):
                    return to_sympy(root)
        return super().inverse(p, low, high)

    def _landmarks(self) -> Iterable[arb]:
        return super()._landmarks() if self.has_density else map(ball, self._masses)

    def sample(self, size: int, rng: Any) -> Any:
        if self._sampler or self.has_density:
            return self._sampler and self._sampler(size, rng)
        values, masses = np.array([list(map(as_float, pair)) for pair in self._masses.items()]).T
        return rng.choice(values, size, p=masses / masses.sum())

    def floats(self, kind: str, x: Any, doubt: float = 0.0) -> Floats:
        if kind == "pmf":
            return super().floats(kind, x)
        steps, result = self._steps(kind), Floats(np.empty(x.shape), np.empty(x.shape))
        places = np.searchsorted([as_float(to_sympy(b)) for b in steps.breaks], x, side="right")
        for i in np.flatnonzero(np.bincount(places)):
            here = places == i
            part = _on_floats(*self._float_terms(kind, int(i)), x[here], doubt)
            result.value[here], result.error[here] = part.value, part.error
        return result

    @remembered
    def _float_terms(self, kind: str, i: int) -> tuple[Element, list[Any]]:
        """Each term as exp(c + r·u)·Σ a_k (v·u)ᵏ/k!, where v keeps the a_k in range."""
        origin, terms = _local(self._steps(kind), i)
        result = []
        with working_precision(192):
            for r, c, values in terms:
                v = abs(element_ball(r)) if r != 0 else arb(1)
                scaled = [element_ball(a) * fmpz.fac_ui(k) / v**k for k, a in enumerate(values)]
                numbers = map(float, (element_ball(r), element_ball(c), v))
                result.append((*numbers, [float(a) for a in scaled]))
        return origin, result


def _exactly(terms: Terms) -> Function:
    def value(x: Any) -> Expr:
        if x.value.is_Rational:
            return formula_of(value_at(terms, element(x.value)))
        return (
            formula_of(terms, x.value)
            if x.value.is_Symbol
            else substitute(formula_of(terms), x.value)
        )

    return value


def _local(steps: Steps, i: int) -> tuple[Element, list[Any]]:
    """A piece around its outer end, where less cancels: the origin, and (r, c, coefficients)."""
    count = len(steps.breaks)
    origin = steps.breaks[min(i, count - 1) if 2 * i > count else max(i - 1, 0)]
    terms = steps.pieces[i].items()
    return origin, [(r, c + r * origin, coefficients(shifted(p, origin))) for (r, c), p in terms]


def _on_balls(origin: Element, terms: list[Any]) -> Function:
    start = element_ball(origin)
    parts = [
        (element_ball(r), element_ball(c), arb_poly([element_ball(a) for a in values]))
        for r, c, values in terms
    ]

    def value(x: arb) -> arb:
        u = x - start
        return sum((poly(u) * (c + r * u).exp() for r, c, poly in parts), arb(0))

    return value


def _on_floats(origin: Element, terms: list[Any], x: Any, doubt: float) -> Floats:
    start = as_float(to_sympy(origin))
    inexact = not isinstance(origin, fmpq) or sympy.Rational(start) != to_sympy(origin)
    u = x - start
    value, error = np.zeros(x.shape), np.zeros(x.shape)
    with np.errstate(all="ignore"):
        drift = EPSILON * (1 + (abs(start / u) if inexact else 0)) + doubt * abs(start / u)
        for r, c, v, values in terms:
            total, factor = _nested(values, v * u), np.exp(c + r * u)
            one_sign = (min(values) >= 0 or max(values) <= 0) and not (u < 0).any()
            size = abs(total) if one_sign else _nested([abs(a) for a in values], abs(v * u))
            # Terms of the series past |v·u| are small, and so are their errors.
            steps = np.minimum(len(values), 8 + abs(v * u)) if one_sign and r else len(values)
            value += total * factor
            error += size * (factor * drift * (2 * steps + abs(c) + abs(r * u)) + 5e-324)
    return Floats(value, error)


def _nested(values: list[float], z: Any) -> Any:
    """Σ a_k zᵏ/k!, by Horner's rule."""
    result = np.full(z.shape, values[-1])
    for start in range(0, len(z), _BLOCK):
        total, part = result[start : start + _BLOCK], z[start : start + _BLOCK]
        for k in range(len(values) - 1, 0, -1):
            total *= part
            total *= 1 / k
            total += values[k - 1]
    return result


def constant(value: Expr) -> Kernel:
    """The law of one value."""
    return Kernel(Measure.discrete([(element(value), ONE)]))
