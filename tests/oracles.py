"""Slow, plain routes to the transient results, in `Fraction`. They share no code with appl_py."""

from fractions import Fraction
from functools import cache
from math import prod


def kelton_law(arrival, service, n, servers=1, initial=0):
    """The O(n²) sweep, on probabilities."""
    state = [Fraction(0)] * initial + [Fraction(1)]
    ups = [Fraction(arrival) / (arrival + min(m, servers) * service) for m in range(n + initial)]
    downs = [1 - up for up in ups]
    for _ in range(n):
        following, carry = [Fraction(0)] * (len(state) + 1), 0
        for m in reversed(range(len(state))):
            carry += state[m]
            following[m + 1] = ups[m] * carry
            carry *= downs[m]
        state = following
    return state[1:]


def propositions(rho, k, s):
    """P_k(n, i) by the paper's Propositions 1 to 4, with rho = λ/(sμ)."""

    def up(m):
        return rho / (rho + Fraction(m, s))

    @cache
    def p(n, i):
        if i == k + n:  # Propositions 1 and 2
            return prod((up(min(k + j - 1, s)) for j in range(1, n + 1)), start=Fraction(1))
        if i == 1:
            return 1 - sum(p(n, j) for j in range(2, k + n + 1))
        if n == 1:  # Proposition 3
            if k <= s:
                return up(i - 1) * prod(1 - up(k - j + 1) for j in range(1, k - i + 2))
            if i > s:
                return rho / (rho + 1) ** (k - i + 2)
            drained = prod(1 - up(s - j) for j in range(1, s - i + 1))
            return up(i - 1) / (rho + 1) ** (k - s + 1) * drained
        last = k + n - 1  # Proposition 4
        if i > s:
            return up(s) * sum(
                p(n - 1, j) / (rho + 1) ** (j - i + 1) for j in range(i - 1, last + 1)
            )
        few = sum(
            prod(1 - up(j - h + 1) for h in range(1, j - i + 2)) * p(n - 1, j)
            for j in range(i - 1, min(s - 1, last) + 1)
        )
        many = sum(p(n - 1, j) / (rho + 1) ** (j - s + 1) for j in range(s, last + 1))
        return up(i - 1) * (few + prod(1 - up(s - h) for h in range(1, s - i + 1)) * many)

    return p


def reward_covariance(arrival, service, a, b, servers=1, initial=0):
    """Cov(T_a, T_b) as a second moment of rewards on the acyclic chain of who has come and gone."""
    a, b = a + initial, b + initial
    last = max(a, b, initial)

    def started(come, begun, busy, tagged):
        while busy < servers and begun < come:
            begun, busy = begun + 1, busy + 1
            tagged = tagged | ({begun} & {a, b})
        return come, begun, busy, tagged

    @cache
    def moments(come, begun, busy, tagged):
        here = [int(begun < c <= come or c in tagged) for c in (a, b)]
        if come == last and not any(here):
            return 0, 0, 0
        moves = [(arrival, started(come + 1, begun, busy, tagged))] if come < last else []
        moves += [(service, started(come, begun, busy - 1, tagged - {c})) for c in tagged]
        if busy > len(tagged):
            moves.append((service * (busy - len(tagged)), started(come, begun, busy - 1, tagged)))
        total = Fraction(sum(rate for rate, _ in moves))
        x, y, xy = (sum(rate * moments(*to)[i] for rate, to in moves) / total for i in range(3))
        x, y = x + here[0] / total, y + here[1] / total
        return x, y, xy + (here[0] * y + here[1] * x) / total

    x, y, xy = moments(*started(initial, 0, 0, frozenset()))
    return xy - x * y


def enumerated_covariances(arrival, service, orders, initial=0):
    """The paper's route: given an order of events, the stays are sums of independent segments."""
    size = sum(event == -1 for event in orders[0])
    means, products = [0] * size, [[0] * size for _ in range(size)]
    for order in orders:
        chance, come, gone = Fraction(1), initial, 0
        clock, spread = [Fraction(0)], [Fraction(0)]
        starts, stops = [0] * initial, []
        for step, event in enumerate(order, 1):
            rate = Fraction(arrival * (come < size) + service * (gone < come))
            chance *= (arrival if event == 1 else service) / rate
            clock.append(clock[-1] + 1 / rate)
            spread.append(spread[-1] + 1 / rate**2)
            (starts if event == 1 else stops).append(step)
            come, gone = come + (event == 1), gone + (event == -1)
        stays = [clock[stop] - clock[start] for start, stop in zip(starts, stops)]
        for i in range(size):
            means[i] += chance * stays[i]
            for j in range(i, size):
                shared = max(spread[stops[i]] - spread[starts[j]], 0)
                products[i][j] += chance * (stays[i] * stays[j] + shared)
    return [
        [products[min(i, j)][max(i, j)] - means[i] * means[j] for j in range(size)]
        for i in range(size)
    ]
