"""A user's function as a formula that is right wherever a law has mass.

Python answers `k == 0`, `k in (5, 6)` and `table.get(k)` on a symbol without complaint. So the
formula that comes back is a claim, which is checked against the function on values.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import sympy
from sympy import Expr, S, oo

from appl_py.algebra.laws.convergence import as_text, is_real_number
from appl_py.algebra.laws.counting import Counting
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, balls, remembered
from appl_py.arithmetic.calculus.signs import (
    Facts,
    UndecidedError,
    assuming,
    compare,
    greatest,
    known_sign,
    least,
    witness,
)
from appl_py.arithmetic.calculus.solving import whole_part
from appl_py.arithmetic.calculus.substitution import substitute
from appl_py.arithmetic.effort import limited_effort
from appl_py.arithmetic.errors import NoClosedFormError, ParameterError, short_repr
from appl_py.arithmetic.exact.field import X, to_sympy
from appl_py.arithmetic.exact.special import Callback, Called
from appl_py.arithmetic.inputs.functions import UserFunction
from appl_py.arithmetic.numeric.balls import as_float, ball, on_balls
from appl_py.arithmetic.numeric.precision import aiming_at, working_precision

_MOST_CASES = 40
_CHECKED_WHOLE = 130
_MOST_CHECKED = 400
_LIKELY_BITS = 44
_FARTHEST_RUN = 2_000
_FARTHEST_CONSTANT = 10**6
_FARTHEST_PROBE = 12  # as a power of two


class UserFormula(NamedTuple):
    formula: Expr
    from_floats: bool = False


def read_function(
    function: Any, law: Law, facts: Facts, example: Law, values: dict[Expr, Expr]
) -> UserFormula:
    """The formula in X. `example` is the law at these values of its symbols."""
    user = UserFunction(function)
    with assuming(facts):
        known, ends = _assumptions(law), _ends(law)
    g = user.formula(S.Zero, 1, () if law.has_atoms else ends, **known)
    if g is not None and user.is_symbolic:
        return UserFormula(g)
    with limited_effort():
        g = _Reader(user, law, example, values).checked(g)
    return UserFormula(g, user.returns_floats and g.has(Called, sympy.Piecewise))


def _ends(law: Law) -> tuple[Expr, Expr]:
    try:
        return law.low, law.high
    except UndecidedError:
        return -oo, oo


def _assumptions(law: Law) -> dict[str, bool]:
    """What holds of every value, so that the function may build on it."""
    known = {"integer": True} if law.whole else {}
    if (sign := known_sign(_ends(law)[0])) in (0, 1):
        known["nonnegative" if sign == 0 and law.has_atoms else "positive"] = True
    return known


class _Reader:
    def __init__(
        self, user: UserFunction, law: Law, example: Law, values: dict[Expr, Expr]
    ) -> None:
        self.user, self.law, self.example, self.values = user, law, example, values
        self.constants = [c for c in user.constants() if abs(c) <= _FARTHEST_CONSTANT]
        if law.whole and not law.measure:  # at other values of the symbols the ends differ
            self.low, self.high = (
                end if end.is_number else -side * oo for end, side in ((law.low, 1), (law.high, -1))
            )
        else:
            self.low, self.high = example.low, example.high

    def checked(self, g: Expr | None) -> Expr:
        law = self.law
        if law.has_density:
            self._require_same_on_density(g)
        if not law.has_atoms:
            return g
        if not law.endless:
            places = self._listed(law)
            if any(place.free_symbols for place in places) and self.user.makes_choices:
                places += self.constants[:_MOST_CASES]  # which a symbol may come to equal
            few = [*places[:_MOST_CASES], *places[:: len(places) // _MOST_CASES + 1]]
            few += set(self.constants) & set(places)
            if g is not None and not self.user.makes_choices:
                if not any(self._differs(g, place) for place in few):
                    return g
            return self._with_cases(g, places)
        if law.has_density:
            return self._with_cases(g, self._many_atoms(), complete=False)
        return self._on_endless(g)

    def _listed(self, law: Law) -> list[Expr]:
        if isinstance(law, Kernel):
            return [to_sympy(b) for b in dict.fromkeys(b for b, _ in law.measure.atoms)]
        if isinstance(law, Counting) and law.low.is_Integer:
            return list(map(S, range(law.low, law.high + 1)))
        with aiming_at(16):
            return [place for place, _ in self.example.atoms(balls())]

    def _differs(self, g: Expr, x: Expr) -> bool:
        value = self.user(x)
        if not (g.is_Atom or value.is_Rational):  # SymPy may take long to write the formula out
            return self._is_far(g, x, value)
        try:
            if (claimed := g if g.is_Rational else substitute(g, x)) == value:
                return False
        except NoClosedFormError:
            claimed = None
        if claimed is not None and claimed.is_Rational and value.is_Rational:
            return bool(abs(claimed - value) * 10**9 > abs(value) * int(self.user.returns_floats))
        return self._is_far(g, x, value)

    def _is_far(self, g: Expr, x: Expr, value: Expr) -> bool:
        trial = witness((g.free_symbols | value.free_symbols | x.free_symbols) - {X}) | self.values
        with working_precision(192):
            ours = on_balls(g.xreplace(trial))(ball(x.xreplace(trial)))
            theirs = ball(value.xreplace(trial))
            if not theirs.is_finite():
                return bool(ours.is_finite())
            return bool(not ours.is_finite() or abs(ours - theirs) > abs(theirs) * 1e-9)

    def _require_same_on_density(self, g: Expr | None) -> None:
        advice = (
            "write sympy.exp for math.exp, sympy.Max for max, sympy.Eq for == and "
            "sympy.Piecewise for if"
        )
        if g is None:
            raise ParameterError(
                f"function must work on a SymPy symbol, since the distribution has a density: "
                f"{advice} ({self.user.complaint})"
            )
        for x in self._points_of_density():
            try:
                value = self.user.approximately(x)
            except ParameterError:
                if self.example.tails(x, 1):
                    raise
                continue
            if value is None or not is_real_number(value):
                continue
            if self._is_far(g, x, value) and self.example.tails(x, 1):
                raise ParameterError(
                    f"function gives {short_repr(value.n(6))} at {float(x):.6g}, but "
                    f"{as_text(g)} on a symbol: {advice}"
                )

    def _points_of_density(self) -> list[Expr]:
        """Unremarkable points over the bulk of the mass, and beside each number in the code."""
        marks = [float(mark) for mark in self.example.landmarks] or [0.0]
        low, high = as_float(self.low), as_float(self.high)
        span = (marks[-1] - marks[0]) or float(self.example.scale)
        start, stop = max(low, marks[0] - span / 2), min(high, marks[-1] + span)
        spread = [start + (stop - start) * (k + 0.4142) / 6 for k in range(6)]
        near = [float(c) + step for c in self.constants[:_MOST_CASES] for step in (-0.377, 0.377)]
        if self.user.makes_choices:
            spread += [start + (stop - start) * (k + 0.7321) / 100 for k in range(100)]
        else:
            near = []
        return [
            sympy.Rational(f"{x:.13g}" if span < abs(x) * 1e-3 else f"{x:.6g}")
            for x in {*spread, *near}
            if low < x < high and math.isfinite(x)
        ]

    def _with_cases(self, g: Expr | None, places: Iterable[Expr], complete: bool = True) -> Expr:
        """The formula, with the function's own value at each of these atoms where it is wrong."""
        wrong = [a for a in places if g is None or self._differs(g, a)]
        if not wrong:
            return g
        if not complete and not set(wrong) <= {S.Zero, *self.constants}:
            raise ParameterError(
                f"function gives {short_repr(self.user(wrong[-1]))} at {short_repr(wrong[-1])}, "
                f"but {as_text(g)} on a symbol: write sympy.Eq for == and sympy.Piecewise for if"
            )
        symbolic = any(self.user(a).free_symbols or a.free_symbols for a in wrong)
        if len(wrong) > _MOST_CASES and not (symbolic or self.law.has_density):
            return Called(Callback(self.user), X)
        cases = [(self.user(a), sympy.Eq(X, a)) for a in wrong]
        return sympy.Piecewise(*cases, (S.Zero if g is None else g, True))

    @remembered
    def _many_atoms(self, start: Expr = S.Zero) -> list[Expr]:
        """Of endlessly many: the likely ones, the first few, and those that the code hints at.

        A function that makes choices is checked at every likely atom: any may be its exception.
        """
        law, careful = self.example, self.user.makes_choices
        if careful or not law.whole:
            with aiming_at(_LIKELY_BITS if careful else 4):
                likely = [place for place, _ in law.atoms(balls())]
            likely = likely if careful else likely[:: len(likely) // 8 + 1]
        else:
            likely = [S(int(float(mark))) + k for mark in law.landmarks for k in (0, 1)]
        hints = {sign * c for c in self.constants[:_MOST_CHECKED] for sign in (1, -1)}
        if careful:
            hints |= {f for c in self.constants[:_MOST_CASES] for f in (c - 1, c + 1, 2 * c, 3 * c)}
        if law.whole:
            reach = _CHECKED_WHOLE if careful else 6
            hints = {x for x in (*hints, *likely) if x.is_Integer}
            hints |= {
                centre + k for centre in (S.Zero, start, -start) for k in range(-reach, reach)
            }
        within = (x for x in hints if compare(self.low, x) <= 0 <= compare(self.high, x))
        if law.whole:
            return sorted((x for x in within if self._may_be_atom(x)), key=int)
        return [*likely, *(x for x in within if law.has_atom(x))]

    def _fails_at_an_atom(self, g: Expr, places: Iterable[Expr]) -> bool:
        counts = (lambda place: True) if self.values else self.law.has_atom
        return any(self._differs(g, place) and counts(place) for place in places)

    def _rare_atoms(self) -> Iterator[Expr]:
        """A constant from code that makes choices is suspect, so it is followed much farther."""
        if self.user.makes_choices and self.law.whole:
            likely, few = self._many_atoms(), self.constants[:_MOST_CASES]
            centre = likely[len(likely) // 2]
            run = (centre + k for k in range(-_FARTHEST_RUN, _FARTHEST_RUN))
            for k in (*(a * b for a in few for b in few), *run):
                within = k.is_Integer and compare(self.low, k) <= 0 <= compare(self.high, k)
                if within and abs(k - centre) <= _FARTHEST_CONSTANT and self._may_be_atom(k):
                    yield k

    def _on_endless(self, g: Expr | None) -> Expr:
        """Values near zero, and beyond them a formula from a symbol that is known to be large."""
        if g is not None and not self._fails_at_an_atom(g, self._many_atoms()):
            if g.has(X) or not self._fails_at_an_atom(g, self._rare_atoms()):
                return g
            return Called(Callback(self.user, self._bound()), X)
        top = whole_part(max([S.One, *map(abs, self.constants)])) + 1
        for edge in (top, 2 * top + 8, 8 * top + 64):
            sides = [s for s, end in ((1, self.high), (-1, -self.low)) if compare(end, edge) >= 0]
            kind = {"integer": True} if self.law.whole else {}
            far = {s: self.user.formula(s * edge, s, (), nonnegative=True, **kind) for s in sides}
            if None in far.values():
                continue
            beyond = [(far[s], a) for a in self._many_atoms(edge) for s in sides if s * a >= edge]
            if not any(self._differs(formula, a) for formula, a in beyond):
                cases = [(formula, s * X >= edge) for s, formula in far.items()]
                return sympy.Piecewise(*cases, (self._head(g, edge), True))
        return Called(Callback(self.user, self._bound()), X)

    def _head(self, g: Expr | None, edge: Expr) -> Expr:
        low, high = greatest(self.low, -edge + 1), least(self.high, edge - 1)
        places = []
        if not self.law.whole:
            with suppress(NoClosedFormError):
                listed = self.law.atoms(EXACT, -edge, edge)
                places = [a for a, _ in listed if compare(abs(a), edge) < 0]
        elif high - low < _MOST_CHECKED:
            places = [k for k in map(S, range(low, high + 1)) if self._may_be_atom(k)]
        return self._with_cases(g, places) if places else Called(Callback(self.user), X)

    def _may_be_atom(self, k: Expr) -> bool:
        """Whether the function counts at a whole number. Where it has a value, it may as well."""
        try:
            self.user(k)
        except ParameterError as error:
            return not isinstance(error.__cause__, OverflowError) and self.example.has_atom(k)
        return True

    def _bound(self) -> Expr:
        """A bound on the growth of a function without a formula, from its values far out."""
        places = self._many_atoms()[-_MOST_CHECKED:] + self._many_atoms()[:_MOST_CHECKED]
        if self.law.whole:
            powers = [
                s * (2**j + k)
                for j in range(4, _FARTHEST_PROBE + 1)
                for k in range(6)
                for s in (1, -1)
            ]
            places += [
                S(k) for k in powers if self.low <= k <= self.high and self._may_be_atom(S(k))
            ]
        sizes = list(self._sizes(places))
        far = max(sizes)[0]
        near, half, outer = (
            max([0.0, *(size for x, size in sizes if x <= far / k + 6)]) for k in (4, 2, 1)
        )
        if outer - near < 12 * math.log(4):
            degree = math.ceil((outer - near) / math.log(4) - 0.1)
            return _SWINGING * abs(X) ** degree
        rate = sympy.Rational(f"{(outer - half) / (far / 2) * 1.02:.3g}")
        steady = outer - half <= 2.05 * (half - near)
        return _SWINGING * sympy.exp(rate * abs(X)) if steady else S.NaN

    def _sizes(self, places: list[Expr]) -> Iterator[tuple[float, float]]:
        """The logarithm of the function's size, by distance from zero."""
        for place in places:
            value = self.user(place)
            with working_precision(64):
                size = abs(ball(value.xreplace(witness(value.free_symbols))))
                logarithm = float(size.log()) if size > 1 else 0.0
            yield abs(as_float(place)), logarithm


_SWINGING = sympy.besselj(
    0, X
)  # a factor that keeps a bound from being read as the function's own size
