"""Seeded programs on variables that share their sources, run by the library and by plain NumPy."""

import functools
import math
import random
from dataclasses import dataclass

import numpy as np
import sympy

import appl_py as ap

FINITE = [
    "Bernoulli(0.3)",
    "DiscreteUniform(1, 6)",
    "DiscreteUniform(-1, 2)",
    "Binomial(3, 0.25)",
    "Bernoulli(where({event}, 0.75, 0.2))",
    "Binomial(2, where({event}, 0.5, 0.125))",
]
LINEAR = ["Uniform(0, 1)", "Uniform(-1, 2)", "Exponential(1)", "Exponential(a)", "Uniform(0, a)"]
NORMAL = ["Normal(0, 1)", "Normal(1, 2)", "Normal(-0.5, a)", "Normal({any}, 1)"]
COUNTS = ["Poisson(1.5)", "Poisson(a)", "Geometric(0.5)", "Binomial({count}, 0.4)"]
CURVED = ["Gamma(2.5, 2)", "Beta(2, 3)", "Beta(0.5, 0.5)", "Gamma(2, 1)", "Triangular(0, 1, 3)"]
NESTED = [
    "Poisson({positive})",
    "Exponential(1 + {positive})",
    "Uniform(0, {positive})",
    "Bernoulli({chance})",
    "Binomial(3, {chance})",
    "Normal({any}, 1)",
    "Exponential(2).sum_iid({count})",
]
JOINT = [
    "wedge()",
    "disc()",
    "Dirichlet([1, 2, 2])[:2]",
    "Multinomial(4, [0.5, 0.25, 0.25])[:2]",
    "MultivariateNormal([0, 1], [[1, -0.5], [-0.5, 2]])",
]
THEMES = [
    FINITE,
    FINITE,
    LINEAR,
    LINEAR,
    NORMAL,
    COUNTS,
    LINEAR + FINITE,
    LINEAR + CURVED + NESTED * 2,
    COUNTS + CURVED + NESTED,
    JOINT * 2 + LINEAR + FINITE,
    FINITE + LINEAR + NORMAL + COUNTS + CURVED + NESTED + JOINT,
]
KINDS = {
    "count": ("Bernoulli", "Binomial", "Poisson", "Geometric", "DiscreteUniform(1", "Multinomial"),
    "chance": ("Uniform(0, 1)", "Beta", "Dirichlet", "wedge"),
    "positive": ("Uniform(0,", "Beta", "Gamma", "Exponential(1", "Exponential(a", "wedge"),
}
OPERATIONS = [
    *["({x} + {y})", "({x} - {y})", "({x} + 2 * {y})", "maximum({x}, {y})", "minimum({x}, {y})"]
    * 2,
    *["({x} * {y})", "abs({x})", "where({event}, {x}, {y})", "maximum({x} - 1, 0)"],
    *["({x} ** 2)", "({x} / (1 + abs({y})))", "middle({x}, {y}, {z})", "({x} // 1)"],
    *["exp(-abs({x}))", "sqrt(abs({x}))", "(1 - 3 * {x})"],
]


@dataclass
class Program:
    """It ends with the variables T and S, and the events A and B. `a` is a parameter."""

    lines: list
    finite: bool
    a: float

    @property
    def text(self):
        return "; ".join([f"a = {self.a}", *self.lines])

    def run(self, names, a=None):
        found = {**names, "a": a or self.a}
        exec("\n".join(self.lines), found)  # noqa: S102
        return [found[name] for name in "TSAB"]


class _Writer:
    def __init__(self, rng):
        self.rng, self.sources = rng, {}

    def value(self, depth):
        if depth == 0:
            return self.rng.choice(list(self.sources))
        parts = {name: self.value(self.rng.randrange(depth)) for name in "xyz"}
        return self.rng.choice(OPERATIONS).format(event=self.comparison(0), **parts)

    def comparison(self, depth):
        left, sign = self.value(depth), self.rng.choice(["<", "<=", ">", ">=", "<", ">", "!="])
        other = self.value(0)
        right = self.rng.choice([other] * (other != left) * 3 + ["0.5", "1", "1.25", "2"])
        return f"holds({left}, {sign!r}, {right})"

    def event(self):
        first, second = self.comparison(self.rng.randrange(2)), self.comparison(0)
        joined = [f"{first} & {second}", f"{first} | {second}", f"~{first} & {second}"]
        return self.rng.choice([first, first, first, *joined])

    def source(self, theme):
        """Each random parameter is an earlier source that stays in its domain."""
        fits = {
            kind: [name for name, law in self.sources.items() if law.startswith(starts)]
            for kind, starts in (KINDS | {"any": ""}).items()
        }
        fill = {kind: self.rng.choice(names) for kind, names in fits.items() if names}
        fill |= {"event": self.comparison(0)} if self.sources else {}
        usable = [law for law in theme if "{" not in law or law.split("{")[1].split("}")[0] in fill]
        law = self.rng.choice(usable)
        names = [f"v{len(self.sources) + i}" for i in range(1 + (law in JOINT))]
        self.sources |= dict.fromkeys(names, law)
        return f"{', '.join(names)} = " + (law if law in JOINT else f"R({law.format(**fill)})")


