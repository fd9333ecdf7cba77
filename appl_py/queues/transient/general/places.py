"""Where waits and sojourn times have atoms and kinks: at sums of services less sums of gaps.

A place is a whole number, its key, so that ties are exact. Its order is 0 for an atom, and rises
by one with each density that smooths it.
"""

from __future__ import annotations

from math import inf, lcm, log

import sympy
from sympy import Expr, S

from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import to_fraction, working_precision
from appl_py.queues.transient.general.tables import FINE, Table

Orders = dict[int, int]
_BITS = 256
_HIGHEST_ORDER = 10
_MOST_KINKS = 2_000


def _merge(known: Orders, more: Orders) -> None:
    known.update({key: min(order, known.get(key, order)) for key, order in more.items()})


class Places:
    """The places of a queue with `initial` customers at time 0."""

    def __init__(self, arrival: Table, service: Table, initial: int) -> None:
        points = {*arrival.atoms, *arrival.breaks, *service.atoms, *service.breaks}
        parts = {point: sympy.expand(point).as_coefficients_dict() for point in points}
        bottom = lcm(*(int(c.q) for terms in parts.values() for c in terms.values()))
        self.unit, self.initial = bottom << _BITS, initial
        with working_precision(2 * _BITS):  # each irrational is rounded once, so sums stay equal
            self.keys = {
                point: sum(
                    int(c * bottom) * int((to_fraction(ball(term)) * 2**_BITS).floor())
                    for term, c in terms.items()
                )
                for point, terms in parts.items()
            }
        self.exact: dict[int, Expr] = {0: S.Zero}
        self._gaps, self._services = self._moves(arrival, -1), self._moves(service, 1)
        kept = arrival.panels.masses.sum() * service.panels.masses.sum()
        self._deepest = log(FINE.faint) / log(kept) + 2 if 0 < kept < 1 - 1e-9 else inf

    def _moves(self, time: Table, sign: int) -> Orders:
        self.exact.update({sign * self.keys[p]: sign * p for p in time.atoms})
        listed = ((time.breaks, 1), (time.atoms, 0))
        return {sign * self.keys[p]: order for points, order in listed for p in points}

    def _moved(self, found: Orders, moves: Orders, known: Orders, top: int, most: int) -> Orders:
        """The places that one more time reaches for the first time, or at a lower order."""
        new: Orders = {}
        moves = {step: order for step, order in moves.items() if order <= most}
        count_work(len(found) * len(moves) / 50)
        for key, order in found.items():
            for step, more in moves.items():
                place = key + step
                if 0 <= place <= top and order + more < known.get(place, most + 1):
                    known[place] = new[place] = order + more
                    if most == 0 and place not in self.exact:
                        self.exact[place] = self.exact[key] + self.exact[step]
            if most and len(known) > _MOST_KINKS:
                return {}
            if not most:
                mend = "round the times to a coarser grid"
                limits.check("mesh_atoms", "the number of atoms of a wait", len(known), mend)
        return new

    def _reached(self, end: float, customers: float, most: int) -> Orders:
        top = int(sympy.Rational(end) * self.unit)
        waits, stays, ahead, work = {0: 0}, Orders(), Orders(), {0: 0}
        front = dict(waits)
        # A warm-up also starts from the steady state, with the initial customers behind it.
        for _ in range(2 if customers == inf and self.initial else 1):
            for _ in range(self.initial):
                work = self._moved(work, self._services, {}, top, most)
                _merge(ahead, work)
            front |= self._moved(work, self._gaps, waits, top, most)
            depth = 0
            while front and depth < min(customers, self._deepest):
                served = self._moved(front, self._services, stays, top, most)
                front, depth = self._moved(served, self._gaps, waits, top, most), depth + 1
            work = stays
        _merge(waits, stays)
        _merge(waits, ahead)
        return waits

    def atoms(self, end: float, customers: float) -> list[int]:
        """The keys of the atoms up to an end, also after further gaps without a service."""
        front = known = self._reached(end, customers, 0)
        top = max(known)
        while front and customers > 0:
            front, customers = self._moved(dict(front), self._gaps, known, top, 0), customers - 1
        return sorted(known)

    def kinks(self, end: float, customers: float) -> dict[float, int]:
        """The order at each point where a density may not be smooth, or is cut off by a gap."""
        found = {-key: 0 for key in self._gaps} | self._reached(end, customers, _HIGHEST_ORDER)
        return {x: order for key, order in found.items() if (x := key / self.unit) < end}
