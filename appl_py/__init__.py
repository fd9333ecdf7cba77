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
from appl_py.families.continuous import ArcSine, Beta, Cauchy, Gumbel, Logistic, Normal, StudentT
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
from appl_py.families.lifetimes import (
    Chi,
    ChiSquare,
    F,
    Gamma,
    Gompertz,
    InverseGamma,
    InverseGaussian,
    LogLogistic,
    LogNormal,
    Lomax,
    Makeham,
    Pareto,
    Rayleigh,
    Weibull,
)
from appl_py.markov.phasetype import PhaseType
from appl_py.output.latex import to_latex
from appl_py.output.tables import Table
from appl_py.sweeping import Sweep, sweep

if TYPE_CHECKING:
    from appl_py.simulation.estimates import Simulation
    from appl_py.simulation.models import simulate

__all__ = [
    "ApplError",
    "ArcSine",
    "Benford",
    "Bernoulli",
    "Beta",
    "Binomial",
    "Cauchy",
    "Chi",
    "ChiSquare",
    "Constant",
    "Discrete",
    "DiscreteUniform",
    "Distribution",
    "Empirical",
    "Erlang",
    "Exponential",
    "F",
    "Gamma",
    "Geometric",
    "Gompertz",
    "Gumbel",
    "Hyperexponential",
    "Hypergeometric",
    "Hypoexponential",
    "InverseGamma",
    "InverseGaussian",
    "JointDistribution",
    "Laplace",
    "LogLogistic",
    "LogNormal",
    "Logistic",
    "Lomax",
    "Makeham",
    "Mixture",
    "NegativeBinomial",
    "NoClosedFormError",
    "Normal",
    "P",
    "ParameterError",
    "Pareto",
    "PhaseType",
    "Poisson",
    "PrecisionError",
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
    "from_cdf",
    "from_hazard",
    "from_pdf",
    "from_sf",
    "joint_of_sums",
    "limits",
    "maximum",
    "minimum",
    "simulate",
    "sweep",
    "to_latex",
]

old_names.install()

_ON_FIRST_USE = {"Simulation": "estimates", "simulate": "models"}  # they load all the queues


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'appl_py' has no attribute {name!r}")
    return getattr(importlib.import_module(f"appl_py.simulation.{_ON_FIRST_USE[name]}"), name)
