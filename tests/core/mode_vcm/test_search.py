"""Choosing labels from one Gram matrix."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from modevcm.core.labels import CONSTANT, VARYING, ZERO
from modevcm.core.mode_vcm.model import Known, first_model
from modevcm.core.mode_vcm.search import given_the_others, search, weigh_labels
from modevcm.core.splines import design_matrix
from tests.core.mode_vcm.parts import model_with

TRUE_LABELS = [VARYING, VARYING, CONSTANT, CONSTANT, ZERO, ZERO]


def searched(u, X, y, labels=None, unit=1.0):
    """The search's result under normal noise of scale ``unit``."""
    bases, model = first_model(u, X, Known())
    Pi = design_matrix(X, bases(u)) / unit
    if labels is not None:
        model = replace(model, labels=np.array(labels), precision=model.precision + 1e-3)
    return search(Pi.T @ Pi, y / unit @ Pi, model, unit, np.ones((2, X.shape[1])))


def weighed(information, score):
    terms, size = score.shape
    return weigh_labels(information, score, np.full(terms, size), np.ones((2, terms)))[0]


@given(st.integers(0, 1000), st.lists(st.integers(0, 2), min_size=1, max_size=4), st.booleans())
def test_integrating_out_the_others_is_generalised_least_squares(seed, labels, bent):
    rng = np.random.default_rng(seed)
    labels = np.array([VARYING if bent else CONSTANT, *labels])
    Pi, y = rng.normal(size=(30, len(labels), 3)), rng.normal(size=30)
    model = model_with(labels, rng.uniform(0.1, 5, (len(labels), 3)))
    flat = Pi.reshape(30, -1)
    information, score = given_the_others(flat.T @ flat, y @ flat, model)
    for j in range(len(labels)):
        others = model.free & (np.arange(len(labels)) != j)[:, None]
        noise = np.eye(30) + Pi[:, others] / model.precision[others] @ Pi[:, others].T
        whitened = np.linalg.solve(noise, Pi[:, j])
        assert_allclose(information[j], Pi[:, j].T @ whitened, atol=1e-8)
        assert_allclose(score[j], y @ whitened, atol=1e-8)


def test_the_evidence_for_the_intercepts_curve_ignores_its_level():
    rng = np.random.default_rng(0)
    Z, y = 1 + rng.normal(size=(50, 6)), rng.normal(size=50)
    low, high = (
        weighed((Z.T @ Z)[None], ((y + level * Z[:, 0]) @ Z)[None])[0] for level in (0, 100)
    )
    assert_allclose(low, high)


def test_four_times_the_covariates_halve_the_odds_of_each():
    def evidence(p):
        information, score = np.tile(90 * np.eye(5), (p + 1, 1, 1)), np.full((p + 1, 5), 20.0)
        return weighed(information, score)[1]

    assert_allclose(np.exp(evidence(12) - evidence(3)), [1, 0.5, 0.5])


@pytest.mark.parametrize("start", [None, [VARYING] * 6, [1, 0, 2, 0, 2, 1]])
def test_the_search_finds_the_true_labels_from_any_start(draw, start):
    model = searched(*draw(), labels=start)
    assert_array_equal(model.labels, TRUE_LABELS)
    assert_array_equal(model.evidence.argmax(axis=1), TRUE_LABELS)
    assert model.evidence[0, ZERO] == -np.inf


def test_a_near_copy_of_a_covariate_does_not_share_its_signal(draw):
    u, X, y = draw()
    X[:, 4] = X[:, 2] + 0.3 * X[:, 4]
    assert_array_equal(searched(u, X, y).labels, TRUE_LABELS)


def test_the_search_does_not_depend_on_the_unit_of_y(draw):
    u, X, y = draw()
    one, other = searched(u, X, y), searched(u, X, 1000 * y, unit=1000.0)
    assert_allclose(other.evidence, one.evidence, atol=1e-3)
    assert_allclose(other.precision * 1000**2, one.precision, rtol=1e-3)


def test_only_varying_parts_are_shrunk(draw):
    shrunk = searched(*draw()).precision
    assert shrunk[:, 0].max() < 1e-4 < 1e3 < shrunk[1, -1]
