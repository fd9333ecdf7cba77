import matplotlib.pyplot as plt
import numpy as np
import pytest
import sympy
from helpers import lam, mu

import appl_py as ap
from appl_py import to_latex
from appl_py.papers.figures import FIGURES
from appl_py.queues import TransientQueue


def test_formulas_are_factored_and_greek():
    value = sympy.expand(TransientQueue(lam, mu).covariance(1, 2))
    assert (
        to_latex(value)
        == r"\frac{\lambda \left(\lambda + 2 \mu\right)}{\mu^{2} \left(\lambda + \mu\right)^{2}}"
    )


def test_decimals_round_exactly():
    assert (
        to_latex([sympy.Rational(1, 8), -sympy.sqrt(2), 3], decimals=2)
        == r"\left[0.13,\ -1.41,\ 3.00\right]"
    )


def test_a_symbols_name_stays_text():
    assert r"\input" not in to_latex(sympy.Symbol(r"\input{x}"))


def test_a_distribution_shows_its_atom_and_its_density():
    wait = TransientQueue(1, 2).waiting_time(2)
    assert (
        to_latex(wait)
        == r"P(X = 0) = \frac{2}{3}, \qquad f(x) = \frac{2 e^{- 2 x}}{3}, \quad x \geq 0"
    )
    assert wait._repr_latex_().startswith("$")
    assert repr(wait).splitlines()[1:] == [
        "  P(X = 0) = 2/3",
        "  pdf(x) = 2*exp(-2*x)/3  for x >= 0",
    ]


def test_long_and_lazy_distributions_show_one_line():
    for law in (TransientQueue(1, 2).sojourn_time(400), ap.Weibull(2, 1) + ap.LogNormal(0, 1)):
        assert (law._repr_latex_(), repr(law).count("\n")) == (None, 0)


def test_plots_draw_atoms_and_jumps_on_the_given_axes():
    law, (_, ax) = ap.Mixture([ap.Uniform(0, 2), 1]), plt.subplots()
    assert law.plot("cdf", ax) is ax
    _, leaves, lands = ax.lines
    assert (leaves.get_xydata().tolist(), lands.get_xydata().tolist()) == ([[1, 0.25]], [[1, 0.75]])
    curve, stems = law.plot().lines
    assert (np.nanmax(curve.get_ydata()), stems.get_xydata().tolist()) == (0.25, [[1, 0.5]])


@pytest.mark.parametrize("kind", ["pdf", "cdf", "sf", "hazard"])
@pytest.mark.parametrize(
    "law",
    [
        ap.Cauchy(0, 1),
        ap.Poisson(3),
        ap.Constant(2),
        ap.Beta(0.5, 0.5),
        ap.Normal(0, 1) * ap.Uniform(1, 2),
    ],
    ids=range(5),
)
def test_every_kind_of_plot_has_finite_points(law, kind):
    assert np.isfinite(law.plot(kind).lines[0].get_ydata()).any()


@pytest.mark.parametrize(
    "draw", [draw for figures in FIGURES.values() for draw in figures.values()]
)
def test_each_figure_of_the_papers_is_drawn(draw):
    assert all(ax.has_data() for ax in draw().axes)
