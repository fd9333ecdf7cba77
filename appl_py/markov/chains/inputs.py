"""What users give for a chain, read and checked: its moves, its states, starts and targets."""

from __future__ import annotations

import numbers
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy
from flint import fmpq
from sympy import Expr

from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.exact.field import ZERO, element, to_sympy
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.lazy import np, scipy
from appl_py.arithmetic.limits import limits
from appl_py.markov.chains.moves import Array, Moves, is_nonzero, objects
from appl_py.markov.chains.paths import as_floats

_ROUNDING = fmpq(1, 10**13)


@dataclass(frozen=True)
class Entries:
    """The entries of a matrix that are not zero, by rows. Values are floats, or SymPy's."""

    states: Any
    """An array of labels, or a range."""
    rows: Array
    columns: Array
    values: Array
    has_diagonal: bool
    """Whether a generator's diagonal was given, and so must balance its row."""

    @cached_property
    def places(self) -> dict[Hashable, int]:
        return {state: i for i, state in enumerate(self.states)}

    @cached_property
    def has_flags(self) -> bool:
        """Whether True or False is a state, and not only equal to one."""
        return not isinstance(self.states, range) and any(isinstance(s, bool) for s in self.states)

    def place(self, state: Any) -> int | None:
        if isinstance(self.states, range) and type(state) is int:
            return state if state in self.states else None
        try:
            return self.places.get(state)
        except TypeError:
            return None

    def row_name(self, i: int, name: str) -> str:
        return f"the row of state {short_repr(self.states[i])} in {name}"


def entries_of(given: Any, states: Any, name: str) -> Entries:
    """From a matrix of any kind, a DataFrame, or a dict of dicts."""
    labels = None if states is None else _labels(states)
    sparse = "scipy.sparse" in sys.modules and scipy.sparse.issparse(given)
    if isinstance(given, Mapping) and not sparse:
        return _of_dicts(given, labels, name)
    if "pandas" in sys.modules and isinstance(given, sys.modules["pandas"].DataFrame):
        given, labels = _of_frame(given, labels, name)
    if sparse or (reading.is_array(given) and given.dtype.kind in "iuf"):
        shape, (rows, columns, values) = given.shape, _of_numbers(given, name)
    else:
        listed = reading.items(given.tolist() if hasattr(given, "tolist") else given, name)
        lines = [reading.items(line, f"row {i} of {name}") for i, line in enumerate(listed, 1)]
        shape = len(lines), next((len(x) for x in lines if len(x) != len(lines)), len(lines))
        rows, columns, values = _of_pairs([enumerate(line) for line in lines], name)
    if shape[0] != shape[1]:
        raise ParameterError(f"{name} must be square, got {shape[0]} rows and {shape[1]} columns")
    if labels is not None and len(labels) != shape[0]:
        raise ParameterError(f"states must have {shape[0]} labels, got {len(labels)}")
    return Entries(
        range(shape[0]) if labels is None else objects(labels), rows, columns, values, True
    )


def _labels(states: Any, name: str = "states") -> list[Hashable]:
    listed = reading.items(states.tolist() if hasattr(states, "tolist") else states, name)
    seen = set[Hashable]()
    for state in listed:
        if _hashable(state, name) in seen:
            raise ParameterError(f"{name} holds {short_repr(state)} twice")
        seen.add(state)
    return listed


def _hashable(state: Any, name: str) -> Hashable:
    try:
        hash(state)
    except TypeError:
        raise ParameterError(
            f"a state in {name} must be hashable, as a tuple is, got {short_repr(state)}"
        ) from None
    return state  # type: ignore[no-any-return]


