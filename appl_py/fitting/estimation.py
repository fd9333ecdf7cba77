"""`fit`: a family's parameters from data."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy
from sympy import S

from appl_py.algebra.distribution import Distribution, build_distribution
from appl_py.arithmetic.calculus.signs import assuming
from appl_py.arithmetic.errors import ApplError, ParameterError
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.lazy import np, scipy
from appl_py.arithmetic.numeric.balls import as_float
from appl_py.families.discrete import Constant, Discrete, Empirical, Mixture
from appl_py.families.exact import Hyperexponential
from appl_py.fitting.data import Data
from appl_py.fitting.estimates import Estimates, Greatest, Matched
from appl_py.fitting.maximum import Search
from appl_py.fitting.models import Domain, Model, parameters_of
from appl_py.fitting.results import Fit, build_fit
from appl_py.fitting.templates import TEMPLATES, Template, by_its_ends, through

_SPARE_DIGITS = 6


def fit(
    family: Any,
    data: Any,
    method: str = "likelihood",
    censored: Any = None,
    digits: int | None = None,
    **fixed: Any,
) -> Fit:
    """Estimate the parameters of a family, of a function of them, or of a law with symbols.

    `method` is "likelihood" or "moments". A true flag in `censored` says that the true value lies
    above the one given. A keyword fixes the parameter of that name.

    >>> from appl_py import Normal, Weibull
    >>> fit(Normal, [1, 2, 6]).parameters
    {'mean': 3, 'std': sqrt(42)/3}
    >>> fit(Weibull, [1, 2, 6], censored=[False, False, True], digits=6)
    Fit(shape=0.998626, scale=4.50097)
    """
    by_moments = reading.choice(method, "method", ("likelihood", "moments")) == "moments"
    observed, digits = Data(data, censored), reading.optional_digits(digits)
    if by_moments and observed.censored.any():
        raise ParameterError('censored data need method="likelihood"')
    function, defaults = _function_of(family)
    for name in fixed.keys() - defaults.keys():
        raise ParameterError(
            f"family has no parameter {name!r}: {reading.suggestion(name, defaults)}"
        )
    if family in (Discrete, Empirical, Constant) and not fixed:
        return _as_observed(family, observed)
    template = TEMPLATES[family](fixed) if _is_ours(family) and family in TEMPLATES else None
    if template:
        names, arguments = template
        model = Model(
            lambda **values: family(**arguments(**values)),
            names,
            {},
            family is Hyperexponential,
        )
        model.domains = [Domain(0, 1 if n.startswith("share") else np.inf) for n in model.names]
    else:
        fixed = {name: _read(value, name) for name, value in fixed.items()}
        positive = _positive_names(family)
        model = _model(function, [name for name in defaults if name not in fixed], fixed, positive)
        if template := None if _is_ours(family) else by_its_ends(model):
            model = _in_other_terms(model, template)
    hints = [
        None if _is_ours(family) or defaults.get(n) is None else float(defaults[n])
        for n in model.names
    ]
    with np.errstate(all="ignore"), scipy.special.errstate(all="ignore"):
        observed.require_resolved()
        _check_support(model, observed)
        estimates: Estimates = (
            Matched(model, observed, hints, digits)
            if by_moments and model.names
            else Greatest(Search(model, observed, hints), digits)
        )
        found = estimates.values(_SPARE_DIGITS if template else 0)
    values = {name: _as_shown(found[name]) for name in model.names}
    parameters = through(template[1], values, digits) if template else values
    parameters = {name: (fixed | parameters)[name] for name in defaults}

    def errors() -> dict[str, Any]:
        if template:
            return _of_lists(template[1], values, estimates, fixed)
        own = estimates.standard_errors()
        return {name: own[name] for name in values}

    result: Fit = build_fit(
        parameters,
        len(values),
        observed,
        distribution=lambda: model.at(list(values.values())),
        standard_errors=errors,
        log_likelihood=lambda: estimates.log_likelihood(result.distribution),
    )
    return result


def _in_other_terms(model: Model, template: Template) -> Model:
    """It keeps what is known of the signs."""
    generic, (names, arguments) = model.generic, template
    assert generic is not None

    def law(**values: Any) -> Distribution:
        own = arguments(**values)
        signs = [
            reading.positive(own[name], name) if own[name].is_number else own[name]
            for name in model.positive
        ]
        with assuming(signs):
            found = generic.subs({symbol: own[symbol.name] for symbol in model.symbols})
        return build_distribution(found._recipe, lambda: found._law, [*found._facts, *signs])

    return Model(law, names, {})


def _as_shown(value: Any) -> Any:
    """A Float without its hidden bits, so that the distribution has the decimal that is seen."""
    return sympy.Float(str(value), precision=value._prec) if value.is_Float else value


def _is_ours(family: Any) -> bool:
    return not isinstance(family, Distribution) and str(
        getattr(family, "__module__", "")
    ).startswith("appl_py.")


def _read(value: Any, name: str) -> Any:
    """A number exactly. A user's function may take anything else too."""
    plain = isinstance(value, str) or not (
        hasattr(value, "__iter__") or callable(value) or isinstance(value, Distribution)
    )
    return reading.numeric(reading.number(value, name), name) if plain else value


