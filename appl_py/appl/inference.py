"""APPL's procedures on data. X holds its parameters as symbols."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from sympy import Expr

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.recipes import rebuilt
from appl_py.appl.aliases import alias, random_variable
from appl_py.arithmetic.errors import ParameterError, short_repr
from appl_py.arithmetic.inputs import reading
from appl_py.arithmetic.inputs.parser import spelled
from appl_py.fitting import drawing
from appl_py.fitting.data import Data
from appl_py.fitting.estimation import fit
from appl_py.fitting.goodness import ks_test
from appl_py.variables.bayes import posterior
from appl_py.variables.parameters import linked


def _symbols(X: Distribution, names: Any, argument: str) -> list[Expr]:
    """Those of X that are named, in that order; without names, all by the alphabet."""
    own = {spelled(symbol.name): symbol for symbol in sorted(X._symbols, key=str)}
    if names is None:
        return list(own.values())
    listed = names if isinstance(names, list | tuple) else [names]
    if not all(
        (isinstance(n, str) or getattr(n, "is_Symbol", False)) and spelled(str(n)) in own
        for n in listed
    ):
        raise ParameterError(
            f"{argument} must name symbols of X, which has {list(own)}, got {short_repr(names)}"
        )
    return [own[spelled(str(name))] for name in listed]


def _estimates(X: Distribution, data: Any, parameters: Any, **options: Any) -> list[Expr]:
    symbols = _symbols(X, parameters, "parameters")
    if set(symbols) != X._symbols:
        raise ParameterError(
            f"parameters must name all the symbols of X, got {short_repr(parameters)}"
        )
    found = fit(X, data, **options).parameters
    return [found[symbol.name] for symbol in symbols]


def _not_observed(censor: Any) -> Any:
    """In APPL's list, 1 is observed and 0 is censored."""
    if censor is None:
        return None
    flags = reading.items(censor, "censor")
    if any(isinstance(flag, list) or flag not in (0, 1) for flag in flags):
        raise ParameterError(
            f"censor must hold 1 for observed and 0 for censored, got {short_repr(censor)}"
        )
    return [not flag for flag in flags]


def _at(X: Distribution, parameters: Any) -> Distribution:
    """With values as a dict, or as a list of equations."""
    if isinstance(parameters, list | tuple) and all(
        getattr(p, "is_Equality", False) for p in parameters
    ):
        parameters = {equation.lhs: equation.rhs for equation in parameters}
    if parameters is not None and not isinstance(parameters, Mapping):
        raise ParameterError(
            f"parameters must be a dict of symbols and values, got {short_repr(parameters)}"
        )
    return X.subs(parameters) if parameters else X


def _model(X: Distribution, parameter: Any) -> Any:
    if len(symbols := _symbols(X, parameter, "parameter")) != 1:
        raise ParameterError(f"parameter must name one symbol of X, got {short_repr(parameter)}")

    def at(value: Any) -> Distribution:
        return rebuilt(X, {symbols[0]: value}, {})  # type: ignore[no-any-return]

    return at


def _posterior(X: Distribution, prior: Any, data: Any, parameter: Any) -> Distribution:
    at = _model(X, parameter)
    return posterior(random_variable(prior, "prior"), lambda value: linked(at, [value]), data)


MLE = alias(
    "The estimates of greatest likelihood. In `censor`, 1 is observed and 0 is censored.",
    'MLE(ExponentialRV("rate"), [1, 2, 6], ["rate"])',
    "[1/3]",
    lambda X, data, parameters=None, censor=None: _estimates(
        X, data, parameters, censored=_not_observed(censor)
    ),
)
MOM = alias(
    "The estimates of the method of moments, as a list.",
    'MOM(GammaRV("rate", "shape"), [1, 2, 6], ["rate", "shape"])',
    "[9/14, 27/14]",
    lambda X, data, parameters=None: _estimates(X, data, parameters, method="moments"),
)
KSTest = alias(
    "The Kolmogorov–Smirnov statistic and its p-value.",
    "KSTest(UniformRV(0, 1), [0.1, 0.2, 0.5])",
    "KSResult(statistic=1/2, p_value=1/3)",
    lambda X, data, parameters=None: ks_test(_at(X, parameters), data),
)
QQPlot = alias(
    "Draw the quantiles of the data against those of X.",
    "QQPlot(UniformRV(0, 1), [0.1, 0.2, 0.5]).get_ylabel()",
    "'quantile of the data'",
    lambda X, data, parameters=None: drawing.plot(_at(X, parameters), Data(data), "qq", None, {}),
)
PPPlot = alias(
    "Draw the cdf of the data against that of X.",
    "PPPlot(UniformRV(0, 1), [0.1, 0.2, 0.5]).get_ylabel()",
    "'cdf of the data'",
    lambda X, data, parameters=None: drawing.plot(_at(X, parameters), Data(data), "pp", None, {}),
)
Posterior = alias(
    "The law of a parameter of X, from its prior and the data.",
    'Posterior(PoissonRV("m"), GammaRV(1, 2), [3, 0, 4], "m")',
    "Gamma(9, 4)",
    lambda X, prior, data, parameter=None: _posterior(X, prior, data, parameter),
)
PosteriorPredictive = alias(
    "The law of the next observation.",
    'PosteriorPredictive(BernoulliRV("p"), BetaRV(1, 1), [1, 1, 0], "p").pmf(1)',
    "3/5",
    lambda X, prior, data, parameter=None: linked(
        _model(X, parameter), [_posterior(X, prior, data, parameter)]
    ),
)
