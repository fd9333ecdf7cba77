"""Twenty nested problems, for any library with these families, and a worker that times them.

It imports neither library, since PaCAL runs in an environment of its own.
"""

import json
import signal
import sys
import time
from collections.abc import Callable
from functools import reduce
from operator import add, mul
from typing import Any

PATIENCE = 20  # seconds


def _sum(*makers: Callable[[], Any], times: int = 1) -> Any:
    return reduce(add, [make() for make in makers * times])


def _product(*makers: Callable[[], Any], times: int = 1) -> Any:
    return reduce(mul, [make() for make in makers * times])


def problems(family: Callable[..., Any]) -> dict[str, tuple[Callable[[], Any], str, float]]:
    """Each as a builder, a function and a point. Every operand is built anew."""

    def of(name: str, *parameters: float) -> Callable[[], Any]:
        return lambda: family(name, *parameters)

    n, u, e, c = of("Normal", 0, 1), of("Uniform", 0, 1), of("Exponential", 1), of("Cauchy", 0, 1)
    t, w, arc = of("StudentT", 2), of("Weibull", 2, 1), of("Beta", 0.5, 0.5)
    g, b, p, gumbel = (
        of("Gamma", 2.5, 1),
        of("Beta", 2, 0.5),
        of("Pareto", 1, 3),
        of("Gumbel", 0, 1),
    )
    return {
        "N + N·N": (lambda: n() + n() * n(), "cdf", 1),
        "five t(2)": (lambda: _sum(t, times=5), "cdf", 1),
        "five arcsine laws": (lambda: _sum(arc, times=5), "cdf", 2.2),
        "product of six N": (lambda: _product(n, times=6), "pdf", 0.1),
        "product of ten Cauchy laws": (lambda: _product(c, times=10), "pdf", 2),
        "harmonic mean of seven U": (lambda: 7 / _sum(lambda: 1 / u(), times=7), "cdf", 0.3),
        "seven families added": (lambda: _sum(w, g, b, p, t, gumbel, u), "cdf", 6),
        "ten Weibull laws": (lambda: _sum(w, times=10), "cdf", 9),
        "six Pareto laws": (lambda: _sum(p, times=6), "pdf", 10),
        "four Gumbel laws": (lambda: _sum(gumbel, times=4), "cdf", 3),
        "product of five U(1, 2)": (lambda: _product(of("Uniform", 1, 2), times=5), "cdf", 7),
        "product of four families": (lambda: _product(w, g, b, p), "pdf", 2),
        "product of three N(1, 1)": (lambda: _product(of("Normal", 1, 1), times=3), "cdf", 1),
        "three U·U added": (lambda: _sum(lambda: u() * u(), times=3), "cdf", 0.8),
        "(N + U)/(E + W)": (lambda: (n() + u()) / (e() + w()), "pdf", 0.5),
        "(U + U + U)·(N + E)": (lambda: (u() + u() + u()) * (n() + e()), "cdf", 1),
        "N/U + N/U": (lambda: n() / u() + n() / u(), "pdf", 1),
        "U·E + W·N + B": (lambda: u() * e() + w() * n() + b(), "cdf", 1),
        "(W + G)/(P + B)": (lambda: (w() + g()) / (p() + b()), "cdf", 1),
        "t·G + C": (lambda: t() * g() + c(), "pdf", 1),
    }


def _of_pacal() -> Callable[..., Any]:
    import pacal

    pacal.params.general.parallel = False
    makers = {
        "Cauchy": lambda location, scale: pacal.CauchyDistr(scale, location),
        "Pareto": lambda scale, index: pacal.ParetoDistr(index, scale),
        "Gamma": lambda shape, rate: pacal.GammaDistr(shape, 1 / rate),
    }
    return lambda name, *values: (makers.get(name) or getattr(pacal, f"{name}Distr"))(*values)


def _of_ours() -> Callable[..., Any]:
    import appl_py

    (appl_py.Weibull(3, 1) + appl_py.LogNormal(0, 1) + appl_py.Chi(3)).cdf(1)  # loads NumPy
    return lambda name, *values: getattr(appl_py, name)(*values)


class _TooLongError(BaseException):
    pass


def _give_up(*_: Any) -> None:
    raise _TooLongError


def main(library: str) -> None:
    ours, results = library == "appl_py", {}
    signal.signal(signal.SIGALRM, _give_up)
    for name, (build, kind, x) in problems(_of_ours() if ours else _of_pacal()).items():
        start = time.perf_counter()
        signal.alarm(PATIENCE)
        try:
            value = float(getattr(build(), kind)(*((x, 15) if ours else (x,))))
            results[name] = time.perf_counter() - start, value
        except (_TooLongError, Exception):
            results[name] = None
        signal.alarm(0)
    print(json.dumps(results))


if __name__ == "__main__":
    main(sys.argv[1])
