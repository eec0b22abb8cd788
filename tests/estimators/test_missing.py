"""Missing and infinite values."""

import numpy as np
import pandas as pd
import pytest

from tests.estimators.cases import assert_same_fit

pytestmark = pytest.mark.filterwarnings("error")


def test_the_error_counts_each_column(make, X, y):
    X.loc[[4, 9], "a"] = y[[9, 20, 21]] = np.nan
    message = (
        r"'a' is missing in 2 of 200 rows \(first at row 4\); "
        r"'out' is missing in 3 of 200 rows \(first at row 9\).*missing=\"drop\""
    )
    with pytest.raises(ValueError, match=message):
        make().fit(X, y)


def test_every_kind_of_gap_is_dropped_and_counted(make, X, y):
    X["u"] = pd.Timestamp("2020") + pd.to_timedelta(X["u"], "D")
    X["g"] = np.resize(["x", "y"], len(X))
    X["flag"] = (X["c"] > 3).astype("boolean")
    X = X.astype({"a": "Float64", "b": "double[pyarrow]", "c": object})
    plain = make().fit(X[8:], y[8:])
    for row, (name, gap) in enumerate(zip(X, [pd.NaT, pd.NA, None, pd.NA, " ", pd.NA])):
        X.loc[row, name] = gap
    X.loc[6, "g"] = None
    X.loc[7, "g"], y[7] = "only in a dropped row", np.nan
    with pytest.warns(UserWarning, match="Dropped 8 of 200 rows"):
        fit = make(missing="drop").fit(X, y)
    assert_same_fit(fit, plain, at="2020-01-05")
    assert (fit.n_rows_, fit.n_dropped_) == (192, 8)
    assert "192, after dropping 8" in str(fit.summary())


def test_masked_values_are_missing(make, X, y):
    with pytest.raises(ValueError, match="'x1' is missing"):
        make().fit(np.ma.masked_where(X.eq(X.loc[5, "a"]), X), y)


def test_new_rows_with_gaps_are_refused_or_get_nan(make, X, y):
    gappy = X.assign(b=X["b"].mask(X.index == 2))
    with pytest.raises(ValueError, match="'b' is missing in 1 of 200 rows"):
        make().fit(X, y).predict(gappy)
    fit = make(missing="drop").fit(X, y)
    with pytest.warns(UserWarning, match="1 of 200 rows get NaN"):
        predicted = fit.predict(gappy)
    np.testing.assert_allclose(predicted, np.where(X.index == 2, np.nan, fit.predict(X)))
    with pytest.warns(UserWarning, match="2 of 200 rows are left out"):
        score = fit.score(gappy, y.mask(y.index == 3))
    assert score == pytest.approx(fit.score(X.drop([2, 3]), y.drop([2, 3])))
    with pytest.warns(UserWarning, match="200 of 200 rows get NaN"):
        assert np.isnan(fit.predict(X.assign(b=None))).all()


def test_an_infinity_is_never_dropped(make, X, y):
    X.loc[12, "c"] = -np.inf
    with pytest.raises(ValueError, match=r"'c' is infinite in 1 of 200 rows \(first at row 12"):
        make(missing="drop").fit(X, y)


def test_no_complete_row_is_an_error(make, X, y):
    X.loc[:99, "a"] = X.loc[100:, "b"] = np.nan
    with pytest.raises(ValueError, match="No row is complete"):
        make(missing="drop").fit(X, y)
