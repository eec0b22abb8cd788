"""Labels, their degrees of freedom, and the criteria that count them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from modevcm.core.labels import CONSTANT, VARYING, ZERO, free_entries, read_labels
from modevcm.core.losses import SquaredLoss
from modevcm.core.sic import degrees_of_freedom, gcv, sic


def test_labels_are_read_from_the_zeros_and_the_intercept_always_varies():
    gamma = np.array([[0, 0, 0], [0, 0, -1], [-2, 0, 0], [0, 0, 0], [1, 1, 0.0]])
    assert list(read_labels(gamma)) == [VARYING, VARYING, CONSTANT, ZERO, VARYING]


@given(st.lists(st.sampled_from([ZERO, CONSTANT, VARYING]), max_size=8), st.integers(2, 11))
def test_the_free_entries_give_back_the_labels_and_number_the_parameters(rest, size):
    labels = np.array([VARYING, *rest])
    free = free_entries(labels, size)
    assert list(read_labels(1.0 * free)) == list(labels)
    assert free.sum() == degrees_of_freedom(labels, size)


def test_with_squared_loss_differences_of_sic_are_differences_of_bic(draw):
    _, X, y = draw()
    n, ours, bic = len(y), [], []
    for edf in (2, 5):
        coef = np.linalg.lstsq(X[:, :edf], y)[0]
        r = y - X[:, :edf] @ coef
        bic.append(-2 * stats.norm.logpdf(r, scale=r.std()).sum() + edf * np.log(n))
        ours.append(n * sic(SquaredLoss.of(X[:, :edf], y).misfit(coef), edf, n, 1.0))
    assert np.diff(ours) == pytest.approx(np.diff(bic))


def test_the_weight_multiplies_only_the_charge():
    assert sic(2.0, 10, 100, 0.5) == pytest.approx(2 + np.log(100) / 20)


def test_for_a_mean_gcv_is_leave_one_out_cross_validation(draw):
    y = draw(n=12)[2]
    errors = [y[i] - np.delete(y, i).mean() for i in range(12)]
    assert gcv(12 * y.var(), 1, 12) == pytest.approx(np.mean(np.square(errors)))
