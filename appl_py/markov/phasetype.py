"""Phase-type distributions, and the phases behind any distribution that has them."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy
from flint import acb, acb_mat, arb_mat, fmpq, fmpq_mat
from sympy import Expr

from appl_py.algebra.distribution import Distribution, build_distribution
from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.algebra.recipes import Recipe
from appl_py.arithmetic.calculus.signs import known_sign
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.exact.field import ONE, ZERO, Element, canonical, element, to_sympy
from appl_py.arithmetic.exact.grids import Grid, inverted, times
from appl_py.arithmetic.exact.polynomials import VARIABLE, coefficients
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import element_ball
from appl_py.markov.chains.moves import Moves, objects
from appl_py.markov.chains.totals import Duration
from appl_py.markov.generators import balanced, check_leaves, check_signs, from_floats


@dataclass(frozen=True)
class Phases:
    """An initial vector and a subgenerator, over the exact field."""

    initial: list[Element]
    generator: Grid

    @cached_property
    def exits(self) -> list[Element]:
        return [-sum(row, ZERO) for row in self.generator]

    @cached_property
    def skipped(self) -> Element:
        """The atom at zero."""
        return 1 - sum(self.initial, ZERO)

    def resolvent(self, s: Element) -> Grid:
        """(s - T)⁻¹."""
        rows = enumerate(self.generator)
        return inverted([[s * int(i == j) - e for j, e in enumerate(row)] for i, row in rows])

    @cached_property
    def times_spent(self) -> Grid:
        return self.resolvent(ZERO)

    def residual_moments(self, order: int) -> Grid:
        """For each order from 0, the moment of the time left from each phase."""
        result, transposed = [[ONE] * len(self.initial)], [list(c) for c in zip(*self.times_spent)]
        for k in range(1, order + 1):
            result.append([k * value for value in times(result[-1], transposed)])
        return result

    def moment(self, order: int) -> Element:
        return dot(self.initial, self.residual_moments(order)[-1])

    @cached_property
    def poles(self) -> list[Element] | None:
        """The eigenvalues, where they lie in the field."""
        rows, size = self.generator, len(self.initial)
        left = set(range(size))
        while ends := {i for i in left if all(rows[i][j] == 0 for j in left - {i})}:
            left -= ends
        if not left:  # no phase is ever visited twice
            return [canonical(rows[i][i]) for i in range(size)]
        if all(isinstance(entry, fmpq) for row in rows for entry in row):
            roots = [r for r, count in fmpq_mat(rows).charpoly().roots() for _ in range(count)]
            return roots if len(roots) == size else None
        return None

    def measure(self, start: list[Element]) -> Measure:
        """The time left from a mix of phases, by Putzer's form of the resolvent."""
        term, parts = Measure.discrete([(ZERO, ONE)]), []
        for pole in self.poles or ():
            term *= Measure({}, {(ZERO, pole, ZERO): VARIABLE})
            parts.append((dot(start, self.exits), term))
            start = [a - pole * b for a, b in zip(times(start, self.generator), start)]
        return Measure.mixture(parts)

    def whole(self) -> Measure:
        """The time from its start, with its atom."""
        atom = Measure.discrete([(ZERO, self.skipped)])
        return Measure.mixture([(ONE, atom), (ONE, self.measure(self.initial))])

    def transforms(self, s: acb) -> list[acb]:
        """The Laplace transform of the time left from each phase."""
        size = len(self.initial)
        shifted = acb_mat(size, size, s) - _balls(self.generator)
        return list(
            shifted.solve(acb_mat(_balls([[e] for e in self.exits])), nonstop=True).entries()
        )


def dot(first: Iterable[Any], second: Iterable[Any]) -> Any:
    return sum((a * b for a, b in zip(first, second)), ZERO)


def _balls(grid: Grid) -> arb_mat:
    return arb_mat([[element_ball(entry) for entry in row] for row in grid])


