"""Every method of one law against the others, and against the oracle's samples."""

import math
import pickle
from functools import cached_property

import mpmath
import numpy as np
import sympy
from helpers import agree
from sympy import Rational, oo

import appl_py as ap

SIZE = 40_000
DIGITS = 8
UNDEFINED = "undefined"


class WrongError(AssertionError):
    pass


def require(holds, *what):
    if not holds:
        raise WrongError(" ".join(map(str, what)))


def close(first, second, relative=3e-7, absolute=0.0):
    if UNDEFINED in (first, second):
        return first == second
    first, second = (sympy.N(v, 20, maxn=20_000) for v in (first, second))
    if not (first.is_finite and second.is_finite):
        return first == second
    return bool(abs(first - second) <= relative * abs(second) + absolute)


def or_undefined(call, *arguments):
    """A value, or the word for a mean that does not exist. Other errors are refusals."""
    try:
        return call(*arguments)
    except ap.ApplError as error:
        if "is undefined" not in str(error):
            raise
        return UNDEFINED


def evaluated(formula):
    """A formula's value by SymPy, or NaN where more cancels than it can follow."""
    inner = (
        e.args[0] for outer in formula.atoms(sympy.exp) for e in outer.args[0].atoms(sympy.exp)
    )
    if any(abs(exponent.n(3)) > 1e4 for exponent in inner):
        return sympy.nan  # SymPy would not end
    value = sympy.N(formula, 20, maxn=2_000)
    undecided = value.has(sympy.Piecewise, sympy.floor)  # such as floor(log(4)/log(2))
    return sympy.nan if undecided or (value.is_Float and value._prec < 40) else value


class _LowerGamma(sympy.Function):
    """SymPy writes its own out at a whole number, and then loses every digit of a far tail."""

    def _eval_mpmath(self):
        return mpmath.gammainc, (self.args[0], sympy.S.Zero, self.args[1])


def at_a_point(formula, x, point):
    """SymPy would try to factor a number to the power of a long fraction."""
    powers = [p for p in formula.atoms(sympy.Pow) if p.base.is_Rational and p.exp.has(x)]
    rounded = {p: sympy.Float(p.base, 500) ** p.exp for p in powers if not point.is_Integer}
    return formula.xreplace(rounded).replace(sympy.lowergamma, _LowerGamma).subs(x, point)


def short(x, digits=4):
    return Rational(f"{x:.{digits}g}")


class Case:
    def __init__(self, expression, seed):
        self.expression, self.seed = expression, seed
        with np.errstate(all="ignore"):
            values = expression.draw(np.random.default_rng(seed), SIZE)
        self.values = np.sort(values[~np.isnan(values)])
        self.noise = 0.014 + expression.noise  # 5.6 standard errors

    @cached_property
    def law(self):
        return self.expression.law(self.expression.value)

    @cached_property
    def points(self):
        """Three points in the bulk that are no atoms."""
        middle = np.quantile(self.values, [0.15, 0.5, 0.85], method="lower")
        return [short(v, 6) + self.width(v) * Rational(173, 10**5) for v in middle]

    @cached_property
    def special(self):
        """Points at which something may jump: the likeliest atom, an end, and a whole number."""
        values, counts = np.unique(self.values, return_counts=True)
        ends = [end for end in self.law.support if end.is_Rational][self.seed % 2 :][:1]
        found = [short(values[counts.argmax()], 10)] * int(counts.max() > 50)
        return list(dict.fromkeys([*found, *ends, sympy.floor(self.points[1])]))

    def width(self, x):
        """The distance over which the law changes, near a point."""
        low, high = np.quantile(self.values, [0.3, 0.7], method="lower")
        spread = (high - low) * (high - low > 1e-14 * abs(high))  # floats may split an atom
        return short(min(spread or 1, abs(float(x)) or np.inf), 2)

    def share(self, x, values=None):
        """Bounds on the share of the samples up to a point, which allow for their rounding."""
        values, slack = (
            self.values if values is None else values,
            1e-9 * abs(float(x)) + 1e-13 * float(self.width(0)),
        )
        return (values < float(x) - slack).mean(), (values <= float(x) + slack).mean()


