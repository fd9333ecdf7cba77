"""Closure rules, which the families register: a normal plus a normal is normal."""

from collections.abc import Callable
from typing import Any

from appl_py.algebra.laws.law import Law

RULES: dict[str, dict[str, Callable[..., Any]]] = {}
"""For each family and operation, a function of the family's parameters and the operands.

"sum" and "product" get the parameters of a second member, "affine" a slope and an
offset, "map" a formula in X, "copies" and "range" a count, and "rank" a rank and a count. It
returns a distribution, or None to pass.
"""


def by_rule(operation: str, law: Law, *operands: Any) -> Law | None:
    """What a rule makes of a law, if one applies."""
    name, *parameters = law.family
    if isinstance(operands[0], Law):
        if operands[0].family[0] != name:
            return None
        operands = operands[0].family[1:]
    function = RULES.get(name, {}).get(operation)
    result = function(*parameters, *operands) if function else None
    return None if result is None else result._law


RECOGNISERS: dict[str, Callable[..., Any]] = {}
"""What the families read off a transform, or None.

"power" and "sum" get a lazy law, and give the same as a member of a family. "copies" gets a law
and a count. "density" gets a sum, and gives its formula at and right of a point; "masses" gives a
law with the same masses.
"""


def recognised(operation: str, law: Law, *operands: Any) -> Any:
    return RECOGNISERS[operation](law, *operands)
