"""Formulas with decimals that are right as printed.

Each number becomes a ball as wide as its rounding, and the digits grow until the formula's own
ball is tight at every probe. A number whose effect cannot be bounded stays exact.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil, log10, prod
from typing import Any

import sympy
from flint import arb
from mpmath.libmp import to_str
from sympy import Expr, S, oo

from appl_py.arithmetic.errors import ApplError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import ball, magnitude, on_balls, rounded, whole_power
from appl_py.arithmetic.numeric.precision import widened, working_precision
from appl_py.output.probes import probes

Point = Mapping[Expr, Expr]
_LAST_PLACE = 0.6  # the error allowed, in units of the last digit of a value that starts with 9
_DOUBLE_DIGITS = 15
_LONGEST_FIXED = 9


@dataclass(frozen=True)
class _Node:
    """A sum, a product, or a function of some parts. Its other arguments stay exact."""

    expr: Expr
    parts: Sequence[_Node] = ()
    constant: bool = False

    @staticmethod
    def of(expr: Expr) -> _Node:
        if expr.is_number:
            return _Node(expr, constant=bool(expr.is_finite and expr.is_real is not False))
        numbers, rest = sympy.sift(expr.args, lambda arg: arg.is_number, binary=True)
        if expr.is_Add or expr.is_Mul:
            parts = [expr.func(*numbers)] * bool(numbers) + rest
        elif expr.is_Pow:
            parts = [expr.base] if expr.exp.is_Rational else list(expr.args)
        else:
            parts = rest if len(rest) == 1 and isinstance(expr, sympy.Function) else []
        return _Node(expr, [_Node.of(part) for part in parts if isinstance(part, Expr)])

    def with_parts(self, parts: Sequence[Expr]) -> Expr:
        """Unevaluated, since SymPy would round again as it multiplies Floats out."""
        expr = self.expr
        if not parts or all(new is old.expr for new, old in zip(parts, self.parts)):
            return expr
        if not (expr.is_Add or expr.is_Mul) and len(parts) < len(expr.args):
            parts = [parts[0] if arg == self.parts[0].expr else arg for arg in expr.args]
        return expr.func(*parts, evaluate=False)

    def written(self, write: Callable[[Expr], Expr]) -> Expr:
        if self.constant:
            return write(self.expr)
        return self.with_parts([part.written(write) for part in self.parts])

    def balls(self, digits: int, points: Sequence[Point], known: dict[Expr, Any]) -> list[arb]:
        """At each point, all that the formula can be once its numbers have so many digits."""
        if self.constant:
            return [_as_read(self.expr, digits)] * len(points)
        if self.expr not in known:
            columns = [part.balls(digits, points, known) for part in self.parts]
            known[self.expr] = (
                list(map(self._operation(), zip(*columns)))
                if columns
                else [ball(self.expr.xreplace(point)) for point in points]
            )
        return list(known[self.expr])

    def _operation(self) -> Callable[[Sequence[arb]], arb]:
        expr = self.expr
        if expr.is_Add or expr.is_Mul:
            return sum if expr.is_Add else prod  # type: ignore[return-value]
        if len(self.parts) == 2:
            return lambda values: values[0] ** values[1]
        if expr.is_Pow and expr.exp.is_Integer:
            power = int(expr.exp)
            return lambda values: whole_power(values[0], power)
        function = on_balls(self.with_parts([X]))
        return lambda values: function(values[0])


def _terminates(value: Expr, digits: int) -> bool:
    """Whether so many significant digits hold the number exactly."""
    if not value.is_Rational or (scale := 10 ** value.q.bit_length()) % value.q:
        return False
    whole = abs(value.p) * scale // value.q
    while whole and whole % 10 == 0:
        whole //= 10
    return bool(whole < 10**digits)


def _stays_whole(value: Expr, digits: int) -> bool:
    return bool(value.is_Integer and abs(value.p) < 10 ** max(digits, _DOUBLE_DIGITS))


def _as_read(value: Expr, digits: int) -> arb:
    """A number with the error of its rounding, and of its reading into binary."""
    exact = ball(value)
    if _stays_whole(value, digits):
        return exact
    share = arb(10) ** -max(digits, _DOUBLE_DIGITS)
    return widened(exact, exact * (share if _terminates(value, digits) else 5 / arb(10) ** digits))


@dataclass(frozen=True)
class Decimals:
    """How to round: to so many significant digits, and to no fewer `places` after the point."""

    digits: int
    places: int = 0

    @staticmethod
    def of_places(places: int) -> Decimals:
        """For the argument `decimals`."""
        return Decimals(max(places, 1), places)

    def number(self, value: Expr, digits: int = 0) -> Expr:
        """One number of a formula, which never rounds to zero."""
        digits = max(digits, self.digits)
        if _stays_whole(value, digits):
            return value
        if 1 <= (size := magnitude(value)) < 10 ** min(max(digits, _LONGEST_FIXED), 300):
            digits = max(digits, int(log10(size)) + 1 + max(self.places, 1))
        return _in_decimal(rounded(value, digits + _DOUBLE_DIGITS), digits)

    def boundary(self, value: Expr) -> Expr:
        """A break or the place of an atom. Beside it, any rounding would pick the wrong piece."""
        return self.number(value) if _terminates(value, self.digits) else value

    def at_points(self, expr: Expr, points: Sequence[Point]) -> Expr:
        """A formula with the digits that make it right at these values of its symbols."""
        tree, digits = _Node.of(expr), self.digits
        if tree.constant:
            return self.number(expr)
        while points and digits <= self.digits + limits.digits:
            with working_precision(4 * digits + 128):
                allowed = _LAST_PLACE / arb(10) ** self.digits
                excess = [v.rad() / abs(v.mid()) / allowed for v in tree.balls(digits, points, {})]
                if all(share <= 1 for share in excess):
                    return tree.written(partial(self.number, digits=digits))
                lacking = [float(e.log()) / 2.3 if e.is_finite() else digits for e in excess if e]
            digits += ceil(min(max(1, *lacking), digits + 8))
        return expr

    def on_interval(
        self, expr: Expr, x: Expr, ends: tuple[Expr, Expr], marks: Iterable[Expr] = ()
    ) -> Expr:
        """A piece of a law's formula, right wherever it has mass and out to the `marks`."""
        if expr.is_number or expr.free_symbols != {x} or not all(end.is_number for end in ends):
            return self.for_all_values(expr)
        try:
            points = probes(expr.xreplace({x: X}), *ends, [m for m in marks if m.is_number])
            return self.at_points(expr, [{x: point} for point in points])
        except ApplError:  # it holds a function that has no value on balls
            return self.for_all_values(expr)

    def for_all_values(self, expr: Expr) -> Expr:
        """A formula in parameters. Numbers that could cancel, or are in a function, stay exact."""

        def written(node: _Node, gain: float) -> Expr:
            own = node.expr
            if node.constant:
                spare = 0 if _terminates(own, self.digits) else ceil(log10(gain))
                return self.number(own, self.digits + spare)
            if own.is_Mul:
                gain *= sum(bool(part.parts) or part.constant for part in node.parts)
            elif own.is_Pow and own.exp.is_Rational:
                gain *= max(float(abs(own.exp)), 1)
            elif not (own.is_Add and _one_sign(own)):
                return own
            return node.with_parts([written(part, gain) for part in node.parts])

        return written(_Node.of(expr), 1 if expr.is_number else 5 / _LAST_PLACE)

    def formula(self, expr: Any) -> Any:
        """Any formula. In one symbol it is taken as a function of a law, as a density is."""
        if not isinstance(expr, Expr):
            parts = [self.formula(arg) for arg in expr.args] if isinstance(expr, _GROUPS) else ()
            return expr.func(*parts, evaluate=False) if parts else expr
        if _is_polynomial(expr):  # with no range to be right on, each coefficient stands alone
            return _Node.of(expr).written(self.number)
        return self.function_of(expr, min(expr.free_symbols, key=str, default=X))

    def function_of(self, expr: Expr, x: Expr, marks: Sequence[Expr] = ()) -> Expr:
        """A formula in the point x, piece by piece. Conditions stay exact."""
        low, high = S.Zero if x.is_nonnegative else -oo, oo
        if not isinstance(expr, sympy.Piecewise):
            return self.on_interval(expr, x, (low, high), marks)
        rows = []
        for value, holds in expr.args:
            if low is not None and (end := _upper_end(holds, x)) is not None and end >= low:
                rows.append((self.on_interval(value, x, (low, end), marks), holds))
                low = end
            else:
                rows.append((self.for_all_values(value), holds))
                low = low if isinstance(holds, sympy.Eq) else None
        return sympy.Piecewise(*rows, evaluate=False)


_GROUPS = (sympy.Eq, sympy.Tuple)


def _in_decimal(value: Expr, digits: int) -> Expr:
    """A Float that prints as the nearest numeral of so many digits."""
    return sympy.Float(to_str(value._mpf_, digits), digits) if value.is_Float else value


def _is_polynomial(expr: Expr) -> bool:
    functions = expr.atoms(sympy.Function)
    return not any(f.free_symbols for f in functions) and bool(expr.is_polynomial())


def _one_sign(total: Expr) -> bool:
    terms = total.args
    return all(term.is_nonnegative for term in terms) or all(term.is_nonpositive for term in terms)


def _upper_end(holds: Any, x: Expr) -> Expr | None:
    """The b of a condition x < b or x ≤ b."""
    if holds is sympy.true:
        return oo
    below = isinstance(holds, sympy.Lt | sympy.Le | sympy.Gt | sympy.Ge) and holds.lts == x
    return holds.gts if below and holds.gts.is_number else None
