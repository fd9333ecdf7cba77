"""Random values of all the nodes of a graph, each from those under it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import sympy
from sympy import Expr, S

from appl_py.algebra.evaluation.array_quantiles import quantiles_of
from appl_py.algebra.evaluation.values import exact_value
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.operations.samples import sample_of
from appl_py.arithmetic.calculus.signs import assuming
from appl_py.arithmetic.errors import NoClosedFormError, PrecisionError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.exact.special import Numerical
from appl_py.arithmetic.inputs.binary import meant_by_float
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.floats import EPSILON, Floats, on_several_arrays
from appl_py.families.samplers import NumpySampler
from appl_py.variables.cells.elimination import eliminated
from appl_py.variables.cells.terms import Space
from appl_py.variables.graph.formulas import compared
from appl_py.variables.graph.nodes import RELATIONS, Node, closure, make
from appl_py.variables.graph.problem import Problem, undefined
from appl_py.variables.routes.laws import law_of
from appl_py.variables.routes.totals import solved_terms

Values = dict[Expr, Any]
_POINT = sympy.Dummy("point", real=True)
"""Not X, which the table of antiderivatives takes for its own."""
_FEW_LAWS = 100
_MOST_LAWS = 5_000
_LEFT_OUT = 1e-9
_TRIED_AT_ONCE = 2**18


def samples(exprs: Sequence[Expr], size: int, rng: Any) -> Any:
    """An array with a row for each formula."""
    with np.errstate(all="ignore"):
        found = np.array([value.value for value in _evaluated(exprs, {}, size, rng)])
    if np.isnan(found).any():
        raise undefined()
    if np.isinf(found).any():
        raise PrecisionError("a random value is too large for a float, or divides by zero")
    return found


def _evaluated(exprs: Sequence[Expr], values: Values, size: int, rng: Any) -> list[Floats]:
    for node in closure(*exprs):
        if node.role == "joint":
            values[node] = _of_joint(node, size, rng)
        elif node.role == "coordinate":
            values[node] = _rounded(values[node.parts[0]][node.rule])
        else:
            parts = [_value(part, values, size) for part in node.parts]
            values[node] = (
                _of_draw(node, parts, size, rng) if node.role == "draw" else _of_choice(node, parts)
            )
    return [_value(expr, values, size) for expr in exprs]


def _value(expr: Expr, values: Values, size: int) -> Floats:
    if expr is S.NaN:
        return Floats(np.full(size, np.nan), np.zeros(size))
    found, zeros = on_several_arrays(expr)(values), np.zeros(size)
    return Floats(found.value + zeros, found.error + zeros)


def _rounded(values: Any) -> Floats:
    return Floats(values, np.where(values == np.rint(values), 0.0, EPSILON * abs(values)))


def _of_choice(node: Node, parts: list[Floats]) -> Floats:
    """Values that their rounding cannot tell apart are equal, as 0.1 + 0.2 and 0.3 are."""
    first = parts[0]
    slack = np.where(np.isfinite(first.error), 2 * first.error, 0.0)
    if node.role in RELATIONS:
        signs = np.where(abs(first.value) <= slack, 0, np.sign(first.value))
        return _rounded(
            np.where(np.isnan(first.value), np.nan, np.isin(signs, RELATIONS[node.role]))
        )
    if node.role == "floor":
        return _rounded(np.floor(first.value + slack))
    if node.role == "entry":
        return _rounded(np.array([float(value) for value in node.rule])[first.value.astype(int)])
    values, errors = np.array([p.value for p in parts]), np.array([p.error for p in parts])
    if node.role == "where":
        chosen = np.where(np.isnan(first.value), 0, 2 - (first.value > 0.5))
    else:
        chosen = np.argsort(values, axis=0)[
            np.where(np.isnan(values).any(axis=0), -1, node.rule), np.arange(values.shape[1])
        ]
    return Floats(values, errors)[chosen, np.arange(len(chosen))]


def _of_draw(node: Node, parts: list[Floats], size: int, rng: Any) -> Floats:
    generic, symbols = node.rule
    if not parts:
        return _rounded(sample_of(generic._law, size, rng))
    rows, places = np.unique([part.value for part in parts], axis=1, return_inverse=True)
    if not np.isfinite(rows).all():
        raise undefined()
    for route in (_by_numpy, _by_inversion) if rows.shape[1] > _FEW_LAWS else ():
        with suppress(NoClosedFormError, ValueError):
            return _rounded(route(generic, dict(zip(symbols, parts)), size, rng))
    if rows.shape[1] > _MOST_LAWS:
        raise NoClosedFormError(
            f"each value of this draw needs a law of its own: draw at most {_MOST_LAWS} at a time"
        )
    values = np.empty(size)
    for i, row in enumerate(rows.T.tolist()):
        law = node.distribution([sympy.Rational(meant_by_float(value)) for value in row])._law
        here = places.ravel() == i
        values[here] = sample_of(law, int(here.sum()), rng)
    return _rounded(values)


def _by_numpy(generic: Any, values: Values, size: int, rng: Any) -> Any:
    law = generic._law
    sampler = (
        law._sampler if isinstance(law, Kernel) else getattr(getattr(law, "known", 0), "sampler", 0)
    )
    if not isinstance(sampler, NumpySampler):
        raise NoClosedFormError("NumPy has no sampler for it")
    given = (sampler.power, sampler.scale, sampler.shift, *sampler.parameters)
    power, scale, shift, *rest = (
        _value(sympy.nsimplify(e) if isinstance(e, float) else S(e), values, size).value
        for e in given
    )
    whole = {"binomial": 1, "integers": 2, "hypergeometric": 3}.get(sampler.method, 0)
    rest[:whole] = [np.rint(value).astype(int) for value in rest[:whole]]
    return scale * getattr(rng, sampler.method)(*rest, size=size) ** power + shift


def _by_inversion(generic: Any, values: Values, size: int, rng: Any) -> Any:
    with assuming(generic._facts):
        cdf = exact_value(generic._law, "cdf", X)
    found = _inverted(lambda x: _value(cdf, {**values, X: Floats(x)}, size).value, rng.random(size))
    return np.rint(found) if generic._law.whole else found


def _inverted(rising: Callable[[Any], Any], levels: Any) -> Any:
    """The least floats at which a function passes some levels, by halving on their bits."""

    def as_float(keys: Any) -> Any:
        return np.copysign(abs(keys).view(float), keys)

    high = np.full(len(levels), np.float64(1e150).view(np.int64))
    low = -high
    for _ in range(64):
        middle = (low >> 1) + (high >> 1) + (low & high & 1)
        heights = rising(x := as_float(middle))
        passed = np.where(np.isnan(heights), x > 0, heights > levels)
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)
    return as_float(high)


def _of_joint(joint: Node, size: int, rng: Any) -> list[Any]:
    """Each coordinate given the earlier ones, where that has a formula; else by rejection."""
    symbols, values = joint.rule.symbols, Values()
    coordinates = [make("coordinate", [joint], i) for i in range(len(symbols))]
    try:
        for symbol, coordinate in zip(symbols, coordinates):
            known = [compared(c, "==", s) for c, s in zip(coordinates, values)]
            total = _value(_mass([*known, joint]), values, size).value
            below = _mass([*known, compared(coordinate, "<=", _POINT)])

            def rising(x: Any, below: Expr = below) -> Any:
                return _value(below, {**values, _POINT: Floats(x)}, size).value

            values[symbol] = Floats(_inverted(rising, rng.random(size) * total))
    except NoClosedFormError:
        return _by_rejection(joint, coordinates, size, rng)
    return [values[symbol].value for symbol in symbols]


def _mass(weights: list[Expr]) -> Expr:
    """The density of some equations times the chance of the rest, as a formula in cases."""
    space, order = Space(), len(weights) - 1
    terms = solved_terms(Problem(S.One, tuple(weights)), space, order)
    found = eliminated((term for term in terms if term.order == order), space)
    if any(term.weight.has(Numerical) for term in found):
        raise NoClosedFormError("an integral has no closed form")
    return sympy.Add(*(sympy.Piecewise((t.weight, t.region.condition()), (0, True)) for t in found))


def _by_rejection(joint: Node, coordinates: list[Expr], size: int, rng: Any) -> list[Any]:
    """In a box that leaves out too little to show. It starts again when it meets a higher value."""
    levels = np.array([_LEFT_OUT, 1 - _LEFT_OUT])
    box = [
        np.array(ends, float)
        if np.isfinite(np.array(ends, float)).all()
        else quantiles_of(law_of(c), levels, 12)
        for ends, c in zip(joint.rule.spans, coordinates)
    ]
    kept, top, tried = np.empty((len(box), 0)), 0.0, 0
    while kept.shape[1] < size:
        tried += _TRIED_AT_ONCE
        limits.check("samples", "the number of points tried", tried, "draw fewer")
        points = np.array([rng.uniform(low, high, _TRIED_AT_ONCE) for low, high in box])
        values = {symbol: Floats(row) for symbol, row in zip(joint.rule.symbols, points)}
        heights = _evaluated([joint.rule.density], values, _TRIED_AT_ONCE, rng)[0].value
        if (highest := np.nanmax(heights)) > top:
            kept, top = kept[:, :0], 1.25 * highest
        kept = np.hstack([kept, points[:, top * rng.random(_TRIED_AT_ONCE) < heights]])
    return list(kept[:, :size])