def _of_frame(frame: Any, labels: list[Hashable] | None, name: str) -> tuple[Any, Any]:
    """Columns are matched to rows by their labels, which a CSV file may have made text."""
    rows, columns = (
        _labels(axis, f"the labels of {name}") for axis in (frame.index, frame.columns)
    )
    matrix, plain = frame.to_numpy(), list(range(len(rows)))
    if len(rows) != len(columns):
        return matrix, labels
    if set(rows) != set(columns) and set(map(str, rows)) == set(map(str, columns)):
        by_text = {str(row): row for row in rows}
        columns = [by_text[str(column)] for column in columns]
    if set(rows).isdisjoint(columns) and plain in (rows, columns):
        rows = columns = columns if rows == plain else rows
    if unknown := [column for column in columns if column not in set(rows)][:1]:
        raise ParameterError(
            f"{name} has a column but no row for the state {short_repr(unknown[0])}"
        )
    order = labels if labels is not None and set(labels) == set(rows) else rows
    places = ({label: i for i, label in enumerate(axis)} for axis in (rows, columns))
    return matrix[np.ix_(*([own[label] for label in order] for own in places))], labels or rows


def _of_numbers(matrix: Any, name: str) -> tuple[Array, Array, Array]:
    if matrix.ndim != 2 or not matrix.shape[0] or matrix.dtype.kind not in "iuf":
        raise ParameterError(
            f"{name} must be a square matrix of real numbers, got {short_repr(matrix)}"
        )
    if reading.is_array(matrix):
        rows, columns = np.nonzero(plain := np.asarray(matrix))
        return rows, columns, plain[rows, columns]
    own = scipy.sparse.csr_array(matrix, copy=True)
    own.sum_duplicates()
    own.eliminate_zeros()
    return (
        np.repeat(np.arange(own.shape[0]), np.diff(own.indptr)),
        own.indices.astype(int),
        own.data,
    )


def _reader(name: str) -> Callable[[Any], Expr]:
    """Most chains have few different weights, so each is read once."""
    known: dict[Any, Expr] = {}

    def read(value: Any) -> Expr:
        if not isinstance(value, numbers.Real | str):
            return reading.number(value, f"an entry of {name}", positive=True)
        if (key := (type(value), value)) not in known:
            known[key] = reading.number(value, f"an entry of {name}", positive=True)
        return known[key]

    return read


def _of_pairs(rows: list[Iterable[tuple[int, Any]]], name: str) -> tuple[Array, Array, Array]:
    read, sources, targets, values = _reader(name), list[int](), list[int](), list[Expr]()
    for i, row in enumerate(rows):
        merged: dict[int, Expr] = {}
        for j, given in row:
            if type(given) not in (int, float) or given != 0 or not merged:  # not as {} is
                merged[j] = merged[j] + read(given) if j in merged else read(given)
        sources += [i] * len(merged)
        targets += merged
        values += merged.values()
    return np.array(sources, int), np.array(targets, int), objects(values)


def _pairs(row: Any, state: Hashable, name: str) -> list[tuple[Hashable, Any]]:
    if hasattr(row, "items"):
        return list(row.items())
    pairs = list(row) if isinstance(row, Iterable) and not isinstance(row, str | bytes) else [row]
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise ParameterError(
            f"{name} must give the state {short_repr(state)} a dict of states and weights, or {{}} "
            f"if it absorbs, got {short_repr(row)}"
        )
    return [(_hashable(target, name), weight) for target, weight in pairs]


def _of_dicts(given: Mapping[Any, Any], labels: list[Hashable] | None, name: str) -> Entries:
    if not given:
        raise ParameterError(f"{name} must not be empty")
    places = {state: i for i, state in enumerate(given if labels is None else labels)}
    rows = {state: _pairs(row, state, name) for state, row in given.items()}
    for state in (*places, *rows, *(target for row in rows.values() for target, _ in row)):
        if state not in rows or state not in places:
            mend = (
                "give it a row, which is {} if it absorbs"
                if state not in rows
                else "add it to states"
            )
            raise ParameterError(f"{name} has the unknown state {short_repr(state)}: {mend}")
    lines = [[(places[target], weight) for target, weight in rows[state]] for state in places]
    return Entries(objects(places), *_of_pairs(lines, name), False)  # type: ignore[arg-type]


