"""The q-policy queue, busy period by busy period."""

from collections import defaultdict
from collections.abc import Iterator


def q_policy(
    gaps: Iterator[float],
    services: Iterator[float],
    closedowns: Iterator[float],
    q: float,
    customers: int,
) -> dict[str, list[float]]:
    """What each arrival and each cycle showed, in order. Each cycle has its own clock.

    When a service ends at time t, the next in line is served if it came by (1 - q)·t.
    """
    seen: dict[str, list[float]] = defaultdict(list)
    while len(seen["blocked"]) < customers:
        came, clock, served = 0.0, 0.0, 0
        while came <= (1 - q) * clock:
            seen["wait"].append(clock - came)
            seen["blocked"].append(0)
            clock, served, came = clock + next(services), served + 1, came + next(gaps)
        opening = clock + next(closedowns)
        while came < opening:
            seen["blocked"].append(1)
            if came < clock:
                seen["blocked wait"].append(clock - came)
            came += next(gaps)
        seen["busy"].append(clock)
        seen["served"].append(served)
    return seen
