"""Discrete families, and mixtures."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import sympy
from sympy import Expr, S, binomial, exp, ff, oo

from appl_py.algebra import linking
from appl_py.algebra.distribution import Distribution, build_distribution, law_of, operand
from appl_py.algebra.kernel.measure import Measure
from appl_py.algebra.laws.counting import Counting
from appl_py.algebra.laws.formula import Known
from appl_py.algebra.laws.kernel import Kernel, constant
from appl_py.algebra.laws.lattice import from_factorial_moments
from appl_py.algebra.laws.law import Law
from appl_py.algebra.operations import routes
from appl_py.algebra.recipes import Recipe
from appl_py.arithmetic.calculus.signs import greatest, known_sign, least
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.exact.field import X, element
from appl_py.arithmetic.exact.special import BetaBelow, GammaAbove, GammaBelow, Hurwitz, Power
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.pickles import stored_as
from appl_py.families import declaration
from appl_py.families.declaration import (
    chance,
    count,
    family,
    integer,
    non_negative,
    numpy_sampler,
    real,
)


def _masses(pairs: Any) -> Law:
    return Kernel(Measure.discrete((element(S(value)), element(mass)) for value, mass in pairs))


def _counting(
    low: Any, high: Any, pmf: Expr, ratio: Expr, factorial_moment: Any, **known: Any
) -> Law:
    if factorial_moment:
        known["moment"] = lambda k: from_factorial_moments(k, factorial_moment)
    return Counting(S(low), S(high), pmf, S(ratio), Known(**known))


@family(value=real)
def Constant(value: Any) -> Law:
    """One value with probability one.

    >>> (Constant(2) * Constant("1/3")).mean()
    2/3
    """
    return constant(value)


@family(p=chance)
def Bernoulli(p: Any) -> Law:
    """1 with probability p, and else 0.

    >>> Bernoulli("1/4").variance()
    3/16
    """
    law = _masses([(0, 1 - p), (1, p)])
    law.family = "Binomial", S.One, p
    return law


@family(n=count(0), p=chance)
def Binomial(n: Any, p: Any) -> Law:
    """The number of successes in n trials.

    >>> Binomial(4, "1/2").pmf(2)
    3/8
    """
    if n == 0 or p in (0, 1):
        return constant(n * p)
    return _counting(
        0,
        n,
        binomial(n, X) * p**X * (1 - p) ** (n - X),
        (n - X) * p / ((X + 1) * (1 - p)),
        lambda j: ff(n, j) * p**j,
        cdf=BetaBelow(n - X, X + 1, 1 - p),
        sf=BetaBelow(X + 1, n - X, p),
        mgf=lambda t: Power(1 - p + p * exp(t), n),
        sampler=numpy_sampler("binomial", n, p),
    )


@family(mean=non_negative)
def Poisson(mean: Any) -> Law:
    """The masses exp(-mean)·meanˣ/x! on 0, 1, 2, ...

    >>> Poisson(2).cdf(1)
    3*exp(-2)
    """
    if mean == 0:
        return constant(S.Zero)
    return _counting(
        0,
        oo,
        exp(-mean) * mean**X / sympy.factorial(X),
        mean / (X + 1),
        lambda j: mean**j,
        cdf=GammaAbove(X + 1, mean),
        sf=GammaBelow(X + 1, mean),
        mgf=lambda t: exp(mean * (exp(t) - 1)),
        sampler=numpy_sampler("poisson", mean),
    )


@family(r=count(1), p=chance)
def NegativeBinomial(r: Any, p: Any) -> Law:
    """The number of trials up to the r-th success, on r, r + 1, ...

    >>> NegativeBinomial(3, "1/2").mean()
    6
    """
    if p == 0:
        raise ParameterError("p must be positive, got 0: no trial would ever succeed")
    if p == 1:
        return constant(r)
    q = 1 - p
    return _counting(
        r,
        oo,
        (binomial(X - 1, r - 1) if r != 1 else 1) * Power(p, r) * q ** (X - r),
        q * X / (X - r + 1),
        lambda j: sum(
            binomial(j, i) * ff(r, j - i) * sympy.rf(r, i) * (q / p) ** i for i in range(j + 1)
        ),
        cdf=BetaBelow(r, X - r + 1, p) if r != 1 else 1 - q**X,
        sf=BetaBelow(X - r + 1, r, q) if r != 1 else q**X,
        mgf=lambda t: Power(p * exp(t) / (1 - q * exp(t)), r),
        mgf_margin=lambda t: 1 - q * exp(t),
        entropy=-sympy.log(p) - q * sympy.log(q) / p if r == 1 else None,
        sampler=numpy_sampler("negative_binomial", r, p, shift=r),
    )


@family(p=chance)
def Geometric(p: Any) -> Law:
    """The number of trials up to the first success, on 1, 2, ...

    >>> Geometric("1/5").mean()
    5
    """
    return NegativeBinomial(1, p)._law


@family(
    ("marked", "<=", "population"),
    ("draws", "<=", "population"),
    population=count(1),
    marked=count(0),
    draws=count(0),
)
def Hypergeometric(population: Any, marked: Any, draws: Any) -> Law:
    """The number of marked items among those drawn without replacement.

    >>> Hypergeometric(10, 4, 5).mean()
    2
    """
    if draws.is_Integer and marked.is_Integer and draws > marked:  # the law is the same
        marked, draws = draws, marked
    if draws.is_Integer:
        limits.check("copies", "the lesser of draws and marked", int(draws), "use Binomial")
    return _counting(
        greatest(S.Zero, draws + marked - population),
        least(marked, draws),
        binomial(marked, X)
        * binomial(population - marked, draws - X)
        / binomial(population, draws),
        (marked - X) * (draws - X) / ((X + 1) * (population - marked - draws + X + 1)),
        lambda j: top / ff(population, j) if (top := ff(marked, j) * ff(draws, j)) != 0 else S.Zero,
        sampler=numpy_sampler("hypergeometric", marked, population - marked, draws),
    )


@family(("low", "<=", "high"), low=integer, high=integer)
def DiscreteUniform(low: Any, high: Any) -> Law:
    """Equal masses on the whole numbers from low to high, both included.

    >>> DiscreteUniform(1, 6).variance()
    35/12
    """
    size, bernoulli = high - low + 1, sympy.bernoulli
    return _counting(
        low,
        high,
        1 / size,
        S.One,
        None,
        cdf=(X - low + 1) / size,
        sf=(high - X) / size,
        moment=lambda k: (bernoulli(k + 1, high + 1) - bernoulli(k + 1, low)) / ((k + 1) * size),
        mgf=lambda t: (exp((high + 1) * t) - exp(low * t)) / (size * (exp(t) - 1)),
        entropy=sympy.log(size),
        centre=(low + high) / 2,
        sampler=numpy_sampler("integers", low, high + 1),
    )


def _above_one(value: Any, name: str) -> tuple[Expr, list[Expr]]:
    if known_sign((result := reading.positive(value, name)) - 1) in (0, -1):
        raise ParameterError(f"{name} must be above 1, got {short_repr(value)}")
    return result, [result, result - 1]


def _zeta(s: Any) -> Any:
    """SymPy writes out the Bernoulli number of any even s."""
    return Hurwitz(s, 1) if s.is_Integer and s > 200 else sympy.zeta(s)


@family(index=_above_one)
def Zipf(index: Any) -> Law:
    """The masses x^(-index)/ζ(index) on 1, 2, ..., for an index above 1.

    >>> Zipf(2).pmf(1)
    6/pi**2
    """
    total = _zeta(index)
    rest = Hurwitz(index, X + 1) / total
    known = Known(
        cdf=1 - rest,
        sf=rest,
        moment=lambda k: _zeta(index - k) / total,
        moments_below=index - 1,
        mgf=lambda t: sympy.polylog(index, exp(t), evaluate=False) / total,
        mgf_margin=lambda t: -t,
        mgf_at_margin=True,
    )
    return Counting(S.One, oo, X**-index / total, None, known)


@family()
def Benford() -> Law:
    """The first digit d of a number, with mass log₁₀(1 + 1/d).

    >>> Benford().pmf(1, digits=5)
    0.30103
    """
    logs = [sum(k * sympy.log(p) for p, k in sympy.factorint(d).items()) for d in range(1, 11)]
    return _masses((d, (logs[d] - logs[d - 1]) / logs[9]) for d in range(1, 10))


def Discrete(masses: Any) -> Distribution:
    """The distribution with these masses, given as {value: probability}.

    >>> Discrete({0: 0.25, "1/2": 0.75}).mean()
    3/8
    """
    if not isinstance(masses, Mapping):
        raise ParameterError(
            f"masses must be a dict of values and probabilities, got {short_repr(masses)}"
        )
    if linking.holds(linking.Linking, pair := (list(masses), list(masses.values()))):
        return linking.parameters.linked(_discrete, pair)  # type: ignore[no-any-return]
    return _discrete(*pair)


@stored_as("discrete")
def _discrete(values: list[Any], masses: list[Any]) -> Distribution:
    values = reading.vector(values, "the values of masses")
    masses, facts = declaration.weights(masses, "masses")
    return build_distribution(
        Recipe(_discrete, (values, masses)), lambda: _masses(zip(values, masses)), facts
    )


def Empirical(data: Any) -> Distribution:
    """Equal mass on each observation, as the bootstrap draws them.

    >>> Empirical([1, 2, 2, 7]).pmf(2)
    1/2
    """
    counts = Counter(reading.vector(data, "data"))
    total = counts.total()
    return _discrete(list(counts), [sympy.Rational(n, total) for n in counts.values()])


def Mixture(components: Any, weights: Any = None) -> Distribution:
    """One of the components, chosen with these weights, which are equal by default.

    >>> from appl_py import Exponential
    >>> Mixture([Constant(0), Exponential(1)], weights=["1/3", "2/3"]).cdf(0)
    1/3
    """
    if linking.holds(linking.Linking, (components, weights)):
        return linking.parameters.linked(Mixture, (components, weights))  # type: ignore[no-any-return]
    parts = [
        operand(part, "an entry of components") for part in reading.items(components, "components")
    ]
    equal = [sympy.Rational(1, len(parts))] * len(parts)
    shares, facts = declaration.weights(equal if weights is None else weights, "weights")
    if len(shares) != len(parts):
        raise ParameterError(f"weights must have {len(parts)} entries, got {len(shares)}")

    def build() -> Law:
        return routes.mixture([(share, law_of(part)) for share, part in zip(shares, parts)])

    return build_distribution(Recipe(Mixture, (parts, shares)), build, facts)
