"""`DiscreteMarkovChain` and `ContinuousMarkovChain`: the checks on what users ask."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Hashable
from functools import cached_property, partial
from itertools import chain, islice, repeat
from typing import Any, ClassVar, Self

import sympy
from sympy import Expr, S, oo

from appl_py.algebra.distribution import Distribution, build_distribution
from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, Mode, balls, remembered
from appl_py.algebra.recipes import Rebuildable, Recipe
from appl_py.arithmetic.calculus.signs import Facts, assuming
from appl_py.arithmetic.effort import limited_effort, searching
from appl_py.arithmetic.errors import ApplError, NoClosedFormError, ParameterError, short_repr
from appl_py.arithmetic.exact.field import element, to_sympy
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import as_float
from appl_py.arithmetic.numeric.precision import aiming_at
from appl_py.arithmetic.pickles import stored_as
from appl_py.markov.chains import drawing, inputs, paths, results
from appl_py.markov.chains.moves import Array, Moves, as_balls, is_nonzero, objects
from appl_py.markov.chains.passage import Passage
from appl_py.markov.chains.positions import Listed, rows_at
from appl_py.markov.chains.results import StateClass
from appl_py.markov.chains.solving import stationary_weights, with_doubt

Sparse = tuple[Array, list[Expr]]
"""Some places among the states, and a value for each."""


class _Chain(Rebuildable):
    """What both kinds of chain answer. Vectors are lists in the order of `states`."""

    _in_steps: ClassVar[bool]
    _name: ClassVar[str]
    _entries: inputs.Entries
    _floats: bool

    def _keep(self, entries: inputs.Entries, floats: bool) -> Self:
        exact = entries.values.dtype == object
        states = entries.states if not isinstance(entries.states, range) else len(entries.states)
        values = entries.values.tolist() if exact else entries.values
        parts = states, entries.rows, entries.columns, values, entries.has_diagonal
        self._remember(
            Recipe(_restored, (self._in_steps, floats, *parts)), _entries=entries, _floats=floats
        )
        self._moves(self._in_floats(float if floats or not exact else None))
        return self

    @classmethod
    def explore(cls, start: Hashable, step: Callable[[Any], Any], dtype: Any = None) -> Self:
        """The chain on all states that a rule reaches. `step(state)` gives {state: weight}.

        >>> def step(k): return {k - 1: 0.5, k + 1: 0.5} if 0 < k < 3 else {}
        >>> walk = DiscreteMarkovChain.explore(1, step)
        >>> walk.states, walk.hitting_probability(1, 3)
        ([1, 0, 2, 3], 1/3)
        """
        floats = reading.wants_floats(dtype)
        return object.__new__(cls)._keep(inputs.explored(start, step), floats)

    @property
    def states(self) -> list[Hashable]:
        """The labels, in the order of every vector and matrix.

        >>> DiscreteMarkovChain([[0, 1], [1, 0]]).states
        [0, 1]
        """
        return list(self._entries.states)

    @cached_property
    def _facts(self) -> Facts:
        if not self._symbols:
            return frozenset()
        moves = self._moves(False)
        weights = {*moves.weights, *(moves.stays if moves.in_steps else ())}  # type: ignore[misc]
        return frozenset(w for w in map(to_sympy, weights) if w.free_symbols)

    @remembered
    def _moves(self, floats: bool) -> Moves:
        read = inputs.float_moves if floats else inputs.exact_moves
        return read(self._entries, self._in_steps, self._name)

    def _in_floats(self, dtype: Any, *values: Expr) -> bool:
        floats = reading.wants_floats(dtype) or self._floats
        if floats and (self._symbols or any(value.free_symbols for value in values)):
            raise ParameterError("dtype=float needs numbers: give the symbols values with subs")
        return floats

    @property
    def _graph(self) -> Moves:
        """The moves that are at hand, for questions that need no weights."""
        return self._moves(self._floats or self._entries.values.dtype != object)

    def _vector(self, sparse: Sparse, floats: bool) -> Array:
        (places, values), found = sparse, self._moves(floats).zeros()
        found[places] = objects(map(as_float if floats else element, values))
        return found

    def _passage(self, targets: Array, floats: bool) -> Passage:
        return self._passage_to(np.packbits(targets).tobytes(), floats)

    @remembered
    def _passage_to(self, packed: bytes, floats: bool) -> Passage:
        mask = np.unpackbits(np.frombuffer(packed, np.uint8), count=len(self._entries.states))
        return Passage(self._moves(floats), mask.astype(bool))

    def _values(
        self, compute: Callable[[Mode], Array], floats: bool, digits: Any, *given: Expr
    ) -> Array:
        symbolic = bool(self._symbols) or any(value.free_symbols for value in given)
        with assuming(self._facts):
            return results.values(compute, floats, reading.optional_digits(digits), symbolic)

    def _own(self, sparse: Sparse) -> Sparse:
        """With the chain's own symbols for those of the same names."""
        return sparse[0], [self._in_own_symbols(value, "") for value in sparse[1]]

    def _start(self, start: Any) -> Sparse:
        return self._own(inputs.start_of(self._entries, start))

    def _law(self, builder: Any, *arguments: Any, build: Callable[[], Law]) -> Distribution:
        with limited_effort():
            return build_distribution(Recipe(builder, (self, *arguments)), build, self._facts)

    def subs(self, values: Any) -> Self:
        """The same chain with values for its symbols, which may be given by name.

        >>> DiscreteMarkovChain([["1 - p", "p"], [1, 0]]).subs({"p": 1}).stationary()
        [1/2, 1/2]
        """
        return self._substituted(values)  # type: ignore[no-any-return]

    def classes(self) -> list[StateClass]:
        """The communicating classes. Each is a list of states, which has `closed` and `period`.

        >>> chain = DiscreteMarkovChain({"a": {"b": 1}, "b": {"c": 1}, "c": {"b": 1}})
        >>> first, second = chain.classes()
        >>> first, second, second.closed, second.period
        (['a'], ['b', 'c'], True, 2)
        """
        return results.classes(self._graph, self._entries.states)

    def stationary(self, dtype: Any = None, digits: int | None = None) -> Any:
        """The long-run share of time in each state. It must not depend on the start.

        >>> ContinuousMarkovChain({"up": {"down": "a"}, "down": {"up": "b"}}).stationary()
        [b/(a + b), a/(a + b)]
        """
        moves = self._moves(floats := self._in_floats(dtype))
        labels, closed = moves.components
        if closed.sum() > 1:
            listed = [list(group) for group in self.classes() if group.closed]
            shown = ", ".join(map(short_repr, listed[:12])) + ", ..." * (len(listed) > 12)
            raise ApplError(
                f"the stationary law is not unique, since there are {len(listed)} closed classes: "
                f"{shown}. Ask for hitting_probability, or for state_at"
            )

        def compute(mode: Mode) -> Array:
            found, kept = moves.zeros(), closed[labels]
            found[kept] = stationary_weights(moves.within(kept), mode)
            return found

        return results.as_vector(self._values(compute, floats, digits))

    def _time(self, value: Any, name: str) -> Expr:
        if not self._in_steps:
            return self._in_own_symbols(reading.non_negative(value, name), value)
        return self._in_own_symbols(reading.whole(value, name, 0), value)

    def _matrix(self, time: Expr, dtype: Any, digits: Any) -> Any:
        moves = self._moves(floats := self._in_floats(dtype, time))
        limits.check(
            "chain_matrix",
            "the order of the matrix",
            moves.size * (1 if floats else 5),
            "ask for state_at",
        )
        found = self._values(partial(rows_at, moves, None, time), floats, digits, time)
        return found if floats else sympy.Matrix(found.tolist())

    def _position(self, time: Expr, start: Any, dtype: Any, digits: Any) -> Any:
        first = self._start(start)
        floats = self._in_floats(dtype, time, *first[1])
        if all(map(_is_number, self._entries.states)):
            reading.optional_digits(digits)
            return _state_law(self, time, first, floats)
        compute = partial(rows_at, self._moves(floats), self._vector(first, floats), time)
        return results.as_vector(self._values(compute, floats, digits, time, *first[1]))

    def hitting_probability(
        self, start: Any, targets: Any, dtype: Any = None, digits: int | None = None
    ) -> Any:
        """The chance of ever being in one of the targets, which counts the start.

        >>> DiscreteMarkovChain({0: {}, 1: {0: "1 - p", 2: "p"}, 2: {}}).hitting_probability(1, [2])
        p
        """
        first = self._start(start)
        floats = self._in_floats(dtype, *first[1])
        passage = self._passage(inputs.mask_of(self._entries, targets), floats)

        def compute(mode: Mode) -> Array:
            pair = self._vector(first, floats)[first[0]], passage.chances(mode)[first[0]]
            chances, onward = pair if mode.exact or floats else map(as_balls, pair)
            return (chances * onward).sum(keepdims=True)

        return self._values(compute, floats, digits, *first[1]).tolist()[0]

    def mean_hitting_times(self, targets: Any, dtype: Any = None, digits: int | None = None) -> Any:
        """The mean time to the targets from each state. It is infinite where they may be missed.

        >>> DiscreteMarkovChain([[0.5, 0.5, 0], [0, 1, 0], [0, 0, 1]]).mean_hitting_times(1)
        [2, 0, oo]
        """
        floats = self._in_floats(dtype)
        passage = self._passage(inputs.mask_of(self._entries, targets), floats)
        found = self._values(passage.means, floats, digits)
        found[~(passage.sure | passage.targets)] = np.inf if floats else oo
        return results.as_vector(found)

    def hitting_time(
        self, start: Any, targets: Any, dtype: Any = None, given_hit: bool = False
    ) -> Distribution:
        """The time until it is first in a target; with `given_hit`, given that it ever is.

        >>> coin = {"": {"": 0.5, "H": 0.5}, "H": {"": 0.5, "HH": 0.5}, "HH": {}}
        >>> time = DiscreteMarkovChain(coin).hitting_time("", "HH")
        >>> time.mean(), time.variance(), time.pmf(3)
        (6, 22, 1/8)
        """
        if not isinstance(given_hit, bool):
            raise ParameterError(f"given_hit must be True or False, got {short_repr(given_hit)}")
        first, mask = self._start(start), inputs.mask_of(self._entries, targets)
        return _total(self, first, mask, None, self._in_floats(dtype, *first[1]), given_hit)

    def reward_until(
        self, start: Any, targets: Any, reward: Any, dtype: Any = None
    ) -> Distribution:
        """The total of a reward for each step, or each unit of time, in the states before a target.

        `reward` is a dict, in which states that are left out give 0; or a list, or a function.

        >>> chain = DiscreteMarkovChain({"a": {"a": 0.5, "b": 0.5}, "b": {"end": 1}, "end": {}})
        >>> chain.reward_until("a", "end", {"a": 10, "b": 1}).mean()
        21
        """
        first, mask, entries = (
            self._start(start),
            inputs.mask_of(self._entries, targets),
            self._entries,
        )
        if isinstance(reward, numbers.Number | str | Expr) and not isinstance(reward, sympy.Lambda):
            reward = [reading.number(reward, "reward", positive=True)] * len(mask)
        elif callable(reward):
            reward = [0 if ends else reward(state) for state, ends in zip(entries.states, mask)]
        rewards = self._own(inputs.by_state(entries, reward, "reward", _reward))
        floats = self._in_floats(dtype, *first[1], *rewards[1])
        return _total(self, first, mask, rewards, floats, False)

    def visits(
        self, start: Any, state: Hashable, targets: Any = (), dtype: Any = None
    ) -> Distribution:
        """The number of visits to a state before a target. The start counts, and each step.

        >>> DiscreteMarkovChain({0: {}, 1: {0: 0.5, 2: 0.5}, 2: {1: 1}}).visits(1, 2, 0).mean()
        1
        """
        first, place = self._start(start), inputs.state_of(self._entries, state, "state")
        mask = inputs.mask_of(self._entries, () if targets is None else targets)
        return _visits(self, first, place, mask, self._in_floats(dtype, *first[1]))

    def _visited(self, start: Any, rng: Any) -> Any:
        first = self._start(start)
        if self._symbols or any(chance.free_symbols for chance in first[1]):
            raise ParameterError("a path needs numbers: give the symbols values with subs")
        found = paths.visited(self._moves(True), self._vector(first, True), reading.generator(rng))
        return ((self._entries.states[place], time) for place, time in found)

    def plot(self, ax: Any = None) -> Any:
        """Draw the states and the moves with their weights, and return the Axes.

        >>> len(DiscreteMarkovChain([[0, 1], [1, 0]]).plot().texts)
        6
        """
        limits.check("drawn_states", "the number of states to draw", len(self._entries.states))
        return drawing.draw(self._graph, self.states, ax)

    def __repr__(self) -> str:
        states = self._entries.states
        return f"{type(self).__name__} on {len(states)} states: {short_repr(list(states[:12]))}"


