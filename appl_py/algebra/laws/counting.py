"""Laws on the whole numbers that have a formula for their masses: the discrete families."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from functools import cached_property
from itertools import accumulate
from operator import mul
from typing import Any

import sympy
from flint import arb
from sympy import Expr, oo

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.formula import Known, Textbook
from appl_py.algebra.laws.lattice import MOST_EXACT_ATOMS, Lattice
from appl_py.algebra.laws.modes import EXACT, Function, Mode, remembered
from appl_py.algebra.laws.tails import Tail, tails_of_density
from appl_py.arithmetic.calculus.signs import compare, known_sign
from appl_py.arithmetic.calculus.solving import whole_part
from appl_py.arithmetic.calculus.substitution import substitute
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import ONE, ZERO, Element, X, element, split, to_sympy
from appl_py.arithmetic.exact.polynomials import coefficients, evaluate, polynomial
from appl_py.arithmetic.exact.special import BetaBelow, GammaAbove, GammaBelow
from appl_py.arithmetic.numeric.balls import height
from appl_py.arithmetic.numeric.precision import spend

_MOST_SYMBOLIC_ATOMS = 200
_FEW_ATOMS = 8
_MOST_KERNEL_BITS = 10**8


class Counting(Textbook, Lattice):
    """A lattice law with a formula for its masses."""

    def __init__(self, low: Expr, high: Expr, pmf: Expr, ratio: Expr | None, known: Known) -> None:
        """`ratio` is pmf(x + 1)/pmf(x), which gives a run of masses without any factorial.

        It is None where that is no rational function.
        """
        self.low, self.high, self.pmf, self.ratio = low, high, pmf, ratio
        self.known, self.centre = known, known.centre

    def has_atom(self, place: Expr) -> bool:
        above = self.high is not oo and known_sign(self.high - place) == -1
        within = not above and known_sign(place - self.low) != -1
        if not (place.is_finite and place.is_integer is not False and within):
            return False
        return not place.is_number or compare(whole_part(place), place) == 0

    @cached_property
    def is_long(self) -> bool:
        has_tail = self.known.sf is not None or self.known.cdf is not None
        return has_tail and self.pmf.free_symbols <= {X} and self._reaches_far()

    def true_end(self, side: int) -> Expr:
        return self.low if side > 0 else self.high

    def _tails(self, point: Expr, side: int) -> Iterable[Tail]:
        return tails_of_density(self.pmf, point, side) if point.is_infinite else []

    def _ratios(self, start: Expr, count: int) -> list[Element]:
        top, bottom = (coefficients(part + ZERO) for part in split(element(self.ratio)))
        top, bottom, first = polynomial(top), polynomial(bottom), element(start)
        count_work(count * (1 + count / 2000))
        return [evaluate(top, first + k) / evaluate(bottom, first + k) for k in range(count)]

    def _exact_masses(self, low: Expr, high: Expr) -> list[Expr]:
        if self.ratio is None or self.pmf.free_symbols - {X} or high - low < _FEW_ATOMS:
            return super()._exact_masses(low, high)
        rational, rest = substitute(self.pmf, low).as_coeff_Mul()
        runs = accumulate(self._ratios(low, int(high - low)), mul, initial=element(rational))
        masses = [to_sympy(value) * rest for value in runs]
        count_work(sum(4 + height(mass) / 2000 for mass in masses))
        return masses

    def _exact_total(self, last: Expr) -> Expr:
        """The masses up to a point, by Horner's rule."""
        if self.ratio is None or self.pmf.free_symbols - {X} or last - self.low < _FEW_ATOMS:
            return sympy.Add(*self._exact_masses(self.low, last))
        total = ONE
        for ratio in reversed(self._ratios(self.low, int(last - self.low))):
            total = 1 + ratio * total
        return to_sympy(total) * substitute(self.pmf, self.low)

    @cached_property
    def measure(self) -> Measure | None:
        symbolic = bool(self.pmf.free_symbols - {X})
        if self.endless or (symbolic and self.high - self.low > _MOST_SYMBOLIC_ATOMS):
            return None
        if not self.low.is_Integer:
            return None
        if int(self.high - self.low) ** 2 * height(self.ratio) > _MOST_KERNEL_BITS:
            return None
        return Measure.discrete((element(k), element(mass)) for k, mass in self.atoms(EXACT))

    def _at_whole(self, kind: str, mode: Mode) -> Function:
        direct = self._directly(kind, mode)
        if mode.exact or self.endless or kind == "pmf":
            return direct
        calls = itertools.count()

        def value(x: arb) -> arb:  # after a few special functions, one pass is quicker
            if next(calls) < _FEW_ATOMS:
                return direct(x)
            return self._running_sums(kind, mode)[int(x.unique_fmpz()) - int(self.low)]

        return value

    @remembered
    def _running_sums(self, kind: str, mode: Mode) -> list[arb]:
        masses = [mass for _, mass in self.atoms(mode)]
        if kind == "cdf":
            return list(accumulate(masses))
        return list(accumulate(masses[:0:-1], initial=arb(0)))[::-1]

    def _directly(self, kind: str, mode: Mode) -> Function:
        formula = {"pmf": self.pmf, "cdf": self.known.cdf, "sf": self.known.sf}[kind]
        if formula is not None and not (
            mode.exact and formula.has(BetaBelow, GammaAbove, GammaBelow)
        ):
            return mode.formula(formula)
        mass = mode.formula(self.pmf)

        def value(x: Any) -> Any:
            if not mode.exact and kind == "sf" and self.high is oo:
                return 1 - self.function("cdf", mode)(x)
            if not mode.exact:
                first, last = (self.low, int(x.unique_fmpz()))
                if kind == "sf":
                    first, last = last + 1, self.high
                spend(10 * int(last - first))
                return sum((mass(arb(k)) for k in range(first, last + 1)), mode.zero)
            size = x.value - self.low
            if size.is_Integer and size < MOST_EXACT_ATOMS:
                total = self._exact_total(x.value)
                return total if kind == "cdf" else 1 - total
            if formula is None:
                raise NoClosedFormError("a sum over this many values has no closed form")
            return substitute(formula, x.value)

        return value
