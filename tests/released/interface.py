"""What programs are written against: public names, their parameters, and the command."""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import pkgutil

import typer

import appl_py
from appl_py.cli import commands, main
from appl_py.markov import QBD

MODULES = ("appl_py", "appl_py.queues", "appl_py.markov", "appl_py.appl")
OPERATORS = "add sub mul truediv pow radd rsub rmul rtruediv rpow neg pos abs lt le gt ge getitem"


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def members(name, kind):
    """Each public attribute of a class that appl-py defines, with its parameters if it has any."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("appl_py")]
    operators = {f"__{word}__" for word in OPERATORS.split()}
    attributes = {key for base in own for key in (*vars(base), *inspect.get_annotations(base))}
    for key in sorted(attributes):
        if not key.startswith("_") or key in operators:
            value = getattr(kind, key, None)
            yield f"{name}.{key}", parameters(value) if inspect.isfunction(value) else None


def names():
    public = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in map(importlib.import_module, MODULES)
        for name in module.__all__
    }
    # Users get these from calls, without importing them.
    public["QBD.stationary()"] = type(QBD([[2]], [[-3]], [[1]]).stationary())
    public["Simulation[measure]"] = type(appl_py.Simulation([], [["m", 0, 0, 0, 0, ""]])["m"])
    found = {f"appl_py.limits.{field.name}": None for field in dataclasses.fields(appl_py.limits)}
    for name, value in public.items():
        is_error = isinstance(value, type) and issubclass(value, Exception)
        is_called = callable(value) and not is_error and name.startswith("appl_py")
        found[name] = parameters(value) if is_called else None
        if is_error:
            found |= {f"{name} is a {base.__name__}": None for base in value.__mro__[1:]}
        elif isinstance(value, type):
            found |= members(name, value)
    return found


def flags():
    group = typer.main.get_command(commands.app)
    return {
        f"{name} {flag}": {"required": option.required, "default": repr(option.default)}
        for name, command in {"appl": group, **group.commands}.items()
        for option in command.params
        for flag in option.opts
    }


def modules():
    found = (module.name for module in pkgutil.walk_packages(appl_py.__path__, "appl_py."))
    return [name for name in found if not name.endswith("__main__")]


def describe():
    return {"names": names(), "flags": flags(), "modules": modules()}


def solve(model):
    """What `appl solve` prints for a model file."""
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.suppress(SystemExit):
        main(["solve", str(model), "--format", "json"])
    return json.loads(printed.getvalue())
