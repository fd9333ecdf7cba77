"""`to_scipy()` against SciPy's own distributions, and against values by hand."""

import math
import pickle
import subprocess
import sys
import warnings

import numpy as np
import pytest
from scipy import special, stats

import appl_py as ap

N, E = ap.Normal(0, 1), ap.Exponential(1)


def close(expected, rel=1e-10):
    return pytest.approx(expected, rel=rel, abs=0, nan_ok=True)


@pytest.mark.parametrize(
    ("law", "theirs"),
    [
        (ap.Gamma(2.5, 2), stats.gamma(2.5, scale=0.5)),
        (ap.Poisson(2) + 1, stats.poisson(2, loc=1)),
        (ap.Binomial(9, 0.3), stats.binom(9, 0.3)),
    ],
    ids=["gamma", "shifted", "binomial"],
)
def test_every_method_under_the_strictest_settings(law, theirs):
    x, q = np.array([[-1, 1], [2.5, 4]]), np.array([1e-5, 0.3, 0.99, 2])
    mass = "pmf" if hasattr(theirs, "pmf") else "pdf"
    calls = [(name, x) for name in (mass, f"log{mass}", "cdf", "logcdf", "sf", "logsf")]
    calls += [(mass, 1), ("ppf", q), ("isf", q), ("interval", 0.9), ("moment", 3)]
    calls += [(name,) for name in ("mean", "var", "std", "entropy", "median", "support", "expect")]
    calls += [("stats", "mvsk"), ("stats", "k"), ("expect", np.sqrt, 1, 3)]
    calls += [("expect", np.square, 2, None, True), ("expect", special.j0)]
    ours = pickle.loads(pickle.dumps(law.to_scipy()))
    assert isinstance(ours, type(theirs))
    for name, *arguments in calls:
        with np.errstate(all="raise"), special.errstate(all="raise"), warnings.catch_warnings():
            warnings.simplefilter("error")
            found = getattr(ours, name)(*arguments)
        expected = getattr(theirs, name)(*arguments)
        assert np.array(found) == close(np.array(expected), 1e-8), name
    assert ours.dist.cdf(3, loc=1) == close(theirs.cdf(2))
    assert ours.dist.stats(moments="mv") == close(theirs.stats())
    assert ours.dist.rvs(size=3, random_state=1).shape == (3,)


def test_far_tails_and_far_means():
    normal = N.to_scipy()
    assert ap.Normal(10**9, 1).to_scipy().var() == 1
    assert normal.isf(1e-20) == close(stats.norm.isf(1e-20))
    assert normal.interval(0.9999999999)[1] == close(stats.norm.isf(5e-11))
    for name, x in [("logpdf", 40), ("logsf", 40), ("logcdf", -40), ("logcdf", 20)]:
        assert getattr(normal, name)(x) == close(getattr(stats.norm, name)(x))
    assert ap.Poisson(2).to_scipy().logpmf(500) == close(stats.poisson(2).logpmf(500))
    assert E.to_scipy().logcdf([-1, 0]).tolist() == [-np.inf, -np.inf]


def test_infinite_and_undefined_moments():
    assert ap.Pareto(1, 1.5).to_scipy().stats("mvs") == close((3, np.inf, np.nan))
    cauchy = ap.Cauchy(0, 1).to_scipy()
    assert np.isnan([cauchy.mean(), cauchy.expect(), cauchy.moment(3)]).all()
    assert cauchy.moment(2) == cauchy.expect(np.square) == np.inf
    with pytest.raises(ap.PrecisionError, match="does not settle"):
        cauchy.expect(lambda x: math.hypot(1, x))


def test_atoms_off_the_whole_numbers_and_beside_a_density():
    atoms = ap.Discrete({0.1: 0.25, 2.5: 0.75}).to_scipy()
    assert (atoms.pmf(0.1), atoms.cdf(0.1), atoms.ppf(0.25)) == (0.25, 0.25, 0.1)
    assert atoms.support() == (0.1, 2.5)
    assert set(atoms.rvs(50, 1)) == {0.1, 2.5}
    mixed = ap.Mixture([2, E]).to_scipy()
    assert (mixed.expect(), mixed.pmf(2)) == (1.5, 0.5)
    for sine in (np.sin, math.sin):
        assert mixed.expect(sine) == close(math.sin(2) / 2 + 0.25, 1e-9)
    assert mixed.expect(lambda x: x == 2) == 0.5
    assert mixed.expect(lb=2) == close(1 + 1.5 * math.exp(-2))
    assert mixed.expect(lb=2, ub=2, conditional=True) == 2
    assert mixed.expect(ub=-1) == 0
    assert np.isnan(mixed.entropy())


def test_random_values_follow_scipys_seeds_and_types():
    count = ap.Poisson(20).to_scipy()
    assert count.rvs((2, 3), np.random.default_rng(1)).dtype == np.int64
    assert count.rvs(random_state=1) == count.rvs(random_state=1)
    count.random_state = 5
    assert (pickle.loads(pickle.dumps(count)).rvs(9) == count.rvs(9)).all()


def test_a_pickle_opens_in_another_process():
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).cdf(0))"
    run = subprocess.run(
        [sys.executable, "-c", code], input=pickle.dumps(N.to_scipy()), capture_output=True
    )
    assert float(run.stdout) == 0.5
