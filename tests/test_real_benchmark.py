"""The measures and the folds of the benchmark on real tables, tried on made-up ones."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from real import OFF_THE_PEAK, HeldOut, cross_validate, kernel_score, scores
from real_tables import FOLDS, MOST_ROWS, split
from scipy import stats

NORMAL = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)


def table_of(y):
    return split(pd.DataFrame({"u": np.arange(len(y))}), pd.Series(y), None)


@pytest.mark.parametrize("h", [0.3, 2.0])
def test_the_kernel_score_of_normal_errors_has_its_closed_form(h):
    assert kernel_score(NORMAL, h) == pytest.approx(h / np.hypot(h, 1), rel=1e-3)


@pytest.mark.parametrize(("predicted", "off"), [(4.0, False), (4.5, False), (3.0, True)])
def test_a_fit_is_off_the_peak_if_one_constant_would_clearly_raise_its_score(predicted, off):
    ones = np.ones(1000)
    found = HeldOut(predicted * ones, 4 - 1.645 * ones, 4 + 1.645 * ones, 0.0)
    row = scores(table_of(4 + NORMAL), found, 0.3)
    assert (row["best_score"] > OFF_THE_PEAK * row["score"]) == off
    assert row["coverage"] == pytest.approx(0.9) and not row["impossible"]


def test_a_negative_interval_is_impossible_only_for_a_response_that_is_never_negative():
    found = HeldOut(*np.outer([4, -1, 9], np.ones(1000)), 0.0)
    assert [scores(table_of(at + NORMAL), found, 1)["impossible"] for at in (4, 0)] == [1, 0]


@given(st.integers(8, 900), st.integers(1, 9))
def test_subjects_are_kept_whole_and_lie_in_one_fold(subjects, visits):
    X = pd.DataFrame({"u": 0.0, "id": np.tile(np.arange(subjects), visits)})
    table = split(X, X["u"], "id")
    folds = pd.Series(table.fold).groupby(table.X["id"].to_numpy())
    assert len(table.y) == min(subjects, MOST_ROWS // visits) * visits
    assert (folds.size() == visits).all() and (folds.nunique() == 1).all()
    assert set(table.fold) == set(range(FOLDS))


def test_each_row_is_predicted_from_the_other_folds():
    def mean_of_the_rest(table, new):
        return 1.0, np.full((3, new.sum()), table.y[~new].mean())

    table = table_of(NORMAL)
    own_fold = table.y.groupby(table.fold).transform("sum")
    found = cross_validate(table, mean_of_the_rest)
    np.testing.assert_allclose(found.predicted, (table.y.sum() - own_fold) / 750)
