"""The promise of digits on each numerical route, and the global state that it must not touch."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import mpmath
import pytest
import sympy
from flint import ctx
from helpers import agree

import appl_py as ap
from appl_py.arithmetic.numeric import precision
from appl_py.markov import QBD
from appl_py.queues import (
    HybridQueue,
    InterjectionQueue,
    IsraeliQueue,
    QPolicyQueue,
    TransientQueue,
)

ROUTES = {
    "rates far apart": lambda d: ap.Hypoexponential(["1e-9", 1, "1e9"]).cdf("1e-9", d),
    "rates nearly equal": lambda d: (ap.Erlang(9, 1) + ap.Erlang(9, "1.000000000001")).pdf(3, d),
    "kernel tail": lambda d: TransientQueue(1, "1.000000001", 2, 3).sojourn_time(20).sf(130, d),
    "kernel quantile": lambda d: ap.Uniform(0, 1).sum_iid(9).quantile("1 - 1e-50", d),
    "gamma tail": lambda d: ap.Gamma("2000.5", 1).cdf(1400, d),
    "beta tail": lambda d: ap.StudentT(7).quantile("1e-50", d),
    "lattice tail": lambda d: (ap.Poisson(2) - ap.Poisson(3)).sf(45, d),
    "quadrature tail": lambda d: (ap.Weibull(2, 1) + ap.Gamma(1.5, 1)).sf(118, d),
    "quadrature scales": lambda d: (ap.Weibull(1.5, "1e-9") + ap.Gamma(2.5, "1e-9")).cdf("1e9", d),
    "quadrature moment": lambda d: ap.Gompertz("1e-9", 1).variance(d),
    "matrix exponential": lambda d: ap.PhaseType([1, 0], [["-1e9", "1e8"], ["1e-9", "-3e-9"]]).sf(
        "4e10", d
    ),
    "QBD": lambda d: QBD(
        [[0, 0], ["1e9", 0]],
        [["-1 - 0.999999", 1], [0, "-1e9 - 0.999999"]],
        [["0.999999", 0], [0, "0.999999"]],
        d,
    ).rate_matrix()[1, 1],
    "interjection": lambda d: (
        InterjectionQueue("0.999999e9", "1e9", 0.3, 0.5, d).waiting_time("normal").variance()
    ),
    "interjection stiff": lambda d: (
        InterjectionQueue("5e-10", ap.Hypoexponential(["1e-9", "1e9"]), 0.3, 0.9, d)
        .waiting_time()
        .variance()
    ),
    "interjection tail": lambda d: (
        InterjectionQueue(1, 10, 0.3, 1, d).waiting_time("normal").sf(16)
    ),
    "hybrid": lambda d: (
        HybridQueue(["0.499999", "5e-10"], [1, "1e-9"], 3, d).waiting_time(1).variance()
    ),
    "hybrid tail": lambda d: HybridQueue(1, 10, 2, d).waiting_time().sf(23),
    "hybrid count": lambda d: HybridQueue([1, 1], [9, 5], 2, d).number_in_system().sf(100),
    "israeli": lambda d: IsraeliQueue("0.999999999", 1, "1e9", "1e-9", "1e-9", 6, d).correlation(),
    "israeli tail": lambda d: IsraeliQueue(1, 9, 1, 9, 0.5, 3, d).sojourn_time().sf(28),
    "q-policy": lambda d: QPolicyQueue("1.999998", 1, 0.5, None, d).waiting_time().cdf(10),
    "q-policy tail": lambda d: QPolicyQueue(1, ap.Erlang(2, 20), 0.2, None, d).waiting_time().sf(9),
    "q-policy constant": lambda d: (
        QPolicyQueue("0.1", ap.Constant(1), 0.5, None, d).waiting_time().sf(36)
    ),
}


@pytest.mark.parametrize("route", ROUTES)
def test_digits_hold_against_three_times_as_many(route):
    value = ROUTES[route](15)
    assert isinstance(value, sympy.Float)
    assert agree(value, ROUTES[route](45), 15)


def test_the_callers_precision_neither_matters_nor_changes(monkeypatch):
    expected = ROUTES["quadrature moment"](30)
    monkeypatch.setattr(ctx, "prec", 7)
    with mpmath.workdps(3):
        assert ROUTES["quadrature moment"](30) == expected
        assert (ctx.prec, mpmath.mp.dps) == (7, 3)


def test_threads_at_different_precisions():
    def work(digits):
        return shared.waiting_time(1).mean(digits), ap.Gamma(1.5, 1).quantile(0.3, digits)

    shared, sizes = HybridQueue([1, 1], [9, 5], 3), [5, 60, 15, 100, 30, 8] * 2
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(work, sizes))
    truth = work(120)
    assert all(
        agree(v, w, digits) for values, digits in zip(found, sizes) for v, w in zip(values, truth)
    )


@pytest.mark.parametrize("after", [1, 30, 200])
def test_an_interrupt_leaves_objects_usable_and_precision_restored(after):
    wait, before, calls = HybridQueue([1, 1], [9, 5], 4).waiting_time(), ctx.prec, []

    def interrupt(frame, event, _):
        if (
            event == "call"
            and frame.f_code is precision.spend.__code__
            and calls.append(1) is None
            and len(calls) == after
        ):
            raise KeyboardInterrupt

    sys.setprofile(interrupt)
    with pytest.raises(KeyboardInterrupt):
        wait.variance()
    sys.setprofile(None)
    assert ctx.prec == before
    assert wait.variance() == HybridQueue([1, 1], [9, 5], 4).waiting_time().variance()


def test_work_past_the_allowance_is_an_error_and_not_a_hang(monkeypatch):
    monkeypatch.setattr(ap.limits, "effort", 20_000)
    with pytest.raises(ap.PrecisionError, match=r"ask for digits=\d"):
        (ap.Weibull(2, 1) + ap.LogNormal(0, 1)).cdf(2, digits=300)


def test_importing_loads_no_heavy_library():
    code = "import sys, appl_py; print({'numpy', 'scipy', 'matplotlib', 'rich'} & {*sys.modules})"
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
        == "set()\n"
    )
