import matplotlib.pyplot as plt
import pytest

from tests.estimators.cases import X, make, y  # noqa: F401


@pytest.fixture(autouse=True)
def close_figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")
