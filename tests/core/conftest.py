"""One small data set with a coefficient of each kind, for the tests of the core."""

import numpy as np
import pytest


@pytest.fixture
def draw():
    """Make (u, X, y): x1 varies, x2 is constant, x3 is a weak constant, x4 and x5 are out."""

    def make(seed=0, n=300):
        rng = np.random.default_rng(seed)
        u = rng.random(n)
        X = np.column_stack([np.ones(n), rng.standard_normal((n, 5))])
        signal = np.sin(2 * np.pi * u) + (4 * u - 1) * X[:, 1] + 2 * X[:, 2] + 0.6 * X[:, 3]
        return u, X, signal + 0.7 * rng.standard_t(5, n)

    return make
