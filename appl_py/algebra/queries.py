"""The questions that a distribution answers."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import sympy
from mpmath.libmp import prec_to_dps
from sympy import Expr

from appl_py.algebra import answers, transforms
from appl_py.algebra.evaluation import quantiles, values
from appl_py.algebra.evaluation.array_quantiles import quantiles_of
from appl_py.algebra.evaluation.arrays import function_on_array
from appl_py.algebra.evaluation.peaks import mode_of
from appl_py.algebra.functions import UserFormula, read_function
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, Mode
from appl_py.algebra.operations.mapped import polynomial_mean
from appl_py.algebra.recipes import Rebuildable
from appl_py.arithmetic.calculus.signs import Facts, assuming, known_sign, refined, witness
from appl_py.arithmetic.calculus.substitution import is_proper
from appl_py.arithmetic.calculus.tidying import textbook
from appl_py.arithmetic.effort import limited_effort, searching
from appl_py.arithmetic.errors import (
    ApplError,
    NoClosedFormError,
    ParameterError,
    PrecisionError,
    short_repr,
)
from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.exact.special import in_sympy_functions
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.inputs.reading import optional_digits
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import as_float, ball, height, rounded
from appl_py.arithmetic.numeric.precision import DEFAULT_DIGITS

_FLOAT_DIGITS = 14
_FEW_DIGITS = 8  # of an array, where the law is known only in float64


class Answering(Rebuildable):
    """An object that answers exactly, or to digits that its public method has already read."""

    _facts: Facts
    _digits: int | None = None

    def _answer(self, compute: answers.Compute, digits: int | None, *inputs: Expr) -> Expr:
        symbolic = bool(self._symbols) or any(e.free_symbols - {X} for e in inputs)
        bits = max((height(e) // 3 for e in inputs), default=0)
        default, law = self._digits or DEFAULT_DIGITS, getattr(self, "_law", None)
        with assuming(self._facts):
            return answers.answer(compute, digits, default, symbolic, bits, law)

    def _mean_of(
        self, name: str, compute: answers.Compute, digits: int | None, *inputs: Expr
    ) -> Expr:
        def tidy(mode: Mode) -> Any:
            value = compute(mode)
            return textbook(answers.reduced(value)) if mode.exact else value

        def may_cancel() -> bool:
            law, even = getattr(self, "_law", None), name[-1] in "02468" or name == "transform"
            with assuming(self._facts):
                return not even and not (law and (law.low.is_finite or law.high.is_finite))

        return answers.finite_or_not(
            name, lambda: self._answer(tidy, digits, *inputs), name in self._only_finite, may_cancel
        )

    _only_finite: tuple[str, ...] = ("skewness", "kurtosis")
    """The means that are undefined, and not infinite, where a moment in them diverges."""


class Queries(Answering):
    """The half of `Distribution` that gives numbers and formulas."""

    _law: Law
    _is_linked = False
    """Whether one of its parameters is a random variable."""

    def _numeric(self, use: str) -> Law:
        if self._symbols:
            names = ", ".join(sorted(map(str, self._symbols)))
            raise ParameterError(f"{use} needs numbers: give {names} a value with subs")
        return self._law

    def _evaluate(self, kind: str, x: Any, digits: int | None) -> Any:
        law = self._law
        if isinstance(x, list | tuple | range):
            return [self._evaluate(kind, point, digits) for point in x]
        if reading.is_array(x):
            law, points = self._numeric("an array"), reading.float_array(x, "x")
            if law.rests_on_floats and "hazard" in kind:
                return _singly(partial(self._evaluate, kind), points)
            return function_on_array(law, kind, points)
        point = self._number(x, "x", infinite=True)

        def compute(mode: Mode) -> Any:
            if not mode.exact:
                return values.point_value(law, kind, point, mode)
            if digits and not point.free_symbols and not self._symbols:
                dense = kind in ("pdf", "hazard") and law.has_density
                if not (dense and EXACT.place(EXACT.point(point), law.breaks(EXACT))[1]):
                    raise NoClosedFormError("a number is quicker on balls")
            return answers.presented(values.exact_value(law, kind, point))

        try:
            return values.defined(self._answer(compute, digits, point), kind, point)
        except PrecisionError:
            with suppress(ApplError), assuming(self._facts), searching():
                if digits and values.exact_value(law, kind, point) == 0:  # balls cannot show that
                    return sympy.S.Zero
            raise

    def pdf(self, x: Any, digits: int | None = None) -> Any:
        """The density, without the atoms. `x` is a number, a symbol, a list or a NumPy array.

        >>> from appl_py import Exponential
        >>> Exponential(2).pdf("x")
        Piecewise((0, x < 0), (2*exp(-2*x), True))
        """
        return self._evaluate("pdf", x, optional_digits(digits))

    def pmf(self, x: Any, digits: int | None = None) -> Any:
        """P(X = x): the mass of an atom, and zero anywhere else.

        >>> from appl_py import Geometric
        >>> Geometric("1/5").pmf([0, 1.5, 2])
        [0, 0, 4/25]
        """
        return self._evaluate("pmf", x, optional_digits(digits))

    def cdf(self, x: Any, digits: int | None = None) -> Any:
        """P(X ≤ x).

        >>> from appl_py import Exponential
        >>> Exponential(1).cdf(1), Exponential(1).cdf(1, digits=5)
        (1 - exp(-1), 0.63212)
        """
        return self._evaluate("cdf", x, optional_digits(digits))

    def sf(self, x: Any, digits: int | None = None) -> Any:
        """P(X > x), which keeps its digits far out in the tail.

        >>> from appl_py import Normal
        >>> Normal(0, 1).sf(20, digits=5)
        2.7536e-89
        """
        return self._evaluate("sf", x, optional_digits(digits))

    def hazard(self, x: Any, digits: int | None = None) -> Any:
        """P(X = x | X ≥ x) at an atom, and pdf/sf anywhere else.

        >>> from appl_py import Weibull
        >>> Weibull(2, 1).hazard(3)
        6
        """
        return self._evaluate("hazard", x, optional_digits(digits))

    def cumulative_hazard(self, x: Any, digits: int | None = None) -> Any:
        """-log sf(x).

        >>> from appl_py import Weibull
        >>> Weibull(2, 1).cumulative_hazard(3)
        9
        """
        return self._evaluate("cumulative_hazard", x, optional_digits(digits))

    def quantile(self, p: Any, digits: int | None = None) -> Any:
        """The least x with cdf(x) ≥ p. At 0 and 1 it is the end of the support.

        >>> from appl_py import Poisson, Triangular
        >>> Poisson(1).quantile("9/10"), Triangular(0, "1/2", 1).quantile("1/8")
        (2, 1/4)
        """
        return self._quantile(p, optional_digits(digits))

    def _quantile(self, p: Any, digits: int | None) -> Any:
        law = self._law
        if isinstance(p, list | tuple):
            return [self._quantile(level, digits) for level in p]
        if reading.is_array(p):
            levels = reading.float_array(p, "p")
            if ((levels < 0) | (levels > 1)).any():
                raise ParameterError(f"p must hold probabilities in [0, 1], got {short_repr(p)}")
            if self._numeric("an array").rests_on_floats:
                return _singly(self._quantile, levels)
            return quantiles_of(law, levels)
        level = self._in_own_symbols(reading.probability(p, "p"), p)
        with assuming(self._facts | {level, 1 - level}):
            if level.free_symbols:
                return self._answer(
                    lambda mode: refined(quantiles.quantile_formula(law, level)), digits, level
                )
            ends = quantiles.bracket(law, level, bool(self._symbols))

        def compute(mode: Mode) -> Any:
            if not mode.exact:
                return quantiles.quantile_ball(law, level, *ends)
            return answers.reduced(quantiles.exact_quantile(law, level, *ends))

        return self._answer(compute, digits, level)

    def median(self, digits: int | None = None) -> Expr:
        """The least x with cdf(x) ≥ 1/2.

        >>> from appl_py import Exponential
        >>> Exponential(1).median()
        log(2)
        """
        return self._quantile(sympy.S.Half, optional_digits(digits))

    def mode(self, digits: int | None = None) -> Expr:
        """The heaviest atom, or else the highest point of the density. Of several, the least.

        >>> from appl_py import Gamma, Poisson
        >>> Gamma(3, 2).mode(), Poisson(2.5).mode()
        (1, 2)
        """

        def compute(mode: Mode) -> Any:
            value = mode_of(self._law, mode)
            return answers.reduced(value) if mode.exact else value

        return self._answer(compute, optional_digits(digits))

    def mean(self, digits: int | None = None) -> Expr:
        """E X. It may be infinite, and is an error where it is undefined.

        >>> from appl_py import Binomial
        >>> Binomial("n", "p").mean()
        n*p
        """
        law = self._law

        def compute(mode: Mode) -> Any:
            value = law.moment(1, mode)
            return value if mode.exact or law.centre is None else ball(law.centre)

        return self._mean_of("mean", compute, optional_digits(digits))

    def variance(self, digits: int | None = None) -> Expr:
        """E (X - mean)². It is infinite where the second moment is.

        >>> from appl_py import Pareto, Poisson
        >>> (Poisson(5.2) + Poisson(5.2)).variance(), Pareto(1, "3/2").variance()
        (52/5, oo)
        """
        return _spread(
            self._mean_of(
                "variance",
                lambda mode: answers.central_moment(self._law, 2, mode),
                optional_digits(digits),
            )
        )

    def std(self, digits: int | None = None) -> Expr:
        """The standard deviation.

        >>> from appl_py import Uniform
        >>> Uniform(0, 1).std()
        sqrt(3)/6
        """

        def compute(mode: Mode) -> Any:
            variance = answers.central_moment(self._law, 2, mode)
            if not mode.exact:
                return variance.sqrt()
            return (
                answers.over_root(variance, variance)
                if variance.is_Rational and variance
                else sympy.sqrt(variance)
            )

        return _spread(self._mean_of("standard deviation", compute, optional_digits(digits)))

    def skewness(self, digits: int | None = None) -> Expr:
        """E (X - mean)³ / std³.

        >>> from appl_py import Exponential
        >>> Exponential("mu").skewness()
        2
        """
        return self._mean_of(
            "skewness", lambda m: answers.standardised(self._law, 3, m), optional_digits(digits)
        )

    def kurtosis(self, digits: int | None = None) -> Expr:
        """E (X - mean)⁴ / std⁴, which is 3 for a normal distribution.

        >>> from appl_py import Normal
        >>> Normal("m", "s").kurtosis()
        3
        """
        return self._mean_of(
            "kurtosis", lambda m: answers.standardised(self._law, 4, m), optional_digits(digits)
        )

    def moment(self, k: Any, digits: int | None = None) -> Expr:
        """E Xᵏ. On the positive half-line k may be any real number.

        >>> from appl_py import Exponential
        >>> Exponential(2).moment(3), Exponential(1).moment("1/2")
        (3/4, sqrt(pi)/2)
        """
        order, law = self._number(k, "k"), self._law
        if order.is_Integer and order >= 0:
            whole = reading.count(order, "k", 0, "moment")
            return self._mean_of(
                f"moment of order {k}", lambda m: law.moment(whole, m), optional_digits(digits)
            )
        with assuming(self._facts):
            if not order.is_integer and known_sign(law.low) == -1:
                raise ParameterError(f"k must be whole if X can be negative, got {short_repr(k)}")
        return self._expect(X**order, optional_digits(digits))

    def expect(self, function: Callable[[Expr], Any], digits: int | None = None) -> Expr:
        """E function(X). It is called on a SymPy symbol, and checked on values of X.

        >>> import sympy
        >>> from appl_py import Poisson, Uniform
        >>> Uniform(1, 2).expect(sympy.log), Poisson(2).expect(lambda k: 1 if k == 0 else 0)
        (-1 + 2*log(2), exp(-2))
        """
        wanted = optional_digits(digits)
        g, floats = self._read_function(function)
        return self._expect_floats(g, wanted) if floats else self._expect(g, wanted)

    def _read_function(self, function: Any) -> UserFormula:
        with assuming(self._facts):
            example = witness(self._symbols)
        law = self._example(example) if example else self._law
        return read_function(function, self._law, self._facts, law, example)

    def _example(self, values: dict[Expr, Expr]) -> Law:
        """The law at typical values of its symbols, or at whole ones where it needs those."""
        try:
            return self._substituted(values)._law
        except ParameterError:
            values.update({s: v if abs(v) < 1 else sympy.ceiling(4 * v) for s, v in values.items()})
            return self._substituted(values)._law

    def _expect(self, g: Expr, digits: int | None) -> Expr:
        return self._mean_of("expectation", lambda m: polynomial_mean(self._law, g, m), digits, g)

    def _expect_floats(self, g: Expr, digits: int | None) -> Expr:
        """Of a function that computes in float64: to the digits that its rounding leaves."""
        if self._symbols:
            raise ParameterError("function returns rounded floats: use SymPy's functions")
        value, size = self._expect(g, 20), self._expect(abs(g), 3)
        kept = int(sympy.log(abs(value) / size, 10) + _FLOAT_DIGITS) if value != 0 else 0
        if kept < (digits or 1):
            raise PrecisionError(
                f"function returns rounded floats, which leave {max(kept, 0)} digits: "
                "use SymPy's functions"
            )
        return rounded(value, digits or kept)

    def entropy(self, digits: int | None = None) -> Expr:
        """The entropy in nats: differential for a density.

        >>> from appl_py import Exponential
        >>> Exponential(2).entropy()
        1 - log(2)
        """
        if self._law.has_atoms and self._law.has_density:
            raise ApplError("the entropy is undefined for atoms together with a density")
        return self._mean_of("entropy", self._law.entropy, optional_digits(digits))

    def mgf(self, t: Any, digits: int | None = None) -> Any:
        """E exp(t·X). It may be ∞, and a formula in a symbol says where.

        >>> from appl_py import Erlang
        >>> Erlang(2, 3).mgf("t"), Erlang(2, 3).mgf(4)
        (Piecewise((9/(t - 3)**2, t < 3), (oo, True)), oo)
        """
        return self._generating(t, "t", 1, optional_digits(digits))

    def laplace(self, s: Any, digits: int | None = None) -> Any:
        """E exp(-s·X), the Laplace–Stieltjes transform. For a time, a symbol s stands for s ≥ 0.

        >>> from appl_py import Exponential
        >>> Exponential("mu").laplace("s")
        mu/(mu + s)
        """
        return self._generating(s, "s", -1, optional_digits(digits))

    def cf(self, t: Any, digits: int | None = None) -> Any:
        """E exp(i·t·X), the characteristic function. `digits` counts those of its modulus.

        >>> from appl_py import Cauchy, Exponential
        >>> Cauchy(0, 1).cf("t"), Exponential(1).cf(1, digits=3)
        (exp(-Abs(t)), 0.5 + 0.5*I)
        """
        wanted = optional_digits(digits)
        if reading.is_array(t):
            return _each(lambda point: complex(self.cf(point, 13)), t, "t", complex)
        point = self._number(t, "t")
        symbolic = bool(self._symbols or point.free_symbols)
        with assuming(self._facts):
            try:
                value = transforms.cf_formula(self._law, point, symbolic)
                if not wanted or value in (0, 1):
                    return value
            except NoClosedFormError:
                if symbolic:
                    raise
            return transforms.cf_number(self._law, point, wanted or self._digits or DEFAULT_DIGITS)

    def pgf(self, z: Any, digits: int | None = None) -> Any:
        """E z^X, the probability generating function. Only a count takes a z that is not positive.

        A name for z is a positive symbol. A real `Symbol` gives the condition on |z|.

        >>> from appl_py import Poisson
        >>> Poisson(2).pgf("z"), Poisson(2).pgf(-1)
        (exp(2*z - 2), exp(-4))
        """
        law, wanted = self._law, optional_digits(digits)
        if reading.is_array(z):
            return _each(lambda point: as_float(self.pgf(point, 15)), z, "z", float)
        point = self._in_own_symbols(reading.number(z, "z", positive=True), z)
        with assuming(self._facts):
            sign, floor = known_sign(point), known_sign(law.low)
        if sign == 1 or (sign is None and law.whole):
            size = point if sign and point.is_number else sympy.Dummy("z", positive=True)
            t = sympy.log(size)
            if (
                size.is_number
                and size != 1
                and not self._symbols
                and transforms.has_vast_values(law)
            ):
                # SymPy would multiply out exp(k·log z).
                t, wanted = 2 * sympy.atanh((size - 1) / (size + 1)), wanted or DEFAULT_DIGITS
            value = self._mean_of(
                "transform", lambda m: law.mgf(t, m) if size != 1 else m.one, wanted, size
            )
            return transforms.at_any_sign(value, size, point)
        if not law.whole or (sign == 0 and floor == -1):
            raise ParameterError(f"z must be positive for this distribution, got {short_repr(z)}")
        if (
            sign
            and self.pgf(-point, None if self._symbols or point.free_symbols else 3) is sympy.oo
        ):
            raise ApplError(
                f"the generating function is undefined at z = {short_repr(z)}: it diverges"
            )
        return self._mean_of(
            "transform", lambda m: transforms.alternating_mean(law, point, m), wanted, point
        )

    def _generating(self, point: Any, name: str, sign: int, digits: int | None) -> Any:
        if reading.is_array(point):
            return _each(
                lambda v: as_float(self._generating(v, name, sign, 15)), point, name, float
            )
        t = sign * self._number(point, name)
        law, forth = self._law, {}
        with assuming(self._facts):
            if name == "s" and (-t).is_Symbol and known_sign(t) is None and -t not in self._symbols:
                if known_sign(law.low) in (0, 1):
                    forth = {-t: sympy.Dummy("s", positive=True)}
        t = t.xreplace(forth)
        value = self._mean_of("transform", lambda m: law.mgf(t, m) if t != 0 else m.one, digits, t)
        back = {new: old for old, new in forth.items()}
        value, point = value.xreplace(back), (sign * t).xreplace(back)
        if point.is_Symbol and point.is_zero is None and point not in self._symbols:
            if not is_proper(value.xreplace({point: sympy.S.Zero})):  # a removable singularity
                return sympy.Piecewise((1, sympy.Eq(point, 0)), (value, True))
        return value

    @property
    def support(self) -> tuple[Expr, Expr]:
        """The least and the greatest value, as (low, high).

        >>> from appl_py import Uniform
        >>> (Uniform(0, 1) - Uniform(0, 2)).support
        (-2, 1)
        """
        with assuming(self._facts), limited_effort():
            ends = self._law.true_end(1), self._law.true_end(-1)
        try:
            return answers.presented(ends[0]), answers.presented(ends[1])
        except NoClosedFormError:
            return rounded(ends[0], DEFAULT_DIGITS), rounded(ends[1], DEFAULT_DIGITS)

    @property
    def is_exact(self) -> bool:
        """Whether the density, or else the masses, can be had exactly.

        >>> from appl_py import LogNormal, Uniform, Weibull
        >>> (Uniform(0, 1) * Uniform(0, 1)).is_exact, (Weibull(2, 1) + LogNormal(0, 1)).is_exact
        (True, False)
        """
        law = self._law
        try:
            with assuming(self._facts), searching():
                if law.measure:
                    return True
                for _, _, formula in law.pieces("pdf") if law.has_density else ():
                    in_sympy_functions(formula)
                start = law.low if not law.low.is_infinite else law.high
                law.function("pmf", EXACT)(EXACT.point(start if start.is_finite else sympy.S.Zero))
        except NoClosedFormError:
            return False
        return True


def _each(query: Callable[[float], Any], array: Any, name: str, kind: type) -> Any:
    points = reading.float_array(array, name)
    return np.array(list(map(query, points.ravel().tolist())), kind).reshape(points.shape)


def _singly(query: Callable[[float, int | None], Expr], points: Any) -> Any:
    """An array of scalar answers, each with all the digits that it has, which must be enough."""

    def single(point: float) -> float:
        value = query(point, None)
        if not value.is_Float:
            return as_float(value)
        return float(
            value if prec_to_dps(value._prec) >= _FEW_DIGITS else query(point, _FEW_DIGITS)
        )

    found = [point if point != point else single(point) for point in points.ravel().tolist()]
    return np.array(found).reshape(points.shape)


def _spread(value: Expr) -> Expr:
    """A spread is +∞ whichever tail makes it so."""
    return value.xreplace({-sympy.oo: sympy.oo})
