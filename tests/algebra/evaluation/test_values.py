import numpy as np
import pytest
import sympy

import appl_py as ap

U, N, E = ap.Uniform(0, 1), ap.Normal(0, 1), ap.Exponential(1)


def test_arrays_keep_their_shape_and_their_digits_where_formulas_cancel():
    total = U.sum_iid(30) + 0
    points = np.array([[0.5, 11.25], [15.0, 29.5]])
    for kind in ("pdf", "cdf", "sf"):
        exact = [[float(getattr(total, kind)(p)) for p in row] for row in points]
        assert getattr(total, kind)(points) == pytest.approx(np.array(exact), rel=1e-12, abs=0)
    assert np.isnan(E.cdf(np.array([np.nan, 1]))).tolist() == [True, False]
    assert E.cdf(np.array([-np.inf, 0, np.inf])).tolist() == [0, 0, 1]
    assert N.hazard(np.array([50.0]))[0] == pytest.approx(50.01998403, rel=1e-9)


@pytest.mark.parametrize("g", [lambda v: v, sympy.atan])
def test_a_far_quantile_that_sympy_takes_for_infinite(g):
    law = ap.Normal(0, 1).order_statistic(1, 3).transform(g)
    exact, rounded = law.quantile(1e-6), law.quantile(1e-6, 25)
    assert rounded.is_Float
    assert float(law.cdf(exact, 15)) == pytest.approx(1e-6, rel=1e-14)
    means = [ap.Normal(0, 1).truncate(low).mean(15) for low in (exact, rounded)]
    assert float(means[0]) == pytest.approx(float(means[1]), rel=1e-14)
