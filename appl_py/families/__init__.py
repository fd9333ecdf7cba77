"""Named distributions: a declaration each, their closure rules, and their transforms."""

from appl_py.families import closure, cumulants, modes, quantiles  # noqa: F401  (they register the rules)
