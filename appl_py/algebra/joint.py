"""Pairs (X + W, W + Z) of sums that share a term, and mixtures of such pairs."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import product
from math import comb
from typing import Any

import sympy
from sympy import Expr, S

from appl_py.algebra import answers
from appl_py.algebra.distribution import Distribution, build_distribution, law_of, operand
from appl_py.algebra.drawing import contour
from appl_py.algebra.laws.modes import EXACT, Mode
from appl_py.algebra.operations import routes
from appl_py.algebra.operations.pairs import Component, pair_value
from appl_py.algebra.queries import Answering
from appl_py.algebra.recipes import Recipe
from appl_py.arithmetic.calculus.signs import UndecidedError, assuming
from appl_py.arithmetic.errors import ApplError, ParameterError
from appl_py.arithmetic.exact.field import simplified, tidied
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.inputs.reading import optional_digits
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import as_float
from appl_py.output.decimals import Decimals
from appl_py.output.latex import cases, formula
from appl_py.output.letters import free_letter

_NEAR, _FAR = sympy.Dummy("near", positive=True), sympy.Dummy("far", positive=True)
_MOST_SHOWN = 8
_MOST_GATHERED = 600
_PROBED_LEVELS = ("1/2000", "1/50", "1/4", "3/4", "49/50", "1999/2000")
_BESIDE = sympy.Rational(1, 1000)


class JointDistribution(Answering):
    """Two dependent variables, from `joint_of_sums` or `TransientQueue.joint_sojourn`.

    >>> from appl_py import Exponential
    >>> J = joint_of_sums(Exponential(1), Exponential(2), Exponential(3))
    >>> J.covariance(), J.marginal(1).mean()
    (1/4, 3/2)
    """

    _components: list[Component]
    _only_finite = ("moment", "covariance", "correlation")

    def __init__(self, *_: Any, **__: Any) -> None:
        raise ParameterError("a JointDistribution is not made directly: use joint_of_sums")

    def _regions(self, kind: str, t1: Expr, t2: Expr) -> list[Expr]:
        """The formulas for 0 < t1 < t2 and for 0 < t2 < t1."""
        with assuming(self._facts | {_FAR - _NEAR}):
            below = pair_value(self._components, kind, _NEAR, _FAR, EXACT)
            above = pair_value(self._components, kind, _FAR, _NEAR, EXACT)
        values = below.xreplace({_NEAR: t1, _FAR: t2}), above.xreplace({_NEAR: t2, _FAR: t1})
        return [answers.presented(_gathered(value)) for value in values]

    def _evaluate(self, kind: str, t1: Any, t2: Any, digits: int | None) -> Any:
        if reading.is_array(t1) or reading.is_array(t2):
            one = np.vectorize(
                lambda a, b: as_float(self._evaluate(kind, a, b, 15)), otypes=[float]
            )
            return one(t1, t2)
        x, y = (self._number(t, name, infinite=True) for t, name in ((t1, "t1"), (t2, "t2")))
        if x.is_infinite or y.is_infinite:
            which, point = (2, y) if x is sympy.oo else (1, x)
            reached = kind == "cdf" and -sympy.oo not in (x, y)
            return self.marginal(which)._evaluate("cdf", point, digits) if reached else S.Zero

        def compute(mode: Mode) -> Any:
            try:
                value = pair_value(self._components, kind, x, y, mode)
                return answers.presented(tidied(value)) if mode.exact else value
            except UndecidedError:
                if any(law.low != 0 for component in self._components for law in component[1:]):
                    raise
                below, above = self._regions(kind, x, y)
                return sympy.Piecewise((0, (x < 0) | (y < 0)), (below, x <= y), (above, True))

        return self._answer(compute, digits, x, y)

    def pdf(self, t1: Any, t2: Any, digits: int | None = None) -> Any:
        """The joint density, at numbers, symbols or arrays.

        >>> from appl_py import Exponential
        >>> joint_of_sums(0, Exponential(1), Exponential(2)).pdf(1, 2)
        2*exp(-3)
        """
        return self._evaluate("pdf", t1, t2, optional_digits(digits))

    def cdf(self, t1: Any, t2: Any, digits: int | None = None) -> Any:
        """P(first ≤ t1, second ≤ t2).

        >>> from appl_py import Uniform
        >>> joint_of_sums(Uniform(0, 1), Uniform(0, 1), Uniform(0, 1)).cdf(1, 1)
        1/3
        """
        return self._evaluate("cdf", t1, t2, optional_digits(digits))

    def moment(self, j: int, k: int, digits: int | None = None) -> Expr:
        """The mean of firstʲ·secondᵏ.

        >>> from appl_py import Exponential
        >>> joint_of_sums(0, Exponential(1), 0).moment(1, 2)
        6
        """
        orders = reading.count(j, "j", 0, "moment"), reading.count(k, "k", 0, "moment")
        return self._mean_of(
            "moment", lambda mode: self._moment(*orders, mode), optional_digits(digits)
        )

    def _moment(self, j: int, k: int, mode: Mode) -> Any:
        return sum(
            mode.number(weight) * comb(j, a) * comb(k, b)
            * x.moment(a, mode) * w.moment(j - a + k - b, mode) * z.moment(b, mode)
            for weight, x, w, z in self._components
            for a, b in product(range(j + 1), range(k + 1))
        )  # fmt: skip

    def _spread(self, j: int, k: int, mode: Mode) -> Any:
        means = self._moment(1, 0, mode) ** j * self._moment(0, 1, mode) ** k
        value = self._moment(j, k, mode) - means
        return answers.reduced(value) if mode.exact else value

    def covariance(self, digits: int | None = None) -> Expr:
        """The covariance of the two.

        >>> from appl_py import Uniform
        >>> joint_of_sums(1, Uniform(0, 1), 2).covariance()
        1/12
        """
        return self._mean_of(
            "covariance", lambda mode: self._spread(1, 1, mode), optional_digits(digits)
        )

    def correlation(self, digits: int | None = None) -> Expr:
        """Pearson's correlation of the two.

        >>> from appl_py import Uniform
        >>> joint_of_sums(Uniform(0, 1), Uniform(0, 1), Uniform(0, 1)).correlation()
        1/2
        """

        def compute(mode: Mode) -> Any:
            spread = self._spread(2, 0, mode) * self._spread(0, 2, mode)
            if spread == 0:
                raise ApplError("the correlation with a constant is undefined")
            return self._spread(1, 1, mode) / (sympy.sqrt(spread) if mode.exact else spread.sqrt())

        return self._mean_of("correlation", compute, optional_digits(digits))

    def linear_combination(self, c1: Any, c2: Any) -> Distribution:
        """The distribution of c1·first + c2·second.

        >>> from appl_py import Uniform
        >>> joint_of_sums(Uniform(0, 1), Uniform(0, 9), 0).linear_combination(1, -1).support
        (0, 1)
        """
        a, b = self._number(c1, "c1"), self._number(c2, "c2")

        def build() -> Any:
            parts = []
            for weight, *laws in self._components:
                x, w, z = (
                    routes.scale_and_shift(law, c, S.Zero) for law, c in zip(laws, (a, a + b, b))
                )
                parts.append((weight, routes.add(routes.add(x, w), z)))
            return routes.mixture(parts)

        return build_distribution(
            Recipe(JointDistribution.linear_combination, (self, a, b)), build, self._facts
        )

    def marginal(self, which: int) -> Distribution:
        """The distribution of the first (1) or of the second (2).

        >>> from appl_py import Uniform
        >>> joint_of_sums(1, Uniform(0, 1), 2).marginal(2).support
        (2, 3)
        """
        if (index := reading.count(which, "which")) > 2:
            raise ParameterError(f"which must be 1 or 2, got {index}")
        return self.linear_combination(2 - index, index - 1)

    def subs(self, values: Any) -> JointDistribution:
        """The same pair with values for its symbols.

        >>> from appl_py import Exponential
        >>> joint_of_sums(0, Exponential("a"), 0).subs({"a": 2}).covariance()
        1/4
        """
        return self._substituted(values)

    def latex(self, decimals: int | None = None) -> str:
        r"""The joint density of two times as LaTeX, for math mode.

        >>> from appl_py import Exponential
        >>> joint_of_sums(0, Exponential(1), Exponential(1)).latex().splitlines()[1]
        '\\displaystyle e^{- t_{2}} & 0 < t_{1} < t_{2} \\\\[2ex]'
        """
        if any(law.low != 0 for component in self._components for law in component[1:]):
            raise ParameterError("a joint density has a formula only for times that start at zero")
        letter = free_letter("t", self._symbols, ("_1", "_2"))
        t1, t2 = sympy.symbols(f"{letter}_1 {letter}_2", positive=True)
        values = self._regions("pdf", t1, t2)
        if decimals is not None:
            rounding = Decimals.of_places(reading.count(decimals, "decimals", 0, "digits"))
            values = self._with_decimals(values, t1, t2, rounding)
        first, second = formula(t1), formula(t2)
        where = (f"0 < {first} < {second}", f"0 < {second} < {first}")
        rows = [(formula(value, t1), holds) for value, holds in zip(values, where)]
        return f"f({first}, {second}) = " + cases(rows)

    def _with_decimals(
        self, values: list[Expr], t1: Expr, t2: Expr, rounding: Decimals
    ) -> list[Expr]:
        """The two regions' formulas, right on a grid of both marginals' quantiles."""
        if self._symbols:
            return [rounding.for_all_values(value) for value in values]
        quantiles = (self.marginal(which).quantile(_PROBED_LEVELS, 4) for which in (1, 2))
        grid = sorted({sympy.Rational(q) for row in quantiles for q in row if q > 0})
        # A density may vanish on the diagonal, and an atom may put a quantile at zero.
        grid += [grid[0] * _BESIDE] if any(c[2].has_atoms for c in self._components) else []
        pairs = [(a, b * (1 + _BESIDE)) for a, b in product(grid, grid) if a <= b]
        return [
            rounding.at_points(value, [dict(zip(order, pair)) for pair in pairs])
            for value, order in zip(values, ((t1, t2), (t2, t1)))
        ]

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw contours of the density, and return the Axes.

        >>> from appl_py import Exponential
        >>> joint_of_sums(Exponential(1), Exponential(1), Exponential(1)).plot().get_xlabel()
        't1'
        """
        marginals = [self.marginal(which)._numeric("a plot") for which in (1, 2)]
        return contour(self._components, marginals, ax, style)

    def _repr_latex_(self) -> str | None:
        try:
            short = len(self._components) <= _MOST_SHOWN
            return rf"$\displaystyle {self.latex()}$" if short else None
        except ApplError:
            return None

    def __repr__(self) -> str:
        return "JointDistribution: ask for pdf(t1, t2), covariance(), marginal(1) or plot()"


