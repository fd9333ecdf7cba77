"""A wait of each queue, and a simulation of it that shares no code with the library."""

import random
from functools import cache

import numpy as np

import appl_py as ap
from appl_py import queues

NOISE = 0.01
_CUSTOMERS = 150_000


@cache
def _one_server(arrival, rule, *parameters):
    """The waits of a long run with unit exponential services. `rule` places and picks."""
    rng, line, waits, now, free = random.Random(0), [], [], 0.0, 0.0
    for _ in range(_CUSTOMERS):
        now += rng.expovariate(arrival)
        while line and free <= now:
            last = rule == "threshold" and len(line) > parameters[0]
            waits.append(free - line.pop(-1 if last else 0))
            free += rng.expovariate(1)
        if free <= now:
            waits.append(0.0)
            free = now + rng.expovariate(1)
        elif rule == "cutting" and rng.random() < parameters[0]:
            yielding = (i for i in range(len(line)) if rng.random() < parameters[1])
            line.insert(next(yielding, len(line)), now)
        else:
            line.append(now)
    return np.array(waits)


@cache
def _closing(arrival, q, phases):
    """In a busy period that has lasted t, the next in line is served if it came by (1 - q)·t."""
    rng, waits = random.Random(0), []
    while len(waits) < _CUSTOMERS:
        came = free = 0.0
        while came <= (1 - q) * free:
            waits.append(free - came)
            free += rng.gammavariate(phases, 1 / phases) if phases else 1
            came += rng.expovariate(arrival)
    return np.array(waits)


@cache
def _groups(vip, arrival, join, most):
    """Sojourn times, where VIPs are served at rate 3 and groups at rate 2."""
    rng, groups, vips, now, times = random.Random(0), [], 0, 0.0, []
    while len(times) < _CUSTOMERS:
        serving = 3 if vips else 2 if groups else 0
        now += rng.expovariate(total := vip + arrival + serving)
        if (event := rng.random() * total) < vip:
            vips += 1
        elif event < vip + arrival:
            friend = next((group for group in groups if rng.random() < join), None)
            if friend is None and len(groups) < most:
                groups.append([])
            (groups[-1] if friend is None else friend).append(now)
        elif vips:
            vips -= 1
        else:
            times += [now - came for came in groups.pop(0)]
    return np.array(times)


def _from_run(run, *parameters):
    return lambda rng, size: rng.choice(run(*parameters), size)


def _transient(choose):
    n, servers, initial = choose.randint(1, 6), choose.choice([1, 1, 2]), choose.choice([0, 2])
    gaps = choose.choice(["Exponential", "Erlang", "Uniform"][: 3 if servers == 1 else 1])
    arguments = {"Exponential": (1,), "Erlang": (2, 2), "Uniform": (0, 2)}[gaps]

    def draw(rng, size):
        free, now = np.zeros((size, servers)), np.zeros(size)
        for customer in range(1 - initial, n + 1):
            if customer > 0:
                shape = 2 if gaps == "Erlang" else 1
                uniform = gaps == "Uniform"
                now += rng.uniform(0, 2, size) if uniform else rng.gamma(shape, 1 / shape, size)
            free.sort(axis=1)
            start = np.maximum(free[:, 0], now)
            free[:, 0] = start + rng.exponential(0.8, size)
        return start - now

    def law():
        time = getattr(ap, gaps)(*arguments)
        return queues.TransientQueue(time, 1.25, servers, initial).waiting_time(n)

    text = f"TransientQueue({gaps}{arguments}, 1.25, {servers}, {initial}).waiting_time({n})"
    return text, law, draw


def _interjection(choose):
    load, *rule = choose.choice([0.3, 0.5]), choose.choice([0.3, 1]), choose.choice([0, 0.5, 1])
    return (
        f"InterjectionQueue({load}, 1, {rule[0]}, {rule[1]}).waiting_time()",
        lambda: queues.InterjectionQueue(load, 1, *rule).waiting_time(),
        _from_run(_one_server, load, "cutting", *rule),
    )


def _hybrid(choose):
    load, threshold = choose.choice([0.3, 0.5]), choose.choice([1, 2])
    return (
        f"HybridQueue({load}, 1, {threshold}).waiting_time()",
        lambda: queues.HybridQueue(load, 1, threshold).waiting_time(),
        _from_run(_one_server, load, "threshold", threshold),
    )


def _israeli(choose):
    vip, arrival, join, most = 1, choose.choice([1, 3]), choose.choice([0.1, 0.6]), 3
    return (
        f"IsraeliQueue({vip}, 3, {arrival}, 2, {join}, {most}).sojourn_time()",
        lambda: queues.IsraeliQueue(vip, 3, arrival, 2, join, most).sojourn_time(),
        _from_run(_groups, vip, arrival, join, most),
    )


def _q_policy(choose):
    arrival, q = choose.choice([(0.5, 0), (0.7, 0.3), (1, 0.5), (1.5, 0.75)])
    phases = choose.choice([0, 1, 2])
    service = ap.Erlang(phases, phases) if phases else ap.Constant(1)
    return (
        f"QPolicyQueue({arrival}, {service!r}, {q}).waiting_time()",
        lambda: queues.QPolicyQueue(arrival, service, q).waiting_time(),
        _from_run(_closing, arrival, q, phases),
    )


WAITS = [_transient, _transient, _interjection, _hybrid, _israeli, _q_policy]
