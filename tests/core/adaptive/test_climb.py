"""The calibrated weights, and modal EM under a prior."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from modevcm.core.adaptive.climb import Weighting, climb, improve, modal_weighting
from modevcm.core.adaptive.recipe import Recipe
from modevcm.core.adaptive.search import Model
from modevcm.core.splines import design_matrix

RANKS = (np.arange(5000) + 0.5) / 5000
EVEN, EVERY_ROW = np.ones(5000), np.ones(5000, dtype=bool)


@pytest.mark.parametrize("law", [stats.norm(), stats.cauchy(), stats.laplace(scale=3)])
def test_the_weights_behave_like_a_likelihoods(law):
    errors, step = law.ppf(RANKS), 1e-5
    weighting = modal_weighting(errors, EVEN, 2.0, EVERY_ROW)
    below, pull, above = (
        weighting.weights(errors + d) * (errors + d) for d in (-step, 0, step)
    )
    curvature = np.mean(above - below) / (2 * step)
    assert np.mean(pull**2) == pytest.approx(curvature)
    assert weighting.weights(errors).mean() / weighting.stretch == pytest.approx(curvature)


@pytest.mark.parametrize("h", [1.0, 2.0, 50.0])
def test_stretch_and_unit_under_normal_noise(h):
    weighting = modal_weighting(stats.norm.ppf(RANKS, scale=0.8), EVEN, h, EVERY_ROW)
    assert weighting.stretch == pytest.approx(1 + (0.8 / h) ** 2, rel=1e-3)
    assert weighting.unit == pytest.approx(0.8, rel=1e-3)


def test_a_row_with_thrice_the_noise_has_a_ninth_of_the_weight():
    errors, scale = stats.norm.ppf(RANKS), np.resize([1.0, 3.0], 5000)
    even, uneven = (modal_weighting(errors, s, 2.0, EVERY_ROW) for s in (EVEN, scale))
    assert_allclose(uneven.weights(errors * scale), even.weights(errors) / scale**2)


def test_a_row_that_is_not_admitted_has_no_weight_and_no_say():
    errors = stats.norm.ppf(RANKS)
    admitted = errors < 1
    weights = modal_weighting(errors, EVEN, 2.0, admitted).weights(errors)
    alone = modal_weighting(errors[admitted], EVEN[admitted], 2.0, EVERY_ROW[admitted])
    assert not weights[~admitted].any()
    assert_allclose(weights[admitted], alone.weights(errors[admitted]))


def test_the_fixed_point_maximises_the_kernel_objective_plus_the_log_prior(
    problem, exact_climb
):
    design, y, _, weighting, model = problem
    Pi, precision = design_matrix(design.X, design.B, model.free), model.precision[model.free]
    height = weighting.weights(np.zeros(len(y))) * 1.5**2

    def loss(gamma):
        return precision @ gamma**2 / 2 - height @ np.exp(-0.5 * ((y - Pi @ gamma) / 1.5) ** 2)

    fit, best = exact_climb(*problem), optimize.minimize(loss, np.linalg.lstsq(Pi, y)[0]).x
    assert fit.converged
    assert_allclose(optimize.approx_fprime(fit.gamma[model.free], loss), 0, atol=1e-3)
    assert_allclose(fit.gamma[model.free], best, atol=1e-5)
    assert not fit.gamma[~model.free].any()
    # the usual stopping rule ends well within a standard error of it
    assert loss(climb(*problem).gamma[model.free]) - loss(best) < 0.05


def test_fixed_weights_give_ridge_regression_with_its_covariance_and_leverage(problem):
    design, y, start, _, model = problem
    weights = np.random.default_rng(0).uniform(0.5, 2, len(y))
    fit = climb(design, y, start, Weighting(lambda _: weights, 1.0, 1.0), model)
    rows = design_matrix(design.X, design.B, model.free) * np.sqrt(weights)[:, None]
    solver = np.linalg.pinv(np.vstack([rows, np.diag(np.sqrt(model.precision[model.free]))]))
    hat = np.diag(rows @ solver[:, : len(y)])
    assert_allclose(
        fit.gamma[model.free], solver[:, : len(y)] @ (np.sqrt(weights) * y), atol=1e-8
    )
    assert_allclose(fit.covariance, solver @ solver.T, atol=1e-12)
    assert_allclose(fit.leverage, hat)
    assert_allclose(fit.errors, (y - design.fitted(fit.gamma)) / np.sqrt(1 - hat))


def test_the_covariance_is_that_of_the_error_over_the_noise_and_the_prior(problem):
    design, y, _, weighting, model = problem
    rng, free, distances = np.random.default_rng(3), model.free, []
    for _ in range(100):
        gamma = free * rng.normal(size=free.shape) / np.sqrt(model.precision)
        errors = 0.7 * rng.standard_t(5, len(y))
        fit = climb(design, design.fitted(gamma) + errors, errors, weighting, model)
        miss = (fit.gamma - gamma)[free]
        distances.append(miss @ np.linalg.solve(fit.covariance, miss))
    assert np.mean(distances) / free.sum() == pytest.approx(1, abs=0.12)


def test_running_out_of_steps_is_reported(problem, monkeypatch):
    monkeypatch.setattr("modevcm.core.adaptive.climb.MAX_STEPS", 1)
    assert not climb(*problem).converged


def test_improving_an_empty_model_finds_the_true_one(problem):
    design, y, _, weighting, model = problem
    empty = Model.empty(*model.precision.shape)
    fit = improve(design, y, climb(*problem).residuals, weighting, empty, Recipe())
    assert_array_equal(fit.model.labels, model.labels)
    assert_allclose(fit.gamma[2:4, 0], [2, 0.6], atol=0.15)