def against_the_oracle(case):
    for x in case.points + case.special:
        (least, most), value = case.share(x), case.law.cdf(x, DIGITS)
        require(least - case.noise <= value <= most + case.noise, "cdf", x, value, most)
    for x in case.special:
        (least, most), mass = case.share(x), case.law.pmf(x, DIGITS)
        require(mass <= most - least + case.noise, "pmf", x, mass, most - least)


def support_holds_the_samples(case):
    low, high = (float(end) for end in case.law.support)
    first, last = case.values[[0, -1]]
    require(low <= first + 1e-9 * (1 + abs(first)), "support", low, first)
    require(high >= last - 1e-9 * (1 + abs(last)), "support", high, last)
    for end, level in zip(case.law.support, (0, 1)):
        require(close(case.law.quantile(level), end), "quantile", level, end)
        if end.is_Rational and low < high:
            inside = end + (1 - 2 * level) * case.width(0) / 10
            mass = case.law.sf(inside, 3) if level else case.law.cdf(inside, 3)
            require(mass > 0, "support has no mass near", end)


def tails_add_up(case):
    law, (a, _, b) = case.law, sorted(case.points)
    for x in (a, *case.special[:1]):
        require(close(law.cdf(x, DIGITS) + law.sf(x, DIGITS), 1), "cdf + sf", x)
    between = ap.P((law > a) & (law <= b), DIGITS)
    require(close(between, law.cdf(b, DIGITS) - law.cdf(a, DIGITS), absolute=3e-8), "P", a, b)


def density_integrates_to_the_cdf(case):
    law, x = case.law, case.points[case.seed % 3]
    step = min(case.width(x) / 10**6, Rational(1, 2) if law._law.whole else oo)
    nodes = [x + step * (1 + s * Rational("0.57735026918962576")) / 2 for s in (-1, 1)]
    area = sum(law.pdf(node, DIGITS) for node in nodes) * step / 2
    rise = law.cdf(x + step, 15) - law.cdf(x, 15)
    if law._law.whole and sympy.floor(x + step) > x:  # the step holds an atom
        rise -= law.pmf(sympy.floor(x + step), 15)
    require(close(area, rise, 1e-5, 3e-15), "pdf", x, area / step, rise / step)


def density_at_a_break_is_its_limit(case):
    law = case.law
    for x in case.special:
        value, step = law.pdf(x, DIGITS), case.width(x) / 10**24
        side = 1 if law.pdf(x + step, 3) != 0 else -1
        near, far = (law.pdf(x + side * h, DIGITS) for h in (step, step * 10**12))
        if (value is oo and not near > far) or (value == 0 and near > far):
            # A faint pole shows only much nearer, and so does the fall of a wide lognormal.
            near = law.pdf(x + side * step**9, 3)
        if value is oo or close(near, far, 1e-3):
            require(near > far if value is oo else close(value, near, 2e-3), "pdf", x, value, near)
        else:
            require(abs(near - value) <= abs(far - value), "pdf", x, value, near, far)


def hazard_is_a_ratio(case):
    law = case.law
    for x in (case.points[0], *case.special[:1]):
        mass, left = law.pmf(x, DIGITS), law.sf(x, DIGITS)
        if mass or left:
            ratio = mass / (mass + left) if mass else law.pdf(x, DIGITS) / left
            require(close(value := law.hazard(x, DIGITS), ratio), "hazard", x, value, ratio)


def quantile_inverts_the_cdf(case):
    law, level = case.law, [Rational(3, 10), Rational(9, 10), Rational(1, 10**6)][case.seed % 3]
    x = Rational(law.quantile(level, 10))
    step = abs(x) / 10**8 or case.width(0) / 10**30
    require(law.cdf(x + step, DIGITS) >= level * (1 - 1e-7), "quantile", level, float(x))
    require(law.cdf(x - step, DIGITS) <= level * (1 + 1e-7), "quantile", level, float(x))


def mean_has_two_parts(case):
    law, cut = case.law, case.points[1]
    mean = or_undefined(law.mean, DIGITS)
    up, down = (law.expect(lambda v, s=s: sympy.Max(s * (v - cut), 0), DIGITS) for s in (1, -1))
    parts = UNDEFINED if up is down is oo else cut + up - down
    slack = 3e-7 * float(up + down) if (up + down).is_finite else 0
    require(close(mean, parts, absolute=slack), "mean", mean, parts)


