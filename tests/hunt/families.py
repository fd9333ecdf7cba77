"""Every family with some parameters, and its samples from NumPy alone.

A number in quotes may be replaced by a symbol.
"""

import numpy as np


def _makeham(rng, size, level, growth, constant):
    ageing = np.log1p(growth * rng.exponential(size=size) / level) / growth
    return np.minimum(ageing, rng.exponential(size=size) / constant) if constant else ageing


def _phase_type(rng, size, initial, generator):
    """Two phases, of which each may lead to the other."""
    phase = rng.choice(3, size, p=[*initial, 1 - sum(initial)])
    rates, total = np.array(generator, dtype=float), np.zeros(size)
    while len(alive := np.flatnonzero(phase < 2)):
        now = phase[alive]
        total[alive] += rng.exponential(size=len(alive)) / -rates[now, now]
        moves = rng.random(len(alive)) < rates[now, 1 - now] / -rates[now, now]
        phase[alive] = np.where(moves, 1 - now, 2)
    return total


FAMILIES = [
    (
        "Normal",
        [(0, "1"), ("1.5", "2"), ("20", "1"), (0, "1e-4")],
        lambda r, n, m, s: r.normal(m, s, n),
    ),
    ("Cauchy", [(0, "1"), ("2", "0.5")], lambda r, n, m, s: m + s * r.standard_cauchy(n)),
    ("StudentT", [("2",), ("3",), ("4.5",)], lambda r, n, k: r.standard_t(k, n)),
    ("Logistic", [(0, "1"), ("3", "0.5")], lambda r, n, m, s: r.logistic(m, s, n)),
    ("Gumbel", [(0, "1"), (-2, "3")], lambda r, n, m, s: r.gumbel(m, s, n)),
    ("Laplace", [(0, "1"), ("1", "2")], lambda r, n, m, s: r.laplace(m, s, n)),
    (
        "Beta",
        [("2", "3"), ("0.5", "2"), ("2", "0.6"), ("40", "60")],
        lambda r, n, a, b: r.beta(a, b, n),
    ),
    ("ArcSine", [(0, "1"), (-1, "2")], lambda r, n, a, b: a + (b - a) * r.beta(0.5, 0.5, n)),
    ("Uniform", [(0, "1"), (-1, "2"), (1, "3"), (0, "1e5")], lambda r, n, a, b: r.uniform(a, b, n)),
    ("Triangular", [(1, 2, "4"), (-1, -1, "1")], lambda r, n, a, m, b: r.triangular(a, m, b, n)),
    (
        "Exponential",
        [("1",), ("2.5",), ("1e-4",), ("1e5",)],
        lambda r, n, k: r.exponential(1 / k, n),
    ),
    ("Erlang", [(2, "1"), (5, "3")], lambda r, n, k, v: r.gamma(k, 1 / v, n)),
    ("Hypoexponential", [([1, 3],)], lambda r, n, vs: sum(r.exponential(1 / v, n) for v in vs)),
    (
        "Hyperexponential",
        [([1, 20], [0.3, 0.7])],
        lambda r, n, vs, p: r.exponential(1 / r.choice(vs, n, p=p)),
    ),
    ("PhaseType", [([0.5, 0.25], [[-3, 1], [1, -2]]), ([1, 0], [[-2, 1], [0, -4]])], _phase_type),
    (
        "Gamma",
        [("0.5", "1"), ("2.5", "2"), ("0.2", "3"), ("300.5", "1")],
        lambda r, n, k, v: r.gamma(k, 1 / v, n),
    ),
    ("ChiSquare", [("1",), ("3",)], lambda r, n, k: r.chisquare(k, n)),
    ("Chi", [("1",), ("3",)], lambda r, n, k: r.chisquare(k, n) ** 0.5),
    ("F", [("3", "5"), ("1", "2")], lambda r, n, a, b: r.f(a, b, n)),
    ("LogNormal", [(0, "1"), ("1", "0.25"), (0, "3")], lambda r, n, m, s: r.lognormal(m, s, n)),
    ("Weibull", [("2", "1"), ("0.5", "2"), ("3.5", "1e3")], lambda r, n, k, s: s * r.weibull(k, n)),
    ("Rayleigh", [("1",)], lambda r, n, s: r.rayleigh(s, n)),
    ("Pareto", [("1", "3"), ("2", "1"), ("1", "1.5")], lambda r, n, s, k: s * (1 + r.pareto(k, n))),
    ("Lomax", [("1", "2"), ("3", "0.75")], lambda r, n, s, k: s * r.pareto(k, n)),
    (
        "LogLogistic",
        [("2", "1"), ("3", "2")],
        lambda r, n, k, s: s * np.exp(r.logistic(0, 1 / k, n)),
    ),
    ("Gompertz", [("0.5", "1")], lambda r, n, a, b: _makeham(r, n, a, b, 0)),
    ("Makeham", [("0.1", "2", "0.5")], _makeham),
    ("InverseGamma", [("3", "2"), ("0.5", "1")], lambda r, n, k, s: s / r.gamma(k, 1, n)),
    ("InverseGaussian", [("1", "2")], lambda r, n, m, k: r.wald(m, k, n)),
    ("Constant", [("2",)], lambda r, n, c: np.full(n, c)),
    ("Bernoulli", [("0.3",), ("0.999",)], lambda r, n, p: r.random(n) < p),
    ("Binomial", [(5, "0.4"), (60, "0.1")], lambda r, n, k, p: r.binomial(k, p, n)),
    ("Poisson", [("2",), ("0.3",)], lambda r, n, m: r.poisson(m, n)),
    ("Poisson", [("1",), ("40",)], lambda r, n, m: r.poisson(m, n)),
    ("Geometric", [("0.5",), ("0.8",)], lambda r, n, p: r.geometric(p, n)),
    ("NegativeBinomial", [(3, "0.6")], lambda r, n, k, p: k + r.negative_binomial(k, p, n)),
    ("Hypergeometric", [(12, 5, 8)], lambda r, n, t, m, k: r.hypergeometric(m, t - m, k, n)),
    ("DiscreteUniform", [(1, 6), (-2, 2)], lambda r, n, a, b: r.integers(a, b + 1, n)),
    ("Benford", [()], lambda r, n: np.floor(10 ** r.random(n))),
    (
        "Discrete",
        [({-1: 0.25, 0: 0.25, 2.1: 0.5},)],
        lambda r, n, d: r.choice([*d], n, p=[*d.values()]),
    ),
    ("Empirical", [([0.1, 0.1, 1, 7],)], lambda r, n, data: r.choice(data, n)),
    ("from_pdf", [("sin(x)/2", "x", (0, "pi"))], lambda r, n, *_: np.arccos(r.uniform(-1, 1, n))),
    ("from_cdf", [("1 - exp(-x)/2", "x", (0, "oo"))], lambda r, n, *_: r.laplace(size=n).clip(0)),
    ("from_sf", [("(1 + x**2)**-2", "x", (0, "oo"))], lambda r, n, *_: r.pareto(2, n) ** 0.5),
    ("from_hazard", [("1 + x",)], lambda r, n, *_: (1 + 2 * r.exponential(size=n)) ** 0.5 - 1),
]
OF_FORMULAS = ("from_pdf", "from_cdf", "from_sf", "from_hazard", "from_pmf")


