"""Operations on laws. Each tries the exact kernel, then a family's rule, then the general route."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from math import comb
from typing import Any

import sympy
from sympy import Expr, S, oo

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.kernel.terms import Steps, formula_of, plus
from appl_py.algebra.laws.convergence import require_defined, value_of
from appl_py.algebra.laws.counting import Counting
from appl_py.algebra.laws.dice import Dice
from appl_py.algebra.laws.inverted import Inverted
from appl_py.algebra.laws.kernel import Kernel, constant
from appl_py.algebra.laws.lattice import Floored
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, balls
from appl_py.algebra.operations import counted
from appl_py.algebra.operations.binary import Binary
from appl_py.algebra.operations.extremes import Extreme, OrderStatistic, Range
from appl_py.algebra.operations.mapped import Mapped, branches_of, maps_of_operands
from appl_py.algebra.operations.mixture import Mixed, Truncated
from appl_py.algebra.operations.products import Product
from appl_py.algebra.operations.rules import by_rule, recognised
from appl_py.algebra.operations.sums import Sum
from appl_py.algebra.operations.windowed import Windowed
from appl_py.arithmetic.calculus.signs import compare, greatest, known_sign, least
from appl_py.arithmetic.calculus.solving import EndlessError, whole_part
from appl_py.arithmetic.calculus.substitution import substitute
from appl_py.arithmetic.errors import NoClosedFormError, ParameterError, short_repr
from appl_py.arithmetic.exact.field import ONE, ZERO, X, element, to_sympy
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.inputs.functions import in_known_functions
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import height
from appl_py.arithmetic.numeric.precision import aiming_at

_MOST_SPREAD = 16  # pairs of components over which an operation is spread
_MOST_REGROUPED = 12
_MOST_ADDED_BITS = 2 * 10**7
_LARGEST_EXACT_SAMPLE = 500


def _constant_value(law: Law) -> Expr | None:
    """The one value of a law that has no other."""
    if isinstance(law, Dice):
        return law.low if law.low == law.high else None
    if isinstance(law, Kernel) and not law.has_density:
        places = {b for b, _ in law.measure.atoms}
        return to_sympy(places.pop()) if len(places) == 1 else None
    return None


def mixture(parts: list[tuple[Expr, Law]]) -> Law:
    """The law that is each component with its weight."""
    parts = [(weight, law) for weight, law in parts if weight != 0]
    if len(parts) == 1:
        return parts[0][1]
    measures = [(element(weight), law.measure) for weight, law in parts if law.measure]
    return Kernel(Measure.mixture(measures)) if len(measures) == len(parts) else Mixed(parts)


def _over_components(operation: Callable[[Law, Law], Law], first: Law, second: Law) -> Law | None:
    """An operation on each pair of components, so that their rules apply."""
    left, right = (
        law.parts if isinstance(law, Mixed) else [(S.One, law)] for law in (first, second)
    )
    if not 1 < len(left) * len(right) <= _MOST_SPREAD:
        return None
    return mixture([(v * w, operation(a, b)) for v, a in left for w, b in right])


def scale_and_shift(law: Law, slope: Expr, offset: Expr) -> Law:
    """slope·X + offset."""
    if known_sign(slope) == 0:
        return constant(offset)
    if slope == 1 and offset == 0:
        return law
    if not _too_long_to_pair(law, law) and (found := counted.affine(law, slope, offset)):
        return found
    if isinstance(law, Kernel) or (ruled := by_rule("affine", law, slope, offset)) is None:
        if law.measure:
            return Kernel(law.measure.affine(element(slope), element(offset)))
        return _mapped(law, slope * X + offset)
    return ruled


def add(first: Law, second: Law) -> Law:
    """X + Y."""
    if isinstance(first, Kernel) and isinstance(second, Kernel):
        return counted.of_two("sum", first, second) or Kernel.sum_of(first, second)
    if ruled := by_rule("sum", first, second):
        return ruled
    for one, other in ((first, second), (second, first)):
        if (value := _constant_value(other)) is not None:
            return scale_and_shift(one, S.One, value)
    if not _too_long_to_pair(first, second):
        if found := counted.of_two("sum", first, second):
            return found
        if first.measure and second.measure:
            return Kernel.sum_of(first, second)
    for one, other in ((first, second), (second, first)):
        if isinstance(one, Inverted) and (total := one.plus(other, Sum(one, other))):
            return total
    if found := _over_components(add, first, second) or _regrouped(first, second):
        return found
    return recognised("sum", total := Sum(first, second)) or total


def _too_long_to_pair(first: Law, second: Law) -> bool:
    """Whether two counts have so many long masses that they are better combined lazily."""
    counts = [law for law in (first, second) if isinstance(law, Counting) and not law.endless]
    bits = sum(int(law.high - law.low) ** 2 * (height(law.ratio) - 1) for law in counts)
    return len(counts) == 2 and bits > _MOST_ADDED_BITS


def _regrouped(first: Law, second: Law) -> Law | None:
    """A sum of several, grouped so that fewer integrals nest: like with like, atoms outermost."""
    for total, other in ((first, second), (second, first)):
        if isinstance(total, Sum):
            terms = _terms(total)
            for i, near in enumerate(terms):
                if (near.measure and other.measure) or by_rule("sum", near, other):
                    return reduce(add, [*terms[:i], *terms[i + 1 :], add(near, other)])
            if found := _with_outermost(Sum, add, total, other):
                return found
    return None


def _with_outermost(
    kind: type[Binary], operation: Callable[[Law, Law], Law], total: Binary, other: Law
) -> Law | None:
    """A third operand goes inside of counts, which join, and of a law that has no table."""
    outer, inner = sorted(total.operands, key=lambda law: not law.is_long)
    if outer.is_long and not (inner.is_long or other.is_long):
        return kind(outer, operation(inner, other))
    if not outer.has_density:
        if other.has_density:
            rest = operation(inner, other)
            if isinstance(rest, kind) and not rest.first.has_density:
                return _with_outermost(kind, operation, rest, outer) or kind(outer, rest)
            return kind(outer, rest)
        joins = kind is Sum and outer.whole and other.whole and not other.long_inside
        if joins and inner.has_density:
            return kind(operation(outer, other), inner)
    elif other.has_density and other.nesting < math.inf:
        inner, outer = sorted(total.operands, key=lambda law: law.nesting)
        if inner.nesting < outer.nesting == math.inf:
            return kind(outer, operation(inner, other))
    return None


def _terms(total: Sum) -> list[Law]:
    """Its terms if they are few, and else its two operands."""
    terms: list[Law] = [total]
    while sums := [term for term in terms if isinstance(term, Sum)]:
        terms.remove(sums[0])
        terms += sums[0].operands
        if len(terms) > _MOST_REGROUPED:
            return list(total.operands)
    return terms


def subtract(first: Law, second: Law) -> Law:
    """X - Y."""
    result = add(first, scale_and_shift(second, -S.One, S.Zero))
    if first is second and isinstance(result, Sum):
        result.centre = S.Zero
    return result


def multiply(first: Law, second: Law) -> Law:
    """X·Y."""
    if ruled := by_rule("product", first, second):
        return ruled
    for one, other in ((first, second), (second, first)):
        if (value := _constant_value(other)) is not None:
            return scale_and_shift(one, value, S.Zero)
    if not _too_long_to_pair(first, second) and (found := counted.of_two("product", first, second)):
        return found
    for one, other in ((first, second), (second, first)):
        if one.measure and other.measure and not other.has_density:
            size = len(other.measure.atoms) * (len(one.measure.atoms) + len(one.measure.jumps))
            limits.check("terms", "the number of terms in the product", size)
            return mixture(
                [(mass, scale_and_shift(one, a, S.Zero)) for a, mass in other.atoms(EXACT)]
            )
    if found := _over_components(multiply, first, second):
        return found
    for inner, other in ((first, second), (second, first)):
        if isinstance(inner, Product) and (
            found := _with_outermost(Product, multiply, inner, other)
        ):
            return found
    return recognised("power", product := Product(first, second)) or product


def divide(first: Law, second: Law) -> Law:
    """X/Y."""
    return multiply(first, transform(second, 1 / X))


def power(base: Law, exponent: Law) -> Law:
    """X to the power Y."""
    if (value := _constant_value(exponent)) is not None:
        return transform(base, X**value)
    if (value := _constant_value(base)) is not None:
        return transform(exponent, in_known_functions(value**X))
    for law, other, formula in (
        (exponent, base, lambda a: X**a),
        (base, exponent, lambda a: in_known_functions(a**X)),
    ):
        if law.measure and not law.has_density:
            return mixture([(m, transform(other, formula(a))) for a, m in law.atoms(EXACT)])
    return transform(multiply(transform(base, sympy.log(X)), exponent), sympy.exp(X))


def transform(law: Law, g: Expr) -> Law:
    """g(X)."""
    if g.is_polynomial(X) and not g.diff(X).has(X):
        return scale_and_shift(law, g.diff(X), substitute(g, S.Zero))
    if ruled := by_rule("map", law, g):
        return ruled
    if not law.has_density and not law.endless and not law.measure:
        law = _in_kernel_if_finite(law)
    if law.measure and not law.has_density:
        pairs = [(element(value_of(g, place)), element(mass)) for place, mass in law.atoms(EXACT)]
        return Kernel(Measure.discrete(pairs))
    if g.func in (sympy.floor, sympy.ceiling):
        sign = S.One if g.func is sympy.floor else -S.One
        inner = transform(law, sign * g.args[0])
        floored = inner if inner.whole else _in_kernel_if_finite(Floored(inner))
        return scale_and_shift(floored, sign, S.Zero)
    require_defined(law, g)
    try:
        if law.measure and (measure := _piecewise_linear_image(law, law.measure, g)):
            return Kernel(measure)
        return _in_kernel_if_finite(_mapped(law, g))
    except NoClosedFormError as error:
        if law.has_density and not isinstance(error, EndlessError):
            raise
    except ParameterError:
        if law.has_density:
            raise
    return Windowed(law, g)


def _mapped(law: Law, g: Expr) -> Law:
    if isinstance(law, Mixed) and len(law.parts) <= _MOST_SPREAD:
        return mixture([(weight, transform(part, g)) for weight, part in law.parts])
    if isinstance(law, Binary) and law.first.is_long:  # such a count must stay outermost
        if maps := maps_of_operands(g, law.operation):
            operation = add if isinstance(law, Sum) else multiply
            return operation(*map(transform, law.operands, maps))
    if isinstance(law, Mapped) and law.g.is_polynomial(X) and g.is_polynomial(X):
        composed = sympy.expand(substitute(g, law.g))
        if not composed.diff(X).has(X):
            return transform(law.parent, composed)
    return recognised("power", mapped := Mapped(law, g)) or mapped


def _in_kernel_if_finite(law: Law) -> Law:
    """A law of a few exact atoms as a member of the kernel."""
    try:
        if not law.has_density:
            return Kernel(Measure.discrete((element(a), element(m)) for a, m in law.atoms(EXACT)))
    except NoClosedFormError:
        pass
    return law


def _piecewise_linear_image(law: Law, measure: Measure, g: Expr) -> Measure | None:
    """The image under a piecewise linear map, which stays in the kernel."""
    branches, _ = branches_of(law, g, law.low, law.high)
    if any(branch.formula.diff(X).has(X) for branch in branches):
        return None
    atoms = [(element(value_of(g, to_sympy(b))), c, a) for (b, c), a in measure.atoms.items()]
    parts = []
    for branch in branches:
        ends = (None if end.is_infinite else element(end) for end in (branch.low, branch.high))
        part = Measure({}, measure.jumps).within(*ends)
        if branch.direction:
            line_of = branch.formula.diff(X), substitute(branch.formula, S.Zero)
            parts.append(part.affine(*map(element, line_of)))
        else:
            atoms += [(element(branch.start), c, a) for (_, c), a in part.moment(0).items()]
    parts += [Measure({(b, c): a}) for b, c, a in atoms]
    return Measure.mixture((ONE, part) for part in parts)


def extreme(first: Law, second: Law, larger: bool) -> Law:
    """The larger or the smaller of X and Y."""
    short = not _too_long_to_pair(first, second)
    if short and (found := counted.of_two("larger" if larger else "smaller", first, second)):
        return found
    if short and first.measure and second.measure:
        a, b = first.measure.cdf, second.measure.cdf
        if larger:
            return Kernel(Measure.of_cdf(a * b))
        return Kernel(Measure.mixture([(-ONE, Measure.of_cdf(a.complement() * b.complement()))]))
    for one, other in ((first, second), (second, first)):
        if (value := _constant_value(other)) is not None:
            return transform(one, (sympy.Max if larger else sympy.Min)(X, value))
    return Extreme(first, second, larger)


def repeated(operation: Callable[[Any, Any], Any], value: Any, n: int) -> Any:
    """n copies under an associative operation, by doubling."""
    if n == 1:
        return value
    half = repeated(operation, value, n // 2)
    whole = operation(half, half)
    return operation(whole, value) if n % 2 else whole


def sum_of_copies(law: Law, n: Expr) -> Law:
    """The sum of n independent copies."""
    if n == 0:
        return constant(S.Zero)
    if not (n.is_Integer and isinstance(law, Kernel) and n <= limits.copies):
        if ruled := by_rule("copies", law, n) or (
            not (law.measure and n.is_Integer) and recognised("copies", law, n)
        ):
            return ruled
    if not n.is_Integer:
        raise ParameterError(
            f"n must be a number for a sum of this distribution, got {short_repr(n)}"
        )
    limits.check("copies", "n", int(n), "sum fewer copies")
    if law.measure and law.measure.jumps:
        places = len({key[0] for key in (*law.measure.atoms, *law.measure.jumps)})
        if places > 1:  # each of about n·places breakpoints has n terms of n digits
            size = int(n) ** 3 * places // 100_000
            limits.check("exact_megabytes", "the work of this sum", size, "sum fewer copies")
    if law.measure and not law.has_density:  # about n·atoms values, of n digits each
        size = int(n) ** 2 * len(law.measure.atoms) // 100_000
        limits.check("exact_megabytes", "the work of this sum", size, "sum fewer copies")
    return repeated(add, law, int(n))


def order_statistic(law: Law, rank: Expr, n: Expr) -> Law:
    """The value of a given rank among n copies."""
    if n == 1:
        return law
    if found := counted.ranked(law, rank, n):
        return found
    if not (law.measure and rank.is_Integer and n.is_Integer and n <= _LARGEST_EXACT_SAMPLE):
        return by_rule("rank", law, rank, n) or _in_kernel_if_finite(OrderStatistic(law, rank, n))
    # P(at least r of n) = Σ_j (-1)^(j-r)·C(j-1, r-1)·C(n, j)·F^j, by Horner's rule.
    r, count, cdf = int(rank), int(n), law.measure.cdf
    if r == 1:
        least_of = Measure.of_cdf(repeated(Steps.__mul__, cdf.complement(), count))
        return Kernel(Measure.mixture([(-ONE, least_of)]))
    total = Steps(cdf.breaks, [{} for _ in cdf.pieces])
    for j in range(count, r - 1, -1):
        weight = {(ZERO, ZERO): ONE * (-1) ** (j - r) * comb(j - 1, r - 1) * comb(count, j)}
        total = Steps(cdf.breaks, [plus(piece, weight) for piece in (total * cdf).pieces])
    return Kernel(Measure.of_cdf(total * repeated(Steps.__mul__, cdf, r)))


def sample_range(law: Law, count: Expr) -> Law:
    """The largest less the smallest of some copies, by the expansion in `Range`."""
    if count == 1:
        return constant(S.Zero)
    if not count.is_Integer or count > limits.range_copies:
        if ruled := by_rule("range", law, count):
            return ruled
    n = reading.count(count, "n", limit="range_copies")
    largest = [order_statistic(law, S(j), S(j)) for j in range(1, n + 1)]
    terms = [
        ((-1) ** (n - 1 - j) * comb(n, j), subtract(largest[j - 1], largest[n - j - 1]))
        for j in range(1, n)
    ]
    measures = [(ONE * weight, term.measure) for weight, term in terms if term.measure]
    if len(measures) < len(terms):
        return Range(law, n, terms, subtract(largest[-1], order_statistic(law, S.One, S(n))))
    measures.append((ONE * (-1) ** (n - 1), Measure.discrete([(ZERO, ONE)])))
    return Kernel(Measure.mixture(measures).from_zero())


def facts_of_truncation(law: Law, low: Expr, high: Expr) -> list[Expr]:
    """What may be taken as positive of symbolic bounds, once they are drawn within the ends.

    A bound that meets an end without an atom gives the limit of the formula for one inside it.
    """
    low, high = greatest(low, law.low), least(high, law.high)
    gaps = [high - low, law.high - low, high - law.low]
    for bound, end, side in ((low, law.low, 1), (high, law.high, -1)):
        gaps += [side * (bound - end)] * (not law.has_atom(end))
    return [] if law.whole else [gap for gap in gaps if not gap.has(oo, -oo, S.NaN)]


def truncate(law: Law, low: Expr, high: Expr) -> Law:
    """X given low ≤ X ≤ high."""
    empty = ParameterError(
        f"the distribution has no mass between low = {short_repr(low)} "
        f"and high = {short_repr(high)}"
    )
    if law.whole and not law.measure:
        low, high = -whole_part(-low), whole_part(high)
    low, high = greatest(low, law.low), least(high, law.high)
    if (low, high) == (law.low, law.high):
        return law
    if compare(low, high) > 0 or (low == high and not law.has_atoms):
        raise empty
    if law.measure:
        part = law.measure.within(*(None if e.is_infinite else element(e) for e in (low, high)))
        if not (mass := part.moment(0)):
            raise empty
        return Kernel(Measure.mixture([(ONE / element(formula_of(mass)), part)]))
    result = Truncated(law, low, high)
    try:
        if result.mass(EXACT) == 0:
            raise empty
    except NoClosedFormError:
        with aiming_at(32):
            if result.mass(balls()).is_zero():
                raise empty from None
    return _in_kernel_if_finite(result)


def extreme_of(laws: list[Law], larger: bool) -> Law:
    """The largest or the smallest of several."""
    if len(laws) == 1:
        return laws[0]
    half = len(laws) // 2
    return extreme(extreme_of(laws[:half], larger), extreme_of(laws[half:], larger), larger)