def program(seed):
    rng = random.Random(f"graph {seed}")
    writer, theme = _Writer(rng), rng.choice(THEMES)
    size, lines = rng.randint(3, 5) if theme is FINITE else rng.choice([2, 2, 3]), []
    while len(writer.sources) < size:
        lines.append(writer.source(theme))
    lines += [f"T = {writer.value(rng.choice([1, 2, 2]))}", f"S = {writer.value(1)}"]
    lines += [f"A = {writer.event()}", f"B = {writer.event()}"]
    finite = all(law in FINITE for law in writer.sources.values())
    return Program(lines, finite, rng.choice([0.5, 1.5, 2]))


RELATIONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "!=": "ne"}
SHARED = {"exp": np.exp, "sqrt": np.sqrt}


@functools.cache
def library():
    x, y = sympy.symbols("x y")
    names = {name: getattr(ap, name) for name in ap.__all__}
    return (
        names
        | SHARED
        | {
            "R": ap.RandomVariable,
            "holds": lambda left, sign, right: getattr(left, f"__{RELATIONS[sign]}__")(right),
            "middle": lambda *values: ap.order_statistics(*values)[1],
            "wedge": lambda: ap.from_joint_pdf(8 * x * y, (x, y), (x > 0) & (x < y) & (y < 1)),
            "disc": lambda: ap.from_joint_pdf(1, (x, y), x**2 + y**2 < 1, normalize=True),
        }
    )


def _holds(left, sign, right):
    gap = left - right
    rounding = abs(gap) < 1e-13 * (abs(left) + abs(right))
    return getattr(np.where(rounding, 0, gap), f"__{RELATIONS[sign]}__")(0)


ON_ARRAYS = SHARED | {
    "R": lambda values: np.asarray(values, float),
    "holds": _holds,
    "where": np.where,
    "maximum": np.maximum,
    "minimum": np.minimum,
    "middle": lambda *values: np.sort(np.broadcast_arrays(*values), axis=0)[1],
}


def simulation(rng, size):
    """The names of a program, on NumPy's samples."""

    class Exponential:
        def __init__(self, rate):
            self.rate = rate

        def __array__(self, dtype=None, copy=None):
            return rng.exponential(size=size) / self.rate

        def sum_iid(self, count):
            return rng.gamma(count, 1 / self.rate)

    def disc():
        radius, angle = np.sqrt(rng.random(size)), rng.uniform(0, 2 * np.pi, size)
        return radius * np.cos(angle), radius * np.sin(angle)

    return ON_ARRAYS | {
        "Bernoulli": lambda p: rng.random(size) < p,
        "Binomial": lambda n, p: rng.binomial(np.asarray(n, int), p, size),
        "DiscreteUniform": lambda low, high: rng.integers(low, high + 1, size),
        "Poisson": lambda mean: rng.poisson(mean, size),
        "Geometric": lambda p: rng.geometric(p, size),
        "Uniform": lambda low, high: rng.uniform(low, high, size),
        "Exponential": Exponential,
        "Normal": lambda mean, std: rng.normal(mean, std, size),
        "Gamma": lambda shape, rate: rng.gamma(shape, 1 / rate, size),
        "Beta": lambda a, b: rng.beta(a, b, size),
        "Triangular": lambda *ends: rng.triangular(*ends, size),
        "Dirichlet": lambda weights: rng.dirichlet(weights, size).T,
        "Multinomial": lambda n, chances: 1.0 * rng.multinomial(n, chances, size).T,
        "MultivariateNormal": lambda *moments: rng.multivariate_normal(*moments, size).T,
        "wedge": lambda: np.sort(np.sqrt(rng.random((2, size))), axis=0),
        "disc": disc,
    }


def enumerated(program):
    """T, S, A and B at every outcome of a finite program, and the outcomes' chances."""
    weights = []

    def axis(values, mass):
        values = np.reshape(values, [-1] + [1] * len(weights))
        weights.append(mass(values))
        return values

    def binomial(n, p):
        return axis(
            range(n + 1), lambda k: np.vectorize(math.comb)(n, k) * p**k * (1 - p) ** (n - k)
        )

    def die(low, high):
        return axis(range(low, high + 1), lambda k: np.ones(k.shape) / len(k))

    names = {
        "Bernoulli": functools.partial(binomial, 1),
        "Binomial": binomial,
        "DiscreteUniform": die,
    }
    found = program.run(ON_ARRAYS | names)
    return [array.ravel() for array in np.broadcast_arrays(*found, math.prod(weights))]
