"""The Israeli queue, event by event."""

from collections import defaultdict, deque
from typing import Any

from appl_py.simulation.events.streams import stream


def israeli(
    rates: list[float], join: float, most: int, customers: int, rng: Any
) -> dict[str, list[float]]:
    """What each arrival, each batch and each stretch of time showed, in order."""
    vip_arrival, vip_service, arrival, service = rates
    waits, chances = stream(rng.standard_exponential), stream(rng.random)
    seen: dict[str, list[float]] = defaultdict(list)
    clock, vips, groups = 0.0, 0, deque[list[float]]()
    while len(seen["position"]) < customers:
        total = vip_arrival + arrival + (vip_service if vips else service if groups else 0)
        clock += (span := next(waits) / total)
        seen["span"].append(span)
        seen["groups"].append(len(groups))
        event = next(chances) * total
        if event < vip_arrival:
            vips += 1
        elif event < vip_arrival + arrival:
            known = (i for i in range(len(groups)) if next(chances) < join)
            place = next(known, min(len(groups), most - 1))
            if place == len(groups):
                groups.append([])
            groups[place].append(clock)
            seen["position"].append(place + 1)
        elif vips:
            vips -= 1
        else:
            seen["present"].append(sum(map(len, groups)))
            batch = groups.popleft()
            seen["batch"].append(len(batch))
            seen["leader"].append(clock - batch[0])
            seen["sojourn"] += [clock - came for came in batch]
    return seen
