"""Random values of any law."""

from typing import Any

from appl_py.algebra.evaluation.arrays import quantiles_of
from appl_py.algebra.laws.law import Law
from appl_py.arithmetic.lazy import np

_SAMPLE_BITS = 26  # no sample that fits in memory can show an error this small


def draw(law: Law, size: int, rng: Any) -> Any:
    """A float array of independent values: by the law's own way, or else by inversion."""
    values = law.sample(size, rng)
    if values is None:
        values = quantiles_of(law, rng.random(size).clip(2.0**-54), _SAMPLE_BITS)
    return np.asarray(values, dtype=float)
