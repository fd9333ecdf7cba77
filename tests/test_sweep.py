import csv
import io
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest
from distributed import Client, LocalCluster
from helpers import mean_and_law
from sympy import Rational

from appl_py import Table, sweep, to_latex

GRID = {"arrival": [1, 3, "1/2"], "service": [2, 4]}


def check(table):
    assert [row[2] for row in table.rows] == [
        1,
        Rational(1, 3),
        None,
        1,
        Rational(2, 3),
        Rational(2, 7),
    ]
    assert table.rows[0][3].variance() == 1
    ((point, error),) = table.failures
    assert point == {"arrival": 3, "service": 2}
    assert error.startswith("UnstableQueueError")


def test_in_this_process_and_in_threads():
    check(sweep(mean_and_law, GRID))
    with ThreadPoolExecutor(3) as pool:
        check(sweep(mean_and_law, GRID, pool))


def test_on_a_process_pool():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        check(sweep(mean_and_law, GRID, pool))
        assert len(sweep(lambda x: x, {"x": [1, 2]}, pool).failures) == 2  # it cannot be pickled


def test_on_a_dask_cluster():
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        check(sweep(mean_and_law, GRID, client.get_executor(pure=False)))


def test_frames_and_plots():
    table = sweep(mean_and_law, GRID)
    assert table.to_pandas()["mean"].tolist()[:2] == pytest.approx([1, 1 / 3])
    assert [line.get_label() for line in table.plot().lines] == ["service = 2", "service = 4"]
    assert table.plot("mean", "surface").get_zlabel() == "mean"


def test_text_stays_text_in_latex_and_csv():
    table = Table(["50% & $x_1$"], [[r"\input{x}"], ["=1+1"], [Rational(-1, 2)]])
    assert r"50\% \& \$x\_1\$" in to_latex(table)
    assert r"\input" not in to_latex(table)
    assert [row[0] for row in csv.reader(io.StringIO(table.csv()))][2:] == ["'=1+1", "-1/2"]