class DiscreteMarkovChain(_Chain):
    """A chain in steps, from a matrix or from {state: {state: chance}}, where {} absorbs.

    With `dtype=float` it works in float64, which large sparse matrices need.

    >>> weather = DiscreteMarkovChain([[0.9, 0.1], [0.5, 0.5]], states=["sun", "rain"])
    >>> weather.stationary()
    [5/6, 1/6]
    """

    _in_steps, _name = True, "transitions"

    def __init__(self, transitions: Any, states: Any = None, dtype: Any = None) -> None:
        self._keep(inputs.entries_of(transitions, states, self._name), reading.wants_floats(dtype))

    def transition_matrix(self, n: Any = 1, dtype: Any = None, digits: int | None = None) -> Any:
        """The chances of going from each state to each in n steps, where n may be a symbol.

        >>> DiscreteMarkovChain([[0.5, 0.5], [0, 1]]).transition_matrix("n")[0, 0]
        (1/2)**n
        """
        return self._matrix(self._time(n, "n"), dtype, digits)

    def state_at(self, n: Any, start: Any, dtype: Any = None, digits: int | None = None) -> Any:
        """The state after n steps: a distribution if the states are numbers, and else a vector.

        >>> DiscreteMarkovChain([[0.5, 0.5], [0, 1]]).state_at(3, 0).mean()
        7/8
        """
        return self._position(self._time(n, "n"), start, dtype, digits)

    def sample_path(self, start: Any, length: int, rng: Any = None) -> list[Hashable]:
        """A random list of so many states, of which the first is the start.

        >>> DiscreteMarkovChain({"a": {"b": 1}, "b": {}}).sample_path("a", 3)
        ['a', 'b', 'b']
        """
        size = reading.count(length, "length", 0, "simulated")
        stays = (repeat(state, int(min(time, size))) for state, time in self._visited(start, rng))
        return list(islice(chain.from_iterable(stays), size))


