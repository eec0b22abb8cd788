"""The kernel, its derivatives and the objective (2.2)."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from modevcm.core.kernel import kernel, kernel_curvature, kernel_slope, objective

R = np.linspace(-5, 5, 41) + 0.01


@pytest.mark.parametrize("h", [0.3, 1.0, 4.0, np.linspace(0.5, 2, 41)])
def test_the_kernel_is_the_normal_density_and_has_these_derivatives(h):
    step = 1e-4
    below, at, above = (stats.norm.pdf(R + shift, scale=h) for shift in (-step, 0, step))
    assert_allclose(kernel(R, h), at)
    assert_allclose(kernel_slope(R, h), (above - below) / (2 * step), atol=1e-6)
    assert_allclose(kernel_curvature(R, h), (above - 2 * at + below) / step**2, atol=1e-5)


def test_the_objective_is_n_times_a_density_estimate_at_zero():
    density = stats.gaussian_kde(R, bw_method=0.7 / R.std(ddof=1))
    assert objective(R, 0.7) == pytest.approx(len(R) * density(0)[0])


def test_the_objective_has_a_logarithm_however_bad_the_fit():
    assert np.isfinite(np.log(objective(R + 1e6, 0.1)))


@given(st.floats(1e-3, 1e3))
def test_the_objective_is_in_units_of_one_over_y(unit):
    assert objective(unit * R, unit * 0.7) * unit == pytest.approx(objective(R, 0.7))
