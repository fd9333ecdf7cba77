"""The format of pickles: a version, the stable name of a builder, and that builder's arguments.

Pickles name `restore` and `check_version` by this module's path, so those two must not move.
"""

import importlib
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, TypeVar

from appl_py.arithmetic.errors import ApplError

VERSION = 1
"""Raise it when a builder's arguments change or a name is added, and migrate in `restore`."""

Builder = TypeVar("Builder", bound=Callable[..., Any])
_PUBLIC = ("appl_py", "appl_py.queues", "appl_py.markov")
_LATE = ("appl_py.queues", "appl_py.variables.multivariate")
"""They name their builders when they are imported, which is on first use."""
_OPERATORS = (operator.add, operator.sub, operator.mul, operator.truediv, operator.pow)
_builders: dict[str, Any] = {function.__name__: function for function in _OPERATORS}


def stored_as(name: str) -> Callable[[Builder], Builder]:
    """Give a private builder its name in pickles. A public one goes by its public name."""
    return lambda builder: _builders.setdefault(name, builder)


class _Version(int):
    """It is unpickled first, so that it can refuse before a newer pickle's content fails."""

    def __reduce__(self) -> tuple[Any, ...]:
        return check_version, (int(self),)


def check_version(version: int) -> int:
    """Refuse a pickle from a later release."""
    if version > VERSION:
        raise ApplError(
            f"the pickle has format version {version}, and this release reads up to {VERSION}: "
            "upgrade appl-py"
        )
    return version


def pickled_call(builder: Callable[..., Any], *arguments: Any) -> tuple[Any, ...]:
    """What `__reduce__` returns for the object that this call builds."""
    if not builder.__module__.startswith(("appl_py.", "_operator")):  # a user's own subclass
        return builder, arguments
    named = (name for name, known in _builders.items() if known is builder)
    return restore, (_Version(VERSION), next(named, builder.__qualname__), arguments)


def restore(version: int, name: str, arguments: tuple[Any, ...]) -> Any:
    """Run the call that a pickle holds."""
    check_version(version)
    for module in _LATE if name not in _builders and name.islower() else ():
        importlib.import_module(module)
    if name in _builders:
        return _builders[name](*arguments)
    owner, *methods = name.split(".")
    for package in map(importlib.import_module, _PUBLIC):
        if owner in package.__all__:
            return reduce(getattr, methods, getattr(package, owner))(*arguments)
    raise ApplError(f"the pickle holds a {name}, which this release lacks: upgrade appl-py")
