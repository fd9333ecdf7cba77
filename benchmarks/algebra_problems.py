"""Ten problems that sympy.stats gets right, each in both libraries."""

import sympy
from sympy import stats

import appl_py as ap

t = sympy.Symbol("t", positive=True)


def _many(family: object, count: int, *parameters: object) -> list[sympy.Expr]:
    return [family(f"X{i}", *parameters) for i in range(count)]


PROBLEMS = {
    "mean of the largest of four uniforms": (
        lambda: ap.maximum(*(ap.Uniform(0, 1) for _ in range(4))).mean(),
        lambda: stats.E(sympy.Max(*_many(stats.Uniform, 4, 0, 1))),
    ),
    "density of a sum of two exponentials": (
        lambda: (ap.Exponential(1) + ap.Exponential(2)).pdf(t),
        lambda: stats.density(stats.Exponential("X", 1) + stats.Exponential("Y", 2))(t),
    ),
    "variance of a sum of three uniforms": (
        lambda: ap.Uniform(0, 1).sum_iid(3).variance(),
        lambda: stats.variance(sum(_many(stats.Uniform, 3, 0, 1))),
    ),
    "third moment of Poisson(3)": (
        lambda: ap.Poisson(3).moment(3),
        lambda: stats.E(stats.Poisson("X", 3) ** 3),
    ),
    "P(four dice sum to 14)": (
        lambda: ap.DiscreteUniform(1, 6).sum_iid(4).pmf(14),
        lambda: stats.P(sympy.Eq(sum(_many(stats.Die, 4, 6)), 14)),
    ),
    "skewness of Erlang(3, 2)": (
        lambda: ap.Erlang(3, 2).skewness(),
        lambda: stats.skewness(stats.Erlang("X", 3, 2)),
    ),
    "mean of Exponential(1) given X > 2": (
        lambda: ap.Exponential(1).truncate(2).mean(),
        lambda: stats.E(x := stats.Exponential("X", 1), x > 2),
    ),
    "variance of Triangular(0, 1, 3)": (
        lambda: ap.Triangular(0, 1, 3).variance(),
        lambda: stats.variance(stats.Triangular("X", 0, 3, 1)),
    ),
    "P(Erlang(3, 2) > 1)": (
        lambda: ap.P(ap.Erlang(3, 2) > 1),
        lambda: stats.P(stats.Erlang("X", 3, 2) > 1),
    ),
    "variance of a product of two normals": (
        lambda: (ap.Normal(1, 2) * ap.Normal(0, 1)).variance(),
        lambda: stats.variance(stats.Normal("X", 1, 2) * stats.Normal("Y", 0, 1)),
    ),
}