def _function_of(family: Any) -> tuple[Callable[..., Any], dict[str, Any]]:
    if isinstance(family, Distribution):
        return (lambda **values: family.subs(values)), dict.fromkeys(
            sorted(s.name for s in family._symbols)
        )
    if family is Mixture:
        raise ParameterError(
            "family must say what is mixed: fit a function such as "
            "lambda p, a, b: Mixture([Exponential(a), Exponential(b)], [p, 1 - p])"
        )
    return family, parameters_of(family)


@lru_cache(maxsize=128)
def _kept_model(function: Any, names: tuple[str, ...], fixed: tuple[tuple[str, Any], ...]) -> Model:
    return Model(function, list(names), dict(fixed))


def _positive_names(family: Any) -> set[str]:
    symbols = family._symbols if isinstance(family, Distribution) else ()
    return {symbol.name for symbol in symbols if symbol.is_positive}


def _model(function: Any, names: list[str], fixed: dict[str, Any], positive: set[str]) -> Model:
    """A family's formulas are kept. A user's function may change between two fits."""
    if (
        _is_ours(function)
        and function.__name__[0].isupper()
        and all(isinstance(v, sympy.Expr) for v in fixed.values())
    ):
        return _kept_model(function, tuple(names), tuple(fixed.items()))
    return Model(function, names, fixed, positive=positive).with_signs()


def _check_support(model: Model, data: Data) -> None:
    """Against what holds at all values of the parameters."""
    known = model.generic or model.at(model.example)
    if model.generic is None and model.names:
        return
    law, x, seen = known._law, data.values, ~data.censored
    with assuming(known._facts):
        low, high = (
            as_float(e) if e.is_number else s * np.inf for e, s in ((law.low, -1), (law.high, 1))
        )
    if data.low < low or data.high > high or data.high == high:
        outside = ((x < low) & seen) | (x > high) | ((x == high) & ~seen)
        if outside.any():
            named = dict(zip(model.symbols, map(sympy.Symbol, model.names)))
            ends = [end.xreplace(named) for end in (law.low, law.high)]
            raise data.refuse(
                int(outside.argmax()), f"lies outside the support, from {ends[0]} to {ends[1]}"
            )
    if law.whole and (broken := x != np.floor(x)).any():
        raise data.refuse(
            int(broken.argmax()), "lies outside the support: it is not a whole number"
        )


def _as_observed(family: Any, data: Data) -> Fit:
    """The families that the data themselves are a member of."""
    if data.censored.any():
        raise ParameterError(f"censored data cannot be fitted by {family.__name__}")
    pairs, size = sorted(data.exact_groups[0][1], key=lambda pair: as_float(pair[0])), data.size
    masses = {x: sympy.Rational(n, size) for x, n in pairs}
    if family is Constant and len(pairs) > 1:
        raise ApplError("no Constant can give data, whose values differ")
    name, value = {Discrete: ("masses", masses), Constant: ("value", pairs[0][0])}.get(family) or (
        "data",
        [x for x, n in pairs for _ in range(n)],
    )
    errors = (
        {x: sympy.sqrt(p * (1 - p) / size).evalf() for x, p in masses.items()}
        if family is Discrete
        else S.NaN
    )
    return build_fit(
        {name: value},
        max(len(pairs) - 1, 1),
        data,
        distribution=lambda: family(value),
        standard_errors=lambda: {name: errors},
        log_likelihood=lambda: sympy.Add(
            *(n * sympy.log(masses[x].evalf(25)) for x, n in pairs)
        ).evalf(),
    )


def _of_lists(
    arguments: Any, values: dict[str, Any], estimates: Estimates, fixed: dict[str, Any]
) -> dict[str, Any]:
    """The standard errors of a template's arguments, by the delta method."""
    symbols = {
        name: sympy.Dummy(positive=bool(v >= 0) or None, real=True) for name, v in values.items()
    }
    at = {symbols[name]: value for name, value in values.items()}
    free, covariance = (
        [symbols[name] for name in estimates.model.names],
        estimates.covariance_on_floats() if estimates.model.names else None,
    )

    def error(entry: Any) -> Any:
        if isinstance(entry, list):
            return list(map(error, entry))
        slopes = np.array([float(S(entry).diff(symbol).xreplace(at)) for symbol in free])
        return sympy.Float(np.sqrt(slopes @ covariance @ slopes), 4) if slopes.any() else S.NaN

    return {name: error(entry) for name, entry in arguments(**symbols).items() if name not in fixed}
