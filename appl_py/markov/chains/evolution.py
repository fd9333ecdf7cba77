"""Where a chain is after a time: step by step, by uniformization, or by squares of its matrix."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import Any

import sympy
from flint import arb, arb_mat, fmpq, fmpq_mat
from sympy import Expr

from appl_py.algebra.laws.inverted import refuse_exact
from appl_py.algebra.laws.modes import Mode
from appl_py.arithmetic.calculus.residues import RationalTransform
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import ZERO, X, element, to_sympy
from appl_py.arithmetic.lazy import np, scipy
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.precision import goal, spend, tiny, widened
from appl_py.markov.chains.elimination import Elimination
from appl_py.markov.chains.moves import Array, Moves, as_balls, objects
from appl_py.markov.chains.solving import FAINT, with_doubt

_FEW_STATES = 12
_MOST_FACTORED = 200
_FLOAT_RANGE, _FLOAT_TERMS = 1_000, 170
"""Series in floats go on until they underflow, since a far state has only their late terms."""


def resolvent(moves: Moves) -> Elimination:
    """The system of (X - P)⁻¹, or of (X - Q)⁻¹."""
    if moves.in_floats:
        raise NoClosedFormError("a chain in floats has no formulas")
    return Elimination(moves.leaking(element(X) - int(moves.in_steps)))


def over_time(transform: Any, in_steps: bool) -> Expr:
    """The formula in X of one entry of a power of P, or of exp(Q·X), from the resolvent's."""
    if transform == 0:
        return sympy.S.Zero
    rational = RationalTransform(to_sympy(transform))
    return rational.sequence() if in_steps else rational.inverse()


def has_plain_rates(moves: Moves) -> bool:
    """Whether its eigenvalues are no worse than square roots, so that a value has a short form."""
    if not moves.is_rational:
        return not moves.in_floats and moves.size <= _FEW_STATES
    if moves.size > _MOST_FACTORED:
        return False
    count_work(moves.size**3 / 300)
    matrix = fmpq_mat(_dense(moves, -moves.totals).tolist())
    return all(factor.degree() <= 2 for factor, _ in matrix.charpoly().factor()[1])


def _dense(moves: Moves, diagonal: Array, weights: Array | None = None) -> Array:
    limits.check("chain_matrix", "the order of the matrix", moves.size, "ask for state_at")
    matrix = np.tile(moves.zeros(), (moves.size, 1))
    matrix[moves.sources, moves.targets] = moves.weights if weights is None else weights
    np.fill_diagonal(matrix, diagonal)
    return matrix


def _poisson_weights(mean: arb, bits: int = 0) -> tuple[list[arb], arb]:
    """The masses from 0 as far as they matter, and a bound on the rest."""
    weights, small = [(-mean).exp()], tiny(bits or goal() + 16)
    spend(float(mean) / 8)
    while not (
        len(weights) > mean and (rest := weights[-1] * len(weights) / (len(weights) - mean)) < small
    ):
        weights.append(weights[-1] * mean / len(weights))
    return weights, rest if mean > 0 else arb(0)


