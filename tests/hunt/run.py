"""The long search: `make hunt FIRST=1000 COUNT=1000` checks that many seeds, on every core."""

import os
import signal
import sys
import traceback
from collections import Counter
from multiprocessing import Pool
from typing import NamedTuple

from hunt.checks import CHECKS, Case, WrongError
from hunt.expressions import expression

import appl_py as ap

EFFORT = 120_000
"""A small part of the default, so that the search goes wide. Running out is counted apart."""

FAULTS = ("wrong", "raw exception", "hung")
_SECONDS = 90


class Outcome(NamedTuple):
    kind: str
    line: str


class _HungError(BaseException):
    pass


def _outcome(check, case):
    try:
        check(case)
    except WrongError as error:
        return "wrong", str(error)
    except ap.ApplError as error:
        return "out of effort" if "limits.effort" in str(error) else "refused", str(error)
    except (Exception, _HungError) as error:
        frames = traceback.extract_tb(error.__traceback__)
        ours = [frame for frame in frames if "appl_py" in frame.filename] or frames
        place = " < ".join(f"{os.path.basename(f.filename)}:{f.lineno}" for f in ours[:-6:-1])
        return "hung" if isinstance(error, _HungError) else "raw exception", f"{error!r} at {place}"
    return "passed", ""


def _builds(case):
    return case.law


def examine(seed, before_each=lambda: None):
    """The outcome of each check on one expression. It is left once it proves too costly."""
    drawn, outcomes = expression(seed), []
    case, saved = Case(drawn, seed), ap.limits.effort
    text = drawn.text + (f" at a = {drawn.value}" if drawn.value else "")
    turn = seed % len(CHECKS[1:]) + 1  # costly laws get different checks
    try:
        ap.limits.effort = EFFORT
        for check in [_builds, CHECKS[0], *CHECKS[turn:], *CHECKS[1:turn]]:
            before_each()
            kind, detail = _outcome(check, case)
            line = f"make hunt FIRST={seed} COUNT=1  # {text}: {check.__name__}: {detail[:300]}"
            outcomes.append(Outcome(kind, " ".join(line.splitlines())))
            if kind in ("out of effort", "hung") or outcomes[0].kind != "passed":
                break
    finally:
        ap.limits.effort = saved
    return outcomes


def _examine_with_a_watchdog(seed):
    def give_up(*_):
        raise _HungError

    signal.signal(signal.SIGPROF, give_up)  # the process's own time, whatever else runs
    try:
        return examine(seed, lambda: signal.setitimer(signal.ITIMER_PROF, _SECONDS))
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def main(first, count):
    """Print each fault as it is found; for a single seed or with REFUSALS set, each refusal too."""
    totals, talkative = Counter(), count == 1 or os.environ.get("REFUSALS")
    with Pool(maxtasksperchild=50) as pool:
        for outcomes in pool.imap_unordered(_examine_with_a_watchdog, range(first, first + count)):
            totals.update(outcome.kind for outcome in outcomes)
            for kind, line in outcomes:
                if kind in FAULTS or (talkative and kind != "passed"):
                    print(f"{line} [{kind}]", flush=True)
    print(f"{count} expressions, {totals.total()} checks")
    for kind in ("passed", "refused", "out of effort", *FAULTS):
        print(f"{kind}: {totals[kind]} ({totals[kind] / totals.total():.1%})")
    return int(any(totals[kind] for kind in FAULTS))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
