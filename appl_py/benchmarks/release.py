"""Against the first release, 22c2590, which git provides. Each job runs cold, in both."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import head, row, seconds

RELEASE = "22c2590"
ROOT = Path(__file__).parent.parent
_SETUP = """
import time, numpy, matplotlib, scipy.optimize.elementwise
matplotlib.use("agg")
import matplotlib.pyplot
from appl_py import *
from appl_py.markov import *
from appl_py.queues import *
matplotlib.pyplot.subplots()
bursts = MarkedArrivals([[-4, 0], [0, -3]], [[[3, 1], [0, 1]], [[0, 0], [2, 0]]])
start = time.perf_counter()
value = float({work})
print(time.perf_counter() - start, value)
"""
WAITS = {
    "interjections": ('InterjectionQueue(8, 10, 0.3, 0.2).waiting_time("normal")', 2),
    "hybrid": ("HybridQueue(bursts, [6, 4], 3).waiting_time()", 2),
    "Israeli": ("IsraeliQueue(2, 3, 3, 2, 0.1, 5).sojourn_time()", 30),
    "q-policy": ("QPolicyQueue(0.95, Erlang(4, 4), 0.2).waiting_time()", 20),
}
CURVES = [
    ("200 points of the cdf", 20, "{wait}.cdf(numpy.linspace(0, {end}, 200)).sum()"),
    ("a plot of 200 points", 20, '{wait}.plot("cdf", points=200).get_xlim()[1]'),
    ("10,000 samples", 20, "{wait}.sample(10_000, 1).mean()"),
    ("a 15-digit quantile", 10, "{wait}.quantile(0.95)"),
    ("a truncated mean", 10, "{wait}.truncate(0, {end} / 2).mean()"),
]
JOBS = [
    (f"{model}: {name}", goal, work.format(wait=wait, end=end))
    for model, (wait, end) in WAITS.items()
    for name, goal, work in CURVES
]
JOBS.append(
    (
        "M/M/110: the chance that customer 500 waits",
        30,
        "TransientQueue(100, 1, 110).waiting_time(500).sf(0, digits=8)",
    )
)


def _timed(work: str, source: Path | str) -> list[float]:
    command = [sys.executable, "-c", _SETUP.format(work=work)]
    environment = {**os.environ, "PYTHONPATH": str(source)}
    printed = subprocess.check_output(command, cwd=source, env=environment, text=True)
    return list(map(float, printed.split()))


def run() -> None:
    head("work", "now", RELEASE, "ratio", "goal")
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.check_output(["git", "archive", RELEASE, "appl_py"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        for name, goal, work in JOBS:
            (now, ours), (before, theirs) = _timed(work, ROOT), _timed(work, old)
            if abs(ours - theirs) > (1e-2 if "plot" in name else 1e-6) * abs(theirs):
                raise SystemExit(f"{name}: {ours} now, and {theirs} before")
            missed = " (**missed**)" * (before < goal * now)
            row(name, seconds(now), seconds(before), f"{before / now:.3g}×", f"{goal}×{missed}")
