"""The order in which a sweep takes its draws, so that it holds few values at a time."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterator, MutableMapping
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

_CANDIDATES = 4


@dataclass
class Item:
    """A value of the sweep. One that `gathers` takes its inputs one by one, as a sum does."""

    inputs: list[int]
    is_draw: bool = False
    gathers: bool = False
    order: int = 0
    users: list[int] = field(default_factory=list)


class Stage(NamedTuple):
    """A draw, what then follows as (item, the input that it gathers or -1), and what is held."""

    draw: int
    steps: list[tuple[int, int]]
    held: list[int]


class _Scheduler:
    """Greedy: of the draws that are near what is held, it takes the one that leaves least held."""

    def __init__(self, items: list[Item], kept: list[int]) -> None:
        self.items = items
        for i, item in enumerate(items):
            for j in item.inputs:
                items[j].users.append(i)
        self.lacking = {i: len(item.inputs) for i, item in enumerate(items)}
        self.uses = {i: len(item.users) + kept.count(i) for i, item in enumerate(items)}
        roots = (i for i, item in enumerate(items) if item.is_draw and not item.inputs)
        self.ready = dict.fromkeys(sorted(roots, key=lambda i: items[i].order))
        self.held: dict[int, None] = {}
        self.done: set[int] = set()
        self.passed = [0] * len(items)

    def stages(self) -> Iterator[Stage]:
        while self.ready:
            draw = min(dict.fromkeys(self._candidates()), key=self._growth)
            steps, changes = self._advance(draw, self.lacking, self.uses)
            del self.ready[draw]
            for i, change in changes:
                if change > 0:
                    self.held[i] = None
                else:
                    del self.held[i]
            for i in (draw, *(i for i, _ in steps if not self.lacking[i])):
                self.done.add(i)
                waiting = (u for u in self.items[i].users if self.items[u].is_draw)
                self.ready |= {
                    u: None for u in waiting if not self.lacking[u] and u not in self.done
                }
            yield Stage(draw, steps, list(self.held))

    def _growth(self, draw: int) -> int:
        changes = self._advance(draw, ChainMap({}, self.lacking), ChainMap({}, self.uses))[1]
        return sum(change for _, change in changes)

    def _candidates(self) -> Iterator[int]:
        """The likeliest first, which settles ties."""
        recent = list(islice(reversed(self.held), 2 * _CANDIDATES))
        for i in (i for i in recent if i in self.done):
            pending = (u for u in self.items[i].users if u not in self.done)
            yield from map(self._first_draw, islice(pending, _CANDIDATES))
        yield from islice(self.ready, _CANDIDATES)
        yield from (self._first_draw(i) for i in recent if i not in self.done)

    def _first_draw(self, i: int) -> int:
        """A draw that an item waits for."""
        while i not in self.ready:
            while self.items[i].inputs[self.passed[i]] in self.done:
                self.passed[i] += 1
            i = self.items[i].inputs[self.passed[i]]
        return i

    def _advance(
        self, draw: int, lacking: MutableMapping[int, int], uses: MutableMapping[int, int]
    ) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
        """The steps that a draw allows, and each item that then starts (1) or ends (-1)."""
        steps, changes, known = list[tuple[int, int]](), [(draw, 1)], [draw]

        def release(inputs: list[int]) -> None:
            for j in inputs:
                uses[j] -= 1
                changes.extend([(j, -1)] * (not uses[j]))

        release(self.items[draw].inputs)
        while known:
            for user in self.items[i := known.pop()].users:
                item = self.items[user]
                first, lacking[user] = lacking[user] == len(item.inputs), lacking[user] - 1
                if item.gathers or not (item.is_draw or lacking[user]):
                    steps.append((user, i if item.gathers else -1))
                    changes.extend([(user, 1)] * (first or not item.gathers))
                    release([i] if item.gathers else item.inputs)
                    known += [user] * (not lacking[user])
        return steps, changes


def stages(items: list[Item], kept: list[int]) -> list[Stage]:
    """The items that are `kept` are held to the end."""
    return list(_Scheduler(items, kept).stages())
