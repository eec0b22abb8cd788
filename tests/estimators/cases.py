"""The estimators that every shared test runs on, and a small table with a known truth."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

from modevcm import BSE, VCEM, ModeVCM

ESTIMATORS = {
    "VCEM": VCEM,
    "BSE_L1": partial(BSE, norm="l1"),
    "BSE_L2": BSE,
    "ModeVCM": ModeVCM,
}
EFFECTS = {"a": "varying", "b": "constant", "c": "zero"}


def truth(u):
    """The intercept and the coefficients of a, b and c."""
    u = np.asarray(u)
    return np.column_stack([1 + u / 5, 2 * np.sin(u / 2), np.full(len(u), 1.5), 0 * u])


def sample(n=200, seed=0, noise=0.3):
    """An index u on [0, 10], three covariates that are not centred, and a response."""
    rng = np.random.default_rng(seed)
    u, x = rng.uniform(0, 10, n), rng.normal([1, -2, 3], [1, 2, 0.5], (n, 3))
    y = np.sum(truth(u) * np.column_stack([np.ones(n), x]), axis=1) + rng.normal(0, noise, n)
    return pd.DataFrame({"u": u, **dict(zip("abc", x.T))}), pd.Series(y, name="out")


def assert_same_fit(one, other, at=(2.0, 5.0, 8.0), atol=1e-6):
    assert one.effects_.tolist() == other.effects_.tolist()
    np.testing.assert_allclose(one.coef_at(at), other.coef_at(at), atol=atol)


@pytest.fixture(params=ESTIMATORS)
def make(request):
    """Each estimator's constructor in turn."""
    return ESTIMATORS[request.param]


@pytest.fixture
def X():
    return sample()[0]


@pytest.fixture
def y():
    return sample()[1]