def _zipf_like(rng, size, *_):
    return np.floor(1 / rng.random(size))


def _idb(rng, size, start, slope, decay):
    early = np.expm1(decay * rng.exponential(size=size) / start) / decay
    return np.minimum(early, np.sqrt(2 * rng.exponential(size=size) / slope))


def _muth(rng, size, growth):
    """By bisection on its cumulative hazard."""
    level, low, high = rng.exponential(size=size), np.zeros(size), np.full(size, 60.0)
    for _ in range(60):
        middle = (low + high) / 2
        over = np.expm1(growth * middle) / growth - growth * middle > level
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return high


def _kolmogorov(rng, size, n):
    gaps = np.sort(rng.random((size, n))) - np.arange(n) / n
    return np.maximum(gaps, 1 / n - gaps).max(1)


MORE_FAMILIES = [
    (
        "ArcTangent",
        [("2", "1"), ("1", -1)],
        lambda r, n, a, c: c + np.tan(r.uniform(np.arctan(-a * c), np.pi / 2, n)) / a,
    ),
    (
        "GeneralizedNormal",
        [(0, "1", "3"), ("1", "2", "0.7")],
        lambda r, n, m, s, k: m + s * r.choice([-1, 1], n) * r.gamma(1 / k, size=n) ** (1 / k),
    ),
    (
        "ExponentialPower",
        [("1", "2"), ("2", "0.5")],
        lambda r, n, v, k: (np.log1p(r.exponential(size=n)) / v) ** (1 / k),
    ),
    ("ExtremeValue", [("2", "3")], lambda r, n, s, k: np.log(r.exponential(s, n)) / k),
    ("LogGamma", [("2", "3"), ("1", "0.5")], lambda r, n, s, k: np.log(r.gamma(k, s, n))),
    (
        "GeneralizedPareto",
        [("1", "2", "3")],
        lambda r, n, c, s, k: np.minimum(r.exponential(1 / c, n), s * r.pareto(k, n)),
    ),
    ("IDB", [("1", "2", "3")], _idb),
    ("Muth", [("0.5",), (1,)], _muth),
    (
        "HyperbolicSecant",
        [(0, "1"), ("2", "3")],
        lambda r, n, m, s: m + s * np.log(abs(r.standard_cauchy(n))) / np.pi,
    ),
    ("KolmogorovSmirnov", [(2,), (5,)], _kolmogorov),
    ("Zipf", [("4",), ("12",)], lambda r, n, k: r.zipf(k, n)),
    ("from_pmf", [("1/(k*(k + 1))", "k", (1, "oo"))], _zipf_like),
    ("from_pmf", [("2**(-k)/(k*log(2))", "k", (1, "oo"))], lambda r, n, *_: r.logseries(0.5, n)),
]
