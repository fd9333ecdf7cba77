"""The long search: `make hunt FIRST=1000 COUNT=1000` checks that many seeds, on every core.

Each seed gives an expression of laws, a graph of variables, and a chain or a queue. `ONLY` picks
`laws`, `graphs` or `models`.
"""

import os
import sys
import traceback
from collections import Counter
from contextlib import nullcontext
from functools import partial
from typing import NamedTuple

from hunt import chains, checks, graph_checks, stations
from hunt.checks import WrongError
from hunt.expressions import expression
from hunt.graphs import program
from hunt.watchdog import SlowCallError, SlowCheckError, in_processes, watching

import appl_py as ap

EFFORT = 120_000
"""A small part of the default, so that the search goes wide. Running out is counted apart."""

LONG_EFFORT = 1_000_000
"""For a sum or product of many: about 15 s."""

SECONDS = 15
"""What one call may take."""

FAULTS = ("wrong", "raw exception", "too slow", "crashed")


class Outcome(NamedTuple):
    kind: str
    line: str


def _outcome(check, case, watch):
    try:
        with watch():
            check(case)
    except WrongError as error:
        return "wrong", str(error)
    except ap.ApplError as error:
        return "out of effort" if "limits.effort" in str(error) else "refused", str(error)
    except SlowCheckError as error:
        return "not checked", f"the check's own work took {error}"
    except (Exception, SlowCallError) as error:
        frames = traceback.extract_tb(error.__traceback__)
        ours = [frame for frame in frames if "appl_py" in frame.filename] or frames
        place = " < ".join(f"{os.path.basename(f.filename)}:{f.lineno}" for f in ours[:-6:-1])
        kind = "too slow" if isinstance(error, SlowCallError) else "raw exception"
        return kind, f"{error!r} at {place}"
    return "passed", ""


def _builds(case):
    return case.law


def _of_laws(seed):
    drawn = expression(seed)
    text = drawn.text + (f" at a = {drawn.value}" if drawn.value else "")
    listed = checks.CHECKS
    if drawn.operands > 1:  # each check may take seconds
        listed = list(dict.fromkeys([*checks.OF_LONG, listed[seed // 10 % len(listed)]]))
    return checks.Case(drawn, seed), text, listed


def _of_graphs(seed):
    drawn = program(seed)
    return graph_checks.Case(drawn, seed), drawn.text, graph_checks.CHECKS


def _of_models(seed):
    kind = stations if seed % 2 else chains
    return (case := kind.Case(seed)), case.text, kind.CHECKS


SUBJECTS = {"laws": _of_laws, "graphs": _of_graphs, "models": _of_models}


def _command(seed, subject):
    return f"make hunt FIRST={seed} COUNT=1 ONLY={subject}"


def examine(seed, subject="laws", watch=nullcontext):
    """The outcome of each check on one expression. It is left once it proves too costly."""
    case, text, listed = SUBJECTS[subject](seed)
    outcomes, saved = [], ap.limits.effort
    turn = seed % len(listed[1:]) + 1  # costly laws get different checks
    try:
        long = subject == "laws" and case.expression.operands > 1
        ap.limits.effort = LONG_EFFORT if long else EFFORT
        for check in [_builds, listed[0], *listed[turn:], *listed[1:turn]]:
            kind, detail = _outcome(check, case, watch)
            line = f"{_command(seed, subject)}  # {text}: {check.__name__}: {detail[:300]}"
            outcomes.append(Outcome(kind, " ".join(line.splitlines())))
            if kind in ("out of effort", "too slow") or outcomes[0].kind != "passed":
                break
    finally:
        ap.limits.effort = saved
    return outcomes


def main(subject, first, count):
    """Print each fault as it is found; for a single seed or with REFUSALS set, each refusal too."""
    totals, talkative = Counter(), count == 1 or os.environ.get("REFUSALS")
    work = partial(examine, subject=subject, watch=partial(watching, SECONDS))
    work(0)  # each process then starts with the libraries loaded
    for seed, found in in_processes(work, range(first, first + count)):
        outcomes = found or [
            Outcome("crashed", f"{_command(seed, subject)}  # out of time or memory")
        ]
        totals.update(outcome.kind for outcome in outcomes)
        for kind, line in outcomes:
            if kind in FAULTS or (talkative and kind != "passed"):
                print(f"{line} [{kind}]", flush=True)
    print(f"{count} {subject}, {totals.total()} checks")
    for kind in ("passed", "refused", "out of effort", "not checked", *FAULTS):
        print(f"{kind}: {totals[kind]} ({totals[kind] / totals.total():.1%})")
    return int(any(totals[kind] for kind in FAULTS))


if __name__ == "__main__":
    first, count, *only = sys.argv[1:]
    sys.exit(max([main(subject, int(first), int(count)) for subject in only or SUBJECTS]))
