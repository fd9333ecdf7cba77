"""`Distribution`: one type for every random quantity, and the operations on it."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from typing import Any

import sympy
from sympy import Expr, S, oo

from appl_py.algebra import display, drawing, linking
from appl_py.algebra.events import Event
from appl_py.algebra.kernel.counts import Counts
from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.dice import Dice
from appl_py.algebra.laws.kernel import Kernel, constant
from appl_py.algebra.laws.law import Law
from appl_py.algebra.operations import routes, unreplaced
from appl_py.algebra.operations.samples import sample_of
from appl_py.algebra.queries import Queries
from appl_py.algebra.recipes import Recipe
from appl_py.algebra.summary import summary
from appl_py.algebra.ufuncs import UFUNC_FORMULAS, UFUNC_OPERATORS
from appl_py.arithmetic.calculus.signs import UndecidedError, assuming, known_sign
from appl_py.arithmetic.effort import limited_effort, searching
from appl_py.arithmetic.errors import NoClosedFormError, ParameterError, PrecisionError, short_repr
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.pickles import stored_as
from appl_py.output.letters import DefaultLetter, chosen

_X = DefaultLetter("x")


class Distribution(Queries):
    """The distribution of a random variable. Operands are always independent.

    Make one from a family, from `from_pdf`, from a queue, or by arithmetic on others.

    >>> from appl_py import Uniform
    >>> U = Uniform(0, 1)
    >>> (U + U).variance(), (2 * U).variance()
    (1/6, 1/3)
    """

    _depth: float

    def __init__(self, *_: Any, **__: Any) -> None:
        raise ParameterError(
            "a Distribution is not made directly: use a family such as Exponential, or from_pdf"
        )

    def __add__(self, other: Any) -> Distribution:
        return _combined(operator.add, routes.add, self, other)

    def __sub__(self, other: Any) -> Distribution:
        return _combined(operator.sub, routes.subtract, self, other)

    def __mul__(self, other: Any) -> Distribution:
        return _combined(operator.mul, routes.multiply, self, other)

    def __truediv__(self, other: Any) -> Distribution:
        return _combined(operator.truediv, routes.divide, self, other)

    def __pow__(self, other: Any) -> Distribution:
        try:
            return _combined(operator.pow, routes.power, self, other)
        except (UndecidedError, NoClosedFormError):
            if not isinstance(other, str):
                raise
        # As in a parameter, a name is positive where its sign matters.
        return self ** self._in_own_symbols(
            reading.number(other, "the power", positive=True), other
        )

    def __floordiv__(self, other: Any) -> Distribution:
        if isinstance(other, linking.Linking):
            return NotImplemented
        return _transformed(self / other, sympy.floor(X))

    def __rfloordiv__(self, other: Any) -> Distribution:
        return _transformed(other / self, sympy.floor(X))

    def __mod__(self, other: Any) -> Distribution:
        if isinstance(other, linking.Linking):
            return NotImplemented
        if isinstance(other, Distribution):
            raise ParameterError(
                "the modulus must be a number: for a random one write a Mixture of X % m"
            )
        if (modulus := self._number(other, "the modulus")) == 0:
            raise ParameterError("the modulus must not be 0")
        return _transformed(self, sympy.Mod(X, modulus))

    def __rmod__(self, other: Any) -> Distribution:
        return _transformed(self, sympy.Mod(self._number(other, "the operand"), X))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        """`numpy.exp(X)` and its kin, and arithmetic with a NumPy number on the left."""
        if linking.holds(linking.Linking, inputs):
            return NotImplemented
        operands = [
            v if isinstance(v, Distribution) else self._number(v, "the operand") for v in inputs
        ]
        name = ufunc.__name__ if method == "__call__" and not options else ""
        if name in ("maximum", "minimum"):
            return _extreme(name == "maximum", *operands)
        if name in UFUNC_FORMULAS:
            return _transformed(self, UFUNC_FORMULAS[name](X))
        if name in UFUNC_OPERATORS:
            return UFUNC_OPERATORS[name](*operands)
        raise ParameterError(
            f"numpy.{ufunc.__name__} does not take a distribution in this way: write "
            "X.transform(f) with SymPy's functions, or apply it to X.sample(size)"
        )

    __radd__, __rmul__ = __add__, __mul__

    def __rsub__(self, other: Any) -> Distribution:
        return _combined(operator.sub, routes.subtract, other, self)

    def __rtruediv__(self, other: Any) -> Distribution:
        return _combined(operator.truediv, routes.divide, other, self)

    def __rpow__(self, other: Any) -> Distribution:
        return _combined(operator.pow, routes.power, other, self)

    def __neg__(self) -> Distribution:
        return _transformed(self, -X)

    def __pos__(self) -> Distribution:
        return self

    def __abs__(self) -> Distribution:
        return _transformed(self, sympy.Abs(X))

    def __lt__(self, other: Any) -> Event:
        return Event.of(self, "<", other)

    def __le__(self, other: Any) -> Event:
        return Event.of(self, "<=", other)

    def __gt__(self, other: Any) -> Event:
        return Event.of(self, ">", other)

    def __ge__(self, other: Any) -> Event:
        return Event.of(self, ">=", other)

    def __eq__(self, other: object) -> Any:
        """Against a number, an event for `P`. Against a distribution, whether it is the same."""
        if not isinstance(other, Distribution):
            return Event.of(self, "==", other) if isinstance(other, _NUMBERS) else NotImplemented
        with assuming(self._facts | other._facts):
            if self._law.measure and other._law.measure:
                return self._law.measure == other._law.measure
        if self._law.family[0] and self._law.family == other._law.family:
            return True
        return self is other or self._recipe == other._recipe

    def __ne__(self, other: object) -> Any:
        if isinstance(other, _NUMBERS):
            return Event.of(self, "!=", other)
        if isinstance(other, linking.Linking):
            return NotImplemented
        return not (isinstance(other, Distribution) and self == other)

    def __hash__(self) -> int:
        return hash(self.support)

    def transform(self, function: Callable[[Expr], Any]) -> Distribution:
        """The distribution of function(X). It is called on a SymPy symbol, and checked on values.

        >>> import sympy
        >>> from appl_py import Uniform
        >>> Uniform(0, 2 * sympy.pi).transform(sympy.sin).pdf(0)
        1/pi
        """
        return _transformed(self, self._read_function(function).formula)

    def truncate(self, low: Any = -oo, high: Any = oo) -> Distribution:
        """X given that low ≤ X ≤ high.

        >>> from appl_py import Exponential
        >>> Exponential(1).truncate(2).mean()
        3
        """
        a = self._number(-oo if low is None else low, "low", infinite=True)
        b = self._number(oo if high is None else high, "high", infinite=True)
        facts = [b - a] if not (a.is_infinite or b.is_infinite) else []
        if a.free_symbols or b.free_symbols:
            with assuming([*self._facts, *facts]):
                facts += routes.facts_of_truncation(self._law, a, b)
        recipe = Recipe(Distribution.truncate, (self, a, b))
        return build_distribution(recipe, lambda: routes.truncate(self._law, a, b), facts)

    def sum_iid(self, n: Any) -> Distribution:
        """The sum of n independent copies. n may be a distribution or a random variable.

        >>> from appl_py import DiscreteUniform
        >>> DiscreteUniform(1, 6).sum_iid(3).pmf(10)
        1/8
        """
        if isinstance(n, Distribution | linking.Linking):
            return linking.parameters.random_sum(self, n)  # type: ignore[no-any-return]
        count = reading.whole(n, "n", 0)
        recipe = Recipe(Distribution.sum_iid, (self, count))
        return build_distribution(recipe, lambda: routes.sum_of_copies(self._law, count), [count])

    def order_statistic(self, r: Any, n: Any, *, replace: bool = True) -> Distribution:
        """The r-th smallest of n independent copies, or of n draws without replacement.

        >>> from appl_py import Uniform
        >>> Uniform(0, 1).order_statistic("n", "n").mean()
        n/(n + 1)
        """
        rank, count = reading.whole(r, "r"), reading.whole(n, "n")
        if known_sign(count - rank) == -1:
            raise ParameterError(f"r must not exceed n = {count}, got {short_repr(r)}")
        if not replace and self._law.has_atoms:
            return _unreplaced(self, rank, count)
        recipe = Recipe(Distribution.order_statistic, (self, rank, count))
        facts = [rank, count, count - rank + 1]
        return build_distribution(
            recipe, lambda: routes.order_statistic(self._law, rank, count), facts
        )

    def range_iid(self, n: Any, *, replace: bool = True) -> Distribution:
        """The largest less the smallest of n independent copies, or of n draws without replacement.

        >>> from appl_py import Uniform
        >>> Uniform(0, 1).range_iid(4).mean()
        3/5
        """
        count = reading.whole(n, "n")
        if not replace and self._law.has_atoms:
            return _unreplaced(self, None, count)
        recipe = Recipe(Distribution.range_iid, (self, count))
        return build_distribution(
            recipe, lambda: routes.sample_range(self._law, S(count)), [count - 1]
        )

    def subs(self, values: Any) -> Distribution:
        """The same construction with values for symbols, which may be given by name.

        >>> from appl_py import Erlang, Exponential
        >>> (Exponential("a") + Exponential("b")).subs({"b": "a"}) == Erlang(2, "a")
        True
        """
        return self._substituted(values)

    def sample(self, size: Any = None, rng: Any = None) -> Any:
        """Random values as a float array of this size or shape; `rng` is a Generator or a seed.

        >>> from appl_py import Uniform
        >>> Uniform(0, 1).sample((2, 3), rng=1).shape
        (2, 3)
        """
        shape = reading.sample_shape(size)
        values = sample_of(self._numeric("a sample"), math.prod(shape), reading.generator(rng))
        return values.reshape(shape) if shape else float(values[0])

    def plot(self, kind: str = "pdf", ax: Any = None, **style: Any) -> Any:
        """Draw the "pdf" (with atoms as stems), "cdf", "sf" or "hazard", and return the Axes.

        `style` goes to Matplotlib, except `xlim=(low, high)`, which sets the range drawn, and
        `points`, which sets how many points a curve has.

        >>> from appl_py import Poisson
        >>> Poisson(3).plot("cdf").get_ylabel()
        'cdf'
        """
        kind = reading.choice(kind, "kind", ("pdf", "pmf", "cdf", "sf", "hazard"))
        return drawing.plot(self._numeric("a plot"), kind, ax, style)

    def to_scipy(self) -> Any:
        """A frozen `scipy.stats` distribution with the same functions.

        >>> from appl_py import Uniform
        >>> float((Uniform(0, 1) + Uniform(0, 1)).to_scipy().cdf(0.5))
        0.125
        """
        from appl_py.algebra.adapter import frozen  # loads SciPy

        return frozen(self, self._numeric("SciPy"))

    def latex(self, variable: Any = _X, decimals: int | None = None) -> str:
        r"""The density and the atoms as LaTeX, for math mode; or else what is known of them.

        >>> from appl_py import Exponential
        >>> print(Exponential("mu").latex("t"))
        f(t) = \mu e^{- \mu t}, \quad t \geq 0
        """
        symbol = self._number(chosen(variable, self._symbols), "variable")
        if not symbol.is_Symbol:
            raise ParameterError(f"variable must be a name or a symbol, got {short_repr(variable)}")
        if decimals is not None:
            decimals = reading.count(decimals, "decimals", 0, "digits")
        with assuming(self._facts), limited_effort():
            with suppress(NoClosedFormError, PrecisionError), searching(1 / 2):
                return display.latex(self._law, symbol, decimals)
            return summary(self, decimals)

    def _repr_latex_(self) -> str | None:
        with assuming(self._facts), limited_effort():
            return display.typeset(self._law, self._symbols)

    def __repr__(self) -> str:
        name, arguments = self._recipe.function.__name__, list(self._recipe.leaves())
        if name[0].isupper() and len(arguments) <= _MOST_NAMED:  # a family
            if all(isinstance(value, Expr) for value in arguments):
                return f"{name}({', '.join(map(display.parameter, self._recipe.arguments))})"
        with assuming(self._facts), limited_effort():
            return display.text(self._law, self._symbols)


_MOST_NAMED = 40
_FLAT_DEPTH = 0.4  # only its recipe nests, not its law
_NUMBERS = (numbers.Number, Expr)


def build_distribution(
    recipe: Recipe,
    build: Callable[[], Law],
    facts: Iterable[Expr] = (),
    digits: int | None = None,
) -> Distribution:
    """A distribution that inherits what is known of its operands."""
    parents = [leaf for leaf in recipe.leaves() if isinstance(leaf, Distribution)]
    if any(parent._is_linked for parent in parents):
        return linking.parameters.operation(recipe.function, recipe.arguments)  # type: ignore[no-any-return]
    known = frozenset(f for f in facts if f.free_symbols).union(*(p._facts for p in parents))
    digits = digits or max((p._digits for p in parents if p._digits), default=None)
    with assuming(known), limited_effort() if parents else nullcontext():
        law = build()
    result = object.__new__(Distribution)
    flat = isinstance(law, Kernel) or law.recipe is not None
    depth = (_FLAT_DEPTH if flat else 1) + max((parent._depth for parent in parents), default=0)
    if parents and flat and not recipe.symbols():  # let the operands go
        recipe, depth = law.recipe or _recipe_of(law), 0
    limits.check("depth", "the number of nested operations", int(depth), "use sum_iid for copies")
    result._remember(recipe, _law=law, _facts=known, _digits=digits, _depth=depth)
    return result


def _recipe_of(law: Law) -> Recipe:
    if isinstance(law, Dice):
        return Recipe(_of_counts, (law.counts,))
    return Recipe(_of_measure, (law.measure,))


@stored_as("dice")
def _of_counts(counts: Counts) -> Distribution:
    return build_distribution(Recipe(_of_counts, (counts,)), lambda: Dice(counts))


@stored_as("exact distribution")
def _of_measure(measure: Measure) -> Distribution:
    return build_distribution(Recipe(_of_measure, (measure,)), lambda: Kernel(measure))


def operand(value: Any, name: str) -> Any:
    """A distribution, or else a number."""
    return value if isinstance(value, Distribution) else reading.number(value, name)


def law_of(value: Distribution | Expr) -> Law:
    """The law of an operand."""
    return value._law if isinstance(value, Distribution) else constant(value)


def _combined(
    public: Any, operation: Callable[[Law, Law], Law], left: Any, right: Any
) -> Distribution:
    if isinstance(right, linking.Linking):
        return NotImplemented  # type: ignore[no-any-return]
    own = left if isinstance(left, Distribution) else right
    pair = tuple(
        v if isinstance(v, Distribution) else own._number(v, "the operand") for v in (left, right)
    )
    return build_distribution(Recipe(public, pair), lambda: operation(*map(law_of, pair)))


@stored_as("map")
def _transformed(parent: Distribution, g: Expr) -> Distribution:
    return build_distribution(
        Recipe(_transformed, (parent, g)), lambda: routes.transform(parent._law, g)
    )


@stored_as("without replacement")
def _unreplaced(parent: Distribution, rank: Expr | None, n: Expr) -> Distribution:
    """An order statistic, or without a rank the range."""

    def build() -> Law:
        if rank is None:
            return unreplaced.sample_range(parent._law, n)
        return unreplaced.order_statistic(parent._law, rank, n)

    return build_distribution(Recipe(_unreplaced, (parent, rank, n)), build)


@stored_as("extreme")
def _extreme(larger: bool, *values: Any) -> Distribution:
    if len(values) == 1 and isinstance(values[0], Iterable) and not isinstance(values[0], str):
        values = tuple(values[0])
    if linking.holds(linking.Linking, values):
        return linking.functions.extreme_of(values, larger)  # type: ignore[no-any-return]
    operands = [operand(value, "an operand") for value in reading.items(values, "the operands")]
    recipe = Recipe(_extreme, (larger, *operands))
    if len(operands) > 1 and all(value is operands[0] for value in operands):
        n = S(len(operands))
        return build_distribution(
            recipe,
            lambda: routes.order_statistic(law_of(operands[0]), n if larger else S.One, n),
        )
    return build_distribution(
        recipe, lambda: routes.extreme_of([law_of(v) for v in operands], larger)
    )


def maximum(*operands: Any) -> Distribution:
    """The largest of independent distributions, numbers and random variables.

    >>> from appl_py import Exponential
    >>> wait = maximum(Exponential(2) - Exponential(1), 0)
    >>> wait.pmf(0), wait.mean()
    (2/3, 1/6)
    """
    return _extreme(True, *operands)


def minimum(*operands: Any) -> Distribution:
    """The smallest of independent distributions, numbers and random variables.

    >>> from appl_py import Exponential
    >>> minimum(Exponential("a"), Exponential("b")).mean()
    1/(a + b)
    """
    return _extreme(False, *operands)
