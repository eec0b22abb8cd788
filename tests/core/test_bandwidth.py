"""The bandwidth criterion (2.19)-(2.21)."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from modevcm.core.bandwidth import (
    bandwidth_grid,
    choose_bandwidth,
    f_hat,
    g_hat,
    variance_ratio,
)

LEVELS = (np.arange(20_000) + 0.5) / 20_000
NORMAL = stats.norm.ppf(LEVELS)
HEAVY = stats.t.ppf(LEVELS[50::100], 2)


@pytest.mark.parametrize("sigma", [1.0, 2.5])
@pytest.mark.parametrize("h", [0.5, 1.0, 3.0])
def test_the_closed_forms_for_normal_errors(sigma, h):
    one, two = h**2 + sigma**2, h**2 + 2 * sigma**2
    expected = [
        -1 / np.sqrt(2 * np.pi * one**3),
        sigma**2 / (2 * np.pi * h**3 * two**1.5),
        one**3 / (h**3 * two**1.5),
    ]
    found = [f(sigma * NORMAL, h) for f in (f_hat, g_hat, variance_ratio)]
    assert_allclose(found, expected, rtol=1e-3)


def test_the_grid_is_the_papers():
    assert_allclose(bandwidth_grid(3.0), np.geomspace(1.5, 1.5 * 1.02**50, 51))


def test_normal_errors_take_the_widest_bandwidth_and_a_spike_the_narrowest():
    grid = bandwidth_grid(1.0, steps=10)
    assert choose_bandwidth(NORMAL, grid) == grid[-1]
    assert choose_bandwidth(NORMAL * (np.arange(len(NORMAL)) % 2), grid) == grid[0]


def test_a_bandwidth_that_makes_zero_a_valley_is_never_chosen():
    two_peaks = np.repeat([-1.0, 1.0], 50)
    assert variance_ratio(two_peaks, 0.1) == np.inf
    assert choose_bandwidth(two_peaks, np.array([0.1, 1.2])) == 1.2


@pytest.mark.parametrize("residuals", [np.zeros(4), np.array([-5.0, 5.0])])
def test_with_nothing_to_choose_by_the_widest_is_taken(residuals):
    assert choose_bandwidth(residuals, np.array([0.5, 1.0])) == 1.0


@given(st.floats(1e-4, 1e4))
def test_the_choice_follows_the_unit_of_y(unit):
    grid = np.geomspace(0.3, 10, 12)
    h = choose_bandwidth(HEAVY, grid)
    assert grid[0] < h < grid[-1]
    assert choose_bandwidth(unit * HEAVY, unit * grid) == pytest.approx(unit * h)
