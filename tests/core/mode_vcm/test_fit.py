"""The whole of ModeVCM's iteration, and what it returns."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from modevcm.core.labels import CONSTANT, VARYING, ZERO
from modevcm.core.mode_vcm import fit as algorithm
from modevcm.core.mode_vcm.fit import fit_mode

GRID = np.linspace(0, 1, 21)
pytestmark = pytest.mark.filterwarnings("error")


def small(seed, n=150):
    """(u, X, signal, noise), with a curve, a constant and a zero."""
    rng = np.random.default_rng(seed)
    u, X = rng.random(n), np.column_stack([np.ones(n), rng.normal(size=(n, 3))])
    return u, X, 1 + 2 * np.sin(4 * u) * X[:, 1] - X[:, 2], 0.5 * rng.standard_t(4, n)


def fitted(u, X, y):
    """The result for y, which the core takes in robust units, and that y's centre and unit."""
    centre = np.median(y)
    unit = np.median(abs(y - centre)) / 0.6745 or np.std(y) or 1.0
    solution = fit_mode(u, X, (y - centre) / unit)
    assert solution.converged
    return solution.result, centre, unit


def answers(u, X, y):
    """What a fit says, in the units of y."""
    (fit, centre, unit), p = fitted(u, X, y), X.shape[1]
    identity = np.eye(p, len(fit.gamma))  # γ has further rows for any bends that were weighed
    return SimpleNamespace(
        labels=fit.model.labels[:p],
        curves=(unit * fit.coef_at(GRID) + centre * identity[0])[:, :p],
        half=unit * np.ptp(fit.band(GRID, identity, 0.95, whole=False), axis=0) / 2,
        ends=unit * np.array(fit.interval(u, X, 0.8)),
        fitted=centre + unit * fit.fitted(u, X),
        weights=fit.weights(u, X, (y - centre) / unit - fit.fitted(u, X)),
    )


def test_it_finds_the_labels_and_the_curves_and_changes_no_input(draw):
    arrays = draw()
    for array in arrays:
        array.flags.writeable = False
    assert fit_mode(*arrays).converged
    fit = answers(*arrays)
    assert_array_equal(fit.labels, [VARYING, VARYING, CONSTANT, CONSTANT, ZERO, ZERO])
    truth = np.column_stack([np.sin(2 * np.pi * GRID), 4 * GRID - 1])
    assert np.abs(fit.curves[:, :2] - truth).mean() < 0.12
    assert_allclose(fit.curves[0, 2:], [2, 0.6, 0, 0], atol=0.12)


def test_the_round_limit_reports_non_convergence(draw, monkeypatch):
    ticks = []
    fit = fit_mode(*draw(), on_round=lambda: ticks.append(1))
    assert len(ticks) == fit.n_rounds > 1
    monkeypatch.setattr(algorithm, "MAX_ROUNDS", fit.n_rounds - 1)
    cut_short = fit_mode(*draw())
    assert (cut_short.converged, cut_short.n_rounds) == (False, fit.n_rounds - 1)
    monkeypatch.setattr(algorithm, "MAX_ROUNDS", fit.n_rounds)
    assert fit_mode(*draw()).converged


def test_unfinished_reweighting_is_not_convergence(draw, monkeypatch):
    def endless(*arguments, loss=algorithm.kernel_loss):
        return replace(loss(*arguments), tolerance=0.0)

    monkeypatch.setattr(algorithm, "kernel_loss", endless)
    monkeypatch.setattr("modevcm.core.mode_vcm.irls.MAX_STEPS", 5)
    fit = fit_mode(*draw())
    assert fit.n_rounds < algorithm.MAX_ROUNDS
    assert not fit.converged


@settings(max_examples=15)
@given(st.integers(0, 1000), st.floats(-8, 8), st.floats(-100, 100), st.sampled_from([-1, 1]))
def test_every_answer_follows_the_origin_and_the_unit_of_y(seed, power, origin, sign):
    u, X, signal, noise = small(seed)
    y, unit = signal + noise, sign * 10**power
    fit, moved = answers(u, X, y), answers(u, X, unit * (y + origin))
    assert_allclose(moved.curves / unit - [origin, 0, 0, 0], fit.curves, atol=1e-6)
    assert_allclose(moved.half / abs(unit), fit.half, atol=1e-6)
    assert_allclose(moved.ends[::sign] / unit, fit.ends, atol=1e-6)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.permutations([1, 2, 3]))