def _gathered(value: Expr) -> Expr:
    """A short formula with one factored coefficient for each exponential."""
    if sympy.count_ops(value) > _MOST_GATHERED:
        return value
    groups: dict[Expr, Expr] = {}
    for term in sympy.Add.make_args(sympy.expand_mul(value, deep=False)):
        growths, rest = sympy.sift(
            sympy.Mul.make_args(term), lambda f: f.func is sympy.exp, binary=True
        )
        exponent = sympy.expand(sympy.Add(*(growth.args[0] for growth in growths)))
        groups[exponent] = groups.get(exponent, S.Zero) + sympy.Mul(*rest)
    return sympy.Add(
        *(simplified(factor) * sympy.exp(exponent) for exponent, factor in groups.items())
    )


def build_joint(
    recipe: Recipe, build: Callable[[], list[Component]], facts: Iterable[Expr]
) -> JointDistribution:
    """A mixture of pairs."""
    result = object.__new__(JointDistribution)
    with assuming(facts):
        result._remember(recipe, _components=build(), _facts=frozenset(facts))
    return result


def joint_of_sums(first: Any, shared: Any, second: Any) -> JointDistribution:
    """The pair (first + shared, shared + second), for independent distributions or numbers.

    These are Theorems 1 and 3 of Kaczynski, Leemis and Drew, at any rates.

    >>> from appl_py import Exponential
    >>> joint_of_sums(Exponential(1), Exponential(2), Exponential(1)).pdf(1, 2)
    2*exp(-3)
    """
    x, w, z = parts = operand(first, "first"), operand(shared, "shared"), operand(second, "second")
    facts = [fact for part in parts if isinstance(part, Distribution) for fact in part._facts]
    return build_joint(
        Recipe(joint_of_sums, parts), lambda: [(S.One, law_of(x), law_of(w), law_of(z))], facts
    )
