"""Observations, read once: as floats for the search, and exactly for the last digits."""

from __future__ import annotations

import numbers
from collections import Counter
from datetime import timedelta
from functools import cached_property
from typing import Any

from sympy import Expr

from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.inputs.arrays import as_doubles
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import as_float

MOST_ON_BALLS = 2_000
"""Past this many distinct values a fit is in float64, unless digits are asked for."""


def _entry(i: int) -> str:
    return f"entry {i + 1} of data (index {i})"


def _is_missing(value: Any) -> bool:
    if isinstance(value, numbers.Real):
        return bool(value != value)
    return value is None or type(value).__name__ in ("NAType", "NaTType", "MaskedConstant")


def _exactly(value: Any, i: int) -> Expr:
    if _is_missing(value):
        raise ParameterError(f"{_entry(i)} is missing: drop it")
    if isinstance(value, np.timedelta64 | np.datetime64 | timedelta):
        raise ParameterError(
            f"{_entry(i)} is a time and has no unit as a number: divide durations by one, "
            "as in data / numpy.timedelta64(1, 'm')"
        )
    text = ParameterError(f"{_entry(i)} must be a number, got {short_repr(value)}")
    try:
        number = reading.number(
            int(value) if isinstance(value, bool | np.bool_) else value, _entry(i)
        )
    except ParameterError:
        if isinstance(value, str):
            raise text from None
        raise
    if number.free_symbols:
        raise text
    return number


def _flat(value: Any, name: str) -> Any:
    """A list, or an array with one axis."""
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if isinstance(value, np.ma.MaskedArray):
        value = value.tolist()
    if not reading.is_array(value) or value.ndim == 0 or not value.size:
        return reading.items(value, name)
    if value.size != max(value.shape):
        raise ParameterError(f"{name} must have one column, got the shape {value.shape}")
    return np.asarray(value).ravel()


class Data:
    """`censored` marks the values that the true one is known only to exceed."""

    def __init__(self, data: Any, censored: Any = None) -> None:
        self._given = given = _flat(data, "data")
        limits.check("observations", "the length of data", len(given))
        if isinstance(given, list) and all(type(value) is float for value in given):
            given = np.array(given)
        self.is_of_floats = reading.is_array(given) and given.dtype == float
        if reading.is_array(given) and given.dtype.kind in "iufb":
            self.values = given if given.dtype == float else as_doubles(given)
            if not np.isfinite(self.values).all():
                self.exact(int(np.flatnonzero(~np.isfinite(self.values))[0]))
        else:
            self._given = [_exactly(value, i) for i, value in enumerate(given)]
            self.values = np.array(list(map(as_float, self._given)))
        self.size = len(self.values)
        self.censored = np.zeros(self.size, bool) if censored is None else self._flags(censored)
        self.low, self.high = float(self.values.min()), float(self.values.max())
        if not max(-self.low, self.high) < 1e150:
            raise ParameterError("data must lie within ±1e150: change its unit")

    def require_resolved(self) -> None:
        """A search in floats must see the values, and their differences."""
        size = max(-self.low, self.high)
        if size < 1e-150 and any(self.exact(i) != 0 for i in range(self.size)):
            raise ParameterError("data must not all lie within ±1e-150: change its unit")
        if self.high - self.low < 1e-13 * size and len(set(map(self.exact, range(self.size)))) > 1:
            raise ParameterError("data differ only past their 13th digit: subtract a constant")

    def _flags(self, censored: Any) -> Any:
        flags = _flat(censored, "censored")
        if len(flags) != self.size:
            raise ParameterError(
                f"censored must have {self.size} flags, one for each value, got {len(flags)}"
            )
        if not (reading.is_array(flags) and flags.dtype == bool):
            for i, flag in enumerate(flags):
                if not isinstance(flag, numbers.Real | np.bool_) or flag not in (0, 1):
                    raise ParameterError(
                        f"entry {i + 1} of censored (index {i}) must be true or false, "
                        f"got {short_repr(flag)}"
                    )
        return np.array(flags, bool)

    def exact(self, i: int) -> Expr:
        return _exactly(self._given[i], i)

    def refuse(self, i: int, flaw: str) -> ParameterError:
        value = self.exact(i) if self.exact(i).is_Integer else float(self.values[i])
        return ParameterError(f"{_entry(i)}, which is {short_repr(value)}, {flaw}")

    @cached_property
    def is_large(self) -> bool:
        head = self.values[: 2 * MOST_ON_BALLS]
        return len(np.unique(head)) > MOST_ON_BALLS or len(np.unique(self.values)) > MOST_ON_BALLS

    def _counted(self, censored: bool) -> tuple[Any, Any]:
        places = np.flatnonzero(self.censored == censored)
        _, first, counts = np.unique(self.values[places], return_index=True, return_counts=True)
        return places[first], counts

    @cached_property
    def groups(self) -> list[tuple[bool, Any, Any]]:
        """For the observed and for the censored: their floats, and how often each stands."""
        if self.is_large:
            parts = (
                [(flag, self.values[self.censored == flag]) for flag in (False, True)]
                if self.censored.any()
                else [(False, self.values)]
            )
            return [(flag, values, None) for flag, values in parts if len(values)]
        found = ((flag, *self._counted(flag)) for flag in (False, True))
        return [
            (flag, self.values[places], counts.astype(float))
            for flag, places, counts in found
            if len(places)
        ]

    @cached_property
    def exact_groups(self) -> list[tuple[bool, list[tuple[Expr, int]]]]:
        """The same exactly."""
        found = []
        for flag, *_ in self.groups:
            if reading.is_array(self._given) and max(-self.low, self.high) < 2**53:
                places, counts = self._counted(flag)
                found.append((flag, list(zip(map(self.exact, places.tolist()), counts.tolist()))))
            else:
                own = np.flatnonzero(self.censored == flag).tolist()
                found.append((flag, list(Counter(map(self.exact, own)).items())))
        return found

    def thinned(self, size: int) -> Data:
        """About so many of its values, with its least and its greatest."""
        if self.size <= size:
            return self
        places = np.append(
            np.arange(0, self.size, self.size // size), [self.values.argmin(), self.values.argmax()]
        )
        return Data(self.values[places], self.censored[places])
