"""A distribution as a frozen `scipy.stats` one. Importing this module loads SciPy."""

from typing import Any

import numpy as np
from scipy import stats

from appl_py.algebra.laws.law import Law
from appl_py.arithmetic.numeric.balls import as_float


def frozen(distribution: Any, law: Law) -> Any:
    """An `rv_discrete` on the whole numbers, and an `rv_continuous` for anything else."""

    def on_array(name: str) -> Any:
        return lambda self, x: getattr(distribution, name)(np.asarray(x, dtype=float))

    def rvs(self: Any, size: Any = None, random_state: Any = None) -> Any:
        legacy = isinstance(random_state, np.random.RandomState)
        return distribution.sample(
            size, random_state.randint(2**31, size=4) if legacy else random_state
        )

    whole = law.whole
    methods = {
        "_pmf" if whole else "_pdf": on_array("pmf" if whole else "pdf"),
        "_cdf": on_array("cdf"),
        "_sf": on_array("sf"),
        "_ppf": on_array("quantile"),
        "_rvs": rvs,
        "_munp": lambda self, n: as_float(distribution.moment(int(n), 17)),
    }
    base = stats.rv_discrete if whole else stats.rv_continuous
    low, high = as_float(law.low), as_float(law.high)
    if law.has_atoms and not whole:  # SciPy takes the cdf at the low end to be zero
        low = np.nextafter(low, -np.inf)
    return type("Adapted", (base,), methods)(a=low, b=high, name="appl_py")()