def test_the_order_of_rows_and_of_covariates_does_not_matter(seed, order):
    u, X, signal, noise = small(seed)
    rows, columns = np.random.default_rng(seed).permutation(len(u)), [0, *order]
    fit = answers(u, X, signal + noise)
    shuffled = answers(u[rows], X[rows][:, columns], (signal + noise)[rows])
    assert_allclose(shuffled.curves, fit.curves[:, columns], atol=1e-6)
    assert_allclose(shuffled.half, fit.half[:, columns], atol=1e-6)
    assert_allclose(shuffled.ends, fit.ends[:, rows], atol=1e-6)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.floats(2, 12))
def test_a_wild_response_is_ignored_however_wild(seed, power):
    u, X, signal, noise = small(seed)
    y = signal + noise + 10**power * (np.arange(len(u)) == 0)
    fit = answers(u, X, y)
    assert np.abs(fit.fitted - signal).mean() < 0.25
    assert fit.weights[0] < 1e-6 < 0.5 < np.median(fit.weights)


def test_a_constant_model_under_normal_noise_has_the_errors_of_least_squares():
    rng = np.random.default_rng(0)
    u, X = rng.random(2000), np.column_stack([np.ones(2000), rng.normal(size=(2000, 2))])
    fit, _, unit = fitted(u, X, X @ [1, 2, -3] + 5 * rng.normal(size=2000))
    contrasts = np.array([[1, 0, 0], [0, 1, 0], [1, -2, 0.5]])
    expected = 5 / unit * np.sqrt(np.diag(contrasts @ np.linalg.inv(X.T @ X) @ contrasts.T))
    assert_allclose(fit.standard_errors(np.array([0.3]), contrasts)[0], expected, rtol=0.06)
    assert fit.residual_df == pytest.approx(1997, abs=0.5)
    ends = unit * np.array(fit.interval(u[:1], X[:1], 0.9))
    assert_allclose(ends, [[-5 * 1.645], [5 * 1.645]], rtol=0.1)


def test_a_band_is_students_interval_of_the_full_fit_stretched_to_hold_the_estimate(draw):
    fit, contrasts = replace(fitted(*draw())[0], residual_df=7), np.eye(6)[[1, 4]]
    B = fit.bases(GRID)
    half = 1.8946 * np.sqrt([fit.full.variance(B, c) for c in contrasts]).T
    centred = replace(fit, gamma=fit.full.gamma)
    assert_allclose(centred.band(GRID, contrasts, 0.9, False), [-half, half], rtol=1e-4)
    far_below = replace(fit, gamma=fit.full.gamma - 5 * (np.arange(B.shape[1]) == 0))
    assert_allclose(
        far_below.band(GRID, contrasts, 0.9, False), [0 * half, 5 + half], rtol=1e-4
    )


@pytest.mark.parametrize("value", [0.0, -3e8])
def test_a_constant_response_is_its_own_fit(value):
    u, X, *_ = small(0)
    fit = answers(u, X, np.full(len(u), value))
    assert_array_equal(fit.labels, [CONSTANT, ZERO, ZERO, ZERO])
    assert_allclose(fit.curves[:, 0], value)


def test_data_without_noise_is_fitted_exactly():
    u, X, *_ = small(0)
    fit = answers(u, X, 1 + (3 * u**2 - 1) * X[:, 1] - X[:, 2])
    assert_array_equal(fit.labels, [CONSTANT, VARYING, CONSTANT, ZERO])
    assert_allclose(fit.curves[:, 1], 3 * GRID**2 - 1, atol=1e-4)


def test_a_response_that_is_mostly_one_value_has_that_value_for_its_mode():
    u, X, _, noise = small(0)
    fit = answers(u, X, np.where(np.arange(len(u)) % 4, 7, 9 + noise))
    assert_allclose(fit.curves, np.tile([7, 0, 0, 0], (21, 1)), atol=1e-4)


AWKWARD = {
    "no covariates": lambda u, X: (u, X[:, :1]),
    "a copied covariate": lambda u, X: (u, X[:, [0, 1, 2, 2]]),
    "an empty covariate": lambda u, X: (u, X * [1, 1, 1, 0]),
    "the index as a covariate": lambda u, X: (u, np.column_stack([X, u])),
    "a level seen once": lambda u, X: (u, np.column_stack([X, 12 * (u == u.max())])),
    "two index values": lambda u, X: (u.round(), X),
    "a gap in the index": lambda u, X: (np.where(u < 0.5, u / 10, 0.9 + u / 10), X),
    "twenty rows": lambda u, X: (u[:20], X[:20]),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_awkward_designs_get_a_finite_and_sensible_fit(case):
    u, X, _, noise = small(1)
    u, X = AWKWARD[case](u, X)
    signal = 4 * u + (3 * X[:, 2] if X.shape[1] > 1 else 0)
    fit = answers(u, X, signal + noise[: len(u)])
    assert all(np.isfinite(answer).all() for answer in vars(fit).values())
    assert np.abs(fit.fitted - signal).mean() < 0.5
