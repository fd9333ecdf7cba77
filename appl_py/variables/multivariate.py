"""Several variables at once: from a joint density or table, or from a family."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import sympy
from sympy import Expr, S

from appl_py.algebra import linking
from appl_py.algebra.distribution import Distribution
from appl_py.arithmetic.calculus.signs import assuming, known_sign
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.exact.field import simplified
from appl_py.arithmetic.inputs import reading
from appl_py.families.continuous import Beta
from appl_py.families.discrete import Binomial, Discrete
from appl_py.variables.densities import joint_density
from appl_py.variables.graph.nodes import draw, make
from appl_py.variables.operands import Operand
from appl_py.variables.parameters import linked
from appl_py.variables.routes.normal import centred_normal
from appl_py.variables.variable import RandomVariable

Variables = tuple[RandomVariable, ...]


def from_joint_pdf(
    expr: Any, variables: Any, support: Any = None, normalize: bool = False
) -> Variables:
    """Variables with this joint density. `support` is a condition of SymPy's, or a (low, high) for
    each variable. With `normalize`, the density is divided by its total.

    >>> import sympy
    >>> from appl_py import covariance
    >>> x, y = sympy.symbols("x y")
    >>> X, Y = from_joint_pdf(8 * x * y, (x, y), support=(0 < x) & (x < y) & (y < 1))
    >>> covariance(X, Y), X.given(Y == "y").mean()
    (4/225, 2*y/3)
    """
    if not isinstance(normalize, bool):
        raise ParameterError(f"normalize must be True or False, got {short_repr(normalize)}")
    joint = make("joint", (), density := joint_density(expr, variables, support, normalize))
    nodes = (make("coordinate", [joint], i, s.name) for i, s in enumerate(density.symbols))
    return tuple(map(RandomVariable._of, nodes))


def from_joint_pmf(masses: Any, normalize: bool = False) -> Variables:
    """Variables with these joint masses, given as {(x, y, ...): probability}.

    >>> X, Y = from_joint_pmf({(0, 1): "1/4", (1, 0): "3/4"})
    >>> (X + Y).variance(), X.mean()
    (0, 3/4)
    """
    if not isinstance(masses, Mapping) or not masses:
        raise ParameterError(
            f"masses must be a dict of tuples and probabilities, got {short_repr(masses)}"
        )
    if not isinstance(normalize, bool):
        raise ParameterError(f"normalize must be True or False, got {short_repr(normalize)}")
    rows = [reading.vector(key, "a key of masses") for key in masses]
    if len({len(row) for row in rows}) > 1:
        raise ParameterError(
            f"the keys of masses must have one length, got {short_repr(list(masses))}"
        )
    chances = reading.vector(list(masses.values()), "masses", reading.non_negative)
    if normalize and (total := sympy.Add(*chances)) != 0:
        chances = [chance / total for chance in chances]
    index = draw(Discrete(dict(enumerate(chances))))
    return tuple(RandomVariable._of(make("entry", [index], column)) for column in zip(*rows))


def MultivariateNormal(mean: Any, covariance: Any) -> Variables:
    """Jointly normal variables. The covariance matrix may be singular.

    >>> from appl_py import P
    >>> X, Y = MultivariateNormal([0, 0], [[1, "1/2"], ["1/2", 1]])
    >>> P((X > 0) & (Y > 0)), X.given(Y == 2)
    (1/3, Normal(1, sqrt(3)/2))
    """
    values = [
        RandomVariable._of(S.Zero) + entry
        if isinstance(entry, Operand | Distribution)
        else RandomVariable._of(reading.number(entry, "an entry of mean"))
        for entry in reading.items(mean, "mean")
    ]
    rest = sympy.Matrix(_covariances(covariance, len(values)))
    if (rest - rest.T).applyfunc(
        lambda gap: (known_sign(simplified(gap)) != 0 and S.One) or S.Zero
    ) != rest * 0:
        raise ParameterError(f"covariance must be symmetric, got {short_repr(covariance)}")
    pivots: list[Expr] = []
    for k in range(len(values)):  # Cholesky's columns, without their roots
        column = rest[:, k].applyfunc(simplified)
        with assuming(pivots):
            sign = known_sign(pivot := column[k])
            if sign == -1 or (sign == 0 and any(known_sign(entry) != 0 for entry in column)):
                raise ParameterError(
                    "covariance must be positive semi-definite, but its first "
                    f"{k + 1 + (sign == 0)} rows or more give some combination a negative variance"
                )
        if sign != 0:
            pivots.append(pivot)
            noise = RandomVariable._of(centred_normal(pivot))
            values = [v + noise * simplified(c / pivot) for v, c in zip(values, column)]
            rest -= column * column.T / pivot
    return tuple(values)


def _covariances(covariance: Any, size: int) -> list[list[Expr]]:
    """A name is positive on the diagonal alone: a correlation may be negative."""
    rows = reading.matrix(covariance, "covariance", (size, size))
    if not linking.holds(str, covariance):
        return rows
    variances = set().union(*(row[i].free_symbols for i, row in enumerate(rows)))
    return [
        [
            e.xreplace({s: sympy.Symbol(s.name, real=True) for s in e.free_symbols - variances})
            if isinstance(given, str)
            else e
            for e, given in zip(row, written)
        ]
        for row, written in zip(rows, covariance)
    ]


def Dirichlet(weights: Any) -> Variables:
    """Shares that sum to 1, with the density proportional to Π shareᵢ^(weightᵢ - 1).

    >>> p, q, r = Dirichlet([1, 2, 3])
    >>> q.distribution
    Beta(2, 4)
    """
    sizes = reading.vector(weights, "weights", reading.positive)
    left, shares = RandomVariable._of(S.One), []
    for i, size in enumerate(sizes[:-1], 1):  # each takes a share of what the others have left
        part = RandomVariable(Beta(size, sympy.Add(*sizes[i:])))
        shares.append(left * part)
        left *= 1 - part
    return (*shares, left)


def Multinomial(n: Any, chances: Any) -> Variables:
    """The counts of each outcome in n trials. Both arguments may be random.

    >>> from appl_py import covariance
    >>> A, B, C = Multinomial(10, ["1/2", "1/3", "1/6"])
    >>> covariance(A, B)
    -5/3
    """
    given = reading.items(chances, "chances")
    if any(isinstance(chance, Operand) for chance in given):
        shares = [
            c._expr if isinstance(c, Operand) else reading.probability(c, "a chance") for c in given
        ]
        if simplified(sympy.Add(*shares) - 1) != 0:
            raise ParameterError("chances must sum to 1, whatever values their variables take")
    else:
        shares = reading.summing_to_one(
            reading.vector(given, "chances", reading.probability), "chances"
        )
    random = isinstance(n, Operand | Distribution)
    left, counts = RandomVariable(n) if random else RandomVariable._of(reading.whole(n, "n", 0)), []
    for i, share in enumerate(shares[:-1]):
        rest = simplified(sympy.Add(*shares[i:]))
        chance = simplified(share / rest) if rest != 0 else S.Zero
        # What is left is never negative, which would take long to show.
        law = linked(Binomial, [left, RandomVariable._of(chance)], "np", "n", trusted="n" * bool(i))
        counts.append(RandomVariable(law))
        left = left - counts[-1]
    return (*counts, left)