def law_of_phases(phases: Phases) -> Law:
    """In the kernel, where the eigenvalues are rational."""
    if phases.poles is None:
        rows = [
            {j: rate for j, rate in enumerate(row) if j != i and rate != 0}
            for i, row in enumerate(phases.generator)
        ]
        law: Law = Duration(
            Moves.of_rows(rows, objects(phases.exits)), objects([*phases.initial, phases.skipped])
        )
    else:
        law = Kernel(phases.whole())
    law.phases = phases
    return law


def PhaseType(initial: Any, generator: Any) -> Distribution:
    """The time until a Markov chain leaves its phases. What `initial` lacks of 1 is an atom at 0.

    >>> PhaseType([0.9, 0.1], [[-10, 1], [0, -0.6]]).mean()
    61/150
    """
    start = reading.vector(initial, "initial", reading.probability)
    rows = reading.matrix(generator, "generator", (len(start), len(start)))
    total = sympy.Add(*start)
    slack = reading.ROUNDING if from_floats(initial) else 0
    if total == 0 or (total.is_number and total >= 1 - slack):
        start = reading.summing_to_one(start, "initial")
    check_signs(rows, "generator", diagonal=True)
    rows = balanced(rows, [], "generator", leaking=True, exact=not from_floats(generator))
    check_leaves(rows, "generator", "the end")
    facts = [
        abs_entry
        for i, row in enumerate(rows)
        for j, e in enumerate(row)
        if (abs_entry := -e if i == j else e) != 0
    ]

    def build() -> Law:
        grid = [[element(e) for e in row] for row in rows]
        return law_of_phases(Phases([element(p) for p in start], grid))

    return build_distribution(Recipe(PhaseType, (start, rows)), build, facts)


def phases_of(law: Law) -> Phases | None:
    """Phases for a law with no atom but at zero: its own, or a chain of its rates (Cumani)."""
    if law.phases is not None:
        return law.phases
    if not law.measure or any(key != (ZERO, ZERO) for key in law.measure.atoms):
        return None
    jumps = law.measure.jumps
    if not jumps or any(b != 0 or c != 0 or known_sign(r) in (0, 1) for b, r, c in jumps):
        return None
    blocks = {-r: coefficients(p) for (_, r, _), p in jumps.items()}
    rates = [rate for rate, values in blocks.items() for _ in values[1:]]
    limits.check("phases", "the number of phases", len(rates))
    if all(isinstance(rate, fmpq) for rate in rates):
        rates.sort()
    # The transform times Π(s + rate), whose Newton form gives the chance to start at each phase.
    top: Any = ZERO
    for rate, values in blocks.items():
        part = sum((a * (VARIABLE + rate) ** k for k, a in enumerate(values[:0:-1])), ZERO)
        for other in (r for r in rates if r != rate):
            part = part * (VARIABLE + other)
        top = top + part
    initial, rest = [], coefficients(top)
    for i, rate in enumerate(rates):
        carry, quotient = ZERO, []
        for value in reversed(rest):
            quotient.append(carry := value - rate * carry)
        for later in rates[i:]:
            carry = carry / later
        initial.append(carry)
        rest = quotient[-2::-1] if len(quotient) > 1 else []
    steps = {0: -ONE, 1: ONE}
    return Phases(
        initial,
        [[r * steps.get(j - i, ZERO) for j in range(len(rates))] for i, r in enumerate(rates)],
    )


def required_phases(time: Distribution, name: str) -> Phases:
    """The phases of a time that a matrix model needs to be of phase type."""
    phases = None if time._law.has_atoms else phases_of(time._law)
    if phases is None:
        raise ParameterError(
            f"{name} must be a rate or a phase-type time without an atom at zero (Exponential, "
            f"Erlang, Hyperexponential, PhaseType, or sums and mixtures of them), "
            f"got {short_repr(time)}"
        )
    return phases


def exponential_rate(time: Distribution) -> Expr | None:
    """The rate of an exponential time, however it was written."""
    measure = time._law.measure
    if measure is None or len(measure.jumps) != 1 or measure.atoms:
        return None
    (_, rate, _), *_ = measure.jumps
    return to_sympy(-rate) if measure == Measure.erlangs(VARIABLE, -rate) else None
