"""Modal EM without a penalty."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from modevcm.core.mem import e_step, m_step, modal_em


def height(residuals, h):
    return stats.norm.pdf(residuals, scale=h).sum()


def test_the_weights_are_each_rows_share_of_the_objective():
    r = np.linspace(-3, 4, 15)
    assert_allclose(e_step(r, 0.8), stats.norm.pdf(r, scale=0.8) / height(r, 0.8))


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=20), st.floats(1e-3, 1e3))
def test_the_weights_sum_to_one_even_when_every_kernel_value_underflows(residuals, h):
    weights = e_step(np.array(residuals), h)
    assert weights.sum() == pytest.approx(1)
    assert weights[np.argmin(np.abs(residuals))] == weights.max()


@given(st.integers(0, 1000), st.floats(0.2, 5))
def test_no_step_lowers_the_objective_from_any_start(seed, h):
    rng = np.random.default_rng(seed)
    X, y, coef = rng.normal(size=(60, 3)), rng.standard_cauchy(60), rng.normal(size=3)
    heights = []
    for _ in range(6):
        heights.append(height(y - X @ coef, h))
        coef = m_step(X, y, e_step(y - X @ coef, h))
    assert np.diff(heights).min() > -1e-9


def test_the_fixed_point_is_the_maximum_that_a_general_optimiser_finds(draw):
    _, X, y = draw()
    start = np.linalg.lstsq(X, y)[0]
    fit = modal_em(X, y, y - X @ start, 1.5)
    expected = optimize.minimize(lambda coef: -height(y - X @ coef, 1.5), start).x
    assert fit.converged
    assert_allclose(fit.coef, expected, atol=1e-4)
    assert np.abs(fit.coef - start).max() > 0.01


def test_a_huge_bandwidth_gives_least_squares(draw):
    _, X, y = draw()
    assert_allclose(modal_em(X, y, y, 1e6).coef, np.linalg.lstsq(X, y)[0], atol=1e-8)


def test_running_out_of_steps_is_reported(draw):
    _, X, y = draw()
    fit = modal_em(X, y, y, 1.0, max_steps=3)
    assert (fit.n_steps, fit.converged) == (3, False)
