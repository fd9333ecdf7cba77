"""Times each call into the library, apart from what a check does with its result."""

import os
import signal
import time
from contextlib import contextmanager

import appl_py

_LIBRARY = os.path.dirname(appl_py.__file__)
_TICK = 0.1


class SlowCallError(BaseException):
    """One call into the library took too long."""


class SlowCheckError(BaseException):
    """The check's own work took too long, as when SymPy puts a number into a formula."""


def _call_in_progress(frame):
    call = None
    while frame is not None:
        if frame.f_code.co_filename.startswith(_LIBRARY):
            call = frame
        frame = frame.f_back
    return call


@contextmanager
def watching(seconds):
    """Stop a call after so much of the process's own time, whatever else runs."""
    watched, since = None, time.process_time()
    ticked = since

    def tick(_, frame):
        nonlocal watched, since, ticked
        if (call := _call_in_progress(frame)) is not watched:
            watched, since = call, ticked  # a step in C holds the signal back
        ticked = time.process_time()
        if ticked - since > seconds:
            error = SlowCheckError if call is None else SlowCallError
            raise error(f"{ticked - since:.0f} s" + (f" in {call.f_code.co_name}" if call else ""))

    handler = signal.signal(signal.SIGPROF, tick)
    signal.setitimer(signal.ITIMER_PROF, _TICK, _TICK)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)
