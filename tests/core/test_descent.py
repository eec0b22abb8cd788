"""The penalised iteration at one λ, on both losses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import Lasso

from modevcm.core.descent import descend, penalised_m_step
from modevcm.core.losses import KernelLoss, SquaredLoss
from modevcm.core.penalty import Penalty, lasso_slope
from modevcm.core.scad import scad, scad_slope
from modevcm.core.splines import design_matrix, equal_basis

# Six coefficients of five parameters each. The first parameter, the constant, is free.
GROUPS = np.repeat(np.arange(12), [1, 4] * 6)
PENALISED = GROUPS % 2 == 1
H = 1.2


@pytest.fixture(params=range(3))
def data(draw, request):
    u, X, y = draw(request.param)
    design = design_matrix(X, equal_basis(5, u)(u))
    return design, y, np.linalg.lstsq(design, y)[0]


def modal_loss(design, y, coef):
    return -stats.norm.pdf(y - design @ coef, scale=H).mean()


def assert_optimal(pull, coef, slope_at):
    """Minus the loss's gradient balances the penalty, or cannot move a group off zero."""
    assert_allclose(pull[~PENALISED], 0, atol=1e-6)
    zero = []
    for group in np.unique(GROUPS[PENALISED]):
        part = group == GROUPS
        size = np.linalg.norm(coef[part])
        zero.append(size == 0)
        if size:
            assert_allclose(pull[part], slope_at(size) * coef[part] / size, atol=1e-5)
        else:
            assert np.linalg.norm(pull[part]) <= slope_at(0)
    assert 0 < sum(zero) < len(zero)


@pytest.mark.parametrize("lam", [0.02, 0.1, 0.4])
def test_no_step_raises_the_penalised_objective(data, lam):
    design, y, coef = data
    loss, penalty = KernelLoss(design, y, H), Penalty(scad_slope, GROUPS, lam * PENALISED)
    values = []
    for _ in range(25):
        sizes = np.linalg.norm(coef.reshape(6, 5)[:, 1:], axis=1)
        values.append(modal_loss(design, y, coef) + scad(sizes, lam).sum())
        coef = penalised_m_step(loss.quadratic(coef), penalty.sigma(coef))
        if sizes.min() < 1e-4:  # thresholding takes over from here
            break
    assert np.diff(values).max() < 1e-12
    assert values[-1] < values[0]


@pytest.mark.parametrize("lam", [0.05, 0.2])
def test_the_modal_fixed_point_is_stationary(data, lam):
    design, y, start = data
    fit = descend(KernelLoss(design, y, H), Penalty(scad_slope, GROUPS, lam * PENALISED), start)
    pull = [
        modal_loss(design, y, fit.coef - e) - modal_loss(design, y, fit.coef + e)
        for e in 1e-6 * np.eye(30)
    ]
    assert fit.converged
    assert_optimal(np.array(pull) / 2e-6, fit.coef, lambda size: scad_slope(size, lam))


@pytest.mark.parametrize("lam", [0.15, 0.5])
def test_the_group_lasso_conditions_hold(data, lam):
    design, y, start = data
    penalty = Penalty(lasso_slope, GROUPS, lam * PENALISED)
    coef = descend(SquaredLoss.of(design, y), penalty, start).coef
    assert_optimal(design.T @ (y - design @ coef) / len(y), coef, lambda size: lam)


@pytest.mark.parametrize("lam", [0.02, 0.1, 0.5])
def test_groups_of_one_give_scikit_learns_lasso(data, lam):
    design, y, start = data
    penalty = Penalty(lasso_slope, np.arange(30), np.full(30, lam))
    coef = descend(SquaredLoss.of(design, y), penalty, start).coef
    lasso = Lasso(lam, fit_intercept=False, tol=1e-12)
    kept = coef != 0
    assert_allclose(coef[kept], lasso.fit(design[:, kept], y).coef_, atol=1e-4)
    # A zero is declared while the rest still move, so a term at the very edge may go early.
    expected = lasso.fit(design, y).coef_
    assert_allclose(coef, expected, atol=2e-3)
    assert expected[kept].all()


def test_an_orthonormal_design_gives_scads_thresholding_rule():
    z = np.array([0.5, -1.5, 3.0, -5.0])
    penalty = Penalty(scad_slope, np.arange(4), np.ones(4))
    coef = descend(SquaredLoss.of(2 * np.eye(4), 2 * z), penalty, z).coef
    assert_allclose(coef, [0, -0.5, (2.7 * 3 - 3.7) / 1.7, -5], atol=1e-5)


def test_the_printed_m_step_is_the_papers_formula(data):
    design, y, coef = data
    heights, sigma = stats.norm.pdf(y - design @ coef, scale=H), 0.001 * PENALISED
    weighted = design.T * heights / heights.sum()
    expected = np.linalg.solve(weighted @ design + len(y) * np.diag(sigma), weighted @ y)
    quadratic = KernelLoss(design, y, H, printed=True).quadratic(coef)
    assert_allclose(penalised_m_step(quadratic, sigma), expected, atol=1e-8)


def test_running_out_of_steps_is_reported(data):
    design, y, start = data
    penalty = Penalty(scad_slope, GROUPS, 0.05 * PENALISED)
    fit = descend(KernelLoss(design, y, H), penalty, start, max_steps=2)
    assert (fit.n_steps, fit.converged, len(fit.coef)) == (2, False, 30)
