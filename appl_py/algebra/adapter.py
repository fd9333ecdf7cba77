"""A distribution as a frozen `scipy.stats` one. Importing this module loads SciPy.

SciPy's general methods take a variance from raw moments, `isf` from `ppf(1 - q)` and a mean from
the density alone, so each method here asks the distribution itself.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats
from sympy import Expr, S, oo

from appl_py.algebra.evaluation.array_quantiles import quantiles_of
from appl_py.algebra.evaluation.arrays import logarithm_of, support_of, values_of
from appl_py.algebra.evaluation.float_means import float_mean
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import balls
from appl_py.algebra.operations.mixture import Truncated
from appl_py.arithmetic.errors import (
    ApplError,
    NoClosedFormError,
    ParameterError,
    PrecisionError,
    TooLargeError,
    short_repr,
)
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.inputs.arrays import offsets
from appl_py.arithmetic.inputs.tracing import traced
from appl_py.arithmetic.numeric.balls import as_float
from appl_py.arithmetic.numeric.precision import to_digits
from appl_py.arithmetic.pickles import pickled_call

_REFUSALS = (NoClosedFormError, ParameterError, PrecisionError, TooLargeError)


def frozen(distribution: Any, law: Law) -> Any:
    """A frozen continuous distribution if there is a density, and else a discrete one."""
    return (_Continuous if law.has_density else _Discrete)(distribution, law)


def _or_nan(query: Callable[[], Expr]) -> Any:
    """A value as SciPy gives it: NaN where it is undefined."""
    try:
        return np.float64(as_float(query()))
    except _REFUSALS:
        raise
    except ApplError:
        return np.float64(np.nan)


def _floats(x: Any, name: str) -> Any:
    return reading.float_array(np.asarray(x), name)


def _function(compute: Callable[..., Any], kind: str) -> Any:
    return lambda self, x: compute(self._law, kind, _floats(x, "x"))[()]


def _of_count(compute: Callable[..., Any]) -> Any:
    return lambda self, k: compute(self._law, "pmf", _floats(k, "k"))[()]


class _Frozen:
    """The methods of SciPy's frozen distributions."""

    def __init__(self, distribution: Any, law: Law) -> None:
        self._distribution, self._law = distribution, law
        self.args: tuple[Any, ...] = ()
        self.kwds: dict[str, Any] = {}
        self.a, self.b = support_of(law)

    def __reduce__(self) -> tuple[Any, ...]:
        call = pickled_call(type(self._distribution).to_scipy, self._distribution)
        seeded = self.dist.random_state is not stats.norm.random_state
        return (*call, self.dist.random_state) if seeded else call

    def __setstate__(self, random_state: Any) -> None:
        self.dist.random_state = random_state

    pdf, logpdf = _function(values_of, "pdf"), _function(logarithm_of, "pdf")
    pmf, logpmf = _of_count(values_of), _of_count(logarithm_of)
    cdf, logcdf = _function(values_of, "cdf"), _function(logarithm_of, "cdf")
    sf, logsf = _function(values_of, "sf"), _function(logarithm_of, "sf")

    def ppf(self, q: Any) -> Any:
        return quantiles_of(self._law, _floats(q, "q"))[()]

    def isf(self, q: Any) -> Any:
        return quantiles_of(self._law, _floats(q, "q"), upper=True)[()]

    def median(self) -> Any:
        return self.ppf(0.5)

    def interval(self, confidence: Any = None) -> tuple[Any, Any]:
        levels = _floats(confidence, "confidence")
        if ((levels < 0) | (levels > 1)).any():
            raise ParameterError(f"confidence must lie in [0, 1], got {short_repr(confidence)}")
        with np.errstate(all="ignore"):
            missed = offsets(np.nan_to_num(levels).ravel()).reshape(levels.shape)
            tails = ((1 - levels) - missed) / 2
        return self.ppf(tails), self.isf(tails)

    def support(self) -> tuple[Any, Any]:
        return np.float64(self.a), np.float64(self.b)

    def mean(self) -> Any:
        return _or_nan(self._distribution.mean)

    def var(self) -> Any:
        return _or_nan(self._distribution.variance)

    def std(self) -> Any:
        return _or_nan(self._distribution.std)

    def moment(self, order: Any = None) -> Any:
        return _or_nan(lambda: self._distribution.moment(order))

    def entropy(self) -> Any:
        return _or_nan(self._distribution.entropy)

    def stats(self, moments: str = "mv") -> Any:
        own = self._distribution
        queries = {"m": own.mean, "v": own.variance, "s": own.skewness}
        queries["k"] = lambda: own.kurtosis() - 3
        found = tuple(_or_nan(query) for letter, query in queries.items() if letter in moments)
        return found[0] if len(found) == 1 else found

    def expect(
        self, func: Any = None, lb: Any = None, ub: Any = None, conditional: bool = False, **_: Any
    ) -> Any:
        """E func(X) over lb ≤ X ≤ ub. SciPy's options for its own sums and integrals are idle."""
        part, share = self._distribution, S.One
        if lb is not None or ub is not None:
            low = reading.number(-oo if lb is None else lb, "lb", infinite=True)
            high = reading.number(oo if ub is None else ub, "ub", infinite=True)
            try:
                part = part.truncate(reading.numeric(low, "lb"), reading.numeric(high, "ub"))
            except ParameterError:
                if low.free_symbols or high.free_symbols:
                    raise
                return np.float64(np.nan if conditional else 0.0)
            if not conditional:
                share = to_digits(lambda: Truncated(self._law, low, high).mass(balls()), 17)
        function = func or (lambda x: x)
        if (formula := traced(function)) is not None:
            with suppress(*_REFUSALS):
                return _or_nan(lambda: part.expect(formula) * share)
        return np.float64(float_mean(part._law, function) * float(share))

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        source = self.dist.random_state if random_state is None else random_state
        if isinstance(source, int | np.integer):
            source = np.random.RandomState(source)
        if isinstance(source, np.random.RandomState) or source is np.random:
            source = source.randint(2**31, size=4)
        values = self._distribution.sample(size, source)
        if not self._law.whole or np.any(np.abs(values) >= 2.0**63):
            return values if np.ndim(values) else np.float64(values)
        return values.astype(np.int64) if np.ndim(values) else int(values)

    @cached_property
    def dist(self) -> Any:
        """The family that SciPy makes of it with `loc` and `scale`."""

        def hook(method: Callable[..., Any]) -> Any:
            return lambda _, x: method(x)

        whole = self._law.whole
        names = ["pmf", "logpmf"] if whole else ["pdf", "logpdf"]
        names += ["cdf", "logcdf", "sf", "logsf", "ppf", "isf"]
        methods = {f"_{name}": hook(getattr(self, name)) for name in names}
        methods["_munp"] = lambda _, n: self.moment(int(n))
        methods["_entropy"] = lambda _: self.entropy()
        methods["_rvs"] = lambda _, size=None, random_state=None: np.asarray(
            self.rvs(size, random_state)
        )
        methods["_stats"] = lambda _, moments="mv": tuple(
            self.stats(letter) if letter in moments else None for letter in "mvsk"
        )
        low = self.a
        if self._law.has_atoms and not whole:  # SciPy takes the cdf at the low end to be zero
            with np.errstate(all="ignore"):
                low = np.nextafter(low, -np.inf)
        base = stats.rv_discrete if whole else stats.rv_continuous
        return type("Adapted", (base,), methods)(a=low, b=self.b, name="appl_py")


# SciPy exports no name for the classes of its frozen distributions.
_Continuous = type("FrozenContinuous", (_Frozen, type(stats.norm())), {})
_Discrete = type("FrozenDiscrete", (_Frozen, type(stats.poisson(1))), {})
