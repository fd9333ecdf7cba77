"""Module paths and names from earlier releases, which programs and pickles may still use."""

import importlib
import sys
from collections.abc import Callable
from functools import partial
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from sympy import Expr

from appl_py.algebra import custom, distribution
from appl_py.arithmetic.exact.field import X

_MOVED_INTO = {
    "arithmetic.exact": "field grids polynomials series special",
    "arithmetic.numeric": "balls floats interpolation inversion matrices precision quadrature",
    "arithmetic.calculus": "antiderivatives integrals signs solving substitution sums",
    "arithmetic.inputs": "parser reading",
    "algebra.kernel": "measure recognition terms",
    "algebra.laws": "formula inverted kernel laplace lattice law modes",
    "algebra.evaluation": "arrays quantiles sampling values",
    "algebra.operations": "binary extremes mapped mixture pairs products rules sums",
}
_MODULES = {
    f"appl_py.{folder.partition('.')[0]}.{name}": f"appl_py.{folder}.{name}"
    for folder, names in _MOVED_INTO.items()
    for name in names.split()
} | {
    "appl_py.arithmetic.roots": "appl_py.arithmetic.numeric.roots",
    "appl_py.algebra.operations": "appl_py.algebra.operations.routes",
}


def _in_todays_variable(formula: Expr, *parameters: Any) -> Expr:
    """A formula whose variable was the `Dummy` that another process made on import."""
    foreign = [s for s in formula.free_symbols - {*parameters} if s.is_Dummy and s.name == "x"]
    candidates = sorted((s for s in foreign if s.assumptions0 == X.assumptions0), key=_age)
    return formula.xreplace(dict.fromkeys(candidates[:1], X))


def _age(dummy: Expr) -> int:
    return int(dummy.dummy_index)


def _unversioned_map(parent: distribution.Distribution, g: Expr) -> distribution.Distribution:
    return distribution._transformed(parent, _in_todays_variable(g, *parent._symbols))


def _unversioned_formula(kind: str, formula: Expr, low: Expr, high: Expr) -> Any:
    formula = _in_todays_variable(formula, *low.free_symbols, *high.free_symbols)
    return custom._from_formula(kind, formula, low, high)


_NAMES: dict[str, Callable[..., Any]] = {
    "appl_py.algebra.distribution._mapped": _unversioned_map,
    "appl_py.algebra.custom._own": _unversioned_formula,
}


def _old_attribute(module: str, name: str) -> Any:
    if f"{module}.{name}" in _NAMES:
        return _NAMES[f"{module}.{name}"]
    if f"{module}.{name}" in _MODULES:
        return importlib.import_module(f"{module}.{name}")
    if module in _MODULES and not name.startswith("__"):
        return getattr(importlib.import_module(_MODULES[module]), name)
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


class _OldPaths:
    """Imports an old path as a view of its successor. It is asked last, when no file is found."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MODULES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        successor = importlib.import_module(_MODULES[module.__name__])
        vars(module).update((k, v) for k, v in vars(successor).items() if not k.startswith("__"))
        module.__doc__ = successor.__doc__


def install() -> None:
    """Serve the old paths. Some are now those of folders, or of modules that lost a name."""
    sys.meta_path.append(_OldPaths())
    holders = {path.rpartition(".")[0] for path in (*_MODULES, *_NAMES)}
    for name in {*_MODULES, *holders} & sys.modules.keys():
        vars(sys.modules[name])["__getattr__"] = partial(_old_attribute, name)