class ContinuousMarkovChain(_Chain):
    """A chain in time, from a generator or from {state: {state: rate}}, where {} absorbs.

    With `dtype=float` it works in float64, which large sparse matrices need.

    >>> ContinuousMarkovChain({2: {1: 2}, 1: {2: 10, 0: 1}, 0: {}}).hitting_time(2, 0).mean()
    13/2
    """

    _in_steps, _name = False, "rates"

    def __init__(self, rates: Any, states: Any = None, dtype: Any = None) -> None:
        self._keep(inputs.entries_of(rates, states, self._name), reading.wants_floats(dtype))

    def transition_matrix(self, t: Any = 1, dtype: Any = None, digits: int | None = None) -> Any:
        """The chances of going from each state to each in the time t, which may be a symbol.

        >>> ContinuousMarkovChain([["-a", "a"], ["b", "-b"]]).transition_matrix("t")[0, 0]
        (a*exp(-t*(a + b)) + b)/(a + b)
        """
        return self._matrix(self._time(t, "t"), dtype, digits)

    def state_at(self, t: Any, start: Any, dtype: Any = None, digits: int | None = None) -> Any:
        """The state at the time t: a distribution if the states are numbers, and else a vector.

        >>> ContinuousMarkovChain({"up": {"down": 1}, "down": {}}).state_at(2, "up")
        [exp(-2), 1 - exp(-2)]
        """
        return self._position(self._time(t, "t"), start, dtype, digits)

    def sample_path(self, start: Any, length: Any, rng: Any = None) -> list[tuple[float, Hashable]]:
        """A random path over a time of this length: each state with the time at which it begins.

        >>> ContinuousMarkovChain({"a": {"b": 1}, "b": {}}).sample_path("a", 100, rng=1)[0]
        (0.0, 'a')
        """
        end, clock = (
            as_float(reading.numeric(reading.non_negative(length, "length"), "length")),
            0.0,
        )
        path: list[tuple[float, Hashable]] = []
        for state, time in self._visited(start, rng):
            path.append((clock, state))
            if (clock := clock + time) > end:
                break
            limits.check(
                "simulated", "four times the number of moves", 4 * len(path), "shorten length"
            )
        return path


