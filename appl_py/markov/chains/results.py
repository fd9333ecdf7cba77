"""What a chain computes, in the forms that users get."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import sympy
from sympy import Expr

from appl_py.algebra.answers import presented
from appl_py.algebra.laws.modes import EXACT, Mode, balls
from appl_py.arithmetic.effort import SEARCH_SHARE, limited_effort, searching
from appl_py.arithmetic.errors import NoClosedFormError, ParameterError
from appl_py.arithmetic.exact.field import ZERO, element, to_sympy
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.precision import DEFAULT_DIGITS, aiming_at, tighten, to_float
from appl_py.markov.chains.moves import Array, Moves, as_balls, is_nonzero, objects

_LONGEST_TIDIED = 80


class StateClass(list[Hashable]):
    """States that reach each other. `period` is None in continuous time, and without a return."""

    closed: bool
    period: int | None = None


def classes(moves: Moves, states: Any) -> list[StateClass]:
    """In the order of their first states."""
    labels, closed = moves.components
    found: dict[int, StateClass] = {}
    for label, state in zip(labels.tolist(), states):
        found.setdefault(label, StateClass()).append(state)
    periods = _periods(moves) if moves.in_steps else np.zeros(len(closed), int)
    for label, group in found.items():
        group.closed, group.period = bool(closed[label]), int(periods[label]) or None
    return list(found.values())


def _periods(moves: Moves) -> Array:
    """The common divisor of how far each move within a class falls short of going one deeper."""
    labels, closed = moves.components
    inner, roots = labels[moves.sources] == labels[moves.targets], np.zeros(moves.size, bool)
    own = Moves(moves.sources[inner], moves.targets[inner], moves.weights[inner], moves.exits)
    roots[np.unique(labels, return_index=True)[1]] = True
    depths, periods = own.distances(roots).astype(int), np.zeros(len(closed), int)
    np.gcd.at(periods, labels[own.sources], depths[own.sources] + 1 - depths[own.targets])
    periods[labels[is_nonzero(moves.stays)]] = 1
    return periods


def as_element(value: Any) -> Any:
    return element(value) if isinstance(value, Expr) else ZERO + value


def _as_sympy(value: Any) -> Expr:
    if not isinstance(value, Expr):
        return presented(to_sympy(ZERO + value))
    if (
        not value.free_symbols
        or value.has(sympy.RootSum)
        or sympy.count_ops(value) > _LONGEST_TIDIED
    ):
        return presented(value)
    return presented(min(_over_one_line(value), value, key=sympy.count_ops))


def _over_one_line(value: Expr) -> Expr:
    """SymPy would move an exponential that falls into the denominator."""
    hidden = {part: sympy.Dummy() for part in value.atoms(sympy.exp)}
    return sympy.together(value.xreplace(hidden)).xreplace({v: k for k, v in hidden.items()})


def values(
    compute: Callable[[Mode], Array], floats: bool, digits: int | None, symbolic: bool
) -> Array:
    """An array of floats; or of SymPy's values, which are exact unless that takes too long."""
    if digits and (floats or symbolic):
        raise ParameterError("digits needs exact numbers: leave out dtype=float, and use subs")
    with limited_effort():
        if floats:
            with aiming_at(64):
                return compute(balls())
        if not digits:
            try:
                with searching(1 if symbolic else 2 * SEARCH_SHARE):
                    exact = compute(EXACT)
                return objects(map(_as_sympy, exact.ravel())).reshape(exact.shape)
            except NoClosedFormError:
                if symbolic:
                    raise
        shapes = []

        def flat() -> list[Any]:
            shapes.append((found := compute(balls())).shape)
            return as_balls(found).ravel().tolist()  # type: ignore[no-any-return]

        wanted = digits or DEFAULT_DIGITS
        return objects(to_float(v, wanted) for v in tighten(flat, wanted)).reshape(shapes[0])


def as_vector(values: Array) -> Any:
    return values.tolist() if values.dtype == object else values
