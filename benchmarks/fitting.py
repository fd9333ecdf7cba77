"""Fits of 100,000 values against scipy.stats, with its location fixed at 0."""

from functools import partial
from math import exp
from typing import Any

from scipy import stats

import appl_py as ap
from benchmarks.peers import race
from benchmarks.timing import head

PEERS = {ap.Gamma: stats.gamma, ap.Weibull: stats.weibull_min, ap.LogNormal: stats.lognorm}


def _is_as_likely(peer: Any, data: Any, ours: ap.Fit, theirs: Any) -> bool:
    first, second = map(float, ours.parameters.values())
    own = {stats.gamma: (first, 0, 1 / second), stats.weibull_min: (first, 0, second)}
    own[stats.lognorm] = (second, 0, exp(first))
    return bool((peer.logpdf(data, *own[peer]) - peer.logpdf(data, *theirs)).sum() > -1e-9)


def run() -> None:
    head("work", "against", "ours", "theirs", "ratio", "goal")
    for family, peer in PEERS.items():
        data = family(1.5, 2).sample(100_000, 1)
        ours, theirs = partial(ap.fit, family, data), partial(peer.fit, data, floc=0)
        race(
            f"fit of {family.__name__}",
            "scipy.stats",
            1,
            ours,
            [theirs],
            partial(_is_as_likely, peer, data),
        )