class Evolution:
    """Of a chain without exits. In continuous time it moves at the ticks of a Poisson clock."""

    def __init__(self, moves: Moves, mode: Mode) -> None:
        if moves.in_floats or not moves.in_steps:
            refuse_exact(mode)
        self.moves, self.mode, self.rate = (own := moves.in_mode(mode)), mode, 1.0
        self.weights, self.stays, self._squares = own.weights, own.stays, list[Any]()
        if self.stays is None:
            fastest = max(own.totals.astype(float).max(), 1e-300)
            self.rate = math.ldexp(
                math.ceil(math.frexp(fastest)[0] * 32.1), math.frexp(fastest)[1] - 5
            )
            self.weights, self.stays = own.weights / self.rate, 1 - own.totals / self.rate

    def rows(self, row: Array) -> Iterator[Array]:
        """After 0, 1, 2, ... steps or ticks."""
        moves = self.moves
        row = row if self.mode.exact or moves.in_floats else as_balls(row)
        while True:
            yield row
            if moves.in_floats:
                count_work(1 + len(self.weights) / 4000)
                row = self._float_step @ row
                continue
            row = row * self.stays + moves.gathered(
                moves.targets, row[moves.sources] * self.weights
            )
            if self.mode.exact and type(longest := row[-1] + row[len(row) // 2]) is fmpq:
                count_work(len(self.weights) * (longest.height_bits() / 2000) ** 1.5)

    @cached_property
    def _float_step(self) -> Any:
        return (self.moves.sparse(self.weights) + scipy.sparse.diags_array(self.stays)).T.tocsr()

    def is_far(self, time: Any) -> bool:
        """Whether squaring the matrix costs less than going there step by step."""
        size, ticks = self.moves.size, min(float(time * self.rate), 1e300)
        if not self.moves.in_steps and size <= _FEW_STATES and not self.moves.in_floats:
            return True
        stepping = ticks * (len(self.weights) + size + (2000 if self.moves.in_floats else 30))
        squaring = size**3 * (math.log2(2 + ticks) + 30 * (not self.moves.in_steps)) / 25
        return ticks > 64 and squaring < stepping / 4 and size <= limits.chain_matrix

    def row(self, start: Array, time: Any) -> Array:
        """At a whole number of steps, or at a ball. Each state must be within reach."""
        if self.is_far(time):
            return self._by_squares(start[None, :], time)[0]
        if self.moves.in_steps:
            return next(islice(self.rows(start), time, None))
        weights, rest = _poisson_weights(time * self.rate, _FLOAT_RANGE * self.moves.in_floats)
        if self.moves.in_floats:
            return sum(row * float(w) for w, row in zip(weights, self.rows(start)))
        total: Array = sum(row * weight for weight, row in zip(weights, self.rows(start)))
        return objects(widened(value, rest) for value in total)

    def matrix(self, time: Any) -> Array:
        return self._by_squares(None, time)

    def _by_squares(self, rows: Array | None, time: Any) -> Array:
        moves, count = self.moves, time
        if not moves.in_steps and not moves.in_floats:
            spend(
                2 + moves.size**3 / 100 * (8 + math.log2(2 + min(float(time * self.rate), 1e300)))
            )
            result = (self._generator * time).exp()
            return _array(result if rows is None else self._native(rows) * result)
        if moves.in_steps:
            result = self._native(
                _dense(moves, moves.zeros() + 1, moves.zeros()[:1]) if rows is None else rows
            )
        else:
            count = int((ticks := time * self.rate).mid().floor().unique_fmpz())
            result = self._within_a_tick(float(ticks - count))
            result = result if rows is None else rows @ result
        for bit in range(count.bit_length()):
            square = self._square(bit)
            result = self._product(result, square) if count >> bit & 1 else result
        return _array(result)

    @cached_property
    def _generator(self) -> arb_mat:
        return self._native(_dense(self.moves, -self.moves.totals))

    def _within_a_tick(self, share: float) -> Array:
        limits.check("chain_matrix", "the order of the matrix", self.moves.size, "ask for state_at")
        total = identity = np.eye(self.moves.size)
        for k in range(min(20 + self.moves.size, _FLOAT_TERMS), 0, -1):
            total = identity + self._float_step.T @ total * (share / k)
        return total * math.exp(-share)

    def _square(self, bit: int) -> Any:
        if bit == len(self._squares):
            if self._squares:
                square = self._product(self._squares[-1], self._squares[-1])
            elif self.moves.in_steps:
                square = self._native(_dense(self.moves, self.stays))
            else:
                square = self._within_a_tick(1)
            # In floats the rows' sums would drift from 1, by twice as much with each square.
            self._squares.append(
                square / square.sum(1)[:, None] if self.moves.in_floats else square
            )
        return self._squares[bit]

    def _native(self, array: Array) -> Any:
        if self.moves.in_floats:
            return array
        if not self.mode.exact:
            return arb_mat(as_balls(array).tolist())
        rational = self.moves.is_rational and all(type(e) is fmpq for e in array.ravel())
        return fmpq_mat(array.tolist()) if rational else array

    def _product(self, first: Any, second: Any) -> Any:
        size = len(second) if isinstance(second, np.ndarray) else second.nrows()
        if isinstance(first, np.ndarray):
            count_work(len(first) * size * size / (200_000 if self.moves.in_floats else 10))
            return first @ _array(second)
        work = 1 + first.nrows() * size * size / 400
        if self.mode.exact:
            work *= (1 + max(entry.height_bits() for entry in second.entries()) / 300) ** 1.5
        spend(work)
        return first * second


def _array(matrix: Any) -> Array:
    if isinstance(matrix, np.ndarray):
        return matrix
    return objects(matrix.entries()).reshape(matrix.nrows(), matrix.ncols())


class Absorption:
    """The "cdf", the "sf" and the "pdf" of the time to an exit, which is the next step's mass."""

    def __init__(self, moves: Moves, start: Array, mode: Mode) -> None:
        self.evolution, self.mode = Evolution(moves.closed(), mode), mode
        self.start, self.exits = start, moves.in_mode(mode).exits
        self._rows, self._seen = self.evolution.rows(self.start), list[dict[str, Any]]()

    def _read(self, row: Array, ticks: float) -> dict[str, Any]:
        found = {"cdf": row[-1], "sf": row[:-1].sum(), "pdf": row[:-1] @ self.exits}
        doubt = 2.0**-50 * (16 + ticks)
        if self.mode.exact:
            return found
        # Within the support both tails have mass, so a float that is 0 has underflowed.
        lost = self.evolution.moves.in_floats and min(found["cdf"], found["sf"]) < FAINT
        return {k: widened(with_doubt(v, doubt), arb(FAINT * int(lost))) for k, v in found.items()}

    def _up_to(self, count: int) -> list[dict[str, Any]]:
        try:
            while len(self._seen) <= count:
                self._seen.append(self._read(next(self._rows), len(self._seen)))
        except BaseException:  # an iterator that has raised is at its end
            self._rows, self._seen = self.evolution.rows(self.start), []
            raise
        return self._seen

    def value(self, kind: str, time: Any) -> Any:
        evolution = self.evolution
        if time * evolution.rate > len(self._seen) + 8 or not evolution.moves.in_steps:
            if evolution.is_far(time):
                ticks = min(float(time * evolution.rate), 1e3)
                return self._read(evolution.row(self.start, time), ticks)[kind]
        if evolution.moves.in_steps:
            return self._up_to(time)[time][kind]
        weights, rest = _poisson_weights(time * evolution.rate)
        total = sum((w * seen[kind] for w, seen in zip(weights, self._up_to(len(weights)))), ZERO)
        return widened(total, rest * (evolution.rate if kind == "pdf" else 1))
