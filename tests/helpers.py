"""Comparisons that the tests share."""

import mpmath
import sympy

from appl_py.queues import TransientQueue

x, z = sympy.symbols("x z", real=True)
t, a, b = sympy.symbols("t a b", positive=True)
lam, mu = sympy.symbols("lambda mu", positive=True)


def same(first, second):
    """Whether two expressions are equal, where neither holds a Float."""
    first, second = sympy.S(first), sympy.S(second)
    exact = not (first.has(sympy.Float) or second.has(sympy.Float))
    return exact and sympy.simplify(sympy.expand(first - second)) == 0


def agree(value, truth, digits):
    """Whether a value is right to one unit in the last of so many significant digits."""
    with mpmath.workdps(3 * digits + 20):
        value, truth = (
            mpmath.mpf(v)
            if isinstance(v, str | mpmath.mpf)
            else mpmath.mpf(sympy.N(v, 3 * digits + 20, maxn=3000))
            for v in (value, truth)
        )
        return truth != 0 and abs(value - truth) <= 10 ** (
            mpmath.floor(mpmath.log10(abs(truth))) + 1 - digits
        )


def mean_and_law(arrival, service):
    """A function for sweeps, which other processes can import."""
    law = TransientQueue(arrival, service).steady_state_sojourn()
    return {"mean": law.mean(), "law": law}


def quad(function, *cuts):
    with mpmath.workdps(30):
        return mpmath.quad(function, cuts)
