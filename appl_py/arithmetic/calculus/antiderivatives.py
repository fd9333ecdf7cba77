"""A table of antiderivatives. Every rule shrinks the problem or counts against a depth."""

from collections.abc import Callable
from itertools import product

import sympy
from sympy import Expr, S, exp, log
from sympy.integrals.manualintegrate import manualintegrate
from sympy.simplify.fu import TR8

from appl_py.arithmetic.calculus.signs import known_sign, witness
from appl_py.arithmetic.effort import count_work
from appl_py.arithmetic.errors import NoClosedFormError
from appl_py.arithmetic.exact.field import simplified
from appl_py.arithmetic.exact.special import BetaBelow
from appl_py.arithmetic.numeric.balls import height

_MOST_TERMS = 300
_MOST_STEPS = 120
_DEEPEST = 6
_RULE_WORK = 100
_HIGHEST_POWER = 60
_LONGEST_EXPONENT = 11  # bits
_BY_PARTS = (log, sympy.erf, sympy.erfc, sympy.atan, sympy.asin, sympy.expint, sympy.uppergamma)


def terms_of(expr: Expr, y: Expr) -> dict[Expr, Expr]:
    """A formula multiplied out in y, as a coefficient for each product that holds y."""
    if not expr.has(y):
        return {S.One: expr}
    if expr.is_Add:
        pairs = [pair for arg in expr.args for pair in terms_of(arg, y).items()]
    elif expr.is_Mul or (expr.is_Pow and expr.base.is_Add and _natural(expr.exp)):
        factors = expr.args if expr.is_Mul else [expr.base] * int(expr.exp)
        pairs = [(S.One, S.One)]
        for factor in factors:
            mixed = product(pairs, terms_of(factor, y).items())
            pairs = list(_gathered([(f * g, c * d) for (f, c), (g, d) in mixed], y).items())
    else:
        pairs = [(expr, S.One)]
    return _gathered(pairs, y)


def _gathered(pairs: list[tuple[Expr, Expr]], y: Expr) -> dict[Expr, Expr]:
    result: dict[Expr, Expr] = {}
    count_work(12 * len(pairs))
    for shape, coefficient in pairs:
        constant, shape = shape.as_independent(y, as_Add=False)
        result[shape] = result.get(shape, S.Zero) + constant * coefficient
    if len(result) > _MOST_TERMS:
        raise NoClosedFormError("the integrand has too many terms")
    return result


def _natural(power: Expr) -> bool:
    return bool(power.is_Integer and 0 <= power <= _HIGHEST_POWER)


def split_term(term: Expr, y: Expr) -> tuple[Expr, dict[Expr, Expr], list[Expr]]:
    """A product as y^p · exp(Σ c·shape) · others."""
    power, exponent, others = S.Zero, S.Zero, []
    for factor in sympy.Mul.make_args(term):
        base, degree = factor.as_base_exp()
        if base == y and not degree.has(y):
            power += degree
        elif not base.has(y):
            exponent += degree * log(base)
        else:
            others.append(factor)
    shapes = {shape: simplified(c) for shape, c in terms_of(exponent, y).items()}
    return power, {shape: c for shape, c in shapes.items() if c != 0}, others


