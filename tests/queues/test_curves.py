"""A wait's fitted curve against single inversions, which share only the transform with it."""

import numpy as np
import pytest
from helpers import agree
from scipy import stats

import appl_py as ap
from appl_py.markov import MarkedArrivals
from appl_py.queues import HybridQueue, InterjectionQueue, IsraeliQueue, QPolicyQueue

BURSTS = MarkedArrivals([[-4, 0], [0, -3]], [[[3, 1], [0, 1]], [[0, 0], [2, 0]]])
WAITS = {
    "interjection": lambda: InterjectionQueue(8, 10, 0.3, 0.2).waiting_time("normal"),
    "hybrid": lambda: HybridQueue(BURSTS, [6, 4], 2).waiting_time(),
    "israeli": lambda: IsraeliQueue(2, 3, 3, 2, 0.01, 30).sojourn_time(),
    "near one": lambda: QPolicyQueue("0.9999", ap.Erlang(4, 4), "1/1000").waiting_time(),
    "a pole at zero": lambda: QPolicyQueue(0.9, ap.Gamma(0.25, 0.25), 0.2).busy_period(),
    "nearly constant": lambda: QPolicyQueue(0.5, ap.Erlang(60, 60), 0.5).waiting_time(),
    "tiny times": lambda: QPolicyQueue(10**9, 10**9, 0.5).waiting_time("overall"),
    "two scales": lambda: QPolicyQueue(
        1, ap.Hyperexponential([1e4, 0.01], [0.995, 0.005]), 0.1
    ).waiting_time(),
}


@pytest.mark.parametrize("name", WAITS)
def test_arrays_and_quantiles_agree_with_single_points(name):
    make, wait = WAITS[name], WAITS[name]()
    mean = float(f"{float(wait.mean()):.2g}")
    points = mean * np.geomspace(1e-3, 10, 41)
    for kind, size in (("cdf", 1), ("pdf", 1 / mean)):
        values = getattr(wait, kind)(points)
        for i in (0, 30):
            single = float(getattr(make(), kind)(points[i], digits=13))
            assert values[i] == pytest.approx(single, rel=2e-12, abs=2e-12 * max(size, 1))
    assert agree(make().sf(wait.quantile(0.99), digits=14), "0.01", 13)


def test_a_truncated_mean_by_the_curve_is_that_by_the_density():
    wait = QPolicyQueue(1, ap.Erlang(2, 3)).waiting_time()
    (x,) = (density := wait.pdf("x")).free_symbols
    exact = (x**2 * density.args[1].expr).expand().integrate((x, 1, 3)) / (
        wait.cdf("x").subs(x, 3) - wait.cdf("x").subs(x, 1)
    )
    assert agree(wait.truncate(1, 3).moment(2, digits=20), exact, 19)


@pytest.mark.parametrize("service", [ap.Constant(1), ap.Uniform(0, 2)], ids=repr)
@pytest.mark.parametrize("kind", ["admitted", "delayed", "blocked", "busy"])
def test_the_branching_process_samples_a_kinked_wait(service, kind):
    queue = QPolicyQueue(0.95, service, 0.3)
    time = queue.busy_period() if kind == "busy" else queue.waiting_time(kind)
    values = np.exp(-time.sample(40_000, rng=5) / 2)
    assert abs(stats.ttest_1samp(values, float(time.laplace(0.5))).statistic) < 4


@pytest.mark.parametrize("fast", [10**6, 10**9, 10**18])
def test_the_curve_does_not_lose_a_fast_part_of_the_service(fast):
    def make():
        return QPolicyQueue("1/2", ap.Hyperexponential([1, fast], [0.5, 0.5]))

    for name, kind in (("waiting_time", "pdf"), ("busy_period", "cdf")):
        found = getattr(getattr(make(), name)(), kind)(np.array([0.1, 1.0]) / fast)
        single = getattr(getattr(make(), name)(), kind)(1 / fast, digits=13)
        assert found[1] == pytest.approx(float(single), abs=2e-12)


@pytest.mark.parametrize(
    "queue",
    [lambda: QPolicyQueue("1/4", ap.Lomax(1, "3/2")), lambda: HybridQueue("0.99", 1, 1)],
    ids=["an infinite mean", "a heavy load"],
)
def test_an_array_where_the_mean_gives_no_scale_at_once(queue):
    found = queue().waiting_time().sf(np.array([1.0, 10.0]))
    assert found[0] == pytest.approx(float(queue().waiting_time().sf(1, 13)), 1e-11)
