"""Heavy libraries that load on first use, which keeps `import appl_py` quick."""

import importlib
from typing import TYPE_CHECKING, Any


class _LazyModule:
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
    np = _LazyModule("numpy")
scipy: Any = _LazyModule("scipy")
elementwise: Any = _LazyModule("scipy.optimize.elementwise")
plt: Any = _LazyModule("matplotlib.pyplot")

__all__ = ["elementwise", "np", "plt", "scipy"]
