"""The calibrated weights, and modal EM under a prior."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from modevcm.core.mode_vcm.irls import Loss, irls, select_and_fit
from modevcm.core.mode_vcm.model import Known, first_model
from tests.core.mode_vcm.parts import dense, least_squares, loss_for

RANKS = (np.arange(5000) + 0.5) / 5000


@pytest.mark.parametrize("law", [stats.norm(), stats.cauchy(), stats.laplace(scale=3)])
def test_the_weights_behave_like_a_likelihoods(law):
    errors, step = law.ppf(RANKS), 1e-5
    loss = loss_for(errors, 2.0)
    below, pull, above = (loss.weights(errors + d) * (errors + d) for d in (-step, 0, step))
    curvature = np.mean(above - below) / (2 * step)
    assert np.mean(pull**2) == pytest.approx(curvature)
    assert loss.weights(errors).mean() / loss.rho == pytest.approx(curvature)


@pytest.mark.parametrize("h", [1.0, 2.0, 50.0])
def test_rho_and_unit_under_normal_noise(h):
    loss = loss_for(stats.norm.ppf(RANKS, scale=0.8), h)
    assert loss.rho == pytest.approx(1 + (0.8 / h) ** 2, rel=1e-3)
    assert loss.unit == pytest.approx(0.8, rel=1e-3)


def test_a_row_with_thrice_the_noise_has_a_ninth_of_the_weight():
    errors, scale = stats.norm.ppf(RANKS), np.resize([1.0, 3.0], 5000)
    even, uneven = (loss_for(errors, 2.0, scale=s) for s in (1.0, scale))
    assert_allclose(uneven.weights(errors * scale), even.weights(errors) / scale**2)


def test_a_rows_weight_multiplies_its_kernel_weight():
    errors = stats.norm.ppf(RANKS)
    weights = loss_for(errors, 2.0, weights=0.3 * (errors < 1)).weights(errors)
    assert_allclose(weights, loss_for(errors, 2.0).weights(errors) * 0.3 * (errors < 1))


def test_the_fixed_point_maximises_the_kernel_objective_plus_the_log_prior(problem):
    design, model, loss, start = problem
    y, Pi, precision = loss.y, dense(design, model), model.precision[model.free]
    height = loss.weights(np.zeros(len(y))) * 1.5**2

    def objective(gamma):
        return precision @ gamma**2 / 2 - height @ np.exp(-0.5 * ((y - Pi @ gamma) / 1.5) ** 2)

    fit = irls(design, model, replace(loss, tolerance=1e-16), start)
    best = optimize.minimize(objective, np.linalg.lstsq(Pi, y)[0]).x
    assert fit.converged
    assert_allclose(optimize.approx_fprime(fit.gamma[model.free], objective), 0, atol=1e-3)
    assert_allclose(fit.gamma[model.free], best, atol=1e-5)
    assert not fit.gamma[~model.free].any()
    # the usual stopping rule ends well within a standard error of it
    assert objective(irls(*problem).gamma[model.free]) - objective(best) < 0.05


def test_fixed_weights_give_ridge_regression_with_its_covariance_and_leverage(problem):
    design, model, loss, start = problem
    y, Pi = loss.y, dense(design, model)
    weights = np.random.default_rng(0).uniform(0.5, 2, len(y))
    fit = irls(design, model, least_squares(y, weights), start)
    rows = Pi * np.sqrt(weights)[:, None]
    solver = np.linalg.pinv(np.vstack([rows, np.diag(np.sqrt(model.precision[model.free]))]))
    hat, gamma = np.diag(rows @ solver[:, : len(y)]), fit.gamma[model.free]
    assert_allclose(gamma, solver[:, : len(y)] @ (np.sqrt(weights) * y), atol=1e-8)
    assert_allclose(fit.covariance, solver @ solver.T, atol=1e-12)
    assert_allclose(fit.leverage, hat)
    assert fit.degrees_of_freedom.sum() == pytest.approx(hat.sum())
    assert_allclose(fit.errors, (y - Pi @ gamma) / np.sqrt(1 - hat))


def test_the_covariance_is_that_of_the_error_over_the_noise_and_the_prior(problem):
    design, model, loss, _ = problem
    rng, free, Pi, distances = np.random.default_rng(3), model.free, dense(design, model), []
    for _ in range(100):
        gamma = free * rng.normal(size=free.shape) / np.sqrt(model.precision)
        errors = 0.7 * rng.standard_t(5, len(Pi))
        fit = irls(design, model, replace(loss, y=Pi @ gamma[free] + errors), errors)
        miss = (fit.gamma - gamma)[free]
        distances.append(miss @ np.linalg.solve(fit.covariance, miss))
    assert np.mean(distances) / free.sum() == pytest.approx(1, abs=0.12)


@pytest.mark.parametrize("factor", [2, 3, 10])
def test_weights_that_understate_the_curvature_still_reach_the_ridge_solution(problem, factor):
    class Overshooting(Loss):
        def linearise(self, residuals):
            return self.weights(residuals) / factor, factor * residuals

    design, model, loss, start = problem
    y, Pi = loss.y, dense(design, model)
    squares = replace(least_squares(y, np.ones(len(y))), tolerance=1e-12)
    fit = irls(design, model, Overshooting(**vars(squares)), start)
    ridge = np.linalg.solve(Pi.T @ Pi + np.diag(model.precision[model.free]), y @ Pi)
    assert fit.converged
    assert_allclose(fit.residuals, y - Pi @ ridge, atol=1e-5)


def test_running_out_of_steps_is_reported(problem, monkeypatch):
    monkeypatch.setattr("modevcm.core.mode_vcm.irls.MAX_STEPS", 1)
    assert not irls(*problem).converged


def test_selecting_from_an_empty_model_finds_the_true_one(problem):
    design, model, loss, _ = problem
    _, empty = first_model(design.u, design.X, Known(), np.ones(len(design.u)))
    fit = select_and_fit(design, empty, loss, irls(*problem).residuals)
    assert_array_equal(fit.model.labels, model.labels)
    assert_allclose(fit.gamma[2:4, 0], [2, 0.6], atol=0.15)
