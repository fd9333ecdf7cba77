"""Functions that stay inert inside formulas.

SymPy expands Γ(n, x) into n terms as soon as it sees a whole n. These stand-ins keep formulas
small and evaluate without cancellation; `in_sympy_functions` replaces them at the edge.
"""

from typing import Any

import mpmath
import sympy
from sympy import Expr, S

from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import X

LARGEST_EXACT = 20_000
"""Powers and factorials past this are computed as numbers."""

TOO_LONG = "the exact value would be too long to be of use"
_LARGEST_EXPANDED = 200
_LONGEST_ROOT = 2_000


class GammaFunction(sympy.Function):
    """Γ(a), left alone when a is large."""

    @classmethod
    def eval(cls, a: Expr) -> Expr | None:
        return None if a.is_Number and a > _LARGEST_EXPANDED else sympy.gamma(a)


class Power(sympy.Function):
    """A power, left alone when the exponent is large, or a long fraction over a number."""

    @classmethod
    def eval(cls, base: Expr, exponent: Expr) -> Expr | None:
        large = exponent.is_Number and abs(exponent) > _LARGEST_EXPANDED
        large = large or _is_long_root(base, exponent)
        return None if large and base not in (0, 1, S.Infinity) else base**exponent

    def fdiff(self, argindex: int = 1) -> Expr:
        return self * self.args[1] / self.args[0]

    def _eval_is_extended_positive(self) -> bool | None:
        return self.args[0].is_positive or None

    def _eval_mpmath(self) -> Any:
        return mpmath.power, self.args

    def _unevaluated(self, printer: Any, **options: Any) -> str:
        return str(printer._print(sympy.Pow(*self.args, evaluate=False)))

    def _sympystr(self, printer: Any) -> str:
        return f"({self._unevaluated(printer)})"

    _pythoncode = _numpycode = _mpmathcode = _sympystr

    def _latex(self, printer: Any, exp: Any = None) -> str:
        plain = self._unevaluated(printer)
        return plain if exp is None else rf"\left({plain}\right)^{{{exp}}}"


def _is_long_root(base: Expr, exponent: Expr) -> bool:
    """SymPy would raise each prime of the base to about the denominator."""
    return bool(exponent.is_Rational and exponent.q > _LONGEST_ROOT and base.as_coeff_Mul()[0] != 1)


class GammaBelow(sympy.Function):
    """The regularised lower incomplete gamma function P(a, x)."""

    @classmethod
    def eval(cls, a: Expr, x: Expr) -> Expr | None:
        return {S.Zero: S.Zero, S.Infinity: S.One}.get(x)

    def fdiff(self, argindex: int = 2) -> Expr:
        a, x = self.args
        return x ** (a - 1) * sympy.exp(-x) / GammaFunction(a)


class GammaAbove(sympy.Function):
    """The regularised upper incomplete gamma function Q(a, x)."""

    @classmethod
    def eval(cls, a: Expr, x: Expr) -> Expr | None:
        return {S.Zero: S.One, S.Infinity: S.Zero}.get(x)

    def fdiff(self, argindex: int = 2) -> Expr:
        return -GammaBelow(*self.args).fdiff()


class BetaBelow(sympy.Function):
    """The regularised incomplete beta function I_x(a, b)."""

    @classmethod
    def eval(cls, a: Expr, b: Expr, x: Expr) -> Expr | None:
        return x if x in (0, 1) or (x == S.Half and a == b) else None


class Hurwitz(sympy.Function):
    """Hurwitz's ζ(s, a), which SymPy would write out as a terms."""


class Root(sympy.Function):
    """Root(f, low, high, target): where the monotone Lambda f meets the target."""

    is_extended_real = True

    @property
    def free_symbols(self) -> set[Expr]:
        return set().union(*(arg.free_symbols for arg in self.args))

    def _eval_evalf(self, prec: int) -> None:
        return None


class Area(Root):
    """Area(f, low, high): the integral of the Lambda f, where it has no closed form."""

    @classmethod
    def of(cls, formula: Expr, low: Expr, high: Expr) -> Expr:
        variable = sympy.Dummy("y", real=True)
        return cls(sympy.Lambda(variable, formula.xreplace({X: variable})), low, high)

    def _eval_derivative(self, symbol: Expr) -> Expr:
        return self.args[0](self.args[2]) * self.args[2].diff(symbol)


class Numerical(Root):
    """A value that is known on balls alone."""

    is_commutative = is_finite = True

    def compiled(self) -> Any:
        """A function of a dict that gives its free symbols balls, at the working precision."""
        raise NotImplementedError

    def _eval_derivative(self, symbol: Expr) -> Expr:
        raise NoClosedFormError("an integral has no closed form")


