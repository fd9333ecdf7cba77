"""How a time is taken, and how a row is printed."""

import gc
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import sympy


def timed(work: Callable[[], Any], budget: float = 3.0) -> tuple[float, Any]:
    """The least time of as many runs as fit the budget, with SymPy's cache cleared before each."""
    times: list[float] = []
    while sum(times) < budget and len(times) < 15:
        sympy.core.cache.clear_cache()
        gc.collect()
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def _measured(work: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[float, float]:
    start = time.perf_counter()
    work(*arguments)
    seconds = time.perf_counter() - start
    with open("/proc/self/status") as status:
        return seconds, next(int(line.split()[1]) for line in status if "VmHWM" in line) / 1024


def cold(work: Callable[..., Any], *arguments: Any) -> tuple[float, float]:
    """The seconds and the peak megabytes of one run in a fresh process. It needs Linux."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_measured, work, arguments).result()


def row(*cells: Any) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def head(*names: str) -> None:
    row(*names)
    row(*["---"] * len(names))


def seconds(value: float) -> str:
    return f"{value * 1000:.3g} ms" if value < 0.9995 else f"{value:.3g} s"
