"""The linear solves, against NumPy's."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from modevcm.core.linear import BLOCK, least_squares, normal_equations, solve


def test_weighted_ridge_regression_agrees_with_augmented_least_squares(draw):
    weights, X, y = draw()
    ridge, root = np.arange(6.0), np.sqrt(weights)
    gram, moment = normal_equations(X, y, weights)
    stacked = np.vstack([X * root[:, None], np.diag(np.sqrt(ridge))])
    expected = np.linalg.lstsq(stacked, np.r_[root * y, np.zeros(6)])[0]
    assert_allclose(solve(gram, moment, ridge), expected, atol=1e-9)
    assert_array_equal(gram, normal_equations(X, y, weights)[0])


def test_a_singular_design_gets_the_shortest_solution(draw):
    _, X, y = draw()
    design = np.column_stack([X, X[:, 2], np.zeros(len(y))])
    assert_allclose(least_squares(design, y), np.linalg.pinv(design) @ y, atol=1e-4)


def test_a_design_of_zeros_gets_zeros():
    assert_array_equal(least_squares(np.zeros((5, 2)), np.ones(5)), [0, 0])


def test_a_tall_design_gives_the_same_normal_equations_in_blocks():
    rng = np.random.default_rng(0)
    n = 3 * BLOCK + 1
    design, y, weights = rng.normal(size=(n, 4)), rng.normal(size=n), rng.random(n)
    gram, moment = normal_equations(design, y, weights)
    assert np.allclose(gram, np.einsum("i,ij,ik->jk", weights, design, design))
    assert np.allclose(moment, np.einsum("i,ij,i->j", weights, design, y))
