"""`QBD`: a quasi-birth–death process, at any number of digits."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import sympy
from flint import arb, ctx

from appl_py.algebra.distribution import Distribution, build_distribution
from appl_py.algebra.laws.modes import remembered
from appl_py.algebra.recipes import Rebuildable, Recipe
from appl_py.arithmetic.errors import ApplError, ParameterError, UnstableQueueError
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import ball, height
from appl_py.arithmetic.numeric.matrices import (
    Argument,
    Expansion,
    Matrix,
    cells,
    filled,
    mul,
    native,
    norm,
    of_exact,
    power,
)
from appl_py.arithmetic.numeric.precision import (
    DEFAULT_DIGITS,
    goal,
    tighten,
    tiny,
    to_float,
    working_precision,
)
from appl_py.arithmetic.pickles import stored_as
from appl_py.markov import reduction
from appl_py.markov.generators import Rows, balanced, check_signs
from appl_py.markov.laws import Levels, MatrixGeometric, transform_law
from appl_py.markov.stiffness import settled, spare_bits

_FLOAT_DIGITS = 10
_SPARE_BITS, _MARGIN_BITS = 48, 20
_NAMES = ("down", "local", "up")


def _rows(value: Any, name: str, shape: tuple[Any, ...] = ()) -> Rows:
    rows = reading.matrix(value, name, shape)
    for row in rows:
        for entry in row:
            reading.numeric(entry, f"each entry of {name}")
    check_signs(rows, name, diagonal=name.endswith("local"))
    return rows


def _support(rows: Any) -> Any:
    """1.0 where a rate is not zero."""
    return (np.array(rows, dtype=None if reading.is_array(rows) else object) != 0).astype(float)


def _mask(weights: Any) -> Any:
    """A factor for an array of balls, which makes exact zeros where the weights have them."""
    return np.sign(weights).astype(int).astype(object)


def _plainly_valid(blocks: tuple[Any, ...]) -> bool:
    """Whether float arrays are a generator's blocks. If not, the exact reader names the fault."""
    down, local, up = blocks
    square = local.ndim == 2 and down.shape == up.shape == local.shape == local.T.shape
    if not (
        square and 0 < len(local) <= limits.phases and all(b.dtype.kind in "fi" for b in blocks)
    ):
        return False
    diagonal, totals = local.diagonal(), down.sum(axis=1) + local.sum(axis=1) + up.sum(axis=1)
    signs = (
        down.min() >= 0
        and up.min() >= 0
        and (local < 0).sum() == (diagonal < 0).sum() == len(local)
    )
    return bool(signs and np.isfinite(totals).all() and (abs(totals) <= -1e-13 * diagonal).all())


