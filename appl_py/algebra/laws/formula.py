"""Laws that are given by the formula of a density: families, and users' own."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy
from flint import arb
from sympy import Expr, S, oo

from appl_py.algebra.laws.humps import spikes
from appl_py.algebra.laws.kernel import Sampler
from appl_py.algebra.laws.law import Law, in_pieces
from appl_py.algebra.laws.modes import (
    EXACT,
    Function,
    Mode,
    balls,
    remembered,
    require,
    require_positive,
)
from appl_py.algebra.laws.tails import PLAIN, Tail, tails_of_density
from appl_py.arithmetic.calculus.integrals import integral
from appl_py.arithmetic.calculus.signs import inside, known_sign
from appl_py.arithmetic.calculus.solving import Piece, zeros
from appl_py.arithmetic.calculus.substitution import substitute
from appl_py.arithmetic.errors import ApplError, NoClosedFormError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import ball, on_balls
from appl_py.arithmetic.numeric.floats import Floats, on_floats
from appl_py.arithmetic.numeric.precision import working_precision
from appl_py.arithmetic.numeric.quadrature import DivergentError, Quadrature, with_cuts

_Z = sympy.Dummy("z", real=True)


@dataclass(frozen=True)
class Known:
    """What a textbook lists beside the density. Whatever is missing is worked out."""

    cdf: Expr | None = None
    sf: Expr | None = None
    moment: Callable[[Any], Expr] | None = None
    moments_below: Expr = oo
    """Moments of this order and higher are not finite."""
    mgf: Callable[[Expr], Expr] | None = None
    mgf_margin: Callable[[Expr], Expr] | None = None
    """Positive where the generating function converges."""
    mgf_at_margin: bool = False
    """Whether it converges where that margin is zero."""
    entropy: Expr | None = None
    centre: Expr | None = None
    sampler: Sampler | None = None
    central: Expr | None = None
    """The cdf less 1/2, in a form that floats keep better near the centre."""


class Textbook(Law):
    """A law that answers from what is `known` of it, where it can."""

    known: Known

    def _moment(self, order: int, mode: Mode) -> Any:
        margin = self.known.moments_below - order
        if (sign := known_sign(margin)) in (0, -1):
            raise DivergentError({1, -1} if order % 2 and self.low is -oo else {1})
        if sign is None:
            require(margin > 0)
        with suppress(NoClosedFormError):
            if self.known.moment is not None:
                return mode.number(self.known.moment(S(order)))
        return super()._moment(order, mode)

    def mgf(self, t: Expr, mode: Mode) -> Any:
        if self.known.mgf is None:
            return super().mgf(t, mode)
        if self.known.mgf_margin:
            require_positive(self.known.mgf_margin(t), self.known.mgf_at_margin)
        return mode.number(self.known.mgf(t))

    def entropy(self, mode: Mode) -> Any:
        value = self.known.entropy
        return super().entropy(mode) if value is None else mode.number(value)

    def sample(self, size: int, rng: Any) -> Any:
        return self.known.sampler and self.known.sampler(size, rng)


class Formula(Textbook):
    """A density in pieces. `tails` gives pieces of "cdf" and "sf" where those are known."""

    def __init__(
        self, density: list[Piece], known: Known, tails: dict[str, list[Piece]] | None = None
    ) -> None:
        self.low, self.high = density[0][0], density[-1][1]
        self.known, self.centre = known, known.centre
        self._given = {"pdf": density, **(tails or {})}
        for kind, formula in (("cdf", known.cdf), ("sf", known.sf)):
            if formula is not None:
                self._given[kind] = [(self.low, self.high, formula)]

    nesting = 0

    def _breaks(self, mode: Mode) -> Iterable[Expr]:
        return [piece[0] for piece in self._given["pdf"][1:]]

    def is_gapless(self) -> bool:
        return all(piece[2] != 0 for piece in self._given["pdf"])

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        pieces = self._given["pdf"]
        i, hit = EXACT.place(EXACT.point(point), [piece[0] for piece in pieces[1:]])
        formula = pieces[i - (hit and side < 0)][2]
        if point.is_number and not hit and formula.free_symbols <= {X}:
            with working_precision(128):
                place = ball(point)
                if ball(self.low) < place < ball(self.high):
                    if (value := on_balls(formula)(place)) > 0 and value.is_finite():
                        return [PLAIN]
        return tails_of_density(formula, point, side)

    @remembered
    def _formulas(self, kind: str) -> list[Piece]:
        if kind in self._given:
            return self._given[kind]
        if kind == "sf" or "sf" in self._given:
            other = self._formulas("cdf" if kind == "sf" else "sf")
            return [(a, b, 1 - formula) for a, b, formula in other]
        return accumulated(self._given["pdf"])

    @property
    def costly(self) -> bool:
        try:
            self._formulas("cdf")
        except NoClosedFormError:
            return True
        return False

    def _function(self, kind: str, mode: Mode) -> Function:
        if mode.exact or kind == "pdf" or not self.costly:
            return in_pieces(self._formulas(kind), mode)
        return self.interpolated(
            integrated(self, self.function("pdf", mode), kind, mode), kind, mode
        )

    def float_pieces(self, kind: str) -> list[Piece]:
        return self._formulas(kind)  # SymPy would turn erfc(-z) into 2 - erfc(z)

    def floats(self, kind: str, x: Any, doubt: float = 0.0) -> Floats:
        found = super().floats(kind, x, doubt)
        if self.known.central is not None and kind in ("cdf", "sf"):
            near = np.flatnonzero(abs(found.value - 0.5) < 0.2)
            gap = on_floats(self.known.central)(x[near], doubt)
            found[near] = Floats(0.5) + (gap if kind == "cdf" else -gap)
        return found

    @cached_property
    def _peaks(self) -> list[Expr]:
        found = []
        for a, b, formula in self._given["pdf"]:
            found += spikes(formula, a, b)[:20]
            try:
                found += zeros(formula.diff(X), a, b)[:20]
            except ApplError:
                found.append(inside(a, b))
        return found

    def _landmarks(self) -> Iterable[arb]:
        if not self.costly:
            return [*super()._landmarks(), *map(ball, self._peaks if not self.family[0] else ())]
        density = in_pieces(self._given["pdf"], balls())
        peaks = [ball(peak) for peak in self._peaks]
        widths = [1 / density(peak) for peak in peaks]  # no peak is wider than this
        return [p + k * w for p, w in zip(peaks, widths) for k in ((-1, 0, 1) if w < 1e6 else (0,))]


def accumulated(density: list[Piece]) -> list[Piece]:
    """The integral of a density from its low end, in closed form."""
    result, reached = [], S.Zero
    for i, (a, b, formula) in enumerate(density, 1):
        part = integral(formula, a, _Z, {_Z: inside(a, b)}).xreplace({_Z: X})
        result.append((a, b, reached + part))
        if i < len(density):
            reached += (
                integral(formula, a, b)
                if not substitute(part, b).is_finite
                else substitute(part, b)
            )
    return result


def integrated(law: Law, density: Function, kind: str, mode: Mode) -> Function:
    """The "cdf" or "sf" of a density, by quadrature."""
    low, high, cuts = ball(law.low), ball(law.high), [ball(b) for b in law.breaks(mode)]

    def value(x: arb) -> arb:
        ends = (low, x) if kind == "cdf" else (x, high)
        return Quadrature(density, with_cuts(*ends, cuts, law.landmarks), law.scale).integrate()

    return value
