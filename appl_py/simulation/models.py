"""`simulate`: each model's parameters to its simulator, and what comes back to its measures."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import cache, partial
from itertools import repeat
from typing import Any

from appl_py.algebra.distribution import Distribution
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import as_float
from appl_py.markov.arrivals import MarkedArrivals
from appl_py.queues import (
    HybridQueue,
    InterjectionQueue,
    IsraeliQueue,
    QPolicyQueue,
    SteadyQueue,
    TransientQueue,
)
from appl_py.simulation.estimates import Observed, Simulation, summary
from appl_py.simulation.events import closing, groups, lines, station
from appl_py.simulation.events.streams import Draw, marked_arrivals, stream

_STEADY_CUSTOMERS, _TRANSIENT_CUSTOMERS, _REPLICATIONS = 200_000, 10, 20_000
_FEWEST_PERIODS = 200


def _draw(time: Distribution, rng: Any) -> Draw:
    return lambda size: time.sample(size, rng)


def _mean(name: str, values: Any, law: Callable[[], Distribution], weights: Any = None) -> Observed:
    return Observed(f"{name} mean", values, lambda: law().mean(10), weights)


def _time(name: str, values: Any, law: Callable[[], Distribution]) -> list[Observed]:
    """The mean and the variance of a time."""
    law, values = cache(law), np.asarray(values)
    squares = (values - values.mean()) ** 2 if len(values) else values
    return [
        _mean(name, values, law),
        Observed(f"{name} variance", squares, lambda: law().variance(10)),
    ]


def _arrivals(process: MarkedArrivals, count: int, rng: Any) -> tuple[list[float], list[int]]:
    matrices = [np.vectorize(as_float)(rows) for rows in (process._quiet, *process._marks)]
    return marked_arrivals(matrices, count, rng)


def _transient(q: TransientQueue, n: int, runs: int, rng: Any) -> list[Observed]:
    customers = lines.first_come(
        _draw(q.arrival, rng), _draw(q.service, rng), q.servers, q.initial, n, runs
    )
    *before, (wait, sojourn) = deque(customers, 2)
    measures = [
        *_time("sojourn_time", sojourn, lambda: q.sojourn_time(n)),
        _mean("waiting_time", wait, lambda: q.waiting_time(n)),
    ]
    for _, earlier in before:
        products = (earlier - earlier.mean()) * (sojourn - sojourn.mean())
        measures.append(
            Observed("covariance with the one before", products, lambda: q.covariance(n - 1, n))
        )
    return measures


def _interjection(q: InterjectionQueue, n: int, rng: Any) -> list[Observed]:
    q._waits.tolerance_at.require()
    times, kinds = _arrivals(q._arrivals, n, rng)
    tolerance = cache(lambda position: as_float(q._waits.tolerance_at(position)))
    place = lines.cutting_in(kinds, tolerance, stream(rng.random))
    waits, cutting = (
        lines.one_server(times, q.service.sample(n, rng).tolist(), place, np.inf),
        np.array(kinds) == 1,
    )
    chosen = {"interjecting": cutting} | (
        {} if q._overloaded else {"normal": ~cutting, "any": cutting | ~cutting}
    )
    return [
        measure
        for kind, these in chosen.items()
        if these.any()
        for measure in _time(f"waiting_time({kind})", waits[these], partial(q.waiting_time, kind))
    ]


def _hybrid(q: HybridQueue, n: int, rng: Any) -> list[Observed]:
    times, listed = _arrivals(q.arrival, n, rng)
    kinds, services = np.array(listed), np.zeros(n)
    for k, time in enumerate(q.service):
        services[kinds == k] = time.sample(int((kinds == k).sum()), rng)
    waits = lines.one_server(
        times, services.tolist(), lambda customer, length: length, float(q.threshold)
    )
    measures, gaps = _time("waiting_time", waits, q.waiting_time), np.diff([0, *times])
    for k in np.unique(kinds).tolist() if q.arrival.kinds > 1 else ():
        measures += _time(
            f"waiting_time({k + 1})", waits[kinds == k], partial(q.waiting_time, k + 1)
        )
    return [
        *measures,
        _mean("number_in_system", (waits + services) / gaps, q.number_in_system, gaps),
    ]


def _israeli(q: IsraeliQueue, n: int, rng: Any) -> list[Observed]:
    rates = [as_float(rate) for rate in (q.vip_arrival, q.vip_service, q.arrival, q.service)]
    seen = groups.israeli(rates, as_float(q.join), int(min(q.max_groups, n + 1)), n, rng)
    return [
        _mean("groups", seen["groups"], q.groups, seen["span"]),
        _mean("position", seen["position"], q.position),
        *_time("leader_sojourn", seen["leader"], q.leader_sojourn),
        *_time("sojourn_time", seen["sojourn"], q.sojourn_time),
        Observed("mean_batch_size", seen["batch"], q.mean_batch_size),
        Observed("mean_customers_at_completion", seen["present"], q.mean_customers_at_completion),
    ]


def _q_policy(q: QPolicyQueue, n: int, rng: Any) -> list[Observed]:
    gaps = stream(partial(rng.exponential, as_float(1 / q.arrival)))
    pauses = repeat(0.0) if q.closedown is None else stream(_draw(q.closedown, rng))
    seen = closing.q_policy(gaps, stream(_draw(q.service, rng)), pauses, as_float(q.q), n)
    blocked = [
        _mean("waiting_time(blocked)", seen["blocked wait"], partial(q.waiting_time, "blocked"))
    ]
    return [
        *_time("waiting_time", seen["wait"], q.waiting_time),
        *(blocked if q.q != 0 else []),
        _mean("busy_period", seen["busy"], q.busy_period),
        _mean("served_per_cycle", seen["served"], q.served_per_cycle),
        Observed("blocking_probability", seen["blocked"], q.blocking_probability),
    ]


def _everyday(q: SteadyQueue, n: int, rng: Any) -> list[Observed]:
    limits.check(
        "simulated", "the population", 0 if q.population.is_infinite else int(q.population)
    )
    gaps, services = (stream(_draw(time, rng)) for time in (q.arrival, q.service))
    patiences = repeat(np.inf) if q.patience is None else stream(_draw(q.patience, rng))
    sizes = float(q.servers), float(q.capacity), float(q.population)
    seen = station.station(gaps, services, patiences, sizes, n)
    busy, waiting, spans = (np.array(seen[name]) for name in ("busy", "waiting", "span"))
    measures = [
        _mean("number_in_system", busy + waiting, q.number_in_system, spans),
        _mean("number_in_system(arrivals)", seen["found"], partial(q.number_in_system, "arrivals")),
        _mean("number_waiting", waiting, q.number_waiting, spans),
        *_time("waiting_time", seen["wait"], q.waiting_time),
        *_time("sojourn_time", seen["sojourn"], q.sojourn_time),
        Observed("delay_probability", seen["delayed"], q.delay_probability),
        Observed("utilization", busy / sizes[0], q.utilization, spans),
    ]
    if any(seen["blocked"]):
        measures.append(Observed("blocking_probability", seen["blocked"], q.blocking_probability))
    for kind in ("served", "abandoned") if seen["abandoned"] else ():
        measures.append(_mean(f"waiting_time({kind})", seen[kind], partial(q.waiting_time, kind)))
    if seen["abandoned"]:
        measures.append(
            Observed("abandonment_probability", seen["left"], q.abandonment_probability)
        )
    if len(seen["period"]) > _FEWEST_PERIODS:
        measures.append(_mean("busy_period", seen["period"], q.busy_period))
    return measures


_STEADY: dict[type, Any] = {
    SteadyQueue: _everyday,
    InterjectionQueue: _interjection,
    HybridQueue: _hybrid,
    IsraeliQueue: _israeli,
    QPolicyQueue: _q_policy,
}


def simulate(
    model: Any,
    customers: int | None = None,
    replications: int | None = None,
    rng: Any = None,
    confidence: Any = "0.99",
) -> Simulation:
    """Estimates from a simulation of a queue's own rules, beside the computed values.

    For a `TransientQueue` they are of customer number `customers` (10), over `replications`
    (20,000). For the others they come from one run of `customers` (200,000), by batch means.
    `confidence` holds for each interval on its own. `rng` is a NumPy Generator or a seed.

    >>> from appl_py.queues import HybridQueue
    >>> simulate(HybridQueue(1, 2, threshold=2), customers=50_000, rng=1).agrees
    True
    """
    transient = isinstance(model, TransientQueue)
    run = next((run for kind, run in _STEADY.items() if isinstance(model, kind)), None)
    if not (transient or run):
        raise ParameterError(f"model must be a queue from appl_py.queues, got {short_repr(model)}")
    if model._symbols:
        raise ParameterError(
            "a simulation needs numbers: give the symbols of model values with subs"
        )
    level = as_float(reading.numeric(reading.probability(confidence, "confidence"), "confidence"))
    if level in (0, 1):
        raise ParameterError(
            f"confidence must lie strictly between 0 and 1, got {short_repr(confidence)}"
        )
    default = _TRANSIENT_CUSTOMERS if transient else _STEADY_CUSTOMERS
    n = reading.count(default if customers is None else customers, "customers", 1, "simulated")
    if run:
        if replications is not None:
            raise ParameterError("replications is for a TransientQueue: raise customers instead")
        return summary(run(model, n, reading.generator(rng)), False, level)
    runs = reading.count(
        _REPLICATIONS if replications is None else replications, "replications", 2, "simulated"
    )
    work = max(runs, 1000) * (n + model.initial + model.servers) // 50
    limits.check("simulated", "customers times replications, over 50,", work, "simulate fewer")
    return summary(_transient(model, n, runs, reading.generator(rng)), True, level)
