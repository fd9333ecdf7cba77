"""The curves of the waits, against the first release's own code. It needs the git history."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import head, row, seconds

RELEASE = "22c2590"
ROOT = Path(__file__).parent.parent
WAITS = {
    "interjections": "InterjectionQueue(8, 10, 0.3, 0.6).waiting_time()",
    "hybrid": "HybridQueue(1, 1.5, 3).waiting_time()",
    "Israeli": "IsraeliQueue(2, 3, 3, 2, 0.1, 10).sojourn_time()",
    "q-policy": "QPolicyQueue(0.95, 1, 0.2).waiting_time()",
}
TASKS = {
    "200 points of a cdf": (20, "wait.cdf(np.linspace(0.01, 3, 200)).mean()", 1e-9),
    "a plot": (20, "len(wait.plot('cdf').lines) > 0", 0),
    "10,000 samples": (20, "np.median(wait.sample(10_000, 1))", 0.1),
    "a 15-digit quantile": (10, "wait.quantile('0.9', 15)", 1e-13),
    "the mean of a truncated wait": (10, "wait.truncate(0.5, 2).mean(15)", 1e-13),
}
_PROGRAM = """
import json, time
import matplotlib.pyplot, numpy as np, scipy.linalg, scipy.optimize.elementwise, scipy.special
from appl_py.queues import *
start = time.perf_counter()
wait = {wait}
value = float({task})
print(json.dumps([time.perf_counter() - start, value]))
"""
_PATIENCE = 20


def _timed(folder: Path, wait: str, task: str) -> tuple[float, float | None]:
    """One run in a fresh process, without the imports. It has no value if it takes too long."""
    command = [sys.executable, "-c", _PROGRAM.format(wait=wait, task=task)]
    env = {**os.environ, "PYTHONPATH": str(folder), "MPLBACKEND": "Agg"}
    try:
        printed = subprocess.check_output(command, cwd=folder, env=env, timeout=_PATIENCE + 3)
    except subprocess.TimeoutExpired:
        return _PATIENCE, None
    taken, value = json.loads(printed)
    return taken, value


def run() -> None:
    cases = [
        (f"{model}: {name}", wait, *task)
        for model, wait in WAITS.items()
        for name, task in TASKS.items()
    ]
    late = "TransientQueue(100, 1, 110).waiting_time(500)"
    cases.append(("M/M/110: the chance that customer 500 waits", late, 30, "wait.sf(0, 8)", 1e-7))
    head("work", "now", RELEASE, "ratio", "goal")
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "appl_py"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for name, wait, goal, task, tolerance in cases:
            (now, value), (then, old) = (_timed(code, wait, task) for code in (ROOT, Path(folder)))
            if value is None or (old is not None and abs(value - old) > tolerance * abs(old)):
                raise SystemExit(f"{name}: the two sides disagree")
            over, missed = "over " * (old is None), " (**missed**)" * (then / now < goal)
            ratio = f"{over}{then / now:.3g}×"
            row(name, seconds(now), over + seconds(then), ratio, f"{goal}×{missed}")
