"""Chains against Storm and SciPy, and the Erlang formulas for a large centre."""

import random
import tempfile
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from appl_py.markov import ContinuousMarkovChain, DiscreteMarkovChain
from appl_py.queues import SteadyQueue, fewest_servers
from benchmarks.peers import race
from benchmarks.timing import cold, head, row, seconds


def random_rows(size: int) -> dict[int, dict[int, Fraction]]:
    """A ring, and up to four more moves from each state."""
    rng, rows = random.Random(size), {}
    for i in range(size):
        weights = {j: rng.randint(1, 9) for j in ((i + 1) % size, *rng.choices(range(size), k=4))}
        rows[i] = {j: Fraction(w, sum(weights.values())) for j, w in weights.items()}
    return rows


def exact_times(size: int) -> Any:
    return DiscreteMarkovChain(random_rows(size)).mean_hitting_times(0)


def _by_storm(size: int) -> list[Callable[[], Any]]:
    """Its two exact solvers that end in minutes. The model is built before the clock starts."""
    import stormpy

    lines = [f"dtmc module chain s: [0..{size - 1}] init 1;"]
    for i, moves in random_rows(size).items():
        lines.append(f"[] s={i} -> " + " + ".join(f"{p}:(s'={j})" for j, p in moves.items()) + ";")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "chain.pm")).write_text(
            "\n".join([*lines, "endmodule rewards true: 1; endrewards"])
        )
        program = stormpy.parse_prism_program(str(path))
    question = stormpy.parse_property("R=? [F s=0]", program)
    model = stormpy.build_model[stormpy.Rational](program, [question])

    def solve(solver: str) -> Fraction:
        settings = stormpy.environments.exact()
        settings.solver().set_linear_equation_solver_type(
            getattr(stormpy.environments.EquationSolverType, solver)
        )
        found = stormpy.model_checking(model, question, environment=settings)
        return Fraction(str(found[model.initial_states[0]]).split()[0])

    return [partial(solve, solver) for solver in ("EIGEN", "ELIMINATION")]


def _line(size: int, down: float) -> Any:
    return sparse.diags_array([np.full(size - 1, down), np.ones(size - 1)], offsets=[-1, 1])


def _in_floats(name: str, moves: Any) -> None:
    """SciPy gets the finished system. Our time includes reading and checking the chain."""
    generator = sparse.csr_array(moves - sparse.diags_array(moves.sum(axis=1)))
    inner, first = sparse.csc_array(-generator[1:, 1:]), generator[[0], 1:].toarray()[0]
    turned = sparse.csc_array(inner.T)

    def shares() -> Any:
        times = np.append(1, spsolve(turned, first))
        return times / times.sum()

    def agree(ours: Any, theirs: Any) -> bool:
        return bool(abs(ours - theirs).max() < 1e-6 * ours.max())

    def chain() -> Any:
        return ContinuousMarkovChain(generator, dtype=float)

    means = [lambda: spsolve(inner, np.ones(len(first)))]
    race(
        f"float hitting times, {name}",
        "`spsolve`",
        1,
        lambda: chain().mean_hitting_times(0)[1:],
        means,
        agree,
    )
    race(f"stationary law, {name}", "`spsolve`", 1, lambda: chain().stationary(), [shares], agree)


LARGE: dict[str, tuple[float, Callable[[], Any]]] = {
    "exact mean hitting times, 1,000 states": (3, lambda: exact_times(1000)),
    "Erlang A, 10,000 servers": (
        0.1,
        lambda: SteadyQueue(9900, 1, 10_000, patience=0.5).abandonment_probability(),
    ),
    "Erlang B, 10,000 servers": (
        0.1,
        lambda: SteadyQueue(9900, 1, 10_000, 10_000).blocking_probability(),
    ),
    "Erlang C, 10,000 servers": (0.1, lambda: SteadyQueue(9900, 1, 10_000).delay_probability()),
    "`fewest_servers` at that size": (0.1, lambda: fewest_servers(9900, 1, 0.01)),
    "the same with patience": (0.1, lambda: fewest_servers(9900, 1, 0.01, patience=0.5)),
}


def _large(name: str) -> Any:
    return LARGE[name][1]()


def run() -> None:
    head("work", "against", "ours", "theirs", "ratio", "goal")
    race(
        "exact mean hitting times, 300 states",
        "Storm's faster exact solver",
        30,
        lambda: exact_times(300),
        _by_storm(300),
        lambda ours, theirs: ours[1] == theirs,
    )
    _in_floats("a line of 100,000 states", _line(100_000, 1.001))
    _in_floats("a grid of 316 × 316 states", sparse.kronsum(_line(316, 1.01), _line(316, 1.01)))
    print()
    head("work", "time", "goal", "peak memory")
    for name, (goal, _) in LARGE.items():
        taken, megabytes = cold(_large, name)
        row(
            name,
            seconds(taken),
            f"{goal} s" + " (**missed**)" * (taken > goal),
            f"{megabytes:.0f} MB",
        )
