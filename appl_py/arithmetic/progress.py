"""Progress of long loops. Nothing is shown unless a caller asks, and stderr is a terminal."""

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
_wanted: ContextVar[bool] = ContextVar("progress", default=False)
_QUIET_SECONDS = 0.3


@contextmanager
def showing_progress(wanted: bool = True) -> Iterator[None]:
    """Let loops inside the block draw a bar."""
    token = _wanted.set(wanted)
    try:
        yield
    finally:
        _wanted.reset(token)


def track(items: Iterable[T], label: str, total: int) -> Iterable[T]:
    """The items, with a bar where one is wanted."""
    if _wanted.get() and (sys.stderr.isatty() or "ipykernel" in sys.modules):
        return _with_bar(items, label, total)
    return items


def _with_bar(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task, start = bar.add_task(label, total=total), time.monotonic()
    _wanted.set(False)  # inner loops share the line
    try:
        for item in items:
            yield item
            bar.advance(task)
            if time.monotonic() - start > _QUIET_SECONDS:
                bar.start()
    finally:
        _wanted.set(True)
        if bar.live.is_started:
            bar.stop()
