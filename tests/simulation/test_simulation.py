import numpy as np
import pytest

import appl_py as ap
from appl_py import simulate
from appl_py.papers import examples
from appl_py.queues import (
    HybridQueue,
    InterjectionQueue,
    IsraeliQueue,
    QPolicyQueue,
    TransientQueue,
)

MODELS = [
    TransientQueue(3, 2, servers=2, initial=3),
    TransientQueue(ap.Erlang(2, 2), ap.Uniform(0, 1.5), initial=1),
    InterjectionQueue(6, 10, 0.3, lambda position: 1 / (position + 1)),
    InterjectionQueue(12, 10, 0.3, 0.5),
    InterjectionQueue(examples.hybrid(1, 1).arrival, ap.Erlang(2, 14), tolerance=0.4),
    examples.hybrid(3, 2),
    HybridQueue([1, 1, 1], [5, 9, 4], threshold="oo"),
    IsraeliQueue(1, 3, 3, 2, 0.2, 4),
    QPolicyQueue(1.2, ap.Gamma(2.5, 2.5), 0.5, closedown=2),
    QPolicyQueue(0.95, ap.Constant(1), 0.3),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_each_model_agrees_with_its_simulation(model):
    result = simulate(model, rng=1, confidence=0.999)
    assert result.agrees, result
    first = result[result.rows[0][0]]
    assert not first.covers(1.25 * first.computed)


def test_it_rejects_the_printed_value_of_the_boundary_block():
    wait = simulate(examples.hybrid(1, 1), customers=1_500_000, rng=1)["waiting_time(2) mean"]
    assert wait.covers("0.329751")
    assert not wait.covers("0.356433")


def test_it_rejects_the_printed_batch_sizes():
    result = simulate(IsraeliQueue(2, 3, 3, 2, 0.01, 5), rng=1)
    for measure, printed in (("mean_batch_size", 3.6178), ("mean_customers_at_completion", 18.502)):
        assert result[measure].verdict == "agrees"
        assert not result[measure].covers(printed)


@pytest.mark.parametrize(
    ("model", "options", "measure"),
    [
        (TransientQueue(1, 2), {"replications": 400}, "sojourn_time mean"),
        (QPolicyQueue(1, 2, 0.2), {"customers": 4000}, "waiting_time mean"),
    ],
)
def test_intervals_cover_as_often_as_they_claim(model, options, measure):
    verdicts = [
        simulate(model, rng=seed, confidence=0.8, **options)[measure] for seed in range(150)
    ]
    assert 0.7 < np.mean([row.covers(row.computed) for row in verdicts]) < 0.9


def test_a_run_that_is_too_short_says_so():
    assert (
        simulate(HybridQueue(0.99, 1, "oo"), customers=5000, rng=1)["waiting_time mean"].verdict
        == "too short"
    )


def test_a_queue_that_no_solver_covers_is_still_estimated():
    row = simulate(TransientQueue(1, ap.Weibull(2, 1), servers=2), customers=2, rng=1)[
        "sojourn_time mean"
    ]
    assert row.computed is None
    assert row.covers(ap.Weibull(2, 1).mean())