class Integrator:
    """Antiderivatives near one point. `probes` places the variable and any outer variable."""

    def __init__(self, probes: dict[Expr, Expr]) -> None:
        self.probes, self.steps = dict(probes), 0

    def sign(self, expr: Expr) -> int | None:
        return known_sign(expr.xreplace(self.probes))

    def log_abs(self, expr: Expr) -> Expr:
        place = expr.xreplace(self.probes)
        return log(expr * (known_sign(place.xreplace(witness(place.free_symbols))) or 1))

    def antiderivative(self, expr: Expr, y: Expr, depth: int = 0) -> Expr:
        total = S.Zero
        for shape, coefficient in terms_of(expr, y).items():
            if coefficient != 0:
                total += self._spread(coefficient, self._term(shape, y, depth))
        return total

    @staticmethod
    def _spread(coefficient: Expr, expr: Expr) -> Expr:
        return sympy.Add(*(coefficient * term for term in sympy.Add.make_args(expr)))

    def _term(self, term: Expr, y: Expr, depth: int) -> Expr:
        rules: list[Callable[[Expr, Expr, int], Expr | None]] = [
            self._power_times_exponential,
            self._recentred,
            self._chain_rule,
            self._rational,
            self._by_parts,
            self._beta,
            self._classical,
        ]
        for rule in rules:
            self.steps += rule != rules[0]
            if depth > _DEEPEST or self.steps > _MOST_STEPS:
                break
            count_work(_RULE_WORK)
            try:
                if (result := rule(term, y, depth + 1)) is not None:
                    return result
            except NoClosedFormError:
                continue
        raise NoClosedFormError("an integral has no closed form")

    def _power_times_exponential(self, term: Expr, y: Expr, depth: int) -> Expr | None:
        p, shapes, others = split_term(term, y)
        if others:
            return None
        scale = exp(shapes.pop(S.One, S.Zero))
        if not shapes:
            return scale * (self.log_abs(y) if p == -1 else y ** (p + 1) / (p + 1))
        if set(shapes) <= {y, y**2} and y**2 in shapes and _natural(p):
            return self._gaussian(int(p), -shapes[y**2], shapes.get(y, S.Zero), scale, y)
        (shape, rate), *more = shapes.items()
        base, q = shape.as_base_exp()
        if more or base != y or q.has(y):
            return None
        order, u = simplified((p + 1) / q), -rate * shape
        if _natural(order - 1):
            series = (sympy.ff(order - 1, k) * u ** (order - 1 - k) for k in range(order))
            return self._spread(-scale * exp(-u) / (q * (-rate) ** order), sympy.Add(*series))
        if (
            self.sign(y) == 1
            and self.sign(rate) == -1
            and not (
                order.is_Number
                and (abs(order) > _HIGHEST_POWER or height(order) > _LONGEST_EXPONENT)
            )
        ):
            return -scale * sympy.uppergamma(order, u) / (q * (-rate) ** order)
        return scale * sympy.Ei(-u) / q if order == 0 else None

    def _gaussian(self, k: int, a: Expr, b: Expr, scale: Expr, y: Expr) -> Expr | None:
        """∫ y^k exp(-a·y² + b·y), by lowering k."""
        if self.sign(a) != 1:
            return None
        bell, root = scale * exp(-a * y**2 + b * y), sympy.sqrt(a)
        peak = sympy.sqrt(sympy.pi) / (2 * root) * scale * exp(simplified(b * b / (4 * a)))
        before, now = S.Zero, peak * sympy.erf(root * y - b / (2 * root))
        for j in range(k):
            parts = ((b, now), (j, before), (-1, y**j * bell))
            before, now = now, sympy.Add(*(self._spread(c / (2 * a), e) for c, e in parts))
        return now

    def _substituted(self, integrand: Expr, u: Expr, inner: Expr, depth: int) -> Expr:
        self.probes[u] = inner.xreplace(self.probes)
        return self.antiderivative(integrand, u, depth).xreplace({u: inner})

    def _recentred(self, term: Expr, y: Expr, depth: int) -> Expr | None:
        """Substitute for a linear argument, when the rest is a polynomial or an exponential."""
        p, _, others = split_term(term, y)
        inners = {_argument(factor, y) for factor in others}
        if len(inners) != 1 or not _natural(p):
            return None
        inner = inners.pop()
        slope, sign = inner.diff(y), self.sign(inner)
        if slope.has(y) or inner == y or not sign:
            return None
        u = sympy.Dummy("u", positive=True)
        shifted = term.xreplace({inner: sign * u}).xreplace(
            {y: (sign * u - inner.subs(y, 0)) / slope}
        )
        return self._substituted(shifted * sign / slope, u, sign * inner, depth)

    def _chain_rule(self, term: Expr, y: Expr, depth: int) -> Expr | None:
        """Substitute for log(y), exp(c·y) or the base of a power, if y then drops out."""
        inners = [f for f in term.atoms(log, exp) if f.has(y) and not f.args[0].diff(y).has(y)]
        inners += [f.base for f in term.atoms(sympy.Pow) if f.base.is_Add and f.base.diff(y).has(y)]
        for inner in sorted(inners, key=sympy.default_sort_key)[:4]:
            u = sympy.Dummy("u", **{"positive" if self.sign(inner) == 1 else "real": True})
            ratio = term / inner.diff(y)
            if inner == log(y):
                rest = ratio.xreplace({y: exp(u)})
            elif inner.func is exp and inner.args[0].subs(y, 0) == 0:
                # SymPy may not end on an exponent that holds log(u), or a long fraction.
                if term.has(log(y)) or any(
                    height(f.exp) > _LONGEST_EXPONENT for f in term.atoms(exp, sympy.Pow)
                ):
                    continue
                plain = ratio.xreplace({y: log(u) / inner.args[0].diff(y)})
                rest = plain.replace(exp, lambda e: exp(sympy.expand_mul(e)))
            else:
                rest = sympy.powsimp(simplified(ratio.xreplace({inner: u})))
            if not rest.has(y) and rest.count(log) + rest.count(exp) <= term.count(
                log
            ) + term.count(exp):
                if inner.func is not exp or not rest.has(log(u)):
                    return self._substituted(rest, u, inner, depth)
        return None

    def _rational(self, term: Expr, y: Expr, depth: int) -> Expr | None:
        if not term.is_rational_function(y) or len(term.free_symbols) > 4:
            return None
        if any(p.exp.is_Integer and abs(p.exp) > _HIGHEST_POWER for p in term.atoms(sympy.Pow)):
            return None
        if sympy.degree(sympy.denom(sympy.together(term)), y) > 8 or term.atoms(sympy.Function):
            return None
        factors = (f.as_base_exp() for f in sympy.Mul.make_args(sympy.denom(simplified(term))))
        curved = [power for base, power in factors if sympy.degree(base, y) > 1]
        if len(term.free_symbols) > 1 and sum(curved) > 2:  # it would take many seconds
            return None
        total = S.Zero
        count_work(_RULE_WORK * sympy.count_ops(term))
        for part in sympy.Add.make_args(sympy.apart(term, y)):
            top, bottom = sympy.fraction(sympy.factor(part))
            base, power = bottom.as_independent(y, as_Add=False)[1].as_base_exp()
            if sympy.degree(base, y) <= 1 and not (top.has(y) and base.has(y)):
                factor = top / bottom * base**power
                if not base.has(y):
                    total += self.antiderivative(part, y, depth)
                else:
                    rise = self.log_abs(base) if power == 1 else base ** (1 - power) / (1 - power)
                    total += factor * rise / base.diff(y)
            elif sympy.degree(base, y) == 2:
                total += self._over_quadratic(top / bottom * base**power, base, int(power), y)
            else:
                return None
        return total

    def _over_quadratic(self, numerator: Expr, base: Expr, power: int, y: Expr) -> Expr:
        """∫ numerator / base^power for a quadratic without real zeros."""
        a, b, c = sympy.Poly(base, y).all_coeffs()
        gap, slope = simplified(4 * a * c - b * b), base.diff(y)
        if self.sign(gap) != 1:
            raise NoClosedFormError("an integral has no closed form")
        plain = 2 * sympy.atan(slope / sympy.sqrt(gap)) / sympy.sqrt(gap)
        for n in range(1, power):
            plain = (slope / base**n + (4 * n - 2) * a * plain) / (n * gap)
        share = simplified(numerator.diff(y) / (2 * a))
        rise = self.log_abs(base) if power == 1 else base ** (1 - power) / (1 - power)
        return share * rise + self._spread(simplified(numerator - share * slope), plain)

    def _by_parts(self, term: Expr, y: Expr, depth: int) -> Expr | None:
        for factor in sympy.Mul.make_args(term):
            base, power = factor.as_base_exp()
            if base.func in _BY_PARTS and _natural(power):
                rest = self.antiderivative(term / factor, y, depth)
                if rest.has(base):
                    return None
                return self._spread(factor, rest) - self.antiderivative(
                    rest * factor.diff(y), y, depth
                )
        return None

    def _beta(self, term: Expr, y: Expr, depth: int) -> Expr | None:
        """y^p · (c ± m·y)^q, as an incomplete beta function."""
        p, shapes, others = split_term(term, y)
        if shapes or len(others) != 1 or self.sign(y) != 1:
            return None
        base, q = others[0].as_base_exp()
        c, m = base.subs(y, 0), base.diff(y)
        if m.has(y) or q.has(y) or self.sign(c) != 1 or not (sign := self.sign(m)):
            return None
        a, b, place = (p + 1, q + 1, -m * y / c) if sign < 0 else (p + 1, -p - q - 1, m * y / base)
        if self.sign(a) != 1 or self.sign(b) != 1:
            return None
        size = sympy.gamma(a) * sympy.gamma(b) / sympy.gamma(a + b)
        return c**q * (c / (sign * m)) ** a * size * BetaBelow(a, b, place)

    def _classical(self, term: Expr, y: Expr, depth: int) -> Expr | None:
        """Small cases of sines; and of the root of a quadratic, on which SymPy's own rules end."""
        p, shapes, others = split_term(term, y)
        if not (_natural(p) and p <= 6 and 0 < len(others) <= 2) or len(term.free_symbols) > 3:
            return None
        parts = [factor.as_base_exp() for factor in others]
        waves = set(shapes) <= {y, S.One} and all(
            base.func in (sympy.sin, sympy.cos)
            and power in (1, 2, 3)
            and not base.args[0].diff(y).has(y)
            for base, power in parts
        )
        (base, power), *more = parts
        arc = not (shapes or more) and abs(power) == S.Half and base.is_polynomial(y)
        if waves:
            return _of_waves(int(p), shapes.get(y, S.Zero), sympy.Mul(*others), y) * exp(
                shapes.get(S.One, 0)
            )
        if arc and sympy.degree(base, y) == 2:
            count_work(20 * _RULE_WORK)
            result = manualintegrate(term, y)
            return None if result.has(sympy.Integral, sympy.Piecewise) else result
        return None


def _of_waves(p: int, a: Expr, waves: Expr, y: Expr) -> Expr:
    """∫ yᵖ·exp(a·y)·waves: the products become sums, and each goes by parts."""
    while waves != (waves := sympy.expand_mul(TR8(waves))):
        count_work(_RULE_WORK)
    total = S.Zero
    for wave, factor in terms_of(waves, y).items():
        b = wave.args[0].diff(y) if wave != 1 else S.Zero
        if (size := a * a + b * b) == 0:
            total += factor * y ** (p + 1) / (p + 1)
            continue
        if known_sign(size) != 1:
            raise NoClosedFormError("an integral has no closed form")
        for k in range(p + 1):
            wave = sympy.expand_mul((a * wave - wave.diff(y)) / size)
            total += factor * (-1) ** k * sympy.ff(p, k) * y ** (p - k) * exp(a * y) * wave
    return sympy.expand_mul(total)


def _argument(factor: Expr, y: Expr) -> Expr:
    """What a power or a function is applied to."""
    base = factor.as_base_exp()[0]
    return next(arg for arg in base.args if arg.has(y)) if base.is_Function else base
