"""SCAD, its quadratic approximation, and the penalty on groups."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from modevcm.core.penalty import Penalty, adaptive_lambda, group_norms, lasso_slope
from modevcm.core.scad import quadratic_weight, scad, scad_slope

THETA = np.linspace(0.001, 12, 500)
GROUPS = np.array([0, 3, 3, 1, 7, 7])
COEF = np.array([9.0, 0.3, -0.4, -2.0, 6.0, 8.0])


def test_one_value_on_each_piece_of_the_definition():
    expected = [0, 2 * 1.5, (3.7 * 2 * 5 - (25 + 4) / 2) / 2.7, 4 * (3.7**2 - 1) / (2 * 2.7)]
    assert_allclose(scad(np.array([0, 1.5, 5, 50]), 2.0), expected)


@pytest.mark.parametrize("lam", [0.0, 0.4, 2.0])
def test_the_slope_agrees_with_finite_differences(lam):
    differences = (scad(THETA + 1e-6, lam) - scad(THETA - 1e-6, lam)) / 2e-6
    assert_allclose(scad_slope(THETA, lam), differences, atol=1e-6)


@given(st.floats(0.01, 10), st.floats(0.01, 3))
def test_the_parabola_lies_above_scad_and_touches_it(theta0, lam):
    weight = quadratic_weight(scad_slope(theta0, lam), theta0)

    def gap(theta):
        return scad(theta0, lam) + weight * (theta**2 - theta0**2) / 2 - scad(theta, lam)

    assert gap(THETA).min() > -1e-10
    assert np.abs(gap(theta0 + np.array([-1e-5, 1e-5]))).max() < 1e-7  # of second order


def test_group_norms():
    assert_allclose(group_norms(COEF, GROUPS), [9, 0.5, 0.5, 2, 10, 10])


def test_a_small_pilot_estimate_gets_a_large_but_finite_lambda():
    lam = adaptive_lambda(0.6, np.array([3.0, 0.1, 0.0]))
    assert_allclose(lam[:2], [0.2, 6.0])
    assert 1e3 < lam[2] < np.inf


@pytest.mark.parametrize(("slope", "value"), [(scad_slope, scad), (lasso_slope, np.multiply)])
def test_sigma_times_gamma_is_the_gradient_of_the_penalty(slope, value):
    def total(coef):
        return sum(value(np.linalg.norm(coef[g == GROUPS]), 0.9) for g in (1, 3, 7))

    gradient = [(total(COEF + e) - total(COEF - e)) / 2e-6 for e in 1e-6 * np.eye(6)]
    penalty = Penalty(slope, GROUPS, 0.9 * (GROUPS > 0))
    assert_allclose(penalty.sigma(COEF) * COEF, gradient, atol=1e-7)


def test_sigma_is_finite_at_zero():
    assert np.isfinite(Penalty(scad_slope, GROUPS, np.ones(6)).sigma(np.zeros(6))).all()
