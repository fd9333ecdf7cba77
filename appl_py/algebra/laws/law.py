"""What every representation of a distribution answers, with a general route for each answer."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache, cached_property
from itertools import pairwise
from typing import Any

import sympy
from flint import acb, arb
from sympy import Expr, S, oo

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.modes import EXACT, ExactPoint, Function, Mode, balls, remembered
from appl_py.arithmetic.calculus.integrals import integral
from appl_py.arithmetic.calculus.signs import greatest, inside, ordered
from appl_py.arithmetic.calculus.solving import Piece, inverse, smooth_pieces, whole_part
from appl_py.arithmetic.calculus.substitution import is_proper, substitute
from appl_py.arithmetic.calculus.sums import geometric_sum
from appl_py.arithmetic.errors import NoClosedFormError, ParameterError, short_repr
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import as_float, ball, on_balls
from appl_py.arithmetic.numeric.floats import Floats, on_floats
from appl_py.arithmetic.numeric.interpolation import Interpolant
from appl_py.arithmetic.numeric.precision import aiming_at, goal, spend, tiny, widened
from appl_py.arithmetic.numeric.quadrature import (
    DivergentError,
    Quadrature,
    with_cuts,
)
from appl_py.arithmetic.numeric.roots import find_root

Atoms = list[tuple[Expr, Any]]
"""Exact positions, each with its mass in some mode."""

LEFT_OUT_BITS = 12
"""On balls, an endless list of atoms leaves out a mass this many bits under the goal."""

LANDMARK_LEVELS = (0.02, 0.5, 0.98)
COUNTED_SIDES = {"pdf": (), "pmf": (0,), "cdf": (0, 1), "sf": (-1,)}
"""On which side of an atom a point must lie, for a function to count its mass."""

_CLOSED = {"below": "cdf", "from": "sf"}


class Law:
    """A distribution on [low, high]. A kind of function is "pdf", "pmf", "cdf" or "sf"."""

    low: Expr
    high: Expr
    has_density = True
    has_atoms = False
    endless = False
    """Whether the atoms are too many to list in full."""
    whole = False
    """Whether it is known to take whole values alone."""
    centre: Expr | None = None
    """A point of symmetry, which gives exact zeros where balls cannot."""
    family: tuple[Any, ...] = ("",)
    """A name and parameters, for the closure rules."""
    recipe: Any = None
    """The call of a family that makes it."""
    phases: Any = None
    """The phase-type representation that the law was given by."""

    @property
    def measure(self) -> Measure | None:
        """The same distribution in the exact kernel, if it lies there."""
        return None

    @property
    def costly(self) -> bool:
        """Whether each value takes an integral or an inversion."""
        return False

    def _function(self, kind: str, mode: Mode) -> Function:
        """One kind of function, for points of the support."""
        raise NotImplementedError

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        """Where the functions may not be smooth."""
        return ()

    def atoms(self, mode: Mode, low: Expr = -oo, high: Expr = oo) -> Atoms:
        """The atoms in no set order: at least those in a window, or on balls all that matter."""
        return []

    def sample(self, size: int, rng: Any) -> Any:
        """Random values; None if there is no better way to them than the quantile function."""
        return None

    @remembered
    def function(self, kind: str, mode: Mode) -> Function:
        """One kind of function on the whole line. "below" is P(X < x), and "from" is P(X ≥ x)."""
        if kind in _CLOSED:
            plain = self.function(_CLOSED[kind], mode)
            mass, sign = self.function("pmf", mode), -1 if kind == "below" else 1
            return (lambda x: plain(x) + sign * mass(x)) if self.has_atoms else plain
        if (kind == "pdf" and not self.has_density) or (kind == "pmf" and not self.has_atoms):
            return lambda x: mode.zero
        before, after = (mode.one if kind == k else mode.zero for k in ("sf", "cdf"))
        low, high = mode.number(self.low), mode.number(self.high)
        cumulative = kind in ("cdf", "sf")
        first = 1 if self.low is -oo or (cumulative and not self.has_atoms) else 0
        last = 0 if self.high is oo or cumulative else 1

        inner = cache(lambda: self._function(kind, mode))  # it waits for a point that needs it

        def value(x: Any) -> Any:
            if not mode.exact and x.is_nan():
                return x
            if mode.side(x, low) < first:
                return before
            return after if mode.side(x, high) >= last else inner()(x)

        return value

    @remembered
    def breaks(self, mode: Mode) -> list[Expr]:
        """The finite ends, and all that lies between and is not smooth, in rising order."""
        inner = list(self._breaks(mode))
        if self.low.func is sympy.Min or self.high.func is sympy.Max:
            ordered(inner)  # names the two values whose order is open
        points = ordered([self.low, *inner, self.high])
        ends = [EXACT.place(EXACT.point(end), points)[0] for end in (self.low, self.high)]
        return [point for point in points[ends[0] - 1 : ends[1]] if not point.is_infinite]

    def intervals(self, mode: Mode = EXACT) -> list[tuple[Expr, Expr]]:
        """The open intervals between the breaks."""
        ends = [-oo] * (self.low is -oo) + self.breaks(mode) + [oo] * (self.high is oo)
        return list(pairwise(ends))

    @remembered
    def pieces(self, kind: str) -> list[Piece]:
        """A formula in X for each interval."""
        function = self.function(kind, EXACT)
        return [(a, b, function(ExactPoint(X, inside(a, b)))) for a, b in self.intervals()]

    def inverse(self, p: Expr, low: Expr, high: Expr) -> Expr:
        """Where the distribution function meets p, in an interval on which it is smooth."""
        formula = self.function("cdf", EXACT)(ExactPoint(X, inside(low, high)))
        return inverse((low, high, formula), p)

    @remembered
    def continuous(self, kind: str, mode: Mode) -> Function:
        """A function of the density alone, without what the atoms add."""
        kind = _CLOSED.get(kind, kind)
        whole = self.function(kind, mode)
        if kind == "pdf" or not self.has_atoms:
            return whole
        atoms = [(mode.number(place), mass) for place, mass in self.atoms(mode)]

        def value(x: Any) -> Any:
            masses = (m for a, m in atoms if (mode.side(x, a) >= 0) == (kind == "cdf"))
            return self.with_left_out(whole(x) - sum(masses, mode.zero), mode)

        return value

    def with_left_out(self, value: Any, mode: Mode, scale: Any = 1) -> Any:
        """A sum over the atoms, widened by those that the list leaves out."""
        if self.endless and not mode.exact:
            return widened(value, scale * tiny(goal() + LEFT_OUT_BITS - 4))
        return value

    def quick(self, kind: str) -> Function:
        """`continuous` on balls, for an integrand."""
        return self.continuous(kind, balls(interpolating=True))

    def interpolated(self, direct: Function, kind: str, mode: Mode) -> Function:
        """A costly function that is smooth between the breaks, interpolated if the mode asks."""
        if not mode.interpolating:
            return direct
        marks, first = [ball(b) for b in self.breaks(mode)], int(self.low is not -oo)
        parts = [
            Interpolant(direct, (ball(a), ball(b)), self.landmarks, self.scale, kind == "pdf")
            for a, b in self.intervals(mode)
        ]

        def value(x: arb) -> arb:
            reached, hit = mode.place(x, marks)
            outside = hit or not 0 <= reached - first < len(parts) or not x.is_finite()
            return direct(x) if outside else parts[reached - first](x)

        return value

    @cached_property
    def landmarks(self) -> list[arb]:
        """A few rough points, in rising order, that show quadrature where the mass lies."""
        with aiming_at(24):
            return sorted((m.mid() for m in self._landmarks() if m.is_finite()), key=arb.mid)

    def _landmarks(self) -> Iterable[arb]:
        return [self.rough_quantile(arb(level)) for level in LANDMARK_LEVELS]

    def rough_quantile(self, level: arb, upper: bool = False) -> arb:
        """A point with about this mass below it, or above it."""
        function = self.function("sf" if upper else "cdf", balls())
        low, high = ball(self.low), ball(self.high)
        return find_root(lambda x: function(x) - level, low, high, not upper, 40).mid()

    @property
    def scale(self) -> arb:
        marks = self.landmarks
        spread = (marks[-1] - marks[0]) / 4 if marks else arb(0)
        return spread.mid() if spread > 0 else arb(1)

    def quadrature(self, mode: Mode, cuts: Iterable[arb] = ()) -> Quadrature:
        """Integrals against the density."""
        marks = [*map(ball, self.breaks(mode)), *cuts]
        ends = with_cuts(ball(self.low), ball(self.high), marks, self.landmarks)
        return Quadrature(self.quick("pdf"), ends, self.scale)

    @remembered
    def _plain_quadrature(self, mode: Mode) -> Quadrature:
        return self.quadrature(mode)

    def expect(self, g: Expr, mode: Mode) -> Any:
        """E g(X). It raises `DivergentError` where that is not finite."""
        total = self.over_atoms(g, mode) if self.has_atoms else mode.zero
        if not self.has_density:
            return total
        if mode.exact:
            return total + finite_sum(
                integral(density * part, c, d)
                for a, b, density in self.pieces("pdf")
                if density != 0
                for c, d, part in smooth_pieces(g, a, b)
            )
        cuts = [ball(piece[0]) for piece in self._smooth_pieces(g)[1:]]
        rule = self.quadrature(mode, cuts) if cuts else self._plain_quadrature(mode)
        total += rule.integrate(on_balls(g))
        if (
            self.centre is not None
            and substitute(g, self.centre + X) + substitute(g, self.centre - X) == 0
        ):
            return mode.zero
        return total

    def _smooth_pieces(self, g: Expr) -> list[Piece]:
        try:
            return smooth_pieces(g, self.low, self.high)
        except NoClosedFormError:
            return smooth_pieces(g, *self.window())

    def window(self) -> tuple[Expr, Expr]:
        """Finite ends, outside which lies a mass that the goal can ignore."""
        ends = [self.low, self.high]
        for i in (0, 1):
            if ends[i].is_infinite:
                edge = self.rough_quantile(tiny(goal() + LEFT_OUT_BITS), upper=bool(i))
                ends[i] = sympy.Rational(f"{float(edge + self.scale * (i - 0.5)):.12g}")
        return ends[0], ends[1]

    def over_atoms(self, g: Expr, mode: Mode) -> Any:
        """The atoms' share of E g(X)."""
        function = mode.formula(g)
        if not mode.exact:
            return self.summed(lambda place, mass: mass * function(ball(place)))
        stop, rest = self._series(g) if self.endless and self.whole else (oo, S.Zero)
        atoms = [
            (place, mass)
            for place, mass in self.atoms(mode, -oo, stop - 1)
            if stop is oo or place < stop
        ]
        values = [(place, substitute(g, place), mass) for place, mass in atoms]
        for place, value, _ in values:
            if not is_proper(value):
                raise ParameterError(f"the function is undefined at the atom {short_repr(place)}")
        return finite_sum(value * mass for _, value, mass in values) + rest

    def _series(self, g: Expr) -> tuple[Expr, Expr]:
        """A whole number past all breaks, and the sum from there on as a geometric series."""
        if self.high is not oo or self.low is -oo:
            raise NoClosedFormError("a sum over this many values has no closed form")
        last, _, formula = smooth_pieces(g, self.low, oo)[-1]
        start = whole_part(greatest(last, *self.breaks(EXACT))) + 1
        k = sympy.Dummy("k", integer=True)
        mass = self.function("pmf", EXACT)(ExactPoint(k, start))
        return start, geometric_sum(mass * substitute(formula, k), k, start, oo)

    def summed(self, term: Callable[[Expr, arb], Any]) -> Any:
        """A sum over the atoms on balls. An endless one shows its error by a longer list."""
        sums = []
        for depth in (1, 2)[: 1 + self.endless]:
            with aiming_at(depth * goal()):
                atoms = self.atoms(balls())
            spend(len(atoms))
            sums.append(sum((term(place, mass) for place, mass in atoms), arb(0)))
        if abs(sums[-1]) > 2**20 * abs(sums[0]) > 0 and goal() > 200:
            raise DivergentError({1 if sums[-1].real > 0 else -1})
        if not self.endless:
            return sums[0]
        return widened(sums[1], abs(sums[1] - sums[0]) + (tiny(2 * goal()) if sums[1] == 0 else 0))

    @remembered
    def moment(self, order: int, mode: Mode) -> Any:
        """A raw moment. On balls it comes from the exact one where there is one."""
        if order == 0:
            return mode.one
        if not mode.exact:
            try:
                return ball(self.moment(order, EXACT))
            except NoClosedFormError:
                pass
        value = self._moment(order, mode)
        return mode.zero if order % 2 and self.centre == 0 else value

    def _moment(self, order: int, mode: Mode) -> Any:
        return self.expect(X**order, mode)

    def mgf(self, t: Expr, mode: Mode) -> Any:
        """E exp(t·X). For a symbol t it holds where it converges."""
        return self.expect(sympy.exp(t * X), mode)

    def own_laplace(self, s: acb) -> acb | None:
        """E exp(-s·X) in the right half-plane; None leaves it to the general `laplace`."""
        return None

    def entropy(self, mode: Mode) -> Any:
        """The differential entropy of a density, or the entropy of atoms."""
        if mode.exact and self.has_atoms:
            return -sum(mass * sympy.log(mass) for _, mass in self.atoms(mode))
        if mode.exact:
            parts = [piece for piece in self.pieces("pdf") if piece[2] != 0]
            return -finite_sum(integral(f * sympy.log(sympy.factor(f)), a, b) for a, b, f in parts)
        if self.has_atoms:
            return -self.summed(lambda place, mass: _x_log_x(mass))
        density, rule = self.quick("pdf"), self._plain_quadrature(mode)
        return -Quadrature(lambda x: _x_log_x(density(x)), rule.ends, self.scale).integrate()

    def floats(self, kind: str, x: Any, doubt: float = 0.0) -> Floats:
        """A function on an array of points inside the support. NaN marks what it cannot give.

        `doubt` is the relative error of the points.
        """
        result = Floats(np.full(x.shape, np.nan), np.zeros(x.shape))
        try:
            for a, b, formula in self.pieces(kind) if kind != "pmf" and not self.costly else ():
                here = (as_float(a) < x) & (x < as_float(b))
                part = on_floats(formula)(x[here], doubt)
                result.value[here], result.error[here] = part.value, part.error
        except NoClosedFormError:
            pass
        return result


def _x_log_x(x: arb) -> arb:
    if x > 0:
        return x * x.log()
    return arb(0, abs(x).upper().sqrt()) if not x.is_nan() else x


def finite_sum(values: Iterable[Expr]) -> Expr:
    """The sum, or `DivergentError` if it has an infinite part."""
    parts = list(values)
    if signs := {1 if part is oo else -1 for part in parts if part in (oo, -oo)}:
        raise DivergentError(signs)
    return sympy.Add(*parts) if parts else S.Zero


def divergences(laws: Iterable[Law], order: int, mode: Mode) -> list[set[int]]:
    """For each law, the directions in which a moment is infinite."""
    found = []
    for law in laws:
        try:
            law.moment(order, mode)
            found.append(set[int]())
        except DivergentError as error:
            found.append(error.signs)
    return found


def in_pieces(pieces: list[Piece], mode: Mode) -> Function:
    """Formulas on neighbouring intervals as one function. The outer two reach on without end."""
    marks = [mode.number(piece[0]) for piece in pieces[1:]]
    formulas = [mode.formula(piece[2]) for piece in pieces]
    return (lambda x: formulas[mode.place(x, marks)[0]](x)) if marks else formulas[0]
