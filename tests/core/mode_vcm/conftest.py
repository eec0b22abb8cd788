"""The core's small data set, with the true model for it."""

import numpy as np
import pytest
from scipy import stats

from modevcm.core.mode_vcm.basis import Bases, quantile_basis
from modevcm.core.mode_vcm.design import Design
from tests.core.mode_vcm.parts import loss_for, model_with


@pytest.fixture
def problem(draw):
    """The arguments of ``irls``, with a bandwidth of 1.5 and noise of even scale."""
    u, X, y = draw()
    design = Design.of(Bases((quantile_basis(u),)), u, X)
    precision = np.tile(1e-6 + np.arange(design.bases.size) ** 3.0, (6, 1))
    errors = 0.7 * stats.t(5).ppf((np.arange(len(y)) + 0.5) / len(y))
    model = model_with([2, 2, 1, 1, 0, 0], precision)
    return design, model, loss_for(errors, 1.5, y), np.zeros(len(y))
