"""A quick slice of `make hunt`, the seeds that once failed, and proof that the checks can fail."""

import dataclasses
import itertools

import pytest
from hunt import checks, graphs, run, watchdog
from hunt.expressions import expression

import appl_py as ap

ONCE_FAILED = [
    1125,
    1182,
    1222,
    1337,
    1338,
    1393,
    1444,
    1593,
    1654,
    2038,
    2062,
    3524,
    3644,
    4479,
    4496,
    4828,
    5157,
    5394,
    5443,
    6509,
    7070,
    7293,
    7378,
    9289,
    9314,
    9406,
    9664,
    10274,
    10359,
    11334,
    12023,
    12542,
    12656,
    13089,
    14133,
    15719,
    15849,
    16118,
    16574,
    17235,
    17249,
    20070,
    20245,
    20317,
    20574,
    20764,
    20860,
    22268,
    22363,
    23055,
    24318,
    24430,
    24638,
    24803,
    24943,
    25064,
    25078,
    25152,
    25296,
    25446,
    25694,
    28539,
    28775,
    33074,
]


@pytest.mark.parametrize("seed", [*range(16), *range(20_002, 20_010), *ONCE_FAILED])
def test_every_method_agrees_with_every_other(seed):
    assert [line for kind, line in run.examine(seed) if kind in run.FAULTS] == []


def test_a_wrong_law_is_caught_with_a_line_that_reproduces_it(monkeypatch):
    wrong = dataclasses.replace(expression(1), law=lambda a: ap.Normal(77, 1), value=None)
    monkeypatch.setattr(run, "expression", lambda seed: wrong)
    monkeypatch.setattr(checks, "CHECKS", checks.CHECKS[:3])
    found = run.examine(1)[1:]
    assert {kind for kind, _ in found} <= {"wrong", "passed"}
    assert found[0].kind == "wrong"
    assert found[0].line.startswith("make hunt FIRST=1 COUNT=1")


GRAPHS_ONCE_FAILED = [21, 41, 66, 92, 121, 270, 307, 388, 1284, 1490, 1498, 5588]


@pytest.mark.parametrize("seed", [*range(20), *GRAPHS_ONCE_FAILED])
def test_a_graph_of_variables_agrees_with_numpy(seed):
    assert [line for kind, line in run.examine(seed, "graphs") if kind in run.FAULTS] == []


def test_a_lost_link_is_caught(monkeypatch):
    lines = ["v = R(Uniform(0, 1))", "T = v * v", "S = v + v", "A = T > 0.3", "B = S > 1"]
    monkeypatch.setattr(run, "program", lambda seed: graphs.Program(lines, False, 1))
    fresh = graphs.library() | {"R": lambda law: law}
    monkeypatch.setattr(graphs, "library", lambda: fresh)
    assert "wrong" in {kind for kind, _ in run.examine(0, "graphs")}


@pytest.mark.parametrize("seed", range(40))
def test_a_chain_or_a_queue_agrees_with_its_oracles(seed):
    assert [line for kind, line in run.examine(seed, "models") if kind in run.FAULTS] == []


def test_the_watchdog_tells_a_slow_call_from_a_slow_check():
    with pytest.raises(watchdog.SlowCallError, match="in expect"), watchdog.watching(0.2):
        ap.Poisson(3).expect(lambda k: next(n for n in itertools.count() if n < 0))
    with pytest.raises(watchdog.SlowCheckError), watchdog.watching(0.2):
        next(n for n in itertools.count() if n < 0)
