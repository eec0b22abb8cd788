"""Moving a curve between the levels of its basis."""

import numpy as np
import pytest

from modevcm.core.mode_vcm.design import Design
from modevcm.core.mode_vcm.irls import select_and_fit
from modevcm.core.mode_vcm.model import Known, first_model, levels
from modevcm.core.mode_vcm.refinement import coarsened, move_to_level
from tests.core.mode_vcm.parts import least_squares


@pytest.mark.parametrize(("cycles", "level"), [(0, 0), (1, 0), (12, 2)])
def test_a_curve_keeps_finer_knots_only_if_it_uses_them(cycles, level):
    rng, n = np.random.default_rng(0), 1000
    u, X = np.sort(rng.random(n)), np.column_stack([np.ones(n), rng.normal(size=n)])
    y = X[:, 1] * np.cos(2 * np.pi * cycles * u) + rng.normal(size=n)
    (bases, model), loss = first_model(u, X, Known(), np.ones(n)), least_squares(y)
    first = select_and_fit(Design.of(bases, u, X), model, loss, y)
    fine = select_and_fit(*move_to_level(first, 1, 2, ()), loss, y)
    design, model = coarsened(fine)
    assert levels(design.bases, model).tolist() == [0, level]
    assert model.labels.tolist() == fine.model.labels.tolist()
