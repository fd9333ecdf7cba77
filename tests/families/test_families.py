import pickle

import numpy as np
import pytest
import sympy
from scipy import integrate, special, stats

import appl_py as ap


class Quadrature(stats.rv_continuous):
    """A reference for a density that SciPy lacks."""

    def __init__(self, density):
        super().__init__(a=0)
        self.density = density

    def _pdf(self, x):
        return self.density(x)

    def _munp(self, n):
        return integrate.quad(lambda x: x**n * self.density(x), 0, 80, points=[1, 3, 9])[0]

    def _entropy(self):
        return integrate.quad(lambda x: special.entr(self.density(x)), 0, 80, points=[1, 3, 9])[0]


FAMILIES = [
    ("Exponential", (2,), stats.expon(scale=0.5)),
    ("Erlang", (3, 2), stats.erlang(3, scale=0.5)),
    ("Gamma", (2.5, 2), stats.gamma(2.5, scale=0.5)),
    ("Gamma", (3000, 2), stats.gamma(3000, scale=0.5)),
    ("Uniform", (-1, 3), stats.uniform(-1, 4)),
    ("Triangular", (0, 1, 4), stats.triang(0.25, 0, 4)),
    ("Triangular", (0, 0, 4), stats.triang(0, 0, 4)),
    ("Triangular", (0, 4, 4), stats.triang(1, 0, 4)),
    ("Normal", (1, 2), stats.norm(1, 2)),
    ("LogNormal", (0.5, 0.5), stats.lognorm(0.5, scale=np.exp(0.5))),
    ("Beta", (2.5, 0.5), stats.beta(2.5, 0.5)),
    ("Beta", (2, 3), stats.beta(2, 3)),
    ("Weibull", (1.5, 2), stats.weibull_min(1.5, scale=2)),
    ("Cauchy", (1, 2), stats.cauchy(1, 2)),
    ("Pareto", (2, 5), stats.pareto(5, scale=2)),
    ("ChiSquare", (3,), stats.chi2(3)),
    ("Chi", (3,), stats.chi(3)),
    ("StudentT", (5,), stats.t(5)),
    ("F", (3, 11), stats.f(3, 11)),
    ("Laplace", (1, 2), stats.laplace(1, 2)),
    ("Logistic", (1, 2), stats.logistic(1, 2)),
    ("LogLogistic", (5, 2), stats.fisk(5, scale=2)),
    ("Rayleigh", (2,), stats.rayleigh(scale=2)),
    ("Lomax", (2, 5), stats.lomax(5, scale=2)),
    ("Gompertz", (0.5, 2), stats.gompertz(0.25, scale=0.5)),
    ("Makeham", (1, 1, 2), Quadrature(lambda x: (np.exp(x) + 2) * np.exp(1 - 2 * x - np.exp(x)))),
    ("Gumbel", (1, 2), stats.gumbel_r(1, 2)),
    ("InverseGamma", (5.5, 2), stats.invgamma(5.5, scale=2)),
    ("InverseGaussian", (2, 3), stats.invgauss(2 / 3, scale=3)),
    ("ArcSine", (1, 3), stats.arcsine(1, 2)),
    ("Hypoexponential", ([1, 2],), Quadrature(lambda x: 2 * (np.exp(-x) - np.exp(-2 * x)))),
    (
        "Hyperexponential",
        ([1, 2], [0.25, 0.75]),
        Quadrature(lambda x: np.exp(-x) / 4 + 1.5 * np.exp(-2 * x)),
    ),
    ("Bernoulli", (0.25,), stats.bernoulli(0.25)),
    ("Binomial", (9, 0.25), stats.binom(9, 0.25)),
    ("Poisson", (3.5,), stats.poisson(3.5)),
    ("Geometric", (0.25,), stats.geom(0.25)),
    ("NegativeBinomial", (3, 0.25), stats.nbinom(3, 0.25, loc=3)),
    ("Hypergeometric", (20, 12, 10), stats.hypergeom(20, 12, 10)),
    ("DiscreteUniform", (-2, 4), stats.randint(-2, 5)),
    ("Benford", (), stats.rv_discrete(values=(range(1, 10), np.log10(1 + 1 / np.arange(1, 10))))),
    ("Discrete", ({1: 0.25, 4: 0.75},), stats.rv_discrete(values=([1, 4], [0.25, 0.75]))),
    ("Empirical", ([1, 4, 4, 4],), stats.rv_discrete(values=([1, 4], [0.25, 0.75]))),
]
each_family = pytest.mark.parametrize(
    ("name", "parameters", "theirs"), FAMILIES, ids=[f[0] for f in FAMILIES]
)


