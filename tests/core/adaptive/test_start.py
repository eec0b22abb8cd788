"""The first fit, and the rows that it distrusts."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special

from modevcm.core.adaptive.design import Design
from modevcm.core.adaptive.noise import robust_scale
from modevcm.core.adaptive.recipe import Recipe
from modevcm.core.adaptive.start import admit, huber_weighting, robust_start, trust


def test_trust_falls_only_for_rows_far_from_the_bulk():
    x = np.append(np.linspace(-1.349, 1.349, 2001), [-2.9, 6, -1e9])  # a robust sd of one
    rare_level = np.arange(len(x)) % 50 == 0
    trusted = trust(np.column_stack([np.ones(len(x)), x, 40.0 * rare_level]))
    assert (trusted[:-2] == 1).all()
    assert_allclose(trusted[-2:], [1 / 16, 1 / 81], rtol=0.02)


def test_only_a_row_that_is_far_off_in_both_ways_is_refused():
    errors = np.append(np.linspace(-1, 1, 50), [0.1, 20, 20])
    trusted = np.append(np.ones(50), [0.5, 1, 0.5])
    assert_array_equal(np.flatnonzero(~admit(trusted, errors)), [52])


def test_the_huber_weights_are_the_losss_slope_over_the_residual():
    residuals, trusted = np.array([-9, -1, 0.3, 1.3, 1.5, 40]), np.linspace(0.1, 1, 6)
    slope = optimize.approx_fprime(residuals, lambda r: trusted @ special.huber(0.7, r / 2))
    weights = huber_weighting(2.0, trusted, 0.7).weights(residuals)
    assert_allclose(weights * residuals, slope, atol=1e-5)


def test_one_sided_outliers_drag_least_squares_but_not_the_robust_start(problem):
    design, y, *_ = problem
    lifted = np.arange(len(y)) % 5 == 0
    y = y + 15 * lifted - np.median(y + 15 * lifted)
    unit = robust_scale(y)

    def offset(recipe):
        fit = robust_start(design, y / unit, np.ones(len(y)), recipe)
        return abs(np.median(fit.residuals[~lifted])) * unit

    assert offset(Recipe()) < 0.2 < 2 < offset(Recipe(robust_start=False))


def test_distrust_keeps_misrecorded_covariates_from_flattening_a_slope(problem):
    design, y, *_ = problem
    X, y = design.X.copy(), y - np.median(y)
    X[:20, 2] += 12
    unit = robust_scale(y)
    wary, naive = (
        robust_start(Design(X, design.B), y / unit, trusted, Recipe()).gamma[2, 0] * unit
        for trusted in (trust(X), np.ones(len(y)))
    )
    assert naive < 1 < 1.8 < wary < 2.2
