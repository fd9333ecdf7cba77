"""The greatest likelihood, over each way for parameters to rest on the data or on their bounds.

A pin ties an end of the support, or a kink of the density, to one observation. Whole parameters
are held, and searched one at a time. What is left is smooth, and is climbed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from math import inf
from typing import Any, NamedTuple

import sympy
from sympy import Expr, S

from appl_py.arithmetic.errors import ApplError
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.exact.special import Power
from appl_py.arithmetic.lazy import np
from appl_py.fitting.climbing import Summit, climb
from appl_py.fitting.data import Data
from appl_py.fitting.likelihood import Likelihood, as_fraction
from appl_py.fitting.models import Model, Part
from appl_py.fitting.starts import Coordinates, candidates

_FEW_POINTS, _MORE_POINTS, _MOST_KINKS = 150, 1_500, 120
_LARGEST_WHOLE, _MOST_RIVALS = 2**17, 5
_SAME_HEIGHT = 1e-10

Held = dict[int, Expr]
"""Exact values, by the place of the parameter."""


class Pin(NamedTuple):
    """The parameter of that place is (observation - offset)/slope. `side` is 0 for a kink."""

    parameter: int
    slope: Expr
    offset: Expr
    side: int
    power: Expr = S.One
    """Of the distance from a kink. Above 1 the likelihood is smooth there after all."""


class Top(NamedTuple):
    """The best point with some parameters held. `values` has all of them."""

    height: float
    held: Held
    values: list[float]
    summit: Summit | None
    units: Any = ()
    """Of the free parameters, in their own terms."""

    @property
    def ending(self) -> str:
        return self.summit.ending if self.summit else "peak" if self.height < inf else "pole"


def _power_at(part: Part) -> Expr:
    """That of the distance from its low end, if it has one."""
    powers = (node.args for node in part.formula.atoms(sympy.Pow, Power))
    return next(
        (k for base, k in powers if base.has(X) and base.xreplace({X: part.low}) == 0), S.One
    )


def pins_of(likelihood: Likelihood) -> list[Pin]:
    model, found = likelihood.model, []
    parts = likelihood.parts.get(False, [])
    ends: list[Any] = (
        [(parts[0].low, -1), (parts[-1].high, 1), *((p.low, 0, _power_at(p)) for p in parts[1:])]
        if parts
        else []
    )
    for end, side, *power in ends:
        if len(own := end.free_symbols) == 1 and (slope := end.diff(*own)).is_number:
            index = model.symbols.index(*own)
            found.append(Pin(index, slope, end.xreplace(dict.fromkeys(own, S.Zero)), side, *power))
    return found


@dataclass
class Search:
    model: Model
    data: Data
    hints: list[Any]

    @cached_property
    def likelihood(self) -> Likelihood:
        return Likelihood(self.model, self.data)

    def _thinned(self, size: int) -> Likelihood:
        whole = self.likelihood
        few = whole.is_separable or sum(len(x) for _, x, _ in self.data.groups) <= size
        return whole if few else Likelihood(self.model, self.data.thinned(size))

    @cached_property
    def rough(self) -> Likelihood:
        return self._thinned(_MORE_POINTS)

    @cached_property
    def starts(self) -> Any:
        most = 3_000 if self.likelihood.parts else 40
        return candidates(self.model.domains, self.data.thinned(500), most, self.hints)

    def _heights(self, likelihood: Likelihood, held: Held) -> tuple[list[int], Coordinates, Any]:
        free = [i for i in range(len(self.model.names)) if i not in held]
        coordinates = Coordinates([self.model.domains[i] for i in free], self.data.thinned(500))
        fixed = {i: float(value) for i, value in held.items()}

        def height(places: Any) -> Any:
            values = dict(zip(free, coordinates.back(places)))
            columns = [
                values[i] if i in values else np.full(places.shape[1], fixed[i])
                for i in range(len(self.model.names))
            ]
            return likelihood.on_floats(columns) / likelihood.data.size

        return free, coordinates, height

    def smooth(self, held: Held, near: Top | None = None) -> Top:
        """Over the parameters that are not held. A start `near` a like problem's top is enough."""
        free, coordinates, height = self._heights(self.likelihood, held)
        values = [float(held.get(i, 0)) for i in range(len(self.model.names))]
        if not free:
            return Top(float(height(np.empty((0, 1)))[0]), held, values, None)
        rough, limits = self._heights(self.rough, held)[2], coordinates.steps()
        starts = coordinates.forth(np.array([[near.values[i]] for i in free])) if near else None
        if starts is None or near.ending != "peak" or not np.isfinite(rough(starts)[0]):  # type: ignore[union-attr]
            starts = self._best_starts(held, free, coordinates)
        dear = not self.likelihood.parts
        summits = [climb(rough, start, limits, limits, dear) for start in starts.T]
        if not summits:
            return Top(-inf, held, values, None)
        summit = _highest(summits)
        if not (dear or held or self.likelihood.is_separable):
            rivals = self._other_humps(rough, summit, coordinates)
            summit = _highest(
                [summit, *(climb(rough, s, summit.units, limits, dear) for s in rivals)]
            )
        if self.rough is not self.likelihood:
            summit = climb(
                height,
                summit.place if summit.ending == "peak" else starts[:, 0],
                summit.units,
                limits,
                True,
            )
        units = coordinates.in_parameters(summit.place, summit.units)
        for i, value in zip(free, coordinates.back(summit.place)):
            values[i] = float(value)
        return Top(summit.height, held, values, summit, units)

    def _other_humps(self, height: Any, summit: Summit, coordinates: Coordinates) -> list[Any]:
        """With heavy tails, a location has a peak near each cluster of the data."""
        found, values = [], np.unique(self.data.thinned(2 * _FEW_POINTS).values)
        for i, domain in enumerate(coordinates.domains if summit.ending == "peak" else ()):
            if (domain.low, domain.high) == (-inf, inf):
                places = np.repeat(summit.place[:, None], len(values), 1)
                places[i] = values
                heights = height(places)
                apart = abs(values - summit.place[i]) > summit.units[i] / 2
                padded = np.pad(heights, 1, constant_values=-inf)
                tops = np.flatnonzero((heights > padded[:-2]) & (heights >= padded[2:]) & apart)
                found += list(places.T[tops[np.argsort(-heights[tops])[:_MOST_RIVALS]]])
        return found

    def _best_starts(self, held: Held, free: list[int], coordinates: Coordinates) -> Any:
        places = coordinates.forth(
            np.unique(self.starts[free, :: 1 + 6 * (len(held) > 1)], axis=1)
            if held
            else self.starts
        )
        heights = self._heights(self._thinned(_FEW_POINTS), held)[2](places)
        order = [i for i in np.argsort(-heights).tolist() if np.isfinite(heights[i])]
        count = (
            1
            if self.likelihood.is_separable
            else 2
            if not self.likelihood.parts
            else 2 * len(free) + 2
        )
        count = min(count, 2) if held else count
        chosen, units = list[int](), coordinates.steps()[:, None]
        for i in order[:200]:
            if len(chosen) == count:
                break
            if not chosen or abs((places[:, chosen] - places[:, [i]]) / units).max(0).min() > 0.5:
                chosen.append(i)
        return places[:, chosen]

    def with_bounds(self, held: Held, near: Top | None = None) -> Top:
        """A parameter that drifts to a bound rests on it, if the family allows that."""
        top = self.smooth(held, near)
        if top.summit is None or top.ending == "peak":
            return top
        free = [i for i in range(len(top.values)) if i not in held]
        for k in np.argsort(-abs(top.summit.drift)).tolist():
            if (bound := self.model.domains[i := free[k]][int(top.summit.drift[k] > 0)]) not in (
                inf,
                -inf,
            ):
                values = list(map(as_fraction, top.values))
                values[i] = edge = as_fraction(bound)
                if all(np.isfinite(top.values)) and self.model.accepts(
                    [held.get(j, v) for j, v in enumerate(values)]
                ):
                    other = self._on_bound(held | {i: edge})
                    if other.height >= top.height - 1e3 * _SAME_HEIGHT and other.ending == "peak":
                        return other
        return top

    def _on_bound(self, held: Held) -> Top:
        """A formula may fail on a bound, so the model is built anew there."""
        names, free = self.model.names, [i for i in range(len(self.model.names)) if i not in held]
        model = self.model.holding({names[i]: value for i, value in held.items()})
        inner = Search(model, self.data, [self.hints[i] for i in free])
        top = inner.best()
        values = dict(zip(free, top.values)) | {i: float(value) for i, value in held.items()}
        held = held | {free[i]: value for i, value in top.held.items()}
        return top._replace(held=held, values=[values[i] for i in range(len(names))])

    def with_wholes(self, held: Held, near: Top | None = None) -> Top:
        open_ = [i for i, domain in enumerate(self.model.domains) if domain.whole and i not in held]
        if not open_:
            return self.with_bounds(held, near)
        i, last = open_[0], [near]

        @cache
        def at(n: int) -> Top:
            top = (
                self.with_wholes(held | {i: S(n)}, last[0])
                if n >= self.model.domains[i].low
                else Top(-inf, held, [], None)
            )
            last[0] = top if top.ending == "peak" and top.height > -inf else last[0]
            return top

        heights = self._thinned(_FEW_POINTS).on_floats(
            [
                np.full(self.starts.shape[1], float(held[j])) if j in held else row
                for j, row in enumerate(self.starts)
            ]
        )
        return _over_whole_numbers(at, int(self.starts[i, heights.argmax()]))

    def _pinned(self, pin: Pin, place: int) -> Held:
        return {pin.parameter: (self.data.exact(place) - pin.offset) / pin.slope}

    def _is_smooth(self, pin: Pin, top: Top) -> bool:
        return bool(self.model.compiled(pin.power)(dict(zip(self.model.symbols, top.values))) > 1)

    def _promising(self, pin: Pin, places: list[int], top: Top) -> list[int]:
        """The observations that do best as the kink while the other parameters stay."""
        tries = (self.data.values[places] - float(pin.offset)) / float(pin.slope)
        some = np.argsort(abs(tries - top.values[pin.parameter]))[: 10**7 // self.data.size]
        columns = [np.full(len(some), value) for value in top.values]
        columns[pin.parameter] = tries[some]
        order = np.argsort(-self.likelihood.on_floats(columns))
        return some[order[: 2 * _MOST_RIVALS]].tolist()  # type: ignore[no-any-return]

    def with_kinks(self, held: Held, kinks: list[Pin]) -> Top:
        if not (kinks := [pin for pin in kinks if pin.parameter not in held]):
            return self.with_wholes(held)
        observed = np.flatnonzero(~self.data.censored)
        places = observed[np.unique(self.data.values[observed], return_index=True)[1]].tolist()
        last: list[Top | None] = [None]

        @cache
        def at(k: int) -> Top:
            own = held | self._pinned(kinks[0], places[k])
            last[0] = top = (
                self.with_kinks(own, kinks) if kinks[1:] else self.with_wholes(own, last[0])
            )
            return top

        low, high = 0, len(places) - 1
        while True:  # all of a few; of many, ever finer around the best
            tried = np.unique(
                np.linspace(low, high, _MOST_KINKS if len(places) <= _MOST_KINKS else 13).astype(
                    int
                )
            ).tolist()
            best = _best([at(k) for k in tried])
            k = next(j for j, n in enumerate(tried) if at(n) is best)
            if len(tried) == high - low + 1:
                if len(tried) < len(places):  # the heights are jagged
                    best = _best([best, *map(at, self._promising(kinks[0], places, best))])
                level = [
                    at(n)
                    for n in tried
                    if abs(at(n).height - best.height) < 1e-13 * (1 + abs(best.height))
                ]
                if len(level) == 2 and not kinks[1:]:  # as between the two middle values
                    middle = sum(top.held[kinks[0].parameter] for top in level) / 2
                    best = _best(
                        [self.with_wholes(held | {kinks[0].parameter: middle}, best), best]
                    )
                free = self.with_wholes(held, best)
                if self._is_smooth(kinks[0], best):  # the top lies beside the observation
                    if free.height < best.height - _SAME_HEIGHT or free.ending != "peak":
                        summit = free.summit and free.summit._replace(ending="cusp")
                        return best._replace(summit=summit) if best.ending == "peak" else best
                    return free
                if kinks[0].power != 1 and not self._is_smooth(kinks[0], free):
                    return best
                return (
                    _best([best, free]) if free.height > best.height + 10 * _SAME_HEIGHT else best
                )
            low, high = tried[max(k - 2, 0)], tried[min(k + 2, len(tried) - 1)]

    def _ways(self, pins: list[Pin]) -> Iterator[Held]:
        observed: Any = np.flatnonzero(~self.data.censored) if pins else []
        options = []
        for pin in pins:
            own = observed if pin.side < 0 else np.arange(self.data.size)
            options.append(
                [self._pinned(pin, int(own[(pin.side * self.data.values[own]).argmax()])), {}]
            )
        return (
            {i: value for part in way for i, value in part.items()} for way in product(*options)
        )

    def best(self) -> Top:
        if not self.model.names:
            return Top(self.likelihood.of_nothing() / self.data.size, {}, [], None)
        pins = pins_of(self.likelihood)
        kinks = [pin for pin in pins if not pin.side]
        ways = self._ways([pin for pin in pins if pin.side])
        return _best([self.with_kinks(held, kinks) for held in ways])


def _highest(summits: list[Summit]) -> Summit:
    """A pole is no estimate, so a peak beside it counts. A higher slope shows that none does."""
    regular = [s for s in summits if s.ending != "pole"] or summits
    return max(regular, key=lambda s: s.height + _SAME_HEIGHT * 100 * (s.ending == "peak"))


def _best(tops: list[Top]) -> Top:
    """Of equal ones, the first."""
    regular = [top for top in tops if top.ending != "pole" and top.height > -inf] or tops
    ranks = [top.height + _SAME_HEIGHT * 100 * (top.ending == "peak") for top in regular]
    return next(
        top
        for top, rank in zip(regular, ranks)
        if rank >= max(ranks) - 1e-13 * (1 + abs(max(ranks))) or rank == max(ranks)
    )


def _over_whole_numbers(at: Callable[[int], Top], start: int) -> Top:
    """By doubling steps, and then by halving, for heights that rise and then fall."""
    way = 1 if at(start + 1).height > at(start).height else -1
    low, step = start, 1
    while at(low + way * step).height > at(low).height:
        low, step = low + way * step, 2 * step
        if (
            abs(low) > _LARGEST_WHOLE + 64 * abs(start)
            or at(low).height - at(low - way * step // 2).height < 1e-11
        ):
            raise ApplError(
                "the likelihood has no maximum: it keeps rising with a whole parameter; "
                "fix that by its name, or choose another family"
            )
    low, high = sorted((low - way * (step // 2), low + way * step))
    while high - low > 2:
        middle = (low + high) // 2
        rising = at(middle + 1).height > at(middle).height or (
            at(middle).height == -inf and way > 0 and at(high).height > -inf
        )
        low, high = (middle, high) if rising else (low, middle + 1)
    return max((at(n) for n in range(low, high + 1)), key=lambda top: top.height)
