"""Moving a curve between the levels of its basis."""

import numpy as np
import pytest

from modevcm.core.mode_vcm.design import Design
from modevcm.core.mode_vcm.irls import select_and_fit
from modevcm.core.mode_vcm.model import Known, first_model
from modevcm.core.mode_vcm.refinement import basis_of, finer_or_stepped
from tests.core.mode_vcm.parts import least_squares


@pytest.mark.parametrize(("cycles", "level"), [(0, 0), (1, 0), (12, 2)])
def test_a_curve_keeps_finer_knots_only_if_it_uses_them(cycles, level):
    rng, n = np.random.default_rng(0), 1000
    u, X = np.sort(rng.random(n)), np.column_stack([np.ones(n), rng.normal(size=n)])
    y = X[:, 1] * np.cos(2 * np.pi * cycles * u) + rng.normal(size=n)
    (bases, model), loss = first_model(u, X, Known(), np.ones(n)), least_squares(y)
    first = select_and_fit(Design.of(bases, u, X), model, loss, y)
    assert basis_of(finer_or_stepped(first, loss, 1, 2), 1).level == level
