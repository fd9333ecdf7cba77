import matplotlib
import pytest

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    if figures := getattr(matplotlib, "pyplot", None):
        figures.close("all")
