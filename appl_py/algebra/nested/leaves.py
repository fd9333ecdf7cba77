"""The table of any law's density, or of the logarithm of its size, from its values on balls."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from flint import arb
from sympy import Expr, S, oo

from appl_py.algebra.laws.modes import for_table
from appl_py.algebra.laws.shape import LEFT_OUT_BITS, Shape
from appl_py.arithmetic.calculus.signs import compare
from appl_py.arithmetic.effort import count_work, searching
from appl_py.arithmetic.errors import NoClosedFormError, TooLargeError
from appl_py.arithmetic.lazy import np
from appl_py.arithmetic.limits import limits
from appl_py.arithmetic.numeric.balls import ball
from appl_py.arithmetic.numeric.precision import aiming_at, working_precision
from appl_py.arithmetic.tables.fitting import Outline, tabulate
from appl_py.arithmetic.tables.grades import Grade
from appl_py.arithmetic.tables.lumps import MOST_LUMPS, Lumps
from appl_py.arithmetic.tables.panels import NOTHING
from appl_py.arithmetic.tables.table import PLACE_BITS, Side, Table, UntabledError
from appl_py.arithmetic.tables.wide import Wide

MOST_BREAKS = 150
_BITS_STEP = 256
_FAINT = 2.0**-40


def _outline(breaks: list[arb], bounded: tuple[bool, bool], marks: list[arb]) -> Outline:
    if len(breaks) > MOST_BREAKS:
        raise UntabledError("a density has too many breaks for a table")
    marks = sorted((mark.mid() for mark in marks if mark.is_finite()), key=arb.mid)
    centre = marks[len(marks) // 2] if marks else breaks[0] if breaks else arb(0)
    # A heavy tail puts its landmark far from the bulk.
    gaps = [g for m in marks[:1] + marks[-1:] if (g := abs(m - centre)) > 0] or [arb(2)]
    return Outline(breaks, bounded, marks, centre, (min(gaps, key=arb.mid) / 2).mid())


def _breaks(law: Shape, grade: Grade) -> list[Expr]:
    with _listing(grade):
        return law.breaks(for_table(grade))


@contextmanager
def _listing(grade: Grade) -> Iterator[None]:
    """A block in which endless lists of atoms reach as deep as a table does."""
    try:
        with aiming_at(grade.depth + 2 - LEFT_OUT_BITS), searching(8 * MOST_LUMPS / limits.effort):
            yield
    except (TooLargeError, NoClosedFormError):
        raise UntabledError("there are too many atoms for a table") from None


def lumps_of(law: Shape, grade: Grade, of_sizes: bool) -> dict[int, Lumps]:
    """The atoms under the key 1; or the logarithms of their sizes, for each sign."""
    with _listing(grade):
        atoms = law.atoms(for_table(grade)) if law.has_atoms else []
    if len(atoms) > MOST_LUMPS:
        raise UntabledError("there are too many atoms for a table")
    count_work(len(atoms))
    groups: dict[int, list[tuple[arb, arb]]] = {}
    with working_precision(PLACE_BITS):
        for place, mass in atoms:
            if sign := compare(place, S.Zero) if of_sizes else 1:
                own = (sign * ball(place)).log() if of_sizes else ball(place)
                groups.setdefault(sign, []).append((own, mass))
    return {sign: found for sign, own in groups.items() if (found := Lumps.of(own, grade))}


def _sampler(law: Shape, grade: Grade, sign: int) -> Any:
    """Of the density if the sign is 0, and else of that of log(sign·X)."""

    def sample(sides: list[Side], side: Any, distance: Wide, allowed: Any) -> tuple[Wide, Any]:
        with working_precision(128):
            bases = np.array([float(s.base) for s in sides])[side]
            steps = distance.balls()
        lost = np.log2(abs(bases) + abs(sign) + distance.high) - np.log2(distance.high)
        if law.operands:  # a break at zero may come from one elsewhere
            y = bases + np.array([s.direction for s in sides])[side] * distance.high
            gap = np.log2(distance.high) + (y.clip(NOTHING / 8, 0) / np.log(2) if sign else 0)
            lost = np.maximum(lost, -gap)
        extras = np.ceil((lost - 100) / _BITS_STEP)
        values, errors = [arb(NOTHING)] * len(steps), np.zeros(len(steps))
        count_work(3 * len(steps))
        for extra in np.unique(extras).tolist():
            with working_precision(3 * grade.depth + int(extra) * _BITS_STEP):
                density = law.function("pdf", for_table(grade))
                for k in np.flatnonzero(extras == extra).tolist():
                    own = sides[side[k]]
                    y = own.base + own.direction * steps[k]
                    if sign and abs(y) > -NOTHING:
                        continue
                    value = density(sign * y.exp()) * y.exp() if sign else density(y)
                    values[k], errors[k] = _logarithm(value)
        with working_precision(128):
            return Wide.of(values), errors

    return sample


def _logarithm(value: arb) -> tuple[arb, float]:
    """With its error. A ball around zero counts as zero, and so does one without bounds, as that of
    exp(-exp(x)) is far out. If it was not, no panel fits beside it, or the total mass shows it.
    """
    middle = value.mid() if value.is_finite() else arb(0)
    if not middle > value.rad() * _FAINT or not (logarithm := middle.log()) > NOTHING:
        return arb(NOTHING), 0.0
    return logarithm, float((value.rad() / middle).min(4))


def continuous_mass(law: Shape, grade: Grade) -> arb:
    with aiming_at(grade.depth):
        return arb(law.continuous("cdf", for_table(grade))(ball(oo)))


def require_mass(tables: list[Table], mass: arb) -> None:
    """A hump that the fit did not see would show here."""
    if not tables:
        raise UntabledError("a table does not hold the whole mass")
    with working_precision(128):
        found = sum((table.mass for table in tables), arb(0))
        if (
            not abs(found.mid() - mass.mid())
            < 2 * found.rad() + mass.rad() + min(t.grade.tolerance for t in tables) / 4
        ):
            raise UntabledError("a table does not hold the whole mass")
        if not found.rad() < 2.0**-30:
            raise UntabledError("a table is too rough")


def table_of_values(law: Shape, grade: Grade) -> Table:
    """Of the density."""
    with working_precision(PLACE_BITS):
        breaks = [ball(point) for point in _breaks(law, grade)]
        outline = _outline(breaks, (law.low is not -oo, law.high is not oo), law.landmarks)
    table = tabulate(_sampler(law, grade, 0), outline, grade)
    require_mass([table] if table else [], continuous_mass(law, grade))
    assert table is not None
    return table


def tables_of_sizes(law: Shape, grade: Grade) -> dict[int, Table]:
    """Of log|X|, for each sign that X takes."""
    found = {}
    for sign in (1,) if law.centre == 0 else (1, -1):
        near, far = (sign * end for end in (law.low, law.high)[::sign])
        if compare(far, S.Zero) > 0:
            places = [sign * b for b in _breaks(law, grade)[::sign] if compare(b, S.Zero) == sign]
            with working_precision(PLACE_BITS):
                breaks = [ball(place).log() for place in places]
                sizes = [abs(m) for m in law.landmarks if sign * m > 0 or law.centre == 0]
                marks = [
                    size.log() for size in sizes if size > law.scale * _FAINT or near != 0 > law.low
                ]
                if compare(near, S.Zero) < 0 or not marks:  # the bulk may lie around zero
                    marks += [law.scale.log() + k for k in (-3, -1, 0)]
                outline = _outline(breaks, (compare(near, S.Zero) > 0, far is not oo), marks)
            if table := tabulate(_sampler(law, grade, sign), outline, grade):
                found[sign] = table
    if law.centre == 0 and found:
        found[-1] = found[1]
    require_mass(list(found.values()), continuous_mass(law, grade))
    return found