def explored(start: Any, step: Any) -> Entries:
    """All that a rule reaches from a state, in the order in which it is found."""
    if not callable(step):
        raise ParameterError(
            f"step must be a function from a state to a dict, got {short_repr(step)}"
        )
    waiting, rows, read = [_hashable(start, "start")], {start: []}, _reader("step")  # type: ignore[var-annotated]
    for state in waiting:
        for target, weight in _pairs(step(state), state, "step"):
            if (value := read(weight)) != 0:
                rows[state].append((target, value))
                if target not in rows:
                    rows[target] = []
                    waiting.append(target)
            elif not rows[state]:
                rows[state].append((state, value))
        limits.check("chain_states", "the number of states so far", len(rows), "bound them in step")
    return _of_dicts(rows, None, "step")


def exact_moves(entries: Entries, in_steps: bool, name: str) -> Moves:
    """Checked. A row that floats have left a rounding error off is mended."""
    size, values, read = len(entries.states), entries.values, _reader(name)
    limits.check("chain_states", "the number of states of an exact chain", size, "use dtype=float")
    if values.dtype != object:
        values = map(read, values.tolist() if values.dtype.itemsize == 8 else values)
    values = objects(map(element, values))
    kept = is_nonzero(values)
    whole = Moves(
        entries.rows[kept], entries.columns[kept], values[kept], np.full(size, ZERO, object)
    )
    signs = {value: known_sign(value) for value in set(whole.weights)}
    negative = np.array([signs[value] == -1 for value in whole.weights], bool)
    return _checked(entries, whole, negative, in_steps, name)


def float_moves(entries: Entries, in_steps: bool, name: str) -> Moves:
    """The same in float64."""
    if entries.values.dtype == object:
        return exact_moves(entries, in_steps, name).mapped(as_floats)
    whole = Moves(
        entries.rows, entries.columns, entries.values.astype(float), np.zeros(len(entries.states))
    )
    return _checked(entries, whole, ~(whole.weights >= 0), in_steps, name)


def _checked(entries: Entries, whole: Moves, negative: Array, in_steps: bool, name: str) -> Moves:
    """`whole` still has the diagonal among its moves."""
    moving = whole.sources != whole.targets
    for k in np.flatnonzero(negative & (moving | in_steps))[:1]:
        raise ParameterError(
            f"{entries.row_name(whole.sources[k], name)} has the negative or undefined "
            f"{'chance' if in_steps else 'rate'} {short_repr(_shown(whole.weights[k]))}, to the "
            f"state {short_repr(entries.states[whole.targets[k]])}"
        )
    parts = whole.sources[moving], whole.targets[moving], whole.weights[moving], whole.exits
    moves, stays = Moves(*parts), whole.gathered(whole.sources[~moving], whole.weights[~moving])
    totals = moves.totals + stays
    if not in_steps:
        balanced = np.full(whole.size, entries.has_diagonal)
        balanced[whole.sources[negative]] = True
        _check_sums(entries, whole, np.where(balanced, totals, 0), moves.totals, name, 0)
        return moves
    if not entries.has_diagonal:  # {} absorbs
        empty = np.bincount(entries.rows, minlength=whole.size) == 0
        stays[empty] = totals[empty] = (whole.zeros() + 1)[empty]
    _check_sums(entries, whole, totals - 1, totals, name, 1)
    if (totals == 1).all():
        return Moves(*parts, stays)
    return Moves(*parts[:2], moves.weights / totals[moves.sources], moves.exits, stays / totals)


def _shown(value: Any) -> Any:
    return float(value) if isinstance(value, float) else to_sympy(ZERO + value)


