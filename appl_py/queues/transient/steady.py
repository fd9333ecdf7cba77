"""The steady state of one server: whether there is one, and the most exact route to it."""

from __future__ import annotations

from collections.abc import Callable

import sympy
from sympy import Expr, S, oo

from appl_py.algebra.distribution import Distribution
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT
from appl_py.arithmetic.calculus.signs import assuming, known_sign
from appl_py.arithmetic.effort import searching
from appl_py.arithmetic.errors import ApplError, NoClosedFormError
from appl_py.markov.phasetype import phases_of
from appl_py.markov.pollaczek import poisson_wait
from appl_py.markov.rational import is_rational, phase_wait
from appl_py.markov.renewal import renewal_sojourn
from appl_py.queues.model import exponential_rate, require_stable
from appl_py.queues.transient.general.engine import General


def never_waits(arrival: Law, service: Law) -> bool:
    """Whether every service ends within the shortest gap."""
    longest = service.true_end(-1)
    return longest is not oo and known_sign(arrival.true_end(1) - longest) in (0, 1)


def stable_load(arrival: Distribution, service: Distribution) -> Expr:
    """The traffic intensity, unless the queue has no steady state."""
    gap, work = arrival.mean(), service.mean()
    if gap is oo and work is oo:
        raise ApplError(
            "cannot decide whether there is a steady state: both times have infinite means"
        )
    # A mean that is finite under a condition keeps it in the moments that need it.
    cases = [m.args[0] for m in (gap, work) if isinstance(m, sympy.Piecewise)]
    facts = [c.gts - c.lts for case in cases for c in sympy.And.make_args(case.cond)]
    gap, work = (m.args[0].expr if isinstance(m, sympy.Piecewise) else m for m in (gap, work))
    if not never_waits(arrival._law, service._law):
        with assuming([*arrival._facts, *service._facts, *facts]):
            require_stable(work / gap, "shorten the services, or ask for a given customer")
    return work / gap


def _inverts_well(service: Law) -> bool:
    """Whether it has no kink, and a transform in closed form."""
    try:
        with searching():
            if service.has_atoms or service.breaks(EXACT) != [S.Zero]:
                return False
            service.mgf(-sympy.Dummy("s", positive=True), EXACT)
    except NoClosedFormError:
        return False
    return True


def sojourn(arrival: Distribution, service: Distribution, general: Callable[[], General]) -> Law:
    """The limit of the sojourn time in a stable queue."""
    gaps, work = arrival._law, service._law
    symbolic = bool(arrival._symbols or service._symbols)
    if never_waits(gaps, work):
        return work
    if (first := phases_of(gaps)) and (second := phases_of(work)):
        if is_rational(first) and is_rational(second):
            return phase_wait(first, second, served=True)
    if (rate := exponential_rate(arrival)) is not None:
        known = poisson_wait(rate, service, served=True)
        return known if symbolic or _inverts_well(work) else general().steady_sojourn(known)
    if (rate := exponential_rate(service)) is not None and not symbolic:
        return renewal_sojourn(gaps, rate)
    return general().steady_sojourn(None)
