"""`TransientQueue`: the checks on what users ask, and the choice of a method."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr, oo

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.joint import JointDistribution, build_joint
from appl_py.algebra.laws.kernel import constant
from appl_py.algebra.laws.law import Law
from appl_py.algebra.recipes import Recipe
from appl_py.arithmetic.calculus.signs import assuming
from appl_py.arithmetic.effort import limited_effort
from appl_py.arithmetic.errors import (
    ApplError,
    ParameterError,
    TooLargeError,
    short_repr,
)
from appl_py.arithmetic.exact.field import element, to_sympy
from appl_py.arithmetic.exact.grids import symmetric
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import as_float
from appl_py.arithmetic.numeric.precision import working_precision
from appl_py.markov.phasetype import phases_of
from appl_py.output import plots
from appl_py.queues.model import Model, exponential_rate, require_stable, time_of
from appl_py.queues.transient import approach, pairs, paths, results, steady
from appl_py.queues.transient.clock import NumberAt
from appl_py.queues.transient.engine import Engine
from appl_py.queues.transient.general.engine import General
from appl_py.queues.transient.lindley import Lindley
from appl_py.queues.transient.markovian import Markovian
from appl_py.queues.transient.phased import Phased

_FLOAT_TIME = 10**154  # its square is about the largest float


class TransientQueue(Model):
    """A first-come, first-served queue, customer by customer from time 0.

    `arrival` and `service` are exponential rates, or distributions of the times. Arrivals after
    time 0 are customers 1, 2, ..., and those present at time 0 are 1 - initial, ..., 0.

    >>> q = TransientQueue(arrival=1, service="10/9")
    >>> q.sojourn_time(4).mean()
    23323347/12380495
    """

    arrival: Distribution
    service: Distribution
    servers: int
    initial: int

    def __init__(self, arrival: Any, service: Any, servers: int = 1, initial: int = 0) -> None:
        self._keep(
            arrival=time_of(arrival, "arrival"),
            service=time_of(service, "service"),
            servers=reading.count(servers, "servers", 1, "servers"),
            initial=reading.count(initial, "initial", 0, "float_customers"),
        )

    @cached_property
    def _engine(self) -> Engine:
        first, second = (exponential_rate(time) for time in (self.arrival, self.service))
        if first is not None and second is not None:
            return Markovian(element(first), element(second), self.servers, self.initial)
        if self.servers > 1:
            raise ParameterError(
                f"servers = {self.servers} needs exponential arrival and service times: "
                "use one server, or simulate"
            )
        gaps, work = self.arrival._law, self.service._law
        with assuming(self._facts):
            if (arrival := phases_of(gaps)) and (service := phases_of(work)):
                return Phased(arrival, service, self.initial)
        if gaps.measure and work.measure:
            return Lindley(gaps.measure, work.measure, self.initial)
        return self._general

    @cached_property
    def _general(self) -> General:
        """The method for one server that takes any times, and gives numbers."""
        if self._symbols:
            names = ", ".join(sorted(map(str, self._symbols)))
            raise ParameterError(
                f"with these times the result is known only as a number: give {names} a value "
                "with subs"
            )
        return General(self.arrival._law, self.service._law, self.initial)

    def _computed(self, compute: Callable[[Engine], Any], floats: bool) -> Any:
        """By the queue's own method; floats that are past its limits by the general one."""
        with assuming(self._facts):
            try:
                return compute(self._engine)
            except TooLargeError:
                if not floats or not isinstance(self._engine, Phased | Lindley):
                    raise
            return compute(self._general)

    def _markovian(self, what: str, one_server: bool = False) -> Markovian:
        if not isinstance(self._engine, Markovian) or (one_server and self.servers > 1):
            kind = "one server and exponential times" if one_server else "exponential times"
            raise ParameterError(f"{what} is covered only for {kind}: simulate instead")
        return self._engine

    def _customer(self, value: Any, name: str) -> int:
        return reading.count(value, name, 1 - self.initial)

    def _form(self, dtype: Any, digits: Any) -> tuple[bool, int | None]:
        """Whether floats are asked for, and how many digits."""
        floats, digits = reading.wants_floats(dtype), reading.optional_digits(digits)
        if floats and digits:
            raise ParameterError("give digits or dtype=float, and not both")
        if digits and self._symbols:
            raise ParameterError("digits needs numbers: give the symbols values with subs")
        if floats and self._symbols:
            raise ParameterError("dtype=float needs numbers: give the symbols values with subs")
        return floats, digits

    def _rows(self, first: int, final: int, last: int, floats: bool) -> list[Any]:
        checked = floats and not isinstance(self._engine, General)
        if checked and not sympy.Rational(1, _FLOAT_TIME) < self.service.mean() < _FLOAT_TIME:
            raise ParameterError(
                "the covariances are out of the range of float64: change the unit of time"
            )
        rows = range(first, final + 1)
        return self._computed(lambda engine: engine.covariances(rows, last, floats), floats)

    def state_probabilities(self, n: int, dtype: Any = None, digits: int | None = None) -> Any:
        """The chances of 1, ..., n + initial in the system just after the n-th arrival.

        >>> TransientQueue("rho", 1).state_probabilities(2)
        [1/(rho + 1), rho/(rho + 1)]
        """
        (floats, digits), n = self._form(dtype, digits), reading.count(n, "n")
        values = self._computed(lambda engine: engine.probabilities(n, floats), floats)
        return (
            np.array(values, dtype=float)
            if floats
            else [results.to_digits(v, digits) for v in values]
        )

    def sojourn_time(self, n: int) -> Distribution:
        """The time that customer n spends waiting and in service.

        >>> TransientQueue(1, "9/20", servers=2, initial=3).sojourn_time(30).mean(digits=5)
        9.6345
        >>> from appl_py import LogNormal
        >>> TransientQueue("1/2", LogNormal(0, 1)).sojourn_time(10).mean(digits=8)
        5.2104989
        """
        n = self._customer(n, "n")
        return self._distribution(
            TransientQueue.sojourn_time, n, build=lambda: self._engine.sojourn(n)
        )

    def waiting_time(self, n: int) -> Distribution:
        """The time that customer n waits for a server, with its atom at zero.

        >>> TransientQueue(1, 2).waiting_time(2).pmf(0)
        2/3
        """
        n = self._customer(n, "n")
        return self._distribution(
            TransientQueue.waiting_time, n, build=lambda: self._engine.waiting(n)
        )

    def number_at(self, t: Any) -> Distribution:
        """The number in the system at the clock time t, for exponential or phase-type times.

        >>> TransientQueue(1, 2, initial=3).number_at(1).mean(digits=6)
        2.12785
        """
        time = reading.numeric(reading.non_negative(t, "t"), "t")
        if self._symbols:
            raise ParameterError("number_at gives numbers: give the symbols values with subs")
        gap, work = (
            None if d._law.has_atoms else phases_of(d._law) for d in (self.arrival, self.service)
        )
        if not (gap and work) or (self.servers > 1 and len(work.initial) > 1):
            raise ParameterError(
                "number_at is covered for phase-type times, and with several servers for "
                "exponential service: simulate instead"
            )
        law = (
            NumberAt(gap, work, self.servers, self.initial, time)
            if time
            else constant(sympy.S(self.initial))
        )
        return self._distribution(TransientQueue.number_at, time, build=lambda: law)

    def _exponential_engine(self) -> Markovian | None:
        """The M/M/s method, where it applies. Several servers have no other."""
        times = self.arrival, self.service
        if self.servers == 1 and any(exponential_rate(time) is None for time in times):
            return None
        return self._markovian("the steady state")

    def _stable_load(self) -> Expr:
        with assuming(self._facts):
            if (engine := self._exponential_engine()) is None:
                return steady.stable_load(self.arrival, self.service)
            load = to_sympy(engine.ratio / self.servers)
            require_stable(load, "add servers, or ask for a given customer")
        return load

    def steady_state_sojourn(self) -> Distribution:
        """The limit of the sojourn time: exact where it can be, and else in numbers.

        >>> from appl_py import Erlang
        >>> TransientQueue(1, "10/9").steady_state_sojourn().mean()
        9
        >>> TransientQueue(1, Erlang(2, 4)).steady_state_sojourn().mean()
        7/8
        """
        engine, load = self._exponential_engine(), self._stable_load()

        def build() -> Law:
            if engine:
                return engine.steady_sojourn()
            if load == 1:  # equal constants, so that the first arrival's wait stays
                return self._engine.sojourn(1)
            with limited_effort():
                return steady.sojourn(self.arrival, self.service, lambda: self._general)

        return self._distribution(
            TransientQueue.steady_state_sojourn, build=build, facts=[1 - load]
        )

    def _covariance(self, a: Any, b: Any, floats: bool) -> Any:
        a, b = sorted((self._customer(a, "a"), self._customer(b, "b")))
        return self._rows(a, a, b, floats)[0][-1]

    def covariance(self, a: int, b: int, dtype: Any = None, digits: int | None = None) -> Any:
        """The covariance of two customers' sojourn times.

        >>> TransientQueue("lambda", "mu").covariance(1, 2)
        lambda*(lambda + 2*mu)/(mu**2*(lambda + mu)**2)
        """
        floats, digits = self._form(dtype, digits)
        value = self._covariance(a, b, floats)
        return float(value) if floats else results.to_digits(value, digits)

    def correlation(self, a: int, b: int, dtype: Any = None, digits: int | None = None) -> Any:
        """The correlation of two customers' sojourn times.

        >>> TransientQueue(1, 2).correlation(1, 2)
        5*sqrt(14)/42
        """
        floats, digits = self._form(dtype, digits)
        parts = [self._covariance(*pair, floats) for pair in ((a, b), (a, a), (b, b))]
        with assuming(self._facts):
            value = results.correlation(*parts)
        if floats:
            return value
        return results.to_digits(sympy.S.One if a == b else value, digits)

    def _upper(self, n: int, floats: bool) -> list[Any]:
        last = reading.count(n, "n", 0 if self.initial else 1)
        return self._rows(1 - self.initial, last, last, floats)

    def covariance_matrix(self, n: int, dtype: Any = None, digits: int | None = None) -> Any:
        """The covariances of the initial customers and the first n arrivals.

        It is a SymPy matrix of order initial + n, or with `dtype=float` a NumPy array.

        >>> TransientQueue(1, 2).covariance_matrix(2)
        Matrix([
        [ 1/4, 5/36],
        [5/36, 7/18]])
        """
        floats, digits = self._form(dtype, digits)
        rows = self._upper(n, floats)
        if digits or (not floats and isinstance(self._engine, General)):
            rows = [[results.to_digits(value, digits) for value in row] for row in rows]
        return symmetric(rows, floats)

    def variance_of_average(self, n: int, dtype: Any = None, digits: int | None = None) -> Any:
        """The variance of the mean sojourn time of the initial customers and the first n arrivals.

        >>> TransientQueue(1, 2).variance_of_average(2)
        11/48
        """
        floats, digits = self._form(dtype, digits)
        rows = self._upper(n, floats)
        with working_precision(96):
            total = sum(2 * (np.sum if floats else sum)(row[1:]) + row[0] for row in rows)
            value = total / len(rows) ** 2
        return float(value) if floats else results.to_digits(value, digits)

    def joint_sojourn(self, a: int, b: int) -> JointDistribution:
        """The joint distribution of two M/M/1 customers' sojourn times, in the order given.

        >>> TransientQueue(1, 2).joint_sojourn(1, 2).linear_combination("1/2", "1/2").variance()
        11/48
        """
        engine = self._markovian("the joint distribution", one_server=True)
        a, b = self._customer(a, "a"), self._customer(b, "b")
        if a == b:
            raise ParameterError(f"a and b must differ, got {a} twice: use sojourn_time({a})")
        limits.check("joint_customers", "the later customer", max(a, b) + self.initial)

        def build() -> Any:
            parts = pairs.components(engine, min(a, b), max(a, b))
            return parts if a < b else [(weight, z, w, x) for weight, x, w, z in parts]

        return build_joint(Recipe(TransientQueue.joint_sojourn, (self, a, b)), build, self._facts)

    def path_probability(self, order: Any) -> Expr:
        """The chance of one of `event_orders` in the M/M/1 queue.

        >>> TransientQueue(1, 2, initial=2).path_probability((-1, 1, -1, -1))
        2/9
        """
        engine = self._markovian("the chance of a path", one_server=True)
        events, counts = paths.read_order(order)
        if counts[0] != self.initial:
            raise ParameterError(
                f"order starts with {counts[0]} customers, but initial is {self.initial}"
            )
        kinds = paths.path_segments(order)
        raced = [event for event, kind in zip(events[-len(kinds) :], kinds) if kind == paths.RACE]
        return to_sympy(engine.ratio ** raced.count(1) / (1 + engine.ratio) ** len(raced))

    def trajectory(self, measure: str, n: int, dtype: Any = None, digits: int | None = None) -> Any:
        """The "mean", "variance", "std", "skewness" or "kurtosis" of customers 1 to n, in one pass.

        >>> TransientQueue(1, 2).trajectory("mean", 3)
        [1/2, 2/3, 41/54]
        """
        name, last = reading.choice(measure, "measure", approach.MEASURES), reading.count(n, "n")
        floats, digits = self._form(dtype, digits)
        if floats and isinstance(self._engine, Markovian):
            return approach.trajectory(self._engine, name, last)

        def measured(customer: int, law: Law) -> Expr:
            time = self._distribution(TransientQueue.sojourn_time, customer, build=lambda: law)
            return getattr(time, name)(digits)

        def values(engine: Engine) -> list[Expr]:
            if not isinstance(engine, General):
                limits.check("matrix_customers", "n", last, "use dtype=float")
            return [measured(*pair) for pair in enumerate(engine.sojourns(last), 1)]

        found = self._computed(values, floats)
        return results.as_floats(found) if floats else found

    def plot_trajectory(self, measure: str, n: int, ax: Any = None, **style: Any) -> Any:
        """Draw a `trajectory`, and return the Axes.

        >>> TransientQueue(1, 2, initial=4).plot_trajectory("mean", 30).get_xlabel()
        'customer'
        """
        values, ax = self.trajectory(measure, n, float), plots.axes(ax)
        ax.plot(range(1, len(values) + 1), values, **style)
        ax.locator_params(axis="x", integer=True)
        return plots.label(ax, "customer", f"{measure} of the sojourn time")

    def warm_up(self, measure: str = "mean", tolerance: Any = "1/100") -> int:
        """The first customer from whom a measure stays within a share of its limit.

        >>> TransientQueue(1, 2).warm_up("variance", tolerance="1/100")
        28
        """
        name = reading.choice(measure, "measure", approach.MEASURES)
        share = as_float(reading.numeric(reading.positive(tolerance, "tolerance"), "tolerance"))
        if share < 1e-9:
            raise ParameterError(f"tolerance must be at least 1e-9, got {short_repr(tolerance)}")
        self._form(float, None)
        if engine := self._exponential_engine():
            self._stable_load()
            return approach.warm_up(engine, name, share)
        limit = getattr(self.steady_state_sojourn(), name)()
        if limit is oo:
            raise ApplError(f"there is no warm-up: the {name} of the steady state is infinite")
        if self._stable_load() == 1:
            return 1
        return self._general.warm_up(
            name, float(limit) if limit.is_Float else as_float(limit), share
        )