def _check_sums(
    entries: Entries, whole: Moves, gaps: Array, sizes: Array, name: str, wanted: int
) -> None:
    single = entries.values.dtype == np.float32
    wrong: Any
    if whole.in_floats:
        wrong = np.flatnonzero(
            ~(abs(gaps) <= (1e-6 if single else 1e-12) * sizes) | np.isinf(sizes)
        )
    else:
        share = _ROUNDING * (10**7 if single else 1)
        rational = (
            (i, type(gaps[i]) is type(sizes[i]) is fmpq) for i in np.flatnonzero(is_nonzero(gaps))
        )
        wrong = [
            i
            for i, plain in rational
            if (abs(gaps[i]) > share * sizes[i] if plain else known_sign(gaps[i]) != 0)
        ]
    for i in wrong[:1]:
        total = _shown(gaps[i] + wanted)
        total = float(total) if 10**12 % getattr(total, "q", 3) == 0 and total.q > 1 else total
        turned = (whole.gathered(whole.targets, whole.weights) == wanted).all()
        row = map(_shown, whole.weights[whole.sources == i])
        raise ParameterError(
            f"{entries.row_name(i, name)} sums to {short_repr(total)}, and must sum to {wanted}"
            + (": its columns do, so transpose it" if turned else _hint(list(row), wanted))
        )


def _hint(row: list[Any], wanted: int) -> str:
    """The fractions that rounded decimals may stand for."""
    given = [
        sympy.Rational(str(v))
        for v in row
        if isinstance(v, sympy.Rational) or (isinstance(v, float) and np.isfinite(v))
    ]
    for most in (12, 100, 1000) if len(given) == len(row) else ():
        meant = [value.limit_denominator(most) for value in given]
        if sum(meant) == wanted and all(abs(a - b) < 0.007 for a, b in zip(meant, given)):
            a, b = next((a, b) for a, b in zip(meant, given) if a != b)
            return f': write a fraction as "{a}", and not as {float(b)}'
    return ""


def state_of(entries: Entries, state: Any, name: str) -> int:
    if (place := entries.place(state)) is None:
        known = short_repr(list(entries.states[:12]))
        raise ParameterError(
            f"{name} has the unknown state {short_repr(state)}: the states are {known}"
        )
    return place


def mask_of(entries: Entries, targets: Any) -> Array:
    """One state, several, or those that a function accepts."""
    mask = np.zeros(len(entries.states), bool)
    if entries.place(targets) is None and callable(targets):
        mask[:] = [bool(targets(state)) for state in entries.states]
        return mask
    several = entries.place(targets) is None and isinstance(targets, Iterable)
    listed: Any = targets if several and not isinstance(targets, str | bytes) else [targets]
    listed = listed.tolist() if reading.is_array(listed) else listed
    listed = list(listed)
    if any(isinstance(flag, bool | np.bool_) and not entries.has_flags for flag in listed):
        if len(listed) != len(mask) or not all(isinstance(f, bool | np.bool_) for f in listed):
            raise ParameterError(
                f"targets as a mask must have a flag for each of {len(mask)} states"
            )
        return np.array(listed)
    mask[[state_of(entries, state, "targets") for state in listed]] = True
    return mask


def by_state(entries: Entries, given: Any, name: str, read: Any) -> tuple[Array, list[Expr]]:
    """The places and the values of a dict on the states, or of a list in their order."""
    if hasattr(given, "items"):
        pairs = [(state_of(entries, state, name), value) for state, value in given.items()]
    elif len(pairs := list(enumerate(reading.items(given, name)))) != len(entries.states):
        raise ParameterError(
            f"{name} must have a number for each of the {len(entries.states)} states, got "
            f"{short_repr(given)}"
        )
    values = {i: read(value, f"an entry of {name}") for i, value in pairs}
    return np.array([i for i in values if values[i] != 0], int), [
        v for v in values.values() if v != 0
    ]


def start_of(entries: Entries, start: Any) -> tuple[Array, list[Expr]]:
    """One state, or the chances of several."""
    spread = isinstance(start, list) or hasattr(start, "items") or reading.is_array(start)
    if entries.place(start) is not None or not spread:
        return np.array([state_of(entries, start, "start")]), [sympy.S.One]
    places, chances = by_state(entries, start, "start", reading.probability)
    return places, reading.summing_to_one(chances, "start")