def bessel_k(order: Expr, z: Expr) -> Expr:
    """Bessel's K at z > 0, written out for a small order of a half (DLMF 10.49.12)."""
    if not (order.is_Rational and order.q == 2 and abs(order) < 8):
        return sympy.besselk(order, z)
    n, factorial = int(abs(order)), sympy.factorial
    terms = (
        factorial(n + k) / (factorial(k) * factorial(n - k) * 2**k) * z ** (n - k)
        for k in range(n + 1)
    )
    return sympy.sqrt(sympy.pi / 2) * sympy.exp(-z) * sympy.Add(*terms) / z ** abs(order)


def _incomplete(function: Any) -> Any:
    def reveal(a: Expr, x: Expr) -> Expr:
        if a.is_Number and a > _LARGEST_EXPANDED:
            if x.is_number:
                raise NoClosedFormError(TOO_LONG)
            return function(a, x, evaluate=False) / sympy.gamma(a, evaluate=False)
        return function(a, x) / sympy.gamma(a)

    return reveal


def _beta(a: Expr, b: Expr, x: Expr) -> Expr:
    if 1 in (a, b) and not (a.is_Integer and b.is_Integer):
        return x**a if b == 1 else 1 - (1 - x) ** b
    if a.is_Integer and b.is_Integer and a + b <= _LARGEST_EXPANDED:
        n = a + b - 1
        return sum(sympy.binomial(n, j) * x**j * (1 - x) ** (n - j) for j in range(a, n + 1))
    if x.is_number and a.is_number and b.is_number and a + b > _LARGEST_EXPANDED:
        raise NoClosedFormError(TOO_LONG)
    return sympy.betainc_regularized(a, b, 0, x)


def _power(base: Expr, exponent: Expr) -> Expr:
    if _is_long_root(base, exponent):
        return Power(base, exponent)
    if base.is_number and abs(exponent) > LARGEST_EXACT:
        raise NoClosedFormError(TOO_LONG)
    return sympy.Pow(base, exponent, evaluate=bool(abs(exponent) <= LARGEST_EXACT))


def _gamma(a: Expr) -> Expr:
    if a > LARGEST_EXACT:
        raise NoClosedFormError(TOO_LONG)
    return sympy.gamma(a)


def _hurwitz(s: Expr, a: Expr) -> Expr:
    if any(v.is_Number and v > _LARGEST_EXPANDED for v in (s, a)):
        raise NoClosedFormError(TOO_LONG)
    return sympy.zeta(s, a)


_SYMPY = {
    Hurwitz: _hurwitz,
    Power: _power,
    GammaFunction: _gamma,
    GammaBelow: _incomplete(sympy.lowergamma),
    GammaAbove: _incomplete(sympy.uppergamma),
    BetaBelow: _beta,
    sympy.erfcinv: lambda y: sympy.erfinv(1 - y),  # SymPy cannot evaluate the first
}


def in_sympy_functions(expr: Expr) -> Expr:
    """A formula in SymPy's own functions."""
    if expr.is_Atom or not expr.has(Root, *_SYMPY):
        return expr
    if expr.has(Root):
        raise NoClosedFormError("it needs a root or an integral that has no closed form")
    return expr.replace(lambda e: e.func in _SYMPY, lambda e: _SYMPY[e.func](*e.args))


class NamedFunction(sympy.Function):
    """A function that has a letter and a defining equation, and evaluates to any digits."""

    def definitions(self) -> list[sympy.Eq]:
        """Its defining equation, at a variable."""
        raise NotImplementedError


class Callback(sympy.Atom):
    """A user's Python function, as a leaf of a formula, with a formula in X that bounds it."""

    def __new__(cls, call: Any, bound: Expr = S.One) -> Any:
        leaf = super().__new__(cls)
        leaf.call, leaf.bound = call, bound
        return leaf

    def __getnewargs__(self) -> tuple[Any, Expr]:
        return self.call, self.bound

    def __getstate__(self) -> None:
        return None

    def _hashable_content(self) -> tuple[int, Expr]:
        return id(self.call), self.bound

    def _sympystr(self, printer: Any) -> str:
        return "function"


class Called(sympy.Function):
    """Called(callback, x): a function that is known by its values."""

    is_commutative = is_extended_real = True

    @classmethod
    def eval(cls, callback: Callback, x: Expr) -> Expr | None:
        return callback.call(x) if x.is_number and x.is_finite else None

    def _eval_derivative(self, symbol: Expr) -> Expr:
        raise NoClosedFormError("the function is known by its values alone")


def envelope(expr: Expr) -> Expr:
    """A formula with each function that is known by its values replaced by its bound."""
    return expr.replace(Called, lambda callback, x: callback.bound.xreplace({X: x}))
