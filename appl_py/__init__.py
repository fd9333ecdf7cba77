"""Exact computational probability: an algebra of random variables, and queues."""

import importlib
from typing import TYPE_CHECKING, Any

from appl_py import old_names
from appl_py.algebra.custom import from_cdf, from_hazard, from_pdf, from_sf
from appl_py.algebra.distribution import Distribution, maximum, minimum
from appl_py.algebra.events import P
from appl_py.algebra.joint import JointDistribution, joint_of_sums
from appl_py.arithmetic.errors import (
    ApplError,
    NoClosedFormError,
    ParameterError,
    PrecisionError,
    TooLargeError,
    UnstableQueueError,
)
from appl_py.arithmetic.limits import limits
from appl_py.families.continuous import (
    ArcSine,
    Beta,
    Cauchy,
    ExtremeValue,
    GeneralizedNormal,
    Gumbel,
    HyperbolicSecant,
    LogGamma,
    Logistic,
    Normal,
    StudentT,
)
from appl_py.families.discrete import (
    Benford,
    Bernoulli,
    Binomial,
    Constant,
    Discrete,
    DiscreteUniform,
    Empirical,
    Geometric,
    Hypergeometric,
    Mixture,
    NegativeBinomial,
    Poisson,
    Zipf,
)
from appl_py.families.exact import (
    Erlang,
    Exponential,
    Hyperexponential,
    Hypoexponential,
    Laplace,
    Triangular,
    Uniform,
)
from appl_py.families.kolmogorov import KolmogorovSmirnov
from appl_py.families.lifetimes import (
    IDB,
    ArcTangent,
    Chi,
    ChiSquare,
    ExponentialPower,
    F,
    Gamma,
    GeneralizedPareto,
    Gompertz,
    InverseGamma,
    InverseGaussian,
    LogLogistic,
    LogNormal,
    Lomax,
    Makeham,
    Muth,
    Pareto,
    Rayleigh,
    Weibull,
)
from appl_py.families.masses import from_pmf
from appl_py.markov.phasetype import PhaseType
from appl_py.output.latex import to_latex
from appl_py.output.tables import Table
from appl_py.sweeping import Sweep, sweep

if TYPE_CHECKING:
    from appl_py.fitting.estimation import fit
    from appl_py.fitting.goodness import ks_test
    from appl_py.fitting.results import Fit
    from appl_py.simulation.estimates import Simulation
    from appl_py.simulation.models import simulate
    from appl_py.variables.bayes import posterior
    from appl_py.variables.functions import (
        correlation,
        covariance,
        covariance_matrix,
        order_statistics,
        sample_jointly,
        where,
    )
    from appl_py.variables.multivariate import (
        Dirichlet,
        Multinomial,
        MultivariateNormal,
        from_joint_pdf,
        from_joint_pmf,
    )
    from appl_py.variables.variable import RandomVariable

__all__ = [
    "IDB",
    "ApplError",
    "ArcSine",
    "ArcTangent",
    "Benford",
    "Bernoulli",
    "Beta",
    "Binomial",
    "Cauchy",
    "Chi",
    "ChiSquare",
    "Constant",
    "Dirichlet",
    "Discrete",
    "DiscreteUniform",
    "Distribution",
    "Empirical",
    "Erlang",
    "Exponential",
    "ExponentialPower",
    "ExtremeValue",
    "F",
    "Fit",
    "Gamma",
    "GeneralizedNormal",
    "GeneralizedPareto",
    "Geometric",
    "Gompertz",
    "Gumbel",
    "HyperbolicSecant",
    "Hyperexponential",
    "Hypergeometric",
    "Hypoexponential",
    "InverseGamma",
    "InverseGaussian",
    "JointDistribution",
    "KolmogorovSmirnov",
    "Laplace",
    "LogGamma",
    "LogLogistic",
    "LogNormal",
    "Logistic",
    "Lomax",
    "Makeham",
    "Mixture",
    "Multinomial",
    "MultivariateNormal",
    "Muth",
    "NegativeBinomial",
    "NoClosedFormError",
    "Normal",
    "P",
    "ParameterError",
    "Pareto",
    "PhaseType",
    "Poisson",
    "PrecisionError",
    "RandomVariable",
    "Rayleigh",
    "Simulation",
    "StudentT",
    "Sweep",
    "Table",
    "TooLargeError",
    "Triangular",
    "Uniform",
    "UnstableQueueError",
    "Weibull",
    "Zipf",
    "correlation",
    "covariance",
    "covariance_matrix",
    "fit",
    "from_cdf",
    "from_hazard",
    "from_joint_pdf",
    "from_joint_pmf",
    "from_pdf",
    "from_pmf",
    "from_sf",
    "joint_of_sums",
    "ks_test",
    "limits",
    "maximum",
    "minimum",
    "order_statistics",
    "posterior",
    "sample_jointly",
    "simulate",
    "sweep",
    "to_latex",
    "where",
]

old_names.install()

_ON_FIRST_USE = {  # few programs need them, and the simulators load all the queues
    "fitting.estimation": "fit",
    "fitting.goodness": "ks_test",
    "fitting.results": "Fit",
    "simulation.estimates": "Simulation",
    "simulation.models": "simulate",
    "variables.variable": "RandomVariable",
    "variables.functions": "correlation covariance covariance_matrix order_statistics "
    "sample_jointly where",
    "variables.bayes": "posterior",
    "variables.multivariate": "Dirichlet Multinomial MultivariateNormal from_joint_pdf "
    "from_joint_pmf",
}


def __getattr__(name: str) -> Any:
    for module, names in _ON_FIRST_USE.items():
        if name in names.split():
            return getattr(importlib.import_module(f"appl_py.{module}"), name)
    raise AttributeError(f"module 'appl_py' has no attribute {name!r}")
