"""Where the algebra hands over to the random variables, which are built on it.

They load on first use. This is the one place where a layer calls one above it.
"""

from typing import Any

from appl_py.arithmetic.lazy import LazyModule

events: Any = LazyModule("appl_py.variables.events")
functions: Any = LazyModule("appl_py.variables.functions")
parameters: Any = LazyModule("appl_py.variables.parameters")


class Linking:
    """A random variable, or an event on some."""


def holds(kinds: Any, values: Any) -> bool:
    """Whether one of some values, or of the lists among them, is of these kinds."""
    if isinstance(values, dict):
        values = [*values, *values.values()]
    if isinstance(values, list | tuple):
        return any(holds(kinds, value) for value in values)
    return isinstance(values, kinds)
