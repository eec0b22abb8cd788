"""The core's small data set, with the true model for it."""

import numpy as np
import pytest
from scipy import stats

from modevcm.core.adaptive.climb import climb, modal_weighting
from modevcm.core.adaptive.design import Design, quantile_basis
from modevcm.core.adaptive.search import Model


@pytest.fixture
def problem(draw):
    """The arguments of ``climb``, with a bandwidth of 1.5 and noise of even scale."""
    u, X, y = draw()
    design = Design(X, quantile_basis(u)(u))
    precision = np.tile(1e-6 + np.arange(design.B.shape[1]) ** 3.0, (6, 1))
    model = Model(np.array([2, 2, 1, 1, 0, 0]), precision, np.zeros((6, 3)))
    errors = 0.7 * stats.t(5).ppf((np.arange(len(y)) + 0.5) / len(y))
    weighting = modal_weighting(errors, np.ones(len(y)), 1.5, np.ones(len(y), dtype=bool))
    return design, y, np.zeros(len(y)), weighting, model


@pytest.fixture
def exact_climb(monkeypatch):
    """``climb``, run until it has really stopped moving."""
    monkeypatch.setattr("modevcm.core.adaptive.climb.STILL", 1e-16)
    return climb
