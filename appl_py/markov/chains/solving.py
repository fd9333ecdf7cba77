"""The linear system of a chain, (totals - weights)·x = b, in any arithmetic.

Numbers come from a float solver, and are refined until each entry stands still. The residual is
written in flows and differences, so that its rounding is no more than a slight change of the
weights. Where that does not settle, states are eliminated on balls.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from flint import arb

from appl_py.algebra.laws.inverted import refuse_exact
from appl_py.algebra.laws.modes import Mode, balls, remembered
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import PrecisionError
from appl_py.arithmetic.lazy import csgraph, np, scipy, sparse_linalg
from appl_py.arithmetic.numeric.precision import aiming_at, goal, tiny, widened
from appl_py.markov.chains.elimination import Elimination
from appl_py.markov.chains.moves import Array, Moves, as_balls, objects

FLOAT_DOUBT = 2.0**-38
"""The relative error of a solution in floats."""

Solver = Callable[[Array, bool], Array]
_FEW_STATES = 40
_NARROW_BAND = 24
_WIDE, _TOO_WIDE = 400, 4_000
"""States at each distance from one of them: past these, factors fill in."""
FAINT = 1e-280


def solved(moves: Moves, given: Array, mode: Mode, left: bool = False) -> Array:
    """Exact elements, balls or floats, as the moves and the mode are. `given` is not rounded."""
    if moves.in_floats:
        refuse_exact(mode)
    if mode.exact:
        return _elimination(moves).solve(given, left)
    own = moves.in_mode(mode)
    if moves.size > _FEW_STATES and (found := refined(own, given, left)) is not None:
        return found
    if not moves.in_floats:
        return _elimination(own).solve(as_balls(given), left)
    with aiming_at(32):
        found = eliminated_on_balls(moves, given, left).astype(float)
    if not np.isfinite(found).all():
        raise PrecisionError("a result is too large for a float: leave out dtype=float")
    return found


def eliminated_on_balls(moves: Moves, given: Array, left: bool) -> Array:
    """Of floats. Balls cannot overflow."""
    return Elimination(moves.mapped(as_balls)).solve(as_balls(given), left)


@remembered
def _elimination(moves: Moves) -> Elimination:
    return Elimination(moves)


def refined(moves: Moves, given: Array, left: bool) -> Array | None:
    """For floats or balls; None if no float solver comes near enough."""
    given = given if moves.in_floats else as_balls(given)
    with np.errstate(all="ignore"):
        for solver in _solvers(moves):
            with suppress(RuntimeError):
                if (found := _refined_by(solver, moves, given, left)) is not None:
                    return found
    return None


def _refined_by(solver: Solver, moves: Moves, given: Array, left: bool) -> Array | None:
    enough = FLOAT_DOUBT / 4 if moves.in_floats else max(float(tiny(goal() + 4)), 1e-250)
    rough = solver(given.astype(float), left)
    x, before = rough if moves.in_floats else as_balls(rough), 1.0
    sizes = np.maximum(abs(rough), FAINT)
    while np.isfinite(sizes).all():
        step = solver(_residual(moves, x, given, left).astype(float), left)
        x, sizes = x + step, np.maximum(abs(rough := rough + step), FAINT)
        if (change := (abs(step) / sizes).max()) < enough:
            break
        if not change < before / 8:
            return None
        before = change
    else:
        return None
    if sizes.min() <= FAINT:  # past what has underflowed, a trap could still hold the mass
        if not moves.in_floats or (left and not _is_left_soon(solver, moves)):
            return None
    return x if moves.in_floats else objects(widened(v.mid(), 4 * enough * v) for v in x)


def _is_left_soon(solver: Solver, moves: Moves) -> bool:
    steps = _refined_by(solver, moves, moves.totals, False)
    return steps is not None and bool(steps.max() < 1e100)


def _residual(moves: Moves, x: Array, given: Array, left: bool) -> Array:
    if not left:
        drops = moves.weights * (x[moves.sources] - x[moves.targets])
        return given - moves.exits * x - moves.gathered(moves.sources, drops)
    flows = [x[moves.sources] * moves.weights]
    if moves.in_floats:  # halves of 26 bits, whose sums are exact (Veltkamp)
        high = (spread := flows[0] * (2**27 + 1)) - (spread - flows[0])
        flows = [high, flows[0] - high]
    net = given - moves.exits * x
    for part in flows:
        net = net + (moves.gathered(moves.targets, part) - moves.gathered(moves.sources, part))
    return net


def _solvers(moves: Moves) -> Iterator[Solver]:
    floats = _in_floats(moves)
    if not np.isfinite(floats.totals).all():
        return
    if (band := int(abs(moves.sources - moves.targets).max(initial=0))) <= _NARROW_BAND:
        yield _banded(floats, band)
        return
    width = _width(floats) if moves.size > _WIDE else 0
    if width > _WIDE:
        yield _iterative(floats)
    if width < _TOO_WIDE:
        with suppress(RuntimeError):  # it is singular in floats
            yield _factored(floats)


@remembered
def _in_floats(moves: Moves) -> Moves:
    return moves if moves.in_floats else moves.mapped(lambda values: values.astype(float))


def _width(moves: Moves) -> float:
    order, before = csgraph.breadth_first_order(moves.sparse(), moves.size // 2)
    state, depth = order[-1], 1
    while (state := before[state]) >= 0 and depth * _WIDE <= len(order):
        depth += 1
    return len(order) / depth


def _matrix(moves: Moves) -> Any:
    return scipy.sparse.diags_array(moves.totals, format="csr") - moves.sparse(moves.weights)


@remembered
def _banded(moves: Moves, band: int) -> Solver:
    """Of the transpose, whose columns are dominant and so need no pivoting."""
    lapack, stored = scipy.linalg.lapack, np.zeros((moves.size, 3 * band + 1))
    stored[moves.sources, 2 * band + moves.targets - moves.sources] = -moves.weights
    stored[:, 2 * band] = moves.totals
    factors, pivots, _ = lapack.dgbtrf(stored.T, band, band, overwrite_ab=True)
    return lambda b, left: lapack.dgbtrs(factors, band, band, b, pivots, trans=int(not left))[0]


@remembered
def _factored(moves: Moves) -> Solver:
    options = {"SymmetricMode": True}
    factors = sparse_linalg.splu(_matrix(moves).T, "MMD_AT_PLUS_A", 0.0, options=options)
    return lambda b, left: factors.solve(b, "N" if left else "T")


def _iterative(moves: Moves) -> Solver:
    """For a graph in which all states are near each other, where no factors would fit."""
    matrix, scaling = _matrix(moves), scipy.sparse.diags_array(1 / moves.totals)

    def solve(b: Array, left: bool) -> Array:
        if not (size := abs(b).max()):
            return b
        count_work(len(moves.weights) / 50)
        own = matrix.T if left else matrix
        x, failure = sparse_linalg.gcrotmk(own, b / size, rtol=1e-8, maxiter=40, M=scaling)
        if failure:
            raise RuntimeError
        return x * size

    return solve


def with_doubt(value: Any, doubt: float = FLOAT_DOUBT) -> arb:
    """A float as a ball, and a ball as it is."""
    if isinstance(value, float):
        return arb(value, abs(value) * doubt + FAINT * (0 < abs(value) < FAINT / doubt))
    return as_balls(objects([value]))[0]


def stationary_weights(moves: Moves, mode: Mode) -> Array:
    """Of an irreducible chain: the time in each state between two visits to one, normalised."""
    if not moves.in_floats:
        return _from_anchor(moves, 0, lambda inner, row: solved(inner, row, mode, True), mode)
    with np.errstate(all="ignore"):
        for anchor in _likely_states(moves) if moves.size > _FEW_STATES else ():
            found = _from_anchor(moves, anchor, lambda m, row: refined(m, row, True), mode)
            if found is not None and found.sum() > 0.5:
                return found
    with aiming_at(32):
        exact = moves.mapped(as_balls)
        found = _from_anchor(exact, 0, lambda m, row: Elimination(m).solve(row, True), balls())
        return np.array(found, float)


def _likely_states(moves: Moves) -> Iterator[int]:
    """From an unlikely one, the times overflow. The second guess costs a solution of its own."""
    yield int(np.argmax(moves.gathered(moves.targets, moves.weights) / moves.totals))
    for solver in _solvers(moves.leaking(moves.totals * 1e-12)):
        with suppress(RuntimeError):
            yield int(np.argmax(solver(moves.totals, True) * moves.totals))


def _from_anchor(moves: Moves, anchor: int, solve: Any, mode: Mode) -> Array | None:
    others, row, own = np.arange(moves.size) != anchor, moves.zeros(), moves.sources == anchor
    row[moves.targets[own]] = moves.weights[own]
    times = solve(moves.within(others), row[others]) if moves.size > 1 else row[:0]
    if times is None:
        return None
    times = np.insert(times, anchor, row[anchor] + 1)
    times = times if mode.exact or moves.in_floats else as_balls(times)
    return times / times.sum()
