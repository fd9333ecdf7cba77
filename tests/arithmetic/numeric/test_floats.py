"""The error bounds of float routines, against Arb and a continued fraction."""

import numpy as np
import pytest
import sympy
from flint import arb
from scipy import special

from appl_py.arithmetic.exact.field import X
from appl_py.arithmetic.numeric.floats import Floats, on_floats, through_map
from appl_py.arithmetic.numeric.precision import working_precision
from appl_py.arithmetic.numeric.routines import ERRORS

TRIALS = 250
ELEMENTARY = "exp log sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"


def spread(rng, low, high):
    return float(10 ** rng.uniform(low, high))


def continued(term):
    """1/(1 + d₁/(1 + d₂/(1 + ...))), by Lentz's method."""
    value, c, d, k = arb(1), arb(1), arb(0), 0
    while k < 4 or abs(c * d - 1) > 1e-30:
        step = term(k := k + 1)
        c, d = (1 + step / c).mid(), (1 / (1 + step * d)).mid()
        value = (value * c * d).mid()
    return 1 / value


def beta_below(a, b, x):
    """DLMF 8.17.22."""
    if x > (a + 1) / (a + b + 2):
        return 1 - beta_below(b, a, 1 - x)

    def term(k):
        m = k // 2
        return (-(a + m) * (a + b + m) if k % 2 else m * (b - m)) * x / ((a + k - 1) * (a + k))

    size = a * x.log() + b * (1 - x).log() + (a + b).lgamma() - a.lgamma() - b.lgamma()
    return size.exp() / a * continued(term)


def gamma_tails(a, x):
    if a < 100:
        return x.gamma_lower(a, regularized=1), x.gamma_upper(a, regularized=1)
    size = (a * x.log() - x - a.lgamma()).exp()
    if x < a:  # DLMF 8.9.1
        below = size / a
        below *= continued(lambda k: (-a - k // 2 if k % 2 else k // 2) * x / (a + k - 1) / (a + k))
        return below, 1 - below
    above = size / (x + 1 - a)
    above *= continued(lambda k: k * (a - k) / (x + 2 * k - 1 - a) / (x + 2 * k + 1 - a))
    return 1 - above, above


def gamma_arguments(rng):
    a = spread(rng, -6, 3) if rng.random() < 0.5 else spread(rng, 1, 9)
    near = abs(a + rng.normal() * rng.choice([3, 15]) * a**0.5)
    return a, float(rng.choice([near, near, a * spread(rng, -1, 1), spread(rng, -30, 3)]))


def beta_arguments(rng):
    a, b = (spread(rng, -4, rng.choice([2, 4, 9])) for _ in range(2))
    a, b = (float(np.ceil(v)) if rng.random() < 0.4 else v for v in (a, b))
    near = (a + rng.normal() * rng.choice([3, 15]) * (a * b / (a + b + 1)) ** 0.5) / (a + b)
    faint = np.exp(-rng.uniform(650, 800) / a)
    x = rng.choice([near, near, faint, rng.random(), spread(rng, -30, 0), 1 - spread(rng, -15, 0)])
    return (a, b, float(x)) if 0 < x < 1 else beta_arguments(rng)


ROUTINES = {
    "erf": (arb.erf, lambda r: [spread(r, -5, 1)]),
    "erfc": (arb.erfc, lambda r: [r.uniform(-6, r.choice([2, 28]))]),
    "erfinv": (arb.erfinv, lambda r: [1 - spread(r, -15, 0)]),
    "erfcinv": (arb.erfcinv, lambda r: [2 * spread(r, r.choice([-1, -40]), 0)]),
    "gamma": (arb.gamma, lambda r: [r.uniform(-170, 170)]),
    "kv": (
        lambda order, x: x.bessel_k(order),
        lambda r: [spread(r, -3, 2.5), r.choice([spread(r, -8, 3), r.uniform(0, 4), 700.0])],
    ),
    "gammainc": (lambda a, x: gamma_tails(a, x)[0], gamma_arguments),
    "gammaincc": (lambda a, x: gamma_tails(a, x)[1], gamma_arguments),
    "betainc": (beta_below, beta_arguments),
}


def misses(name, trials, seed=0):
    """The error over its bound, with the arguments."""
    rng, (truth, arguments) = np.random.default_rng(seed), ROUTINES[name]
    with working_precision(300), np.errstate(all="ignore"):
        for _ in range(trials):
            args = list(map(np.float64, arguments(rng)))
            value = getattr(special, name)(*args)
            bound, exact = ERRORS[name](value, *args), truth(*map(arb, args))
            if np.isfinite(value) and np.isfinite(bound) and exact.rad() < bound / 100:
                yield float(abs(exact - value) / bound), args


@pytest.mark.parametrize("name", ERRORS)
def test_scipy_stays_within_the_error_that_we_allow_it(name):
    found = list(misses(name, TRIALS))
    assert len(found) > TRIALS / 2
    assert max(found)[0] <= 1


@pytest.mark.parametrize("name", ELEMENTARY.split())
def test_numpy_stays_within_the_error_that_we_allow_it(name):
    sizes = 10 ** np.random.default_rng(1).uniform(-15, 3, 100)
    points = np.concatenate([sizes, -sizes, 1 + sizes, 1 - sizes, sizes**9])
    found = on_floats(getattr(sympy, name)(X))(points)
    with working_precision(300):
        for x, value, error in zip(points, found.value, found.error):
            assert not np.isfinite(value) or abs(getattr(arb(x), name)() - value) <= error


def test_a_jump_within_the_error_leaves_the_value_unknown():
    x = Floats(np.array([0.5, 1.0, 1.0]), np.array([1e-9, 1e-9, 0]))
    for step in (sympy.floor(X), sympy.Piecewise((0, X < 1), (1, True))):
        found = through_map(step, x)
        assert (found.value.tolist(), found.error.tolist()) == ([0, 1, 1], [0, np.inf, 0])