def _is_number(state: Any) -> bool:
    return isinstance(state, numbers.Real) and not isinstance(state, bool) and abs(state) < oo


def _reward(value: Any, name: str) -> Expr:
    return reading.number(int(value) if isinstance(value, bool) else value, name, positive=True)


@stored_as("chain")
def _restored(
    in_steps: bool,
    floats: bool,
    states: Any,
    rows: Array,
    columns: Array,
    values: Any,
    has_diagonal: bool,
) -> _Chain:
    labels = range(states) if isinstance(states, int) else states
    values = objects(values) if isinstance(values, list) else values
    kind = DiscreteMarkovChain if in_steps else ContinuousMarkovChain
    return object.__new__(kind)._keep(
        inputs.Entries(labels, rows, columns, values, has_diagonal), floats
    )


@stored_as("total of a chain")
def _total(
    chain: _Chain,
    first: Sparse,
    targets: Array,
    rewards: Sparse | None,
    floats: bool,
    given_hit: bool,
) -> Distribution:
    def build() -> Law:
        passage, start = chain._passage(targets, floats), chain._vector(first, floats)
        if given_hit and not passage.is_sure_from(start):
            passage, start = passage.given_that_it_ends(start)
        if not passage.is_sure_from(start):
            raise ApplError(
                "the targets may never be reached from this start, so the time is infinite with "
                "positive probability: see hitting_probability, add the other ends to targets"
                + ", or pass given_hit=True"
                * (rewards is None)
            )
        if rewards is None:
            return passage.time(start)
        each = np.full(len(targets), element(S.Zero), object)
        each[rewards[0]] = objects(map(element, rewards[1]))
        return passage.reward(start, each)

    return chain._law(_total, first, targets, rewards, floats, given_hit, build=build)


