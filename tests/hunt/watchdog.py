"""Times each call into the library, and keeps a seed that runs wild from stopping the search."""

import faulthandler
import multiprocessing
import os
import resource
import signal
import time
from contextlib import contextmanager
from itertools import islice
from multiprocessing.connection import wait

import appl_py

_LIBRARY = os.path.dirname(appl_py.__file__)
_TICK = 0.1
_MOST_BYTES, _MOST_SECONDS = 4 * 2**30, 300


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


def _confined(work, item, sender):
    resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (_MOST_SECONDS, _MOST_SECONDS + 5))
    faulthandler.enable()
    faulthandler.register(signal.SIGXCPU, chain=True)
    sender.send(work(item))


def in_processes(work, items):
    """Each item with its result, from a process of its own; with None if that died."""
    context, items, running = multiprocessing.get_context("fork"), iter(items), {}
    while True:
        for item in islice(items, os.cpu_count() - len(running)):
            receiver, sender = context.Pipe(duplex=False)
            running[receiver] = item, context.Process(target=_confined, args=(work, item, sender))
            running[receiver][1].start()
            sender.close()
        if not running:
            return
        for receiver in wait(running):
            item, process = running.pop(receiver)
            try:
                yield item, receiver.recv()
            except EOFError:
                yield item, None
            receiver.close()
            process.join()
