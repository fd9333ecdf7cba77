"""The laws of one queue: by a formula where there is one, and else by the sweep over positions."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from sympy import Expr, S

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.inverted import Inverted
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Mode
from appl_py.algebra.operations import routes
from appl_py.algebra.recipes import Recipe
from appl_py.arithmetic.calculus.signs import Facts, assuming, known_sign
from appl_py.arithmetic.errors import ParameterError
from appl_py.arithmetic.exact.field import simplified
from appl_py.families.discrete import Geometric
from appl_py.families.exact import Erlang
from appl_py.markov.arrivals import MarkedArrivals, renewal
from appl_py.markov.laws import MatrixGeometric, chance, transform_law
from appl_py.markov.phasetype import exponential_rate, required_phases
from appl_py.markov.renewal import delayed_by
from appl_py.queues import classical
from appl_py.queues.interjection.markovian import Line, chances_ahead
from appl_py.queues.interjection.positions import ANY, INTERJECTING, KINDS, NORMAL, Positions
from appl_py.queues.interjection.tolerance import Tolerance
from appl_py.queues.model import require_stable

# Each level nests the formula once more, and a symbol among them doubles its terms.
_MOST_LEVELS, _MOST_BESIDE_SYMBOLS, _MOST_SYMBOLIC_LEVELS = 20, 6, 3


@dataclass(frozen=True, eq=False)
class Waits:
    """A queue's arguments, as they were read."""

    arrival: Distribution | MarkedArrivals
    service: Distribution
    interjecting: Expr | None
    tolerance: Any
    facts: Facts

    @cached_property
    def symbolic(self) -> bool:
        given = self.arrival, self.service, self.interjecting, self.tolerance
        return bool(Recipe(Waits, given).symbols())

    @cached_property
    def arrivals(self) -> MarkedArrivals:
        if isinstance(self.arrival, MarkedArrivals):
            return self.arrival
        share = self.interjecting or S.Zero
        return renewal(self.arrival, [1 - share, share], "arrival")

    @cached_property
    def tolerance_at(self) -> Tolerance:
        return Tolerance(self.tolerance)

    @cached_property
    def load(self) -> Expr:
        return simplified(self.arrivals.rate() * self.service.mean())

    @cached_property
    def cutting(self) -> Expr:
        """The rate at which interjectors come."""
        return self.arrivals.rate(2)

    @cached_property
    def share(self) -> Expr:
        return simplified(self.cutting / self.arrivals.rate())

    @cached_property
    def overloaded(self) -> bool:
        with assuming(self.facts):
            return known_sign(1 - self.load) in (0, -1)

    @property
    def busy(self) -> Expr:
        """The share of time in which the server works."""
        return S.One if self.overloaded else self.load

    @property
    def poisson(self) -> bool:
        return len(self.arrivals._quiet) == 1

    @cached_property
    def rate(self) -> Expr | None:
        """The service rate of an M[2]/M/1 queue, and None for any other."""
        return exponential_rate(self.service) if self.poisson else None

    @cached_property
    def closed(self) -> classical.Service:
        return classical.Service([self.service])

    @cached_property
    def line(self) -> Line | None:
        """The formulas of an M[2]/M/1 queue that has them."""
        levels = self.tolerance_at.levels
        if self.rate is None or levels is None or (self.cutting != 0 and levels[-1] not in (0, 1)):
            return None
        most = _MOST_BESIDE_SYMBOLS if self.symbolic else _MOST_LEVELS
        if any(level.free_symbols for level in levels):
            most = _MOST_SYMBOLIC_LEVELS
        return Line(self.cutting, levels) if len(levels) <= most else None

    def require_numbers(self) -> None:
        if self.symbolic:
            raise ParameterError(
                "this needs numbers: give the symbols values with subs, "
                "or see formulas(). Symbols work for the waits of Poisson arrivals at tolerance 0 "
                "or 1, and in M[2]/M/1 if nobody interjects or tolerance is a short list "
                "that ends in 0 or 1"
            )

    @cached_property
    def _positions(self) -> Positions:
        self.require_numbers()
        phases, blind = required_phases(self.service, "service"), self._blind
        return Positions(
            self.arrivals, phases, self.tolerance_at, self.overloaded, blind, self.load
        )

    @property
    def _blind(self) -> bool:
        return self.interjecting is not None or self.poisson

    def require_kind(self, kind: int, name: str = "kind") -> None:
        """Refuse a kind that has no steady state, or whose arrivals find no defined state."""
        if self.overloaded and kind != INTERJECTING:
            require_stable(self.load, "only the wait of an interjecting customer is finite")
        if kind != ANY and not self._blind and self.arrivals.rate(kind + 1) == 0:
            raise ParameterError(f"{name} = {KINDS[kind]!r} never arrives")

    def _mixed(self, wait: Callable[[int], Law]) -> Law:
        """Eqs. 2.16 and 3.15."""
        shares = {NORMAL: 1 - self.share, INTERJECTING: self.share}
        return routes.mixture([(share, wait(k)) for k, share in shares.items() if share != 0])

    def _of_shape(self, shape: classical.Shape) -> Law:
        return self.closed.law(shape, self.symbolic)

    def _either(self, shape: classical.Shape | None, swept: Callable[[], Inverted]) -> Law:
        """A shape is the whole law where its exact moments are short, or the only way to any."""
        if shape is None or not self.poisson:
            return swept()
        if self.symbolic or (self.rate is not None and self.tolerance_at.levels == [1]):
            return self._of_shape(shape)
        return self.closed.with_formula(swept(), shape)

    def _swept(self, kind: int, transform: Any, density: Callable[[Mode], Any]) -> Inverted:
        positions = self._positions
        atom = chance(lambda: positions.no_wait(kind), positions.spare)
        if self.poisson:
            atom = lambda mode: mode.number(1 - self.load)  # noqa: E731
        return transform_law(
            transform, positions.spare, None if self.overloaded else atom, at_start=density
        )

    def require_wait(self, kind: int) -> None:
        levels = self.tolerance_at.levels
        self.require_kind(kind)
        if self.overloaded and levels and levels[-1] == 0:
            require_stable(self.load, "some interjecting customers never get in")

    def wait(self, kind: int) -> Law:
        self.require_wait(kind)
        levels = self.tolerance_at.levels
        in_order = levels == [0] or (self.cutting == 0 and kind != INTERJECTING)
        if kind == ANY and not (in_order and self._blind):
            return self._mixed(self.wait)
        if self.rate is not None and (in_order or (self.cutting == 0 and len(levels or ()) == 1)):
            passed = self.busy * (1 if in_order else 1 - self.tolerance_at(1))
            return delayed_by(self.busy, self.rate * (1 - passed))
        shape = None
        if in_order:
            shape = classical.first_come(self.load)
        elif levels == [1]:
            shape = (classical.last_come if kind else classical.first_come)(self.busy, self.cutting)
        elif self.line:
            shape = self.line.wait(self.busy, kind)
        return self._either(shape, partial(self._swept_wait, NORMAL if kind == ANY else kind))

    def _swept_wait(self, kind: int) -> Inverted:
        positions = self._positions
        density = chance(lambda: positions.density_at_zero(kind), positions.spare)
        if self.rate is not None:  # the first in line waits for a service that is about to end
            first = self.busy * (1 - self.busy * (1 - kind * self.tolerance_at(1)))
            density = lambda mode: mode.number(first * self.rate)  # noqa: E731
        return self._swept(kind, partial(positions.transform, kind), density)

    def priority_wait(self, kind: int) -> Law:
        """To the others it makes no difference in which order the interjectors are served."""
        self.require_kind(kind)
        if self.tolerance is not S.One:
            return replace(self, tolerance=S.One).priority_wait(kind)
        if kind != INTERJECTING:
            return self._mixed(self.priority_wait) if kind == ANY else self.wait(NORMAL)
        if self.rate is not None:
            return delayed_by(self.busy, self.rate - self.cutting)

        def swept() -> Inverted:
            positions = self._positions
            density = chance(positions.priority_density_at_zero, positions.spare)
            return self._swept(kind, positions.priority_transform, density)

        return self._either(classical.with_priority(self.busy, self.share * self.load), swept)

    def _from_position(self, position: int | None, steps: int, transform: Any) -> Inverted:
        positions = self._positions
        density = chance(lambda: positions.finishing_at(position), positions.spare)
        if steps > 1 or self.rate is not None:
            density = lambda mode: mode.number(S.Zero if steps > 1 else self.rate)  # noqa: E731
        return transform_law(transform, positions.spare, at_start=density)

    def _moving_up(
        self, position: int, steps: int, shape: Callable[[Line], classical.Shape]
    ) -> Law:
        if (self.tolerance_at.levels == [0] or self.cutting == 0) and self.rate is not None:
            return Erlang(steps, self.rate)._law

        def swept() -> Inverted:
            transform = partial(self._positions.transform_from, position, steps)
            return self._from_position(position, steps, transform)

        return self._either(shape(self.line) if self.line else None, swept)

    def wait_from(self, position: int) -> Law:
        return self._moving_up(position, position, lambda line: line.wait_from(position))

    def passage(self, position: int) -> Law:
        return self._moving_up(position, 1, lambda line: line.passage(position))

    def far_passage(self) -> Law:
        """The limit of `passage`, for a far position."""
        if (levels := self.tolerance_at.levels) is None:
            raise ParameterError(
                "position oo needs a number or a list as tolerance: a function does not tell "
                "its limit"
            )
        ahead = chances_ahead(levels)[-1] if levels[-1] == 0 else S.One
        if self.rate is not None:
            return self._of_shape(classical.busy_periods(self.cutting * ahead))
        return self._from_position(None, 1, partial(self._positions.far_passage, ahead))

    def count(self, kind: int | None) -> Law:
        if self.rate is not None:  # Poisson arrivals see what a random time does
            return routes.scale_and_shift(Geometric(1 - self.load)._law, S.One, -S.One)
        positions = self._positions
        return MatrixGeometric(lambda: positions.count(kind), positions.spare)