class QBD(Rebuildable):
    """A continuous-time chain on levels and phases, by its blocks of rates to the level below,
    within a level, and to the level above.

    Results are SymPy matrices with every entry right to `digits`. NumPy blocks with `digits` up
    to 10 give NumPy arrays, right to that many digits of their largest entry.

    >>> QBD([[2]], [[-3]], [[1]], digits=5).rate_matrix()
    Matrix([[0.5]])
    """

    digits: int
    _arrays: bool

    def __init__(self, down: Any, local: Any, up: Any, digits: int = DEFAULT_DIGITS) -> None:
        digits, given = reading.digit_count(digits), (down, local, up)
        arrays = digits <= _FLOAT_DIGITS and all(map(reading.is_array, given))
        quick = arrays and _plainly_valid(given)
        blocks = (
            tuple(np.array(block, dtype=float) for block in given) if quick else self._read(given)
        )
        self._remember(Recipe(QBD, (*blocks, digits)), digits=digits, _arrays=arrays)

    @staticmethod
    def _read(given: tuple[Any, ...]) -> tuple[Rows, ...]:
        local = _rows(given[1], "local")
        down, up = (_rows(given[i], _NAMES[i], (len(local), len(local))) for i in (0, 2))
        return down, balanced(local, [down, up], "down + local + up"), up

    @cached_property
    def _exact(self) -> tuple[Rows, ...]:
        blocks = self._recipe.arguments[:3]
        return self._read(blocks) if reading.is_array(blocks[0]) else blocks

    @remembered
    def _solved(self, precision: int) -> dict[str, Any]:
        blocks = dict(zip(_NAMES, map(of_exact, self._exact)))
        *matrices, doubt = _solution(*map(native, blocks.values()))
        solved = {name: cells(m) * self._patterns[name] for name, m in zip("GR", matrices)}
        return blocks | solved | {"doubt": doubt}

    @cached_property
    def _patterns(self) -> dict[str, Any]:
        """1 where an entry of G or R can be reached, since the shift leaves noise at the others.

        "stay" is the same for the time spent in a level before it is left downwards.
        """
        down, local, up = map(_support, self._recipe.arguments[:3])
        stay, size = np.eye(len(local)), 0.0
        while size < (size := stay.sum()):
            stay = np.sign(stay @ stay + local + np.sign(up @ stay @ down))
        return {"G": _mask(stay @ down), "R": _mask(up @ stay), "stay": stay}

    @cached_property
    def _spare(self) -> int:
        return spare_bits(self._exact)

    def _matrix(self, compute: Callable[[], Any], spare: int | None = None) -> Any:
        """An array to the digits asked for. Without `spare` bits, its balls hold their errors."""
        shapes = []

        def entries() -> list[arb]:
            try:
                array = compute()
            except ZeroDivisionError:
                raise ParameterError("the level never changes in some phases of local") from None
            shapes.append(array.shape)
            return [arb(entry.real) for entry in array.ravel()]

        values = tighten(entries if spare is None else lambda: settled(entries, spare), self.digits)
        if self._arrays:
            return np.array(values, dtype=float).reshape(shapes[0])
        return sympy.Matrix(*shapes[0], [to_float(value, self.digits) for value in values])

    @cached_property
    def _in_floats(self) -> dict[str, Any]:
        """G and R in float64, if an estimate of the error allows."""
        blocks = self._recipe.arguments[:3]
        try:
            if reading.is_array(blocks[0]):
                passage, rate, doubt = _solution(*blocks)
                if doubt * 2.0**-53 < 10.0**-self.digits:
                    return {"G": self._cleaned("G", passage), "R": self._cleaned("R", rate)}
        except (ZeroDivisionError, ApplError):
            pass
        return {}

    def _cleaned(self, name: str, matrix: Any) -> Any:
        """A float matrix with its exact zeros. One with no small entry has none to look for."""
        if matrix.min() > matrix.max() * 10.0**-self.digits:
            return matrix
        return matrix.clip(0) * self._patterns[name].astype(float)

    def _named(self, name: str) -> Any:
        if self._in_floats:
            return self._in_floats[name].copy()

        def entries() -> Any:
            with working_precision(goal() + _SPARE_BITS + self._spare):
                solved = self._solved(ctx.prec)
                error = norm(solved[name]) * solved["doubt"] * tiny(ctx.prec - _MARGIN_BITS)
                return solved[name] + self._patterns[name] * arb(0, error.upper())

        return self._matrix(entries)

    def rate_matrix(self) -> Any:
        """R, the least solution of up + R·local + R²·down = 0.

        >>> QBD([[4]], [[-5]], [[1]], digits=3).rate_matrix()
        Matrix([[0.25]])
        """
        return self._named("R")

    def first_passage_matrix(self) -> Any:
        """G: from each phase, the chance of each phase on first reaching the level below.

        >>> QBD([[1]], [[-5]], [[4]], digits=3).first_passage_matrix()
        Matrix([[0.25]])
        """
        return self._named("G")

    def _passage(self, s: Argument) -> Matrix:
        return reduction.passage_transform(s, *map(of_exact, self._exact))

    def first_passage_transform(self, s: Any) -> Any:
        """G(s), whose entries weigh each passage of length t by exp(-s·t).

        >>> QBD([[2]], [[-3]], [[1]], digits=3).first_passage_transform("3/2")
        Matrix([[0.5]])
        """
        point = reading.numeric(reading.non_negative(s, "s"), "s")
        if point == 0:
            return self.first_passage_matrix()
        return self._matrix(
            lambda: cells(self._passage(Argument(ball(point)))) * self._patterns["G"], self._spare
        )

    def _require_stable(self) -> int:
        """The spare bits that the rates and the drift call for."""
        bits = 400 + self._spare
        with working_precision(bits):
            trend = reduction.drift(*map(of_exact, self._exact))
        if trend is not None and abs(trend) < tiny(300):  # zero, or as small as the rates are long
            bits += 4 * max(height(sympy.Matrix(rows)) for rows in self._exact)
        with working_precision(bits):
            if bits > 400 + self._spare:
                trend = reduction.drift(*map(of_exact, self._exact))
            if trend is None:
                stable = norm(power(self._solved(bits)["R"], 2**100)) < 0.5
            else:
                stable = trend < -tiny(bits - self._spare - 100)
        if not stable:
            raise UnstableQueueError(
                "the level does not drift down: raise the rates of down, or lower those of up"
            )
        return self._spare + spare_bits([[[sympy.S.One]]], trend)

    def first_passage_moment(self, k: int) -> Any:
        """The k-th moment of the time to the level below, split by the phase in which it ends.

        >>> QBD([[3]], [[-4]], [[1]], digits=3).first_passage_moment(1)
        Matrix([[0.5]])
        """
        order = reading.count(k, "k", 1, "moment")
        spare = self._require_stable()
        factor = int((-1) ** order * sympy.factorial(order)) * self._patterns["G"]
        return self._matrix(
            lambda: (
                cells(self._passage(Expansion(order)))[order :: order + 1, :: order + 1] * factor
            ),
            spare,
        )

    def first_passage_time(self, initial: Any) -> Distribution:
        """The time to the level below, from these chances of the phases.

        >>> QBD([[3]], [[-4]], [[1]], digits=6).first_passage_time([1]).variance()
        0.500000
        """
        start = reading.summing_to_one(
            reading.vector(initial, "initial", reading.probability), "initial"
        )
        if len(start) != len(self._exact[0]):
            raise ParameterError(
                f"initial must have {len(self._exact[0])} entries, got {len(start)}"
            )
        spare = self._require_stable()

        def transform(s: Argument) -> Any:
            return s.total(of_exact([start]), self._passage(s), phases=len(start))

        recipe = Recipe(QBD.first_passage_time, (self, start))
        leaving = sum(p * sum(row) for p, row in zip(start, self._exact[0]))
        law = transform_law(transform, spare, at_start=lambda mode: mode.number(leaving))
        return build_distribution(recipe, lambda: law, digits=self.digits)

    def stationary(
        self, boundary_local: Any = None, boundary_up: Any = None, boundary_down: Any = None
    ) -> Stationary:
        """The steady state, given level 0: its own rates, those to level 1, and those from it.

        By default level 0 is like the others, without the moves down.

        >>> state = QBD([[2]], [[-3]], [[1]], digits=3).stationary([[-1]])
        >>> state.level(2), state.levels().mean()
        (Matrix([[0.125]]), 1.00)
        """
        down, local, up = self._exact
        if boundary_local is None:
            boundary_local = [
                [e + sum(d) * int(i == j) for j, e in enumerate(row)]
                for i, (row, d) in enumerate(zip(local, down))
            ]
        own = _rows(boundary_local, "boundary_local")
        leave = _rows(
            up if boundary_up is None else boundary_up, "boundary_up", (len(own), len(up))
        )
        enter = _rows(
            down if boundary_down is None else boundary_down, "boundary_down", (len(up), len(own))
        )
        balanced(local, [enter, up], "boundary_down + local + up")
        return Stationary(
            self, balanced(own, [leave], "boundary_local + boundary_up"), leave, enter
        )

    def __repr__(self) -> str:
        return f"QBD with {len(self._recipe.arguments[0])} phases, to {self.digits} digits"


