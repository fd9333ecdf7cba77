"""The joint law of two M/M/1 sojourn times, as O(n) groups of paths.

From a's arrival, departures race the arrivals that are due before b comes. If b comes first, the
two share the rest of a's stay. If a leaves first, b's time is independent of a's.
"""

from __future__ import annotations

from math import comb

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.operations.pairs import Component
from appl_py.arithmetic.exact.field import ONE, ZERO, Element, to_sympy
from appl_py.arithmetic.exact.polynomials import polynomial
from appl_py.queues.transient.markovian import Markovian


def _erlangs(weights: list[Element], skipped: int, rate: Element) -> Kernel:
    """Erlang(skipped + i) in proportion to weights[i]."""
    total = sum(weights, ZERO)
    return Kernel(
        Measure.erlangs(polynomial([ZERO] * skipped + [w / total for w in weights]), rate)
    )


def components(queue: Markovian, a: int, b: int) -> list[Component]:
    """The components of (T_a, T_b), for a < b."""
    k, service, either = queue.initial, queue.service, queue.arrival + queue.service
    up, down = queue.arrival / either, service / either
    places = [ZERO, *queue.probabilities(a, False)] if a > 0 else [ZERO] * (a + k) + [ONE]
    nothing, between = _erlangs([ONE], 0, service), _erlangs([ONE], b - a, service)
    if b <= 0:
        return [(to_sympy(ONE), nothing, _erlangs(places, 0, service), between)]
    due, behind, chain = b - max(a, 0), max(-a, 0), queue.chain(b)
    result: list[Component] = []
    for gone in range(len(places) - 1):
        left = places[gone + 1 :]
        weight = comb(due - 1 + gone, gone) * up**due * down**gone * sum(left, ZERO)
        before = _erlangs([ONE], due + gone, either)
        result.append((to_sympy(weight), before, _erlangs(left, 1, service), between))
    for come in range(due):
        stays = [
            p * comb(i + come, come) * down ** (i + 1) * up**come for i, p in enumerate(places[1:])
        ]
        state = chain.state(behind + come, due - come)
        later = queue.served(queue.wait_of(chain, state, due - come))
        result.append(
            (to_sympy(sum(stays, ZERO)), _erlangs(stays, come + 1, either), nothing, later)
        )
    return result
