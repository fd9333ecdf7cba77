"""Heavy libraries that load on first use, which keeps `import appl_py` quick."""

import importlib
from typing import TYPE_CHECKING, Any


class LazyModule:
    """A module that is imported when one of its names is first used."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        value = getattr(importlib.import_module(self._name), attribute)
        setattr(self, attribute, value)
        return value


if TYPE_CHECKING:
    import numpy as np
else:
    np = LazyModule("numpy")
scipy: Any = LazyModule("scipy")
elementwise: Any = LazyModule("scipy.optimize.elementwise")
csgraph: Any = LazyModule("scipy.sparse.csgraph")
sparse_linalg: Any = LazyModule("scipy.sparse.linalg")
plt: Any = LazyModule("matplotlib.pyplot")

__all__ = ["csgraph", "elementwise", "np", "plt", "scipy", "sparse_linalg"]
