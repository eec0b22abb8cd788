"""The basis of equation (2.1) and the design matrix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad_vec
from scipy.interpolate import BSpline, make_lsq_spline

from modevcm.core.linear import BLOCK, least_squares
from modevcm.core.splines import bsplines, design_matrix, equal_basis, inner_products

U = np.sort(np.random.default_rng(0).beta(2, 3, 400))
KNOTS = np.array([0.2, 0.35, 0.8])


def cox_de_boor(u, t, i, degree):
    if degree == 0:
        return 1.0 * ((t[i] <= u) & (u < t[i + 1]))
    value = np.zeros_like(u)
    if width := t[i + degree] - t[i]:
        value += (u - t[i]) / width * cox_de_boor(u, t, i, degree - 1)
    if width := t[i + degree + 1] - t[i + 1]:
        value += (t[i + degree + 1] - u) / width * cox_de_boor(u, t, i + 1, degree - 1)
    return value


@pytest.mark.parametrize("degree", [1, 2, 3])
def test_bsplines_agree_with_scipy_and_with_the_recursion(degree):
    t = np.r_[[0] * (degree + 1), KNOTS, [1] * (degree + 1)]
    values = bsplines(KNOTS, degree)(U)
    assert_allclose(values, BSpline.design_matrix(U, t, degree).toarray(), atol=1e-14)
    by_hand = [cox_de_boor(U, t, i, degree) for i in range(len(KNOTS) + degree + 1)]
    assert_allclose(values.T, by_hand, atol=1e-14)


@given(st.sets(st.integers(1, 99), max_size=8), st.floats(0, 1))
def test_bsplines_are_a_partition_of_unity(percents, u):
    values = bsplines(np.array(sorted(percents)) / 100)(u)
    assert values.min() >= 0
    assert values.sum() == pytest.approx(1)


@pytest.mark.parametrize("derivative", [0, 1])
def test_inner_products_agree_with_adaptive_quadrature(derivative):
    splines = bsplines(KNOTS)

    def products(u):
        return np.outer(splines(u, derivative), splines(u, derivative))

    expected = quad_vec(products, 0, 1, points=KNOTS)[0]
    assert_allclose(inner_products(splines, derivative), expected, atol=1e-10)


@pytest.mark.parametrize("k", [0, 1, 4])
def test_a_fit_in_the_split_basis_is_scipys_least_squares_spline(k):
    y = np.exp(np.sin(7 * U))
    B = equal_basis(k + 4, U)(U)
    expected = make_lsq_spline(U, y, np.r_[0, 0, 0, np.linspace(0, 1, k + 2), 1, 1, 1])
    assert_allclose(B @ least_squares(B, y), expected(U), atol=1e-8)


@pytest.mark.parametrize("size", [2, 3, 4])
def test_a_small_basis_spans_the_polynomials(size):
    B, powers = equal_basis(size, U)(U), np.vander(U, size)
    assert B.shape == powers.shape
    assert_allclose(B @ np.linalg.lstsq(B, powers)[0], powers, atol=1e-12)


@pytest.mark.parametrize("size", [2, 5, 11])
def test_the_basis_is_one_and_then_centred_orthonormal_curves(size):
    basis = equal_basis(size, U)
    assert_allclose(basis.splines(U) @ basis.G[0], 1)
    B, even = basis(U), basis((np.arange(20_000) + 0.5) / 20_000)
    products = (B.T @ B + even.T @ even / len(even)) / (len(U) + 1)
    assert_allclose(products, np.eye(size), atol=1e-6)


def test_the_basis_survives_a_gap_in_the_index():
    u = np.r_[np.linspace(0, 0.05, 50), 1.0]
    assert np.linalg.cond(equal_basis(11, u)(np.linspace(0, 1, 200))) < 100


def test_the_basis_keeps_its_end_values_outside_the_unit_interval():
    basis = equal_basis(6, U)
    assert_array_equal(basis(np.array([-3.0, 1.5])), basis(np.array([0.0, 1.0])))


def test_each_row_of_the_design_is_a_kronecker_product(draw):
    u, X, _ = draw(n=20)
    B, before = equal_basis(5, u)(u), X.copy()
    expected = np.array([np.kron(x, b) for x, b in zip(X, B, strict=True)])
    keep = np.random.default_rng(0).random((6, 5)) < 0.5
    assert_array_equal(design_matrix(X, B), expected)
    assert_array_equal(design_matrix(X, B, keep), expected[:, keep.ravel()])
    assert_array_equal(X, before)


def test_every_block_of_a_tall_design_is_multiplied():
    rng = np.random.default_rng(0)
    X, B = rng.normal(size=(2, 2 * BLOCK + 1, 3))
    assert np.array_equal(design_matrix(X, B), (X[:, :, None] * B[:, None]).reshape(-1, 9))