@each_family
def test_functions_against_scipy(name, parameters, theirs):
    ours, levels = getattr(ap, name)(*parameters), np.array([0.01, 0.3, 0.62, 0.99])
    points = theirs.ppf(levels)
    for kind in ("cdf", "sf", "pdf" if hasattr(theirs, "pdf") else "pmf"):
        expected, function = (
            pytest.approx(getattr(theirs, kind)(points), rel=1e-7, abs=1e-14),
            getattr(ours, kind),
        )
        assert function(points) == expected
        assert [float(function(p, digits=12)) for p in points] == expected
        assert [float(function(round(p, 12)).evalf(20)) for p in points] == expected
    assert ours.quantile(levels) == pytest.approx(points, rel=1e-7)
    assert [float(ours.quantile(p)) for p in levels] == pytest.approx(points, rel=1e-7)
    assert [float(end) for end in ours.support] == list(theirs.support())


@each_family
def test_moments_entropy_and_samples_against_scipy(name, parameters, theirs):
    ours = pickle.loads(pickle.dumps(getattr(ap, name)(*parameters)))
    if name != "Cauchy":
        found = [ours.mean(), ours.variance(), ours.skewness(), ours.kurtosis() - 3]
        assert [float(value) for value in found] == pytest.approx(
            theirs.stats(moments="mvsk"), rel=1e-6, abs=1e-9
        )
    assert float(ours.entropy()) == pytest.approx(theirs.entropy(), rel=1e-6)
    sample, points = ours.sample(20_000, rng=1), theirs.ppf([0.1, 0.5, 0.9])
    assert [(sample <= p).mean() for p in points] == pytest.approx(theirs.cdf(points), abs=0.012)


@each_family
def test_symbolic_parameters_give_the_same_values(name, parameters, theirs):
    if not all(isinstance(value, int | float) for value in parameters) or name in (
        "Triangular",
        "Benford",
        "Hypergeometric",
    ):
        pytest.skip("its parameters are lists, or need an order")
    if parameters[0] == 3000:
        pytest.skip("SymPy expands the incomplete gamma function of a whole shape, term by term")
    symbols = sympy.symbols(f"p:{len(parameters)}")
    values = {s: sympy.Rational(str(v)) for s, v in zip(symbols, parameters)}
    general, point = getattr(ap, name)(*symbols), sympy.Rational(str(round(theirs.ppf(0.4), 2)))
    assert float(general.cdf(point).subs(values)) == pytest.approx(theirs.cdf(float(point)))
    assert general.subs(values) == getattr(ap, name)(*parameters)
    if name not in ("Cauchy", "Gompertz", "Makeham"):
        assert float(general.variance().subs(values)) == pytest.approx(theirs.var())


@pytest.mark.parametrize(
    "name",
    [
        "Gamma",
        "Normal",
        "Logistic",
        "Gumbel",
        "InverseGaussian",
        "Laplace",
        "Binomial",
        "Poisson",
        "NegativeBinomial",
        "DiscreteUniform",
        "Triangular",
    ],
)
def test_generating_functions_against_sums_and_integrals(name):
    _, parameters, theirs = next(entry for entry in FAMILIES if entry[0] == name)
    low, high = theirs.ppf([1e-15, 1 - 1e-15])
    expected = theirs.expect(lambda x: np.exp(x / 20), lb=low, ub=high)
    ours = getattr(ap, name)(*parameters)
    assert float(ours.mgf("1/20")) == pytest.approx(expected, rel=1e-6)
    assert ours.laplace("-1/20") == ours.mgf("1/20")


def test_to_scipy_passes_and_fails_the_kolmogorov_test_as_it_should():
    total = ap.Uniform(0, 1) + ap.Exponential(2)
    rng = np.random.default_rng(3)
    sample = rng.random(3000) + rng.exponential(0.5, 3000)
    frozen = total.to_scipy()
    assert stats.kstest(sample, frozen.cdf).pvalue > 0.05
    assert stats.kstest(sample * 1.1, frozen.cdf).pvalue < 1e-3
    assert (frozen.mean(), frozen.rvs(size=3, random_state=1).shape) == (1, (3,))
    assert ap.Poisson(2).to_scipy().pmf(1) == pytest.approx(stats.poisson(2).pmf(1))
