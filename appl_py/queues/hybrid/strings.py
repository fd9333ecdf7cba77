"""The stationary chances of the strings up to the threshold, without forming their matrix.

Level n is an array with a row for each of the Kⁿ strings, the first to come as the leading digit.
One Gauss–Seidel sweep is the only statement of the equations. GMRES finds its fixed point in
float64, and sweeps on balls refine that to any precision.
"""

from __future__ import annotations

from typing import Any

from flint import arb, ctx

from appl_py.arithmetic.lazy import np, scipy
from appl_py.arithmetic.numeric.matrices import floats, inverse, mul, spectral_radius
from appl_py.arithmetic.numeric.precision import UnsettledError, tiny
from appl_py.queues.hybrid.blocks import Blocks

_KRYLOV_ENTRIES = 12_000_000
_FLOAT_ERROR = 2e-13


class _Sweep:
    """It holds flows, not chances, and level n in units of decayⁿ, so that all count alike."""

    def __init__(self, blocks: Blocks, threshold: int, decay: arb, convert: Any) -> None:
        speeds = -blocks.local.diagonal()
        spent = [inverse(-blocks.local) * speeds, blocks.at_threshold * speeds]
        self.stay = convert(1 / speeds[None])
        self.grow = [
            convert(np.hstack([mul(j, n) for j in blocks.joins]) / decay / speeds[:, None])
            for n in spent
        ]
        self.shrink = [
            convert(mul(blocks.finish, b, spent[0]) * decay / speeds[:, None]) for b in blocks.begin
        ]
        self.source = convert(mul(blocks.idle, blocks.wake, spent[0]))
        self.kinds, self.size, self.threshold = len(blocks.joins), blocks.size, threshold
        self.edges = np.cumsum([self.kinds**n for n in range(threshold + 1)])

    def levels(self, values: Any) -> list[Any]:
        return np.split(values.reshape(-1, self.size), self.edges[:-1])

    def chances(self, values: Any, decay: Any) -> list[Any]:
        return [level * (self.stay * decay**n) for n, level in enumerate(self.levels(values))]

    def __call__(self, values: Any, fed: bool) -> Any:
        old, new = self.levels(values), list[Any]()
        for n in range(self.threshold + 1):
            top = n == self.threshold
            level = (
                mul(new[-1], self.grow[top]).reshape(-1, self.size) if n else self.source * int(fed)
            )
            for part, step in zip(np.split(old[n + 1], self.kinds), self.shrink) if not top else ():
                level = level + mul(part, step)
            new.append(level)
        return np.concatenate(new).ravel()


class Strings:
    """The solution of one queue, which each call refines as far as it needs."""

    def __init__(self, blocks: Blocks, threshold: int) -> None:
        decay = spectral_radius(sum(blocks.rates)) / len(blocks.rates) ** 0.5
        self.decay = arb(max(decay, 1e-30))
        self._quick = sweep = _Sweep(blocks, threshold, self.decay, floats)
        self._values, self._error = np.zeros(sweep.edges[-1] * blocks.size), np.inf
        self._refined: Any = None
        while self._error > _FLOAT_ERROR:
            step = self._corrected(sweep(self._values, True) - self._values)
            self._values = self._values + step
            before, self._error = self._error, self._change(step, self._values)
            if not self._error < before / 16:
                break

    def _corrected(self, residual: Any) -> Any:
        sweep, size = self._quick, len(residual)
        operator = scipy.sparse.linalg.LinearOperator(
            (size, size), lambda v: v - sweep(v, False), dtype=float
        )
        restart = max(20, min(size, 400, _KRYLOV_ENTRIES // size))
        return scipy.sparse.linalg.gmres(
            operator, residual, rtol=1e-7, restart=restart, maxiter=50
        )[0]

    def _change(self, step: Any, values: Any) -> Any:
        """The largest relative change of a level."""
        pairs = zip(self._quick.levels(step), self._quick.levels(values))
        return max(abs(change).sum() / abs(level).sum() for change, level in pairs)

    def in_floats(self) -> tuple[list[Any], float]:
        """The levels, and their relative error as the last correction bounds it."""
        return self._quick.chances(self._values, float(self.decay)), self._error

    def on_balls(self, blocks: Blocks) -> list[Any]:
        """The levels at the working precision."""
        sweep = _Sweep(blocks, self._quick.threshold, self.decay, lambda array: array)
        as_balls = np.frompyfunc(arb, 1, 1)
        values, last = as_balls(self._values) if self._refined is None else self._refined, arb(1)
        while True:
            residual = sweep(values, True) - values
            scale = max(abs(entry.mid()) for entry in residual)
            if not scale > 0:
                break
            step = self._corrected((residual / scale).astype(float))
            change = scale * self._change(step, self._values)
            if not change < last / 16:  # the rounding of the sweep is all that is left
                if not change <= tiny(ctx.prec // 2):
                    raise UnsettledError("the rates are too far apart to solve for the strings")
                break
            values, last = np.frompyfunc(arb.mid, 1, 1)(values + as_balls(step) * scale), change
            if change < tiny(ctx.prec - 24):
                break
        self._refined = values
        return sweep.chances(values, self.decay)
