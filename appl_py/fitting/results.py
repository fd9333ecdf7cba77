"""`Fit`: the estimates, and what follows from them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

from sympy import Expr

from appl_py.algebra.distribution import Distribution
from appl_py.arithmetic.errors import ParameterError
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.pickles import pickled_call, stored_as
from appl_py.fitting import drawing
from appl_py.fitting.data import Data


class Fit:
    """The result of `fit`. All but `parameters` is worked out when it is first asked for.

    >>> from appl_py import Exponential, fit
    >>> found = fit(Exponential, [1, 2, 3, 6])
    >>> found.parameters, found.standard_errors, found.distribution
    ({'rate': 1/3}, {'rate': 0.166666666666667}, Exponential(1/3))
    """

    parameters: dict[str, Any]
    """Their values by name, with the fixed ones."""
    _data: Data
    _count: int
    _later: dict[str, Callable[[], Any]]

    def __init__(self, *_: Any, **__: Any) -> None:
        raise ParameterError("a Fit is not made directly: use fit")

    @cached_property
    def distribution(self) -> Distribution:
        """The family at `parameters`."""
        return self._later["distribution"]()  # type: ignore[no-any-return]

    @cached_property
    def standard_errors(self) -> dict[str, Expr]:
        """Of each fitted parameter. NaN for one that is whole, or rests on a value or a bound."""
        return self._later["standard_errors"]()  # type: ignore[no-any-return]

    @cached_property
    def log_likelihood(self) -> Expr:
        """The logarithm of the likelihood at the estimates."""
        return self._later["log_likelihood"]()

    @property
    def aic(self) -> Expr:
        """Akaike's criterion: 2·(the number of fitted parameters - `log_likelihood`)."""
        return 2 * self._count - 2 * self.log_likelihood

    def plot(self, kind: str = "qq", ax: Any = None, **style: Any) -> Any:
        """Draw the data against the fit, as "qq", "pp", "pdf" or "cdf", and return the Axes.

        >>> from appl_py import Exponential, fit
        >>> fit(Exponential, [1, 2, 3, 6]).plot("pp").get_ylabel()
        'cdf of the data'
        """
        kind = reading.choice(kind, "kind", (*drawing.KINDS, "density", "pmf"))
        kind = kind if kind in drawing.KINDS else "pdf"
        return drawing.plot(self.distribution, self._data, kind, ax, style)

    def __repr__(self) -> str:
        return f"Fit({', '.join(f'{name}={value}' for name, value in self.parameters.items())})"

    def __reduce__(self) -> tuple[Any, ...]:
        data, known = self._data, {name: getattr(self, name) for name in self._later}
        return pickled_call(
            _restored, self.parameters, self._count, data.values, data.censored, known
        )


def build_fit(
    parameters: dict[str, Any], count: int, data: Data, **later: Callable[[], Any]
) -> Fit:
    result = object.__new__(Fit)
    result.parameters, result._count, result._data, result._later = parameters, count, data, later
    return result


@stored_as("fit")
def _restored(
    parameters: Any, count: int, values: Any, censored: Any, known: dict[str, Any]
) -> Fit:
    later = {name: (lambda value=value: value) for name, value in known.items()}
    return build_fit(parameters, count, Data(values, censored), **later)
