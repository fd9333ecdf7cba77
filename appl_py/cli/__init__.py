"""The `appl` command."""

from appl_py.cli.commands import main

__all__ = ["main"]
