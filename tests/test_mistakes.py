"""Every argument of every public entry, with every ordinary mistake."""

import inspect
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import sympy

import appl_py as ap
from appl_py import ApplError, appl, markov, queues

U, GRID = ap.Uniform(0, 1), [[-3, 1], [0, -2]]
TRANSIENT = queues.TransientQueue(1, 2)
PROCESS = markov.QBD([[2]], [[-3]], [[1]], 4)
GOOD = {
    "low": 0,
    "mode": 1,
    "high": 2,
    "p": 0.5,
    "rates": [1, 2],
    "weights": [0.5, 0.5],
    "components": [U, U],
    "rvs": [U, U],
    "masses": {1: 1},
    "data": [1],
    "population": 5,
    "expr": "1",
    "support": (0, 1),
    "generator": GRID,
    "X": U,
    "Y": U,
    "function": abs,
    "g": abs,
    "interval": [0, 1],
    "values": {},
    "ax": None,
    "rng": 1,
    "dtype": None,
    "digits": 4,
    "variable": "x",
    "measure": "mean",
    "order": (1, -1),
    "b": 2,
    "n": 2,
    "event": U < 1,
    "grid": {"x": [1]},
    "executor": None,
    "model": TRANSIENT,
    "replications": 200,
    "confidence": 0.9,
    "service": 4,
    "vip_service": 3,
    "tolerance": 0.5,
    "interjecting": 0.5,
    "join": 0.5,
    "q": 0.5,
    "D0": [[-1]],
    "marks": [[[1]]],
    "down": [[2]],
    "local": [[-3]],
    "up": [[1]],
    "boundary_local": [[-1]],
    "boundary_up": [[1]],
    "boundary_down": [[2]],
    "parameter": "tolerance",
    "regime": "fcfs",
    "string": (1,),
    "thresholds": [1],
    "seen_by": 1,
    "transitions": [[0.5, 0.5], [0, 1]],
    "start": 0,
    "state": 0,
    "within": 1,
    "share": 0.5,
    "family": ap.Exponential,
    "lists": [["1"], [0, 1], ["Continuous", "PDF"]],
    "base": 2,
    "rho": 0.5,
    "prior": U,
}
SPECIAL = {
    "PhaseType": {"initial": [1, 0]},
    "first_passage_time": {"initial": [1]},
    "from_pdf": {"x": "x"},
    "from_cdf": {"x": "x", "expr": "x"},
    "from_sf": {"x": "x", "expr": "1 - x"},
    "RandomVariable": {"distribution": U},
    "ContinuousMarkovChain": {"rates": [[-1, 1], [0, 0]]},
    "covariance_matrix": {"variables": [U]},
    "sample_jointly": {"variables": [U]},
    "posterior": {"prior": U, "model": ap.Bernoulli},
    "from_joint_pdf": {"variables": ["x"], "support": [(0, 1)]},
    "from_joint_pmf": {"masses": {(0, 1): 1}},
    "MultivariateNormal": {"mean": [0], "covariance": [[1]]},
    "Multinomial": {"chances": [0.5, 0.5]},
    "from_pmf": {"k": "k", "expr": "1/2"},
    **{name: {"high": None} for name in ("Truncate", "PlotDist")},
    "Zipf": {"index": 2},
    "ZipfRV": {"index": 2},
    "PhaseTypeRV": {"initial": [1, 0]},
    **{
        name: {"X": ap.Exponential("r"), "parameter": "r"}
        for name in ("MLE", "MOM", "Posterior", "PosteriorPredictive")
    },
    "from_hazard": {"x": "x", "support": (0, "oo")},
}
NEVER_VALID = [object(), math.nan, "1,5", 2j, [[None, 2], [3]], b"1"]
SELDOM_VALID = [
    None,
    True,
    -1,
    0,
    2.5,
    math.inf,
    -math.inf,
    "w",
    [],
    {},
    10**30,
    U,
    sympy.Matrix([1, 2]),
    np.array([]),
    np.array(["a"]),
    math.exp,
]
OBJECTS = [
    ap.Exponential(2),
    ap.Poisson(2),
    ap.RandomVariable(ap.Exponential(2)),
    ap.fit(ap.Exponential, [1, 2]),
    TRANSIENT,
    TRANSIENT.joint_sojourn(1, 2),
    markov.MarkedArrivals(-1, [1]),
    markov.DiscreteMarkovChain([[0.5, 0.5], [0, 1]]),
    markov.ContinuousMarkovChain([[-1, 1], [0, 0]]),
    queues.SteadyQueue(1, 2, capacity=3, patience=1),
    PROCESS,
    PROCESS.stationary(),
    queues.InterjectionQueue(1, 4, 0.5, 0.5, 4),
    queues.HybridQueue(1, 4, 2, 4),
    queues.IsraeliQueue(1, 3, 1, 4, 0.5, 2, 4),
    queues.QPolicyQueue(1, 4, 0.5, None, 4),
]
RESULTS = (ap.Distribution, ap.Fit, ap.JointDistribution, ap.Table, Exception)


def entries():
    for module in (ap, markov, queues, appl):
        for name in module.__all__:
            value = getattr(module, name)
            if callable(value) and not (isinstance(value, type) and issubclass(value, RESULTS)):
                yield name, value
    for thing in OBJECTS:
        for name, _ in inspect.getmembers(type(thing), inspect.isfunction):
            if not name.startswith("_"):
                yield f"{type(thing).__name__}.{name}", getattr(thing, name)


@pytest.mark.parametrize(
    ("name", "entry"), list(entries()), ids=lambda value: value if isinstance(value, str) else ""
)
def test_a_mistake_gets_an_error_that_names_the_argument(name, entry):
    parameters = [
        p for p in inspect.signature(entry).parameters.values() if p.kind is p.POSITIONAL_OR_KEYWORD
    ]
    known = GOOD | SPECIAL.get(name.split(".")[-1], {})
    good = {p.name: known.get(p.name, 1 if p.default is p.empty else p.default) for p in parameters}
    if name in ("Queue", "kCov", "Cov", "MMsQprob"):
        good |= dict.fromkeys(good.keys() & {"X", "Y"}, 1)
    if good:
        entry(**good)
    any_text = {"to_latex": "value", "RandomVariable": "name"}.get(name)
    for argument in good.keys() - {"progress", any_text}:
        for mistake in NEVER_VALID:
            with pytest.raises(ApplError, match=rf"\b{argument}\b|\bD1\b"):
                entry(**good | {argument: mistake})
        for mistake in SELDOM_VALID:
            try:
                entry(**good | {argument: mistake})
            except ApplError:
                continue


def test_each_public_name_has_an_example():
    for name, entry in entries():
        assert ">>>" in entry.__doc__, name


@pytest.mark.skipif(sys.platform != "linux", reason="it caps memory as Linux does")
def test_sizes_past_the_limits_are_refused_under_a_cap_on_memory():
    done = subprocess.run(
        [sys.executable, Path(__file__).with_name("past_the_limits.py")],
        capture_output=True,
        text=True,
        check=True,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
    )
    assert ["raise appl_py.limits." in line for line in done.stdout.splitlines()] == [True] * 23


def test_a_limit_can_be_changed(monkeypatch):
    monkeypatch.setattr(ap.limits, "customers", 3)
    with pytest.raises(ap.TooLargeError, match=r"limits\.customers"):
        TRANSIENT.sojourn_time(4)
