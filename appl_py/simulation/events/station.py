"""One line before several servers, with a limit on its room, its patience and its population."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import count

_ARRIVAL, _END, _LEAVING = range(3)


def station(
    gaps: Iterator[float],
    services: Iterator[float],
    patiences: Iterator[float],
    sizes: tuple[float, float, float],
    customers: int,
) -> dict[str, list[float]]:
    """What so many arrivals meet. `sizes` are the servers, the capacity and the population."""
    servers, capacity, population = sizes
    seen: dict[str, list[float]] = defaultdict(list)
    line: dict[int, float] = {}
    tickets, busy, clock, opened, first = count(), 0, 0.0, 0.0, 0
    events = [
        (next(gaps), _ARRIVAL, 0) for _ in range(1 if math.isinf(population) else int(population))
    ]
    heapq.heapify(events)

    def note(**values: float) -> None:
        for name, value in values.items():
            seen[name].append(value)

    def start(wait: float) -> None:
        length = next(services)
        heapq.heappush(events, (clock + length, _END, 0))
        note(wait=wait, served=wait, sojourn=wait + length, left=0)

    while len(seen["found"]) < customers:
        now, event, ticket = heapq.heappop(events)
        if event == _LEAVING and ticket not in line:
            continue
        note(span=now - clock, busy=busy, waiting=len(line))
        clock, present, returns = now, busy + len(line), event != _ARRIVAL
        if event == _ARRIVAL:
            returns, opened = present >= capacity, opened if present else clock
            note(found=present, blocked=returns)
            if not returns:
                note(delayed=busy >= servers)
                if busy < servers:
                    busy += 1
                    start(0.0)
                else:
                    line[ticket := next(tickets)] = clock
                    if (patience := next(patiences)) < math.inf:
                        heapq.heappush(events, (clock + patience, _LEAVING, ticket))
        elif event == _LEAVING:
            wait = clock - line.pop(ticket)
            note(wait=wait, abandoned=wait, sojourn=wait, left=1)
        elif line:
            first = next(ticket for ticket in count(first) if ticket in line)
            start(clock - line.pop(first))
        elif not (busy := busy - 1):
            note(period=clock - opened)
        if event == _ARRIVAL if math.isinf(population) else returns:
            heapq.heappush(events, (clock + next(gaps), _ARRIVAL, 0))
    return seen