@stored_as("visits")
def _visits(chain: _Chain, first: Sparse, place: int, targets: Array, floats: bool) -> Distribution:
    def build() -> Law:
        return chain._passage(targets, floats).visits(chain._vector(first, floats), place)

    return chain._law(_visits, first, place, targets, floats, build=build)


@stored_as("state of a chain")
def _state_law(chain: _Chain, time: Expr, first: Sparse, floats: bool) -> Distribution:
    time, moves, start = (
        chain._time(time, "the time"),
        chain._moves(floats),
        chain._vector(first, floats),
    )
    symbolic = bool(chain._symbols) or any(value.free_symbols for value in (time, *first[1]))

    def places(kept: Array) -> list[Expr]:
        return [reading.number(chain._entries.states[i], "a state") for i in np.flatnonzero(kept)]

    def build() -> Law:
        try:
            with searching(1) if symbolic else searching():
                masses = objects(map(results.as_element, rows_at(moves, start, time, EXACT)))
            kept = is_nonzero(masses)
            return Kernel(Measure.discrete(zip(map(element, places(kept)), masses[kept])))
        except NoClosedFormError:
            if symbolic:
                raise
        with aiming_at(64):
            kept = is_nonzero(rows_at(moves, start, time, balls()))
        law = Listed(
            places(kept),
            lambda: [with_doubt(m) for m in rows_at(moves, start, time, balls())[kept].tolist()],
        )
        law.in_float64 = floats
        return law

    return chain._law(_state_law, time, first, floats, build=build)
