"""Random values of a law that is not taken apart: by its own sampler, or else by inversion."""

from collections.abc import Sequence
from typing import Any

from flint import arb
from sympy import Expr, Rational

from appl_py.algebra.evaluation.array_quantiles import Tail
from appl_py.algebra.evaluation.arrays import marks_of
from appl_py.algebra.evaluation.cells import LEAST_COUNT, Cells
from appl_py.algebra.evaluation.draws import Draws
from appl_py.algebra.laws.kernel import Kernel
from appl_py.algebra.laws.law import Law
from appl_py.algebra.laws.modes import EXACT, remembered
from appl_py.arithmetic.inputs.binary import meant_by_float
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.numeric.balls import as_float, ball
from appl_py.arithmetic.numeric.floats import EPSILON, Floats

_SAMPLE_BITS = 26  # no sample that fits in memory can show an error this small
_TRUSTED = 1e-300, 1e300


def plain_draws(law: Law, size: int, rng: Any) -> Draws:
    """Independent values by the law's own way, or else by inversion."""
    if isinstance(law, Kernel) and not law.has_density:
        places, floats, masses = _table(law)
        return _of_atoms(places, floats, rng.choice(len(places), size, p=masses))
    values = law.sample(max(size, LEAST_COUNT), rng)
    if values is None:
        return inverted_draws(law, size, rng)
    values = np.asarray(values, dtype=float)
    sampler = law._sampler if isinstance(law, Kernel) else getattr(law, "known", None)
    trusted = getattr(getattr(sampler, "sampler", sampler), "trusted", _TRUSTED)
    if law.whole or not law.has_atoms:
        return _in_cells(law, values, size, trusted, rng)
    if not law.has_density:
        return _of_listed(law, values[:size])
    marks = marks_of(law)[1]
    atoms = np.where(np.isin(values, marks), np.searchsorted(marks, values), -1)
    return _with_atoms(law, _in_cells(law, values, size, trusted, rng), atoms[:size])


def inverted_draws(law: Law, size: int, rng: Any) -> Draws:
    """Independent values by the quantile function."""
    levels = rng.random(size if law.costly else max(size, LEAST_COUNT))
    values, atoms = np.zeros(len(levels)), np.full(len(levels), -1)
    for upper in (False, True):
        if (chosen := (levels >= 0.5) == upper).any():
            masses = (1 - levels[chosen] if upper else levels[chosen]) + 2.0**-54
            tail = Tail(law, upper, _SAMPLE_BITS, masses.min() * 2.0**-_SAMPLE_BITS)
            values[chosen], atoms[chosen], _ = tail.solve(Floats(masses, 0 * masses), False)
    return _with_atoms(law, _in_cells(law, values, size, _TRUSTED, rng), atoms[:size])


@remembered
def _table(law: Law) -> tuple[Sequence[Expr], Any, Any]:
    atoms = law.atoms(EXACT)
    floats, masses = np.array([[as_float(part) for part in atom] for atom in atoms]).T
    return [place for place, _ in atoms], floats, masses / masses.sum()


def _of_atoms(places: Sequence[Expr], floats: Any, chosen: Any) -> Draws:
    exact = np.array([place.is_Integer and abs(place.p) <= 2**53 for place in places])
    errors = np.where(exact, 0.0, EPSILON * abs(floats) + 5e-324)
    return Draws(Floats(floats, errors)[chosen], 1.0 * chosen, lambda i: ball(places[chosen[i]]))


def _of_listed(law: Law, values: Any) -> Draws:
    """Floats that a law's own sampler gave for its atoms."""

    def exact(i: int) -> arb:
        places, floats = marks_of(law)
        found = np.flatnonzero(floats == values[i])
        return ball(places[found[0]] if len(found) else Rational(meant_by_float(float(values[i]))))

    whole = (values == np.rint(values)) & (abs(values) < 2.0**53)
    return Draws(Floats(values, np.where(whole, 0.0, EPSILON * abs(values))), values.copy(), exact)


def _with_atoms(law: Law, draws: Draws, atoms: Any) -> Draws:
    """Draws of which some are the breaks with these numbers."""
    if not (hit := atoms >= 0).any():
        return draws
    listed, other = _of_atoms(*marks_of(law), atoms), draws.exact
    draws.floats[hit] = listed.floats[hit]
    labels = np.where(hit, listed.labels, np.nan)
    return Draws(draws.floats, labels, lambda i: listed.exact(i) if hit[i] else other(i))


def _in_cells(law: Law, values: Any, size: int, trusted: tuple[float, float], rng: Any) -> Draws:
    exact = abs(values) < 2.0**53 if law.whole else None
    if exact is not None and exact.all():
        own = values[:size]
        return Draws(Floats(own, np.zeros(size)), own.copy(), lambda i: arb(own[i]))
    # The seed is read off the generator, which so stays where the sampler left it.
    cells = Cells(law, values, trusted, _seed(rng))
    floats, labels = Floats(values.copy(), cells.errors()), np.full(len(values), np.nan)
    if exact is not None:
        floats.error[exact], labels[exact] = 0.0, values[exact]
    return Draws(floats[:size], labels[:size], cells.exact)


def _seed(rng: Any) -> int:
    state = rng.bit_generator.state
    seed = int.from_bytes(rng.bytes(16))
    rng.bit_generator.state = state
    return seed
