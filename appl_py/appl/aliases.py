"""How a call of the library gets an APPL name, with APPL's parameters and a docstring."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from appl_py.algebra.distribution import Distribution
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.output.letters import chosen

Result = TypeVar("Result")


def random_variable(value: Any, name: str = "X") -> Distribution:
    """The same value, refused unless it is a distribution."""
    if not isinstance(value, Distribution):
        raise ParameterError(
            f"{name} must be a random variable such as ExponentialRV(1), got {short_repr(value)}"
        )
    return value


def alias(
    summary: str, example: str, result: str, call: Callable[..., Result]
) -> Callable[..., Result]:
    """The procedure that `example` calls first. Its parameters X and Y are random variables."""
    signature = inspect.signature(call)

    def procedure(*args: Any, **kwargs: Any) -> Any:
        try:
            bound = signature.bind(*args, **kwargs)
        except TypeError as error:
            raise TypeError(f"{procedure.__name__}{signature}: {error}") from None
        bound.apply_defaults()
        given = bound.arguments
        variables = [random_variable(given[name], name) for name in ("X", "Y") if name in given]
        symbols = [symbol for variable in variables for symbol in variable._symbols]
        return call(*(chosen(value, symbols) for value in bound.args))

    procedure.__name__ = procedure.__qualname__ = example.partition("(")[0]
    procedure.__module__ = call.__module__
    procedure.__doc__ = f"{summary}\n\n>>> from appl_py.appl import *\n>>> {example}\n{result}\n"
    procedure.__signature__ = signature  # type: ignore[attr-defined]
    return procedure
