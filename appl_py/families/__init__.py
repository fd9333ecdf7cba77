"""Named distributions: a declaration each, and their closure rules."""

from appl_py.families import closure  # noqa: F401  (registers the rules)