def bounded_mean_matches_the_oracle(case):
    cut, width = case.points[1], case.width(0)
    value = case.law.expect(lambda v: sympy.atan((v - cut) / width), 5)
    sampled = np.arctan((case.values - float(cut)) / float(width)).mean()
    require(abs(value - sampled) < 3 * case.noise, "expect of atan", value, sampled)


def moments_fit_together(case):
    law = case.law
    mean, square = (or_undefined(law.moment, k, 12) for k in (1, 2))
    if square is not oo:
        variance = law.variance(12)
        require(close(variance + mean**2, square, 1e-10), "variance", variance, square)
        error = 6 * sympy.sqrt(variance) * (SIZE**-0.5 + case.expression.noise) + 1e-9 * abs(mean)
        require(abs(mean - case.values.mean()) <= 10 * error, "mean", mean, case.values.mean())


def transform_has_the_moments(case):
    law, t = case.law, (-1) ** case.seed / (case.width(0) + abs(case.points[2])) / 1000
    value = law.mgf(t, 12)
    sampled = np.exp(np.minimum(float(t) * case.values, 0)).mean()
    require(value >= sampled - case.noise, "mgf", t, value, sampled)
    if value is oo:
        require(law.support[1 if t > 0 else 0].is_infinite, "mgf", t, value)
    elif (square := law.moment(2, DIGITS)) is not oo:
        rest = value - 1 - t * law.mean(12)  # between 0 and t²·E X²·exp(t·X)/2
        require(rest >= -1e-10, "mgf", t, value)
        if all(t * end < 0.5 for end in law.support):
            require(rest <= t * t * square + 1e-10, "mgf", t, value)


def formula_in_the_point(case):
    x, kind = sympy.Symbol("x", real=True), ("cdf", "pdf", "pmf", "sf", "hazard")[case.seed % 5]
    function = getattr(case.law, kind)
    try:
        formula = function(x)
    except ap.NoClosedFormError:
        return
    for point in case.points + case.special:
        there = at_a_point(formula, x, point)
        value, truth = evaluated(there), or_undefined(function, point, DIGITS)
        plain = point in case.points and there.has(sympy.nan, sympy.zoo)
        if truth != UNDEFINED and (
            value.is_finite or (value.is_infinite and point in case.points) or plain
        ):
            require(close(value, truth, absolute=1e-100), kind, "formula at", point, value, truth)


def formula_in_a_symbol(case):
    if case.expression.value is None:
        return
    symbolic, point = case.expression.law("a"), case.points[1]
    questions = {
        "mean": lambda law: law.mean(),
        "variance": lambda law: law.variance(),
        "moment(-1)": lambda law: law.moment(-1),
        f"cdf({point})": lambda law: law.cdf(point),
        f"pdf({point})": lambda law: law.pdf(point),
        "mgf(1/2)": lambda law: law.mgf("1/2"),
    }
    for name, ask in questions.items():
        try:
            formula = or_undefined(ask, symbolic)
        except (ap.NoClosedFormError, ap.ParameterError):
            continue
        for factor in (1, Rational(3, 7)):
            a = Rational(case.expression.value) * factor
            try:
                truth = or_undefined(ask, symbolic.subs({"a": a}))
            except ap.ParameterError:
                continue
            value = formula
            if formula != UNDEFINED:
                value = evaluated(formula.subs(dict.fromkeys(formula.free_symbols, a)))
            if value not in (sympy.nan, sympy.zoo):
                require(close(value, truth, absolute=1e-100), name, "at a =", a, value, truth)


def arrays_equal_scalars(case):
    law = case.law
    points = np.array([float(x) for x in (case.points[case.seed % 3], *case.special)])
    for kind in ("cdf", ("pdf", "pmf", "sf")[case.seed % 3]):
        for x, value in zip(points, getattr(law, kind)(points)):
            truth = getattr(law, kind)(x, 12)
            require(close(value, truth, 3e-11, 3e-12), kind, "on an array", x, value, truth)
    level = (0.25, 0.7, 0.999)[case.seed % 3]
    value, truth = law.quantile(np.array([level]))[0], law.quantile(level, 10)
    require(close(value, truth, 1e-8, 1e-10 * case.width(0)), "quantiles", level, value, truth)


