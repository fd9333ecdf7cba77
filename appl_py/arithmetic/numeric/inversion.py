"""Laplace inversion from the right half-plane.

The trapezoidal rule on the Bromwich line gives an alternating series (Abate and Whitt), which is
summed with the weights of Cohen, Rodriguez Villegas and Zagier. It needs no continuation of the
transform past the imaginary axis, which the matrix models could not give.
"""

from collections.abc import Callable
from functools import lru_cache
from itertools import accumulate

from flint import acb, arb, fmpq

from appl_py.arithmetic.numeric.precision import goal, spend, tiny, widened, working_precision

_MOST_TERMS = 2_000


@lru_cache(maxsize=32)
def _weights(n: int) -> list[fmpq]:
    """Algorithm 1 of Cohen, Rodriguez Villegas and Zagier, with its signs."""
    steps = [fmpq(1)]
    for k in range(n):
        steps.append(steps[-1] * 2 * (n + k) * (n - k) / ((2 * k + 1) * (k + 1)))
    partial = list(accumulate(steps))
    return [(-1) ** k * (1 - partial[k] / partial[-1]) for k in range(n)]


def invert(transform: Callable[[acb], acb], t: arb, size: arb, frequency: float = 0.0) -> arb:
    """f(t) from its transform, where `size` bounds f and it oscillates no faster than `frequency`.

    More terms are taken until two sums agree. Near a kink of f they never do, and the ball stays
    wide.
    """
    bits = goal() + 4
    least = int(0.6 * bits) + 4
    n = min(max(least, int(float(frequency * t / 2))), _MOST_TERMS // 2)
    with working_precision(3 * bits // 2 + 24):
        shift = bits * arb.const_log2()  # the rule's own error is exp(-shift)·f(3t)
        factor, values, sums = (shift / 2).exp() / t, list[arb](), list[arb]()
        while True:
            spend(8 * n)
            for k in range(len(values), n):
                value = transform(acb(shift / 2, arb.pi() * k) / t).real
                values.append(value if k else value / 2)
            sums.append(factor * sum(w * v for w, v in zip(_weights(n), values)))
            if len(sums) > 1:
                # Two steps back as well, once convergence has shown itself to be slow.
                change = max(abs(sums[-1].mid() - earlier.mid()).upper() for earlier in sums[-3:-1])
                settled = not change > (size * tiny(bits - 2)).max(4 * sums[-1].rad())
                if settled or n >= _MOST_TERMS:
                    return widened(sums[-1], 2 * change + tiny(bits) * (size + abs(sums[-1])))
            n += n // 2
