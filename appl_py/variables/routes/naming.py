"""A named family for a formula that is a multiple of its density, and the name of a law."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import sympy
from sympy import Expr, S, oo

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.counting import Counting
from appl_py.algebra.laws.formula import Known
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.lattice import from_factorial_moments
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT
from appl_py.algebra.operations import routes
from appl_py.algebra.operations.mapped import Mapped
from appl_py.arithmetic.calculus.patterns import Match, of_density
from appl_py.arithmetic.errors import ApplError
from appl_py.arithmetic.exact.field import X, simplified
from appl_py.arithmetic.exact.special import BetaBelow, Power, Root
from appl_py.families import continuous, discrete, exact, lifetimes
from appl_py.families.declaration import numpy_sampler

_MOST_COMPARED = 300


def _failures(size: Expr, p: Expr) -> Law:
    """The negative binomial count of failures, whose size need not be whole."""
    q = 1 - p

    def falling(j: int) -> Expr:
        return sympy.rf(size, j) * (q / p) ** j

    known = Known(
        cdf=BetaBelow(size, X + 1, p),
        sf=BetaBelow(X + 1, size, q),
        moment=lambda k: from_factorial_moments(k, falling),
        mgf=lambda t: Power(p / (1 - q * sympy.exp(t)), size),
        mgf_margin=lambda t: 1 - q * sympy.exp(t),
        sampler=numpy_sampler("negative_binomial", size, p),
    )
    ways = sympy.binomial(X + size - 1, X if not size.is_Integer else size - 1)
    law = Counting(S.Zero, oo, ways * Power(p, size) * q**X, q * (X + size) / (X + 1), known)
    title = f"NegativeBinomial({size}, {p}) - {size if size.is_Atom else f'({size})'}"
    if size.is_integer is False:
        title = f"Negative binomial count of failures, with size {size} and chance {p}"
    law.title = f"Geometric({p}) - 1" if size == 1 else title  # type: ignore[attr-defined]
    return law


def law_of_match(match: Match | None) -> Law | None:
    """The family's own law, where the library has one."""
    if match is None or any(p.has(Root) for p in (*match.parameters, match.shift, match.scale)):
        return None
    name, parameters, _, shift, scale, power = match
    parameters = tuple(map(simplified, parameters))
    if name == "NegativeBinomial":
        own = (
            (
                discrete.Geometric(*parameters[1:])
                if parameters[0] == 1
                else discrete.NegativeBinomial(*parameters)
            )._law
            if parameters[0] == shift
            else None
        )
        return own or routes.scale_and_shift(_failures(*parameters), S.One, shift)
    if name == "Beta" and parameters == (1, 1):
        return exact.Uniform(shift, simplified(shift + scale))._law
    if name == "StudentT" and parameters == (1,):
        return continuous.Cauchy(shift, scale)._law
    if name == "BetaPrime" and parameters[0] == 1 and shift == scale:
        return lifetimes.Pareto(scale, parameters[1])._law
    if name == "BetaPrime" and parameters[0] == 1:
        member, scale = lifetimes.Lomax(scale, parameters[1]), S.One
    elif name == "BetaPrime":
        a, b = parameters
        member, scale = lifetimes.F(2 * a, 2 * b), scale * a / b
    elif name == "Gamma" and parameters[0] == 1:
        member = exact.Exponential(parameters[1])
    elif family := next(
        (getattr(m, name) for m in (continuous, discrete, lifetimes) if hasattr(m, name)), None
    ):
        member = family(*parameters)
    else:
        return None
    if power != 1:
        member = member ** (1 / power)
    law = routes.scale_and_shift(member._law, scale, shift)
    if isinstance(law, Kernel) and law is not member._law:
        law.title = _moved(repr(member), scale * X + shift)  # type: ignore[attr-defined]
    return law


def _moved(name: str, g: Expr) -> str:
    symbol = sympy.Dummy("law")
    return str(g.xreplace({X: symbol})).replace(str(symbol), name)


def name_of(law: Any) -> str | None:
    """How to write a law with the families; None if there is no such way."""
    if title := getattr(law, "title", None):
        return str(title)
    if law.family[:2] == ("Gamma", 1):
        return f"Exponential({law.family[2]})"
    if law.recipe is not None and all(isinstance(a, Expr) for a in law.recipe.arguments):
        return f"{law.recipe.function.__name__}({', '.join(map(str, law.recipe.arguments))})"
    if isinstance(law, Mapped) and law.g.is_polynomial(X) and not law.g.diff(X).has(X):
        return (inner := name_of(law.parent)) and _moved(inner, law.g)
    with suppress(ApplError):
        if isinstance(law, Kernel) and (member := named_member(law)):
            return name_of(member)
    return None


def named_member(law: Kernel) -> Law | None:
    """The same law as one of a family."""
    if not law.has_atoms and len(pieces := law.pieces("pdf")) == 1:
        return law_of_match(of_density(pieces[0][2], X, *pieces[0][:2]))
    if not law.whole or law.high - law.low > _MOST_COMPARED:
        return None
    members: list[Distribution] = [
        discrete.Constant(law.low),
        discrete.DiscreteUniform(law.low, law.high),
    ]
    if law.low == 0 < law.high:
        p = simplified(law.moment(1, EXACT) / law.high)
        members.insert(1, discrete.Binomial(law.high, p) if law.high > 1 else discrete.Bernoulli(p))
    return next((m._law for m in members if m._law.measure == law.measure), None)
