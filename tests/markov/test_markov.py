import mpmath
import numpy as np
import pytest
import sympy
from helpers import agree
from scipy import linalg
from sympy import Rational

import appl_py as ap
from appl_py import ParameterError, UnstableQueueError
from appl_py.markov import QBD, MarkedArrivals


def blocks(load, size=3):
    rng = np.random.default_rng(size)
    down, moves = (sympy.Matrix(rng.integers(1, 9, (size, size))) for _ in range(2))
    up = sympy.diag(*(down * sympy.ones(size, 1))) * Rational(load)
    return down, moves - sympy.diag(*((down + moves + up) * sympy.ones(size, 1))), up


@pytest.mark.parametrize("load", ["1/2", "999/1000", 1, "3/2"])
def test_both_matrices_solve_their_equations(load):
    down, local, up = blocks(load)
    process = QBD(down, local, up, digits=50)
    passage, rate = process.first_passage_matrix(), process.rate_matrix()
    assert max(abs(down + local * passage + up * passage**2)) < 1e-46
    assert max(abs(up + rate * local + rate**2 * down)) < 1e-46
    radii = [max(abs(np.linalg.eigvals(np.array(m, dtype=float)))) for m in (passage, rate)]
    assert radii == pytest.approx(
        [min(1, 1 / float(Rational(load))), min(1, float(Rational(load)))]
    )


def test_every_kind_of_matrix_and_precision_gives_the_same():
    given = blocks("999/1000", 4)
    fine = QBD(*given, digits=100).rate_matrix()
    for convert in (
        lambda m: m.tolist(),
        lambda m: np.array(m, dtype=float),
        lambda m: mpmath.matrix(np.array(m, dtype=float)),
    ):
        rate = QBD(*map(convert, given), digits=15).rate_matrix()
        assert all(agree(ours, truth, 15) for ours, truth in zip(rate, fine))
    quick = QBD(*(np.array(m, dtype=float) for m in given), digits=10).rate_matrix()
    assert quick == pytest.approx(np.array(fine, dtype=float), rel=1e-11)


def test_entries_that_cannot_be_reached_are_exact_zeros():
    process = QBD([[0, 0], [4, 0]], [[-5, 4], [0, -5]], [[1, 0], [0, 1]])
    assert process.first_passage_matrix()[:, 1] == sympy.zeros(2, 1)


def test_a_boundary_gives_the_m_e2_1_queue():
    process = QBD([[0, 0], [4, 0]], [[-5, 4], [0, -5]], [[1, 0], [0, 1]], digits=30)
    state = process.stationary([[-1]], [[1, 0]], [[0], [4]])
    assert agree(state.level(0)[0], Rational(1, 2), 30)
    assert agree(state.levels().mean(), Rational(7, 8), 30)  # Pollaczek and Khinchine
    assert agree(sum(state.level(3)), state.levels().pmf(3), 29)
    busy = process.first_passage_time([1, 0])
    assert agree(busy.moment(2), Rational(3, 8) / Rational(1, 2) ** 3, 30)
    assert agree(process.first_passage_moment(2)[0, 0], 3, 30)
    assert agree(process.first_passage_transform(1)[0, 0], busy.laplace(1), 29)


def test_the_busy_period_against_its_bessel_density():
    busy = QBD([[2]], [[-3]], [[1]], digits=25).first_passage_time([1])
    assert agree(
        busy.pdf(3), sympy.sqrt(2) * sympy.exp(-9) * sympy.besseli(1, 6 * sympy.sqrt(2)) / 3, 25
    )


def test_faults_are_named():
    with pytest.raises(UnstableQueueError):
        QBD(*blocks(1)).stationary()
    for convert, digits in ((list, 15), (np.array, 8)):
        with pytest.raises(ParameterError, match="row 2"):
            QBD(*map(convert, (np.eye(2), [[-2.0, 0], [0, -3]], np.eye(2))), digits=digits)
    with pytest.raises(ParameterError, match="row 2 of D1"):
        MarkedArrivals([[-1, 0], [0, -1]], [[[1, 0], [2, -1]]])
    with pytest.raises(ParameterError, match="never meet"):
        MarkedArrivals([[-1, 0], [0, -1]], [[[1, 0], [0, 1]]])
    with pytest.raises(ParameterError, match="row 1 of generator"):
        ap.PhaseType([1, 0], [[-1, 1], [1, -1]])


def test_interarrival_correlation_of_a_two_state_chain():
    arrivals = MarkedArrivals([[-1, 0], [0, -9]], [[[0.9, 0.1], [0.9, 8.1]]])
    between = Rational(4, 9) ** 2  # the variance of the phase's own mean gap
    for lag in (1, 3):
        expected = Rational(4, 5) ** lag * between / arrivals.interarrival_time().variance()
        assert arrivals.correlation(lag) == expected


@pytest.mark.parametrize(
    "generator", [[[-3, 1], [2, -4]], [[-3, 1], [2, -4.5]], [[-2, 2], [0, -2]]]
)
def test_phase_types_against_the_matrix_exponential(generator):
    law, moves = ap.PhaseType([0.5, 0.3], generator), np.array(generator, dtype=float)
    assert float(law.sf(0.7)) == pytest.approx(
        (np.array([0.5, 0.3]) @ linalg.expm(0.7 * moves)).sum()
    )
    assert float(law.mean()) == pytest.approx(-np.linalg.solve(moves.T, [0.5, 0.3]).sum())
    assert law.pmf(0) == Rational(1, 5)
    assert law.mgf(9) is sympy.oo
    assert (law.sample(20_000, rng=2) > 0.7).mean() == pytest.approx(float(law.sf(0.7)), abs=0.01)
