"""The tests of a term, against the classical ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from modevcm.core.labels import CONSTANT
from modevcm.core.mode_vcm.significance import f_test, term_tests
from tests.core.mode_vcm.parts import model_with


@given(st.integers(0, 1000))
def test_the_f_test_of_a_factor_is_the_analysis_of_variance(seed):
    level, y = np.arange(24) % 4, np.random.default_rng(seed).normal(size=24)
    marks = np.eye(4)[level] - 1 / 4  # a column for every level, which add up to nothing
    noise = np.mean([y[level == k].var(ddof=1) for k in range(4)])
    information = marks.T @ marks / noise
    expected = stats.f_oneway(*(y[level == k] for k in range(4))).pvalue
    assert f_test(information, y @ marks / noise, information, 20) == pytest.approx(expected)


def test_a_design_effect_counts_only_if_it_is_above_one():
    information, score = np.array([[4.0]]), np.array([6.0])
    for effect, t in [(0.5, 3), (1, 3), (9, 1)]:
        found = f_test(information, score, effect * information, 10)
        assert found == pytest.approx(2 * stats.t.sf(t, 10))


def test_without_information_nothing_is_significant():
    assert f_test(np.zeros((2, 2)), np.zeros(2), np.eye(2), 10) == 1


def test_the_combined_tests_keep_about_their_level():
    rng, model = np.random.default_rng(0), model_with([CONSTANT] * 10, np.full((10, 9), 1e-12))
    gram = np.eye(90)
    found = [term_tests(gram, rng.normal(size=90), gram, model, 1e6) for _ in range(150)]
    assert np.mean(np.vstack(found) < 0.05, axis=0) == pytest.approx([0.05, 0.05], abs=0.015)


def test_a_terms_tests_are_the_wald_tests_of_its_regression():
    rng = np.random.default_rng(1)
    Pi, y = rng.normal(size=(60, 4)) + rng.normal(size=(60, 1)), rng.normal(size=60)
    gram, model = Pi.T @ Pi, model_with([CONSTANT, CONSTANT], np.full((2, 2), 1e-12))

    def last(*columns):
        V = np.linalg.inv(gram[np.ix_(columns, columns)])
        return 2 * stats.t.sf(abs(V @ (y @ Pi[:, list(columns)]))[-1] / V[-1, -1] ** 0.5, 30)

    found = term_tests(gram, y @ Pi, gram, model, 30)[1]
    constant, trend, average = last(0, 2), last(0, 2, 3), last(0, 3, 2)
    assert found == pytest.approx([4 / (1 / constant + 1 / average + 2 / trend), trend])


def test_by_subject_each_direction_has_its_own_design_effect_and_costs_freedom():
    score, variance = np.array([4.0, 1.0]), np.diag([4.0, 0.5])
    F, unadjusted = (16 / 4 + 1) / 2, (16 + 1) / 2
    found = f_test(np.eye(2), score, variance, 20, by_subject=True)
    assert found == pytest.approx(stats.f.sf(F, 2, 20 * F / unadjusted))
