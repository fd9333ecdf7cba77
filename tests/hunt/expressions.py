"""Seeded random expressions, each built twice: as a distribution, and on NumPy samples."""

import operator
import random
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import sympy
from hunt import families, waits

import appl_py as ap

_PILOT = 4_000


@dataclass(frozen=True)
class Expression:
    """`law(a)` takes a number or a symbol for the free parameter `a`, if the text has one."""

    text: str
    law: Callable
    draw: Callable
    noise: float = 0.0
    """What a cdf of the samples may be off, beyond the error of independent ones."""
    value: str | None = None
    operands: int = 1


class _Chooser(random.Random):
    """Seeds under 20,000 are kept as tests, so they keep the families that they drew from."""

    def __init__(self, seed):
        super().__init__(seed)
        self.families = families.FAMILIES + families.MORE_FAMILIES * (seed >= 20_000)


def _floor(v):
    return np.floor(v + 1e-13 * abs(v))  # 0.7·10 is 7


def _map(text, theirs, ours):
    return f"{{}}.transform({text})", lambda d: d.transform(ours), theirs


UNARY = [
    ("abs({})", abs, abs),
    ("(-{})", operator.neg, operator.neg),
    ("(1 - 2*{})", lambda d: 1 - 2 * d, lambda v: 1 - 2 * v),
    ("(0.7*{})", lambda d: 0.7 * d, lambda v: 0.7 * v),
    ("({} + 1.5)", lambda d: d + 1.5, lambda v: v + 1.5),
    ("({}*1e6)", lambda d: d * 1e6, lambda v: v * 1e6),
    ("({}/1e6)", lambda d: d / 1e6, lambda v: v / 1e6),
    ("({}**2)", lambda d: d**2, lambda v: v**2),
    ("({}**3)", lambda d: d**3, lambda v: v**3),
    ("({}**0.5)", lambda d: d**0.5, np.sqrt),
    ("(1/{})", lambda d: 1 / d, lambda v: 1 / v),
    ("(2**{})", lambda d: 2**d, np.exp2),
    ("({} // 1)", lambda d: d // 1, _floor),
    ("({} % 2)", lambda d: d % 2, lambda v: (v - 2 * _floor(v / 2)).clip(0)),
    ("maximum({}, 0.5)", lambda d: ap.maximum(d, 0.5), lambda v: np.maximum(v, 0.5)),
    ("minimum({}, 2)", lambda d: ap.minimum(d, 2), lambda v: np.minimum(v, 2)),
    ("np.exp({})", np.exp, np.exp),
    _map("log", np.log, sympy.log),
    _map("atan", np.arctan, sympy.atan),
    _map("sin", np.sin, sympy.sin),
    _map("lambda v: v/(1 + v*v)", lambda v: v / (1 + v * v), lambda v: v / (1 + v * v)),
    _map("lambda v: (v - 1)**2", lambda v: (v - 1) ** 2, lambda v: (v - 1) ** 2),
    _map(
        "lambda v: 5 if v == 0 else v",
        lambda v: np.where(v == 0, 5, v),
        lambda v: 5 if v == 0 else v,
    ),
]
BINARY = [
    ("({} + {})", operator.add, operator.add),
    ("({} + {})", operator.add, operator.add),
    ("({} - {})", operator.sub, operator.sub),
    ("({} * {})", operator.mul, operator.mul),
    ("({} / {})", operator.truediv, operator.truediv),
    ("({} ** {})", operator.pow, operator.pow),
    ("maximum({}, {})", ap.maximum, np.maximum),
    ("minimum({}, {})", ap.minimum, np.minimum),
    (
        "Mixture([{}, {}], [0.25, 0.75])",
        lambda d, e: ap.Mixture([d, e], [0.25, 0.75]),
        lambda v, w: np.where(np.arange(len(v)) % 4, w, v),
    ),
]
OF_COPIES = [
    ("{}.sum_iid(2)", lambda d: d.sum_iid(2), lambda v: v[0] + v[1]),
    ("{}.order_statistic(2, 3)", lambda d: d.order_statistic(2, 3), lambda v: np.sort(v, 0)[1]),
    ("{}.order_statistic(1, 3)", lambda d: d.order_statistic(1, 3), lambda v: v.min(0)),
    ("{}.range_iid(3)", lambda d: d.range_iid(3), lambda v: np.ptp(v, 0)),
]


def _applied(rule, *parts, copies=False):
    text, ours, theirs = rule

    def draw(rng, size):
        if copies:
            return theirs(parts[0].draw(rng, 3 * size).reshape(3, size))
        return rng.permutation(theirs(*(part.draw(rng, size) for part in parts)))

    return Expression(
        text.format(*(part.text for part in parts)),
        lambda a: ours(*(part.law(a) for part in parts)),
        draw,
        3 * sum(part.noise for part in parts),
        next((part.value for part in parts if part.value), None),
    )


def _truncated(choose, inner):
    pilot = inner.draw(np.random.default_rng(0), _PILOT)
    low, high = (float(f"{v:.2g}") for v in np.quantile(pilot, [0.3, 0.9], method="lower"))
    low, high = choose.choice([(low, high), (low, np.inf), (-np.inf, high)])

    def within(v):
        return v[(v >= low - 1e-13 * abs(low)) & (v <= high + 1e-13 * abs(high))]

    def draw(rng, size):
        return within(inner.draw(rng, 5 * size + 100))[:size]

    if len(within(pilot)) < 0.3 * _PILOT:
        return inner
    text = f"{inner.text}.truncate({low}, {high})".replace("inf", "oo")
    return Expression(
        text, lambda a: inner.law(a).truncate(low, high), draw, 3 * inner.noise, inner.value
    )


def _leaf(choose, symbolic):
    name, options, draw = choose.choice(choose.families)
    values = choose.choice(options)
    free = [
        i for i, v in enumerate(values) if isinstance(v, str) and name not in families.OF_FORMULAS
    ]
    place = choose.choice(free) if symbolic and free else None

    def arguments(a):
        return [a if i == place else value for i, value in enumerate(values)]

    plain = [
        float(v) if isinstance(v, str) and name not in families.OF_FORMULAS else v for v in values
    ]
    return Expression(
        f"{name}({', '.join(map(repr, arguments('a')))})",
        lambda a: getattr(ap, name)(*arguments(a)),
        lambda rng, size: np.asarray(draw(rng, size, *plain), dtype=float),
        value=None if place is None else values[place],
    )


def _fits_floats(expression):
    """Whether the oracle can follow it: no value is undefined, overflows, or loses its digits."""
    with np.errstate(all="ignore"):
        values = expression.draw(np.random.default_rng(1), 5 * _PILOT)
    sizes = abs(values[values != 0])
    return len(values) == 5 * _PILOT and ((sizes > 1e-200) & (sizes < 1e200)).all()


def _grown(choose, depth, symbolic):
    if depth == 0:
        return _leaf(choose, symbolic)
    inner = _grown(choose, depth - 1, symbolic)
    while True:
        kind = choose.random()
        if kind < 0.42:
            result = _applied(choose.choice(UNARY), inner)
        elif kind < 0.82:
            parts = choose.sample([inner, _leaf(choose, False)], 2)
            result = _applied(choose.choice(BINARY), *parts)
        elif kind < 0.91:
            result = _applied(choose.choice(OF_COPIES), inner, copies=True)
        else:
            result = _truncated(choose, inner)
        if _fits_floats(result):
            return result


def _long(choose, count, usual):
    """Sums, products and ratios of so many operands, mostly by one operation."""
    if count == 1:
        return _leaf(choose, False)
    while True:
        left = choose.choice([1, count - 1, count // 2])
        parts = _long(choose, left, usual), _long(choose, count - left, usual)
        rule = usual if choose.random() < 0.7 else choose.choice(BINARY[:5])
        if _fits_floats(result := _applied(rule, *parts)):
            return replace(result, operands=count)


def expression(seed):
    choose = _Chooser(seed)
    if seed % 10 == 1 and seed > 1:
        return _long(choose, choose.randint(3, 10), choose.choice(BINARY[:4]))
    if choose.random() < 0.05:
        text, law, draw = choose.choice(waits.WAITS)(choose)
        wait = Expression(text, lambda a: law(), draw, waits.NOISE)
        return wait if choose.random() < 0.7 else _applied(choose.choice(UNARY[:7]), wait)
    depth = choose.choices([0, 1, 2, 3], [8, 55, 33, 4])[0]
    return _grown(choose, depth, choose.random() < 0.3)
