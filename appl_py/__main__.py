"""`python -m appl_py` is the `appl` command."""

from appl_py.cli import main

main()
