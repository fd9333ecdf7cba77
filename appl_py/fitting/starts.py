"""Where a search begins, and the coordinates in which it is free."""

from __future__ import annotations

from itertools import product
from math import inf, prod
from typing import Any

from appl_py.arithmetic.lazy import np, scipy
from appl_py.fitting.data import Data
from appl_py.fitting.models import Domain


class Coordinates:
    """A logarithm for a half-line, a logit for an interval, and the data's spread for the line."""

    def __init__(self, domains: list[Domain], data: Data) -> None:
        self.domains = domains
        self.unit = float(np.std(data.values) or abs(data.high) or 1)

    def forth(self, values: Any) -> Any:
        """Parameters lie along the first axis."""
        found = []
        for (low, high, _), value in zip(self.domains, values):
            rise = (np.log(value - low) if low > -inf else 0) - (
                np.log(high - value) if high < inf else 0
            )
            found.append(rise if low > -inf or high < inf else value)
        return np.array(found)

    def back(self, places: Any) -> list[Any]:
        found = []
        for (low, high, _), place in zip(self.domains, places):
            if low > -inf and high < inf:
                found.append(low + (high - low) * scipy.special.expit(place))
            else:
                found.append(
                    low + np.exp(place)
                    if low > -inf
                    else high - np.exp(-place)
                    if high < inf
                    else place
                )
        return found

    def in_parameters(self, place: Any, units: Any) -> Any:
        """How far the parameters move over these distances from a place."""
        return abs(np.array(self.back(place + 1e-3 * units)) - self.back(place)) * 1e3

    def steps(self) -> Any:
        """A first guess at the distance over which the likelihood bends."""
        return np.array([1.0 if d.low > -inf or d.high < inf else self.unit for d in self.domains])


def _guesses(domain: Domain, data: Data) -> list[float]:
    x, (low, high, whole) = data.values, domain
    mean, spread = float(x.mean()), float(x.std() or abs(data.high) or 1)
    logs = np.log(x[x > 0]) if data.high > 0 else np.zeros(1)
    middle = np.sort(x)[(np.array([0.5, 0.15, 0.85]) * len(x)).astype(int)].tolist()
    outside = [
        end + side * k * spread for end, side in ((data.low, -1), (data.high, 1)) for k in (0.05, 1)
    ]
    sizes = [
        abs(v)
        for v in (mean, spread, middle[0], middle[2] - middle[1], data.low / 2, 1.2 * data.high)
        if v
    ]
    if low > -inf and high < inf:
        found = [
            low + (high - low) * share for share in (0.5, 0.2, 0.8, 0.03, 0.97, 1 / (1 + abs(mean)))
        ]
    elif low > -inf or high < inf:
        shapes = [
            1.0,
            0.4,
            2.5,
            8.0,
            (mean / spread) ** 2,
            abs(mean) / spread,
            abs(mean) / spread / spread,
            float(logs.std()),
        ]
        offsets = [*shapes, *sizes, *(1 / size for size in sizes[:3])]
        found = [low + size if low > -inf else high - size for size in offsets]
    else:
        found = [mean, *middle, 0.0, 1.0, -1.0, float(logs.mean()), -float(logs.mean()), *outside]
    if whole:
        found = [
            float(round(value))
            for value in (*found, 2, data.high, data.low, 2 * data.high + 2, 10 * data.high)
        ]
    return [value for value in dict.fromkeys(found) if low < value < high]


def candidates(domains: list[Domain], data: Data, most: int, hints: list[Any]) -> Any:
    """Columns of parameters: all that the guesses make up, or a seeded choice of them."""
    guesses = [_guesses(domain, data) for domain in domains]
    if prod(map(len, guesses)) <= most:
        found = np.array(list(product(*guesses)), float).reshape(-1, len(domains)).T
    else:
        rng = np.random.default_rng(0)
        found = np.array([rng.choice(values, most) for values in guesses])
    if any(hint is not None for hint in hints):
        hinted = [
            row[:40] if hint is None else np.full(len(row[:40]), hint)
            for row, hint in zip(found, hints)
        ]
        found = np.hstack([hinted, found])
    return found
