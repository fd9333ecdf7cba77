"""One server with phase-type times: the Kelton–Law sweep in blocks.

Between events the state is a count, an arrival phase and a service phase. A departure keeps only
the arrival phase, and an arrival only the service phase, so one small matrix leads from either
kind of event to the next. A time of zero repeats its kind of event at once.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from flint import acb
from sympy import Expr

from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.inverted import Inverted
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Mode, remembered
from appl_py.arithmetic.exact.field import ONE, ZERO, element, to_sympy
from appl_py.arithmetic.exact.grids import inverted
from appl_py.arithmetic.exact.series import Series
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import as_float, element_ball
from appl_py.arithmetic.progress import track
from appl_py.markov.phasetype import Phases, dot
from appl_py.queues.transient.engine import SingleServer


def _afford(customers: int, leeway: int) -> None:
    """Floats may go `leeway` times as far as exact values."""
    name, mend = (
        (f"the customers, over {leeway},", "")
        if leeway > 1
        else ("the number of customers", "use dtype=float")
    )
    limits.check("phase_customers", name, customers // leeway, mend)


class _Blocks:
    """The matrices, as arrays of elements or of floats. Index 0 to m - 1 is "after a departure"."""

    def __init__(self, arrival: Phases, service: Phases, floats: bool) -> None:
        def array(values: Any) -> Any:
            return np.array(values, dtype=object)

        def eye(size: int) -> Any:
            return array([[ONE * int(i == j) for j in range(size)] for i in range(size)])

        self.m, own = len(arrival.initial), len(service.initial)
        both = np.kron(array(arrival.generator), eye(own)) + np.kron(
            eye(self.m), array(service.generator)
        )
        spent = array(inverted((-both).tolist()))
        enter = np.vstack(
            [
                np.kron(eye(self.m), array([service.initial])),
                np.kron(array([arrival.initial]), eye(own)),
            ]
        )
        leave = np.hstack(
            [
                np.kron(eye(self.m), array([service.exits]).T),
                np.kron(array([arrival.exits]).T, eye(own)),
            ]
        )
        step = enter @ spent
        at_once = np.diag(array([service.skipped] * self.m + [arrival.skipped] * own))
        blocks = (
            step @ leave + at_once,
            step @ spent @ leave,
            service.initial,
            service.residual_moments(2),
        )
        convert = np.vectorize(lambda e: as_float(to_sympy(e))) if floats else array
        # `timed` weighs each step by its length.
        self.step, self.timed, self.start, self.residual = (convert(array(b)) for b in blocks)
        self.skipped = convert(array([service.skipped]))[0]
        self.zero = 0.0 if floats else ZERO

    def zeros(self, *shape: int) -> Any:
        return np.full(shape, self.zero)

    def starting(self, count: int) -> Any:
        """The state in which so many begin. Those at the front who need no service are gone."""
        state, reached = self.zeros(count + 1, len(self.start)), self.zero + 1
        for row in range(count, 0, -1):
            state[row], reached = self.start * reached, reached * self.skipped
        state[0, 0] = reached
        return state

    def remaining(self, count: int) -> tuple[Any, Any]:
        """The first two moments of the work left, for each count up to one and each phase."""
        _, first, second = self.residual
        mean, others = self.start @ first, np.arange(-1, count).astype(first.dtype)[:, None]
        spread = self.start @ second - mean * mean
        means = first + others * mean
        return means, means * means + (second - first * first) + others * spread


class Phased(SingleServer):
    """A state is an array with a row for each count and a column for each service phase."""

    def __init__(self, arrival: Phases, service: Phases, initial: int) -> None:
        self.arrival, self.service, self.initial = arrival, service, initial
        order = len(arrival.initial) * len(service.initial)
        limits.check("phases", "arrival phases times service phases", order, "use fewer phases")

    @remembered
    def _blocks(self, floats: bool) -> _Blocks:
        return _Blocks(self.arrival, self.service, floats)

    def _states(self, last: int, floats: bool) -> Iterator[Any]:
        size = last + self.initial
        _afford(size, 10 if floats else 1)
        blocks = self._blocks(floats)
        m, state = blocks.m, blocks.starting(self.initial)
        yield state
        for _ in track(range(last), "customers", last):
            following, carry = blocks.zeros(len(state) + 1, state.shape[1]), blocks.zeros(m)
            for count in range(len(state) - 1, 0, -1):
                moved = np.concatenate([carry, state[count]]) @ blocks.step
                carry, following[count + 1] = moved[:m], moved[m:]
            following[:2] = blocks.starting(1) * (carry.sum() + state[0].sum())
            yield (state := following)

    def _state(self, n: int, floats: bool = False) -> Any:
        *_, state = self._states(max(n, 0), floats)
        return self._blocks(floats).starting(self.initial + n) if n < 0 else state

    def probabilities(self, n: int, floats: bool) -> Any:
        gone, alone, *more = self._state(n, floats).sum(axis=1)
        return [gone + alone, *more]  # an arrival counts itself, even if it needs no service

    def waiting(self, n: int) -> Law:
        state = self._state(n)
        return self._work(state[2:].tolist(), state[:2].sum())

    def sojourn(self, n: int) -> Law:
        return self._stay(self._state(n))

    def sojourns(self, last: int) -> Iterator[Law]:
        return (self._stay(state) for n, state in enumerate(self._states(last, False)) if n)

    def _stay(self, state: Any) -> Law:
        return self._work(state[1:].tolist(), state[0].sum())

    def _work(self, weights: list[list[Any]], idle: Any) -> Law:
        """The rest of one service and j whole ones, weighed by row j; or no time at all."""
        service = self.service
        if service.poles is not None or not weights:
            whole, total = service.whole(), Measure()
            for row in reversed(weights):
                total = Measure.mixture([(ONE, total * whole), (ONE, service.measure(row))])
            return Kernel(Measure.mixture([(ONE, total), (idle, Measure.discrete([(ZERO, ONE)]))]))

        def combined(rests: list[Any], number: Any) -> Any:
            whole = dot(rests, map(number, service.initial)) + number(service.skipped)
            total = rests[0] * 0
            for row in reversed(weights):
                total = total * whole + dot(rests, map(number, row))
            return total + number(idle)

        def moments(order: int, mode: Mode) -> list[Any]:
            rests = [
                Series.from_moments(column) for column in zip(*service.residual_moments(order))
            ]
            return [mode.number(to_sympy(m)) for m in combined(rests, lambda e: e).moments()]

        def formula(s: Expr) -> Expr:
            rests = [dot(row, service.exits) for row in service.resolvent(element(s))]
            return to_sympy(combined(rests, lambda e: e))

        def transform(s: acb) -> acb:
            return combined(service.transforms(s), element_ball)

        def density(mode: Mode) -> Any:
            ending = (dot(row, service.exits) * service.skipped**j for j, row in enumerate(weights))
            return mode.number(to_sympy(sum(ending, ZERO)))

        atom = None if idle == 0 else lambda mode: mode.number(to_sympy(idle))
        return Inverted(transform, moments, atom, formula, at_start=density)

    def service_variance(self, floats: bool) -> Any:
        value = self.service.moment(2) - self.service.moment(1) ** 2
        return as_float(to_sympy(value)) if floats else value

    def later_covariances(self, rows: range, last: int, floats: bool) -> list[Any]:
        size = last + self.initial
        _afford(size, 5 if floats else 1)
        states = list(self._states(last, floats))
        blocks = self._blocks(floats)
        first, _ = blocks.remaining(size)
        means = [(state[1:] * first[1 : len(state)]).sum() for state in states]
        products = _products(blocks, rows[-1] + self.initial, last - rows[0], size)
        result = []
        for a in rows:
            width = last - a + 1
            total: Any = sum(
                states[a][j] @ products[j][:, :width] for j in range(1, len(states[a]))
            )
            result.append([value - means[a] * mean for value, mean in zip(total, means[a:])])
        return result


def _products(blocks: _Blocks, top: int, span: int, size: int) -> list[Any]:
    """E[T_a·T_b] for each count j at a's arrival, as an array by service phase and by b - a.

    It is the integral, over a's stay, of the mean of T_b given the state. That state is a's
    place j and the number of arrivals since.
    """
    m, (first, second) = blocks.m, blocks.remaining(size)
    service = blocks.start @ blocks.residual[1]

    # inputs[x][:, r - 1] is the mean of T_b after either event at count x, with r arrivals due.
    inputs = blocks.zeros(size + 1, len(blocks.step), span)
    arrived, empty = first, blocks.zero
    for r in range(1, span + 1):
        empty = blocks.start @ arrived[1] + blocks.skipped * empty
        departed = blocks.zeros(m) + empty
        earlier = blocks.zeros(size - r + 1, arrived.shape[1])
        for x in range(1, size - r + 1):
            inputs[x, :, r - 1] = np.concatenate([departed, arrived[x + 1]])
            value = blocks.step @ inputs[x, :, r - 1]
            departed, earlier[x] = value[:m], value[m:]
        arrived = earlier
    rewards = [blocks.timed @ inputs[x][:, : size - x] for x in range(size + 1)]

    ahead: list[Any] = []
    for since in track(range(span, -1, -1), "covariances", span + 1):
        departed, now = blocks.zeros(m, span - since), list[Any]([None])
        for j in range(1, min(top, size - since) + 1):
            width = min(span, size - j) - since
            value = rewards[j + since][:, :width]
            if width:
                value = value + blocks.step @ np.vstack([departed[:, :width], ahead[j]])
            departed = value[:m]
            now.append(np.column_stack([second[j] + first[j] * (since * service), value[m:]]))
        ahead = now
    return ahead
