"""`RandomVariable`: one draw, which stays itself."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any

import sympy
from sympy import Expr

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.events import Event
from appl_py.algebra.ufuncs import UFUNC_FORMULAS, UFUNC_OPERATORS
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.inputs.functions import in_known_functions
from appl_py.arithmetic.pickles import stored_as
from appl_py.variables.answering import FromGraph
from appl_py.variables.derived import Derived, derived, drawn
from appl_py.variables.domains import with_checked_values
from appl_py.variables.events import JointEvent, event_of, given
from appl_py.variables.graph.formulas import compared, extreme, in_nodes
from appl_py.variables.graph.problem import Problem, undefined
from appl_py.variables.graph.text import as_text
from appl_py.variables.operands import Operand
from appl_py.variables.routes.marginals import Case

_OTHER = sympy.Dummy("other", real=True)
_OF_THE_LAW = (
    "truncate",
    "sum_iid",
    "order_statistic",
    "range_iid",
    "sample",
    "plot",
    "to_scipy",
    "latex",
)


class _NoFormulaError(ParameterError, sympy.SympifyError):
    """SymPy's own operators take it as a sign to try the variable's."""

    def __init__(self) -> None:
        super().__init__("RandomVariable")

    def __str__(self) -> str:
        return "SymPy's functions take no random variable: write X.transform(sympy.exp)"


class RandomVariable(Operand, FromGraph):
    """One draw from a distribution. It is the same wherever it is used, so `X - X` is 0.

    It has the operations and the queries of a `Distribution`. A distribution among variables is a
    fresh draw, and a variable may be the parameter of a family.

    >>> from appl_py import Exponential
    >>> X, Y = RandomVariable(Exponential(1)), RandomVariable(Exponential(1), name="Y")
    >>> (X / (X + Y)).distribution
    Uniform(0, 1)
    """

    def __init__(self, distribution: Any, name: str | None = None) -> None:
        if name is not None and not (isinstance(name, str) and name):
            raise ParameterError(f"name must be some text, got {short_repr(name)}")
        if isinstance(distribution, Distribution):
            expr = drawn(distribution, name or "")[0]
        elif isinstance(distribution, Operand):
            expr = distribution._expr
        else:
            raise ParameterError(
                f"distribution must be one such as Exponential(1), got {short_repr(distribution)}"
            )
        self.__dict__.update(_join="+", _terms=(expr,))

    @cached_property
    def _problem(self) -> Problem:  # type: ignore[override]
        return Problem(self._expr)

    @cached_property
    def distribution(self) -> Distribution:
        """Its law, whose every use is a fresh draw.

        >>> from appl_py import Normal
        >>> X = RandomVariable(Normal(0, 1))
        >>> (X + X).distribution
        Normal(0, 2)
        """
        if getattr(self._expr, "is_root", False):
            return self._expr.rule[0]  # type: ignore[no-any-return]
        return derived(self._problem)

    @property
    def _cases(self) -> Any:  # type: ignore[override]
        own = self.distribution
        return own._cases if isinstance(own, Derived) else [Case(own._law)]

    def given(self, event: Any) -> Distribution:
        """Its law given an event. An equation without a chance means the density of its two sides'
        difference, as it is written.

        >>> from appl_py import Beta, Binomial
        >>> p = RandomVariable(Beta(2, 5))
        >>> p.given(RandomVariable(Binomial(10, p)) == 7)
        Beta(9, 8)
        """
        return derived(given(self._expr, event_of(event, "event")._expr))

    def transform(self, function: Callable[[Expr], Any]) -> RandomVariable:
        """The variable function(X), which stays tied to X.

        >>> import sympy
        >>> from appl_py import Uniform, covariance
        >>> U = RandomVariable(Uniform(0, 1))
        >>> covariance(U, U.transform(sympy.log))
        1/4
        """
        if (formula := self._trusted_formula(function)) is None:
            formula = self._read_function(function).formula
        return self._through(formula)

    def subs(self, values: Any) -> RandomVariable:
        """The same variable with values for symbols. Those given the same values stay tied.

        >>> from appl_py import Exponential
        >>> RandomVariable(Exponential("a")).subs({"a": 2}).mean()
        1/2
        """
        return self._substituted(values)  # type: ignore[no-any-return]

    def _changed(self, change: dict[Expr, Expr], done: dict[int, Any]) -> Any:
        return self._of(with_checked_values([self._expr], change)[0])

    def _operand(self, value: Any, infinite: bool = False) -> Expr:
        if isinstance(value, Operand | Event):
            return (event_of(value, "the operand") if isinstance(value, Event) else value)._expr
        if isinstance(value, Distribution):
            return drawn(value)[0]
        if isinstance(value, str):
            return self._number(value, "the operand", infinite)
        return reading.number(value, "the operand", infinite=infinite)

    def _through(self, formula: Expr, other: Any = 0) -> RandomVariable:
        expr = in_nodes(formula, {X: self._expr, _OTHER: self._operand(other)})
        if expr.has(sympy.zoo) or expr is sympy.nan:
            raise undefined()
        return self._of(expr)

    def __add__(self, other: Any) -> RandomVariable:
        more = (
            other._terms_for("+") if isinstance(other, RandomVariable) else (self._operand(other),)
        )
        return self._joined("+", self._terms_for("+") + more)

    def __sub__(self, other: Any) -> RandomVariable:
        return self + self._of(-self._operand(other))

    def __rsub__(self, other: Any) -> RandomVariable:
        return -self + other

    def __mul__(self, other: Any) -> RandomVariable:
        return self._of(self._expr * self._operand(other))

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> RandomVariable:
        return self._through(X / _OTHER, other)

    def __rtruediv__(self, other: Any) -> RandomVariable:
        return self._through(_OTHER / X, other)

    def __floordiv__(self, other: Any) -> RandomVariable:
        return self._through(sympy.floor(X / _OTHER), other)

    def __rfloordiv__(self, other: Any) -> RandomVariable:
        return self._through(sympy.floor(_OTHER / X), other)

    def __mod__(self, other: Any) -> RandomVariable:
        return self._through(sympy.Mod(X, _OTHER), other)

    def __rmod__(self, other: Any) -> RandomVariable:
        return self._through(sympy.Mod(_OTHER, X), other)

    def __pow__(self, other: Any) -> RandomVariable:
        return self._of(self._expr ** self._operand(other))

    def __rpow__(self, other: Any) -> RandomVariable:
        return self._through(in_known_functions(self._operand(other) ** X))

    def __neg__(self) -> RandomVariable:
        return self._of(-self._expr)

    def __pos__(self) -> RandomVariable:
        return self

    def __abs__(self) -> RandomVariable:
        return self._through(abs(X))

    def __floor__(self) -> RandomVariable:
        return self._through(sympy.floor(X))

    def __ceil__(self) -> RandomVariable:
        return self._through(sympy.ceiling(X))

    def _compared(self, relation: str, other: Any) -> JointEvent:
        return JointEvent._of(compared(self._expr, relation, self._operand(other, infinite=True)))

    def __lt__(self, other: Any) -> JointEvent:
        return self._compared("<", other)

    def __le__(self, other: Any) -> JointEvent:
        return self._compared("<=", other)

    def __gt__(self, other: Any) -> JointEvent:
        return self._compared(">", other)

    def __ge__(self, other: Any) -> JointEvent:
        return self._compared(">=", other)

    def __eq__(self, other: object) -> Any:
        return NotImplemented if other is None else self._compared("==", other)

    def __ne__(self, other: object) -> Any:
        return NotImplemented if other is None else self._compared("!=", other)

    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        raise ParameterError("a random variable is neither true nor false: use where(X != 0, a, b)")

    def __round__(self, places: Any = None) -> RandomVariable:
        raise ParameterError("round takes no random variable: write math.floor(X + 0.5)")

    def _sympy_(self) -> Expr:
        raise _NoFormulaError

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        """`numpy.exp(X)` and its kin, and arithmetic with a NumPy number on the left."""
        name = ufunc.__name__ if method == "__call__" and not options else ""
        operands = [self._of(self._operand(value)) for value in inputs]
        if name in ("maximum", "minimum"):
            return self._of(extreme([v._expr for v in operands], name == "maximum"))
        if name in UFUNC_FORMULAS:
            return self._through(UFUNC_FORMULAS[name](X))
        if name in UFUNC_OPERATORS:
            return UFUNC_OPERATORS[name](*operands)
        raise ParameterError(
            f"numpy.{ufunc.__name__} does not take a random variable in this way: write "
            "X.transform(f) with SymPy's functions, or apply it to the result of sample_jointly"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return self._pickled(_restored)

    def __repr__(self) -> str:
        node = self._expr
        if not getattr(node, "is_root", False):
            return f"RandomVariable({as_text(node)})"
        name = f", name={node.name!r}" if node.name != node.role else ""
        return f"RandomVariable({short_repr(node.rule[0])}{name})"


@stored_as("variable")
def _restored(nodes: Any, expr: Expr) -> RandomVariable:
    return RandomVariable._of(expr)


def _of_its_law(name: str) -> Callable[..., Any]:
    @wraps(getattr(Distribution, name))
    def method(self: RandomVariable, *args: Any, **options: Any) -> Any:
        return getattr(self.distribution, name)(*args, **options)

    return method


for _name in _OF_THE_LAW:
    setattr(RandomVariable, _name, _of_its_law(_name))
