"""Estimates with confidence intervals, and the table that sets them beside computed values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from appl_py.arithmetic.errors import ApplError, ParameterError, short_repr
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.lazy import np, scipy
from appl_py.arithmetic.numeric.balls import as_float
from appl_py.output.tables import Table

_BATCHES = 20
_SPLIT = 8
_WARM_UP = 0.05
# Batches a fraction as long may be this correlated before the real ones are in doubt.
_MOST_CORRELATION = 0.5


class Observed(NamedTuple):
    """A measure as the mean of values, in the order seen; and how to compute it."""

    name: str
    values: Any
    compute: Callable[[], Any]
    weights: Any = None


class Estimate(NamedTuple):
    """One row of a `Simulation`. `computed` is None where no solver covers the model."""

    measure: str
    estimate: float
    low: float
    high: float
    computed: float | None
    verdict: str

    def covers(self, value: Any) -> bool:
        """Whether the interval holds a value."""
        point = as_float(reading.numeric(reading.number(value, "value", infinite=True), "value"))
        slack = 1e-12 * abs(self.estimate)
        return self.low - slack <= point <= self.high + slack


@dataclass(frozen=True, repr=False)
class Simulation(Table):
    """A `Table` of estimates, which can be indexed by the name of a measure.

    The verdict is "agrees", "differs", or "too short" where the run cannot vouch for its interval.

    >>> from appl_py import simulate
    >>> from appl_py.queues import TransientQueue
    >>> simulate(TransientQueue(1, 2), customers=2, rng=1)["sojourn_time mean"].covers("2/3")
    True
    """

    def __getitem__(self, measure: str) -> Estimate:
        rows = {row[0]: Estimate(*row) for row in self.rows}
        if not isinstance(measure, str) or measure not in rows:
            raise ParameterError(
                f"measure cannot be {short_repr(measure)}: {reading.suggestion(measure, rows)}"
            )
        return rows[measure]

    @property
    def agrees(self) -> bool:
        """Whether every computed value lies in a trustworthy interval."""
        return all(row[-1] in ("agrees", "") for row in self.rows)


def _interval(
    observed: Observed, independent: bool, confidence: float
) -> tuple[float, float, bool]:
    """The mean, the half-width, and whether the batches are long enough."""
    values = np.asarray(observed.values, dtype=float)
    weights = np.ones(len(values)) if observed.weights is None else np.asarray(observed.weights)
    kept = slice(0 if independent else int(_WARM_UP * len(values)), None)
    values, weights = values[kept], weights[kept]
    if len(values) < _BATCHES * _SPLIT:
        return float(np.average(values, weights=weights)) if len(values) else np.nan, np.inf, False
    mean = float(np.average(values, weights=weights))
    sums, trusted = (values - mean) * weights, True
    if not independent:
        fine = np.array([part.sum() for part in np.array_split(sums, _BATCHES * _SPLIT)])
        trusted = fine[1:] @ fine[:-1] <= _MOST_CORRELATION * (fine @ fine)
        sums = fine.reshape(_BATCHES, _SPLIT).sum(axis=1)
    spread = sums.std(ddof=1) * len(sums) ** 0.5 / weights.sum()
    return (
        mean,
        float(scipy.special.stdtrit(len(sums) - 1, (1 + confidence) / 2) * spread),
        bool(trusted),
    )


def summary(measures: list[Observed], independent: bool, confidence: float) -> Simulation:
    """Intervals from independent runs or from batch means, each beside its computed value."""
    rows = []
    for observed in measures:
        mean, half, trusted = _interval(observed, independent, confidence)
        row = Estimate(
            observed.name, mean, mean - half, mean + half, None, "" if trusted else "too short"
        )
        try:
            value = as_float(observed.compute())
        except ApplError:
            rows.append(row)
            continue
        rows.append(
            row._replace(
                computed=value,
                verdict=row.verdict or ("agrees" if row.covers(value) else "differs"),
            )
        )
    return Simulation(Estimate._fields, rows)