def more_digits_agree(case):
    function, x = (case.law.cdf, case.law.sf, case.law.pdf)[case.seed % 3], case.points[0]
    rough, fine = function(x, 15), function(x, 40 if case.expression.operands == 1 else 18)
    require(rough == fine == 0 or agree(rough, fine, 15), function.__name__, x, rough, fine)


def pickle_is_the_same(case):
    copy, x = pickle.loads(pickle.dumps(case.law)), case.points[1]
    require(close(copy.cdf(x, DIGITS), case.law.cdf(x, DIGITS)), "pickle", x)


def samples_match_the_oracle(case):
    values = case.law.sample(2_000, case.seed)
    require(not np.isnan(values).any(), "sample has nan")
    for x in case.points + case.special:
        (least, most), (below, upto) = case.share(x), case.share(x, values)
        slack = 0.062 + case.noise
        require(below <= most + slack and upto >= least - slack, "sample", x, upto, most)


def scipy_sees_the_same(case):
    frozen, x = case.law.to_scipy(), float(case.points[1])
    truth = case.law.sf(x, 12)
    require(close(float(frozen.sf(x)), truth, 3e-11, 3e-12), "to_scipy().sf", x, truth)
    if truth > 1e-3:
        require(close(float(frozen.logsf(x)), math.log(truth), 1e-8, 1e-8), "logsf", x, truth)


def the_median_and_the_mode_are_such(case):
    law = case.law
    least, most = case.share(short(float(law.median(12)), 11))
    require(least - case.noise <= 0.5 <= most + case.noise, "median", least, most)
    peak, height = law.mode(), law.pmf if law._law.has_atoms else law.pdf
    if peak.is_Rational or not law._law.has_atoms:
        beside = case.width(0) / 10**9
        steps = (-1, 1, *([Rational(-1, 10**30)] if peak.is_Rational else []))  # a weak pole
        middle = peak if peak.is_Rational else Rational(peak.n(20))
        heights = [height(x, DIGITS) for x in (peak, *(middle + k * beside for k in steps))]
        top = oo if heights[-1] > 100 * heights[1] > 0 and len(steps) == 3 else max(heights)
        for x in case.points + case.special:
            value = height(x, DIGITS)
            require(top >= value * (1 - 1e-6) or value is oo is top, "mode", peak, top, x, value)


def waves_match_the_oracle(case):
    t = short(1 / float(case.width(0) + abs(case.points[1])), 2)
    if abs(case.values).max() * t < 1e4:  # a long tail of waves is slow, and is tested apart
        value, sampled = complex(case.law.cf(t, 6)), np.exp(1j * float(t) * case.values).mean()
        require(abs(value - sampled) < 3 * case.noise, "cf", t, value, sampled)
    if case.law._law.whole and case.values[0] >= 0 and case.law.support[0] >= 0:
        for z in (Rational(2, 3), Rational(-1, 2)):
            value, sampled = case.law.pgf(z, 6), (float(z) ** case.values).mean()
            require(abs(value - sampled) < 3 * case.noise, "pgf", z, value, sampled)


CHECKS = [
    against_the_oracle,
    support_holds_the_samples,
    samples_match_the_oracle,
    pickle_is_the_same,
    tails_add_up,
    hazard_is_a_ratio,
    density_integrates_to_the_cdf,
    moments_fit_together,
    formula_in_the_point,
    formula_in_a_symbol,
    density_at_a_break_is_its_limit,
    quantile_inverts_the_cdf,
    transform_has_the_moments,
    mean_has_two_parts,
    bounded_mean_matches_the_oracle,
    arrays_equal_scalars,
    scipy_sees_the_same,
    more_digits_agree,
    the_median_and_the_mode_are_such,
    waves_match_the_oracle,
]
OF_LONG = [
    against_the_oracle,
    tails_add_up,
    density_integrates_to_the_cdf,
    moments_fit_together,
    quantile_inverts_the_cdf,
]