def _solution(down: Matrix, local: Matrix, up: Matrix) -> tuple[Matrix, Matrix, Any]:
    """G, R, and about how many rounding errors they are off."""
    passage, steps = reduction.first_passage(down, local, up)
    spent = reduction.time_spent(local, up, passage)
    return passage, mul(up, spent), norm(spent) * norm(local) * 2**steps


@stored_as("stationary")
class Stationary(Rebuildable):
    """The steady state of a `QBD`, from its method `stationary`."""

    _spare: int

    def __init__(self, process: QBD, *boundary: Rows) -> None:
        spare = (
            process._require_stable() - process._spare + spare_bits([*process._exact, *boundary])
        )
        self._remember(Recipe(Stationary, (process, *boundary)), _spare=spare)

    @remembered
    def _rows(self, precision: int) -> tuple[Any, Any, Any]:
        process, *boundary = self._recipe.arguments
        blocks = process._solved(precision)
        own, leave, enter = map(of_exact, boundary)
        zero, one = self._recurrent
        rows = reduction.first_levels(
            (own, leave, enter), blocks["down"], blocks["local"], blocks["R"]
        )
        return rows[0] * zero, rows[1] * one, blocks["R"]

    @cached_property
    def _recurrent(self) -> tuple[Any, Any]:
        """Masks of the phases of levels 0 and 1 that the chain keeps returning to."""
        process, *boundary = self._recipe.arguments
        own, leave, enter = map(_support, boundary)
        onward = leave @ process._patterns["stay"]
        paths, size = np.sign(np.eye(len(own)) + own + onward @ enter), 0.0
        while size < (size := paths.sum()):
            paths = np.sign(paths @ paths)
        if not (zero := paths.min(axis=0, keepdims=True)).any():
            raise ParameterError("the phases of the boundary fall into classes that never meet")
        return _mask(zero), _mask(zero @ onward)

    def level(self, n: int) -> Any:
        """The chances of the phases of level n, as a row.

        >>> QBD([[2]], [[-3]], [[1]], digits=3).stationary().level(0)
        Matrix([[0.5]])
        """
        index = reading.count(n, "n", 0, "levels")

        def row() -> Any:
            zero, one, rate = self._rows(ctx.prec)
            return mul(one, power(rate, index - 1)) if index else zero

        return self._recipe.arguments[0]._matrix(row, self._spare)

    @stored_as("stationary levels")
    def levels(self) -> Distribution:
        """The distribution of the level.

        >>> QBD([[2]], [[-3]], [[1]], digits=3).stationary().levels().sf(1)
        0.250
        """

        def masses() -> Levels:
            zero, one, rate = self._rows(ctx.prec)
            return Levels([zero.sum()], one, rate, filled(len(rate), 1))

        digits = self._recipe.arguments[0].digits
        return build_distribution(
            Recipe(Stationary.levels, (self,)),
            lambda: MatrixGeometric(masses, self._spare),
            digits=digits,
        )
