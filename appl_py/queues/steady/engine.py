"""What a method for a steady-state queue answers. By default nobody is lost."""

from __future__ import annotations

from typing import Any

from sympy import Expr, S

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import Mode
from appl_py.algebra.operations import routes
from appl_py.arithmetic.errors import ParameterError
from appl_py.queues.steady.counts import InLine


class Engine:
    """`seen_by` is "time", "arrivals" or "admitted"."""

    arrival: Distribution
    service: Distribution
    loses_patience = False

    def present(self, seen_by: str) -> Law:
        raise NotImplementedError

    def in_line(self) -> Law:
        return InLine(self.present("time"))

    def wait(self, kind: str) -> Law:
        raise NotImplementedError

    def sojourn(self) -> Law:
        return routes.add(self.wait("any"), self.service._law)

    def busy_period(self) -> Law:
        raise NotImplementedError

    def delay(self, mode: Mode) -> Any:
        return self.wait("any").function("sf", mode)(mode.point(S.Zero))

    def blocking(self, mode: Mode) -> Any:
        return mode.zero

    def abandonment(self, mode: Mode) -> Any:
        return mode.zero

    def throughput(self, mode: Mode) -> Any:
        return 1 / self.arrival._law.moment(1, mode)

    def served_within(self, time: Expr, mode: Mode) -> Any:
        """The share of the admitted whose service starts within a time."""
        wait = self.wait("served").function("cdf", mode)(mode.point(time))
        return (1 - self.abandonment(mode)) * wait


def not_covered(what: str) -> ParameterError:
    return ParameterError(f"{what}: estimate it with appl_py.simulate")
