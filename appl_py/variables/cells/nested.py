"""Integrals, sums and functions of a law that have no closed form, as parts of a formula."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import lru_cache
from typing import Any

import sympy
from flint import arb, ctx
from sympy import Expr, S
from sympy.core.symbol import Str

from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import balls
from appl_py.arithmetic.exact.special import Callback, Numerical
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import floor, on_several_balls
from appl_py.arithmetic.numeric.precision import goal, spend, tiny, widened
from appl_py.arithmetic.numeric.quadrature import Quadrature, inner_integrals, with_cuts
from appl_py.arithmetic.pickles import pickled_call, stored_as
from appl_py.variables.cells.peaks import may_hide_peaks, peak_finder

Point = dict[Expr, arb]
_ENDLESS = {S.Infinity: Str("oo"), S.NegativeInfinity: Str("-oo")}
"""A formula that holds an infinity is taken to be improper."""
_MOST_WRITTEN = 50
_LONGEST_GAP = 2_000


class _Nested(Numerical):
    """(Lambda, low, high, hints). The hints are lists of places near which its mass may lie."""

    @classmethod
    def of(cls, term: Expr, v: Expr, low: Expr, high: Expr, hints: Sequence[Any]) -> Expr:
        low, high = (_ENDLESS.get(end, end) for end in (low, high))
        bound = sympy.Dummy("v", **v.assumptions0)
        node = cls(
            sympy.Lambda(bound, term.xreplace({v: bound})),
            low,
            high,
            sympy.Tuple(*map(tuple, hints)),
        )
        mend = "estimate it with sample_jointly"
        limits.check("integrals", "the number of nested numerical integrals", depth_of(node), mend)
        return node

    def __reduce__(self) -> tuple[Any, ...]:
        return pickled_call(type(self), *self.args)

    def compiled(self) -> Callable[[Point], arb]:
        if self.free_symbols:
            return self._function()
        return lambda point: _constant(self, ctx.prec)

    def _function(self) -> Callable[[Point], arb]:
        raise NotImplementedError

    def _parts(self, is_apart: Callable[[Expr], bool]) -> list[Any]:
        """The term's plain factors, its others, its ends and its hints, as functions."""
        others, plain = sympy.sift(sympy.Mul.make_args(self.args[0].expr), is_apart, binary=True)
        ends = {name: end for end, name in _ENDLESS.items()}
        parts = sympy.Mul(*plain), sympy.Mul(*others), *(ends.get(e, e) for e in self.args[1:3])
        given = [list(map(on_several_balls, group)) for group in self.args[3]]
        (v,), smooth = self.args[0].variables, parts[0]
        peaks = peak_finder(smooth, v) if may_hide_peaks(smooth, v) else lambda *_: []

        def hints(point: Point, low: arb, high: arb) -> list[list[arb]]:
            return [*peaks(point, low, high), *([mark(point) for mark in g] for g in given)]

        return [*map(on_several_balls, parts), hints]


@lru_cache(maxsize=256)
def _constant(node: _Nested, precision: int) -> arb:
    return node._function()({})


def depth_of(expr: Any) -> int:
    """How many numerical integrals and sums lie inside each other."""
    return int(isinstance(expr, _Nested)) + max(map(depth_of, expr.args), default=0)


@stored_as("integral")
class NestedIntegral(_Nested):
    def _function(self) -> Callable[[Point], arb]:
        (v,), is_outer = self.args[0].variables, depth_of(self) > 1
        plain, inner, low, high, hints = self._parts(lambda factor: depth_of(factor) > 0)
        work = sympy.count_ops(self.args[0].expr) / 30 if not is_outer else 0

        def value(point: Point) -> arb:
            start, stop, here, largest = low(point), high(point), dict(point), [arb(0)]
            if not start < stop:
                return arb(0) if start.is_finite() and stop.is_finite() else arb.nan()

            def integrand(x: arb) -> arb:
                spend(work)
                here[v] = x
                factor = plain(here)
                if not is_outer or factor.is_zero() or not factor.is_finite():
                    return factor
                # An inner integral need not be better than its share of the outer one.
                share = (largest[0] / (abs(factor).upper() * (1 + abs(x)))).mid()
                with inner_integrals(share) if share > 0 else nullcontext():
                    total = factor * inner(here)
                largest[0] = largest[0].max(abs(total).lower()) if total.is_finite() else largest[0]
                return total

            groups = hints(point, start, stop)
            widths = [(g[-1] - g[0]).mid() for g in groups if g[-1] > g[0]]
            scale = min(widths) / 2 if widths else arb(1)
            return Quadrature(integrand, with_cuts(start, stop, [], *groups), scale).integrate()

        return value


class NestedSum(_Nested):
    """Its terms are taken to fall steadily, once they fall past the last of its hints."""

    @classmethod
    def eval(cls, term: Any, low: Any, high: Any, hints: Any) -> Expr | None:
        if low.is_Integer and high.is_Integer and high - low < _MOST_WRITTEN:
            return sympy.Add(
                *(term.expr.xreplace({term.variables[0]: S(k)}) for k in range(low, high + 1))
            )
        return None

    def _function(self) -> Callable[[Point], arb]:
        (v,) = self.args[0].variables
        plain, cases, low, high, hints = self._parts(lambda factor: factor.is_Piecewise)

        def value(point: Point) -> arb:
            k, stop, here = -floor(-low(point)), high(point), dict(point)
            past = max([k, *(group[-1] for group in hints(point, k, stop))], key=arb.mid)
            total, last, gap = arb(0), arb(0), 0
            while not k > stop:
                spend(3)
                here[v], k = k, k + 1
                size, holds = plain(here), cases(here)
                total += size * holds if not holds.is_zero() else 0
                size, gap = abs(size).upper(), gap + 1
                if not total.is_finite() or (gap > _LONGEST_GAP and k > past and last > 0):
                    break
                if size > 0:
                    rest = size / (1 - size / last) if size < last and k > past else arb.nan()
                    if rest < abs(total.mid()) * tiny(goal() + 4):
                        return widened(total, 4 * rest)
                    last, gap = size, 0
            return total

        return value


class LawValue(Numerical):
    """(the law and the kind of function, the point)."""

    @classmethod
    def of(cls, law: Law, kind: str, x: Expr) -> Expr:
        return cls(Callback((law, kind)), x)

    def compiled(self) -> Callable[[Point], arb]:
        (law, kind), place = self.args[0].call, on_several_balls(self.args[1])
        function = law.function(kind, balls()) if kind == "pmf" else law.quick(kind)
        return lambda point: function(place(point))
