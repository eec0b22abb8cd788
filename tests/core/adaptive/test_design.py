"""The shared basis, and Π a block of rows at a time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

from modevcm.core.adaptive import design as module
from modevcm.core.adaptive.design import SMALLEST_GAP, Design, quantile_basis


def interior_knots(basis):
    return np.unique(basis.splines.t)[1:-1]


@pytest.mark.parametrize(("n", "k"), [(40, 6), (500, 10), (5000, 16)])
def test_knots_share_the_rows_equally(n, k):
    u = np.random.default_rng(0).beta(2, 3, n)
    counts = np.histogram(u, [0, *interior_knots(quantile_basis(u)), 1])[0]
    assert len(counts) == k + 1
    assert np.ptp(counts) <= 1


def test_a_crowded_index_gets_knots_that_are_apart():
    u = np.random.default_rng(0).random(1000) ** 12
    knots = interior_knots(quantile_basis(u))
    assert 0 < len(knots) < 16
    assert np.diff([0, *knots, 1]).min() >= SMALLEST_GAP


@pytest.mark.parametrize("distinct", [2, 3, 4, 5, 9])
def test_few_index_values_get_no_more_functions_than_they_can_identify(distinct):
    u = np.tile(np.linspace(0, 1, distinct), 40)
    B = quantile_basis(u)(u)
    assert B.shape[1] == np.linalg.matrix_rank(B) == distinct


def test_the_basis_is_orthonormal_and_runs_from_straight_to_bent():
    u = np.random.default_rng(1).random(600)
    basis = quantile_basis(u)
    B = basis(u)
    assert_allclose(B.T @ B / len(u), np.eye(B.shape[1]), atol=0.01)
    assert abs(np.corrcoef(B[:, 1], u)[0, 1]) == pytest.approx(1)

    grid = np.linspace(0, 1, 4001)
    second = np.diff(basis(grid), 2, axis=0) / grid[1] ** 2
    bending = integrate.trapezoid(second**2, grid[1:-1], axis=0)
    assert (np.diff(bending[1:]) > 0).all()


@pytest.mark.parametrize(("block", "n_runs"), [(2**19, 1), (1, 3)])
def test_blocks_agree_with_the_dense_matrix(block, n_runs, monkeypatch):
    monkeypatch.setattr(module, "BLOCK", block)
    rng = np.random.default_rng(2)
    X, B = rng.normal(size=(2345, 4)), rng.normal(size=(2345, 5))
    y, weights = rng.normal(size=2345), rng.random(2345)
    gamma, keep = rng.normal(size=(4, 5)), rng.random((4, 5)) < 0.6
    dense = np.array([np.kron(x, b) for x, b in zip(X, B)])
    kept, design = dense[:, keep.ravel()], Design(X, B)
    assert len(design.runs(keep)) == n_runs

    assert_allclose(design.fitted(gamma), dense @ gamma.ravel())
    gram, moment = design.normal_equations(y, weights, keep)
    assert_allclose(gram, kept.T * weights @ kept)
    assert_allclose(moment, kept.T @ (weights * y))
    root = rng.normal(size=gram.shape)
    assert_allclose(design.variances(root @ root.T, keep), np.sum((kept @ root) ** 2, axis=1))
